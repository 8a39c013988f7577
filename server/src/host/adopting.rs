//! Resuming a stored session that no running server has.

use std::sync::Arc;

use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::refusal;
use equipoise_solver::{Checkpoint, Driver};
use prost::Message;
use tonic::Status;

use super::{Host, aside, internal, unreadable};
use crate::session::{Ending, Handle, Setup, moving};
use crate::spec::Spec;
use crate::store::Claim;

impl Host {
    /// Resumes a session, or refuses with `Busy` if there is no room. One that is given an `ending` ends at once
    /// with its best point, and needs no room. It goes on if the caller leaves.
    pub async fn adopt(
        self: &Arc<Self>,
        id: &str,
        tenant: &Arc<str>,
        ending: Option<Ending>,
    ) -> Result<Handle, Status> {
        let (host, id, tenant) = (self.clone(), id.to_owned(), tenant.clone());
        crate::spawn(async move { host.resume(&id, &tenant, ending).await }).await.map_err(internal)?
    }

    async fn resume(
        self: &Arc<Self>,
        id: &str,
        tenant: &Arc<str>,
        ending: Option<Ending>,
    ) -> Result<Handle, Status> {
        let is_open = self.is_open.write().await;
        if let Some(handle) = self.running(id) {
            return Ok(handle);
        }
        let request = if *is_open { self.store.request(id).await? } else { None }.ok_or_else(moving)?;
        let request_bytes = request.len();
        let mut spec = aside(move || {
            Spec::new(Message::decode(request).map_err(unreadable)?)
                .map_err(|status| unreadable(status.message()))
        })
        .await?;
        let no_room =
            |status: Status| refusal(ErrorReason::Busy, format!("can't resume: {}", status.message()));
        let shares = match ending {
            Some(_) => self.room.for_ending(tenant)?,
            None => self.room.for_session(tenant, &mut spec, request_bytes).map_err(no_room)?,
        };
        let Claim { fence, summary, checkpoint } = self.store.claim(id).await?.ok_or_else(moving)?;
        // Read after the claim, so that it has every token that the last owner replaced.
        let access = self.store.find(id).await?.ok_or_else(moving)?.access;
        let setup = aside(move || {
            let checkpoint = checkpoint.map(|bytes| Checkpoint::from_bytes(&spec.problem, &bytes));
            let resume = |saved| Driver::resume(spec.problem.clone(), spec.options.clone(), saved);
            let driver = checkpoint.transpose().map_err(unreadable)?.map(resume);
            let summary = Message::decode(summary).map_err(unreadable)?;
            Ok(Setup { spec: Arc::new(spec), access, fence, summary, driver, ending })
        });
        match setup.await {
            Ok(setup) => {
                tracing::info!(session = id, fence, "resumed");
                self.counters.resumed.inc();
                Ok(self.start(setup, shares))
            }
            // A replica of a later release may be able to read it.
            Err(status) => self.store.disown(id, fence).await.map_err(Status::from).and(Err(status)),
        }
    }
}
