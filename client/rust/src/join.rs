//! An agent's stream: join, answer tasks, and join again when the connection breaks.

use std::collections::BTreeMap;
use std::time::Duration;

use equipoise_proto::v1::agent_service_client::AgentServiceClient;
use equipoise_proto::v1::{self, Encoding, JoinResponse, join_request, join_response};
use equipoise_proto::wire::{self, transfer_time};
use tokio::sync::mpsc;
use tokio::time::{Instant, MissedTickBehavior, interval_at};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming};

use crate::retry::{Retry, ended_early, heartbeat, longest_silence, quiet, within};
use crate::worker::{Answerer, Outlet, Worker};
use crate::{Agent, Block, Client, Error, Outcome};

/// How long a welcome may take. It doubles with each attempt, as a large block can need longer.
const WELCOME_TIMEOUT: Duration = Duration::from_secs(10);

/// An agent's place in a session. It has no `Debug`, as the token is a secret.
#[derive(Clone)]
pub struct Seat(v1::Hello);

impl Seat {
    /// The seat of the agent `name`, which joins as a solver agent.
    pub fn new(session: &str, name: &str, token: &str) -> Self {
        Self(v1::Hello {
            session_id: session.trim().into(),
            agent: name.into(),
            token: token.trim().into(),
            solves_locally: true,
            private_term: false,
            takes_metric: false,
            encoding: Encoding::Bytes.into(),
            max_message_bytes: wire::MOST_MESSAGE_BYTES as u64,
        })
    }

    /// Joins as an oracle agent instead: the server runs the local solver, at a round trip a gradient.
    #[must_use]
    pub fn oracle_only(self) -> Self {
        Self(v1::Hello { solves_locally: false, ..self.0 })
    }

    /// For [`Client::take_seat`]: says whether an agent with a private term [takes a learnt
    /// metric](Agent::takes_metric). Any other agent does.
    #[must_use]
    pub fn takes_metric(self, takes_metric: bool) -> Self {
        Self(v1::Hello { takes_metric, ..self.0 })
    }
}

struct Stream {
    outlet: Outlet,
    inbound: Streaming<JoinResponse>,
    welcome: v1::Welcome,
}

/// What a hello is answered with.
enum Answer {
    Seated(Box<Stream>),
    Ended(Box<Outcome>),
}

/// A seat that is taken, before an agent plays in it. The session's deadlines run from now.
pub struct Joined {
    hello: v1::Hello,
    retry: Retry,
    block: Option<Block>,
    others: BTreeMap<String, usize>,
    answer: Answer,
}

impl Client {
    /// Plays `agent` until the session ends, and returns its share of the result.
    ///
    /// If the connection breaks, it joins again and goes on. If the agent returns an error or panics, the
    /// session fails and this returns [`Error::Agent`].
    pub async fn join(&self, seat: Seat, agent: Agent) -> Result<Outcome, Error> {
        self.take_seat(seat.takes_metric(agent.takes_metric()), agent.has_private_term())
            .await?
            .play(agent)
            .await
    }

    /// The first half of [`join`](Self::join), for an agent that needs to see its block before it is made.
    pub async fn take_seat(&self, seat: Seat, private_term: bool) -> Result<Joined, Error> {
        let takes_metric = seat.0.solves_locally && (seat.0.takes_metric || !private_term);
        let (hello, mut retry) = (v1::Hello { private_term, takes_metric, ..seat.0 }, Retry::new(self));
        wire::check_hello(&hello)?;
        let answer = open(&hello, &mut retry).await?;
        let (mut block, mut others) = (None, BTreeMap::new());
        if let Answer::Seated(stream) = &answer {
            let declared = Block::try_from(stream.welcome.block.clone().unwrap_or_default())?;
            declared.validate()?;
            block = Some(declared);
            others.extend(stream.welcome.others.iter().map(|(name, &size)| (name.clone(), size as usize)));
        }
        Ok(Joined { hello, retry, block, others, answer })
    }
}

impl Joined {
    /// The agent's declaration, unless the session has ended already.
    pub fn block(&self) -> Option<&Block> {
        self.block.as_ref()
    }

    /// The sizes of the other blocks that the agent is sent, by name.
    pub fn others(&self) -> &BTreeMap<String, usize> {
        &self.others
    }

    /// The second half of [`Client::join`].
    pub async fn play(self, mut agent: Agent) -> Result<Outcome, Error> {
        let private_term = agent.has_private_term();
        self.play_by(private_term, Box::new(move |block, task, stop| agent.answer_until(block, &task, stop)))
            .await
    }

    /// Internal to Equipoise: what the server said, which the relay passes on.
    #[doc(hidden)]
    pub fn welcome(&self) -> Option<&v1::Welcome> {
        if let Answer::Seated(stream) = &self.answer { Some(&stream.welcome) } else { None }
    }

    /// Internal to Equipoise: hands over whole tasks, which Python answers on its own thread.
    #[doc(hidden)]
    pub async fn play_by(self, private_term: bool, agent: Answerer) -> Result<Outcome, Error> {
        let Self { hello, mut retry, block, answer, .. } = self;
        let failed = |fault, outcome| Error::Agent { name: hello.agent.clone(), fault, outcome };
        let (stream, block) = match (answer, block) {
            (Answer::Ended(outcome), _) => return Ok(*outcome),
            (Answer::Seated(stream), Some(block)) if private_term == hello.private_term => (stream, block),
            _ => {
                let why = "the agent must have one exactly if the seat was taken with one";
                return Err(crate::InvalidInput::new("private term", why).into());
            }
        };
        let worker = Worker::start(agent, block).map_err(|error| failed(error.into(), None))?;
        let played = play(stream, &worker, &hello, &mut retry).await;
        match worker.take_fault() {
            Some(fault) => Err(failed(fault, played.ok().map(Box::new))),
            None => played,
        }
    }
}

async fn play(
    mut stream: Box<Stream>,
    worker: &Worker,
    hello: &v1::Hello,
    retry: &mut Retry,
) -> Result<Outcome, Error> {
    loop {
        match serve(*stream, worker).await {
            Ok(outcome) => return Ok(outcome),
            Err(status) => retry.fail(status).await?,
        }
        stream = match open(hello, retry).await? {
            Answer::Seated(stream) => stream,
            Answer::Ended(outcome) => return Ok(*outcome),
        };
    }
}

async fn open(hello: &v1::Hello, retry: &mut Retry) -> Result<Answer, Error> {
    let mut limit = WELCOME_TIMEOUT;
    loop {
        let mut stub =
            AgentServiceClient::new(retry.channel()).max_decoding_message_size(wire::MOST_MESSAGE_BYTES);
        let (outlet, outbound) = mpsc::unbounded_channel();
        let _ = outlet.send(join_request::Kind::Hello(hello.clone()).into());
        let attempt = async {
            let mut inbound = stub.join(UnboundedReceiverStream::new(outbound)).await?.into_inner();
            loop {
                match inbound.message().await?.ok_or_else(ended_early)?.kind {
                    Some(join_response::Kind::Welcome(welcome)) => {
                        return Ok(Answer::Seated(Box::new(Stream { outlet, inbound, welcome })));
                    }
                    Some(join_response::Kind::Result(result)) => {
                        return Ok(Answer::Ended(Box::new(result.into())));
                    }
                    _ => {}
                }
            }
        };
        match within(limit, attempt).await {
            Ok(answer) => {
                retry.succeed();
                return Ok(answer);
            }
            Err(status) => {
                if status.code() == tonic::Code::DeadlineExceeded {
                    limit = limit.saturating_mul(2);
                }
                retry.fail(status).await?;
            }
        }
    }
}

/// Hands tasks to the worker and sends heartbeats, until the result comes or the stream breaks.
async fn serve(Stream { outlet, mut inbound, welcome }: Stream, worker: &Worker) -> Result<Outcome, Status> {
    worker.connect(outlet.clone());
    let period = heartbeat(welcome.heartbeat_seconds);
    let limit = longest_silence(period) + transfer_time(welcome.max_message_bytes);
    let mut beat = interval_at(Instant::now() + period / 2, period / 2);
    beat.set_missed_tick_behavior(MissedTickBehavior::Delay);
    // Silence is counted in beats, so a process that was itself suspended does not blame the server.
    let mut silence = Duration::ZERO;
    loop {
        tokio::select! {
            biased;
            message = inbound.message() => {
                silence = Duration::ZERO;
                match message?.ok_or_else(ended_early)?.kind {
                    Some(join_response::Kind::Task(task)) => worker.give(task),
                    Some(join_response::Kind::Result(result)) => return Ok(result.into()),
                    _ => {}
                }
            }
            _ = beat.tick() => {
                silence += period / 2;
                if silence > limit {
                    return Err(quiet(limit));
                }
                let _ = outlet.send(join_request::Kind::Heartbeat(v1::Heartbeat {}).into());
            }
        }
    }
}
