//! `bundle`: for plans. Each proposal is a column above its agent's cost and a cut below it.
//!
//! In each round the master mixes the columns under an augmented Lagrangian, and the agents answer its prices from
//! its mix. The prices that it starts from move only once those answers confirm it, which a proximal bundle method
//! calls a serious step.

mod scales;
mod shape;
mod tuning;

use scales::Scales;
use serde::{Deserialize, Serialize};
use shape::Seen;
use tuning::{
    CONFIRMED, EASING, FIRST_WEIGHT, OVERSHOOT, POLISHING, POLISHING_STIFFNESS, PROBING_SOFTNESS,
    SHARE_TAKEN, SOFTENING, SOFTNESS, SOFTNESS_RANGE, STIFFENING, STIFFNESS, STIFFNESS_RANGE, TOO_STIFF,
    UNCONTESTED,
};

use super::context::Context;
use crate::plan::master::{self, Master, Penalty};
use crate::plan::{Mix, Offer, Plan, tolerance};
use crate::problem::{Learnt, Metric, Problem};
use crate::round::{Proposals, Round, Subproblems};
use crate::task::Step;
use crate::vector::{add_scaled, difference, dot, norm, scale};

/// The relative accuracy that is asked of the subproblems.
const ACCURACY: f64 = 1e-3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bundle {
    pub plan: Plan,
    /// The master's last answer.
    mix: Mix,
    agreed: Vec<f64>,
    prices: Vec<f64>,
    /// The charges that it started from.
    anchor: Vec<f64>,
    scales: Scales,
    /// The master's penalties, and each agent's proximal weights, over the weights of `scales`.
    stiffness: f64,
    softness: Vec<f64>,
    /// The uncontested serious steps in a row.
    uncontested: u8,
    /// The largest norm of the first proposals and of the agreed points since.
    furthest: f64,
    /// Whether the agents are asked for far proposals, which try a plan that has no proof.
    is_probing: bool,
}

/// Whether the session can turn out to be a plan, which only the first proposals show.
pub(super) fn may_apply(context: &Context<'_>) -> bool {
    context.problem.plan_bytes(context.options).is_some()
        && !context.ledger.private.contains(&false)
        && context.options.gap.is_none()
}

/// The squared length of `x` under these weights.
fn square(weights: &[f64], x: &[f64]) -> f64 {
    x.iter().zip(weights).map(|(x, weight)| weight * x * x).sum()
}

impl Bundle {
    pub fn fits(&self, problem: &Problem) -> bool {
        [self.agreed.len(), self.anchor.len()] == [problem.size(); 2]
            && [self.prices.len(), self.softness.len()] == [problem.rows().len(), problem.blocks().len()]
            && self.scales.fit(problem)
            && self.mix.fits(problem)
            && self.plan.fits(problem)
            && (self.mix.0.is_empty() || !self.plan.widest.is_empty())
    }

    pub fn begin(context: &Context<'_>) -> (Self, Subproblems) {
        let (problem, warm) = (context.problem, context.options.warm_start.as_ref());
        let mut agreed = warm.map_or_else(|| context.ledger.start.to_vec(), |warm| warm.solutions.concat());
        problem.project(&mut agreed);
        let mut prices = warm.map(|warm| warm.prices.concat()).unwrap_or_default();
        prices.resize(problem.rows().len(), 0.0);
        problem.rows().project(&mut prices);
        let weight =
            warm.and_then(|warm| warm.weights.iter().copied().reduce(f64::max)).unwrap_or(FIRST_WEIGHT);
        let method = Self {
            plan: Plan::default(),
            mix: Mix::default(),
            anchor: problem.rows().charges(&prices),
            agreed,
            prices,
            scales: Scales::new(problem, weight / SOFTNESS),
            stiffness: STIFFNESS,
            softness: vec![SOFTNESS; problem.blocks().len()],
            uncontested: 0,
            furthest: 0.0,
            is_probing: false,
        };
        let first = method.subproblems(context, None);
        (method, first)
    }

    pub fn step(&mut self, context: &Context<'_>, proposals: &Proposals, values: &[f64]) -> Round {
        let (problem, before) = (context.problem, self.mix.point());
        let proposed = Mix::proposed(problem, proposals, values);
        if context.rounds == 1 && self.scales.rein_in(&proposed) {
            return Round::propose(self.subproblems(context, None));
        }
        match before.is_empty() {
            true => {
                self.scales.guess(problem, &proposed, &self.anchor);
                self.furthest = norm(&proposals.point);
            }
            // Far proposals only add pieces.
            false if self.is_probing => {}
            false => self.move_prices(problem, &proposed),
        }
        let asked = self.prices.clone();
        self.plan.add(problem, &proposed, &self.mix);
        let weights = self.scales.weights(1.0);
        let penalty = Penalty { weights: &weights, stiffness: self.stiffness, usual: self.scales.worth() };
        match master::solve(problem, &self.plan.pieces, &self.anchor, &penalty, &self.agreed) {
            Some(found) => {
                self.mix = self.plan.pieces.mix(&found.shares);
                (self.agreed, self.prices) = (found.agreed, found.prices);
            }
            None if before.is_empty() => self.mix = proposed.clone(),
            None => {}
        }
        if !before.is_empty() && !self.is_probing {
            self.soften(problem, &weights, &before, &proposals.point);
        }
        let polished = self.polish(context, &weights);
        let (mix, agreed, prices) = match &polished {
            Some((mix, found)) => (mix, &found.agreed, &found.prices),
            None => (&self.mix, &self.agreed, &self.prices),
        };
        let offer = Offer { mix, agreed, prices, weights: &weights, proposed: &proposed, asked: &asked };
        let leftovers = self.plan.consider(problem, context.options, context.rounds, &offer);
        let probing = self.plan.trial.probing_prices(context.rounds).filter(|own| own.len() == asked.len());
        self.is_probing = probing.is_some();
        if let Some(prices) = probing {
            self.prices = prices.to_vec();
        }
        Round::propose(self.subproblems(context, leftovers.filter(|_| self.is_probing)))
    }

    /// The cheapest mix on which the agents agree, if the pieces hold one. The prices may take long to lead there.
    fn polish(&mut self, context: &Context<'_>, weights: &[f64]) -> Option<(Mix, Master)> {
        let problem = context.problem;
        if !self.is_probing && problem.size() > POLISHING.0 && !context.rounds.is_multiple_of(POLISHING.1) {
            return None;
        }
        let charges = problem.rows().charges(&self.prices);
        let penalty = Penalty { weights, stiffness: POLISHING_STIFFNESS, usual: self.scales.worth() };
        let found = master::solve(problem, &self.plan.pieces, &charges, &penalty, &self.agreed)?;
        let mix = self.plan.pieces.mix(&found.shares);
        let apart = square(weights, &difference(&mix.point(), &found.agreed));
        (apart < tolerance(context.options).powi(2) * square(weights, &found.agreed)).then_some((mix, found))
    }

    /// Takes a serious step or a null step, by how much better than the mix the agents answered the prices.
    fn move_prices(&mut self, problem: &Problem, proposed: &Mix) {
        let (charges, mixed) = (problem.rows().charges(&self.prices), self.mix.point());
        let step = difference(&proposed.point(), &mixed);
        let pull = 0.5 * square(&self.proximal_weights(problem), &step);
        let missed = self.mix.cost() - proposed.cost() - dot(&charges, &step) - pull - proposed.slack();
        let away = difference(&mixed, &self.agreed);
        let penalty = square(&self.scales.weights(self.stiffness), &away);
        // A disagreement that is lost in rounding calls for no stiffer penalty.
        let is_agreed = penalty <= proposed.slack() + f64::EPSILON * proposed.gross_cost();
        self.uncontested =
            if missed < UNCONTESTED * penalty && !is_agreed { self.uncontested.saturating_add(1) } else { 0 };
        let is_serious = missed <= CONFIRMED * penalty;
        self.stiffness *= match self.uncontested {
            0 if is_serious && !is_agreed => STIFFENING.0,
            0 if self.stiffness > TOO_STIFF.0 => TOO_STIFF.1,
            0 => EASING,
            in_a_row => STIFFENING.1.powi(in_a_row.into()),
        };

        let common = self.scales.common;
        let seen =
            Seen { widest: &self.plan.widest, apart: &problem.rows().pooled(&away), slack: proposed.slack() };
        let kept = self.scales.learn(problem, proposed, &self.agreed, &charges, &seen);
        // A weight that grows has raised the penalty already. One that falls as the point runs off must not lower
        // it, or the agents gain without end by disagreeing.
        let run = (norm(&self.agreed) / self.furthest).max(1.0);
        self.furthest = self.furthest.max(norm(&self.agreed));
        let stiffness = self.stiffness * (common / self.scales.common).min(run);
        self.stiffness =
            stiffness.max(self.stiffness.min(STIFFNESS)).clamp(STIFFNESS_RANGE.0, STIFFNESS_RANGE.1);
        if is_serious {
            self.anchor = charges;
        }
        self.anchor.iter_mut().zip(kept).for_each(|(charge, kept)| *charge *= kept);
    }

    /// Fits each agent's softness to how far the mix has followed its proposal from `before`.
    fn soften(&mut self, problem: &Problem, weights: &[f64], before: &[f64], proposed: &[f64]) {
        let [taken, offered] = [&self.mix.point(), proposed].map(|point| difference(point, before));
        for (softness, (_, span)) in self.softness.iter_mut().zip(problem.parts()) {
            let [taken, offered] =
                [&taken, &offered].map(|step| square(&weights[span.clone()], &step[span.clone()]));
            let wanted = SHARE_TAKEN.0.min(SHARE_TAKEN.1 / (span.len() as f64).sqrt());
            let miss = (wanted * (offered / taken).sqrt()).clamp(1.0 / SOFTENING.1, SOFTENING.1);
            if offered > 0.0 && miss.is_finite() {
                *softness = (*softness * miss.powf(SOFTENING.0)).clamp(SOFTNESS_RANGE.0, SOFTNESS_RANGE.1);
            }
        }
    }

    fn proximal_weights(&self, problem: &Problem) -> Vec<f64> {
        let mut weights = self.scales.weights(1.0);
        problem.parts().zip(&self.softness).for_each(|((_, span), &softness)| {
            scale(&mut weights[span], if self.is_probing { PROBING_SOFTNESS } else { softness })
        });
        weights
    }

    /// In a trial, `leftovers` are what this round's bound has left of the slopes.
    fn subproblems(&self, context: &Context<'_>, leftovers: Option<Vec<f64>>) -> Subproblems {
        let (problem, weights) = (context.problem, self.proximal_weights(context.problem));
        let frozen = if self.mix.0.is_empty() { self.agreed.clone() } else { self.mix.point() };
        let (mut centre, mut charges) = (frozen.clone(), problem.rows().charges(&self.prices));
        if let Some(leftovers) = leftovers {
            add_scaled(&mut charges, OVERSHOOT, &leftovers);
        }
        let (mut steps, mut learnt) = (Vec::new(), Vec::new());
        for ((block, span), &takes_metric) in problem.parts().zip(context.takes_metric) {
            // An agent that keeps to its declared metric gets the one weight that fits it best.
            let own = &weights[span.clone()];
            let logs = own.iter().enumerate().map(|(at, weight)| (weight / block.metric.entry(at)).ln());
            let weight = (logs.sum::<f64>() / own.len() as f64).exp();
            let metric =
                takes_metric.then(|| Metric::diagonal(own.iter().map(|each| each / weight).collect()).ok());
            let metric = metric.flatten();
            for (local, at) in span.enumerate() {
                centre[at] -= charges[at] / (weight * metric.as_ref().unwrap_or(&block.metric).entry(local));
            }
            steps.push(Step::new(weight, ACCURACY));
            learnt.push(metric);
        }
        Subproblems { frozen: frozen.into(), centre: centre.into(), steps, learnt: Learnt::new(learnt) }
    }
}
