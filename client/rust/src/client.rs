//! The connection to a server.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use equipoise_proto::wire;
use tonic::metadata::{Ascii, MetadataValue};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use crate::error::causes;
use crate::{Error, InvalidInput};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A client of one server. Clones share its connection, which is opened at the first call.
///
/// Calls need a Tokio runtime. Dropping a call's future stops it at once.
#[derive(Clone)]
pub struct Client(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub url: String,
    pub patience: Option<Duration>,
    endpoint: Endpoint,
    authorization: Option<MetadataValue<Ascii>>,
    /// The connection, and how many came before it.
    connection: Mutex<(Option<Channel>, u64)>,
}

/// The settings of a [`Client`].
#[derive(Clone, Default)]
#[must_use]
pub struct ClientBuilder {
    url: String,
    key: Option<String>,
    authority: Option<Certificate>,
    identity: Option<Identity>,
    patience: Option<Duration>,
}

impl ClientBuilder {
    /// Presents this API key, or an agent's token, in calls about sessions. Joining needs neither.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// Trusts the authorities in this PEM text, in place of the system's.
    pub fn ca_certificate(self, pem: impl AsRef<[u8]>) -> Self {
        Self { authority: Some(Certificate::from_pem(pem)), ..self }
    }

    /// Presents this certificate and private key, both PEM, to a server that asks for mutual TLS.
    pub fn identity(self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        Self { identity: Some(Identity::from_pem(certificate, key)), ..self }
    }

    /// How long to retry while the server does not answer. By default that is 5 seconds, and an hour for a
    /// join or a watch that the server has once accepted.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience: Some(patience), ..self }
    }

    /// Checks the settings. It does not connect.
    pub fn build(self) -> Result<Client, Error> {
        let has_tls_files = self.authority.is_some() || self.identity.is_some();
        let url = match self.url.trim() {
            url if url.contains("://") => url.to_owned(),
            address => format!("{}://{address}", if has_tls_files { "https" } else { "http" }),
        };
        let refuse = |why: &str| InvalidInput::new("server", format!("{why}, got {url:?}"));
        let mut endpoint = Endpoint::from_shared(url.clone())
            .ok()
            .filter(|endpoint| matches!(endpoint.uri().scheme_str(), Some("http" | "https")))
            .ok_or_else(|| refuse("expected a URL such as http://127.0.0.1:7420"))?
            .connect_timeout(CONNECT_TIMEOUT)
            .tcp_keepalive(Some(Duration::from_secs(30)))
            .initial_stream_window_size(wire::STREAM_WINDOW)
            .initial_connection_window_size(wire::CONNECTION_WINDOW)
            .max_frame_size(wire::FRAME_BYTES);
        if endpoint.uri().scheme_str() == Some("https") {
            let tls = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
            let tls = match self.authority {
                Some(authority) => tls.ca_certificate(authority),
                None => tls.with_native_roots(),
            };
            let tls = self.identity.into_iter().fold(tls, ClientTlsConfig::identity);
            endpoint = endpoint.tls_config(tls).map_err(|error| {
                InvalidInput::new(
                    "TLS",
                    format!("expected certificates and a key as PEM: {}", causes(&error)),
                )
            })?;
        } else if has_tls_files {
            return Err(refuse("certificates are given, so expected a URL that starts with https://").into());
        }
        let authorization = self.key.map(|key| {
            let mut value = MetadataValue::try_from(format!("Bearer {}", key.trim()))?;
            value.set_sensitive(true);
            Ok::<_, tonic::metadata::errors::InvalidMetadataValue>(value)
        });
        let authorization =
            authorization.transpose().map_err(|_| InvalidInput::new("key", "expected printable ASCII"))?;
        let patience = self.patience;
        Ok(Client(Arc::new(Shared { url, patience, endpoint, authorization, connection: Mutex::default() })))
    }
}

impl Client {
    /// A client of the server at `url`, such as `http://127.0.0.1:7420`, with no key.
    pub fn new(url: &str) -> Result<Self, Error> {
        Self::builder(url).build()
    }

    /// Begins a client of the server at `url`. With `https://` it uses TLS.
    pub fn builder(url: &str) -> ClientBuilder {
        ClientBuilder { url: url.into(), ..Default::default() }
    }

    /// The connection, with the number by which [`Self::discard`] knows it.
    pub(crate) fn channel(&self) -> (Channel, u64) {
        let mut connection = self.0.connection.lock().unwrap_or_else(PoisonError::into_inner);
        (connection.0.get_or_insert_with(|| self.0.endpoint.connect_lazy()).clone(), connection.1)
    }

    /// Has the next call dial again, as this connection may be dead without anyone having closed it.
    pub(crate) fn discard(&self, number: u64) {
        let mut connection = self.0.connection.lock().unwrap_or_else(PoisonError::into_inner);
        if connection.1 == number {
            *connection = (None, number + 1);
        }
    }

    pub(crate) fn request<T>(&self, message: T) -> tonic::Request<T> {
        let mut request = tonic::Request::new(message);
        if let Some(authorization) = &self.0.authorization {
            request.metadata_mut().insert("authorization", authorization.clone());
        }
        request
    }
}

impl std::fmt::Debug for Client {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Client").field("url", &self.0.url).finish_non_exhaustive()
    }
}
