//! What a session writes to the store: checkpoints beside the rounds, and the result before anyone sees it.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use equipoise_proto::v1::join_response::Kind;
use equipoise_proto::v1::{self, State};
use equipoise_solver::Checkpoint;
use prost::Message;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::{Instant, sleep, sleep_until};

use super::standing::Members;
use super::{Event, Session, Standing, details};
use crate::store::{Store, Stored, Unavailable};

/// A large checkpoint is followed by a rest, so that a session writes at most this many bytes a second.
const BYTES_A_SECOND: f64 = 4e6;
const RETRY: Duration = Duration::from_millis(500);

pub(super) struct Saving {
    store: Arc<dyn Store>,
    id: String,
    fence: u64,
    events: mpsc::Sender<Event>,
    /// The checkpoint that is being written, or the rest after it.
    writer: Option<JoinHandle<()>>,
    /// The rounds in the last checkpoint.
    saved_rounds: Option<u64>,
    /// Why the last write failed. No task is sent until one succeeds.
    pub trouble: Option<Unavailable>,
}

impl Saving {
    pub fn new(store: Arc<dyn Store>, id: String, fence: u64, events: mpsc::Sender<Event>) -> Self {
        Self { store, id, fence, events, writer: None, saved_rounds: None, trouble: None }
    }

    /// Writes a checkpoint, and returns its size too.
    fn write(
        &self,
        summary: Bytes,
        checkpoint: Checkpoint,
    ) -> impl Future<Output = (Stored<bool>, usize)> + use<> {
        let (store, id, fence) = (self.store.clone(), self.id.clone(), self.fence);
        async move {
            let bytes = match spawn_blocking(move || checkpoint.to_bytes()).await {
                Ok(bytes) => Bytes::from(bytes),
                Err(error) => return (Err(Unavailable(error.to_string())), 0),
            };
            let size = bytes.len();
            (store.save(&id, fence, summary, bytes).await, size)
        }
    }
}

impl Drop for Saving {
    fn drop(&mut self) {
        self.writer.iter().for_each(JoinHandle::abort);
    }
}

impl Session {
    /// Begins to write a checkpoint, if there is something new and the last one is done.
    pub(super) fn checkpoint(&mut self) {
        let saving = &self.saving;
        let Some(play) = self.play.as_ref().filter(|_| saving.store.is_durable() && !self.has_ended()) else {
            return;
        };
        let rounds = Some(play.driver.progress().rounds);
        let is_idle = saving.writer.as_ref().is_none_or(JoinHandle::is_finished);
        if !is_idle || (rounds == saving.saved_rounds && saving.trouble.is_none()) {
            return;
        }
        let write = saving.write(self.standing.borrow().encoded_summary(), play.driver.checkpoint());
        let (events, start) = (saving.events.clone(), Instant::now());
        self.saving.saved_rounds = rounds;
        self.saving.writer = Some(crate::spawn(async move {
            let (result, size) = write.await;
            // After a failure the session waits, so the next attempt comes sooner.
            let rate = if result.is_ok() { BYTES_A_SECOND } else { 20.0 * BYTES_A_SECOND };
            let _ = events.send(Event::Saved(result)).await;
            sleep_until(start + Duration::from_secs_f64(size as f64 / rate)).await;
        }));
    }

    pub(super) fn note_saved(&mut self, result: Stored<bool>) {
        match (&result, &self.saving.trouble) {
            (Ok(false), _) => {
                tracing::warn!("this server's claim on the session has ended, so it lets go");
                self.is_released = true;
            }
            (Ok(true), None) => return,
            (Ok(true), Some(_)) => tracing::info!("the store is back"),
            (Err(error), None) => tracing::error!(%error, "can't write to the store, so the session pauses"),
            (Err(_), Some(_)) => {}
        }
        self.saving.trouble = result.err();
        self.publish_state();
    }

    pub(super) async fn release(&mut self) {
        self.is_released = true;
        self.saving.writer.iter().for_each(JoinHandle::abort);
        if let Some(play) = self.play.as_ref().filter(|_| self.saving.store.is_durable()) {
            self.publish(Some((State::Paused, "Waiting for a server to take the session.".into())));
            let write = self.saving.write(self.standing.borrow().encoded_summary(), play.driver.checkpoint());
            if let (Err(error), _) = write.await {
                tracing::error!(%error, "can't save the session, so it will resume from an older checkpoint");
            }
        }
    }

    /// Stores the result, however long the store is away, and only then tells anyone of it.
    pub(super) async fn finish(&mut self) {
        self.publish(None);
        let (play, ending, spec) = (self.play.take(), self.ending.take(), self.spec.clone());
        let mut standing = self.standing.borrow().clone();
        let conclude = move || {
            let result = v1::SessionResult::from(ending.or_else(|| play?.driver.outcome())?);
            let session = &mut standing.session;
            session
                .agents
                .iter_mut()
                .for_each(|agent| (agent.connected, agent.pending_seconds) = (false, 0.0));
            (session.state, session.status) = (State::Finished.into(), result.status);
            (session.message, session.result) = (result.message.clone(), Some(result));
            standing.members = spec.members.iter().map(|agents| Members { agents: agents.clone() }).collect();
            details::add_names(&mut standing.details, &spec.problem);
            Some((Bytes::from(standing.encode_to_vec()), standing))
        };
        let Ok(Some((encoded, standing))) = spawn_blocking(conclude).await else { return };
        if !self.store_result(&standing, encoded).await {
            return;
        }
        let (status, progress) = (standing.session.status(), standing.session.progress.unwrap_or_default());
        match status {
            v1::Status::Converged | v1::Status::Cancelled => {
                tracing::info!(?status, rounds = progress.rounds, "the session finished")
            }
            _ => {
                tracing::warn!(?status, rounds = progress.rounds, cause = ?standing.session.message, "the session finished")
            }
        }
        self.counters.endings(status).inc();
        self.shares.clear();
        self.standing.send_replace(standing);
        let standing = self.standing.borrow();
        for (agent, seat) in self.seats.iter_mut().enumerate() {
            seat.disconnect(|| Ok(Kind::Result(standing.share(agent).unwrap_or_default()).into()));
        }
    }

    async fn store_result(&mut self, standing: &Standing, encoded: Bytes) -> bool {
        loop {
            let Saving { store, id, fence, .. } = &self.saving;
            let error = match store.finish(id, *fence, standing.encoded_summary(), encoded.clone()).await {
                Ok(true) => return true,
                Ok(false) => {
                    tracing::warn!("the store refused the result, as another server has the session");
                    return false;
                }
                Err(error) => error,
            };
            if self.saving.trouble.replace(error.clone()).is_none() {
                tracing::error!(%error, "can't store the result yet");
            }
            self.standing.send_modify(|Standing { session, .. }| {
                session.state = State::Paused.into();
                session.message = format!("Waiting for the server's store: {error}");
            });
            sleep(RETRY).await;
            while let Ok(event) = self.events.try_recv() {
                match event {
                    Event::Join(join) => drop(join.answer.send(Err(error.clone().into()))),
                    Event::Release | Event::Lost => return false,
                    _ => {}
                }
            }
        }
    }
}
