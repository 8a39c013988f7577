use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use equipoise_server::{Error, Server, Settings};

use crate::{Plain, sendable};

const _: fn() = || {
    implements!(Error => std::error::Error + Clone + Eq + Plain);
    implements!(Settings => Clone + Default + Plain);
    implements!(Server => Send + Sync + Unpin + 'static);

    fields!(Error { setting: String, message: String });
    fields!(Settings { listen: String, store: String, retention: Option<Duration> });
    fields!(Settings { metrics_listen: Option<String>, keys: String, keys_file: Option<PathBuf> });
    fields!(Settings { allow_anonymous: bool, tls_certificate: Option<PathBuf>, tls_key: Option<PathBuf> });
    fields!(Settings { tls_client_ca: Option<PathBuf>, advertise: Option<String>, peer_ca: Option<PathBuf> });
    fields!(Settings { peer_name: Option<String>, lease: Duration, max_message_bytes: u64 });
    fields!(Settings { max_variables: u64, max_agents: u64, max_constraints: u64, max_sessions: u64 });
    fields!(Settings { max_memory: u64, max_streams: u64, max_request_rate: u64, heartbeat: Duration });
    fields!(Settings { silence_timeout: Duration, join_timeout: Duration, rejoin_timeout: Duration });
    fields!(Settings { grace: Duration, log: String, log_format: String });

    let _: fn(&Server) -> SocketAddr = Server::address;
    let _: fn(&Server) -> String = Server::url;
    let _: fn(&Server) -> Option<SocketAddr> = Server::metrics_address;
    let _: fn(&Server) -> Option<&str> = Server::key;
    let _: fn(Option<&Path>, &[(&str, &str)]) -> Result<Settings, Error> = Settings::load;
    let _: fn() -> Settings = Settings::embedded;
    let _: fn(&mut Settings, &str, &str) -> Result<(), Error> = Settings::set;
};

#[tokio::test]
async fn a_server_starts_on_loopback_and_stops() -> Result<(), Error> {
    let servers: [Server; 2] =
        [sendable(Server::embedded()).await?, sendable(Server::start(Settings::embedded())).await?];
    for server in servers {
        assert!(server.address().ip().is_loopback());
        let () = sendable(server.shutdown()).await;
    }
    Ok(())
}
