//! An `AgentService` that hands over each agent once it has said hello.

use std::net::SocketAddr;
use std::time::Duration;

use equipoise_client::InvalidInput;
use equipoise_proto::v1::agent_service_server::{AgentService, AgentServiceServer};
use equipoise_proto::v1::{ErrorReason, JoinRequest, JoinResponse, join_request};
use equipoise_proto::wire;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use super::{Guest, MOST_REPLY_BYTES};
use crate::failure::Failure;

const HELLO_TIMEOUT: Duration = Duration::from_secs(10);

/// Where oracle agents connect.
pub(crate) struct Door {
    pub address: SocketAddr,
    guests: mpsc::Receiver<Guest>,
    closing: DropGuard,
    serving: tokio::task::JoinHandle<()>,
}

impl Door {
    pub async fn open(listen: &str) -> Result<Self, Failure> {
        let refuse = |error| {
            Failure::bad_input(format!(
                "--listen: can't listen on {listen:?}: {error}; give a free HOST:PORT"
            ))
        };
        let listener = TcpListener::bind(listen).await.map_err(refuse)?;
        let address = listener.local_addr().map_err(refuse)?;
        if !address.ip().is_loopback() {
            tracing::warn!("{address} is beyond loopback, and tokens and gradients reach it without TLS");
        }
        let ((sender, guests), closing) = (mpsc::channel(16), CancellationToken::new());
        let service = AgentServiceServer::new(Service(sender)).max_decoding_message_size(MOST_REPLY_BYTES);
        let serving = equipoise_server::serve_routes(listener, Routes::new(service), closing.clone());
        Ok(Self { address, guests, closing: closing.drop_guard(), serving })
    }

    pub async fn next(&mut self) -> Result<Guest, Failure> {
        self.guests.recv().await.ok_or_else(|| Failure::other(format!("{} stopped listening", self.address)))
    }

    /// Gives the last messages a moment to leave.
    pub async fn close(self) {
        drop(self.closing);
        let _ = tokio::time::timeout(Duration::from_secs(1), self.serving).await;
    }
}

struct Service(mpsc::Sender<Guest>);

#[tonic::async_trait]
impl AgentService for Service {
    type JoinStream = ReceiverStream<Result<JoinResponse, Status>>;

    async fn join(
        &self,
        request: Request<Streaming<JoinRequest>>,
    ) -> Result<Response<Self::JoinStream>, Status> {
        let (mut inbound, guests) = (request.into_inner(), self.0.clone());
        let (outlet, outbound) = mpsc::channel(8);
        // Some clients send nothing until they have the response's headers.
        tokio::spawn(async move {
            match hello(&mut inbound).await {
                Ok(hello) => drop(guests.send(Guest::new(hello, inbound, outlet)).await),
                Err(status) => drop(outlet.send(Err(status)).await),
            }
        });
        Ok(Response::new(ReceiverStream::new(outbound)))
    }
}

async fn hello(inbound: &mut Streaming<JoinRequest>) -> Result<equipoise_proto::v1::Hello, Status> {
    let silent = |_| wire::refusal(ErrorReason::Silent, "expected a hello within 10 s, got nothing");
    let first = tokio::time::timeout(HELLO_TIMEOUT, inbound.message()).await.map_err(silent)??;
    match first.and_then(|message| message.kind) {
        Some(join_request::Kind::Hello(hello)) => wire::check_hello(&hello).map(|()| hello),
        _ => Err(InvalidInput::new("hello", "expected it as the first message, got something else")),
    }
    .map_err(wire::invalid)
}
