//! Passes a call about a session that another replica runs on to that replica, byte for byte.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use bytes::Bytes;
use equipoise_proto::v1::{GetSessionRequest, JoinRequest, join_request};
use equipoise_proto::wire::MOST_MESSAGE_BYTES;
use http::{HeaderMap, HeaderValue};
use http_body::Frame;
use prost::Message;
use tokio_util::sync::WaitForCancellationFutureOwned;
use tonic::Status;
use tower::ServiceExt;

use super::authenticate::{FromReplica, REPLICA_HEADER};
use super::intake::FirstMessage;
use super::{Call, Gate, MessageLimit, Passed, ticket};
use crate::credentials::{Caller, Token};
use crate::id::is_id;
use crate::peers::Peers;
use crate::session::moving;
use crate::store::Replica;

/// The session that a call is about, and who makes it. The service refuses a call that has neither.
fn subject(request: &Request) -> Option<(String, Caller)> {
    let first = request.extensions().get::<FirstMessage>()?.0.clone();
    match Call::of(request) {
        Call::Join => match JoinRequest::decode(first).ok()?.kind? {
            join_request::Kind::Hello(hello) => {
                Some((hello.session_id, Caller::Agent(Token::read(&hello.token)?)))
            }
            _ => None,
        },
        // All these requests have the session's id as their first field.
        Call::Read | Call::Change => Some((
            GetSessionRequest::decode(first).ok()?.session_id,
            request.extensions().get::<Caller>()?.clone(),
        )),
        _ => None,
    }
}

pub(super) async fn to_owner(State(gate): State<Arc<Gate>>, request: Request, next: Next) -> Passed {
    // A call is passed on once at most, so replicas that disagree about the owner can't send it in circles.
    if let Some(peers) = gate.peers.as_ref().filter(|_| request.extensions().get::<FromReplica>().is_none())
        && let Some((id, caller)) =
            subject(&request).filter(|(id, _)| is_id(id) && gate.host.running(id).is_none())
        && let Some(record) = gate.host.store.find(&id).await.map_err(Status::from)?
        && let Some(owner) = record.owner
    {
        record.access.admit(&id, &caller)?;
        gate.host.room.admit(&*ticket(request.extensions())?, &record.access.tenant)?;
        let passed =
            gate.closing.run_until_cancelled(pass(peers, &owner, request)).await.ok_or_else(moving)?;
        let response = passed.map_err(|error| {
            let error =
                std::iter::successors(Some(&*error as &dyn std::error::Error), |error| error.source()).last();
            if let Some(count) = peers.failures.due() {
                let error = error.map(ToString::to_string);
                tracing::warn!(session = id, owner = owner.address, error, count, "can't reach the owner");
            }
            moving()
        })?;
        let closing = Box::pin(gate.closing.clone().cancelled_owned());
        return Ok(response.map(|body| Body::new(Relayed { body: Some(body), closing })));
    }
    Ok(next.run(request).await)
}

async fn pass(
    peers: &Peers,
    owner: &Replica,
    request: Request,
) -> Result<http::Response<tonic::body::Body>, tower::BoxError> {
    let (mut parts, body) = request.into_parts();
    // Nothing is gathered here, and the owner applies the seat's own limit.
    if let Some(limit) = parts.extensions.get::<MessageLimit>() {
        limit.raise(MOST_MESSAGE_BYTES as u64);
    }
    parts.extensions.clear();
    parts.headers.remove(http::header::HOST);
    let mut credential = HeaderValue::try_from(format!("{}:{}", owner.id, owner.secret))?;
    credential.set_sensitive(true);
    parts.headers.insert(REPLICA_HEADER, credential);
    Ok(peers
        .channel(&owner.address)?
        .oneshot(http::Request::from_parts(parts, tonic::body::Body::new(body)))
        .await?)
}

/// The owner's answer. If the owner is lost or this replica stops, it ends with a status that says to retry.
struct Relayed {
    body: Option<tonic::body::Body>,
    closing: Pin<Box<WaitForCancellationFutureOwned>>,
}

impl http_body::Body for Relayed {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let is_closing = self.body.is_some() && self.closing.as_mut().poll(context).is_ready();
        let Some(body) = &mut self.body else { return Poll::Ready(None) };
        if !is_closing && let frame @ (None | Some(Ok(_))) = ready!(Pin::new(body).poll_frame(context)) {
            return Poll::Ready(frame);
        }
        self.body = None;
        let mut trailers = HeaderMap::new();
        Poll::Ready(Some(moving().add_header(&mut trailers).map(|()| Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_none_or(http_body::Body::is_end_stream)
    }
}
