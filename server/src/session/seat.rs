//! One agent's place in a session: its stream, and the times that its deadlines count from.

use std::time::Duration;

use equipoise_proto::v1::join_response::Kind;
use equipoise_proto::v1::{self, JoinResponse};
use tokio::sync::mpsc;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::Abilities;

/// The way to an agent. A welcome, a task and an ending are all that can wait in it.
pub(crate) type Link = mpsc::Sender<Result<JoinResponse, Status>>;
pub(crate) const LINK_CAPACITY: usize = 4;

pub(super) struct Seat {
    /// As the agent last joined this server.
    pub abilities: Option<Abilities>,
    link: Option<Link>,
    /// Cancelled when the session lets go of the link.
    pub parting: CancellationToken,
    /// Counts the joins, so that what comes from an older stream is known.
    link_id: u64,
    /// When the agent was last heard from, sent a task, or lost.
    pub since: Instant,
    /// When its pending task was sent on this stream.
    asked: Option<Instant>,
    /// When its pending task was first sent, on any stream.
    pub owes_since: Option<Instant>,
    tasks: u64,
    task_time: Duration,
}

impl Seat {
    pub fn new(now: Instant) -> Self {
        Self {
            abilities: None,
            link: None,
            parting: CancellationToken::new(),
            link_id: 0,
            since: now,
            asked: None,
            owes_since: None,
            tasks: 0,
            task_time: Duration::ZERO,
        }
    }

    pub fn is_connected(&self) -> bool {
        self.link.is_some()
    }

    pub fn holds(&self, link_id: u64) -> bool {
        self.is_connected() && self.link_id == link_id
    }

    pub fn owes_reply(&self) -> bool {
        self.asked.is_some()
    }

    /// Returns the id of the new link.
    pub fn connect(&mut self, link: Link, abilities: Abilities, welcome: v1::Welcome) -> u64 {
        (self.link, self.abilities, self.since) = (Some(link), Some(abilities), Instant::now());
        self.link_id += 1;
        self.parting = CancellationToken::new();
        self.send(Ok(Kind::Welcome(welcome).into()));
        self.link_id
    }

    /// Ends the stream, if there is one, with this last word.
    pub fn disconnect(&mut self, last: impl FnOnce() -> Result<JoinResponse, Status>) {
        if let Some(link) = self.link.take() {
            let _ = link.try_send(last());
            self.parting.cancel();
            (self.asked, self.since) = (None, Instant::now());
        }
    }

    /// Sends a task. Returns false if that lost the agent, because it has gone or does not read.
    pub fn ask(&mut self, task: v1::Task, now: Instant) -> bool {
        if !self.is_connected() {
            return true;
        }
        (self.asked, self.since) = (Some(now), now);
        self.owes_since.get_or_insert(now);
        self.send(Ok(Kind::Task(task).into()))
    }

    pub fn note_reply(&mut self, now: Instant) {
        self.owes_since = None;
        if let Some(asked) = self.asked.take() {
            self.tasks += 1;
            self.task_time += now - asked;
        }
    }

    pub fn describe(&self, state: &mut v1::AgentState, now: Instant) {
        state.pending_seconds = self.asked.map_or(0.0, |asked| (now - asked).as_secs_f64());
        state.connected = self.is_connected();
        state.solves_locally = self.abilities.is_some_and(|abilities| abilities.solves_locally);
        (state.tasks, state.task_seconds) = (self.tasks, self.task_time.as_secs_f64());
    }

    fn send(&mut self, message: Result<JoinResponse, Status>) -> bool {
        // The last place stays free for the ending.
        let is_sent =
            self.link.as_ref().is_some_and(|link| link.capacity() > 1 && link.try_send(message).is_ok());
        if !is_sent {
            self.disconnect(|| Err(super::silent("it does not read its tasks")));
        }
        is_sent
    }
}
