//! `dm`: the paper's DM-SP and DM-VIP, which are ROM over FDS, at two rounds an iteration.
//!
//! The average of an iteration is evaluated with the next iteration's proposals, so it costs no round.

use serde::{Deserialize, Serialize};

use super::context::{Answers, Context, asked};
use super::fds::Parameters;
use super::rom::{Cut, next_anchor};
use crate::certificate::Cuts;
use crate::ending::Ending;
use crate::norm::Joint;
use crate::residual::Evaluation;
use crate::round::{Proposals, Subproblems};
use crate::vector::{add_scaled, difference, norm};
use crate::{Error, Round, Status};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Dm {
    parameters: Parameters,
    cuts: Cuts,
    /// The proposals whose point is being evaluated.
    proposed: Option<Proposals>,
}

impl Dm {
    pub fn begin(context: &Context<'_>) -> Result<(Self, Subproblems), Error> {
        let parameters = Parameters::new(context.problem, context.options)?;
        let first = parameters.subproblems(&context.ledger.start);
        Ok((Self { parameters, cuts: Cuts::new(context.problem), proposed: None }, first))
    }

    pub fn step(&mut self, context: &Context<'_>, answers: Answers) -> Result<Round, Ending> {
        if let Some(proposals) = answers.proposals {
            return Ok(Round::evaluate(self.proposed.insert(proposals).candidate()));
        }
        let Context { problem, ledger, .. } = *context;
        let (at, proposed) = (asked(answers.evaluation)?, asked(self.proposed.take())?);
        let joint = Joint::new(problem, &self.parameters.alphas);
        let (anchor, residual) = (&proposed.asked.centre, at.with_witness(problem));
        let cut = Cut::new(joint, anchor, at.point(), &residual);
        if !cut.passes(self.parameters.lambda) {
            return Err(self.explain_failure(context, &proposed, &at));
        }

        // Without coupling any lambda is weak enough, and a projection converges where a reflection swings.
        let is_uncoupled = self.parameters.coupled == 0.0 && context.options.lambda.is_none();
        let length = if is_uncoupled { 0.5 * cut.length() } else { cut.length() };
        let anchor = next_anchor(joint, anchor, length, &residual);
        self.cuts.add(problem, &ledger.private, &ledger.start, length, &at);
        let mut average = self.cuts.average(problem, &ledger.start);
        if proposed.witness.slack.iter().all(|&slack| slack == 0.0) && !ledger.private.contains(&true) {
            let theorem = joint.length(&self.parameters.radii).powi(2) / (2.0 * self.cuts.total);
            average.gap_bound = Some(average.gap_bound.map_or(theorem, |bound| bound.min(theorem)));
        }
        if is_uncoupled {
            self.parameters.lambda = (0.7 * self.parameters.lambda).max(1e-9);
        }
        let is_last = context.options.gap.zip(average.gap_bound).is_some_and(|(gap, bound)| bound <= gap);
        let propose = (!is_last || context.problem.blocks().iter().any(|block| block.tolerance.is_some()))
            .then(|| self.parameters.subproblems(&anchor.into()));
        Ok(Round { evaluate: Some(average), propose })
    }

    /// Finds which premise of FDS failed.
    fn explain_failure(&self, context: &Context<'_>, proposed: &Proposals, at: &Evaluation) -> Ending {
        let (problem, constants) = (context.problem, &self.parameters.constants);
        let joint = Joint::new(problem, &self.parameters.alphas);
        let moved = joint.block_distances(at.point(), &proposed.asked.centre, false);
        let changed = joint.block_distances(&at.operator, &proposed.operator, true);
        let allowed = constants.pull(&moved);
        let mut at_fault = None;
        let mut is_rounding = true;
        for (agent, (block, span)) in problem.parts().enumerate() {
            let weight = proposed.asked.steps[agent].weight;
            let (point, operator) = (&at.point()[span.clone()], &proposed.operator[span.clone()]);
            let mut local = difference(point, &proposed.asked.centre[span.clone()]);
            block.metric.apply(1.0, &mut local);
            crate::vector::scale(&mut local, weight);
            add_scaled(&mut local, 1.0, operator);
            add_scaled(&mut local, 1.0, &proposed.witness.subgradient[span]);
            let rounding = 1e-13 * (norm(operator) + (constants.own[agent] + weight) * norm(point));
            if block.metric.dual_norm(&local) > 0.5 * weight * moved[agent] + rounding {
                at_fault = Some(agent);
            }
            is_rounding &= changed[agent] <= allowed[agent] + rounding;
        }
        match at_fault {
            Some(agent) => {
                let message = format!(
                    "The Lipschitz constant of agent {:?} in its own block, {:.3e}, is too small, or its local \
                     problem is not convex: its proposal fails the local test. Raise the constant, set `team` \
                     if the block holds several players, or use the method auto.",
                    context.name(agent),
                    constants.own[agent]
                );
                Ending::new(Status::Failed, message)
            }
            None if !is_rounding => constants.blame(context, &moved, &changed, false),
            None => Ending::new(Status::Stalled, "The steps are lost in rounding. Raise the tolerance."),
        }
    }
}
