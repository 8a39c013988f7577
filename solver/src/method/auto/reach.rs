//! A weight for each sequence of a game tree, by how often play gets there.
//!
//! Where the others seldom go a gradient hardly changes, so steps can be long. Where the player itself seldom goes its
//! shares are small, so steps must be short. Both depend on the strategies, which no declared metric can know.

use super::tuning::*;
use crate::method::context::Context;
use crate::problem::{Block, Domain};
use crate::residual::Evaluation;
use crate::shared::Shared;
use crate::vector::add_scaled;
use crate::weights::Weights;

#[derive(Debug, Default)]
pub(super) struct Reach {
    /// The round in which this stretch began, and the points seen in it.
    began_at: u64,
    count: f64,
    /// Over the stretch, the sum of the points and that of the squared changes of V.
    shares: Vec<f64>,
    changes: Vec<f64>,
    last: Shared,
}

impl Reach {
    /// Takes an evaluated point. At the end of a stretch it returns a factor for each variable's weight.
    pub fn factors(&mut self, context: &Context<'_>, weights: &Weights, at: &Evaluation) -> Option<Vec<f64>> {
        let Context { problem, takes_metric, rounds, .. } = *context;
        let is_tree = |block: &Block| matches!(block.domain, Domain::Tree { .. });
        if !problem.blocks().iter().all(is_tree) || takes_metric.contains(&false) || !problem.rows().is_empty() {
            return None;
        }
        let last = std::mem::replace(&mut self.last, at.operator.clone());
        if last.is_empty() {
            (self.began_at, self.shares, self.changes) = (rounds, vec![0.0; problem.size()], vec![0.0; problem.size()]);
            return None;
        }
        self.count += 1.0;
        add_scaled(&mut self.shares, 1.0, at.point());
        let size = crate::vector::distance(&at.operator, &last).max(f64::MIN_POSITIVE);
        (0..last.len()).for_each(|row| self.changes[row] += ((at.operator[row] - last[row]) / size).powi(2));
        if (rounds as f64) < (self.began_at as f64 * knob("GROW", 2.0)).max(self.began_at as f64 + knob("T0", 40.0)) {
            return None;
        }

        let Self { count, shares, changes, .. } = std::mem::take(self);
        let (present, mut factors) = (weights.joint(problem).diagonal(), Vec::new());
        let (mx, my, al, be) = (knob("MX", 0.1), knob("MY", 0.3), knob("AL", 1.0), knob("BE", 0.5));
        for (block, span) in problem.parts() {
            let Domain::Tree { parents, sizes } = &block.domain else { return None };
            let mut uniform = vec![1.0];
            for (&parent, &size) in parents.iter().zip(sizes) {
                uniform.resize(uniform.len() + size, uniform[parent] / size as f64);
            }
            let (shares, changes) = (&shares[span.clone()], &changes[span.clone()]);
            let met: Vec<f64> =
                (0..block.size).map(|at| changes[at].sqrt() / (block.metric.entry(at) * uniform[at].sqrt())).collect();
            let usual = met.iter().sum::<f64>() / met.iter().filter(|met| **met > 0.0).count() as f64;
            let factor = |at: usize| {
                let own = mx + shares[at] / count / uniform[at];
                block.metric.entry(at) * (my + met[at] / usual).powf(al) / own.powf(be) / present[span.start + at]
            };
            let own: Vec<f64> = (0..block.size).map(factor).collect();
            let mean = super::tuner::typical(own.iter().copied())?;
            factors.extend(own.iter().map(|factor| factor / mean));
        }
        factors.iter().all(|factor| factor.is_normal()).then_some(factors)
    }
}
