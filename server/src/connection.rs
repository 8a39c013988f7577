//! Serves a port's connections, and closes those that have no call.
//!
//! tonic's own server can't change its certificate, close an idle connection or reset a stream that is not read.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use axum::Router;
use equipoise_proto::wire;
use futures_util::stream::BoxStream;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_stream::StreamExt;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::service::Routes;
use tower::ServiceExt;

use crate::counters::Throttle;
use crate::listen::accept;
use crate::ticket::{Remote, cuttable};
use crate::tls::Tls;

/// The time for a TLS handshake, and then for the first call.
const OPENING_TIME: Duration = Duration::from_secs(10);
/// A connection that has had no call for this long is closed. A gRPC client dials again at its next call.
const IDLE_TIME: Duration = Duration::from_secs(60);
/// The limit on the line and headers of an HTTP/1 request.
const HEADER_BYTES: usize = 64 << 10;
/// How long a connection gets to take its last messages.
pub(crate) const DRAIN_TIME: Duration = Duration::from_secs(1);

/// A connection with or without TLS, so that HTTP is compiled once for both.
trait Socket: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Socket for T {}

#[derive(Clone)]
struct CuttableTasks;

impl<F: Future + Send + 'static> hyper::rt::Executor<F> for CuttableTasks {
    fn execute(&self, call: F) {
        crate::spawn(cuttable(call));
    }
}

pub(crate) struct Port {
    pub routes: Router,
    pub tls: Option<Arc<Tls>>,
    /// How long a ping may go unanswered. An agent can be too busy to answer one.
    pub silence: Duration,
    pub closing: CancellationToken,
}

/// Internal to Equipoise: serves the relay's and the checker's routes, without TLS, layers or a deadline for pings.
#[doc(hidden)]
pub fn serve_routes(listener: TcpListener, routes: Routes, closing: CancellationToken) -> JoinHandle<()> {
    let (routes, silence) = (routes.prepare().into_axum_router(), Duration::from_secs(365 * 86_400));
    crate::spawn(Port { routes, tls: None, silence, closing }.serve(accept(listener)))
}

impl Port {
    /// Returns when the port is closing and its connections have ended.
    pub async fn serve(self, mut incoming: BoxStream<'static, TcpStream>) {
        let (port, connections, failures) = (Arc::new(self), TaskTracker::new(), Arc::<Throttle>::default());
        let accepting = async {
            while let Some(socket) = incoming.next().await {
                crate::spawn(connections.track_future(cuttable(port.clone().open(socket, failures.clone()))));
            }
        };
        port.closing.run_until_cancelled(accepting).await;
        connections.close();
        connections.wait().await;
    }

    async fn open(self: Arc<Self>, socket: TcpStream, failures: Arc<Throttle>) {
        let Ok(address) = socket.peer_addr() else { return };
        let Some(tls) = &self.tls else { return self.converse(Box::new(socket), Remote { address }).await };
        match timeout(OPENING_TIME, tls.acceptor().accept(socket)).await {
            Ok(Ok(secured)) => self.converse(Box::new(secured), Remote { address }).await,
            // Any other error is a probe that only connects, or the network's.
            Ok(Err(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                if let Some(count) = failures.due() {
                    tracing::warn!(%address, %error, count, "a TLS handshake failed");
                }
            }
            _ => {}
        }
    }

    async fn converse(&self, socket: Box<dyn Socket>, remote: Remote) {
        let mut http = Builder::new(CuttableTasks);
        http.http2()
            .timer(TokioTimer::new())
            .initial_stream_window_size(wire::STREAM_WINDOW)
            .initial_connection_window_size(wire::CONNECTION_WINDOW)
            .max_frame_size(wire::FRAME_BYTES)
            // The layers have the limit, and say what it is.
            .max_concurrent_streams(None)
            .keep_alive_interval(self.silence.max(IDLE_TIME))
            .keep_alive_timeout(self.silence.max(IDLE_TIME));
        http.http1().max_buf_size(HEADER_BYTES);
        let (remote, was_used) = (Arc::new(remote), AtomicBool::new(false));
        let service = hyper::service::service_fn(|mut request: http::Request<hyper::body::Incoming>| {
            was_used.store(true, Relaxed);
            request.extensions_mut().insert(remote.clone());
            self.routes.clone().oneshot(request)
        });
        let has_calls = || Arc::strong_count(&remote) > 1;
        let idle = async {
            sleep(OPENING_TIME).await;
            while was_used.swap(false, Relaxed) || has_calls() {
                sleep(IDLE_TIME).await;
            }
        };
        let mut connection = pin!(http.serve_connection(TokioIo::new(socket), service));
        tokio::select! {
            _ = &mut connection => return,
            _ = self.closing.run_until_cancelled(idle) => connection.as_mut().graceful_shutdown(),
        }
        // A call that crossed the goodbye is still served.
        while timeout(DRAIN_TIME, &mut connection).await.is_err()
            && has_calls()
            && !self.closing.is_cancelled()
        {}
    }
}
