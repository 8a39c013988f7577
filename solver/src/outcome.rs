//! How a session ended, with its best point and certificate.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::options::{Method, WarmStart};
use crate::problem::Problem;

/// How a session ended. Every ending returns the best point so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The residual is small and the point has settled, or the gap is proven.
    Converged,
    /// The rounds ran out.
    RoundLimit,
    /// The time ran out.
    TimeLimit,
    /// The residual stopped falling: at the accuracy of an oracle or a prox, at a kink, or by the method's limits.
    Stalled,
    /// There is no solution: the gradients push one way without end, or the constraints conflict.
    Diverged,
    /// The gradients contradict monotonicity, and the residual stopped falling.
    NotMonotone,
    /// Somebody cancelled the session.
    Cancelled,
    /// An agent failed, or a declaration proved wrong.
    Failed,
}

impl Status {
    /// The name in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::RoundLimit => "round_limit",
            Self::TimeLimit => "time_limit",
            Self::Stalled => "stalled",
            Self::Diverged => "diverged",
            Self::NotMonotone => "not_monotone",
            Self::Cancelled => "cancelled",
            Self::Failed => "failed",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}

/// The result of a session.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// How it ended.
    pub status: Status,
    /// A sentence that names the cause and what to try.
    pub message: String,
    /// The method that ran.
    pub method: Method,
    /// The exchanges between agents, with those spent on estimating and certifying.
    pub rounds: u64,
    /// The sequential network waits, with the local steps of oracle agents.
    pub round_trips: u64,
    /// The norm of an element of `V + dpsi` at the solution, with slack; infinite if none was computed. For a
    /// plan, the larger of its relative errors in agreement and in cost.
    pub residual: f64,
    /// The residual that counts as converged.
    pub threshold: f64,
    /// A proven bound on the gap, where domains or radii give one and nothing contradicts monotonicity.
    pub gap_bound: Option<f64>,
    /// For a plan, the sum of the agents' costs at the solution, at most.
    pub cost: Option<f64>,
    /// For a plan, a proven lower bound on the least cost.
    pub cost_bound: Option<f64>,
    /// The oracle calls of all agents, each at its block's `cost`.
    pub oracle_cost: f64,
    /// Each agent's share, in order.
    pub agents: Vec<AgentOutcome>,
    /// Each shared constraint's share, in order.
    pub constraints: Vec<ConstraintOutcome>,
    /// The residual against the rounds, thinned evenly in a long session.
    #[serde(skip)]
    pub history: Vec<Sample>,
}

impl Outcome {
    /// An ending without any point.
    pub fn new(status: Status, method: Method, message: impl Into<String>) -> Self {
        Self {
            status,
            message: message.into(),
            method,
            rounds: 0,
            round_trips: 0,
            residual: f64::INFINITY,
            threshold: 0.0,
            gap_bound: None,
            cost: None,
            cost_bound: None,
            oracle_cost: 0.0,
            agents: Vec::new(),
            constraints: Vec::new(),
            history: Vec::new(),
        }
    }

    /// The share of the agent with this name.
    pub fn agent(&self, name: &str) -> Option<&AgentOutcome> {
        self.agents.iter().find(|agent| agent.name == name)
    }

    /// The solution of the player of `problem` with this name, whether it plays alone or in a team.
    pub fn player(&self, problem: &Problem, name: &str) -> Option<&[f64]> {
        let block = &problem.blocks()[problem.holder(name)?];
        let (_, span) = block.each_player().find(|(player, _)| player.name == name)?;
        self.agent(&block.name)?.solution.get(span)
    }
}

/// One agent's share of a result.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AgentOutcome {
    /// The agent's name.
    pub name: String,
    /// Its block of the best point.
    pub solution: Vec<f64>,
    /// Its part of the residual.
    pub residual: f64,
    /// The gradients that it computed.
    pub oracle_calls: u64,
    /// Its last proximal weight, which a warm start takes over.
    pub weight: Option<f64>,
    /// The likely largest error of its variables, in its own units. It is an estimate, not a bound.
    pub error_estimate: Option<f64>,
    /// For a plan, what it pays for its part in the shared constraints, at their prices.
    pub payment: Option<f64>,
}

/// One shared constraint's share of a result.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ConstraintOutcome {
    /// The constraint's name.
    pub name: String,
    /// One price a row: never negative for an inequality, and for an equality signed as for `<=`.
    pub prices: Vec<f64>,
    /// The norm of the amounts by which the rows are broken.
    pub violation: f64,
}

/// The residual at one round.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sample {
    /// The round that computed it.
    pub round: u64,
    /// The whole residual.
    pub residual: f64,
    /// Each agent's part, in order.
    pub agents: Vec<f64>,
}

/// How far a session has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The rounds so far.
    pub rounds: u64,
    /// The round trips so far.
    pub round_trips: u64,
    /// The residual of the best point, once there is one.
    pub residual: Option<f64>,
    /// The residual that counts as converged.
    pub threshold: f64,
    /// The gap bound of the best point, if it has one.
    pub gap_bound: Option<f64>,
    /// For a plan, the sum of the agents' costs at the best point, at most.
    pub cost: Option<f64>,
    /// For a plan, a proven lower bound on the least cost.
    pub cost_bound: Option<f64>,
}

impl From<&Outcome> for WarmStart {
    fn from(outcome: &Outcome) -> Self {
        Self {
            solutions: outcome.agents.iter().map(|agent| agent.solution.clone()).collect(),
            weights: outcome
                .agents
                .iter()
                .map(|agent| agent.weight)
                .collect::<Option<_>>()
                .unwrap_or_default(),
            prices: outcome.constraints.iter().map(|constraint| constraint.prices.clone()).collect(),
        }
    }
}
