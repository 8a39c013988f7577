//! `cat-cat-dagda`: Wang and Li's four loops, for a saddle problem.
//!
//! A Catalyst loop on the first block holds one on the second. Their terms make the coupling weak, so that
//! inside them rounds of best responses contract by a half, and each response is an accelerated local solve.
//! Every loop stops on a relative criterion in place of its worst-case count.

use serde::{Deserialize, Serialize};

use super::catalyst::{Loop, Saddle};
use super::constants::fill_zeros;
use super::context::Context;
use crate::ending::Ending;
use crate::norm::Joint;
use crate::round::{Proposals, Subproblems};
use crate::shared::Shared;
use crate::{Error, Round, Step};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CatCatDagda {
    saddle: Saddle,
    /// The outer loop and the middle one, set once the threshold is known.
    loops: Vec<Loop>,
}

impl CatCatDagda {
    pub fn begin(context: &Context<'_>) -> Result<Self, Error> {
        Ok(Self { saddle: Saddle::new(context.problem, context.options.method)?, loops: Vec::new() })
    }

    pub fn step(&mut self, context: &Context<'_>, proposals: Option<Proposals>) -> Result<Round, Ending> {
        let Some(proposals) = proposals else {
            let (mu, mut alphas) =
                (self.saddle.regularisation(context), self.saddle.constants.coupling(&self.saddle.radii));
            fill_zeros(&mut alphas, &self.saddle.radii);
            self.loops =
                (0..2).map(|agent| Loop::new(context, agent, mu[agent], 2.0 * alphas[agent])).collect();
            let first = self.subproblems(context, &context.ledger.start, &self.saddle.constants.own);
            return Ok(Round { evaluate: None, propose: Some(first) });
        };
        let point = &proposals.point;
        let joint = Joint::new(context.problem, &proposals.witness.weights);
        let (error, size) =
            (joint.distance(point, &proposals.asked.frozen), joint.distance(point, &context.ledger.start));
        if error > 1e6 * joint.length(&self.saddle.radii) {
            return Err(
                context.unstable("The best responses do not contract, so a Lipschitz constant is too small")
            );
        }
        if let [outer, middle] = &mut self.loops[..] {
            let rounding = 1e-14 * size;
            let enough = outer.allowance(context, point).max(rounding);
            let middle_error = middle.moved(context, point).max(error) * (middle.weight / middle.mu).sqrt();
            if error <= middle.allowance(context, point).max(rounding) || middle_error <= enough {
                if middle_error <= enough || middle.moved(context, point) <= rounding {
                    outer.advance(context, point);
                }
                middle.advance(context, point);
            }
        }
        let next = self.subproblems(context, point, &proposals.curvature);
        Ok(Round { evaluate: Some(proposals.candidate()), propose: Some(next) })
    }

    fn subproblems(&self, context: &Context<'_>, frozen: &Shared, curvatures: &[f64]) -> Subproblems {
        let step = |(each, &curvature): (&Loop, &f64)| Step { curvature, ..Step::new(each.weight, 0.1) };
        Subproblems {
            learnt: Default::default(),
            frozen: frozen.clone(),
            centre: Shared::from(self.loops.iter().flat_map(|each| each.centre(context)).collect::<Vec<_>>()),
            steps: self.loops.iter().zip(curvatures).map(step).collect(),
        }
    }
}
