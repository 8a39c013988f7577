//! What one call holds of the server's limits, until its last byte has left or it is cut off.
//!
//! hyper does not poll an answer while its reader takes nothing, so an answer can't time itself out. Instead each
//! call runs in a task that can be ended from outside, which resets its stream and drops all that it holds.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::budget::Share;
use crate::counters::Counters;
use crate::lock;

/// A reader has stalled for as long as it takes fewer than this many bytes in each period.
const LEAST_PROGRESS: u64 = 128 << 10;
const PERIOD: Duration = Duration::from_secs(5);
/// How long a reader may stall while it holds room that others may need.
const PATIENCE_WITH_ROOM: Duration = Duration::from_secs(10);

tokio::task_local! {
    static CUT: CancellationToken;
}

/// Runs the task of a call so that its ticket can end it.
pub(crate) async fn cuttable(call: impl Future) {
    let cut = CancellationToken::new();
    CUT.scope(cut.clone(), cut.run_until_cancelled(call)).await;
}

/// The other end of a connection. Its calls share it, which tells the connection that it is in use.
pub(crate) struct Remote {
    pub address: SocketAddr,
}

/// The calls that have proved no credential. When it is full the oldest is cut off, so those that linger lock no
/// one out: a credential takes only a moment to check.
pub(crate) struct Lobby {
    capacity: u64,
    arrivals: AtomicU64,
    calls: Mutex<BTreeMap<u64, CancellationToken>>,
    /// How long a reader that holds no room may stall.
    patience: Duration,
    counters: Arc<Counters>,
}

impl Lobby {
    pub fn new(capacity: u64, patience: Duration, counters: Arc<Counters>) -> Arc<Self> {
        Arc::new(Self { capacity, arrivals: 0.into(), calls: Mutex::default(), patience, counters })
    }

    /// The ticket of the call whose task this is.
    pub fn enter(self: &Arc<Self>, remote: Option<Arc<Remote>>) -> Arc<Ticket> {
        let (number, cut) =
            (self.arrivals.fetch_add(1, Relaxed), CUT.try_with(Clone::clone).unwrap_or_default());
        let mut calls = lock(&self.calls);
        calls.insert(number, cut.clone());
        if calls.len() as u64 > self.capacity {
            calls.pop_first().inspect(|(_, oldest)| oldest.cancel());
        }
        Arc::new(Ticket {
            remote,
            lobby: self.clone(),
            number,
            cut,
            stream: Mutex::default(),
            room: Mutex::default(),
            sent: 0.into(),
            is_with_reader: false.into(),
            is_watched: false.into(),
        })
    }
}

pub(crate) struct Ticket {
    pub remote: Option<Arc<Remote>>,
    lobby: Arc<Lobby>,
    number: u64,
    cut: CancellationToken,
    stream: Mutex<Option<Share>>,
    /// For a large request or answer.
    room: Mutex<Option<Share>>,
    sent: AtomicU64,
    /// Whether the answer waits for its reader, and not the reader for the answer.
    is_with_reader: AtomicBool,
    is_watched: AtomicBool,
}

impl Ticket {
    /// Moves the call from the lobby to one of its tenant's streams, unless it has one.
    pub fn admit<E>(&self, take: impl FnOnce() -> Result<Share, E>) -> Result<(), E> {
        let mut stream = lock(&self.stream);
        if stream.is_none() {
            *stream = Some(take()?);
            lock(&self.lobby.calls).remove(&self.number);
        }
        Ok(())
    }

    /// The tenant whose stream the call has taken.
    pub fn tenant(&self) -> Option<Arc<str>> {
        lock(&self.stream).as_ref().map(Share::tenant)
    }

    pub fn hold(self: &Arc<Self>, room: Share) {
        *lock(&self.room) = Some(room);
        self.watch();
    }

    pub fn free_room(&self) {
        *lock(&self.room) = None;
    }

    /// Notes that bytes were handed to the connection.
    pub fn note_sent(self: &Arc<Self>, bytes: usize) {
        self.is_with_reader.store(true, Relaxed);
        if self.sent.fetch_add(bytes as u64, Relaxed) >= LEAST_PROGRESS {
            self.watch();
        }
    }

    /// Notes that the connection would take more.
    pub fn note_drained(&self) {
        self.is_with_reader.store(false, Relaxed);
    }

    pub fn cut_off(&self) {
        self.lobby.counters.readers_cut.inc();
        self.cut.cancel();
    }

    fn watch(self: &Arc<Self>) {
        if !self.is_watched.swap(true, Relaxed) {
            crate::spawn(cut_when_stalled(Arc::downgrade(self)));
        }
    }
}

async fn cut_when_stalled(ticket: Weak<Ticket>) {
    let (mut before, mut stalled) = (0, Duration::ZERO);
    loop {
        tokio::time::sleep(PERIOD).await;
        let Some(ticket) = ticket.upgrade() else { return };
        let sent = ticket.sent.load(Relaxed);
        let is_stalled = ticket.is_with_reader.load(Relaxed) && sent - before < LEAST_PROGRESS;
        (before, stalled) = (sent, if is_stalled { stalled + PERIOD } else { Duration::ZERO });
        if stalled >= PATIENCE_WITH_ROOM && (lock(&ticket.room).is_some() || stalled >= ticket.lobby.patience)
        {
            return ticket.cut_off();
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if lock(&self.stream).is_none() {
            lock(&self.lobby.calls).remove(&self.number);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;

    const MINUTE: Duration = Duration::from_secs(60);

    fn share() -> Result<Share, crate::budget::Bound> {
        Budget::new(1, None).take(&"".into(), 1)
    }

    #[test]
    fn a_full_lobby_cuts_off_its_oldest_stranger_and_no_one_who_is_admitted() {
        let lobby = Lobby::new(2, MINUTE, Arc::default());
        let known = lobby.enter(None);
        known.admit(share).unwrap();
        let oldest = lobby.enter(None);
        drop(lobby.enter(None));
        let tickets = [known, oldest, lobby.enter(None), lobby.enter(None)];
        assert_eq!(tickets.map(|ticket| ticket.cut.is_cancelled()), [false, true, false, false]);
    }

    #[tokio::test(start_paused = true)]
    async fn only_a_reader_that_stalls_is_cut_off_and_soon_if_it_holds_room() {
        let lobby = Lobby::new(9, MINUTE, Arc::default());
        let tickets = [(); 5].map(|()| lobby.enter(None));
        let [stalled, trickling, steady, idle, without_room] = &tickets;
        [stalled, trickling, steady, idle].iter().for_each(|ticket| ticket.hold(share().unwrap()));
        tickets.iter().chain(&tickets).for_each(|ticket| ticket.note_sent(1 << 20));
        idle.note_drained();
        for _ in 0..20 {
            tokio::time::sleep(Duration::from_secs(1)).await;
            trickling.note_sent(1000);
            steady.note_sent(50_000);
        }
        assert_eq!(
            tickets.each_ref().map(|ticket| ticket.cut.is_cancelled()),
            [true, true, false, false, false]
        );
        tokio::time::sleep(MINUTE).await;
        assert!(without_room.cut.is_cancelled() && !idle.cut.is_cancelled());
    }
}
