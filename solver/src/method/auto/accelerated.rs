//! The accelerated step: an optimistic proximal step of one round, under Anderson mixing. It has no guarantee.
//!
//! A proposal z, made at the frozen point u and the prices y, is kept as the record
//!
//! ```text
//! z | next prices | residual = V(z; u) + subgradient + A' y | displacement = z - u | y - next prices
//! ```
//!
//! A record is exact however roughly the agent solved, and its blocks hold no weight, so the history outlives
//! a change of the weights. At a solution its last three parts, the error, are zero. Its first three parts are
//! mixed into a state. The next centre is the state's z, and the next frozen point is a step ahead of that.

use super::anderson::Mixer;
use super::depth::Depth;
use super::extrapolation::{Extrapolation, Landing};
use super::position::Position;
use super::tuning::*;
use crate::method::context::Context;
use crate::options::{Options, Part};
use crate::problem::Problem;
use crate::round::Proposals;
use crate::shared::Shared;
use crate::vector::{add_scaled, append, append_scaled, dot};
use crate::weights::Weights;

impl Problem {
    /// Internal to Equipoise: the records that `auto` mixes if memory allows. More would cost too much.
    #[doc(hidden)]
    pub fn most_records(&self) -> usize {
        (RECORDS.0 * self.size()).clamp(RECORDS.1, RECORDS.2)
    }
}

/// Joins the agents' proposals, made under `weights` and `prices`, into a record.
pub(super) fn record(problem: &Problem, weights: &Weights, prices: &[f64], new: &Proposals) -> Vec<f64> {
    let size = problem.size();
    let mut record = Vec::with_capacity(3 * size + 2 * prices.len());
    append_scaled(&mut record, 1.0, &new.point);
    record.extend_from_slice(prices);
    append(&mut record, &new.operator, &new.witness.subgradient, |operator, term| operator + term);
    append(&mut record, &new.point, &new.asked.frozen, |point, frozen| point - frozen);
    if !prices.is_empty() {
        let residual = &mut record[size + prices.len()..][..size];
        problem.rows().add_charges(residual, prices);
        let next =
            weights.step_prices(problem, prices, &weights.joint(problem).descend(&new.point, 1.0, residual));
        record[size..size + prices.len()].copy_from_slice(&next);
        record.extend(prices.iter().zip(next).map(|(old, new)| old - new));
    }
    record
}

/// The norm of errors. Its residual and prices have the one in which the primal-dual step does not expand.
struct Norm<'a> {
    problem: &'a Problem,
    weights: &'a Weights,
    /// Until some gradient has depended on another's block, no displacement is an error.
    is_coupled: bool,
}

impl Norm<'_> {
    fn share(&self) -> f64 {
        if self.is_coupled { DISPLACEMENT } else { 0.0 }
    }

    fn size(&self, error: &[f64]) -> f64 {
        if !self.weights.prices.is_empty() {
            return dot(error, &self.weigh(error)).max(0.0).sqrt();
        }
        let (joint, (residual, displacement)) =
            (self.weights.joint(self.problem), error.split_at(error.len() / 2));
        joint.dual_norm(residual).hypot(self.share().sqrt() * joint.norm(displacement))
    }

    /// `M e`, where `<e, M e>` is the squared size of the error e.
    fn weigh(&self, error: &[f64]) -> Vec<f64> {
        let (size, joint, rows) =
            (self.problem.size(), self.weights.joint(self.problem), self.problem.rows());
        let mut weighed = Vec::with_capacity(error.len());
        for (from, power, share) in [(0, -1.0, 1.0), (size, 1.0, self.share())] {
            for (_, span, metric, weight) in joint.parts() {
                append_scaled(&mut weighed, share * weight.powf(power), &error[from..][span.clone()]);
                metric.apply(power, &mut weighed[from..][span]);
            }
        }
        if !rows.is_empty() {
            let (change, through) = (&error[2 * size..], rows.times(&weighed[..size]));
            weighed.extend((0..rows.len()).map(|row| change[row] / self.weights.prices[row] - through[row]));
            add_scaled(
                &mut weighed[..size],
                1.0,
                &joint.descend(&vec![0.0; size], 1.0, &rows.charges(change)),
            );
        }
        weighed
    }
}

#[derive(Debug)]
pub(super) struct Accelerated {
    mixer: Mixer,
    depth: Depth,
    /// The records that memory allows, and those of them that are lent.
    capacity: usize,
    lent: usize,
    /// The last record that was accepted, while a mixed point is on trial.
    accepted: Option<Shared>,
    /// The least error since the history began, and the latest.
    least: f64,
    latest: f64,
    extrapolation: Extrapolation,
}

impl Accelerated {
    pub fn new(problem: &Problem, options: &Options) -> Self {
        let (size, rows) = (problem.size(), problem.rows().len());
        let most = match options.without {
            Some(Part::Mixing) => 0,
            Some(Part::LongHistory) => RECORDS.1 / 4,
            _ => problem.most_records(),
        };
        let capacity = (options.mixing_memory / (8 * (3 * size + 2 * rows) as u64)).min(most as u64) as usize;
        let mixer = Mixer::new(capacity, options.has(Part::Summing), size + rows, 2 * size + rows);
        Self {
            mixer,
            depth: Depth::new(capacity),
            capacity,
            lent: 0,
            accepted: None,
            least: 0.0,
            latest: 0.0,
            extrapolation: Extrapolation::default(),
        }
    }

    /// The records that can be mixed.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Leaves the memory of so many records to another use.
    pub fn lend(&mut self, records: usize) {
        self.lent = records;
    }

    pub fn restart(&mut self) {
        self.mixer.forget();
        self.accepted = None;
        self.extrapolation.pause();
    }

    /// Carries the history over to new weights, unless there are prices, whose records do depend on them.
    pub fn reweigh(&mut self, problem: &Problem, weights: &Weights, is_coupled: bool) {
        let norm = Norm { problem, weights, is_coupled };
        match &self.accepted {
            Some(record) if weights.prices.is_empty() => {
                self.least = norm.size(&record[problem.size()..]);
                self.extrapolation.pause();
                self.mixer.remeasure(&|error: &[f64]| norm.weigh(error));
            }
            _ => self.restart(),
        }
    }

    pub fn step(
        &mut self,
        context: &Context<'_>,
        weights: &Weights,
        is_coupled: bool,
        record: Vec<f64>,
    ) -> Position {
        let (problem, size) = (context.problem, context.problem.size());
        let (norm, error_from) = (Norm { problem, weights, is_coupled }, size + weights.prices.len());
        let error = norm.size(&record[error_from..]);
        let best = context.ledger.best.as_ref().map_or(f64::MAX, |best| best.residual);
        self.depth.observe(context.rounds, self.mixer.depth(), best);
        self.mixer.capacity = self.depth.limit.min(self.capacity.saturating_sub(self.lent));
        let mut state = match self.extrapolation.land(context.rounds, error, &record[error_from..][..size]) {
            Landing::Retry(state) => state,
            Landing::Good => {
                // A record of the extrapolation would only serve to undo it.
                self.mixer.break_chain();
                self.accepted = None;
                self.mix(context, &norm, record.into(), error)
            }
            Landing::None => self.mix(context, &norm, record.into(), error),
        };
        let optimism = if self.mixer.depth() == 0 { 1.0 } else { OPTIMISM }
            * f64::from(context.options.has(Part::Optimism));
        let frozen = weights.joint(problem).descend(&state[..size], optimism, &state[error_from..]);
        let prices = state[size..error_from].to_vec();
        state.truncate(size);
        Position { centre: state, frozen, prices }
    }

    /// The next state: mixed, or that of the last good record if mixing made things worse.
    fn mix(&mut self, context: &Context<'_>, norm: &Norm<'_>, record: Shared, error: f64) -> Vec<f64> {
        let (weigh, has_prices) = (|error: &[f64]| norm.weigh(error), !norm.weights.prices.is_empty());
        let is_stale = (has_prices && error > RISEN * self.least)
            || (error > self.latest && error > MISPREDICTED * self.mixer.predicted);
        match self.accepted.take() {
            Some(accepted) if error > REJECTED[usize::from(has_prices)] * self.least || error.is_nan() => {
                self.mixer.forget();
                self.mixer.push(accepted, self.latest, &weigh);
                return self.mixer.mix();
            }
            Some(_) if is_stale && context.options.has(Part::Forgetting) => {
                self.mixer.drop_oldest(STALE.1.min((STALE.0 * self.mixer.depth() as f64).ceil() as usize))
            }
            Some(_) => self.least = self.least.min(error),
            None => self.least = error,
        }
        self.latest = error;
        self.mixer.push(record.clone(), error, &weigh);
        let mut state = self.mixer.mix();
        self.accepted = (self.mixer.depth() > 0).then_some(record);
        if context.options.has(Part::Extrapolation) {
            self.extrapolation.extend(context, norm.weights, &mut state, error, self.mixer.depth());
        }
        state
    }
}
