//! A session as JSON, for the command line and for the server's HTTP routes.

use std::time::UNIX_EPOCH;

use equipoise_solver::{Method, Outcome, Status};
use serde::Serialize;

use super::session::{AgentState, Session};

#[derive(Serialize)]
struct Shown<'a> {
    id: &'a str,
    state: String,
    status: Option<Status>,
    message: &'a str,
    created: String,
    method: Method,
    rounds: u64,
    round_trips: u64,
    residual: Option<f64>,
    threshold: f64,
    gap_bound: Option<f64>,
    cost: Option<f64>,
    cost_bound: Option<f64>,
    seconds: f64,
    agents: Vec<ShownAgent<'a>>,
    result: Option<ShownResult<'a>>,
}

#[derive(Serialize)]
struct ShownAgent<'a> {
    name: &'a str,
    connected: bool,
    solves_locally: bool,
    tasks: u64,
    task_seconds: f64,
    pending_seconds: f64,
}

#[derive(Serialize)]
struct ShownResult<'a> {
    #[serde(flatten)]
    outcome: &'a Outcome,
    /// A report needs the models, which the server does not have.
    report: Empty,
}

#[derive(Serialize)]
struct Empty {}

fn agent(agent: &AgentState) -> ShownAgent<'_> {
    ShownAgent {
        name: &agent.name,
        connected: agent.connected,
        solves_locally: agent.solves_locally,
        tasks: agent.tasks,
        task_seconds: agent.task_time.as_secs_f64(),
        pending_seconds: agent.pending_time.as_secs_f64(),
    }
}

/// When the session was created, as in RFC 3339.
pub fn created(session: &Session) -> String {
    humantime::format_rfc3339_seconds(session.created.max(UNIX_EPOCH)).to_string()
}

/// A session as `session get --json` prints it.
pub fn session(session: &Session) -> impl Serialize {
    let progress = &session.progress;
    Shown {
        id: &session.id,
        state: session.state.to_string(),
        status: session.status,
        message: &session.message,
        created: created(session),
        method: session.method,
        rounds: progress.rounds,
        round_trips: progress.round_trips,
        residual: progress.residual,
        threshold: progress.threshold,
        gap_bound: progress.gap_bound,
        cost: progress.cost,
        cost_bound: progress.cost_bound,
        seconds: session.elapsed.as_secs_f64(),
        agents: session.agents.iter().map(agent).collect(),
        result: session.outcome.as_ref().map(|outcome| ShownResult { outcome, report: Empty {} }),
    }
}

/// What `session delete --json` prints.
pub fn deleted(id: &str) -> impl Serialize {
    #[derive(Serialize)]
    struct Deleted<'a> {
        id: &'a str,
        deleted: bool,
    }
    Deleted { id, deleted: true }
}
