//! A watcher reads the session's standing at its own pace, so the session never waits for it.

use std::sync::Arc;
use std::time::Duration;

use equipoise_proto::v1::{self, State};
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::Outgoing;
use crate::credentials::Caller;
use crate::host::Host;
use crate::session::{Handle, Standing, moving};
use crate::ticket::Ticket;

const PACE: Duration = Duration::from_millis(100);
/// The pace of a watcher of details, which misses no round by it, and what each agent that it is shown adds.
const DETAILED_PACE: Duration = Duration::from_secs(1);
const PACE_AN_AGENT: Duration = Duration::from_millis(1);
/// How long the watcher of a stranded session is kept, before it is told to ask again.
const STRANDED_PAUSE: Duration = Duration::from_secs(1);

type Sender = mpsc::Sender<Result<v1::WatchSessionResponse, Status>>;

/// What a watcher is shown.
#[derive(Clone, Copy)]
pub(super) struct Sight {
    pub agent: Option<usize>,
    pub wants_details: bool,
    pub heartbeat: Duration,
}

impl Sight {
    /// The session, for a watcher that has its trace up to the round `traced`.
    fn message(self, standing: &Standing, traced: u64) -> v1::WatchSessionResponse {
        v1::WatchSessionResponse {
            session: Some(standing.view(self.agent)),
            heartbeat_seconds: self.heartbeat.as_secs_f64(),
            details: self.wants_details.then(|| standing.view_details(self.agent, traced)),
        }
    }

    /// The same of a session that was read from the store, whose result need not be copied.
    pub fn only_message(self, standing: Standing) -> v1::WatchSessionResponse {
        if self.agent.is_some() {
            return self.message(&standing, 0);
        }
        v1::WatchSessionResponse {
            details: self.wants_details.then(|| standing.view_details(None, 0)),
            session: Some(standing.session),
            heartbeat_seconds: self.heartbeat.as_secs_f64(),
        }
    }

    /// At most about the size of the message.
    fn bytes(self, standing: &Standing) -> u64 {
        let details = if self.wants_details { standing.details.encoded_len() } else { 0 };
        standing.view_bytes(self.agent) + details as u64
    }

    /// The agents whose every change is news.
    fn followed(self, session: &v1::Session) -> &[v1::AgentState] {
        match (self.wants_details, self.agent) {
            (false, _) => &[],
            (true, None) => &session.agents,
            (true, Some(agent)) => session.agents.get(agent..=agent).unwrap_or_default(),
        }
    }

    fn pace(self, session: &v1::Session) -> Duration {
        match self.wants_details {
            true => DETAILED_PACE + PACE_AN_AGENT * self.followed(session).len() as u32,
            false => PACE,
        }
        .min(self.heartbeat)
    }

    fn news(self, session: &v1::Session) -> News {
        let agents = self.followed(session).iter();
        News {
            state: session.state(),
            rounds: session.progress.map_or(0, |progress| progress.rounds),
            message: session.message.clone(),
            connected: agents.clone().filter(|agent| agent.connected).count(),
            pending_seconds: agents.map(|agent| agent.pending_seconds).sum(),
        }
    }
}

/// What makes a message worth sending before the next heartbeat.
#[derive(PartialEq)]
struct News {
    state: State,
    rounds: u64,
    message: String,
    connected: usize,
    pending_seconds: f64,
}

pub(super) fn stranded(session: v1::Session, heartbeat: Duration) -> Outgoing<v1::WatchSessionResponse> {
    let (sender, receiver) = mpsc::channel(2);
    let (session, heartbeat_seconds) = (Some(session), heartbeat.as_secs_f64());
    let _ = sender.try_send(Ok(v1::WatchSessionResponse { session, heartbeat_seconds, details: None }));
    crate::spawn(async move {
        sleep(STRANDED_PAUSE.min(heartbeat)).await;
        let _ = sender.try_send(Err(moving()));
    });
    Box::pin(ReceiverStream::new(receiver))
}

pub(super) struct Watcher {
    pub host: Arc<Host>,
    pub handle: Handle,
    pub caller: Caller,
    pub sight: Sight,
    pub ticket: Arc<Ticket>,
}

impl Watcher {
    pub fn start(mut self) -> Outgoing<v1::WatchSessionResponse> {
        // The second place is for the last message, so a reader that has stalled keeps no result alive here.
        let (sender, receiver) = mpsc::channel(2);
        crate::spawn(async move {
            let last = self.follow(&sender).await;
            let _ = sender.try_send(last);
        });
        Box::pin(ReceiverStream::new(receiver))
    }

    /// Sends the session as it moves on, and returns it as finished.
    async fn follow(&mut self, sender: &Sender) -> Result<v1::WatchSessionResponse, Status> {
        let (sight, tenant) = (self.sight, self.handle.tenant());
        let pace = sight.pace(&self.handle.standing.borrow().session);
        let (mut told, mut due, mut traced) = (None, Instant::now(), 0);
        while !sender.is_closed() {
            self.host.check_again(&self.handle, &self.caller)?;
            let now = sight.news(&self.handle.standing.borrow_and_update().session);
            if now.state == State::Finished {
                let bytes = sight.bytes(&self.handle.standing.borrow());
                match self.host.room.transfer(&self.ticket, &tenant, bytes) {
                    Ok(()) => return Ok(sight.message(&self.handle.standing.borrow(), 0)),
                    Err(busy) if Instant::now() >= due => return Err(busy),
                    Err(_) => sleep(PACE).await,
                }
                continue;
            }
            if sender.capacity() > 1 && (told.as_ref() != Some(&now) || Instant::now() >= due) {
                let standing = self.handle.standing.borrow();
                if standing.session.result.is_none() {
                    let _ = sender.try_send(Ok(sight.message(&standing, traced)));
                    traced = standing.details.trace.last().map_or(0, |point| point.rounds);
                    (told, due) = (Some(now), Instant::now() + sight.heartbeat.saturating_sub(pace));
                }
            }
            if let Ok(Err(_)) = timeout(pace, self.handle.standing.changed()).await {
                break;
            }
        }
        Err(moving())
    }
}
