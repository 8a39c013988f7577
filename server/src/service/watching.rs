//! A watcher reads the session's standing at its own pace, so the session never waits for it.

use std::sync::Arc;
use std::time::Duration;

use equipoise_proto::v1::{self, State};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::Outgoing;
use crate::credentials::Caller;
use crate::host::Host;
use crate::session::{Handle, moving};
use crate::ticket::Ticket;

const PACE: Duration = Duration::from_millis(100);
/// How long the watcher of a stranded session is kept, before it is told to ask again.
const STRANDED_PAUSE: Duration = Duration::from_secs(1);

type Sender = mpsc::Sender<Result<v1::WatchSessionResponse, Status>>;

pub(super) fn message(session: v1::Session, heartbeat: Duration) -> v1::WatchSessionResponse {
    v1::WatchSessionResponse { session: Some(session), heartbeat_seconds: heartbeat.as_secs_f64() }
}

/// What makes a message worth sending before the next heartbeat.
fn news(session: &v1::Session) -> (i32, u64, String) {
    (session.state, session.progress.map_or(0, |progress| progress.rounds), session.message.clone())
}

pub(super) fn stranded(session: v1::Session, heartbeat: Duration) -> Outgoing<v1::WatchSessionResponse> {
    let (sender, receiver) = mpsc::channel(2);
    let _ = sender.try_send(Ok(message(session, heartbeat)));
    tokio::spawn(async move {
        sleep(STRANDED_PAUSE.min(heartbeat)).await;
        let _ = sender.try_send(Err(moving()));
    });
    Box::pin(ReceiverStream::new(receiver))
}

pub(super) struct Watcher {
    pub host: Arc<Host>,
    pub handle: Handle,
    pub caller: Caller,
    pub agent: Option<usize>,
    pub ticket: Arc<Ticket>,
}

impl Watcher {
    pub fn start(mut self) -> Outgoing<v1::WatchSessionResponse> {
        // The second place is for the last message, so a reader that has stalled keeps no result alive here.
        let (sender, receiver) = mpsc::channel(2);
        tokio::spawn(async move {
            let last = self.follow(&sender).await;
            let _ = sender.try_send(last.map(|session| message(session, self.host.settings.heartbeat)));
        });
        Box::pin(ReceiverStream::new(receiver))
    }

    /// Sends the session as it moves on, and returns it as finished.
    async fn follow(&mut self, sender: &Sender) -> Result<v1::Session, Status> {
        let (heartbeat, tenant) = (self.host.settings.heartbeat, self.handle.tenant());
        let (mut told, mut due) = (None, Instant::now());
        while !sender.is_closed() {
            self.host.check_again(&self.handle, &self.caller)?;
            let now = news(&self.handle.standing.borrow_and_update().session);
            if now.0 == i32::from(State::Finished) {
                let bytes = self.handle.standing.borrow().view_bytes(self.agent);
                match self.host.room.transfer(&self.ticket, &tenant, bytes) {
                    Ok(()) => return Ok(self.handle.standing.borrow().view(self.agent)),
                    Err(busy) if Instant::now() >= due => return Err(busy),
                    Err(_) => sleep(PACE).await,
                }
                continue;
            }
            if sender.capacity() > 1 && (told.as_ref() != Some(&now) || Instant::now() >= due) {
                let standing = self.handle.standing.borrow();
                if standing.session.result.is_none() {
                    let _ = sender.try_send(Ok(message(standing.view(self.agent), heartbeat)));
                    (told, due) = (Some(now), Instant::now() + heartbeat.saturating_sub(PACE));
                }
            }
            if let Ok(Err(_)) = timeout(PACE.min(heartbeat), self.handle.standing.changed()).await {
                break;
            }
        }
        Err(moving())
    }
}
