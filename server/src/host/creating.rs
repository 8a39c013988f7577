//! Creating a session: checked, given room, stored, and only then started.

use std::sync::Arc;
use std::time::SystemTime;

use bytes::Bytes;
use equipoise_proto::v1::{self, ErrorReason};
use equipoise_proto::wire::refusal;
use prost::Message;
use tonic::Status;

use super::{Host, aside, internal};
use crate::credentials::{self, Access, Mint};
use crate::id::new_id;
use crate::session::{Setup, moving};
use crate::spec::Spec;
use crate::store::{FIRST_FENCE, New, Unavailable};

impl Host {
    /// Creates a session. It goes on if the caller leaves, so that nothing stored is left unstarted.
    pub async fn create(
        self: &Arc<Self>,
        tenant: Arc<str>,
        mint: Mint,
        request: v1::CreateSessionRequest,
    ) -> Result<v1::CreateSessionResponse, Status> {
        Spec::check_limits(&request, &self.settings)?;
        let host = self.clone();
        crate::spawn(async move {
            let (checker, payer) = (host.clone(), tenant.clone());
            let (encoded, hash, spec) = aside(move || {
                let _room = checker.room.for_checking(&payer, request.encoded_len() as u64)?;
                let encoded = Bytes::from(request.encode_to_vec());
                Ok((encoded.clone(), hex::encode(credentials::hash(&encoded)), Spec::new(request)?))
            })
            .await?;
            let names: Vec<String> = (0..spec.agents()).map(|agent| spec.name(agent).into()).collect();
            let id = host.create_once(tenant, &mint, spec, encoded, hash).await?;
            let tokens = names.into_iter().enumerate().map(|(agent, name)| (name, mint.token(&id, agent)));
            Ok(v1::CreateSessionResponse { tokens: tokens.collect(), session_id: id })
        })
        .await
        .map_err(internal)?
    }

    async fn create_once(
        self: &Arc<Self>,
        tenant: Arc<str>,
        mint: &Mint,
        mut spec: Spec,
        request: Bytes,
        request_hash: String,
    ) -> Result<String, Status> {
        let is_open = self.is_open.read().await;
        let request_key = mint.request_key();
        let refused = match self.room.for_session(&tenant, &mut spec, request.len()) {
            Ok(_) if *is_open && !*self.is_ready.borrow() => {
                return Err(Unavailable("this replica has lost its lease".into()).into());
            }
            Ok(shares) if *is_open => {
                let now = SystemTime::now();
                let id = new_id(now);
                let access = Access { tenant, token_hashes: mint.token_hashes(&id, spec.agents()) };
                let summary = v1::Session {
                    id: id.clone(),
                    state: v1::State::Waiting.into(),
                    create_time: Some(now.into()),
                    method: spec.options.method.name().into(),
                    ..Default::default()
                };
                let new = New {
                    id: id.clone(),
                    access: access.clone(),
                    request_key: request_key.clone(),
                    request,
                    request_hash: request_hash.clone(),
                    summary: summary.encode_to_vec().into(),
                };
                if self.store.create(new).await? {
                    tracing::info!(session = id, tenant = &*access.tenant, agents = spec.agents(), "created");
                    self.start(
                        Setup {
                            spec: Arc::new(spec),
                            access,
                            fence: FIRST_FENCE,
                            summary,
                            driver: None,
                            ending: None,
                        },
                        shares,
                    );
                    return Ok(id);
                }
                moving()
            }
            Ok(_) => moving(),
            Err(status) => status,
        };
        // A repeated creation needs no room, so it succeeds even on a server that is full.
        match self.store.creation(&request_key).await? {
            Some(earlier) if earlier.request_hash == request_hash => Ok(earlier.id),
            Some(_) => {
                let why = "this idempotency key has created a session with another problem or other options";
                Err(refusal(ErrorReason::KeyReused, format!("{why}; use a new key")))
            }
            None => Err(refused),
        }
    }
}
