//! The rounds of a plan, whose certificate is its cost and a bound on that.

use super::{Driver, is_in_range};
use crate::ending::Ending;
use crate::method::{Context, Stepper};
use crate::outcome::Status;
use crate::plan::Plan;
use crate::round::{Proposals, Round};

impl Driver {
    /// The plan's certificate, once the agents have shown that the session is one.
    pub(super) fn plan(&self) -> Option<&Plan> {
        if let Stepper::Bundle(bundle) = &self.method { Some(&bundle.plan).filter(|plan| plan.has_begun()) } else { None }
    }

    /// Takes proposals with their values.
    pub(super) fn step_plan(&mut self, proposals: &Proposals, values: &[f64]) -> Option<Result<Round, Ending>> {
        let Self { problem, options, ledger, monitor, takes_metric, method, tally, .. } = self;
        let Stepper::Bundle(bundle) = method else { return None };
        tally.weights.clone_from(&proposals.witness.weights);
        let context = Context { problem, options, ledger, monitor, takes_metric, rounds: tally.rounds };
        let next = bundle.step(&context, proposals, values).and_then(|round| {
            Some(round).filter(is_in_range).ok_or_else(|| context.unstable("The points grow past the range of numbers"))
        });
        if let Some(candidate) = bundle.plan.improved.take() {
            // The witness holds each agent's whole slope.
            let at = ledger.adopt(problem, candidate, vec![0.0; problem.size()].into());
            tally.history.push(tally.rounds, at.residual, &at.blocks);
        }
        Some(match bundle.plan.conclusion(options) {
            Some(message) => Err(Ending::new(Status::Converged, message)),
            None => next,
        })
    }
}
