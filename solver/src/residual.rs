//! The residual at an evaluated point: the norm of an element of `V + dpsi`, in the user's units.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::problem::{Block, Domain, Penalty, Problem};
use crate::round::Candidate;
use crate::shared::Shared;
use crate::vector::{add_scaled, distance, norm};

/// A candidate with V there, and its residual.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Evaluation {
    pub candidate: Candidate,
    pub operator: Shared,
    /// The element of `V + A' prices + dpsi` whose norm is the blocks' residual, without slack.
    #[serde(skip)]
    pub slope: Shared,
    /// Over all blocks and constraints; infinite without a witness for a private term.
    pub residual: f64,
    /// Each block's part, with its slack.
    pub blocks: Vec<f64>,
    /// What slack adds to each block's part.
    pub slack_charges: Vec<f64>,
    /// For each row of the constraints, `A z - b` where it is broken or has a price, and else 0.
    pub rows: Vec<f64>,
    /// For each constraint, the norm of its broken rows, and the size of its two sides.
    pub violations: Vec<f64>,
    pub sides: Vec<f64>,
    /// The norm of `A' prices`.
    pub charges: f64,
}

impl Evaluation {
    /// `private` says which agents' terms are known only by the candidate's witness.
    pub fn new(
        problem: &Problem,
        private: &[bool],
        start: &[f64],
        mut candidate: Candidate,
        operator: Shared,
    ) -> Self {
        candidate.prices.resize(problem.rows().len(), 0.0);
        let (point, constraints) = (&candidate.point, problem.rows());
        let mut slope = charged(problem, &candidate, &operator);
        let charges = if constraints.is_empty() { 0.0 } else { distance(&slope, &operator) };
        let is_bare = |block: &Block| block.domain == Domain::Free && !block.has_penalty();
        let (mut blocks, mut slack_charges) = (Vec::new(), vec![0.0; private.len()]);
        for (agent, (block, span)) in problem.parts().enumerate() {
            let x = &point[span.clone()];
            match (private[agent], &candidate.witness) {
                (false, _) if is_bare(block) => {}
                (false, _) => block.least_residual(x, &mut slope.to_mut()[span.clone()]),
                (true, Some(witness)) => {
                    let slope = &mut slope.to_mut()[span.clone()];
                    add_scaled(slope, 1.0, &witness.subgradient[span.clone()]);
                    block.domain.least_residual(Penalty::default(), x, slope);
                    slack_charges[agent] = charge(
                        witness.slack[agent],
                        witness.weights[agent] * block.metric.stretch().powi(2),
                        distance(x, &start[span.clone()]),
                    );
                }
                (true, None) => {
                    blocks.push(f64::INFINITY);
                    continue;
                }
            }
            blocks.push(norm(&slope[span]) + slack_charges[agent]);
        }
        let slope = match slope {
            Cow::Borrowed(_) => operator.clone(),
            Cow::Owned(slope) => slope.into(),
        };
        let (mut rows, mut broken) = (constraints.excess(point), Vec::new());
        for (at, excess) in rows.iter_mut().enumerate() {
            broken.push(if constraints.equality[at] { *excess } else { excess.max(0.0) });
            if candidate.prices[at] == 0.0 {
                *excess = broken[at];
            }
        }
        let left = constraints.row_sums(|at, entry| (entry * point[at]).abs());
        let spans = || constraints.spans.iter().cloned();
        Self {
            residual: norm(&blocks).hypot(norm(&rows)),
            violations: spans().map(|span| norm(&broken[span])).collect(),
            sides: spans()
                .map(|span| norm(&left[span.clone()]).max(norm(&constraints.bound[span])))
                .collect(),
            charges,
            slope,
            candidate,
            operator,
            blocks,
            slack_charges,
            rows,
        }
    }

    pub fn point(&self) -> &Shared {
        &self.candidate.point
    }

    /// The point and the prices.
    pub fn place(&self) -> (&[f64], &[f64]) {
        (&self.candidate.point, &self.candidate.prices)
    }

    /// Whether a bound or a penalty takes up all of a variable's gradient.
    pub fn is_held(&self, at: usize) -> bool {
        self.slope[at] == 0.0 && self.operator[at] != 0.0
    }

    /// Works out again what a checkpoint leaves out. Returns whether the rest fits `problem`.
    pub fn restore(&mut self, problem: &Problem, private: &[bool], start: &[f64]) -> bool {
        let fits = self.operator.len() == problem.size() && self.candidate.fits(problem);
        if fits {
            *self = Self::new(problem, private, start, self.candidate.clone(), self.operator.clone());
        }
        fits
    }

    /// `V + A' prices` plus the witness's subgradient: the paper's `V_psi`.
    pub fn with_witness(&self, problem: &Problem) -> Vec<f64> {
        let mut residual = charged(problem, &self.candidate, &self.operator).into_owned();
        if let Some(witness) = &self.candidate.witness {
            add_scaled(&mut residual, 1.0, &witness.subgradient);
        }
        residual
    }
}

/// `V + A' prices`.
pub(crate) fn charged<'a>(problem: &Problem, candidate: &Candidate, operator: &'a [f64]) -> Cow<'a, [f64]> {
    let mut charged = Cow::Borrowed(operator);
    if !candidate.prices.is_empty() {
        problem.rows().add_charges(charged.to_mut(), &candidate.prices);
    }
    charged
}

/// Slack is a payoff, and a residual is a payoff per distance. The distance is the block's from its start,
/// so that no move of that length gains more than the residual times the length. Near the start it is the
/// distance within which a point with an exact subgradient lies.
fn charge(slack: f64, weight: f64, moved: f64) -> f64 {
    if slack == 0.0 { 0.0 } else { slack / moved.max((slack / weight).sqrt()) }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Two free agents of one variable.
    pub fn pair() -> Problem {
        Problem::new(vec![Block::new("a", 1), Block::new("b", 1)], vec![]).unwrap()
    }

    pub fn evaluated(problem: &Problem, point: &[f64], operator: &[f64]) -> Evaluation {
        let public = vec![false; problem.blocks().len()];
        Evaluation::new(
            problem,
            &public,
            &problem.start(),
            Candidate::at(point.to_vec()),
            operator.to_vec().into(),
        )
    }

    #[test]
    fn a_bound_takes_up_only_what_pushes_against_it() {
        let problem =
            Problem::new(vec![Block::new("a", 3).with_domain(Domain::between(0.0, 1.0))], vec![]).unwrap();
        let at = evaluated(&problem, &[0.0, 1.0, 0.5], &[1e9, 3.0, -4.0]);
        assert_eq!((&*at.slope, at.residual), (&[0.0, 3.0, -4.0][..], 5.0));
        assert!(at.is_held(0) && !at.is_held(1));
    }
}
