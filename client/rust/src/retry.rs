//! Retrying with backoff and jitter, and noticing a server that has gone quiet.

use std::time::Duration;

use equipoise_proto::wire::{is_worth_retrying, plain_text, reason};
use tokio::time::{Instant, sleep, timeout};
use tonic::Status;
use tonic::transport::Channel;

use crate::error::causes;
use crate::{Client, Error};

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
const FIRST_PATIENCE: Duration = Duration::from_secs(5);
const STREAM_PATIENCE: Duration = Duration::from_secs(3600);

/// The attempts at one call or stream.
pub(crate) struct Retry {
    client: Client,
    connection: u64,
    patience: Duration,
    failing_since: Option<Instant>,
    pause: Duration,
}

impl Retry {
    pub fn new(client: &Client) -> Self {
        let patience = client.0.patience.unwrap_or(FIRST_PATIENCE);
        Self { client: client.clone(), connection: 0, patience, failing_since: None, pause: FIRST_PAUSE }
    }

    /// The connection for the next attempt.
    pub fn channel(&mut self) -> Channel {
        let (channel, number) = self.client.channel();
        self.connection = number;
        channel
    }

    /// Notes that the server has accepted the stream.
    pub fn succeed(&mut self) {
        self.patience = self.client.0.patience.unwrap_or(STREAM_PATIENCE);
        (self.failing_since, self.pause) = (None, FIRST_PAUSE);
    }

    /// Waits until it is time for another attempt, or returns the error that ends them.
    pub async fn fail(&mut self, status: Status) -> Result<(), Error> {
        if !is_worth_retrying(&status) {
            return Err(Error::Refused(status));
        }
        self.client.discard(self.connection);
        let cause =
            plain_text(&std::error::Error::source(&status).map_or(status.message().into(), causes), 400);
        if self.failing_since.is_none() && self.patience > FIRST_PATIENCE {
            tracing::warn!("lost the server at {}, and will keep trying: {cause}", self.client.0.url);
        }
        let left =
            self.patience.saturating_sub(self.failing_since.get_or_insert_with(Instant::now).elapsed());
        if left.is_zero() {
            return Err(match reason(&status) {
                Some(_) => Error::Refused(status),
                None => Error::Unreachable { url: self.client.0.url.clone(), cause },
            });
        }
        sleep(self.pause.mul_f64(rand::random_range(0.5..1.0)).min(left)).await;
        self.pause = (2 * self.pause).min(LONGEST_PAUSE);
        Ok(())
    }
}

/// Fails in a way that is retried if the server takes longer than `limit`.
pub(crate) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    timeout(limit, call).await.unwrap_or_else(|_| Err(quiet(limit)))
}

pub(crate) fn quiet(time: Duration) -> Status {
    Status::deadline_exceeded(format!("it sent nothing for {:.0} s", time.as_secs_f64()))
}

pub(crate) fn ended_early() -> Status {
    Status::unavailable("the stream ended before the session did")
}

/// The time between a server's heartbeats, from what it says.
pub(crate) fn heartbeat(seconds: f64) -> Duration {
    Duration::from_secs_f64(if seconds > 0.0 { seconds.clamp(0.01, 86_400.0) } else { 5.0 })
}

/// The silence after which a server with this heartbeat counts as lost.
pub(crate) fn longest_silence(heartbeat: Duration) -> Duration {
    2 * heartbeat + Duration::from_secs(2)
}
