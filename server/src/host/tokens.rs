//! Giving a seat a new token, which revokes the old one.

use std::sync::Arc;

use equipoise_proto::wire::invalid;
use equipoise_solver::Error;
use tonic::Status;

use super::{Found, Host, Place, internal};
use crate::credentials::no_session;
use crate::session::moving;
use crate::ticket::Ticket;

impl Host {
    /// Returns the agent's new token. It goes on if the caller leaves, so that the session and the store agree.
    pub async fn replace_token(
        self: &Arc<Self>,
        id: String,
        found: Found,
        name: &str,
        ticket: &Arc<Ticket>,
    ) -> Result<String, Status> {
        let names: Vec<String> = match found.place {
            Place::Here(handle) => handle.standing.borrow().agent_names(),
            Place::Finished(bytes) => self.finished(&id, bytes, &found.tenant, ticket).await?.agent_names(),
            Place::Stranded(_, no_room) => return Err(no_room),
        };
        let unknown = || {
            invalid(Error::new(
                "agent",
                format!("expected the name of an agent of the session, got {name:?}"),
            ))
        };
        let (host, agent) = (self.clone(), names.iter().position(|known| known == name).ok_or_else(unknown)?);
        crate::spawn(async move { host.store_token(&id, agent).await }).await.map_err(internal)?
    }

    async fn store_token(&self, id: &str, agent: usize) -> Result<String, Status> {
        let _turn = self.token_turn.lock().await;
        let before = self.store.find(id).await?.ok_or_else(|| no_session(id))?;
        let (token, access) = before.access.with_new_token(agent);
        if !self.store.replace_tokens(id, &before.access.token_hashes, access.token_hashes.clone()).await? {
            return Err(moving());
        }
        let handle = self.running(id);
        handle.iter().for_each(|handle| drop(handle.access.send_replace(access.clone())));
        // Whoever has claimed the session meanwhile may have read the old token, so the call must go there.
        let after = self.store.find(id).await?.ok_or_else(|| no_session(id))?;
        if after.result_bytes.is_none() && handle.is_none_or(|handle| handle.fence != after.fence) {
            return Err(moving());
        }
        tracing::info!(session = id, agent, "replaced a token");
        Ok(token)
    }
}
