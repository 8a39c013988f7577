//! Gives each call its ticket, which it keeps until the last byte of its answer has left.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use bytes::Bytes;
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::reason;
use http_body::Frame;
use tonic::Status;

use super::Gate;
use crate::ticket::Ticket;

/// hyper takes a frame of any size once its reader has room for one byte. In pieces, the reader's pace shows.
const PIECE_BYTES: usize = 128 << 10;

pub(super) async fn count(State(gate): State<Arc<Gate>>, mut request: Request, next: Next) -> Response {
    let ticket = gate.lobby.enter(request.extensions_mut().remove());
    request.extensions_mut().insert(ticket.clone());
    let response = next.run(request).await;
    // A refusal for a browser has its status beside it.
    let refused = response.extensions().get::<Status>().cloned();
    let Some(status) = refused.or_else(|| Status::from_header_map(response.headers())) else {
        return response.map(|body| Body::new(Paced { body, rest: Bytes::new(), ticket }));
    };
    let reason = reason(&status).inspect(|&reason| gate.host.counters.refusals(reason).inc());
    if reason == Some(ErrorReason::BadCredential)
        && let Some(count) = gate.refused_credentials.due()
    {
        let address = ticket.remote.as_ref().map(|remote| remote.address.to_string());
        tracing::warn!(address, cause = status.message(), count, "refused a credential");
    }
    response
}

struct Paced {
    body: Body,
    /// What is left of the last frame.
    rest: Bytes,
    ticket: Arc<Ticket>,
}

/// The end of a frame, which can wait in the connection after the body has gone. It is a copy, so that it keeps no
/// large buffer alive, and the call counts for as long as it waits.
struct LastPiece {
    bytes: Vec<u8>,
    _ticket: Arc<Ticket>,
}

impl AsRef<[u8]> for LastPiece {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl http_body::Body for Paced {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        if self.rest.is_empty() {
            self.ticket.note_drained();
            match ready!(Pin::new(&mut self.body).poll_frame(context)) {
                Some(Ok(frame)) if frame.is_data() => self.rest = frame.into_data().unwrap_or_default(),
                other => return Poll::Ready(other),
            }
        }
        let piece = match self.rest.len() > PIECE_BYTES {
            true => self.rest.split_to(PIECE_BYTES),
            false => {
                let bytes = std::mem::take(&mut self.rest).to_vec();
                Bytes::from_owner(LastPiece { bytes, _ticket: self.ticket.clone() })
            }
        };
        self.ticket.note_sent(piece.len());
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }
}

impl Drop for Paced {
    fn drop(&mut self) {
        self.ticket.free_room();
    }
}
