//! The step sizes: a proximal weight for each variable, and a step for each price.
//!
//! They are also a norm, in which lengths and residuals are free of the agents' units.

use serde::{Deserialize, Serialize};

use crate::norm::Joint;
use crate::problem::{Learnt, Problem};
use crate::residual::Evaluation;
use crate::vector::norm;

/// What `|sigma^(1/2) A weight^(-1/2)|^2` is kept at. The primal-dual step needs it below 1.
const PRICE_SHARE: f64 = 0.9;
/// The steps of the power method that finds that norm.
const POWER_STEPS: usize = 40;
/// No weight is farther from 1 than this factor, so that products of two stay in range.
pub(crate) const RANGE: f64 = 1e140;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Weights {
    /// The paper's `alpha_i lambda`.
    pub agents: Vec<f64>,
    /// The paper's `P_i`, where it is not the declared one.
    #[serde(default)]
    pub learnt: Learnt,
    /// Each row's sigma.
    pub prices: Vec<f64>,
}

impl Weights {
    /// These weights, with the longest price steps that they allow.
    pub fn new(problem: &Problem, agents: Vec<f64>, learnt: Learnt) -> Self {
        let agents = agents.into_iter().map(|weight| weight.clamp(RANGE.recip(), RANGE)).collect();
        let (rows, blocks) = (problem.rows(), Self { agents, learnt, prices: Vec::new() });
        if rows.is_empty() {
            return blocks;
        }
        let (joint, zero) = (blocks.joint(problem), vec![0.0; problem.size()]);
        let diagonal = joint.diagonal();
        let row_sizes = rows.row_sums(|at, entry| entry * entry / diagonal[at]);
        let roots: Vec<f64> =
            row_sizes.iter().map(|size| if size.is_normal() { size.sqrt().recip() } else { 1.0 }).collect();
        let scaled = |values: &[f64], by: f64| -> Vec<f64> {
            values.iter().zip(&roots).map(|(value, root)| value * root * by).collect()
        };

        // The power method, on rows of unit length.
        let mut probe: Vec<f64> = (0..rows.len()).map(|at| 0.5 + (at as f64 * 0.618).fract()).collect();
        for _ in 0..POWER_STEPS {
            let charges = rows.charges(&scaled(&probe, norm(&probe).max(f64::MIN_POSITIVE).recip()));
            probe = scaled(&rows.times(&joint.descend(&zero, -1.0, &charges)), 1.0);
        }
        let share = PRICE_SHARE / norm(&probe).max(1.0);
        Self { prices: roots.iter().map(|root| share * root * root).collect(), ..blocks }
    }

    /// The norm of the declared metrics alone.
    pub fn declared(problem: &Problem) -> Self {
        Self::new(problem, vec![1.0; problem.blocks().len()], Learnt::default())
    }

    /// Whether these can be weights for `problem`.
    pub fn fit(&self, problem: &Problem) -> bool {
        (self.agents.len(), self.prices.len()) == (problem.blocks().len(), problem.rows().len())
            && self.learnt.fits(problem.blocks().iter().map(|block| block.size))
    }

    pub fn joint<'a>(&'a self, problem: &'a Problem) -> Joint<'a> {
        Joint { problem, weights: &self.agents, learnt: &self.learnt }
    }

    /// The prices after a step against the constraints at `point`.
    pub fn step_prices(&self, problem: &Problem, prices: &[f64], point: &[f64]) -> Vec<f64> {
        let excess = problem.rows().excess(point);
        let mut next: Vec<f64> =
            (0..prices.len()).map(|row| prices[row] + self.prices[row] * excess[row]).collect();
        problem.rows().project(&mut next);
        next
    }

    /// The length of a change of the prices.
    pub fn price_distance(&self, a: &[f64], b: &[f64]) -> f64 {
        (0..a.len()).map(|row| (a[row] - b[row]).powi(2) / self.prices[row]).sum::<f64>().sqrt()
    }

    /// The dual norm of the rows' residuals.
    pub fn row_norm(&self, rows: &[f64]) -> f64 {
        norm(&rows.iter().zip(&self.prices).map(|(row, step)| row * step.sqrt()).collect::<Vec<_>>())
    }

    /// The distance between two pairs of a point and prices.
    pub fn distance(&self, problem: &Problem, a: (&[f64], &[f64]), b: (&[f64], &[f64])) -> f64 {
        self.joint(problem).distance(a.0, b.0).hypot(self.price_distance(a.1, b.1))
    }

    /// The dual norm of errors of these Euclidean sizes, one for each block, at its least.
    pub fn least_dual_norm(&self, problem: &Problem, errors: &[f64]) -> f64 {
        let joint = self.joint(problem);
        let duals = joint.parts().zip(errors).map(|((.., metric, _), error)| error / metric.stretch());
        joint.dual_length(&duals.collect::<Vec<_>>())
    }

    /// The size of the residual at `at`, with its slack.
    pub fn residual(&self, problem: &Problem, at: &Evaluation) -> f64 {
        let joint = self.joint(problem);
        let of_block =
            |(agent, (_, span, metric, _)): (usize, (_, _, &crate::problem::Metric, _))| match metric {
                _ if metric.is_identity() || at.blocks[agent].is_infinite() => at.blocks[agent],
                _ if at.slack_charges[agent] == 0.0 => metric.dual_norm(&at.slope[span]),
                _ => metric.dual_norm(&at.slope[span]) + at.slack_charges[agent] / metric.stretch(),
            };
        joint
            .dual_length(&joint.parts().enumerate().map(of_block).collect::<Vec<_>>())
            .hypot(self.row_norm(&at.rows))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Block, Constraint, Matrix, Metric, Relation};
    use crate::residual::tests::evaluated;

    fn weighed(constraints: Vec<Constraint>) -> (Problem, Weights) {
        let problem = Problem::new(vec![Block::new("a", 2), Block::new("b", 1)], constraints).unwrap();
        let learnt = Learnt::new(vec![Metric::diagonal(vec![4.0, 0.25]).ok(), None]);
        let weights = Weights::new(&problem, vec![4.0, 100.0], learnt);
        (problem, weights)
    }

    #[test]
    fn a_learnt_metric_weighs_each_variable() {
        let (problem, weights) = weighed(vec![]);
        assert_eq!(weights.joint(&problem).diagonal(), [16.0, 1.0, 100.0]);
        assert_eq!(weights.residual(&problem, &evaluated(&problem, &[0.0; 3], &[8.0, 0.0, 0.0])), 2.0);
        assert_eq!(weights.joint(&problem).descend(&[0.0; 3], 1.0, &[16.0, 2.0, 300.0]), [-1.0, -2.0, -3.0]);
    }

    #[test]
    fn price_steps_are_as_long_as_the_primal_dual_step_allows() {
        let row = |name: &str, unit: f64| {
            Constraint::new(name, Relation::Equal, vec![0.0])
                .with_term("a", Matrix::sparse((1, 2), [(0, 0, 4.0 * unit)]))
                .with_term("b", Matrix::sparse((1, 1), [(0, 0, 10.0 * unit)]))
        };
        // Each row has the squared length 2 in its own unit, and two equal rows must share their room.
        let steps = weighed(vec![row("one", 1.0), row("two", 1e3)]).1.prices;
        assert!(
            (steps[0] * 4.0 / PRICE_SHARE - 1.0).abs() < 1e-9 && (steps[0] / steps[1] - 1e6).abs() < 1e-3
        );
    }
}
