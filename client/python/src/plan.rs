//! A party's model file, and the matching of the parties' names.

use std::collections::BTreeMap;
use std::path::PathBuf;

use equipoise_models::{Offer, Sharing};
use pyo3::prelude::*;

use crate::declare::{Numbers, invalid};

/// A model that has been read and checked.
#[pyclass(frozen, module = "equipoise._native")]
pub(crate) struct Party(pub equipoise_models::Party);

#[pymethods]
impl Party {
    #[new]
    fn new(name: &str, path: PathBuf, relax: bool) -> PyResult<Self> {
        equipoise_models::Party::open(name, &path, relax).map(Self).map_err(invalid)
    }

    fn shareable(&self) -> Vec<String> {
        self.0.shareable()
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes()
    }

    /// The objective, and each column with its value, in the whole plan at these shared values.
    fn complete(
        &self,
        shared: Vec<String>,
        solution: Numbers,
        is_agreed: bool,
    ) -> PyResult<(f64, Vec<(String, f64)>)> {
        let values = self.0.complete(&shared, &solution.0).map_err(invalid)?;
        if is_agreed {
            self.0.check_kept(&shared, &solution.0, &values).map_err(invalid)?;
        }
        Ok((self.0.objective(&values), self.0.columns().iter().cloned().zip(values).collect()))
    }
}

type Names = Vec<String>;
/// A constraint's name, its rows, and each party's entries.
type Agreement = (String, usize, BTreeMap<String, Vec<(usize, usize, f64)>>);

/// Matches the parties, each with its names and whether it lists them. Returns each party's shared names, the
/// constraints, and the warnings.
#[pyfunction]
pub(crate) fn share(
    parties: Vec<(String, Vec<String>, bool)>,
) -> PyResult<(Vec<Names>, Vec<Agreement>, Vec<String>)> {
    let offer = |(party, names, is_listed): (String, _, bool)| match is_listed {
        true => Offer::listed(&party, names),
        false => Offer::columns(&party, names),
    };
    let sharing = Sharing::new(&parties.into_iter().map(offer).collect::<Vec<_>>()).map_err(invalid)?;
    let agreement = |constraint: equipoise_solver::Constraint| {
        let terms =
            constraint.terms.iter().map(|(party, matrix)| (party.clone(), matrix.entries().collect()));
        (constraint.name, constraint.bound.len(), terms.collect())
    };
    let names = sharing.blocks.into_iter().map(|block| block.names).collect();
    Ok((names, sharing.constraints.into_iter().map(agreement).collect(), sharing.warnings))
}
