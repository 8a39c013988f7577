//! The paper's P: the norm `|x|^2 = <P x, x>` in which a block measures its steps.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::error::{Error, check_positive, check_vector};
use crate::shared::Shared;
use crate::vector::{dot, norm};

/// The largest block that can have a dense metric.
const MOST_DENSE: usize = 512;

/// A symmetric positive definite matrix P. The default is the identity.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metric(Form);

#[derive(Clone, Debug, Default, PartialEq)]
enum Form {
    #[default]
    Identity,
    Diagonal(Arc<[f64]>),
    Dense(Arc<Dense>),
}

#[derive(Debug, PartialEq)]
struct Dense {
    entries: Vec<f64>,
    axes: DMatrix<f64>,
    stretch: DVector<f64>,
}

impl Metric {
    /// The metric with this diagonal.
    pub fn diagonal(entries: Vec<f64>) -> Result<Self, Error> {
        entries.iter().try_for_each(|&entry| check_positive("metric", entry))?;
        Ok(Self(Form::Diagonal(entries.into())))
    }

    /// The metric with these entries, row by row. It needs a free domain and no l1 penalty.
    pub fn dense(entries: Vec<f64>) -> Result<Self, Error> {
        let size = entries.len().isqrt();
        let refuse = |message: String| Err(Error::new("metric", message));
        if size == 0 || size * size != entries.len() || size > MOST_DENSE {
            let count = entries.len();
            return refuse(format!(
                "expected a square matrix of 1 to {MOST_DENSE} rows, got {count} numbers"
            ));
        }
        check_vector("metric", &entries, size * size)?;
        let matrix = DMatrix::from_row_slice(size, size, &entries);
        if (&matrix - matrix.transpose()).amax() > 1e-12 * matrix.amax() {
            return refuse("expected a symmetric matrix; average it with its transpose".into());
        }
        match matrix.try_symmetric_eigen(f64::EPSILON, 100 * size) {
            Some(eigen) if eigen.eigenvalues.min() > 1e-14 * eigen.eigenvalues.max() => {
                let dense = Dense { entries, axes: eigen.eigenvectors, stretch: eigen.eigenvalues };
                Ok(Self(Form::Dense(Arc::new(dense))))
            }
            _ => refuse("expected a positive definite matrix; add to its diagonal".into()),
        }
    }

    /// The diagonal, if the metric was made from one.
    pub fn as_diagonal(&self) -> Option<&[f64]> {
        if let Form::Diagonal(entries) = &self.0 { Some(entries) } else { None }
    }

    /// The entries row by row, if the metric is dense.
    pub fn as_dense(&self) -> Option<&[f64]> {
        if let Form::Dense(dense) = &self.0 { Some(&dense.entries) } else { None }
    }

    /// Whether this is the default.
    pub fn is_identity(&self) -> bool {
        self.0 == Form::Identity
    }

    /// Multiplies `x`, of the block's size, by P raised to `power`.
    pub fn apply(&self, power: f64, x: &mut [f64]) {
        match power {
            1.0 => self.apply_function(x, |p| p),
            -1.0 => self.apply_function(x, |p| 1.0 / p),
            _ => self.apply_function(x, |p| p.powf(power)),
        }
    }

    /// Multiplies `x` by `f(P)`, unless P is the default.
    pub(crate) fn apply_function(&self, x: &mut [f64], f: impl Fn(f64) -> f64) {
        match &self.0 {
            Form::Identity => {}
            Form::Diagonal(entries) => x.iter_mut().zip(entries.iter()).for_each(|(x, &p)| *x *= f(p)),
            Form::Dense(dense) => {
                let along = dense.axes.tr_mul(&DVector::from_column_slice(x));
                x.copy_from_slice((&dense.axes * along.zip_map(&dense.stretch, |x, p| x * f(p))).as_slice());
            }
        }
    }

    pub(crate) fn validate(&self, size: usize) -> Result<(), Error> {
        let rows = match &self.0 {
            Form::Identity => size,
            Form::Diagonal(entries) => entries.len(),
            Form::Dense(dense) => dense.stretch.len(),
        };
        if rows == size {
            Ok(())
        } else {
            Err(Error::new("metric", format!("expected {size} rows, got {rows}")))
        }
    }

    /// The diagonal entry `at`.
    pub(crate) fn entry(&self, at: usize) -> f64 {
        match &self.0 {
            Form::Identity => 1.0,
            Form::Diagonal(entries) => entries[at],
            Form::Dense(dense) => dense.entries[at * (dense.stretch.len() + 1)],
        }
    }

    /// The norm of a step.
    pub(crate) fn norm(&self, x: &[f64]) -> f64 {
        self.weighted(x, |p| p)
    }

    /// The norm of a gradient.
    pub(crate) fn dual_norm(&self, x: &[f64]) -> f64 {
        self.weighted(x, |p| 1.0 / p)
    }

    fn weighted(&self, x: &[f64], f: impl Fn(f64) -> f64) -> f64 {
        match &self.0 {
            Form::Identity => norm(x),
            Form::Diagonal(entries) => {
                x.iter().zip(entries.iter()).map(|(x, &p)| x * x * f(p)).sum::<f64>().sqrt()
            }
            Form::Dense(dense) => (dense.axes.as_slice().chunks(x.len()).zip(dense.stretch.iter()))
                .map(|(axis, &p)| dot(axis, x).powi(2) * f(p))
                .sum::<f64>()
                .sqrt(),
        }
    }

    /// The most by which this norm exceeds the Euclidean one.
    pub(crate) fn stretch(&self) -> f64 {
        match &self.0 {
            Form::Identity => 1.0,
            Form::Diagonal(entries) => entries.iter().copied().fold(0.0, f64::max).sqrt(),
            Form::Dense(dense) => dense.stretch.max().sqrt(),
        }
    }
}

/// For each agent, the diagonal metric that stands in for its declared one, if any.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(into = "Vec<Option<Shared>>", try_from = "Vec<Option<Shared>>")]
pub(crate) struct Learnt(Vec<Option<Metric>>);

impl Learnt {
    pub const NONE: &Self = &Self(Vec::new());

    pub fn new(metrics: Vec<Option<Metric>>) -> Self {
        Self(metrics)
    }

    pub fn get(&self, agent: usize) -> Option<&Metric> {
        self.0.get(agent)?.as_ref()
    }

    /// Whether the metrics are for blocks of these sizes.
    pub fn fits(&self, sizes: impl Iterator<Item = usize>) -> bool {
        sizes
            .enumerate()
            .all(|(agent, size)| self.get(agent).is_none_or(|metric| metric.validate(size).is_ok()))
    }
}

impl From<Learnt> for Vec<Option<Shared>> {
    fn from(learnt: Learnt) -> Self {
        learnt.0.iter().map(|metric| Some(metric.as_ref()?.as_diagonal()?.to_vec().into())).collect()
    }
}

impl TryFrom<Vec<Option<Shared>>> for Learnt {
    type Error = Error;

    fn try_from(diagonals: Vec<Option<Shared>>) -> Result<Self, Error> {
        let metric = |diagonal: Option<Shared>| {
            diagonal.map(|entries| Metric::diagonal(entries.into_vec())).transpose()
        };
        diagonals.into_iter().map(metric).collect::<Result<_, _>>().map(Self)
    }
}
