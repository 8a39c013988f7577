//! The paper's assembled norm: block i counts with `weights[i] * P_i`.

use std::ops::Range;

use crate::problem::{Block, Learnt, Metric, Problem};
use crate::vector::{add_scaled, append, difference, distance, norm};

#[derive(Clone, Copy)]
pub(crate) struct Joint<'a> {
    pub problem: &'a Problem,
    pub weights: &'a [f64],
    pub learnt: &'a Learnt,
}

impl<'a> Joint<'a> {
    /// The norm with the declared metrics.
    pub fn new(problem: &'a Problem, weights: &'a [f64]) -> Self {
        Self { problem, weights, learnt: Learnt::NONE }
    }

    /// Each block with its place, its metric and its weight.
    pub fn parts(self) -> impl Iterator<Item = (&'a Block, Range<usize>, &'a Metric, f64)> {
        self.problem.parts().zip(self.weights).enumerate().map(move |(agent, ((block, span), &weight))| {
            (block, span, self.learnt.get(agent).unwrap_or(&block.metric), weight)
        })
    }

    /// Each block's `|a - b|` in its own metric, or in the dual one.
    pub fn block_distances(self, a: &[f64], b: &[f64], dual: bool) -> Vec<f64> {
        let measure = |(_, span, metric, _): (_, Range<usize>, &Metric, _)| match (&a[span.clone()], &b[span])
        {
            (a, b) if metric.is_identity() => distance(a, b),
            (a, b) if dual => metric.dual_norm(&difference(a, b)),
            (a, b) => metric.norm(&difference(a, b)),
        };
        self.parts().map(measure).collect()
    }

    /// Assembles the blocks' lengths.
    pub fn length(self, blocks: &[f64]) -> f64 {
        norm(
            &blocks
                .iter()
                .zip(self.weights)
                .map(|(length, weight)| length * weight.sqrt())
                .collect::<Vec<_>>(),
        )
    }

    /// Assembles the blocks' dual norms.
    pub fn dual_length(self, blocks: &[f64]) -> f64 {
        norm(&blocks.iter().zip(self.weights).map(|(dual, weight)| dual / weight.sqrt()).collect::<Vec<_>>())
    }

    pub fn distance(self, a: &[f64], b: &[f64]) -> f64 {
        self.length(&self.block_distances(a, b, false))
    }

    pub fn dual_distance(self, a: &[f64], b: &[f64]) -> f64 {
        self.dual_length(&self.block_distances(a, b, true))
    }

    pub fn norm(self, step: &[f64]) -> f64 {
        self.length(&self.parts().map(|(_, span, metric, _)| metric.norm(&step[span])).collect::<Vec<_>>())
    }

    pub fn dual_norm(self, slope: &[f64]) -> f64 {
        self.dual_length(
            &self.parts().map(|(_, span, metric, _)| metric.dual_norm(&slope[span])).collect::<Vec<_>>(),
        )
    }

    /// The weight of each variable: the diagonal of the norm's matrix.
    pub fn diagonal(self) -> Vec<f64> {
        let entries = |(block, _, metric, weight): (&Block, _, &'a Metric, f64)| {
            (0..block.size).map(move |at| weight * metric.entry(at))
        };
        self.parts().flat_map(entries).collect()
    }

    /// `from - length * slope`, with the slope turned into a step by this norm.
    pub fn descend(self, from: &[f64], length: f64, slope: &[f64]) -> Vec<f64> {
        let mut point = Vec::with_capacity(from.len());
        for (_, span, metric, weight) in self.parts() {
            let factor = -length / weight;
            if metric.is_identity() {
                append(&mut point, &from[span.clone()], &slope[span], move |x, slope| x + factor * slope);
            } else {
                let mut step = slope[span.clone()].to_vec();
                metric.apply(-1.0, &mut step);
                point.extend_from_slice(&from[span.clone()]);
                add_scaled(&mut point[span], factor, &step);
            }
        }
        point
    }

    /// Moves `point` to the nearest one of the public domains.
    pub fn project(self, point: &mut [f64]) {
        self.parts().for_each(|(block, span, metric, _)| block.project(metric, &mut point[span]));
    }

    /// The proximal gradient step of length 1 from `from`, over the public terms.
    pub fn prox_step(self, from: &[f64], slope: &[f64]) -> Vec<f64> {
        let mut point = self.descend(from, 1.0, slope);
        self.parts().for_each(|(block, span, metric, weight)| block.prox(metric, &mut point[span], weight));
        point
    }
}
