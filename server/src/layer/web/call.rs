//! Makes gRPC calls to the layers below for a browser, under its request's ticket and credential.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::middleware::Next;
use bytes::{Bytes, BytesMut};
use equipoise_proto::v1::session_service_server::SERVICE_NAME;
use http::{HeaderValue, Version, header};
use http_body_util::BodyExt;
use prost::Message;
use tonic::{Code, Status};

use crate::host::{Host, aside};
use crate::layer::frames::{HEADER_BYTES, stated_length};
use crate::layer::{DETAILS_HEADER, ticket};
use crate::session::moving;
use crate::ticket::Ticket;

/// How many times larger a number can be as JSON than in a message.
const JSON_GROWTH: u64 = 3;
/// A message of up to this size is turned into JSON on the async thread, as moving it would cost more.
const SMALL_MESSAGE: usize = 8 << 10;

#[derive(Clone)]
pub(super) struct Calls {
    host: Arc<Host>,
    ticket: Arc<Ticket>,
    authorization: Option<HeaderValue>,
    below: Next,
}

impl Calls {
    /// No route has a body, so the request's is never read.
    pub fn new(host: Arc<Host>, request: Request, below: Next) -> Result<Self, Status> {
        let authorization = request.headers().get(header::AUTHORIZATION).cloned();
        Ok(Self { host, ticket: ticket(request.extensions())?, authorization, below })
    }

    /// Calls a method of `SessionService`.
    pub async fn open(
        &self,
        method: &str,
        message: impl Message,
        wants_details: bool,
    ) -> Result<Reply, Status> {
        let message = message.encode_to_vec();
        let framed = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
        let mut request = http::Request::post(format!("/{SERVICE_NAME}/{method}"))
            .version(Version::HTTP_2)
            .header(header::CONTENT_TYPE, "application/grpc")
            .header(header::TE, "trailers")
            .header(DETAILS_HEADER, if wants_details { "true" } else { "false" })
            .extension(self.ticket.clone());
        if let Some(authorization) = &self.authorization {
            request = request.header(header::AUTHORIZATION, authorization);
        }
        let request =
            request.body(Body::from(framed)).map_err(|error| Status::internal(error.to_string()))?;
        let response = self.below.clone().run(request).await;
        match Status::from_header_map(response.headers()) {
            Some(status) if status.code() != Code::Ok => Err(status),
            _ => Ok(Reply { calls: self.clone(), body: response.into_body(), read: BytesMut::new() }),
        }
    }
}

/// The messages that answer a call.
pub(super) struct Reply {
    calls: Calls,
    body: Body,
    read: BytesMut,
}

impl Reply {
    /// The first message, as `show` writes it.
    pub async fn first<M: Message + Default, T: Send + 'static>(
        &mut self,
        show: impl FnOnce(M) -> T + Send + 'static,
    ) -> Result<T, Status> {
        self.next(show).await?.ok_or_else(moving)
    }

    /// The next message, as `show` writes it. The call has room for that until the one after it comes.
    pub async fn next<M: Message + Default, T: Send + 'static>(
        &mut self,
        show: impl FnOnce(M) -> T + Send + 'static,
    ) -> Result<Option<T>, Status> {
        let Some(message) = self.take().await? else { return Ok(None) };
        let is_small = message.len() <= SMALL_MESSAGE;
        let work = move || M::decode(message).map(show).map_err(|error| Status::internal(error.to_string()));
        if is_small { work() } else { aside(work).await }.map(Some)
    }

    async fn take(&mut self) -> Result<Option<Bytes>, Status> {
        if !self.fill(HEADER_BYTES).await? {
            return Ok(None);
        }
        let length = self.read.first_chunk().map_or(0, stated_length);
        // The room is taken before the message is gathered, as it may come from another replica.
        let Calls { host, ticket, .. } = &self.calls;
        ticket.free_room();
        host.room.transfer(ticket, &ticket.tenant().unwrap_or_default(), JSON_GROWTH * length)?;
        let end = HEADER_BYTES + length as usize;
        self.read.reserve(end.saturating_sub(self.read.len()));
        if !self.fill(end).await? {
            return Err(moving());
        }
        // The rest is copied, so that it keeps no large buffer alive.
        let rest = BytesMut::from(&self.read[end..]);
        Ok(Some(std::mem::replace(&mut self.read, rest).freeze().slice(HEADER_BYTES..end)))
    }

    /// Reads on until there are `length` bytes. Returns false if the call has ended well before that.
    async fn fill(&mut self, length: usize) -> Result<bool, Status> {
        while self.read.len() < length {
            let frame = self.body.frame().await.and_then(Result::ok).ok_or_else(moving)?;
            if let Some(status) = frame.trailers_ref().and_then(Status::from_header_map) {
                return if status.code() == Code::Ok { Ok(false) } else { Err(status) };
            }
            self.read.extend_from_slice(frame.data_ref().map_or(&[], |data| data));
        }
        Ok(true)
    }
}
