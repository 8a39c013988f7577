//! A running session: one task that owns its seats and its rounds, and takes events one at a time.

mod deadlines;
mod details;
mod joining;
mod joint;
mod play;
mod saving;
mod seat;
mod standing;
#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use equipoise_proto::v1::{self, ErrorReason, State};
use equipoise_proto::wire::{self, refusal};
use equipoise_solver::{Driver, Outcome, Status};
pub(crate) use joining::{Join, Joined, other_seat};
pub(crate) use play::Abilities;
use play::Play;
use saving::Saving;
pub(crate) use seat::LINK_CAPACITY;
use seat::Seat;
pub(crate) use standing::Standing;
use tokio::sync::{mpsc, watch};
use tokio::time::Instant;

use crate::Settings;
use crate::budget::Share;
use crate::counters::Counters;
use crate::credentials::Access;
use crate::spec::Spec;
use crate::store::{Store, Stored};

/// Work on up to this many numbers is done on the async thread, as moving it would cost more.
const SMALL_WORK: u64 = 16_384;
/// So is the end of a round, unless the last one took longer than this.
const SMALL_TIME: Duration = Duration::from_micros(750);

pub(crate) enum Event {
    Join(Box<Join>),
    /// A reply, or with none a heartbeat.
    Heard {
        agent: usize,
        link_id: u64,
        reply: Option<Box<v1::Reply>>,
    },
    /// The stream has ended, or is to end with this status.
    Left {
        agent: usize,
        link_id: u64,
        status: Box<tonic::Status>,
    },
    Cancel,
    /// An agent has sent a message that is too large to be a reply.
    Oversized {
        agent: usize,
        why: String,
    },
    /// This server's claim on the session has ended.
    Lost,
    /// A checkpoint is written, was fenced off (false), or failed.
    Saved(Stored<bool>),
    /// The server is stopping: save, and let go.
    Release,
}

/// How the rest of the server reaches a running session.
#[derive(Clone)]
pub(crate) struct Handle {
    /// It changes when a token is replaced.
    pub access: watch::Sender<Access>,
    pub fence: u64,
    pub events: mpsc::Sender<Event>,
    /// Wakes its readers only when the state changes. It closes when the session lets go.
    pub standing: watch::Receiver<Standing>,
}

impl Handle {
    pub fn tenant(&self) -> Arc<str> {
        self.access.borrow().tenant.clone()
    }
}

/// How a session is to end, and the message that says why.
pub(crate) type Ending = (Status, String);

/// What a session begins or resumes from.
pub(crate) struct Setup {
    pub spec: Arc<Spec>,
    pub access: Access,
    pub fence: u64,
    pub summary: v1::Session,
    /// The driver at its last checkpoint, if the rounds had begun.
    pub driver: Option<Driver>,
    /// For a session that resumes only to end.
    pub ending: Option<Ending>,
}

pub(crate) struct Session {
    spec: Arc<Spec>,
    settings: Arc<Settings>,
    counters: Arc<Counters>,
    fence: u64,
    seats: Vec<Seat>,
    /// The rounds, which exist from the time that all agents have first joined.
    play: Option<Box<Play>>,
    /// When the rounds began or resumed on this server, and the time that they had taken before.
    playing_since: Option<Instant>,
    time_before: Duration,
    /// An ending that the driver does not know of.
    ending: Option<Outcome>,
    is_released: bool,
    /// Whether the end of a round is too much work for an async thread.
    is_heavy: bool,
    /// Its part of the server's limits, which is free again before anyone hears of the result.
    shares: Vec<Share>,
    saving: Saving,
    standing: watch::Sender<Standing>,
    events: mpsc::Receiver<Event>,
}

pub(crate) fn cancelled() -> Ending {
    (Status::Cancelled, "The session was cancelled.".into())
}

pub(crate) fn moving() -> tonic::Status {
    refusal(ErrorReason::Moving, "the server is stopping or the session is moving; try again")
}

pub(crate) fn silent(why: &str) -> tonic::Status {
    refusal(ErrorReason::Silent, format!("the agent was cut off, as {why}; join again"))
}

impl Session {
    pub fn new(
        setup: Setup,
        shares: Vec<Share>,
        settings: Arc<Settings>,
        store: Arc<dyn Store>,
        counters: Arc<Counters>,
    ) -> (Self, Handle) {
        let Setup { spec, access, fence, mut summary, driver, ending } = setup;
        let agent = |at| v1::AgentState { name: spec.name(at).into(), ..Default::default() };
        summary.agents = (0..spec.agents()).map(agent).collect();
        let seconds = summary.progress.map_or(0.0, |progress| progress.seconds);
        let (sender, events) = mpsc::channel(spec.agents() + 8);
        let saving = Saving::new(store, summary.id.clone(), fence, sender.clone());
        let (standing, receiver) = watch::channel(Standing { session: summary, ..Default::default() });
        let mut session = Self {
            seats: (0..spec.agents()).map(|_| Seat::new(Instant::now())).collect(),
            play: driver.map(|driver| Box::new(Play::new(spec.clone(), driver, fence))),
            playing_since: None,
            time_before: Duration::try_from_secs_f64(seconds).unwrap_or_default(),
            ending: None,
            is_released: false,
            is_heavy: spec.work() > SMALL_WORK,
            spec,
            settings,
            counters,
            fence,
            shares,
            saving,
            standing,
            events,
        };
        if let Some((status, message)) = ending {
            session.stop(status, message);
        }
        session.publish_state();
        (session, Handle { access: watch::Sender::new(access), fence, events: sender, standing: receiver })
    }

    /// Runs until the result is stored, or the session passes to another server.
    pub async fn run(mut self) {
        let mut alarm = pin!(tokio::time::sleep_until(self.next_alarm()));
        while !self.has_ended() && !self.is_released {
            let was_playing = self.playing_since.is_some();
            let event = tokio::select! {
                biased;
                () = &mut alarm => None,
                event = self.events.recv() => event,
            };
            let is_alarm = event.is_none();
            match event {
                Some(event) => self.handle(event).await,
                None => {
                    self.check_deadlines();
                    self.checkpoint();
                }
            }
            if is_alarm || was_playing != self.playing_since.is_some() {
                alarm.as_mut().reset(self.next_alarm());
            }
            self.send_tasks();
        }
        if !self.is_released {
            self.finish().await;
        }
        self.seats.iter_mut().for_each(|seat| seat.disconnect(|| Err(moving())));
    }

    async fn handle(&mut self, event: Event) {
        match event {
            Event::Join(join) => self.join(*join).await,
            Event::Heard { agent, link_id, reply } if self.seats[agent].holds(link_id) => {
                self.seats[agent].since = Instant::now();
                if let Some(reply) = reply {
                    self.take(agent, *reply).await;
                }
            }
            Event::Left { agent, link_id, status } if self.seats[agent].holds(link_id) => {
                self.lose(agent, *status)
            }
            Event::Heard { .. } | Event::Left { .. } => {}
            Event::Cancel => {
                let (status, message) = cancelled();
                self.stop(status, message);
            }
            Event::Oversized { agent, why } => self.refuse_reply(agent, &why),
            Event::Lost => self.note_saved(Ok(false)),
            Event::Saved(result) => self.note_saved(result),
            Event::Release => self.release().await,
        }
    }

    async fn take(&mut self, agent: usize, reply: v1::Reply) {
        if reply.task_id == 0 && self.seats[agent].owes_reply() {
            return self.refuse_reply(agent, wire::NO_TASK_ID);
        }
        let Some(play) = self.play.as_ref().filter(|play| play.awaits(agent, reply.task_id)) else { return };
        let (is_last, rounds) = (play.awaits_last(), play.driver.progress().rounds);
        let is_heavy = (is_last && self.is_heavy) || self.spec.problem.span(agent).len() as u64 > SMALL_WORK;
        let seat = &mut self.seats[agent];
        seat.note_reply(seat.since);
        let took = self.work(is_heavy, move |play| play.take(agent, reply)).await;
        if is_last && self.play.as_ref().is_some_and(|play| play.driver.progress().rounds > rounds) {
            self.is_heavy = took > SMALL_TIME || self.spec.work() > SMALL_WORK;
            self.counters.rounds.inc();
            self.publish(None);
        }
    }

    fn refuse_reply(&mut self, agent: usize, why: &str) {
        let name = self.spec.name(agent);
        self.stop(Status::Failed, format!("A reply can't be used: agent {name:?}: {why}. Fix the agent."));
    }

    /// Does `work` on the rounds, and returns the time that it took. A panic ends only this session.
    async fn work(&mut self, is_heavy: bool, work: impl FnOnce(&mut Play) + Send + 'static) -> Duration {
        let Some(mut play) = self.play.take() else { return Duration::ZERO };
        let timed = move || {
            let start = std::time::Instant::now();
            catch_unwind(AssertUnwindSafe(|| work(&mut play))).ok().map(|()| (play, start.elapsed()))
        };
        let done = if is_heavy { tokio::task::spawn_blocking(timed).await.ok().flatten() } else { timed() };
        let Some((play, took)) = done else {
            self.stop(Status::Failed, "The server met an error of its own. Please report it.".into());
            return Duration::ZERO;
        };
        self.play = Some(play);
        took
    }

    fn send_tasks(&mut self) {
        if self.saving.trouble.is_some() || self.has_ended() || self.is_released {
            return;
        }
        let Some(play) = self.play.as_mut().filter(|play| !play.outbox.is_empty()) else { return };
        let (now, mut all_sent) = (Instant::now(), true);
        for (agent, task) in play.outbox.drain(..) {
            all_sent &= self.seats[agent].ask(task, now);
        }
        if !all_sent {
            self.publish_state();
        }
    }

    fn lose(&mut self, agent: usize, status: tonic::Status) {
        tracing::info!(agent = ?self.spec.name(agent), "lost an agent");
        self.seats[agent].disconnect(|| Err(status));
        self.publish_state();
    }

    fn stop(&mut self, status: Status, message: String) {
        match &mut self.play {
            Some(play) => play.driver.stop(status, message),
            None => drop(self.ending.get_or_insert(Outcome::new(status, self.spec.options.method, message))),
        }
    }

    fn has_ended(&self) -> bool {
        self.ending.is_some() || self.play.as_ref().is_some_and(|play| play.driver.round().is_none())
    }

    fn time_taken(&self) -> Duration {
        self.time_before + self.playing_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// The agents that are not connected, in words, if there are any.
    fn absent(&self) -> Option<String> {
        let mut absent = (0..self.seats.len()).filter(|&agent| !self.seats[agent].is_connected());
        let names: Vec<_> =
            absent.by_ref().take(5).map(|agent| format!("{:?}", self.spec.name(agent))).collect();
        match (names.len(), absent.count()) {
            (0, _) => None,
            (1, _) => Some(format!("agent {}", names[0])),
            (_, 0) => Some(format!("agents {}", names.join(", "))),
            (_, more) => Some(format!("agents {} and {more} more", names.join(", "))),
        }
    }

    fn publish_state(&self) {
        self.publish(Some(match (&self.saving.trouble, self.absent(), &self.play) {
            (Some(trouble), ..) => (State::Paused, format!("Waiting for the server's store: {trouble}")),
            (_, Some(absent), None) => (State::Waiting, format!("Waiting for {absent} to join.")),
            (_, Some(absent), Some(_)) => (State::Paused, format!("Waiting for {absent} to join again.")),
            (None, None, _) => (State::Running, String::new()),
        }));
    }

    /// Brings the standing up to date in place. Only a new state wakes the watchers.
    fn publish(&self, state: Option<(State, String)>) {
        let now = Instant::now();
        self.standing.send_if_modified(|Standing { session, details, .. }| {
            let progress = self.play.as_ref().map(|play| play.driver.progress()).unwrap_or_default();
            let progress = v1::Progress { seconds: self.time_taken().as_secs_f64(), ..progress.into() };
            details::record(&mut details.trace, progress);
            session.progress = Some(progress);
            self.seats.iter().zip(&mut session.agents).for_each(|(seat, agent)| seat.describe(agent, now));
            let before = session.state;
            if let Some((state, message)) = state {
                (session.state, session.message) = (state.into(), message);
            }
            session.state != before
        });
    }
}
