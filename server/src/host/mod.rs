//! The sessions that run on this server, and the way to any other.

mod adopting;
mod creating;
mod room;
mod tokens;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use equipoise_proto::v1::{self, ErrorReason};
use equipoise_proto::wire::{invalid, reason, refusal};
use equipoise_solver::Error;
use prost::Message;
use room::Room;
use tokio::sync::{RwLock, watch};
use tokio::time::Instant;
use tokio_util::task::TaskTracker;
use tonic::Status;
use tracing::Instrument;

use crate::budget::Share;
use crate::counters::Counters;
use crate::credentials::{Caller, Keys, no_session};
use crate::id::is_id;
use crate::session::{Event, Handle, Session, Setup, Standing, moving};
use crate::store::{Listed, Record, Store};
use crate::ticket::Ticket;
use crate::{Settings, lock};

/// Where a session is.
pub(crate) enum Place {
    Here(Handle),
    /// In the store, with a result of this many bytes.
    Finished(u64),
    /// No server runs it, and this one has no room: how it stands, and the refusal that says why.
    Stranded(Box<v1::Session>, Status),
}

/// A session that a caller may use.
pub(crate) struct Found {
    pub place: Place,
    pub tenant: Arc<str>,
    /// The agent that the caller is, if any.
    pub agent: Option<usize>,
}

pub(crate) struct Host {
    pub settings: Arc<Settings>,
    pub store: Arc<dyn Store>,
    pub counters: Arc<Counters>,
    pub keys: Keys,
    pub room: Room,
    /// Whether the store answers and the server is not stopping.
    pub is_ready: watch::Sender<bool>,
    /// When the last renewal of the lease that succeeded was asked for.
    pub renewed: Mutex<Instant>,
    running: Mutex<HashMap<String, Handle>>,
    /// Whether the server takes sessions. A creation holds it shared and a takeover alone, so that no
    /// session is started twice.
    is_open: RwLock<bool>,
    /// Tokens are replaced one at a time, so that a session learns of them in the order of the store.
    token_turn: tokio::sync::Mutex<()>,
    tasks: TaskTracker,
}

/// Runs work whose size a caller chooses away from the async threads.
pub(crate) async fn aside<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(internal)?
}

fn internal(error: tokio::task::JoinError) -> Status {
    refusal(
        ErrorReason::Unspecified,
        format!("the server met an error of its own; please report it: {error}"),
    )
}

fn unreadable(error: impl std::fmt::Display) -> Status {
    refusal(ErrorReason::Unreadable, format!("the stored session can't be read: {error}"))
}

/// The stored summary of a session that no server runs, whatever it was doing when it was stored.
fn without_server(mut summary: v1::Session, why: &str) -> v1::Session {
    (summary.state, summary.message) =
        (v1::State::Paused.into(), format!("Waiting for a server to take the session{why}."));
    summary
}

impl Host {
    pub fn new(settings: Settings, store: Arc<dyn Store>, keys: Keys, counters: Arc<Counters>) -> Self {
        Self {
            room: Room::new(&settings, !keys.is_empty()),
            keys,
            counters,
            renewed: Instant::now().into(),
            token_turn: Default::default(),
            is_ready: watch::Sender::new(true),
            settings: Arc::new(settings),
            store,
            running: Mutex::default(),
            is_open: RwLock::new(true),
            tasks: TaskTracker::new(),
        }
    }

    pub fn running(&self, id: &str) -> Option<Handle> {
        // A handle whose session has let go is about to be removed.
        lock(&self.running).get(id).filter(|handle| !handle.events.is_closed()).cloned()
    }

    /// A server that is stopping never turns ready again.
    pub fn set_ready(&self, is_ready: bool) {
        self.is_ready.send_replace(is_ready && !self.tasks.is_closed());
    }

    pub fn all_running(&self) -> Vec<(String, Handle)> {
        lock(&self.running).iter().map(|(id, handle)| (id.clone(), handle.clone())).collect()
    }

    fn start(self: &Arc<Self>, setup: Setup, shares: Vec<Share>) -> Handle {
        let (id, host) = (setup.summary.id.clone(), self.clone());
        let (session, handle) =
            Session::new(setup, shares, self.settings.clone(), self.store.clone(), self.counters.clone());
        lock(&self.running).insert(id.clone(), handle.clone());
        let span = tracing::info_span!(parent: None, "session", id);
        self.tasks.spawn(async move {
            session.run().instrument(span).await;
            let mut running = lock(&host.running);
            if running.get(&id).is_some_and(|handle| handle.events.is_closed()) {
                running.remove(&id);
            }
        });
        handle
    }

    /// Finds a session for a caller who may use it, and counts the call among its tenant's.
    pub async fn locate(
        self: &Arc<Self>,
        id: &str,
        caller: &Caller,
        ticket: &Ticket,
    ) -> Result<Found, Status> {
        if let Some(handle) = self.running(id) {
            let (agent, tenant) = (handle.access.borrow().admit(id, caller), handle.tenant());
            let agent = agent?;
            self.room.admit(ticket, &tenant)?;
            return Ok(Found { place: Place::Here(handle), tenant, agent });
        }
        let record = if is_id(id) { self.store.find(id).await? } else { None };
        let Record { access, summary, result_bytes, owner, .. } = record.ok_or_else(|| no_session(id))?;
        let (agent, tenant) = (access.admit(id, caller)?, access.tenant);
        self.room.admit(ticket, &tenant)?;
        let place = match (result_bytes, owner) {
            (Some(bytes), _) => Place::Finished(bytes),
            (None, Some(_)) => return Err(moving()),
            (None, None) => match self.adopt(id, &tenant, None).await {
                Ok(handle) => Place::Here(handle),
                Err(status) if reason(&status) == Some(ErrorReason::Busy) => {
                    let summary = Message::decode(summary).map_err(unreadable)?;
                    Place::Stranded(
                        without_server(summary, &format!("; this one {}", status.message())).into(),
                        status,
                    )
                }
                Err(status) => return Err(status),
            },
        };
        Ok(Found { place, tenant, agent })
    }

    /// Checks that the credential of an open stream has not been revoked.
    pub fn check_again(&self, handle: &Handle, caller: &Caller) -> Result<(), Status> {
        let caller = match caller {
            Caller::Tenant { key, .. } if !self.keys.is_empty() => &self.keys.find(*key)?,
            caller => caller,
        };
        handle.access.borrow().admit("", caller).map(drop)
    }

    /// A finished session, whose result has this many bytes. The call keeps room for them.
    pub async fn finished(
        &self,
        id: &str,
        bytes: u64,
        tenant: &Arc<str>,
        ticket: &Arc<Ticket>,
    ) -> Result<Standing, Status> {
        self.room.transfer(ticket, tenant, bytes)?;
        let (store, id, ticket) = (self.store.clone(), id.to_owned(), ticket.clone());
        // A caller who leaves frees neither the memory of a read that is under way, nor its room.
        let reading = crate::spawn(async move {
            let _ticket = ticket;
            let encoded = store.result(&id).await?.ok_or_else(|| no_session(&id))?;
            aside(move || Standing::decode(encoded).map_err(unreadable)).await
        });
        reading.await.map_err(internal)?
    }

    /// A page of a tenant's sessions.
    pub async fn list(
        &self,
        tenant: &str,
        page: v1::ListSessionsRequest,
    ) -> Result<v1::ListSessionsResponse, Status> {
        let before = match page.page_token.as_str() {
            "" => "g",
            id if is_id(id) => id,
            _ => return Err(invalid(Error::new("page_token", "expected the next_page_token of a list"))),
        };
        let size = if page.page_size == 0 { 100 } else { page.page_size.min(1000) as usize };
        let mut rows = self.store.list(tenant, before, size + 1).await?;
        let next_page_token = if rows.len() > size { rows[size - 1].id.clone() } else { String::new() };
        rows.truncate(size);
        let summary = |Listed { id, summary, is_elsewhere }| match self.running(&id) {
            Some(handle) => handle.standing.borrow().summary(),
            None => match v1::Session::decode(summary) {
                Ok(stored) if is_elsewhere || stored.state() == v1::State::Finished => stored,
                Ok(stored) => without_server(stored, ""),
                Err(_) => v1::Session { id, ..Default::default() },
            },
        };
        Ok(v1::ListSessionsResponse { sessions: rows.into_iter().map(summary).collect(), next_page_token })
    }

    /// Turns unready, takes no more sessions, and waits until each running one has saved itself and let go.
    pub async fn release_all(&self) {
        self.tasks.close();
        self.set_ready(false);
        *self.is_open.write().await = false;
        for (_, handle) in self.all_running() {
            let _ = handle.events.send(Event::Release).await;
        }
        self.tasks.wait().await;
    }
}
