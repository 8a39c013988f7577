//! TLS for this server, and for its calls to other replicas, which present the same certificate.

mod expiry;

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig, crypto};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};
use tower::BoxError;

use crate::settings::read_text;
use crate::{Error, Settings, lock};

const NEAR_EXPIRY: Duration = Duration::from_secs(14 * 86_400);

/// The certificates in use. A reload changes them for new connections.
pub(crate) struct Tls(Mutex<Loaded>);

struct Loaded {
    acceptor: TlsAcceptor,
    peer: Arc<ClientTlsConfig>,
    expiry: Option<SystemTime>,
}

fn pem(setting: &str, path: Option<&PathBuf>, label: &str) -> Result<Option<String>, Error> {
    let Some(path) = path else { return Ok(None) };
    match read_text(setting, path)? {
        text if text.contains(&format!("{label}-----")) => Ok(Some(text)),
        _ => Err(Error::new(setting, format!("expected a {} as PEM in {path:?}", label.to_lowercase()))),
    }
}

fn unusable(error: BoxError) -> Error {
    let cause = error.source().map_or(error.to_string(), ToString::to_string);
    Error::new("tls_certificate", format!("TLS can't be set up: {cause}; check the certificates and the key"))
}

fn certificates(pem: &str) -> Result<Vec<CertificateDer<'static>>, BoxError> {
    Ok(CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<_, _>>()?)
}

fn acceptor(
    chain: Vec<CertificateDer<'static>>,
    key: &str,
    client_ca: Option<&str>,
) -> Result<TlsAcceptor, BoxError> {
    // The project builds with ring, although it has no post-quantum key exchange.
    #[allow(deprecated)]
    let provider = crypto::CryptoProvider::get_default()
        .cloned()
        .unwrap_or_else(|| crypto::ring::default_provider().into());
    let builder =
        ServerConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions()?;
    let builder = match client_ca {
        None => builder.with_no_client_auth(),
        Some(authorities) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates(authorities)?);
            builder.with_client_cert_verifier(
                WebPkiClientVerifier::builder_with_provider(roots.into(), provider).build()?,
            )
        }
    };
    // The reader's own error could quote a line of the key.
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).map_err(|_| "the private key can't be read")?;
    let mut config = builder.with_single_cert(chain, key)?;
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(Arc::new(config).into())
}

fn load(settings: &Settings) -> Result<Option<Loaded>, Error> {
    let certificate = pem("tls_certificate", settings.tls_certificate.as_ref(), "CERTIFICATE")?;
    let key = pem("tls_key", settings.tls_key.as_ref(), "PRIVATE KEY")?;
    let client_ca = pem("tls_client_ca", settings.tls_client_ca.as_ref(), "CERTIFICATE")?;
    let peer_ca = pem("peer_ca", settings.peer_ca.as_ref(), "CERTIFICATE")?;
    let (certificate, key) = match (certificate, key) {
        (Some(certificate), Some(key)) => (certificate, key),
        (None, None) if client_ca.is_none() && peer_ca.is_none() => return Ok(None),
        _ => return Err(Error::new("tls_certificate", "TLS needs both tls_certificate and tls_key")),
    };
    let chain = certificates(&certificate).map_err(unusable)?;
    let expiry = chain.first().and_then(|own| expiry::not_after(own));
    let acceptor = acceptor(chain, &key, client_ca.as_deref()).map_err(unusable)?;
    let peer = match peer_ca {
        Some(authority) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    let peer = peer.identity(Identity::from_pem(certificate, key));
    let peer = settings.peer_name.iter().fold(peer, ClientTlsConfig::domain_name);
    if settings.has_replicas() {
        Endpoint::from_static("https://localhost")
            .tls_config(peer.clone())
            .map_err(|error| unusable(error.into()))?;
    }
    Ok(Some(Loaded { acceptor, peer: peer.into(), expiry }))
}

impl Tls {
    /// None if the settings have no TLS.
    pub fn load(settings: &Settings) -> Result<Option<Arc<Self>>, Error> {
        Ok(load(settings)?.map(|loaded| Arc::new(Self(loaded.into()))))
    }

    /// Changes nothing if it fails.
    pub fn reload(&self, settings: &Settings) -> Result<(), Error> {
        load(settings).map(|loaded| loaded.into_iter().for_each(|loaded| *lock(&self.0) = loaded))
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        lock(&self.0).acceptor.clone()
    }

    /// For dialling a replica. It is another `Arc` after each reload.
    pub fn peer(&self) -> Arc<ClientTlsConfig> {
        lock(&self.0).peer.clone()
    }

    pub fn expiry(&self) -> Option<SystemTime> {
        lock(&self.0).expiry
    }

    pub fn warn_of_expiry(&self) {
        let Some(expiry) = self.expiry() else { return };
        let at = humantime::format_rfc3339_seconds(expiry);
        match expiry.duration_since(SystemTime::now()) {
            Err(_) => {
                tracing::error!(%at, "tls_certificate has expired, so clients refuse it; replace the file")
            }
            Ok(left) if left < NEAR_EXPIRY => {
                tracing::warn!(%at, "tls_certificate expires soon; replace the file")
            }
            Ok(_) => {}
        }
    }
}
