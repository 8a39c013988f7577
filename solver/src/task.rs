//! What an agent is asked in a round, and what it answers.

use std::borrow::Cow;
use std::ops::Index;

use ndarray::{Array1, ArrayView1};
use serde::{Deserialize, Serialize};

use crate::error::{Error, check_length, check_nonnegative, check_positive, check_vector};
use crate::problem::{Block, Metric, Problem, Seen, Sees};

/// What an agent is sent of the other blocks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Others {
    blocks: Vec<(String, Array1<f64>)>,
    sum: Option<Array1<f64>>,
}

impl Others {
    /// These blocks, by name.
    pub fn named(blocks: impl IntoIterator<Item = (String, Array1<f64>)>) -> Self {
        let mut blocks: Vec<_> = blocks.into_iter().collect();
        blocks.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        Self { blocks, sum: None }
    }

    /// Only the sum of the other blocks.
    pub fn summed(sum: Array1<f64>) -> Self {
        Self { blocks: Vec::new(), sum: Some(sum) }
    }

    /// The block with this name, if the agent sees it.
    pub fn get(&self, name: &str) -> Option<&Array1<f64>> {
        let at = self.blocks.binary_search_by(|(known, _)| known.as_str().cmp(name)).ok()?;
        Some(&self.blocks[at].1)
    }

    /// The sum of the other blocks, if that is what the agent sees.
    pub fn sum(&self) -> Option<&Array1<f64>> {
        self.sum.as_ref()
    }

    /// The blocks seen, in the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Array1<f64>)> {
        self.blocks.iter().map(|(name, block)| (name.as_str(), block))
    }

    /// These as the lone agent of `block` reads them. The sum of named players travels under its own name.
    pub(crate) fn read_by(&self, block: &Block) -> Cow<'_, Self> {
        let Some(sum) = self.get(&block.name).filter(|_| matches!(block.sees, Sees::SumOf { .. })) else {
            return Cow::Borrowed(self);
        };
        let blocks = self.blocks.iter().filter(|(name, _)| *name != block.name).cloned().collect();
        Cow::Owned(Self { blocks, sum: Some(sum.clone()) })
    }

    /// Overwrites a block that is here, with one of its size.
    pub(crate) fn set(&mut self, name: &str, block: ArrayView1<'_, f64>) {
        if let Ok(at) = self.blocks.binary_search_by(|(known, _)| known.as_str().cmp(name)) {
            self.blocks[at].1.assign(&block);
        }
    }

    pub(crate) fn set_sum(&mut self, sum: Option<Array1<f64>>) {
        self.sum = sum;
    }
}

impl Problem {
    /// Internal to Equipoise: what the agent is sent of `point`, for which [`Self::sums_of_others`] gave `sums`.
    #[doc(hidden)]
    pub fn others(&self, agent: usize, point: &[f64], sums: &[f64]) -> Others {
        if self.blocks()[agent].sees == Sees::Sum {
            return Others::summed(sums[self.span(agent)].to_vec().into());
        }
        let named =
            |seen: Seen<'_>| (seen.name.to_owned(), seen.value(self, point, sums).into_owned().into());
        Others::named(self.sight(agent).into_iter().map(named))
    }
}

impl Index<&str> for Others {
    type Output = Array1<f64>;

    /// Panics if the agent does not see this block; [`Others::get`] does not.
    fn index(&self, name: &str) -> &Array1<f64> {
        self.get(name).unwrap_or_else(|| panic!("this agent does not see a block named {name:?}"))
    }
}

/// A joint point as one agent sees it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The agent's own block.
    pub own: Vec<f64>,
    /// The rest.
    pub others: Others,
}

impl Point {
    /// The point with these parts.
    pub fn new(own: Vec<f64>, others: Others) -> Self {
        Self { own, others }
    }
}

/// The algorithm that the built-in local solver runs. A solver of the agent's own can ignore it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Algorithm {
    /// Accelerated gradient, or extragradient for a team, estimating its own curvature.
    #[default]
    Adaptive,
    /// The paper's ARM, or FEGM for a team, with the curvature as its Lipschitz constant.
    Paper,
    /// Plain proximal gradient steps, with the curvature as their Lipschitz constant.
    Descent,
}

/// The numbers of one agent's subproblem.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The weight of the proximal term; above 0.
    pub weight: f64,
    /// The relative accuracy asked for: see [`Subproblem::allowance`].
    pub accuracy: f64,
    /// A residual that is always small enough.
    pub floor: f64,
    /// The Lipschitz constant of the gradient in the own block: the agent's last estimate, or the declared.
    pub curvature: f64,
    /// The algorithm for the built-in solver.
    pub algorithm: Algorithm,
}

impl Step {
    /// An adaptive step with no floor and no known curvature.
    pub fn new(weight: f64, accuracy: f64) -> Self {
        Self { weight, accuracy, floor: 0.0, curvature: 0.0, algorithm: Algorithm::Adaptive }
    }
}

/// With the others frozen at u, solve `0 in V(x; u) + dpsi(x) + weight * P (x - centre)`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Subproblem {
    /// The point u. Its own block lies in the public domain and is the place to start.
    pub frozen: Point,
    /// The centre of the proximal term, which can lie outside the domain.
    pub centre: Vec<f64>,
    /// The weight and the accuracy.
    pub step: Step,
    /// A learnt diagonal P, in place of the block's. Only an agent that takes one is sent it.
    pub metric: Option<Metric>,
}

impl Subproblem {
    /// The subproblem with these parts.
    pub fn new(frozen: Point, centre: Vec<f64>, step: Step) -> Self {
        Self { frozen, centre, step, metric: None }
    }

    /// The residual allowed at a point that lies `moved` from the frozen own block, both in the metric.
    ///
    /// A solver with slack should keep `residual + sqrt(2 * weight * slack)` below it. Missing it costs
    /// rounds, never the truth of the certificate.
    pub fn allowance(&self, moved: f64) -> f64 {
        self.step.accuracy * self.step.weight * moved + self.step.floor
    }

    pub(crate) fn validate(&self, block: &Block) -> Result<(), Error> {
        check_vector("frozen point", &self.frozen.own, block.size)?;
        check_vector("centre", &self.centre, block.size)?;
        self.metric.as_ref().map_or(Ok(()), |metric| metric.validate(block.size))?;
        check_positive("weight", self.step.weight)?;
        check_positive("accuracy", self.step.accuracy)?;
        check_nonnegative("floor", self.step.floor)?;
        check_nonnegative("curvature", self.step.curvature)
    }
}

/// One agent's work in a round: either part, or both.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Task {
    /// Return the gradient at this point.
    pub evaluate: Option<Point>,
    /// Solve this subproblem.
    pub propose: Option<Subproblem>,
}

/// An approximate solution of a subproblem.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Proposal {
    /// The point x, in the domain.
    pub point: Vec<f64>,
    /// A subgradient at x of the agent's whole term psi, public and private, without the proximal term.
    pub subgradient: Vec<f64>,
    /// The gradient of the agent's own objective at x, with the others frozen. If it is not finite, the
    /// frozen point was too far, and the method backs off.
    pub gradient: Vec<f64>,
    /// The oracle calls used.
    pub calls: u64,
    /// The epsilon for which `subgradient` is an epsilon-subgradient; 0 for an exact solver.
    pub slack: f64,
    /// An estimate of the curvature, which comes back with the next task; 0 if there is none.
    pub curvature: f64,
    /// The agent's whole cost at x, with psi and without the proximal term; minus its payoff if it maximises. It
    /// may be too high by the slack. If all agents send one, they can be solved as a plan.
    pub value: Option<f64>,
}

impl Proposal {
    /// An exact proposal that took one call.
    pub fn new(point: Vec<f64>, subgradient: Vec<f64>, gradient: Vec<f64>) -> Self {
        Self { point, subgradient, gradient, calls: 1, slack: 0.0, curvature: 0.0, value: None }
    }

    pub(crate) fn validate(&mut self, block: &Block) -> Result<(), Error> {
        block.admit("proposal", &mut self.point)?;
        check_vector("subgradient", &self.subgradient, block.size)?;
        check_length("gradient", &self.gradient, block.size)?;
        check_vector("value", self.value.as_slice(), self.value.iter().len())?;
        check_nonnegative("slack", self.slack)?;
        check_nonnegative("curvature", self.curvature)
    }
}

/// The answer to a [`Task`], with a part for each part of it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reply {
    /// The gradient of the agent's own objective at the point to evaluate.
    pub gradient: Option<Vec<f64>>,
    /// The answer to the subproblem.
    pub proposal: Option<Proposal>,
}
