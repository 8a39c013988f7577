//! An oracle agent that connects to this process as it would to a server, for `relay` and `check`.

mod domain;
mod door;

use std::time::{Duration, SystemTime};

pub(crate) use domain::DomainFlags;
pub(crate) use door::Door;
use equipoise_client::Outcome;
use equipoise_proto::v1::{self, ErrorReason, JoinRequest, JoinResponse, join_request, join_response};
use equipoise_proto::wire::{self, refusal};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};
use tonic::{Status, Streaming};

/// The largest reply, which is a gradient of about 33 million numbers.
const MOST_REPLY_BYTES: usize = 256 << 20;
/// Bounds on what a message takes beside its vectors, and a vector beside its numbers and name.
const MESSAGE_OVERHEAD: u64 = 16 << 10;
const VECTOR_OVERHEAD: u64 = 24;

pub(crate) struct Guest {
    pub hello: v1::Hello,
    inbound: Streaming<JoinRequest>,
    outlet: mpsc::Sender<Result<JoinResponse, Status>>,
    last_task: u64,
    heartbeat: Duration,
    next_beat: Instant,
    /// How long it may hold a task without a sign of life.
    silence: Option<Duration>,
}

/// Bounds on the agent's own block and on a whole point, in bytes.
fn point_bytes(welcome: &v1::Welcome) -> (u64, u64) {
    let bytes = |name: &str, size: u32| 8 * u64::from(size) + name.len() as u64 + VECTOR_OVERHEAD;
    let Some(block) = &welcome.block else { return (0, 0) };
    let own = bytes(&block.name, block.size);
    let sum = if block.sees.as_ref().is_some_and(|sees| sees.sum) { own } else { 0 };
    (own, own + sum + welcome.others.iter().map(|(name, &size)| bytes(name, size)).sum::<u64>())
}

fn left() -> Status {
    Status::unavailable("the agent closed its stream; keep it open until the result comes")
}

impl Guest {
    fn new(
        hello: v1::Hello,
        inbound: Streaming<JoinRequest>,
        outlet: mpsc::Sender<Result<JoinResponse, Status>>,
    ) -> Self {
        // Counting on from the clock keeps ids apart across joins and restarts, and within a double.
        let since = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let (last_task, heartbeat) = (since.as_micros() as u64, Duration::from_secs(5));
        Self {
            hello,
            inbound,
            outlet,
            last_task,
            heartbeat,
            next_beat: Instant::now() + heartbeat,
            silence: None,
        }
    }

    /// Seats the agent, if it accepts messages as large as it will get. `welcome` can be a solver agent's.
    pub async fn welcome(&mut self, mut welcome: v1::Welcome) -> Result<(), Status> {
        let (name, (own, point)) = (&self.hello.agent, point_bytes(&welcome));
        if own + MESSAGE_OVERHEAD > MOST_REPLY_BYTES as u64 {
            let why = format!("agent {name:?}: expected a block of at most 256 MiB, got {own} bytes");
            return Err(refusal(ErrorReason::TooLarge, why));
        }
        // A solver agent's task holds two points, a centre and a metric. A bound above that is for the result.
        if welcome.max_message_bytes <= MESSAGE_OVERHEAD + 2 * (point + own) {
            welcome.max_message_bytes =
                MESSAGE_OVERHEAD + point.max(prost::Message::encoded_len(&welcome) as u64);
        }
        let accepted = Some(self.hello.max_message_bytes).filter(|&bytes| bytes > 0);
        let (needed, accepted) = (welcome.max_message_bytes, accepted.unwrap_or(wire::DEFAULT_MESSAGE_BYTES));
        if needed > accepted {
            let why = format!(
                "agent {name:?} accepts messages of {accepted} bytes, and this session needs {needed}; raise \
                 its channel's grpc.max_receive_message_length and its hello's max_message_bytes to {needed}"
            );
            return Err(refusal(ErrorReason::MessageLimitTooLow, why));
        }
        let time = |seconds: f64| (seconds > 0.0).then(|| Duration::from_secs_f64(seconds.clamp(0.01, 1e8)));
        self.heartbeat = time(welcome.heartbeat_seconds).unwrap_or(self.heartbeat);
        self.next_beat = Instant::now() + self.heartbeat;
        self.silence = time(welcome.silence_seconds).map(|time| time + wire::transfer_time(needed));
        self.send(join_response::Kind::Welcome(welcome)).await
    }

    /// The agent's reply to this point. One without a `task_id` becomes an error of the agent's.
    pub async fn evaluate(&mut self, point: v1::Point) -> Result<v1::Reply, Status> {
        self.last_task += 1;
        let task = v1::Task { id: self.last_task, evaluate: Some(point), ..Default::default() };
        self.send(join_response::Kind::Task(task)).await?;
        loop {
            let heard = match self.silence {
                None => self.listen().await?,
                Some(limit) => tokio::time::timeout(limit, self.listen()).await.map_err(|_| {
                    let seconds = limit.as_secs_f64();
                    let why =
                        format!("the agent held a task and was silent for {seconds:.0} s; send heartbeats");
                    refusal(ErrorReason::Silent, why)
                })??,
            };
            match heard {
                Some(reply) if reply.task_id == self.last_task => return Ok(reply),
                Some(reply) if reply.task_id == 0 => {
                    return Ok(v1::Reply { error: wire::NO_TASK_ID.into(), ..reply });
                }
                _ => {}
            }
        }
    }

    /// The next message, if it is a reply. Heartbeats go out meanwhile, and dropping the call loses nothing.
    pub async fn listen(&mut self) -> Result<Option<v1::Reply>, Status> {
        loop {
            tokio::select! {
                message = self.inbound.message() => {
                    return Ok(match message?.ok_or_else(left)?.kind {
                        Some(join_request::Kind::Reply(reply)) => Some(reply),
                        _ => None,
                    });
                }
                () = sleep_until(self.next_beat) => {
                    self.next_beat = Instant::now() + self.heartbeat;
                    let _ = self.outlet.try_send(Ok(join_response::Kind::Heartbeat(v1::Heartbeat {}).into()));
                }
            }
        }
    }

    /// Ends the stream with a result or a refusal.
    pub async fn end(self, ending: Result<Outcome, Status>) {
        let last = ending.map(|outcome| join_response::Kind::Result(outcome.into()).into());
        let _ = tokio::time::timeout(Duration::from_secs(5), self.outlet.send(last)).await;
    }

    async fn send(&mut self, kind: join_response::Kind) -> Result<(), Status> {
        self.outlet.send(Ok(kind.into())).await.map_err(|_| left())
    }
}
