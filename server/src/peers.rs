//! Connections to the other replicas.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use equipoise_proto::wire;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};

use crate::counters::Throttle;
use crate::lock;
use crate::tls::Tls;

/// Replicas come and go, so the connections are forgotten whenever there are this many.
const MOST_CHANNELS: usize = 64;

pub(crate) struct Peers {
    tls: Option<Arc<Tls>>,
    lease: Duration,
    pub failures: Throttle,
    channels: Mutex<HashMap<String, Dialled>>,
}

/// A connection, and the certificates that it was made with.
type Dialled = (Channel, Option<Arc<ClientTlsConfig>>);

impl Peers {
    pub fn new(tls: Option<Arc<Tls>>, lease: Duration) -> Self {
        Self { tls, lease, failures: Throttle::default(), channels: Mutex::default() }
    }

    /// The connection to the replica at this HOST:PORT, opened at its first call.
    pub fn channel(&self, address: &str) -> Result<Channel, tonic::transport::Error> {
        let (mut channels, tls) = (lock(&self.channels), self.tls.as_deref().map(Tls::peer));
        if let Some((channel, used)) = channels.get(address)
            && used.as_ref().map(Arc::as_ptr) == tls.as_ref().map(Arc::as_ptr)
        {
            return Ok(channel.clone());
        }
        if channels.len() >= MOST_CHANNELS {
            channels.clear();
        }
        // A frozen owner closes nothing, so it is given up on at about the time that its lease runs out.
        let endpoint =
            Endpoint::from_shared(format!("http{}://{address}", if self.tls.is_some() { "s" } else { "" }))?
                .connect_timeout(self.lease / 2)
                .http2_keep_alive_interval(self.lease / 5)
                .keep_alive_timeout(self.lease * 4 / 5)
                .initial_stream_window_size(wire::STREAM_WINDOW / 8)
                // The connection carries many callers' streams, and those who read slowly must not fill its window.
                .initial_connection_window_size(1 << 30)
                .max_frame_size(wire::FRAME_BYTES);
        let endpoint = match &tls {
            Some(tls) => endpoint.tls_config((**tls).clone().timeout(self.lease / 2))?,
            None => endpoint,
        };
        let channel = endpoint.connect_lazy();
        channels.insert(address.into(), (channel.clone(), tls));
        Ok(channel)
    }
}
