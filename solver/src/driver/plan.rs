//! The rounds of a plan, whose certificate is its cost and a bound on that.

use super::{Driver, is_in_range};
use crate::ending::Ending;
use crate::method::{Context, Stepper};
use crate::plan::Plan;
use crate::round::{Proposals, Round};

impl Driver {
    /// The plan's certificate, once the agents have shown that the session is one.
    pub(super) fn plan(&self) -> Option<&Plan> {
        let Stepper::Bundle(bundle) = &self.method else { return None };
        Some(&bundle.plan).filter(|plan| plan.has_begun())
    }

    /// Takes proposals with their values, if the method has a use for those.
    pub(super) fn step_plan(
        &mut self,
        proposals: &Proposals,
        values: &[f64],
    ) -> Option<Result<Round, Ending>> {
        let Self { problem, options, ledger, monitor, takes_metric, method, tally, .. } = self;
        let Stepper::Bundle(bundle) = method else { return None };
        let context = Context { problem, options, ledger, monitor, takes_metric, rounds: tally.rounds };
        let round = bundle.step(&context, proposals, values);
        if let Some(best) = bundle.plan.best.as_ref().filter(|best| best.round == tally.rounds) {
            tally.history.push(tally.rounds, best.error(), &best.apart);
        }
        Some(match bundle.plan.ending(problem, options, tally.rounds) {
            Some(ending) => Err(ending),
            None if is_in_range(&round) => Ok(round),
            None => Err(context.unstable("The points grow past the range of numbers")),
        })
    }
}
