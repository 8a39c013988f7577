//! `bundle`: for plans. Each proposal is a column above its agent's cost and a cut below it.
//!
//! In each round the master mixes the columns under an augmented Lagrangian, and the agents answer its prices from
//! its mix. The prices that it starts from move only once those answers confirm it, as in a proximal bundle method.

use serde::{Deserialize, Serialize};

use super::context::Context;
use crate::ending::Ending;
use crate::knob;
use crate::plan::{Mix, Offer, Plan, is_separable, master};
use crate::problem::{Learnt, Metric, Problem};
use crate::round::{Proposals, Round, Subproblems};
use crate::task::Step;
use crate::vector::{difference, dot};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bundle {
    pub plan: Plan,
    /// The master's last answer.
    mix: Mix,
    agreed: Vec<f64>,
    prices: Vec<f64>,
    /// The charges that it started from.
    anchor: Vec<f64>,
    /// A charge over a value, and each variable's factor on that.
    weight: f64,
    shape: Vec<f64>,
    /// The master's penalty, over the weight.
    stiffness: f64,
    softness: f64,
}

/// Whether the session can turn out to be a plan, which only the first proposals show.
pub(super) fn may_apply(context: &Context<'_>) -> bool {
    is_separable(context.problem) && !context.ledger.private.contains(&false) && context.options.gap.is_none()
}

impl Bundle {
    pub fn fits(&self, problem: &Problem) -> bool {
        let vectors = [&*self.mix.point, &self.agreed, &self.anchor, &self.shape];
        vectors.iter().all(|vector| vector.len() == problem.size()) && self.prices.len() == problem.rows().len() && self.plan.pieces.fit(problem)
    }

    pub fn begin(context: &Context<'_>) -> (Self, Subproblems) {
        let (problem, start) = (context.problem, &context.ledger.start);
        let method = Self {
            plan: Plan::default(),
            mix: Mix { point: start.clone(), values: Vec::new() },
            agreed: start.to_vec(),
            prices: vec![0.0; problem.rows().len()],
            anchor: vec![0.0; problem.size()],
            weight: knob!("W0", 1.0),
            shape: vec![1.0; problem.size()],
            stiffness: knob!("S0", 3.0),
            softness: knob!("SOFT", 0.1),
        };
        let first = method.subproblems(context);
        (method, first)
    }

    fn weights(&self, factor: f64) -> Vec<f64> {
        self.shape.iter().map(|shape| factor * self.weight * shape).collect()
    }

    /// The squared length of `x`, under the weights times `factor`.
    fn square(&self, factor: f64, x: &[f64]) -> f64 {
        x.iter().zip(self.weights(factor)).map(|(x, weight)| weight * x * x).sum()
    }

    pub fn step(&mut self, context: &Context<'_>, proposals: &Proposals, values: &[f64]) -> Result<Round, Ending> {
        let problem = context.problem;
        let charges = problem.rows().charges(&self.prices);
        let mut is_confirmed = false;
        if !self.mix.values.is_empty() {
            let step = difference(&proposals.point, &self.mix.point);
            let missed = self.mix.cost() - values.iter().sum::<f64>() - dot(&charges, &step) - 0.5 * self.square(self.softness, &step);
            is_confirmed = missed <= knob!("KAPPA", 1.0) * self.square(self.stiffness, &difference(&self.mix.point, &self.agreed));
            if is_confirmed {
                (self.anchor, self.stiffness) = (charges.clone(), (knob!("UP", 1.5) * self.stiffness).min(knob!("SMAX", 1e6)));
            } else {
                self.stiffness = (knob!("DOWN", 0.9) * self.stiffness).max(knob!("SMIN", 1.0));
            }
            let dual: f64 = charges.iter().zip(&self.shape).map(|(charge, shape)| charge * charge / shape).sum();
            let wanted = (dual * self.weight / self.square(1.0, &self.agreed)).sqrt();
            if wanted.is_normal() {
                self.weight = (self.weight * wanted).sqrt();
            }
        }
        self.plan.pieces.add(problem, proposals, values, &self.mix);
        let penalties = self.weights(self.stiffness);
        if let Some(found) = master::solve(problem, &self.plan.pieces, &self.anchor, &penalties, &self.agreed) {
            self.plan.pieces.mark_used(&found.shares);
            (self.mix, self.agreed, self.prices) = (self.plan.pieces.mix(problem, &found.shares), found.agreed, found.prices);
        }
        if knob!("TR", 0.0) > 0.0 { eprintln!("{} cost {:.8} dis {:.1e} w {:.1e} stiff {:.1e} {is_confirmed} K {}", context.rounds, self.mix.cost(), (self.square(1.0, &difference(&self.mix.point, &self.agreed)) / self.square(1.0, &self.agreed)).sqrt(), self.weight, self.stiffness, self.plan.pieces.0[0].len()); }
        let offer = Offer { mix: &self.mix, agreed: &self.agreed, prices: &self.prices, weights: &self.weights(1.0) };
        self.plan.consider(problem, context.options, context.rounds, &offer);
        Ok(Round::propose(self.subproblems(context)))
    }

    fn subproblems(&self, context: &Context<'_>) -> Subproblems {
        let (problem, light) = (context.problem, self.weights(self.softness));
        let charges = problem.rows().charges(&self.prices);
        let centre: Vec<f64> = (0..light.len()).map(|at| self.mix.point[at] - charges[at] / light[at]).collect();
        let learnt = problem.parts().enumerate().map(|(agent, (_, span))| {
            let shape = &self.shape[span];
            (context.takes_metric[agent] && shape.iter().any(|&entry| entry != 1.0)).then(|| Metric::diagonal(shape.to_vec()).ok())?
        });
        let steps = vec![Step::new(self.softness * self.weight, 1e-3); problem.blocks().len()];
        Subproblems { frozen: self.mix.point.clone(), centre: centre.into(), steps, learnt: Learnt::new(learnt.collect()) }
    }
}
