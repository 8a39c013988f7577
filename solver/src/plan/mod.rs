//! The certificate of a plan: a mix of each agent's proposals with its cost, and a bound on the least cost.
//!
//! A session is a plan if every agent sees nobody and sends the values of its proposals. It then minimises the sum
//! of their costs, under the shared constraints.

mod agreement;
mod bound;
mod endings;
pub(crate) mod master;
mod pieces;
mod program;
mod report;
mod trial;

use agreement::Agreement;
use bound::Region;
pub(crate) use pieces::{Mix, Piece, Pieces};
use serde::{Deserialize, Serialize};
use trial::Trial;

use crate::options::Options;
use crate::problem::{Block, Problem, Sees};
use crate::shared::Shared;
use crate::vector::{difference, dot};

/// Costs that cancel count with at most this share of their sizes, and copies that agree on zero with this share of
/// the largest size that they have had.
const CANCELLED: f64 = 1e-3;
/// Beside sizes and slopes, this share is the solves' rounding.
const ROUNDING: f64 = 1e-7;
/// A cost below this share of those that were proposed is zero.
const ZERO: f64 = 1e-10;
/// Without a proof, the slopes must cancel to this share, and the bound must hold within each variable's size.
const BALANCED: f64 = 1e-2;
/// Nor may the cost be further than this from that bound, whatever the tolerance. Coarser cuts blur a margin.
const TRIED: f64 = 1e-4;
/// The agents can't agree once that is proven to cost this many times what they would pay alone.
const IMPOSSIBLE: f64 = 1e12;
/// An agreed value that passes this while the cost falls has no end. Modelling tools write no bound beyond it.
pub(crate) const ENDLESS: f64 = 1e20;
/// The rounds between bounds while the agents are far from agreed.
const BOUND_EVERY: u64 = 10;

/// Whether the agents are tied by shared constraints alone, and ask for no test that a plan lacks.
fn may_be_plan(problem: &Problem) -> bool {
    let is_alone = problem.blocks().len() == 1;
    let fits = |block: &Block| {
        (is_alone || block.sees == Sees::Named(Vec::new()))
            && !block.team
            && block.tolerance.is_none()
            && block.metric.as_dense().is_none()
    };
    problem.blocks().iter().all(fits)
}

/// A mix, the nearest point that meets the constraints, and the prices and weights that led to them.
pub(crate) struct Offer<'a> {
    pub mix: &'a Mix,
    pub agreed: &'a [f64],
    pub prices: &'a [f64],
    pub weights: &'a [f64],
    /// The last proposals, and the prices that they answered.
    pub proposed: &'a Mix,
    pub asked: &'a [f64],
}

/// An offer that has been judged.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Judged {
    pub round: u64,
    point: Shared,
    agreed: Shared,
    prices: Vec<f64>,
    /// Each agent's cost.
    values: Vec<f64>,
    /// For each agent, how far its copies are from agreed, over their sizes.
    pub apart: Vec<f64>,
    /// The variables that are furthest from agreed, the worst first.
    disputed: Vec<usize>,
    /// How far the cost may be from the least, over its size; at most 1.
    gap: f64,
}

impl Judged {
    fn disagreement(&self) -> f64 {
        self.apart.iter().copied().fold(0.0, f64::max)
    }

    pub fn error(&self) -> f64 {
        self.disagreement().max(self.gap)
    }

    fn cost(&self) -> f64 {
        self.values.iter().sum()
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub pieces: Pieces,
    pub best: Option<Judged>,
    latest: Option<Judged>,
    /// The greatest proven bound.
    bound: Option<f64>,
    pub trial: Trial,
    /// The largest sum of the sizes of the costs in one round.
    dearest: f64,
    /// That sum in the first round, when the agents paid no prices.
    first_cost: f64,
    /// Whether the last bound has shown that the agents can't agree.
    is_impossible: bool,
    /// The largest size that any copy of each variable has had in a mix. A proposal can be far off for a wrong price, and
    /// a true difference would look small beside it.
    pub widest: Vec<f64>,
    /// The slack of the last proposals.
    slack: f64,
    /// The least product of the two errors when that last halved, and the round.
    record: Option<(f64, u64)>,
}

/// The error at which a plan has converged. The solves can't show a smaller one than the least.
pub(crate) fn tolerance(options: &Options) -> f64 {
    options.tolerance.max(100.0 * ZERO)
}

impl Plan {
    pub fn has_begun(&self) -> bool {
        self.best.is_some()
    }

    pub fn fits(&self, problem: &Problem) -> bool {
        let (size, agents) = (problem.size(), problem.blocks().len());
        let fits = |judged: &Judged| {
            [judged.point.len(), judged.agreed.len(), judged.values.len(), judged.apart.len()]
                == [size, size, agents, agents]
                && judged.prices.len() == problem.rows().len()
                && judged.disputed.iter().all(|&at| at < size)
        };
        self.pieces.fit(problem)
            && [0, size].contains(&self.widest.len())
            && self.best.iter().chain(&self.latest).all(fits)
    }

    /// Takes a round's proposals, which followed `mix`.
    pub fn add(&mut self, problem: &Problem, proposed: &Mix, mix: &Mix) {
        self.first_cost = if self.widest.is_empty() { proposed.gross_cost() } else { self.first_cost };
        (self.dearest, self.slack) = (self.dearest.max(proposed.gross_cost()), proposed.slack());
        self.widest.resize(problem.size(), 0.0);
        let sizes = problem.rows().pooled(&if mix.0.is_empty() { proposed } else { mix }.point());
        self.widest.iter_mut().zip(sizes).for_each(|(widest, size)| *widest = widest.max(size));
        self.pieces.add(problem, proposed, mix);
    }

    /// Judges an offer in `round`, and keeps it if it is the best. Returns what the round's bound leaves of the slopes.
    pub fn consider(
        &mut self,
        problem: &Problem,
        options: &Options,
        round: u64,
        offer: &Offer<'_>,
    ) -> Option<Vec<f64>> {
        let (mix, point, allowed) = (offer.mix, offer.mix.point(), tolerance(options));
        let away = difference(&point, offer.agreed);
        let agreement = Agreement::new(problem, options, offer, &self.widest);
        let disagreement = agreement.apart.iter().copied().fold(0.0, f64::max);

        // Only the solves' rounding excuses costs that cancel, so a looser tolerance excuses no more.
        let cancelled = CANCELLED.min(10.0 * ZERO / allowed) * mix.gross_cost();
        let scale = mix.cost().abs().max(cancelled).max(ZERO * self.dearest.min(1.0));
        let scale = scale.max(f64::MIN_POSITIVE.sqrt());
        let zero = (10.0 * self.slack)
            .max(CANCELLED * allowed * self.dearest)
            .min(allowed)
            .max(options.absolute_tolerance);
        // A mix can be cheaper than any plan, by what its disagreement is worth.
        let worth = |prices: &[f64]| dot(&away, &problem.rows().charges(prices)).abs();
        let is_near = disagreement <= allowed && worth(offer.prices) <= (allowed * scale).max(zero);
        let impossible = IMPOSSIBLE * self.first_cost.max(1.0);
        let is_telling =
            is_near || worth(offer.prices) > impossible || self.widest.iter().any(|size| *size > ENDLESS);
        if !is_telling && self.latest.as_ref().is_some_and(|latest| round < latest.round + BOUND_EVERY) {
            return None;
        }

        let radii = agreement.sizes.iter().zip(&away).map(|(size, away)| size.max(away.abs())).collect();
        let region = Region::new(problem, mix, radii);
        let of_all = region.best_bound(&mut self.pieces, scale.max(zero).max(worth(offer.prices)));
        if let Some(bound) = &of_all {
            self.trial.observe(&bound.margins(problem, scale), &bound.prices);
        }
        let leftovers = of_all.as_ref().map(|bound| bound.leftovers(scale));
        // Where the agents have confirmed the last prices exactly, their answers say more than the rounded program.
        let of_last = region.bound(offer.proposed, offer.asked.to_vec());
        let proofs = of_all.iter().chain(&of_last).filter(|found| found.is_proof(scale));
        self.bound = proofs.map(|found| found.nearby).chain(self.bound).reduce(f64::max);
        let found = of_all.into_iter().chain(of_last).max_by(|a, b| a.nearby.total_cmp(&b.nearby));
        self.is_impossible = found.as_ref().is_some_and(|found| {
            found.nearby > impossible.max(mix.gross_cost() / ROUNDING)
                && found.is_balanced(ROUNDING, ROUNDING * found.nearby)
        });
        let negligible = BALANCED * (allowed * scale).max(zero);
        let closes = |bound: f64| is_near && (mix.cost() - bound).abs() <= (allowed * scale).max(zero);
        let is_close = |bound: f64| closes(bound) && (mix.cost() - bound).abs() <= (TRIED * scale).max(zero);
        let unproven =
            found.as_ref().filter(|found| is_close(found.nearby) && !self.bound.is_some_and(closes));
        if is_near && unproven.is_none() {
            self.trial.fall_short(round, &agreement.sizes);
        }
        let has_stood = unproven.is_some_and(|found| {
            self.trial.is_passed(round, &point, &agreement.sizes) && found.is_balanced(BALANCED, negligible)
        });
        let unproven = unproven.map(|found| found.nearby);
        // A loose bound from an early round must not hold up a plan that would converge without it.
        self.bound.take_if(|_| has_stood);
        let bound = self.bound.or(unproven.filter(|_| has_stood)).unwrap_or(f64::NEG_INFINITY);
        let hoped = found.as_ref().map_or(1.0, |found| (mix.cost() - found.nearby).abs() / scale);
        let prices = found.map_or_else(|| offer.prices.to_vec(), |found| found.prices);
        let open = (mix.cost() - bound).abs().max(worth(offer.prices)).max(worth(&prices));
        let gap = if open.max(mix.cost().abs()) <= zero { 0.0 } else { (open / scale).min(1.0) };

        let progress = disagreement.max(allowed) * gap.min(hoped).max(allowed);
        if self.record.is_none_or(|(least, _)| progress <= 0.5 * least) {
            self.record = Some((progress, round));
        }
        let (point, agreed) = (point.into(), offer.agreed.to_vec().into());
        let (Agreement { apart, disputed, .. }, values) =
            (agreement, mix.0.iter().map(|piece| piece.value).collect());
        let judged = Judged { round, point, agreed, prices, values, apart, disputed, gap };
        // Until there is a bound, the later point is the better guess.
        if self.best.as_ref().is_none_or(|best| judged.error() <= best.error() || best.error() >= 1.0) {
            self.best = Some(judged.clone());
        }
        self.latest = Some(judged);
        leftovers
    }
}

impl Problem {
    /// Internal to Equipoise: about the most memory that its pieces and its master take, if it could be a plan and
    /// the options allow that much.
    #[doc(hidden)]
    pub fn plan_bytes(&self, options: &Options) -> Option<u64> {
        // Each number of a piece is also in a checkpoint, and in Clarabel's matrices and their factor.
        const FOR_EACH_NUMBER: usize = 200;
        const FOR_EACH_VARIABLE: usize = 3_000;
        let each = FOR_EACH_NUMBER * Pieces::most(self) + FOR_EACH_VARIABLE;
        Some(each as u64 * self.size() as u64)
            .filter(|&bytes| bytes <= options.mixing_memory && may_be_plan(self))
    }
}
