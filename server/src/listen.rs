//! The server's ports, and its address among replicas.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use futures_util::stream::BoxStream;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio_stream::StreamExt;
use tonic::transport::server::TcpIncoming;

use crate::{Error, Settings};

pub(crate) async fn resolve(setting: &str, address: &str) -> Result<SocketAddr, Error> {
    let refuse = |why: String| Error::new(setting, format!("expected HOST:PORT, got {address:?}: {why}"));
    let found = tokio::net::lookup_host(address).await.map_err(|error| refuse(error.to_string()))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| refuse("the host has no address".into()))
}

/// The connections to `address`, and the address with its port.
pub(crate) fn bind(
    setting: &str,
    address: SocketAddr,
) -> Result<(BoxStream<'static, TcpStream>, SocketAddr), Error> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        if address.is_ipv6() {
            // Whatever the system's default, [::] then takes IPv4 too, where that is possible.
            let _ = socket2::SockRef::from(&socket).set_only_v6(false);
        }
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        // All agents come back at once after a restart.
        let listener = socket.listen(4096)?;
        listener.local_addr().map(|address| (listener, address))
    };
    let refuse = |error| Error::new(setting, format!("can't listen on {address}: {error}; choose another"));
    let (listener, address) = listen().map_err(refuse)?;
    Ok((accept(listener), address))
}

pub(crate) fn accept(listener: TcpListener) -> BoxStream<'static, TcpStream> {
    let incoming =
        TcpIncoming::from(listener).with_nodelay(Some(true)).with_keepalive(Some(Duration::from_secs(30)));
    let incoming = incoming.then(|accepted| async {
        // Out of file descriptors, accepting again at once would only spin.
        if let Err(error) = &accepted {
            tracing::warn!(%error, "can't accept a connection");
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        accepted
    });
    Box::pin(incoming.filter_map(Result::ok))
}

/// The HOST:PORT at which the other replicas reach this one.
pub(crate) fn advertised(settings: &Settings, listening: SocketAddr) -> Result<String, Error> {
    let Some(text) = &settings.advertise else {
        if listening.ip().is_unspecified() && settings.has_replicas() {
            let why =
                format!("other replicas can't dial {listening}; set this replica's own host or address");
            return Err(Error::new("advertise", why));
        }
        return Ok(listening.to_string());
    };
    if let Ok(ip) = text.parse::<IpAddr>() {
        return Ok(SocketAddr::new(ip, listening.port()).to_string());
    }
    let refuse = |_| Error::new("advertise", format!("expected HOST or HOST:PORT, got {text:?}"));
    let authority: http::uri::Authority = text.parse().map_err(refuse)?;
    Ok(format!("{}:{}", authority.host(), authority.port_u16().unwrap_or(listening.port())))
}
