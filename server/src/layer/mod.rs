//! The tower layers between the network and the services, one a file.

mod authenticate;
mod census;
mod forward;
mod frames;
mod intake;
mod rate;
mod streams;
mod web;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
pub(crate) use frames::MessageLimit;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use tower::ServiceBuilder;

use crate::counters::Throttle;
use crate::host::Host;
use crate::peers::Peers;
use crate::store::Replica;
use crate::ticket::{Lobby, Ticket};

/// The metadata by which a watcher asks for details.
pub(crate) const DETAILS_HEADER: &str = "equipoise-details";

/// What the layers need.
pub(crate) struct Gate {
    pub host: Arc<Host>,
    pub lobby: Arc<Lobby>,
    pub refused_credentials: Throttle,
    pub replica: Replica,
    /// None unless the store is shared.
    pub peers: Option<Peers>,
    /// Ends the streams that are passed on to other replicas.
    pub closing: CancellationToken,
}

/// The calls that the layers tell apart.
#[derive(Clone, Copy, PartialEq)]
enum Call {
    Join,
    Create,
    List,
    /// Get or watch.
    Read,
    /// Cancel or delete, any other method of `SessionService`, or one of `TokenService`.
    Change,
    Health,
    /// The probe of a proxy, which has no message.
    Ready,
    Other,
}

impl Call {
    fn of(request: &axum::extract::Request) -> Self {
        match request.uri().path().trim_start_matches('/').split_once('/').unwrap_or_default() {
            ("equipoise.v1.AgentService", _) => Self::Join,
            ("equipoise.v1.SessionService", "CreateSession") => Self::Create,
            ("equipoise.v1.SessionService", "ListSessions") => Self::List,
            ("equipoise.v1.SessionService", "GetSession" | "WatchSession") => Self::Read,
            ("equipoise.v1.SessionService" | "equipoise.v1.TokenService", _) => Self::Change,
            ("grpc.health.v1.Health", "Check") => Self::Health,
            _ if request.uri().path() == "/readyz" => Self::Ready,
            _ => Self::Other,
        }
    }
}

/// The ticket that the outermost layer gave a call.
pub(crate) fn ticket(extensions: &http::Extensions) -> Result<Arc<Ticket>, Status> {
    extensions.get().cloned().ok_or_else(|| Status::internal("the call has no ticket"))
}

/// A call that goes no further.
struct Refusal(Status);

impl From<Status> for Refusal {
    fn from(status: Status) -> Self {
        Self(status)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        self.0.into_http::<Body>()
    }
}

type Passed = Result<Response, Refusal>;

/// Puts the layers around the services. From the outside in:
///
/// 1. `streams` is first, so that every call has a ticket, and it sees every refusal.
/// 2. `web` turns a browser's request into a gRPC call, so that all below holds for it, and the answer into JSON.
///    The routes are chosen after it.
/// 3. `authenticate` reads only headers, so a stranger's body is never read. A call with an API key takes
///    its tenant's stream here, and one with a token once its session is found.
/// 4. `rate` needs to know the caller, and comes before any work on the body or the store.
/// 5. `intake` reads the first message, within its limit.
/// 6. `forward` finds the session in that message. The owner's layers check the call again.
pub(crate) fn around(services: Router, gate: Gate) -> Router {
    let (rates, gate) = (Arc::new(rate::Rates::new(gate.host.settings.max_request_rate)), Arc::new(gate));
    let outer = ServiceBuilder::new()
        .layer(from_fn_with_state(gate.clone(), streams::count))
        .layer(from_fn_with_state(gate.host.clone(), web::translate));
    let inner = ServiceBuilder::new()
        .layer(from_fn_with_state(gate.clone(), authenticate::identify))
        .layer(from_fn_with_state(rates, rate::limit))
        .layer(from_fn_with_state(gate.clone(), intake::read_first))
        .layer(from_fn_with_state(gate, forward::to_owner));
    Router::new().fallback_service(services.layer(inner)).layer(outer)
}
