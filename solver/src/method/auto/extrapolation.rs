//! Extrapolation across a stretch on which the residual does not change.
//!
//! Mixing can't cross such a stretch, since no combination of records does better than another, and plain
//! steps crawl over it. Linear programs are full of them, and a game without a solution ends in one. Each
//! extrapolation goes on by a multiple of the way come so far, so the rounds grow as the logarithm of the length.

use super::tuning::*;
use crate::method::context::Context;
use crate::problem::Problem;
use crate::vector::{add_scaled, difference, dot, scale};
use crate::weights::Weights;

#[derive(Debug, Default)]
pub(super) struct Extrapolation {
    /// The round of the last landing.
    landed_at: u64,
    /// The length of the last one that went past the end of the stretch.
    too_far: Option<f64>,
    /// The length of the last one, if it landed well.
    reached: f64,
    trial: Option<Trial>,
}

#[derive(Debug)]
struct Trial {
    /// The state from which it was made, and the error there.
    from: (Vec<f64>, f64),
    stride: Vec<f64>,
    length: f64,
}

pub(super) enum Landing {
    /// None was on trial.
    None,
    Good,
    /// Go on from this state instead.
    Retry(Vec<f64>),
}

impl Extrapolation {
    /// Forgets its lengths, and rests as after a landing.
    pub fn pause(&mut self) {
        *self = Self { landed_at: u64::MAX, ..Self::default() };
    }

    /// Takes the error at the point last asked for, and the residual there.
    pub fn land(&mut self, round: u64, error: f64, residual: &[f64]) -> Landing {
        self.landed_at = self.landed_at.min(round);
        let Some(Trial { from: (mut state, before), mut stride, length }) = self.trial.take() else {
            return Landing::None;
        };
        let (tolerated, shorter) = (TOLERATED.0 * before, TOLERATED.1 * length);
        self.landed_at = round;
        // Beyond a kink or a narrow valley the error can be the same, but the residual points back.
        let is_past = dot(residual, &stride[..residual.len()]) > ALIGNED * error * length;
        if error <= tolerated && !is_past {
            self.reached = length;
            return Landing::Good;
        }
        (self.too_far, self.reached) = (Some(length), 0.0);
        if shorter > tolerated {
            scale(&mut stride, TOLERATED.1);
            self.trial =
                Some(Trial { from: (state.clone(), before), stride: stride.clone(), length: shorter });
            add_scaled(&mut state, 1.0, &stride);
        }
        Landing::Retry(state)
    }

    /// Takes a state (point, prices and residual) mixed from `depth` records, and moves it on if that is due.
    pub fn extend(
        &mut self,
        context: &Context<'_>,
        weights: &Weights,
        state: &mut [f64],
        error: f64,
        depth: usize,
    ) {
        let Context { problem, monitor, rounds, .. } = *context;
        let Some((origin, latest)) = monitor.flat_since().zip(monitor.latest()) else { return };
        // A deep history gains slowly before it gains fast, and an extrapolation would spoil it.
        let patience = FLAT_ROUNDS.0.max((FLAT_ROUNDS.1 * depth as f64) as u64);
        if origin.round > self.landed_at {
            (self.too_far, self.reached) = (None, 0.0);
        }
        if rounds < (origin.round + patience).max(self.landed_at + REST) || latest.size > EXCESS * origin.size
        {
            return;
        }
        let (place, ahead) =
            (&state[..problem.size() + weights.prices.len()], step_ahead(problem, weights, state));
        let origin = [origin.at.place().0, origin.at.place().1].concat();
        let apart = |a: &[f64], b: &[f64]| distance(problem, weights, a, b);
        let (step, way) = (apart(&ahead, place), apart(place, &origin));
        // The way is the more exact direction, as long as the step lies along it. Mixing may have gone it backwards.
        let cosine = (apart(&ahead, &origin) - way) / step;
        let (mut stride, unit, wanted) = match way > STRIDE.1 * step && cosine.abs() > ALIGNED {
            true => (difference(place, &origin), way.copysign(cosine), STRIDE.0 * way),
            false => (difference(&ahead, place), step, STRIDE.1 * step),
        };
        let wanted = wanted.max(STRIDE.0 * self.reached);
        let length = self.too_far.map_or(wanted, |too_far| wanted.min(TOLERATED.1 * too_far));
        self.too_far = self.too_far.map(|too_far| TOLERATED.2 * too_far);
        let length = length.min(LONGEST * error);
        if length > 0.0 && unit != 0.0 {
            scale(&mut stride, length / unit);
            self.trial = Some(Trial { from: (state.to_vec(), error), stride: stride.clone(), length });
            add_scaled(state, 1.0, &stride);
        }
    }
}

/// The point and prices after a plain step from a state.
fn step_ahead(problem: &Problem, weights: &Weights, state: &[f64]) -> Vec<f64> {
    let (point, rest) = state.split_at(problem.size());
    let (prices, residual) = rest.split_at(weights.prices.len());
    [weights.joint(problem).descend(point, 1.0, residual), weights.step_prices(problem, prices, point)]
        .concat()
}

/// The distance between the points and prices at the head of two states.
fn distance(problem: &Problem, weights: &Weights, a: &[f64], b: &[f64]) -> f64 {
    let [a, b] = [a, b].map(|state| state[..problem.size() + weights.prices.len()].split_at(problem.size()));
    weights.distance(problem, a, b)
}
