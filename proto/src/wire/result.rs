//! Results and progress.

use equipoise_solver::{AgentOutcome, ConstraintOutcome, Error, Method, Outcome, Progress, Sample, Status};

use super::plain_text;
use crate::v1;

const STATUSES: [(Status, v1::Status); 8] = [
    (Status::Converged, v1::Status::Converged),
    (Status::RoundLimit, v1::Status::RoundLimit),
    (Status::TimeLimit, v1::Status::TimeLimit),
    (Status::Stalled, v1::Status::Stalled),
    (Status::Diverged, v1::Status::Diverged),
    (Status::NotMonotone, v1::Status::NotMonotone),
    (Status::Cancelled, v1::Status::Cancelled),
    (Status::Failed, v1::Status::Failed),
];

/// The status in an enum field. One of a later release is a failure, as it is not convergence.
pub fn status_from(value: i32) -> Status {
    STATUSES.iter().find(|pair| i32::from(pair.1) == value).map_or(Status::Failed, |pair| pair.0)
}

/// The method with this name; the default if it is empty.
pub fn method_from(name: &str) -> Result<Method, Error> {
    if name.is_empty() { Ok(Method::default()) } else { plain_text(name, 40).parse() }
}

impl From<Outcome> for v1::SessionResult {
    fn from(outcome: Outcome) -> Self {
        let status = STATUSES.iter().find(|pair| pair.0 == outcome.status);
        let agent =
            |AgentOutcome {
                 name, solution, residual, oracle_calls, weight, error_estimate, payment, ..
             }| {
                v1::AgentResult { name, solution, residual, oracle_calls, weight, error_estimate, payment }
            };
        let constraint = |ConstraintOutcome { name, prices, violation, .. }| v1::ConstraintResult {
            name,
            prices,
            violation,
        };
        let sample = |Sample { round, residual, agents, .. }| v1::Sample { round, residual, agents };
        Self {
            status: status.map_or(v1::Status::Failed, |pair| pair.1).into(),
            message: outcome.message,
            method: outcome.method.name().into(),
            rounds: outcome.rounds,
            round_trips: outcome.round_trips,
            residual: outcome.residual,
            threshold: outcome.threshold,
            gap_bound: outcome.gap_bound,
            cost: outcome.cost,
            cost_bound: outcome.cost_bound,
            oracle_cost: outcome.oracle_cost,
            agents: outcome.agents.into_iter().map(agent).collect(),
            constraints: outcome.constraints.into_iter().map(constraint).collect(),
            history: outcome.history.into_iter().map(sample).collect(),
        }
    }
}

impl From<v1::SessionResult> for Outcome {
    /// A method of a later release reads as the default, so that the rest is not lost.
    fn from(result: v1::SessionResult) -> Self {
        let method = method_from(&result.method).unwrap_or_default();
        let mut outcome = Self::new(status_from(result.status), method, plain_text(&result.message, 4000));
        (outcome.rounds, outcome.round_trips) = (result.rounds, result.round_trips);
        (outcome.residual, outcome.threshold) = (result.residual, result.threshold);
        (outcome.gap_bound, outcome.oracle_cost) = (result.gap_bound, result.oracle_cost);
        (outcome.cost, outcome.cost_bound) = (result.cost, result.cost_bound);
        for message in result.agents {
            let mut agent = AgentOutcome::default();
            (agent.name, agent.solution, agent.weight) = (message.name, message.solution, message.weight);
            (agent.residual, agent.oracle_calls) = (message.residual, message.oracle_calls);
            (agent.error_estimate, agent.payment) = (message.error_estimate, message.payment);
            outcome.agents.push(agent);
        }
        for v1::ConstraintResult { name, prices, violation } in result.constraints {
            let mut constraint = ConstraintOutcome::default();
            (constraint.name, constraint.prices, constraint.violation) = (name, prices, violation);
            outcome.constraints.push(constraint);
        }
        for v1::Sample { round, residual, agents } in result.history {
            let mut sample = Sample::default();
            (sample.round, sample.residual, sample.agents) = (round, residual, agents);
            outcome.history.push(sample);
        }
        outcome
    }
}

impl From<Progress> for v1::Progress {
    fn from(
        Progress { rounds, round_trips, residual, threshold, gap_bound, cost, cost_bound, .. }: Progress,
    ) -> Self {
        Self { rounds, round_trips, residual, threshold, gap_bound, cost, cost_bound, seconds: 0.0 }
    }
}

impl From<v1::Progress> for Progress {
    fn from(message: v1::Progress) -> Self {
        let mut progress = Self::default();
        (progress.rounds, progress.round_trips) = (message.rounds, message.round_trips);
        (progress.residual, progress.threshold) = (message.residual, message.threshold);
        progress.gap_bound = message.gap_bound;
        (progress.cost, progress.cost_bound) = (message.cost, message.cost_bound);
        progress
    }
}
