//! The gRPC services, over the host's sessions.

mod agents;
mod sessions;
mod tokens;
mod watching;

use std::pin::Pin;
use std::sync::Arc;

use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::refusal;
use tokio_stream::Stream;
use tonic::{Request, Status};

use crate::credentials::{Caller, Hash, needs_key};
use crate::host::Host;
use crate::ticket::Ticket;

pub(crate) struct Service {
    pub host: Arc<Host>,
}

type Answer<T> = Result<tonic::Response<T>, Status>;
type Outgoing<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

fn caller<T>(request: &Request<T>) -> Result<&Caller, Status> {
    request
        .extensions()
        .get()
        .ok_or_else(|| refusal(ErrorReason::BadCredential, "the call has no credential"))
}

fn tenant<T>(request: &Request<T>) -> Result<(Arc<str>, Hash), Status> {
    match caller(request)? {
        Caller::Tenant { name, key } => Ok((name.clone(), *key)),
        Caller::Agent(_) => Err(needs_key()),
    }
}

fn ticket<T>(request: &Request<T>) -> Result<Arc<Ticket>, Status> {
    crate::layer::ticket(request.extensions())
}
