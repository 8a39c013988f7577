//! The flags that say how to reach a server.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use equipoise_client::Client;
use equipoise_server::units;

use crate::failure::Failure;
use crate::text;

#[derive(Args)]
#[command(next_help_heading = "Server")]
pub(crate) struct Remote {
    /// The server; with https:// the connection uses TLS
    #[arg(long, env = "EQUIPOISE_SERVER", value_name = "URL", default_value = "http://127.0.0.1:7420")]
    server: String,
    /// Trust this authority in place of the system's
    #[arg(long, env = "EQUIPOISE_CA_CERTIFICATE", value_name = "PEM")]
    ca_certificate: Option<PathBuf>,
    /// For mutual TLS: the certificate to present
    #[arg(long, env = "EQUIPOISE_CLIENT_CERTIFICATE", value_name = "PEM", requires = "client_key")]
    client_certificate: Option<PathBuf>,
    /// For mutual TLS: its private key
    #[arg(long, env = "EQUIPOISE_CLIENT_KEY", value_name = "PEM", requires = "client_certificate")]
    client_key: Option<PathBuf>,
    /// How long to retry while the server does not answer [default: 5s at first, 1h once a stream was open]
    #[arg(long, env = "EQUIPOISE_PATIENCE", value_name = "TIME", value_parser = units::duration)]
    patience: Option<Duration>,
}

impl Remote {
    /// The server's scheme, host and port, as the client reads them.
    pub fn origin(&self) -> String {
        let has_tls_files = self.ca_certificate.is_some() || self.client_certificate.is_some();
        let server = self.server.trim();
        let (scheme, rest) =
            server.split_once("://").unwrap_or((if has_tls_files { "https" } else { "http" }, server));
        let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
        format!("{scheme}://{}", authority.rsplit('@').next().unwrap_or_default())
    }

    /// A client that presents `key`, which is an API key or an agent's token.
    pub fn client(&self, key: Option<&str>) -> Result<Client, Failure> {
        let mut client = Client::builder(&self.server);
        if let Some(key) = key {
            client = client.key(key);
        }
        if let Some(path) = &self.ca_certificate {
            client = client.ca_certificate(text::read("--ca-certificate", path)?);
        }
        if let (Some(certificate), Some(key)) = (&self.client_certificate, &self.client_key) {
            client = client
                .identity(text::read("--client-certificate", certificate)?, text::read("--client-key", key)?);
        }
        if let Some(patience) = self.patience {
            client = client.patience(patience);
        }
        Ok(client.build()?)
    }
}
