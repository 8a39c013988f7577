//! What all local solvers share: the proximal step, and the paper's MRN test.

use super::prox::Prox;
use crate::error::{Fault, check_nonnegative};
use crate::problem::{Block, Metric};
use crate::task::{Proposal, Step, Subproblem};
use crate::vector::{add_scaled, distance, dot_of_differences, scale, subtract_into};

/// The subproblem, and the point last asked about. No step allocates.
pub(super) struct Frame {
    pub step: Step,
    metric: Metric,
    pub start: Vec<f64>,
    /// The start's norm, times the root of the precision. A kink at zero is approached no further.
    start_size: f64,
    centre: Vec<f64>,
    pub point: Vec<f64>,
    /// V at `point`, once told.
    pub operator: Vec<f64>,
    /// Whether `point` came from the prox, so that `subgradient` and `slack` belong to it.
    pub is_proximal: bool,
    subgradient: Vec<f64>,
    slack: f64,
    scratch: Vec<f64>,
    /// The solver's estimate, which is handed on to the next task.
    pub curvature: f64,
    pub calls: u64,
    pub last_call: bool,
    /// The gradients in a row that were not finite.
    pub retreats: i32,
}

impl Frame {
    pub fn new(block: &Block, subproblem: &Subproblem) -> Self {
        let mut start = subproblem.frozen.own.clone();
        let metric = subproblem.metric.as_ref().unwrap_or(&block.metric).clone();
        block.project(&metric, &mut start);
        Self {
            start_size: f64::EPSILON.sqrt() * metric.norm(&start),
            metric,
            step: subproblem.step,
            centre: subproblem.centre.clone(),
            point: start.clone(),
            start,
            operator: vec![0.0; block.size],
            is_proximal: false,
            subgradient: vec![0.0; block.size],
            slack: 0.0,
            scratch: vec![0.0; block.size],
            curvature: subproblem.step.curvature,
            calls: 0,
            last_call: false,
            retreats: 0,
        }
    }

    pub fn proposal(&self, gradient: &[f64]) -> Proposal {
        Proposal {
            point: self.point.clone(),
            subgradient: self.subgradient.clone(),
            gradient: gradient.to_vec(),
            calls: self.calls,
            slack: self.slack,
            value: None,
            // A step that was lost in rounding has not tested the estimate.
            curvature: if self.point == self.start { 0.0 } else { self.curvature },
        }
    }
}

/// The `norm` of `a - b`. The difference is only written out if the metric or its size needs that.
fn apart(metric: &Metric, norm: fn(&Metric, &[f64]) -> f64, [a, b]: [&[f64]; 2], scratch: &mut [f64]) -> f64 {
    let plain = metric.is_identity().then(|| distance(a, b));
    plain.filter(|plain| (1e-140..1e140).contains(plain)).unwrap_or_else(|| {
        subtract_into(scratch, a, b);
        norm(metric, scratch)
    })
}

/// How the operator changed between two points.
pub(super) struct Secant {
    pub length: f64,
    /// `|change of V| / length`.
    pub slope: f64,
    /// `<change of V, step> / length^2`, never negative for a monotone operator.
    pub bend: f64,
}

/// A frame with the block and prox that it works on.
pub(super) struct Local<'a, 'p> {
    pub frame: &'a mut Frame,
    pub block: &'a Block,
    pub prox: &'a mut Option<&'p mut dyn Prox>,
}

impl Local<'_, '_> {
    pub fn record(&mut self, gradient: &[f64]) {
        for (player, span) in self.block.each_player() {
            let (sign, operator) = (player.sign(), &mut self.frame.operator[span.clone()]);
            operator
                .iter_mut()
                .zip(&gradient[span])
                .for_each(|(operator, gradient)| *operator = sign * gradient);
        }
        self.frame.calls += 1;
    }

    /// Moves to the minimiser of `<operator, x> + curvature / 2 |x - from|^2 + psi(x)` plus the proximal term.
    pub fn step(&mut self, from: &[f64], operator: &[f64], curvature: f64) -> Result<(), Fault> {
        self.frame.point.copy_from_slice(from);
        self.frame.operator.copy_from_slice(operator);
        self.step_from_here(curvature)
    }

    pub fn step_from_here(&mut self, curvature: f64) -> Result<(), Fault> {
        let Frame { point, operator, centre, subgradient, slack, step, metric, .. } = &mut *self.frame;
        let stiffness = curvature + step.weight;
        metric.apply(-1.0, operator);
        let (pull, push) = (step.weight / stiffness, 1.0 / stiffness);
        for ((point, centre), operator) in point.iter_mut().zip(&*centre).zip(&*operator) {
            *point += pull * (centre - *point) - push * operator;
        }
        subgradient.copy_from_slice(point);
        match self.prox {
            None => self.block.prox(metric, point, stiffness),
            Some(prox) => {
                *slack = prox.prox((&mut point[..]).into(), stiffness)?;
                check_nonnegative("slack of the private prox", *slack)?;
                self.block.admit("private prox", point)?;
            }
        }
        subgradient
            .iter_mut()
            .zip(&*point)
            .for_each(|(target, point)| *target = stiffness * (*target - point));
        metric.apply(1.0, subgradient);
        self.frame.is_proximal = true;
        Ok(())
    }

    /// Steps from `from` again after a gradient that was not finite, shorter with each one in a row.
    pub fn retreat(&mut self, from: &[f64], operator: &[f64]) -> Result<(), Fault> {
        let frame = &mut *self.frame;
        // A point beyond the prox's own was the momentum's doing.
        if frame.is_proximal {
            let factor = 2f64.powi(frame.retreats + 1);
            frame.curvature = (factor * (frame.curvature + frame.step.weight)).min(f64::MAX.sqrt());
        }
        self.step(from, operator, self.frame.curvature)
    }

    /// Moves the point on by `momentum` times its step from `previous`, staying in the public domain.
    ///
    /// Accelerated gradient keeps its rate: the projection only brings the point nearer to every point
    /// that its proof compares with.
    pub fn extrapolate(&mut self, previous: &[f64], momentum: f64) {
        if momentum > 0.0 {
            self.frame
                .point
                .iter_mut()
                .zip(previous)
                .for_each(|(x, previous)| *x += momentum * (*x - previous));
            self.block.project(&self.frame.metric, &mut self.frame.point);
            self.frame.is_proximal = false;
        }
    }

    /// The distance from the point to `other`.
    pub fn distance_to(&mut self, other: &[f64]) -> f64 {
        let Frame { point, scratch, metric, .. } = &mut *self.frame;
        apart(metric, Metric::norm, [point, other], scratch)
    }

    /// Compares the point and its operator with an earlier pair.
    pub fn secant(&mut self, point: &[f64], operator: &[f64]) -> Secant {
        let length = self.distance_to(point);
        let frame = &mut *self.frame;
        if length == 0.0 {
            return Secant { length, slope: 0.0, bend: 0.0 };
        }
        let change = apart(&frame.metric, Metric::dual_norm, [&frame.operator, operator], &mut frame.scratch);
        let bend = dot_of_differences([&frame.point, point], [&frame.operator, operator]);
        Secant { length, slope: change / length, bend: bend / length / length }
    }

    /// A step shorter than this is lost in the rounding of the point.
    pub fn resolution(&self) -> f64 {
        2.0 * f64::EPSILON * self.frame.metric.norm(&self.frame.point).max(self.frame.start_size)
    }

    /// The residual that the test allows at the point. Its relative part vanishes at a solution, so it has
    /// a floor for rounding.
    pub fn allowance(&mut self) -> f64 {
        let frame = &mut *self.frame;
        let moved = apart(&frame.metric, Metric::norm, [&frame.point, &frame.start], &mut frame.scratch);
        let Step { weight, accuracy, floor, .. } = frame.step;
        let relative = accuracy * weight * moved;
        let stiffness = frame.curvature + weight;
        let rounding = 2.0 * f64::EPSILON * frame.metric.dual_norm(&frame.subgradient);
        relative + floor + rounding + stiffness * self.resolution()
    }

    /// The MRN test: whether the point solves the subproblem well enough.
    pub fn passes(&mut self) -> bool {
        if !self.frame.is_proximal {
            return false;
        }
        let frame = &mut *self.frame;
        subtract_into(&mut frame.scratch, &frame.point, &frame.centre);
        scale(&mut frame.scratch, frame.step.weight);
        frame.metric.apply(1.0, &mut frame.scratch);
        add_scaled(&mut frame.scratch, 1.0, &frame.operator);
        add_scaled(&mut frame.scratch, 1.0, &frame.subgradient);
        let residual = frame.metric.dual_norm(&frame.scratch);
        residual <= self.allowance()
    }
}
