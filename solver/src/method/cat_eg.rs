//! `cat-eg`: a Catalyst loop on the worse-conditioned block, with extragradient inside.
//!
//! The loop's weight minimises the product of the outer and the inner iteration bounds. Extragradient takes
//! the quadratic terms into its prox, and scales its steps by block.

use serde::{Deserialize, Serialize};

use super::catalyst::{Loop, Saddle};
use super::constants::fill_zeros;
use super::context::Context;
use super::eg::check_step;
use crate::ending::Ending;
use crate::norm::Joint;
use crate::residual::Evaluation;
use crate::round::Candidate;
use crate::shared::Shared;
use crate::vector::{along, difference};
use crate::{Error, Round};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CatEg {
    saddle: Saddle,
    /// One for each block, set once the threshold is known. Only one has a weight above its mu.
    loops: Vec<Loop>,
    outer: usize,
    alphas: Vec<f64>,
    /// Extragradient's v and V(v), while z is being evaluated.
    base: Option<(Shared, Shared)>,
}

impl CatEg {
    pub fn begin(context: &Context<'_>) -> Result<Self, Error> {
        let saddle = Saddle::new(context.problem, context.options.method)?;
        Ok(Self { saddle, loops: Vec::new(), outer: 0, alphas: Vec::new(), base: None })
    }

    fn set_up(&mut self, context: &Context<'_>) {
        let (mu, own) = (self.saddle.regularisation(context), &self.saddle.constants.own);
        self.outer = usize::from(own[1] / mu[1] > own[0] / mu[0]);
        let other = 1 - self.outer;
        let weight =
            |agent: usize| if agent == other { 0.0 } else { own[agent] / (1.0 + own[other] / mu[other]) };
        self.loops = (0..2).map(|agent| Loop::new(context, agent, mu[agent], weight(agent))).collect();
        let radii: Vec<f64> = self.loops.iter().map(|each| each.weight.sqrt().recip()).collect();
        self.alphas = self.saddle.constants.whole(&radii);
        fill_zeros(&mut self.alphas, &radii);
    }

    /// The proximal gradient step on the subproblem.
    fn prox_step(&self, context: &Context<'_>, from: &[f64], operator: &[f64]) -> Vec<f64> {
        let weights: Vec<f64> =
            self.loops.iter().zip(&self.alphas).map(|(each, alpha)| alpha + each.weight).collect();
        let pulled = |each: &Loop| {
            along(
                &from[context.problem.span(each.agent)],
                &each.centre(context),
                each.weight / weights[each.agent],
            )
        };
        let from: Vec<f64> = self.loops.iter().flat_map(pulled).collect();
        Joint::new(context.problem, &weights).prox_step(&from, operator)
    }

    pub fn step(&mut self, context: &Context<'_>, at: &Evaluation) -> Result<Round, Ending> {
        if self.loops.is_empty() {
            self.set_up(context);
        }
        let problem = context.problem;
        let Some(base) = self.base.take() else {
            self.base = Some((at.point().clone(), at.operator.clone()));
            return Ok(Round::evaluate(Candidate::at(self.prox_step(context, at.point(), &at.operator))));
        };
        let joint = Joint::new(problem, &self.alphas);
        check_step(context, &self.saddle.constants, joint, &base, at)?;

        // The subproblem's residual at z is V(z) - V(v) - alpha P (z - v); here it is as a step.
        let unexplained = joint.descend(&base.0, -1.0, &difference(&at.operator, &base.1));
        let weights: Vec<f64> =
            self.loops.iter().zip(&self.alphas).map(|(each, alpha)| alpha * alpha / each.weight).collect();
        let error = Joint::new(problem, &weights).distance(&unexplained, at.point());
        let next = self.prox_step(context, &base.0, &at.operator);
        let outer = &mut self.loops[self.outer];
        if error <= outer.allowance(context, at.point()) {
            outer.advance(context, at.point());
        }
        Ok(Round::evaluate(Candidate::at(next)))
    }
}
