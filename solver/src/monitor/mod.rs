//! The one judge of progress. The endings, the settled test and `auto` all read it.
//!
//! It measures residuals in the method's weights, so that no agent's units hide another's progress, and keeps
//! the points at which the residual halved.

mod runaway;
mod stall;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use runaway::runaway;
use serde::{Deserialize, Serialize};
pub(crate) use stall::{Look, Watch};

use crate::problem::Problem;
use crate::residual::Evaluation;
use crate::settled::{FALL, Trail};
use crate::weights::Weights;

/// A stretch is flat while the residual stays above this share of where it began.
const FLAT: f64 = 0.95;
/// A residual within this factor of the least is about as good.
const AS_GOOD: f64 = 1.2;

/// An evaluated point, with the size of its residual in the current weights.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub at: Evaluation,
    pub size: f64,
    pub round: u64,
    /// The points that were evaluated before it.
    pub count: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Monitor {
    weights: Arc<Weights>,
    /// The points at which the residual halved, oldest first, as far back as the settled test looks.
    milestones: Vec<Mark>,
    /// The weights at the last of them.
    weights_then: Arc<Weights>,
    leader: Option<Mark>,
    safe: Option<Mark>,
    flat: Option<Mark>,
    latest: Option<Mark>,
    previous: Option<Mark>,
    /// The least residual in the users' units when that last halved, and the round.
    record: (f64, u64),
}

impl Monitor {
    /// A monitor that goes on from these milestones and this record.
    pub fn new(problem: &Problem, milestones: Vec<Mark>, record: (f64, u64)) -> Self {
        let (weights, last) = (Arc::new(Weights::declared(problem)), milestones.last().cloned());
        Self {
            weights_then: weights.clone(),
            weights,
            milestones,
            leader: last.clone(),
            safe: last.clone(),
            flat: None,
            latest: last,
            previous: None,
            record,
        }
    }

    pub fn observe(&mut self, problem: &Problem, at: &Evaluation, round: u64) {
        let count = self.latest.as_ref().map_or(0, |latest| latest.count + 1);
        let mark = Mark { at: at.clone(), size: self.weights.residual(problem, at), round, count };
        if at.residual.is_infinite() || mark.size.is_nan() {
            return;
        }
        let beats = |old: Option<&Mark>, share: f64| old.is_none_or(|old| mark.size < share * old.size);
        if beats(self.milestones.last(), 0.5) {
            // The settled test goes back from any later point to the first milestone that is far enough above it.
            let reach = self.milestones.iter().rposition(|old| old.size >= 2.0 * FALL * mark.size);
            self.milestones.drain(..reach.unwrap_or(0));
            self.milestones.push(mark.clone());
            self.weights_then = self.weights.clone();
        }
        if beats(self.leader.as_ref(), 1.0) {
            self.leader = Some(mark.clone());
        }
        if beats(self.leader.as_ref(), AS_GOOD) || mark.size == 0.0 {
            self.safe = Some(mark.clone());
        }
        if beats(self.flat.as_ref(), FLAT) {
            self.flat = Some(mark.clone());
        }
        if at.residual < 0.5 * self.record.0 {
            self.record = (at.residual, round);
        }
        self.previous = self.latest.replace(mark);
    }

    /// Measures all that it holds in the method's current weights.
    pub fn reweigh(&mut self, problem: &Problem, weights: &Arc<Weights>) {
        if Arc::ptr_eq(weights, &self.weights) {
            return;
        }
        if Arc::ptr_eq(&self.weights_then, &self.weights) && self.previous.is_none() {
            self.weights_then = weights.clone();
        }
        self.weights = weights.clone();
        let others = [&mut self.leader, &mut self.safe, &mut self.flat, &mut self.latest, &mut self.previous];
        for mark in self.milestones.iter_mut().chain(others.into_iter().flatten()) {
            mark.size = weights.residual(problem, &mark.at);
        }
    }

    pub fn weights(&self) -> &Weights {
        &self.weights
    }

    pub fn milestones(&self) -> &[Mark] {
        &self.milestones
    }

    /// The point with the least residual.
    pub fn leader(&self) -> Option<&Mark> {
        self.leader.as_ref()
    }

    pub fn latest(&self) -> Option<&Mark> {
        self.latest.as_ref()
    }

    /// The last point that was about as good as the leader. On a flat stretch it can be far ahead of that.
    pub fn safe(&self) -> Option<&Mark> {
        self.safe.as_ref()
    }

    /// The point evaluated before the latest.
    pub fn previous(&self) -> Option<&Mark> {
        self.previous.as_ref()
    }

    /// The point since which the residual has hardly fallen.
    pub fn flat_since(&self) -> Option<&Mark> {
        self.flat.as_ref()
    }

    pub fn record(&self) -> (f64, u64) {
        self.record
    }

    /// The round in which the residual last halved.
    pub fn halved_at(&self) -> u64 {
        self.milestones.last().map_or(self.record.1, |mark| mark.round)
    }

    /// The same in the users' units, which no change of the weights can feign.
    pub fn record_halved_at(&self) -> u64 {
        self.record.1
    }

    /// The factor by which the residual fell in a round, over the last tenfold fall.
    fn rate(&self) -> f64 {
        let Some(last) = self.milestones.last() else { return 1.0 };
        let first =
            self.milestones.iter().rfind(|first| first.size >= FALL * last.size && first.count < last.count);
        first.map_or(1.0, |first| (first.size / last.size).powf(((last.count - first.count) as f64).recip()))
    }

    /// The way by which the points came to `end`.
    pub fn trail<'a>(&'a self, end: &'a Evaluation, size: f64) -> Trail<'a> {
        let is_other = |mark: &&Mark| !mark.at.point().is_same(end.point());
        let pair = |mark: &'a Mark| (&mark.at, mark.size);
        Trail {
            weights: &self.weights,
            end: (end, size),
            milestones: self.milestones.iter().rev().filter(is_other).map(pair).collect(),
            rate: self.rate(),
            is_final: false,
            previous: self.previous.as_ref().filter(is_other).map(pair),
            plateau: self.latest.as_ref().map_or(0, |latest| latest.round.saturating_sub(self.halved_at())),
        }
    }
}
