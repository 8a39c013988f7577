//! Reads the first message of a call within its limits of size and time, and holds the rest to a limit too.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use bytes::{Bytes, BytesMut};
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::{self, invalid, refusal, transfer_time};
use equipoise_solver::Error;
use http_body_util::BodyExt;
use tonic::Status;

use super::frames::{HEADER_BYTES, Limited, MessageLimit, stated_length, too_long};
use super::{Call, Gate, Passed, census, ticket};
use crate::credentials::Caller;
use crate::host::aside;
use crate::spec::too_large;
use crate::units::show_bytes;

/// The limit on every message but a creation and an agent's replies.
const SMALL_MESSAGE: u64 = 4 << 10;
/// Anyone can open a stream, so one that says nothing is not kept for long.
const FIRST_MESSAGE_TIME: Duration = Duration::from_secs(10);

/// The first message of a call, without its header.
#[derive(Clone)]
pub(super) struct FirstMessage(pub Bytes);

/// Reads on until `read` has `length` bytes.
async fn fill(read: &mut BytesMut, body: &mut Body, length: usize) -> Result<(), Status> {
    let filling = async {
        while read.len() < length {
            let frame = body
                .frame()
                .await
                .ok_or_else(|| invalid(Error::new("message", "the stream ended before it")))?;
            let frame = frame.map_err(|error| Status::from_error(error.into_inner()))?;
            read.extend_from_slice(frame.data_ref().map_or(&[], |data| data));
        }
        Ok(())
    };
    let limit = FIRST_MESSAGE_TIME + transfer_time(length as u64);
    let late =
        |_| refusal(ErrorReason::Silent, format!("the call's first message took over {} s", limit.as_secs()));
    tokio::time::timeout(limit, filling).await.map_err(late)?
}

pub(super) async fn read_first(State(gate): State<Arc<Gate>>, request: Request, next: Next) -> Passed {
    let call = Call::of(&request);
    let ((mut parts, mut body), mut read) = (request.into_parts(), BytesMut::new());
    let limit = MessageLimit::new(SMALL_MESSAGE);
    if matches!(call, Call::Ready | Call::Other) {
        return Ok(next
            .run(Request::from_parts(parts, Body::new(Limited::new(Vec::new(), body, limit))))
            .await);
    }
    fill(&mut read, &mut body, HEADER_BYTES).await?;
    let length = read.first_chunk().map_or(0, stated_length);
    let largest = gate.host.settings.max_message_bytes.min(wire::MOST_MESSAGE_BYTES as u64);
    match call {
        Call::Create if length > largest => {
            return Err(too_large(
                "the request",
                show_bytes(length),
                "max_message_bytes",
                show_bytes(largest),
            )
            .into());
        }
        Call::Create => {
            if let Some(Caller::Tenant { name, .. }) = parts.extensions.get() {
                gate.host.room.transfer(&ticket(&parts.extensions)?, name, length)?;
            }
        }
        _ if length > SMALL_MESSAGE => return Err(too_long(length, SMALL_MESSAGE).into()),
        _ => {}
    }
    let end = HEADER_BYTES + length as usize;
    read.reserve(end.saturating_sub(read.len()));
    fill(&mut read, &mut body, end).await?;
    let (first, rest) = (read.split_to(end).freeze(), read.freeze());
    let message = first.slice(HEADER_BYTES..);
    // A compressed message is refused by the service, which names the encodings that it takes.
    if call == Call::Create && first[0] == 0 {
        let settings = gate.host.settings.clone();
        aside(move || census::check(&message, &settings)).await?;
    } else {
        parts.extensions.insert(FirstMessage(message));
    }
    let body = match call {
        Call::Join => Body::new(Limited::new(vec![first, rest], body, limit.clone())),
        _ => {
            // Dropping a body before its end resets the stream, which some proxies take for a failure.
            let _ = tokio::time::timeout(Duration::from_secs(1), body.frame()).await;
            Body::from(first)
        }
    };
    parts.extensions.insert(limit);
    Ok(next.run(Request::from_parts(parts, body)).await)
}
