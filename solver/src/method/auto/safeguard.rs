//! The safeguard: ROM over the blocks and the prices together, with lambda found by trial.
//!
//! The metric is fixed after the safeguard's first few turns. Each step moves the anchor across a cut that
//! holds every solution, so the anchor never moves away from any, whether or not the Monteiro-Svaiter test
//! holds. The test, checked after the fact, only steers lambda.

use super::position::Position;
use super::tuning::*;
use crate::method::rom::{Cut, next_anchor};
use crate::problem::Problem;
use crate::residual::Evaluation;
use crate::vector::{along, difference, dot};
use crate::weights::{RANGE, Weights};

#[derive(Debug)]
pub(super) struct Safeguard {
    metric: Weights,
    lambda: f64,
    anchor: Vec<f64>,
    prices: Vec<f64>,
    /// The anchor and prices at the last restart, and how often the metric has changed.
    origin: (Vec<f64>, Vec<f64>),
    rebalanced: u32,
    /// The average of the anchors and prices since the last restart, and their number.
    average: (Vec<f64>, Vec<f64>),
    averaged: f64,
    /// The round in which it began.
    pub began_at: u64,
}

impl Safeguard {
    pub fn new(from: &Evaluation, metric: Weights, began_at: u64) -> Self {
        let (anchor, prices) = (from.point().to_vec(), from.candidate.prices.clone());
        Self {
            metric,
            lambda: 2.0,
            origin: (anchor.clone(), prices.clone()),
            rebalanced: 0,
            average: (anchor.clone(), prices.clone()),
            averaged: 0.0,
            anchor,
            prices,
            began_at,
        }
    }

    /// The weights and price steps at the current lambda.
    pub fn weights(&self) -> Weights {
        Weights {
            agents: self.metric.agents.iter().map(|weight| weight * self.lambda).collect(),
            prices: self.metric.prices.iter().map(|step| step / self.lambda).collect(),
            learnt: self.metric.learnt.clone(),
        }
    }

    pub fn position(&self) -> Position {
        Position::at((&self.anchor, &self.prices))
    }

    /// The prices that go with a point proposed from the anchor.
    pub fn prices_for(&self, problem: &Problem, point: &[f64]) -> Vec<f64> {
        self.weights().step_prices(problem, &self.prices, point)
    }

    /// Takes V at the proposed point, and moves the anchor.
    pub fn step(&mut self, problem: &Problem, at: &Evaluation) {
        let joint = self.metric.joint(problem);
        let way =
            self.metric.distance(problem, (at.point(), &at.candidate.prices), (&self.anchor, &self.prices));
        // The test would fail on a step that is lost in rounding, though lambda is too large.
        if way <= RESOLUTION * joint.norm(&self.anchor) {
            self.lambda = (LAMBDA[0] * self.lambda).max(RANGE.recip());
            return;
        }
        let residual = at.with_witness(problem);
        // The prices' step is a projection, so this lies in `b - A z` plus the normal cone at the new prices.
        let fall = difference(&self.prices, &at.candidate.prices);
        let of_prices: Vec<f64> =
            fall.iter().zip(&self.metric.prices).map(|(fall, step)| fall * self.lambda / step).collect();
        let of_blocks = Cut::new(joint, &self.anchor, at.point(), &residual);
        let slack: f64 = at.candidate.witness.iter().flat_map(|witness| &witness.slack).sum();
        let cut = Cut {
            depth: of_blocks.depth + dot(&of_prices, &fall) - slack,
            size: of_blocks.size.hypot(self.metric.row_norm(&of_prices)),
        };
        let length = RELAXATION * cut.length();
        if length > 0.0 {
            self.anchor = next_anchor(joint, &self.anchor, length, &residual);
            self.prices = along(&self.prices, &at.candidate.prices, length * self.lambda);
            problem.rows().project(&mut self.prices);
        }
        if cut.passes(self.lambda) {
            self.averaged += 1.0;
            let share = self.averaged.recip();
            self.average =
                (along(&self.average.0, &self.anchor, share), along(&self.average.1, &self.prices, share));
            // The length is 2 / lambda where there is no coupling at all.
            let fall = LAMBDA[usize::from(cut.length() * self.lambda <= 1.0 + RELAXATION)];
            self.lambda = (fall * self.lambda).max(RANGE.recip());
        } else if cut.depth + slack < 0.5 * cut.size * cut.size / self.lambda {
            self.lambda = (LAMBDA[2] * self.lambda).min(RANGE);
        }
    }

    /// Moves to the average of the anchors, which is no farther from any solution than the first of them.
    pub fn restart(&mut self, problem: &Problem) {
        if std::mem::take(&mut self.averaged) > 0.0 {
            (self.anchor, self.prices) = self.average.clone();
        }
        let (anchor, prices) =
            std::mem::replace(&mut self.origin, (self.anchor.clone(), self.prices.clone()));
        let ratio = self.metric.price_distance(&self.prices, &prices)
            / self.metric.joint(problem).distance(&self.anchor, &anchor);
        if ratio.is_normal() && self.rebalanced < REBALANCINGS {
            // Prices that move farther than the blocks need longer steps, which heavier weights allow.
            let factor = ratio.sqrt().clamp(MOST_BALANCING.0.recip(), MOST_BALANCING.0);
            let agents = self.metric.agents.iter().map(|weight| weight * factor).collect();
            self.metric = Weights::new(problem, agents, self.metric.learnt.clone());
            self.rebalanced += 1;
        }
    }

    /// Shortens the steps after a gradient that was not finite, and goes back to a point where it was.
    pub fn retreat(&mut self, to: Option<&Evaluation>, factor: f64) {
        self.lambda = (factor * self.lambda).min(RANGE);
        to.inspect(|at| self.anchor = along(at.point(), &self.anchor, factor.recip()));
    }
}
