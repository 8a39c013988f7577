//! `eg`: extragradient with the paper's steps, at two rounds an iteration.
//!
//! Every evaluated point is a candidate. With `gap` set, so is the average that the theory is about.

use serde::{Deserialize, Serialize};

use super::constants::{Constants, fill_zeros, radii_or_equal};
use super::context::Context;
use crate::certificate::Cuts;
use crate::ending::Ending;
use crate::norm::Joint;
use crate::residual::Evaluation;
use crate::round::Candidate;
use crate::shared::Shared;
use crate::{Error, Round};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Eg {
    constants: Constants,
    alphas: Vec<f64>,
    /// The paper's v and V(v), while z is being evaluated.
    base: Option<(Shared, Shared)>,
    cuts: Option<Cuts>,
}

/// Ends the session if V changed by more between two points than steps of `joint` allow.
pub(super) fn check_step(
    context: &Context<'_>,
    constants: &Constants,
    joint: Joint<'_>,
    (base, at_base): &(Shared, Shared),
    at: &Evaluation,
) -> Result<(), Ending> {
    let Context { problem, ledger, .. } = *context;
    let is_euclidean = problem.blocks().iter().all(|block| block.metric.is_identity());
    let [moved, changed] =
        ledger.evidence.lengths_since(base).filter(|_| is_euclidean).unwrap_or_else(|| {
            [
                joint.block_distances(at.point(), base, false),
                joint.block_distances(&at.operator, at_base, true),
            ]
        });
    let excess = joint.dual_length(&changed) - joint.length(&moved);
    // The margin leaves a noisy oracle to the watchdog, which can tell noise from a wrong constant.
    let margin = || 1e-6 * (joint.dual_norm(at_base) + joint.norm(base));
    if excess > 0.0 && excess > margin() {
        Err(constants.blame(context, &moved, &changed, true))
    } else {
        Ok(())
    }
}

impl Eg {
    pub fn begin(context: &Context<'_>) -> Result<Self, Error> {
        let constants = Constants::new(context.problem, context.options.method)?;
        let radii = radii_or_equal(context.problem);
        let mut alphas = constants.whole(&radii);
        fill_zeros(&mut alphas, &radii);
        Ok(Self {
            constants,
            alphas,
            base: None,
            cuts: context.options.gap.map(|_| Cuts::new(context.problem)),
        })
    }

    pub fn step(&mut self, context: &Context<'_>, at: &Evaluation) -> Result<Round, Ending> {
        let Context { problem, ledger, .. } = *context;
        let joint = Joint::new(problem, &self.alphas);
        let Some(base) = self.base.take() else {
            self.base = Some((at.point().clone(), at.operator.clone()));
            return Ok(Round::evaluate(Candidate::at(joint.prox_step(at.point(), &at.operator))));
        };
        check_step(context, &self.constants, joint, &base, at)?;
        if let Some(cuts) = &mut self.cuts {
            cuts.add(problem, &ledger.private, &ledger.start, 1.0, at);
            if cuts.bound(problem, &ledger.start).is_some_and(|bound| Some(bound) <= context.options.gap) {
                let average = std::mem::replace(cuts, Cuts::new(problem)).average(problem, &ledger.start);
                return Ok(Round::evaluate(average));
            }
        }
        Ok(Round::evaluate(Candidate::at(joint.prox_step(&base.0, &at.operator))))
    }
}
