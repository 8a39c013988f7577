//! What a method is given in each step.

use crate::certificate::Ledger;
use crate::ending::Ending;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::outcome::Status;
use crate::problem::Problem;
use crate::residual::Evaluation;
use crate::round::Proposals;
use crate::shared::Shared;

/// What a method can read.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub problem: &'a Problem,
    pub options: &'a Options,
    pub ledger: &'a Ledger,
    pub monitor: &'a Monitor,
    /// For each agent, whether it can be sent a learnt metric.
    pub takes_metric: &'a [bool],
    pub rounds: u64,
}

/// The answers to a round, with a part for each part of it. The first round always evaluates the start.
pub(crate) struct Answers {
    pub evaluation: Option<Evaluation>,
    pub proposals: Option<Proposals>,
    /// V at a point that the method only asked about.
    pub probed: Option<Shared>,
}

/// The part of the answers that the method asked for. Only a damaged checkpoint can lack it.
pub(super) fn asked<T>(part: Option<T>) -> Result<T, Ending> {
    part.ok_or_else(|| {
        Ending::new(Status::Failed, "The saved state does not fit its round. Create the session again.")
    })
}

impl Context<'_> {
    pub fn name(&self, agent: usize) -> &str {
        self.problem.name(agent)
    }

    /// The ending for a method that runs out of control, which a game that is not monotone explains first.
    pub fn unstable(&self, cause: &str) -> Ending {
        self.ledger.not_monotone(self.problem).unwrap_or_else(|| {
            let advice = match self.options.method {
                method if method.is_auto() => "Bound the domains, or add an l2 penalty",
                _ => "Use the method auto",
            };
            Ending::new(Status::Stalled, format!("{cause}. {advice}."))
        })
    }
}
