//! Accelerated proximal gradient with restarts, at one gradient a step, estimating its own curvature.

use super::frame::{Frame, Local};
use super::{Flow, MOST_CALLS, Solver};
use crate::error::Fault;
use crate::vector::dot_of_differences;

/// The estimate falls by this share a step, so that it follows an objective that flattens out. It stops
/// falling once that has cost the momentum.
const DECAY: f64 = 0.02;
/// The most by which the estimate grows at once, as a secant up a steep wall says little of the way before it.
const GROWTH: f64 = 100.0;
/// An estimate that has been this many times too large for a while is lowered by the root of that.
const EXCESS: f64 = 16.0;
/// The steps of that while, and the factor on them each time that lowering proves wrong.
const WAIT: (u64, u64) = (3, 8);

pub(super) struct Accelerated {
    /// The last point at which the gradient was accepted, and the operator there.
    probe: Vec<f64>,
    at_probe: Vec<f64>,
    /// The last point from the prox, and room for the next.
    previous: Vec<f64>,
    spare: Vec<f64>,
    /// The steps since the momentum was dropped.
    run: f64,
    has_overshot: bool,
    /// The steps in a row for which the estimate was far too large, and those that it takes to lower it.
    excessive: u64,
    wait: u64,
    is_lowered: bool,
    /// The least growth of the estimate, which doubles with each overshoot in a row.
    boost: f64,
    shortest: f64,
    shortest_at: u64,
}

impl Accelerated {
    pub fn new(frame: &Frame) -> Self {
        Self {
            probe: frame.start.clone(),
            at_probe: frame.operator.clone(),
            previous: frame.start.clone(),
            spare: frame.operator.clone(),
            run: 0.0,
            has_overshot: false,
            excessive: 0,
            wait: WAIT.0,
            is_lowered: false,
            boost: 0.0,
            shortest: f64::INFINITY,
            shortest_at: 0,
        }
    }

    /// The next estimate, after a step along which the curvature `met` was found.
    fn estimate(&mut self, curvature: f64, weight: f64, met: f64, overshot: bool) -> f64 {
        self.excessive = if EXCESS * met.max(weight) < curvature { self.excessive + 1 } else { 0 };
        self.boost = if overshot { (2.0 * self.boost).clamp(1.0, GROWTH) } else { 0.0 };
        if overshot {
            if std::mem::take(&mut self.is_lowered) {
                self.wait = self.wait.saturating_mul(WAIT.1);
            }
            (1.1 * met).max(self.boost * curvature).min(GROWTH * (curvature + weight)).min(f64::MAX.sqrt())
        } else if self.excessive >= self.wait {
            (self.excessive, self.is_lowered, self.shortest) = (0, true, f64::INFINITY);
            curvature / (curvature / met.max(weight)).sqrt().min(GROWTH)
        } else {
            met.max(curvature * if self.has_overshot { 1.0 } else { 1.0 - DECAY })
        }
    }
}

impl Solver for Accelerated {
    fn fall_back(&mut self) -> Option<(&[f64], &[f64])> {
        self.run = 0.0;
        Some((&self.probe, &self.at_probe))
    }

    fn advance(&mut self, local: &mut Local<'_, '_>) -> Result<Flow, Fault> {
        let (weight, calls) = (local.frame.step.weight, local.frame.calls);
        let mut curvature = local.frame.curvature;
        let (before, mut overshot) = (curvature + weight, false);
        if calls > 1 {
            let secant = local.secant(&self.probe, &self.at_probe);
            // For a convex objective this is at most the Lipschitz constant, and shows it sooner than the slope.
            let met = secant.slope * (secant.slope / secant.bend.max(f64::MIN_POSITIVE)).min(30.0);
            overshot = met > 1.25 * curvature + 0.5 * weight;
            // Without momentum to lose, the step must also stop short of the minimum on its line. That proves
            // descent even where the cost is flat beyond it.
            overshot |= self.run <= 1.0 && secant.bend > curvature + 0.5 * weight;
            let patience = 30.0 + 6.0 * (curvature / weight).sqrt();
            let is_stuck = calls >= MOST_CALLS || (!overshot && (calls - self.shortest_at) as f64 > patience);
            // A clearly concave stretch is a sign error or noise; more steps would run away.
            let is_concave = secant.bend < -0.5 * weight - 1e-3 * secant.slope;
            if is_stuck || is_concave || curvature >= f64::MAX.sqrt() || secant.length <= local.resolution() {
                return Ok(Flow::Stop);
            }
            curvature = self.estimate(curvature, weight, met, overshot);
            local.frame.curvature = curvature;
        }
        if overshot {
            self.has_overshot |= self.run > 3.0;
            self.run = 0.0;
            local.step(&self.probe, &self.at_probe, curvature)?;
        } else {
            self.probe.copy_from_slice(&local.frame.point);
            self.at_probe.copy_from_slice(&local.frame.operator);
            local.step_from_here(curvature)?;
        }

        // The residual at the new point is at most this, so the test is only tried when it can pass.
        let bound = curvature * local.distance_to(&self.probe);
        if bound < self.shortest || local.frame.curvature > 10.0 * before {
            (self.shortest, self.shortest_at) = (bound, calls);
        }
        let point = &local.frame.point;
        let uphill = dot_of_differences([&self.probe, point], [point, &self.previous]);
        if uphill > 0.0 || bound <= local.allowance() {
            self.run = 0.0;
        }
        let root = (weight / (curvature + weight)).sqrt();
        let momentum = ((1.0 - root) / (1.0 + root)).min(self.run / (self.run + 2.0));
        self.run += 1.0;
        self.spare.copy_from_slice(&local.frame.point);
        local.extrapolate(&self.previous, momentum);
        std::mem::swap(&mut self.previous, &mut self.spare);
        Ok(Flow::Ask)
    }
}
