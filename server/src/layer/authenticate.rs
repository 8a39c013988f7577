//! Finds out who makes a call, from its headers.
//!
//! An agent's stream has its token in its first message, and health and reflection are open to all.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::refusal;
use subtle::ConstantTimeEq;

use super::{Call, Gate, Passed, ticket};
use crate::credentials::{Caller, needs_key};
use crate::session::moving;

/// The header of a call that a replica passes on: the owner's id, a colon, and the owner's secret.
pub(super) const REPLICA_HEADER: &str = "equipoise-replica";

/// Marks a call that another replica has passed on. It has its caller's credential as well.
#[derive(Clone)]
pub(super) struct FromReplica;

fn bearer(request: &Request) -> Option<&str> {
    let (scheme, credential) = request.headers().get("authorization")?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| credential.trim())
}

pub(super) async fn identify(State(gate): State<Arc<Gate>>, mut request: Request, next: Next) -> Passed {
    if let Some(header) = request.headers().get(REPLICA_HEADER) {
        match header.to_str().unwrap_or_default().split_once(':') {
            // The call is for a replica that had this address before.
            Some((id, _)) if id != gate.replica.id => return Err(moving().into()),
            Some((_, secret)) if secret.as_bytes().ct_eq(gate.replica.secret.as_bytes()).into() => {}
            _ => return Err(refusal(ErrorReason::BadCredential, "this is no replica of the server").into()),
        }
        request.extensions_mut().insert(FromReplica);
    }
    let call = Call::of(&request);
    if matches!(call, Call::Create | Call::List | Call::Read | Call::Change) {
        let caller = gate.host.keys.identify(bearer(&request))?;
        match &caller {
            Caller::Tenant { name, .. } => gate.host.room.admit(&*ticket(request.extensions())?, name)?,
            Caller::Agent(_) if call != Call::Read => return Err(needs_key().into()),
            Caller::Agent(_) => {}
        }
        request.extensions_mut().insert(caller);
    }
    Ok(next.run(request).await)
}
