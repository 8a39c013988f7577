//! Puts the server together, and takes it down again.

use std::net::SocketAddr;
use std::sync::Arc;

use equipoise_proto::v1::agent_service_server::{self, AgentServiceServer};
use equipoise_proto::v1::session_service_server::{self, SessionServiceServer};
use equipoise_proto::v1::token_service_server::{self, TokenServiceServer};
use equipoise_proto::wire;
use futures_util::future::BoxFuture;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::AbortOnDropHandle;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use crate::connection::{DRAIN_TIME, Port};
use crate::counters::Counters;
use crate::credentials::Keys;
use crate::host::Host;
use crate::id::random_hex;
use crate::layer::{self, Gate};
use crate::listen::{self, bind, resolve};
use crate::peers::Peers;
use crate::service::Service;
use crate::store::{self, Replica};
use crate::ticket::Lobby;
use crate::tls::Tls;
use crate::{Error, Settings, monitor, page, reload, upkeep};

/// However low `max_streams` is, this many calls can be waiting to prove a credential.
const SMALLEST_LOBBY: u64 = 1024;

/// A running server. Dropping it stops it, without waiting.
pub struct Server {
    address: SocketAddr,
    metrics_address: Option<SocketAddr>,
    has_tls: bool,
    key: Option<String>,
    reload: Arc<Notify>,
    stop: DropGuard,
    task: JoinHandle<()>,
}

impl Server {
    /// Opens the store and the ports, and serves on the current Tokio runtime.
    pub async fn start(settings: Settings) -> Result<Self, Error> {
        Self::start_boxed(settings).await
    }

    /// An async function is compiled in each crate that awaits it, with all that it spawns. The box keeps the
    /// server in this crate, at this crate's level of optimisation.
    #[inline(never)]
    fn start_boxed(settings: Settings) -> BoxFuture<'static, Result<Self, Error>> {
        Box::pin(Self::assemble(settings))
    }

    async fn assemble(settings: Settings) -> Result<Self, Error> {
        let files = reload::contents(&settings);
        let keys = Keys::load(&settings)?;
        let address = resolve("listen", &settings.listen).await?;
        if !address.ip().is_loopback() && keys.is_empty() && !settings.allow_anonymous {
            let why = format!(
                "{address} is beyond loopback, and without API keys anyone could read every session; \
                 set --keys or --keys-file, or else --allow-anonymous"
            );
            return Err(Error::new("listen", why));
        }
        let tls = Tls::load(&settings)?;
        let has_tls = tls.is_some();
        let (incoming, address) = bind("listen", address)?;
        let (metrics_incoming, metrics_address) = match &settings.metrics_listen {
            Some(address) => Some(bind("metrics_listen", resolve("metrics_listen", address).await?)?),
            None => None,
        }
        .unzip();

        let replica = Replica {
            id: random_hex::<8>(),
            address: listen::advertised(&settings, address)?,
            secret: random_hex::<24>(),
        };
        let counters = Arc::<Counters>::default();
        let store = store::open(&settings, &replica, counters.clone()).await?;
        let peers = settings.has_replicas().then(|| Peers::new(tls.clone(), settings.lease));
        let silence = settings.silence_timeout;
        let lobby = Lobby::new(settings.max_streams.max(SMALLEST_LOBBY), silence, counters.clone());
        let host = Arc::new(Host::new(settings, store, keys, counters));
        let (stop, closing) = (CancellationToken::new(), CancellationToken::new());
        let (health, services) = services(&host).await?;
        let upkeep = AbortOnDropHandle::new(crate::spawn(upkeep::run(host.clone(), replica.address.clone())));
        let refused_credentials = Default::default();
        let gate =
            Gate { host: host.clone(), lobby, refused_credentials, replica, peers, closing: closing.clone() };
        let readiness = axum::routing::get(monitor::ready).with_state(host.clone());
        let routes = page::add_to(services.into_axum_router().route("/readyz", readiness));
        let routes = layer::around(routes, gate).with_state(());

        let grpc = Port { routes, tls: tls.clone(), silence, closing: closing.clone() };
        let serving = crate::spawn(grpc.serve(incoming));
        let health = AbortOnDropHandle::new(crate::spawn(follow_readiness(health, host.clone())));
        let probes = metrics_incoming.map(|incoming| {
            let (routes, closing) = (monitor::router(host.clone(), tls.clone()), CancellationToken::new());
            let until_the_end = closing.clone().drop_guard();
            crate::spawn(Port { routes, tls: None, silence, closing }.serve(incoming));
            until_the_end
        });
        let reload = Arc::<Notify>::default();
        let reloading =
            AbortOnDropHandle::new(crate::spawn(reload::run(host.clone(), tls, files, reload.clone())));

        let stopped = stop.clone().cancelled_owned();
        let task = crate::spawn(async move {
            let _until_the_end = (health, probes, reloading, closing.clone().drop_guard());
            stopped.await;
            // Streams never end by themselves, so the sessions end them before the connections are drained.
            // The lease is renewed until the last checkpoint is written, and then given up at once.
            let hand_over = async {
                host.release_all().await;
                upkeep.abort();
                let _ = upkeep.await;
                closing.cancel();
                let _ = tokio::join!(host.store.close(), timeout(DRAIN_TIME, serving));
            };
            if timeout(host.settings.grace, hand_over).await.is_err() && host.store.is_durable() {
                tracing::warn!(
                    "the grace period has ended; what is not saved resumes from an older checkpoint"
                );
            }
        });
        Ok(Self { address, metrics_address, has_tls, key: None, reload, stop: stop.drop_guard(), task })
    }

    /// A server for this process alone, with [`Settings::embedded`] and a random [`key`](Self::key) that
    /// keeps out the machine's other users.
    pub async fn embedded() -> Result<Self, Error> {
        let key = random_hex::<24>();
        let server = Self::start(Settings { keys: format!("local={key}"), ..Settings::embedded() }).await?;
        Ok(Self { key: Some(key), ..server })
    }

    /// The address that the server listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL of that address.
    pub fn url(&self) -> String {
        format!("{}://{}", if self.has_tls { "https" } else { "http" }, self.address)
    }

    /// The address of the metrics and the probes, if they are on.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.metrics_address
    }

    /// The API key of an [`embedded`](Self::embedded) server.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// Internal to Equipoise: has the server read its keys and certificates now, and log how that went.
    #[doc(hidden)]
    pub fn reload(&self) {
        self.reload.notify_one();
    }

    /// Turns unready, saves the sessions and ends their streams, within the grace period.
    pub async fn shutdown(self) {
        drop(self.stop);
        let _ = self.task.await;
    }
}

async fn services(host: &Arc<Host>) -> Result<(HealthReporter, Routes), Error> {
    let service = Arc::new(Service { host: host.clone() });
    // The layers have the real limits, and say what they are.
    let sessions =
        SessionServiceServer::from_arc(service.clone()).max_decoding_message_size(wire::MOST_MESSAGE_BYTES);
    let tokens = TokenServiceServer::from_arc(service.clone());
    let agents = AgentServiceServer::from_arc(service).max_decoding_message_size(wire::MOST_MESSAGE_BYTES);
    let (reporter, health) = tonic_health::server::health_reporter();
    report(&reporter, ServingStatus::Serving).await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(equipoise_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let refuse = |error| Error::new("reflection", error);
    let routes = Routes::new(sessions)
        .add_service(agents)
        .add_service(tokens)
        .add_service(health)
        .add_service(reflection().build_v1().map_err(refuse)?)
        .add_service(reflection().build_v1alpha().map_err(refuse)?);
    Ok((reporter, routes))
}

async fn follow_readiness(health: HealthReporter, host: Arc<Host>) {
    let mut readiness = host.is_ready.subscribe();
    loop {
        let is_ready = *readiness.borrow_and_update();
        report(&health, if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing }).await;
        if readiness.changed().await.is_err() {
            return;
        }
    }
}

async fn report(health: &HealthReporter, status: ServingStatus) {
    for name in [
        "",
        agent_service_server::SERVICE_NAME,
        session_service_server::SERVICE_NAME,
        token_service_server::SERVICE_NAME,
    ] {
        health.set_service_status(name, status).await;
    }
}
