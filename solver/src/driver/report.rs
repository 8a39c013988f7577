//! The driver's state as progress and as a result.

use super::Driver;
use crate::options::Method;
use crate::outcome::{AgentOutcome, ConstraintOutcome, Outcome, Progress, Status};

impl Driver {
    /// How far the session has come.
    pub fn progress(&self) -> Progress {
        let (state, best) = (&self.tally, self.ledger.best.as_ref());
        let counts = Progress { rounds: state.rounds, round_trips: state.round_trips, ..Progress::default() };
        if let Some(plan) = self.plan() {
            return plan.progress(&self.options, counts);
        }
        Progress {
            residual: best.map(|best| best.residual).filter(|residual| residual.is_finite()),
            threshold: self.ledger.threshold(&self.options),
            gap_bound: best
                .and_then(|best| best.candidate.gap_bound)
                .filter(|_| !self.ledger.contradicts_monotone()),
            ..counts
        }
    }

    /// The result, once the session has ended.
    pub fn outcome(&self) -> Option<Outcome> {
        let (problem, state) = (&self.problem, &self.tally);
        let (ending, ledger) = (self.ending.as_ref()?, &self.ledger);
        let best = ledger.best.as_ref();
        let point = best.map_or(&ledger.start, |best| best.point());
        let answer = best.filter(|best| ending.status != Status::Diverged && best.residual.is_finite());
        let method = if self.options.method.is_auto() { Method::Auto } else { self.options.method };
        let errors = answer.and_then(|best| self.settling(best).errors());
        let agents = problem.parts().enumerate().map(|(agent, (block, span))| AgentOutcome {
            name: block.name.clone(),
            solution: point[span].to_vec(),
            residual: best.map_or(f64::INFINITY, |best| best.blocks[agent]),
            oracle_calls: state.calls[agent],
            error_estimate: errors.as_ref().map(|errors| errors[agent]),
            weight: state.weights.get(agent).copied(),
            payment: None,
        });
        let constraints = problem.constraints().iter().zip(&problem.rows().spans).enumerate().map(
            |(at, (constraint, span))| {
                let prices = best.and_then(|best| best.candidate.prices.get(span.clone()));
                ConstraintOutcome {
                    name: constraint.name.clone(),
                    prices: prices.map_or_else(|| vec![0.0; span.len()], <[f64]>::to_vec),
                    violation: best.map_or(f64::INFINITY, |best| best.violations[at]),
                }
            },
        );
        let mut outcome = Outcome {
            rounds: state.rounds,
            round_trips: state.round_trips,
            residual: best.map_or(f64::INFINITY, |best| best.residual),
            threshold: ledger.threshold(&self.options),
            gap_bound: best
                .filter(|_| ending.status != Status::Diverged)
                .and_then(|best| ledger.gap_bound(problem, best)),
            oracle_cost: problem
                .blocks()
                .iter()
                .zip(&state.calls)
                .map(|(block, &calls)| block.cost * calls as f64)
                .sum(),
            agents: agents.collect(),
            constraints: constraints.collect(),
            history: state.history.samples(state.calls.len()),
            ..Outcome::new(ending.status, method, &ending.message)
        };
        self.plan().inspect(|plan| plan.describe(problem, &self.options, &mut outcome));
        Some(outcome)
    }
}
