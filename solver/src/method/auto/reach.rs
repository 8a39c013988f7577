//! A weight for each sequence of a game tree, by how often play gets there.
//!
//! Where the others seldom go a gradient hardly changes, so steps can be long. Where the player itself seldom goes its
//! shares are small, so steps must be short. Both depend on the strategies, which no declared metric can know.

use super::tuner::typical;
use super::tuning::*;
use crate::method::context::Context;
use crate::problem::{Block, Domain, Problem};
use crate::residual::Evaluation;
use crate::shared::Shared;
use crate::vector::{add_scaled, distance};
use crate::weights::Weights;

/// Whether all blocks are sequence forms, with nothing that ties them but the payoffs.
pub(super) fn is_tree(problem: &Problem) -> bool {
    let is_sequence_form =
        |block: &Block| block.each_player().all(|(player, _)| matches!(player.domain, Domain::Tree { .. }));
    problem.rows().is_empty() && problem.blocks().iter().all(is_sequence_form)
}

/// Each sequence's share when its player takes all actions alike.
fn at_random(block: &Block) -> Vec<f64> {
    let mut shares = Vec::with_capacity(block.size);
    for (player, span) in block.each_player() {
        let Domain::Tree { parents, sizes } = &player.domain else { continue };
        shares.push(1.0);
        for (&parent, &size) in parents.iter().zip(sizes) {
            shares.resize(shares.len() + size, (shares[span.start + parent] / size as f64).max(LEAST_SHARE));
        }
    }
    shares
}

#[derive(Debug, Default)]
pub(super) struct Reach {
    /// The round in which this stretch began, and the points seen in it.
    began_at: u64,
    count: f64,
    /// Over the stretch, the sum of the points, and that of each row's share of the squared change of V.
    shares: Vec<f64>,
    changes: Vec<f64>,
    last: Shared,
}

impl Reach {
    /// Takes an evaluated point of a tree. At the end of a stretch it returns a factor for each variable's weight.
    pub fn factors(&mut self, context: &Context<'_>, weights: &Weights, at: &Evaluation) -> Option<Vec<f64>> {
        let Context { problem, rounds, .. } = *context;
        let last = std::mem::replace(&mut self.last, at.operator.clone());
        if last.is_empty() {
            (self.shares, self.changes) = (vec![0.0; problem.size()], vec![0.0; problem.size()]);
            self.began_at = rounds;
            return None;
        }
        self.count += 1.0;
        add_scaled(&mut self.shares, 1.0, at.point());
        let size = distance(&at.operator, &last).max(f64::MIN_POSITIVE);
        (0..last.len()).for_each(|row| self.changes[row] += ((at.operator[row] - last[row]) / size).powi(2));
        if rounds < self.began_at + self.began_at.max(STRETCH) {
            return None;
        }

        let Self { count, shares, changes, .. } = std::mem::take(self);
        let (present, mut factors) = (weights.joint(problem).diagonal(), Vec::new());
        for (block, span) in problem.parts() {
            let (random, shares, changes) = (at_random(block), &shares[span.clone()], &changes[span.clone()]);
            let met = |at: usize| changes[at].sqrt() / (block.metric.entry(at) * random[at].sqrt());
            let met: Vec<f64> = (0..block.size).map(met).collect();
            let usual = met.iter().sum::<f64>() / met.iter().filter(|met| **met > 0.0).count() as f64;
            let factor = |at: usize| {
                let by_others = CUSHIONS.0 + if usual > 0.0 { met[at] / usual } else { 0.0 };
                let by_itself = CUSHIONS.1 + shares[at] / count / random[at];
                block.metric.entry(at) * by_others / by_itself.sqrt() / present[span.start + at]
            };
            let own: Vec<f64> = (0..block.size).map(factor).collect();
            let mean = typical(own.iter().copied())?;
            factors.extend(own.iter().map(|factor| factor / mean));
        }
        factors.iter().all(|factor| factor.is_normal()).then_some(factors)
    }
}
