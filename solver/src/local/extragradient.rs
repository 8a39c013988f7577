//! Extragradient with backtracking, for a team's block, whose operator is monotone but no gradient.

use super::frame::{Frame, Local};
use super::{Flow, MOST_CALLS, Solver};
use crate::error::Fault;

/// The estimate falls by this factor a step, so that it follows an operator that flattens out.
const DECAY: f64 = 0.95;

pub(super) struct Extragradient {
    base: Vec<f64>,
    at_base: Vec<f64>,
    /// Whether the frame's point is a look ahead from `base`, not the next base.
    looking_ahead: bool,
    shortest: f64,
    shortest_at: u64,
}

impl Extragradient {
    pub fn new(frame: &Frame) -> Self {
        let (base, at_base) = (frame.start.clone(), frame.operator.clone());
        Self { base, at_base, looking_ahead: false, shortest: f64::INFINITY, shortest_at: 0 }
    }
}

impl Solver for Extragradient {
    fn fall_back(&mut self) -> Option<(&[f64], &[f64])> {
        self.looking_ahead = true;
        Some((&self.base, &self.at_base))
    }

    fn advance(&mut self, local: &mut Local<'_, '_>) -> Result<Flow, Fault> {
        let (weight, calls, curvature) = (local.frame.step.weight, local.frame.calls, local.frame.curvature);
        if !self.looking_ahead {
            self.base.copy_from_slice(&local.frame.point);
            self.at_base.copy_from_slice(&local.frame.operator);
            self.looking_ahead = true;
            local.step_from_here(curvature)?;
            return Ok(Flow::Ask);
        }
        let secant = local.secant(&self.base, &self.at_base);
        let is_stuck =
            calls >= MOST_CALLS || (calls - self.shortest_at) as f64 > 30.0 + 4.0 * curvature / weight;
        if is_stuck
            || secant.bend < -0.5 * weight - 1e-3 * secant.slope
            || secant.length <= local.resolution()
        {
            return Ok(Flow::Stop);
        }
        if secant.slope > 0.9 * curvature {
            local.frame.curvature = (1.4 * secant.slope).min(100.0 * (curvature + weight));
            local.step(&self.base, &self.at_base, local.frame.curvature)?;
            return Ok(Flow::Ask);
        }
        if curvature * secant.length < self.shortest {
            (self.shortest, self.shortest_at) = (curvature * secant.length, calls);
        }
        self.looking_ahead = false;
        local.frame.point.copy_from_slice(&self.base);
        local.step_from_here(curvature)?;
        local.frame.curvature = (DECAY * curvature).max(1.4 * secant.slope);
        Ok(Flow::Ask)
    }
}
