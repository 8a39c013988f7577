//! The certificate of a plan: a mix of each agent's proposals with its cost, and a bound on the least cost.
//!
//! A session is a plan if every agent sees nobody and sends the values of its proposals. It then minimises the sum
//! of their costs, under the shared constraints.

mod bound;
pub(crate) mod master;
mod pieces;
mod program;

pub(crate) use pieces::{Mix, Pieces};
use serde::{Deserialize, Serialize};

use crate::knob;
use crate::options::Options;
use crate::problem::{Problem, Sees};
use crate::round::{Candidate, Witness};
use crate::vector::{difference, dot, norm};

/// Costs that cancel count with at least this share of their sizes.
const CANCELLED: f64 = 1e-3;
/// The bound is proven if what it owes to its radii is below this share of the cost, which is the solves' rounding.
const ROUNDING: f64 = 1e-7;
/// Without a proof, the slopes must balance to this share of the charges.
const BALANCED: f64 = 1e-2;
/// A variable's size is at least this share of the usual one, in the weights.
const LEAST_SIZE: f64 = 0.1;
/// The rounds between bounds while the agents are far from agreed.
const BOUND_EVERY: u64 = 10;

/// Whether the agents are tied by shared constraints alone.
pub(crate) fn is_separable(problem: &Problem) -> bool {
    problem.blocks().len() == 1 || problem.blocks().iter().all(|block| block.sees == Sees::Named(Vec::new()))
}

/// A mix, the nearest point that meets the constraints, and the prices and weights that led to them.
pub(crate) struct Offer<'a> {
    pub mix: &'a Mix,
    pub agreed: &'a [f64],
    pub prices: &'a [f64],
    pub weights: &'a [f64],
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub pieces: Pieces,
    /// The cost of the best point.
    pub cost: Option<f64>,
    /// The greatest proven bound.
    pub bound: Option<f64>,
    /// The best point's disagreement, and how far its cost may be from the least, both relative.
    pub errors: Option<(f64, f64)>,
    bounded_at: u64,
    /// The best point, until the driver takes it.
    #[serde(skip)]
    pub improved: Option<Candidate>,
}

impl Plan {
    pub fn has_begun(&self) -> bool {
        !self.pieces.0.is_empty()
    }

    /// The message of a plan that has converged. Every agent reads it, so it holds no cost.
    pub fn conclusion(&self, options: &Options) -> Option<String> {
        let (disagreement, gap) = self.errors.filter(|_| self.error() <= Self::tolerance(options))?;
        let among = if self.bound.is_some() { "the least, as the bound proves" } else { "the least among plans of this size" };
        Some(format!("The plans agree to {disagreement:.1e}, and their cost is within {gap:.1e} of {among}."))
    }

    /// The larger of the best point's errors.
    pub fn error(&self) -> f64 {
        self.errors.map_or(f64::INFINITY, |(disagreement, gap)| disagreement.max(gap))
    }

    /// The error at which the plan has converged.
    pub fn tolerance(options: &Options) -> f64 {
        options.tolerance.max(ROUNDING * 0.1)
    }

    /// Judges an offer in `round`, and keeps it if it is the best.
    pub fn consider(&mut self, problem: &Problem, options: &Options, round: u64, offer: &Offer<'_>) {
        let Offer { mix, agreed, prices, weights } = *offer;
        let (apart, charges) = (difference(&mix.point, agreed), problem.rows().charges(prices));
        let weighed = |x: &[f64]| norm(&x.iter().zip(weights).map(|(x, weight)| x * weight.sqrt()).collect::<Vec<_>>());
        let mut scale = mix.cost().abs().max(CANCELLED * mix.values.iter().map(|value| value.abs()).sum::<f64>());
        scale = scale.max(options.absolute_tolerance / ROUNDING / ROUNDING.sqrt()).max(f64::MIN_POSITIVE.sqrt());
        // Copies that agree on zero have only the size of the proposals.
        let newest: Vec<f64> = self.pieces.0.iter().flat_map(|own| own[0].point.iter().copied()).collect();
        let relative = |size: &dyn Fn(&[f64]) -> f64| match size(&apart) {
            0.0 => 0.0,
            apart => apart / size(&mix.point).max(CANCELLED * size(&newest)),
        };
        let disagreement = relative(&norm).max(relative(&weighed));
        // A mix can be cheaper than any plan, by what its disagreement is worth.
        let worth = apart.iter().zip(&charges).map(|(apart, charge)| apart * charge).sum::<f64>().abs() / scale;
        let is_near = disagreement.max(worth) <= Self::tolerance(options);
        if !is_near && self.errors.is_some() && round < self.bounded_at + BOUND_EVERY {
            return;
        }

        self.bounded_at = round;
        let usual = weighed(&mix.point).max(scale.sqrt() * CANCELLED) / (weights.len() as f64).sqrt();
        let radii: Vec<f64> = mix.point.iter().zip(weights).map(|(x, weight)| knob!("RAD", 1.0) * x.abs().max(knob!("LS", LEAST_SIZE) * usual / weight.sqrt())).collect();
        let Some(found) = bound::solve(problem, &self.pieces, mix, &radii, scale) else { return };
        self.pieces.mark_used(&found.shares);
        if found.unbalanced <= ROUNDING * scale {
            self.bound = Some(self.bound.map_or(found.nearby, |bound| bound.max(found.nearby)));
        }
        let sizes = problem.rows().charge_sizes(&found.prices);
        let is_balanced = found.unbalanced <= BALANCED * dot(&sizes, &radii);
        let bound = self.bound.or(is_balanced.then_some(found.nearby)).unwrap_or(f64::NEG_INFINITY);
        let errors = (disagreement, ((mix.cost() - bound).abs() / scale).max(worth).min(f64::MAX));
        if knob!("TR", 0.0) > 0.0 { eprintln!("  bound {:?} nearby {:.8} unb {:.1e} errors {:.1e} {:.1e}", self.bound, found.nearby, found.unbalanced / scale, errors.0, errors.1); }
        // Until there is a bound, the later point is the better guess.
        if errors.0.max(errors.1) < self.error() || self.error() >= f64::MAX {
            (self.cost, self.errors) = (Some(mix.cost()), Some(errors));
            let slack = found.slack.iter().map(|slack| slack.max(0.0)).collect();
            let agents = problem.parts().map(|(_, span)| weights[span.start]).collect();
            let witness = Witness { subgradient: found.slope.into(), slack, weights: agents };
            self.improved = Some(Candidate { witness: Some(witness), prices: found.prices, ..Candidate::at(mix.point.clone()) });
        }
    }
}
