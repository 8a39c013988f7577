//! What the two Catalyst baselines share: the regularised saddle problem, and the accelerated proximal loop.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::constants::Constants;
use super::context::Context;
use crate::vector::{along, difference, dot};
use crate::{Error, Method, Problem};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Saddle {
    pub constants: Constants,
    pub radii: Vec<f64>,
}

impl Saddle {
    pub fn new(problem: &Problem, method: Method) -> Result<Self, Error> {
        let agents = problem.blocks().len();
        if agents != 2 || problem.blocks().iter().any(|block| block.team) {
            let got = if agents == 2 { "a team".into() } else { agents.to_string() };
            let message = format!(
                "{method} needs a saddle problem of two agents that are not teams, got {got}; use auto or dm"
            );
            return Err(Error::new("method", message));
        }
        Ok(Self {
            constants: Constants::new(problem, method)?,
            radii: problem.radii(&format!("the method {method}"))?,
        })
    }

    /// The weights of the terms `mu / 2 |z - start|^2` that make the problem strongly convex-concave. They
    /// take at most half of the accuracy asked for.
    pub fn regularisation(&self, context: &Context<'_>) -> [f64; 2] {
        [0, 1].map(|agent| {
            let (radius, block) = (self.radii[agent], &context.problem.blocks()[agent]);
            let threshold =
                context.ledger.threshold(context.options).min(block.tolerance.unwrap_or(f64::INFINITY));
            match context.options.gap {
                Some(gap) => gap / (2.0 * radius * radius),
                // A point only settles well below the threshold.
                None => threshold / (3e3 * radius * block.metric.stretch()),
            }
        })
    }
}

/// An accelerated proximal point loop on one block. Its subproblem adds
/// `(weight - mu) / 2 |x - pivot|^2` to `mu / 2 |x - start|^2`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Loop {
    pub agent: usize,
    pub mu: f64,
    pub weight: f64,
    pivot: Vec<f64>,
    previous: Vec<f64>,
    /// The steps since the momentum was dropped.
    run: f64,
}

impl Loop {
    pub fn new(context: &Context<'_>, agent: usize, mu: f64, weight: f64) -> Self {
        let start = context.ledger.start[context.problem.span(agent)].to_vec();
        Self { agent, mu, weight: weight.max(mu), pivot: start.clone(), previous: start, run: 0.0 }
    }

    fn span(&self, context: &Context<'_>) -> Range<usize> {
        context.problem.span(self.agent)
    }

    /// The centre of the two terms together.
    pub fn centre(&self, context: &Context<'_>) -> Vec<f64> {
        along(&self.pivot, &context.ledger.start[self.span(context)], self.mu / self.weight)
    }

    /// The distance of the joint `point` from the pivot, in the subproblem's norm.
    pub fn moved(&self, context: &Context<'_>, point: &[f64]) -> f64 {
        let metric = &context.problem.blocks()[self.agent].metric;
        self.weight.sqrt() * metric.norm(&difference(&point[self.span(context)], &self.pivot))
    }

    /// Catalyst's relative criterion: the error at which `point` counts as the subproblem's solution.
    pub fn allowance(&self, context: &Context<'_>, point: &[f64]) -> f64 {
        let root = (self.mu / self.weight).sqrt();
        (root / (2.0 - root)).sqrt() * self.moved(context, point)
    }

    /// Takes the subproblem's solution, and extrapolates the next pivot. A step uphill drops the momentum.
    pub fn advance(&mut self, context: &Context<'_>, point: &[f64]) {
        let solution = &point[self.span(context)];
        let is_uphill = dot(&difference(&self.pivot, solution), &difference(solution, &self.previous)) > 0.0;
        self.run = if is_uphill { 0.0 } else { self.run + 1.0 };
        let root = (self.mu / self.weight).sqrt();
        let momentum = ((1.0 - root) / (1.0 + root)).min(self.run / (self.run + 3.0));
        self.pivot = along(&self.previous, solution, 1.0 + momentum);
        self.previous = solution.to_vec();
    }
}
