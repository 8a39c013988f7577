//! One party's model: the checks that it must pass, its proposals, and its whole plan.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use equipoise_solver::{Agent, Block, Fault, LocalSolver, Proposal, Subproblem};
use ndarray::Array1;

use super::conic::{Conic, Hold, Origin, Solved, Unsolved};
use super::convex::concave_column;
use super::sharing::Offer;
use crate::blocks::check_size;
use crate::error::{Error, Result, quoted, some_of, suggestion};
use crate::read::program::{self, Program};

/// The pulls that bring a plan to its shared values if it can't be fixed there, over the model's usual cost.
const PULLS: [f64; 4] = [1e10, 1e7, 1e4, 1.0];

/// The factors on a proximal weight that are tried in turn. Under a faint one, a point can run too far to be found.
const FIRMER: [f64; 3] = [1.0, 1e3, 1e6];

/// The share of its size by which such a pull may miss an agreed value.
const KEPT: f64 = 1e-5;

/// The shared names and values that were completed last, and the values of all columns.
type Completion = (Vec<String>, Vec<f64>, Vec<f64>);

/// A model file that is convex, and has no integer columns that were not relaxed.
pub struct Party {
    name: String,
    path: PathBuf,
    pub(super) program: Program,
    conic: Arc<Conic>,
    completed: Mutex<Option<Completion>>,
}

impl Party {
    /// Reads the model of the party with this name.
    pub fn open(name: &str, path: &Path, relax: bool) -> Result<Self> {
        let program = program::read(path).map_err(|error| error.for_agent(name))?;
        let conic = Arc::new(Conic::new(&program));
        let party = Self {
            name: name.to_owned(),
            path: path.to_owned(),
            program,
            conic,
            completed: Mutex::default(),
        };
        let Program { integers, columns, maximize, .. } = &party.program;
        if !relax && !integers.is_empty() {
            let names: Vec<&String> = integers.iter().map(|&column| &columns[column]).collect();
            return Err(party.error(format!(
                "a plan has no integer columns, but this one has {}; --relax, or relax = true, solves it with \
                 fractions allowed",
                some_of(&names)
            )));
        }
        if let Some(column) = concave_column(columns.len(), party.conic.quadratic()) {
            let wrong = if *maximize {
                "the objective that it maximises is not concave"
            } else {
                "the cost is not convex"
            };
            let column = quoted(&columns[column]);
            return Err(party
                .error(format!("{wrong} in the column {column}; check the sense and the quadratic terms")));
        }
        Ok(party)
    }

    /// The party's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of all its columns, as the file spells them.
    pub fn columns(&self) -> &[String] {
        &self.program.columns
    }

    /// What the reader took for granted.
    pub fn notes(&self) -> Vec<String> {
        self.program.warnings.clone()
    }

    /// The objective at these values of all columns, in the file's own sense.
    pub fn objective(&self, values: &[f64]) -> f64 {
        if self.program.maximize { 0.0 - self.cost(values) } else { self.cost(values) }
    }

    pub(super) fn cost(&self, values: &[f64]) -> f64 {
        self.conic.cost(values)
    }

    /// The names by which its columns can match another party's.
    pub fn shareable(&self) -> Vec<String> {
        (0..self.columns().len())
            .filter_map(|column| self.program.shared_name(column))
            .map(str::to_owned)
            .collect()
    }

    pub(super) fn offer(&self) -> Offer {
        Offer::columns(&self.name, self.shareable())
    }

    fn error(&self, message: String) -> Error {
        Error::new(message).for_agent(&self.name).in_file(&self.path)
    }

    /// The columns with these shared names.
    pub(super) fn positions(&self, shared: &[String]) -> Result<Vec<usize>> {
        let columns = 0..self.columns().len();
        let known: HashMap<&str, usize> =
            columns.filter_map(|at| Some((self.program.shared_name(at)?, at))).collect();
        let position = |name: &String| {
            known.get(name.as_str()).copied().ok_or_else(|| {
                self.error(format!(
                    "shares: the model has no column {}; {}",
                    quoted(name),
                    suggestion(name, &self.shareable())
                ))
            })
        };
        shared.iter().map(position).collect()
    }

    /// Solves with the shared columns pulled to `targets`, by `pull` times the usual cost over their sizes.
    fn pulled(&self, columns: &[usize], targets: &[f64], pull: f64) -> std::result::Result<Solved, Unsolved> {
        let cost = pull * self.conic.usual_cost();
        let hold = |(&column, &around): (&usize, &f64)| {
            let unit = self.conic.units[column];
            Hold { column, around, charge: 0.0, weight: cost / unit / unit.max(around.abs()) }
        };
        self.conic.solve(&columns.iter().zip(targets).map(hold).collect::<Vec<_>>())
    }

    fn explain(&self, unsolved: Unsolved) -> Error {
        let Program { columns, rows, entries, .. } = &self.program;
        self.error(match unsolved {
            Unsolved::Infeasible(origins) => {
                let (mut named, mut involved) = (Vec::new(), Vec::new());
                for origin in origins.into_iter().take(20) {
                    let of_origin: Vec<usize> = match origin {
                        Origin::Bound(column) => vec![column],
                        Origin::Row(row) => {
                            named.push(&rows[row]);
                            entries.iter().filter(|entry| entry.0 == row).map(|entry| entry.1).take(20).collect()
                        }
                    };
                    let new: Vec<_> = of_origin.into_iter().map(|at| &columns[at]).filter(|name| !involved.contains(name)).collect();
                    involved.extend(new);
                }
                let over = if involved.is_empty() { String::new() } else { format!(" within the bounds of {}", some_of(&involved)) };
                format!("the model is infeasible alone: its rows {} can't hold{over}; check them", some_of(&named))
            }
            Unsolved::Unbounded(column) => format!(
                "the model is unbounded alone: its objective improves without end as {} moves; bound that column",
                quoted(&columns[column])
            ),
            Unsolved::Inexact => {
                "no feasible point of the model was found; check that it has one, and that its coefficients are \
                 within some twelve powers of ten of each other"
                    .to_owned()
            }
        })
    }

    /// The agent whose block has these names. It solves once, so that a model without a solution is refused here,
    /// and the others learn nothing of its rows.
    pub fn agent(&self, shared: &[String]) -> Result<Agent> {
        let columns = self.positions(shared)?;
        let last = self
            .pulled(&columns, &vec![0.0; columns.len()], 1.0)
            .map_err(|unsolved| self.explain(unsolved))?;
        let no_gradient = Agent::from_fn(|own, _| Array1::zeros(own.len()));
        Ok(no_gradient.with_solver(Proposer { conic: self.conic.clone(), columns, last }))
    }

    /// Refuses `values` that have left the `solution` which they were completed from.
    pub fn check_kept(&self, shared: &[String], solution: &[f64], values: &[f64]) -> Result<()> {
        let columns = self.positions(shared)?;
        let has_left = |&(&column, &x): &(&usize, &f64)| {
            (values[column] - x).abs() > KEPT * self.conic.units[column].max(x.abs())
        };
        columns.iter().zip(solution).find(has_left).map_or(Ok(()), |(&column, _)| {
            let column = quoted(&self.columns()[column]);
            Err(self.error(format!(
                "the model has no plan at the agreed value of {column}; is it the file that took part?"
            )))
        })
    }

    /// The values of all columns in the cheapest plan with these shared values, or with the nearest that are
    /// feasible. It needs nothing from the rounds, so a party that has restarted gets the same.
    pub fn complete(&self, shared: &[String], solution: &[f64]) -> Result<Vec<f64>> {
        let mut completed = self.completed.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((.., values)) =
            completed.as_ref().filter(|(names, at, _)| names == shared && at == solution)
        {
            return Ok(values.clone());
        }
        let columns = self.positions(shared)?;
        let mut solved = self.pulled(&columns, solution, f64::INFINITY);
        for pull in PULLS {
            solved = solved.or_else(|_| self.pulled(&columns, solution, pull));
        }
        let values = self.conic.tidied(&solved.map_err(|unsolved| self.explain(unsolved))?.point);
        *completed = Some((shared.to_vec(), solution.to_vec(), values.clone()));
        Ok(values)
    }
}

struct Proposer {
    conic: Arc<Conic>,
    columns: Vec<usize>,
    /// The last solve that was of use. It is still a true proposal, so it stands in for one that fails.
    last: Solved,
}

impl LocalSolver for Proposer {
    fn propose(&mut self, block: &Block, subproblem: &Subproblem) -> std::result::Result<Proposal, Fault> {
        check_size(block.size, self.columns.len().max(1))?;
        let metric = subproblem.metric.as_ref().unwrap_or(&block.metric).as_diagonal();
        let solve = |firmer: &f64| {
            let hold = |(at, &column): (usize, &usize)| {
                let around = subproblem.frozen.own[at];
                let weight = subproblem.step.weight * metric.map_or(1.0, |metric| metric[at]);
                Hold {
                    column,
                    around,
                    charge: weight * (around - subproblem.centre[at]),
                    weight: firmer * weight,
                }
            };
            self.conic.solve(&self.columns.iter().enumerate().map(hold).collect::<Vec<_>>()).ok()
        };
        if let Some(solved) = FIRMER.iter().filter(|_| !self.columns.is_empty()).find_map(solve) {
            self.last = solved;
        }
        let Solved { point, value, slope, slack, .. } = &self.last;
        let (mut point, mut slope): (Vec<f64>, _) =
            (self.columns.iter().map(|&column| point[column]).collect(), slope.clone());
        point.resize(block.size, 0.0);
        slope.resize(block.size, 0.0);
        let mut proposal = Proposal::new(point, slope, vec![0.0; block.size]);
        (proposal.value, proposal.slack) = (Some(*value), *slack);
        Ok(proposal)
    }

    fn takes_metric(&self) -> bool {
        true
    }
}
