//! A session as the server describes it. The Rust client exports these types, so they are stable.

use std::fmt;
use std::time::{Duration, SystemTime};

use equipoise_solver::{Method, Outcome, Progress, Status};

use super::{method_from, plain_text, status_from};
use crate::v1;

/// Where a session is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Not every agent has joined yet.
    Waiting,
    /// The rounds go on.
    Running,
    /// An agent or the store is lost, and the session goes on when it is back.
    Paused,
    /// The result is stored.
    Finished,
}

impl fmt::Display for State {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Waiting => "waiting",
            Self::Running => "running",
            Self::Paused => "paused",
            Self::Finished => "finished",
        })
    }
}

/// A session as it stands.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Session {
    /// The session's id.
    pub id: String,
    /// Where it is in its life.
    pub state: State,
    /// What it waits for, or how it ended.
    pub message: String,
    /// When it was created.
    pub created: SystemTime,
    /// Its method.
    pub method: Method,
    /// Its agents, in order. A list leaves them out, and an agent's token shows only that agent.
    pub agents: Vec<AgentState>,
    /// How far it has come.
    pub progress: Progress,
    /// The time that its rounds have taken.
    pub elapsed: Duration,
    /// How it ended, once it has.
    pub status: Option<Status>,
    /// Its result, once it has ended. A list leaves it out.
    pub outcome: Option<Outcome>,
}

/// One agent's part in a session.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AgentState {
    /// The agent's name.
    pub name: String,
    /// Whether it has a stream to the server.
    pub connected: bool,
    /// Whether it is a solver agent.
    pub solves_locally: bool,
    /// The tasks that it has answered since the server took the session.
    pub tasks: u64,
    /// The time from sending those tasks to their replies.
    pub task_time: Duration,
    /// How long it has held its pending task; zero if it has none.
    pub pending_time: Duration,
}

fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}

impl Session {
    /// Internal to Equipoise: reads a session from its message.
    #[doc(hidden)]
    pub fn read(session: Option<v1::Session>) -> Self {
        let session = session.unwrap_or_default();
        let state = match session.state() {
            v1::State::Waiting => State::Waiting,
            v1::State::Running => State::Running,
            v1::State::Paused | v1::State::Unspecified => State::Paused,
            v1::State::Finished => State::Finished,
        };
        let agent = |agent: v1::AgentState| AgentState {
            name: agent.name,
            connected: agent.connected,
            solves_locally: agent.solves_locally,
            tasks: agent.tasks,
            task_time: duration(agent.task_seconds),
            pending_time: duration(agent.pending_seconds),
        };
        let progress = session.progress.unwrap_or_default();
        Self {
            id: session.id,
            state,
            message: plain_text(&session.message, 4000),
            created: session
                .create_time
                .and_then(|time| time.try_into().ok())
                .unwrap_or(SystemTime::UNIX_EPOCH),
            method: method_from(&session.method).unwrap_or_default(),
            agents: session.agents.into_iter().map(agent).collect(),
            progress: progress.into(),
            elapsed: duration(progress.seconds),
            status: (state == State::Finished).then(|| status_from(session.status)),
            outcome: session.result.map(Outcome::from),
        }
    }
}
