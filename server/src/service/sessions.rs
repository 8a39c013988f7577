//! `SessionService`.

use std::sync::Arc;
use std::time::Duration;

use equipoise_proto::v1::session_service_server::SessionService;
use equipoise_proto::v1::{self, ErrorReason, State};
use equipoise_proto::wire::{invalid, reason, refusal};
use equipoise_solver::Error;
use prost::Message;
use tokio::time::timeout;
use tonic::{Request, Response, Status};

use super::watching::{self, Sight, Watcher};
use super::{Answer, Outgoing, Service, caller, tenant, ticket};
use crate::credentials::Mint;
use crate::host::{Found, Place};
use crate::layer::DETAILS_HEADER;
use crate::session::{Event, Handle, cancelled, moving};
use crate::ticket::Ticket;

const LONGEST_IDEMPOTENCY_KEY: usize = 256;
/// How long a cancellation waits for its result to be stored.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(20);
/// The same before a delete, which then goes ahead, as it may be what makes room in the store.
const DELETE_TIMEOUT: Duration = Duration::from_secs(5);

/// Cancels a session, and returns once its result is stored.
async fn cancel(handle: &mut Handle, limit: Duration) -> Result<(), Status> {
    let finished = timeout(limit, async {
        let _ = handle.events.send(Event::Cancel).await;
        handle.standing.wait_for(|standing| standing.session.state() == State::Finished).await.map(drop)
    });
    let late =
        |_| refusal(ErrorReason::StoreUnavailable, "the session is cancelled, but that is not stored yet");
    finished.await.map_err(late)?.map_err(|_| moving())
}

impl Service {
    /// What the caller is shown of a session. The call keeps room for it.
    async fn view(&self, id: &str, found: Found, ticket: &Arc<Ticket>) -> Result<v1::Session, Status> {
        let Found { place, tenant, agent } = found;
        match place {
            Place::Here(handle) => {
                let standing = handle.standing.borrow();
                self.host.room.transfer(ticket, &tenant, standing.view_bytes(agent))?;
                Ok(standing.view(agent))
            }
            Place::Finished(bytes) => {
                let standing = self.host.finished(id, bytes, &tenant, ticket).await?;
                Ok(if agent.is_some() { standing.view(agent) } else { standing.session })
            }
            Place::Stranded(session, _) => Ok(*session),
        }
    }
}

#[tonic::async_trait]
impl SessionService for Service {
    type WatchSessionStream = Outgoing<v1::WatchSessionResponse>;

    async fn create_session(
        &self,
        request: Request<v1::CreateSessionRequest>,
    ) -> Answer<v1::CreateSessionResponse> {
        let (tenant, api_key) = tenant(&request)?;
        let mut request = request.into_inner();
        let key = std::mem::take(&mut request.idempotency_key);
        if key.len() > LONGEST_IDEMPOTENCY_KEY {
            let why = format!("expected at most {LONGEST_IDEMPOTENCY_KEY} bytes, got {}", key.len());
            return Err(invalid(Error::new("idempotency_key", why)));
        }
        self.host.create(tenant, Mint::new(&api_key, &key), request).await.map(Response::new)
    }

    async fn get_session(&self, request: Request<v1::GetSessionRequest>) -> Answer<v1::GetSessionResponse> {
        let (id, ticket) = (&request.get_ref().session_id, ticket(&request)?);
        let found = self.host.locate(id, caller(&request)?, &ticket).await?;
        Ok(Response::new(v1::GetSessionResponse { session: Some(self.view(id, found, &ticket).await?) }))
    }

    async fn list_sessions(
        &self,
        request: Request<v1::ListSessionsRequest>,
    ) -> Answer<v1::ListSessionsResponse> {
        let ((tenant, _), ticket) = (tenant(&request)?, ticket(&request)?);
        let page = self.host.list(&tenant, request.into_inner()).await?;
        self.host.room.transfer(&ticket, &tenant, page.encoded_len() as u64)?;
        Ok(Response::new(page))
    }

    async fn watch_session(
        &self,
        request: Request<v1::WatchSessionRequest>,
    ) -> Answer<Self::WatchSessionStream> {
        let (id, heartbeat) = (&request.get_ref().session_id, self.host.settings.heartbeat);
        let (caller, ticket) = (caller(&request)?.clone(), ticket(&request)?);
        let Found { place, tenant, agent } = self.host.locate(id, &caller, &ticket).await?;
        let wants_details = request.metadata().get(DETAILS_HEADER).is_some_and(|value| value == "true");
        let sight = Sight { agent, wants_details, heartbeat };
        Ok(Response::new(match place {
            Place::Here(handle) => Watcher { host: self.host.clone(), handle, caller, sight, ticket }.start(),
            Place::Stranded(session, _) => watching::stranded(*session, heartbeat),
            Place::Finished(bytes) => {
                let standing = self.host.finished(id, bytes, &tenant, &ticket).await?;
                Box::pin(tokio_stream::once(Ok(sight.only_message(standing))))
            }
        }))
    }

    async fn cancel_session(
        &self,
        request: Request<v1::CancelSessionRequest>,
    ) -> Answer<v1::CancelSessionResponse> {
        tenant(&request)?;
        let (id, ticket) = (&request.get_ref().session_id, ticket(&request)?);
        let mut found = self.host.locate(id, caller(&request)?, &ticket).await?;
        if let Place::Stranded(..) = found.place {
            found.place = Place::Here(self.host.adopt(id, &found.tenant, Some(cancelled())).await?);
        }
        if let Place::Here(handle) = &mut found.place {
            cancel(handle, CANCEL_TIMEOUT).await?;
        }
        Ok(Response::new(v1::CancelSessionResponse { session: Some(self.view(id, found, &ticket).await?) }))
    }

    async fn delete_session(
        &self,
        request: Request<v1::DeleteSessionRequest>,
    ) -> Answer<v1::DeleteSessionResponse> {
        tenant(&request)?;
        let id = &request.get_ref().session_id;
        match self.host.locate(id, caller(&request)?, &*ticket(&request)?).await.map(|found| found.place) {
            Ok(Place::Here(mut handle)) => drop(cancel(&mut handle, DELETE_TIMEOUT).await),
            Ok(Place::Finished(_) | Place::Stranded(..)) => {}
            // A session that can't be read runs nowhere, and must not be stuck in the store.
            Err(status) if reason(&status) == Some(ErrorReason::Unreadable) => {}
            Err(status) => return Err(status),
        }
        self.host.store.delete(id).await?;
        tracing::info!(session = id, "deleted");
        Ok(Response::new(v1::DeleteSessionResponse {}))
    }
}
