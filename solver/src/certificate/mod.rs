//! The certificate: the best point so far, its residual and gap bound, and the threshold that they must meet.
//!
//! A method chooses the points and prices, and may bring a proven gap bound. The residual comes from the agents'
//! gradients and subgradients alone.

mod cliff;
mod cuts;
mod evidence;

use cliff::Cliff;
pub(crate) use cuts::Cuts;
pub(crate) use evidence::Evidence;
use serde::{Deserialize, Serialize};

use crate::ending::Ending;
use crate::options::Options;
use crate::outcome::Status;
use crate::problem::{Block, Domain, Problem};
use crate::residual::Evaluation;
use crate::round::Candidate;
use crate::shared::Shared;
use crate::vector::{distance, norm};

/// The rounding error of V, over the size of the numbers that make it up.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ledger {
    #[serde(skip)]
    pub start: Shared,
    pub private: Vec<bool>,
    /// The first residual that is not zero; the one at the start counts public terms only.
    pub scale: f64,
    /// The same without the rows and prices of the constraints, if there are any.
    block_scale: f64,
    cliff: Cliff,
    /// The rounding error of V at the start.
    rounding: f64,
    /// For each constraint, the first residual of its rows that is not zero.
    row_scales: Vec<f64>,
    pub best: Option<Evaluation>,
    #[serde(skip)]
    pub latest: Option<Evaluation>,
    pub evidence: Evidence,
    /// The error of each agent's oracle, once probed.
    pub noise: Vec<f64>,
    /// The jump in each agent's gradient, as of that probe.
    #[serde(default)]
    pub jumps: Vec<f64>,
    /// Set once the cuts show that no solution lies within the declared radii.
    pub radii_refuted: bool,
}

impl Ledger {
    pub fn new(problem: &Problem, private: &[bool]) -> Self {
        Self {
            start: problem.start().into(),
            private: private.to_vec(),
            scale: 0.0,
            block_scale: 0.0,
            cliff: Cliff::default(),
            rounding: 0.0,
            row_scales: vec![0.0; problem.constraints().len()],
            best: None,
            latest: None,
            evidence: Evidence::default(),
            noise: Vec::new(),
            jumps: Vec::new(),
            radii_refuted: false,
        }
    }

    /// Takes V at a candidate. The first candidate must be the start.
    pub fn record(
        &mut self,
        problem: &Problem,
        options: &Options,
        candidate: Candidate,
        operator: Shared,
    ) -> Evaluation {
        let mut new = Evaluation::new(problem, &self.private, &self.start, candidate, operator);
        if let Some(latest) = &self.latest {
            self.evidence.compare(problem, &self.private, &new, latest);
        } else if self.best.is_none() {
            let public = vec![false; self.private.len()];
            let first =
                Evaluation::new(problem, &public, &self.start, new.candidate.clone(), new.operator.clone());
            self.allow_rounding(norm(&new.operator));
            (self.scale, self.block_scale) = self.scales_after(problem, &public, &first);
        }
        (self.scale, self.block_scale) = self.scales_after(problem, &self.private, &new);
        for (scale, span) in
            self.row_scales.iter_mut().zip(&problem.rows().spans).filter(|(scale, _)| **scale == 0.0)
        {
            *scale = norm(&new.rows[span.clone()]);
        }
        // Once a residual has been small, only the settled test asks for more.
        let least = self.best.as_ref().map_or(f64::INFINITY, |best| best.residual);
        if new.residual < least && least > self.threshold(options) {
            let may_end = new.residual <= self.threshold(options);
            self.cliff.observe(new.residual, may_end, || distance(new.point(), &self.start));
        }
        if options.gap.is_some() {
            new.candidate.gap_bound = self.own_gap_bound(problem, &new);
        }
        self.radii_refuted |= self.refutes_radii(problem, options, &new);
        let merit = |at: &Evaluation| self.merit(problem, options, at);
        if self.best.as_ref().is_none_or(|best| merit(&new) < merit(best) || merit(best).is_nan()) {
            self.best = Some(new.clone());
        }
        self.latest = Some(new.clone());
        new
    }

    /// Whether the gap bound at `at` is below zero by more than broken constraints and rounding explain.
    fn refutes_radii(&self, problem: &Problem, options: &Options, at: &Evaluation) -> bool {
        let Some(bound) = at.candidate.gap_bound.filter(|&bound| bound < 0.0) else { return false };
        // Breaking a constraint pays by its true price, which is only known once it nearly holds.
        let holds = |index| at.violations[index] <= self.allowed_violation(problem, options, at, index);
        let gain = |(span, violation): (&std::ops::Range<usize>, &f64)| {
            violation * norm(&at.candidate.prices[span.clone()])
        };
        let gained: f64 = problem.rows().spans.iter().zip(&at.violations).map(gain).sum();
        problem.blocks().iter().any(|block| block.radius.is_some())
            && (0..at.violations.len()).all(holds)
            && bound
                < -10.0 * gained
                    - options.gap.unwrap_or(0.0) * f64::from(!at.rows.is_empty())
                    - 1e-9 * self.scale * distance(at.point(), &self.start)
                    - 1e-12
    }

    /// The scale and the blocks' scale, each set from `at` if it is still zero.
    fn scales_after(&self, problem: &Problem, private: &[bool], at: &Evaluation) -> (f64, f64) {
        let telling =
            |residual: f64| if residual.is_finite() && residual > self.rounding { residual } else { 0.0 };
        let scale = if self.scale == 0.0 { telling(at.residual) } else { self.scale };
        if self.block_scale != 0.0 || at.rows.is_empty() {
            return (scale, self.block_scale);
        }
        let unpriced = Candidate { prices: Vec::new(), ..at.candidate.clone() };
        let unpriced = Evaluation::new(problem, private, &self.start, unpriced, at.operator.clone());
        (scale, telling(norm(&unpriced.blocks)))
    }

    /// Raises the threshold's floor to the rounding error of numbers of this size.
    pub fn allow_rounding(&mut self, size: f64) {
        self.rounding = self.rounding.max(ROUNDING * size);
    }

    pub fn threshold(&self, options: &Options) -> f64 {
        let scale = self.cliff.scale.map_or(self.scale, |most| most.min(self.scale));
        (options.absolute_tolerance + options.tolerance * scale).max(self.rounding)
    }

    /// The largest ratio of a measure to what it may be. At most 1 is converged.
    pub fn merit(&self, problem: &Problem, options: &Options, at: &Evaluation) -> f64 {
        let ratio =
            |value: f64, allowed: f64| if value == 0.0 { 0.0 } else { (value / allowed).min(f64::MAX) };
        let overall = match options.gap {
            Some(gap) => at.candidate.gap_bound.map_or(f64::INFINITY, |bound| bound.max(0.0) / gap),
            None if at.residual.is_finite() => {
                // Gradients have their own units too, so a constraint that is far from met at the start
                // must not excuse them.
                let scale = self.block_scale.max(at.charges);
                let allowed = options.absolute_tolerance + options.tolerance.max(ROUNDING) * scale;
                let of_blocks = if self.block_scale == 0.0 {
                    0.0
                } else {
                    ratio(norm(&at.blocks), allowed.max(self.rounding))
                };
                ratio(at.residual, self.threshold(options)).max(of_blocks)
            }
            None => f64::INFINITY,
        };
        let blocks = (problem.blocks().iter().zip(&at.blocks))
            .filter_map(|(block, &residual)| Some(ratio(residual, block.tolerance?)));
        let constraints = (0..at.violations.len()).map(|index| {
            ratio(
                norm(&at.rows[problem.rows().spans[index].clone()]),
                self.allowed_violation(problem, options, at, index),
            )
        });
        blocks.chain(constraints).fold(overall, f64::max)
    }

    /// A constraint is in its own units, so a large scale of the gradients must not excuse breaking it.
    pub fn allowed_violation(
        &self,
        problem: &Problem,
        options: &Options,
        at: &Evaluation,
        index: usize,
    ) -> f64 {
        let size = at.sides[index].max(self.row_scales[index]);
        let by_default = options.absolute_tolerance + options.tolerance.max(ROUNDING) * size;
        problem.constraints()[index].tolerance.unwrap_or(by_default)
    }

    pub fn best_merit(&self, problem: &Problem, options: &Options) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| self.merit(problem, options, best))
    }

    pub fn contradicts_monotone(&self) -> bool {
        self.evidence.against_monotone > 10.0 * norm(&self.noise)
    }

    /// The ending for a game without a certificate, if it has shown that it is not monotone.
    pub fn not_monotone(&self, problem: &Problem) -> Option<Ending> {
        self.contradicts_monotone().then(|| {
            let message = format!(
                "The gradients show that the game is not monotone, most of all in the block of agent {:?}, and no \
                 certificate was reached. Check that agent's `sense` and the sign of its gradient, add an l2 \
                 penalty, or try another start.",
                problem.name(self.evidence.suspect)
            );
            Ending::new(Status::NotMonotone, message)
        })
    }

    /// The bound to report at `at`, if its premises stand.
    pub fn gap_bound(&self, problem: &Problem, at: &Evaluation) -> Option<f64> {
        let stands = !self.contradicts_monotone() && !self.radii_refuted;
        self.own_gap_bound(problem, at).filter(|_| stands).map(|bound| bound.max(0.0))
    }

    /// The lesser of the method's bound and the bound from the point's own cut.
    fn own_gap_bound(&self, problem: &Problem, at: &Evaluation) -> Option<f64> {
        let unbounded = |block: &Block| block.domain == Domain::Free && block.radius.is_none();
        let own = (at.residual.is_finite() && !problem.blocks().iter().any(unbounded)).then(|| {
            let mut cuts = Cuts::new(problem);
            cuts.add(problem, &self.private, &self.start, 1.0, at);
            cuts.bound(problem, &self.start)
        });
        own.flatten().into_iter().chain(at.candidate.gap_bound).reduce(f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::residual::tests::pair;

    fn after(problem: &Problem, points: &[([f64; 2], [f64; 2])]) -> Ledger {
        let mut ledger = Ledger::new(problem, &[false; 2]);
        for (point, operator) in points {
            ledger.record(
                problem,
                &Options::default(),
                Candidate::at(point.to_vec()),
                operator.to_vec().into(),
            );
        }
        ledger
    }

    #[test]
    fn the_threshold_follows_the_first_residual_and_the_best_point_is_kept() {
        let ledger =
            after(&pair(), &[([0.0; 2], [-3.0, -4.0]), ([2.0, 4.0], [-1.0, 0.0]), ([5.0, 4.0], [2.0, 0.0])]);
        assert!(
            (ledger.threshold(&Options::default()) - 5e-6).abs() < 2e-12 && !ledger.contradicts_monotone()
        );
        assert_eq!(&**ledger.best.unwrap().point(), [2.0, 4.0]);
    }

    #[test]
    fn a_gradient_that_falls_along_a_step_names_its_agent() {
        let ledger = after(&pair(), &[([0.0; 2], [1.0, 1.0]), ([0.1, 1.0], [1.1, -1.0])]);
        assert!(ledger.not_monotone(&pair()).unwrap().message.contains("\"b\""));
    }

    #[test]
    fn the_gap_bound_of_a_constant_gradient_is_exact() {
        let blocks = ["a", "b"].map(|name| Block::new(name, 1).with_domain(Domain::between(0.0, 4.0)));
        let problem = Problem::new(blocks.to_vec(), vec![]).unwrap();
        let ledger = after(&problem, &[([0.0; 2], [2.0, -3.0]), ([1.0, 3.0], [2.0, -3.0])]);
        assert!((ledger.gap_bound(&problem, ledger.latest.as_ref().unwrap()).unwrap() - 5.0).abs() < 1e-12);
    }
}
