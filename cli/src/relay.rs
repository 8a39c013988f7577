//! `equipoise relay`: a server to the oracle agents beside it, and a solver agent to the real one.

use std::sync::{Arc, mpsc as blocking};

use clap::Args;
use equipoise_client::ndarray::{Array1, ArrayView1, ArrayViewMut1};
use equipoise_client::{
    Agent, Block, Client, Domain, Error, Fault, InvalidInput, Oracle, Others, Outcome, Penalty, Point, Seat,
    Step, Subproblem,
};
use equipoise_proto::v1::{self, Encoding};
use equipoise_proto::wire;
use equipoise_solver::Task;
use tokio::sync::mpsc;
use tonic::Status;

use crate::failure::{Ending, Failure};
use crate::guest::{DomainFlags, Door, Guest};
use crate::remote::Remote;
use crate::text::{counted, note};

#[derive(Args)]
pub(crate) struct Relay {
    /// Where agents connect, without TLS
    #[arg(long, env = "EQUIPOISE_RELAY_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:7421")]
    listen: String,
    #[command(flatten, next_help_heading = "A private term, for every agent of this relay")]
    domain: DomainFlags,
    /// The penalty W * |x|_1
    #[arg(long, env = "EQUIPOISE_L1", value_name = "W", default_value_t = 0.0, value_parser = weight, allow_negative_numbers = true)]
    l1: f64,
    /// The penalty W / 2 * |x|^2
    #[arg(long, env = "EQUIPOISE_L2", value_name = "W", default_value_t = 0.0, value_parser = weight, allow_negative_numbers = true)]
    l2: f64,
    #[command(flatten)]
    remote: Remote,
}

fn weight(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|weight| (0.0..f64::INFINITY).contains(weight))
        .ok_or("expected a finite number of 0 or more")
}

/// What every agent's stream needs.
struct Upstream {
    client: Client,
    term: Option<(Domain, Penalty)>,
}

impl Relay {
    pub async fn run(self) -> Ending {
        let term = (self.domain.read()?, Penalty::new(self.l1, self.l2));
        let term = Some(term).filter(|term| *term != Default::default());
        let upstream = Arc::new(Upstream { client: self.remote.client(None)?, term });
        let stop = crate::serve::stop_signal().map_err(Failure::other)?;
        let mut door = Door::open(&self.listen).await?;
        note(&format!("listening on {}; point the agent there", door.address));
        tokio::pin!(stop);
        loop {
            tokio::select! {
                guest = door.next() => drop(tokio::spawn(upstream.clone().host(guest?))),
                () = &mut stop => return Ok(std::process::ExitCode::SUCCESS),
            }
        }
    }
}

impl Upstream {
    async fn host(self: Arc<Self>, mut guest: Guest) {
        let ending = self.play(&mut guest).await;
        let name = wire::plain_text(&guest.hello.agent, 128);
        note(&match &ending {
            Ok(outcome) => {
                format!("agent {name:?}: {} after {}", outcome.status, counted(outcome.rounds, "round"))
            }
            Err(status) => format!("agent {name:?} has no seat: {}", status.message()),
        });
        guest.end(ending).await;
    }

    /// If the agent leaves, so does the relay: the session pauses until the agent joins again.
    async fn play(&self, guest: &mut Guest) -> Result<Outcome, Status> {
        let hello = &guest.hello;
        if hello.private_term {
            let why = "the relay asks only for gradients; join the server itself";
            return Err(wire::invalid(InvalidInput::new("hello.private_term", why)));
        }
        let (asks, mut asked) = mpsc::unbounded_channel();
        let oracle = Remotely { asks, encoding: hello.encoding(), frozen: v1::Point::default() };
        let seat = Seat::new(&hello.session_id, &hello.agent, &hello.token).takes_metric(true);
        let joined = self.client.take_seat(seat, self.term.is_some()).await.map_err(status)?;
        if let (Some(block), Some(welcome)) = (joined.block(), joined.welcome()) {
            self.check_term(block)?;
            guest.welcome(welcome.clone()).await?;
        }
        // It outlives the agent's thread being stopped, or the server would be told of a fault.
        let mut pending = None;
        let serving = async {
            loop {
                tokio::select! {
                    Some((point, reply)) = asked.recv() => {
                        let reply: &mut blocking::SyncSender<_> = pending.insert(reply);
                        let _ = reply.send(guest.evaluate(point).await?);
                    }
                    heard = guest.listen() => drop(heard?),
                }
            }
        };
        tokio::select! {
            played = joined.play(self.with_term(Agent::new(oracle))) => match played {
                Err(Error::Agent { outcome: Some(outcome), .. }) => Ok(*outcome),
                played => played.map_err(status),
            },
            left = serving => left,
        }
    }

    fn with_term(&self, agent: Agent) -> Agent {
        match self.term.clone() {
            Some((domain, penalty)) => agent.with_term(domain, penalty),
            None => agent,
        }
    }

    /// Tries the term on a flat objective. In a round, a misfit would fail the session and show the bounds.
    fn check_term(&self, block: &Block) -> Result<(), Status> {
        if self.term.is_none() {
            return Ok(());
        }
        let (start, mut task) = (block.first_point(), Task::default());
        task.propose =
            Some(Subproblem::new(Point::new(start.clone(), Others::default()), start, Step::new(1.0, 0.5)));
        let tried = self.with_term(Agent::from_fn(|own, _| Array1::zeros(own.len()))).answer(block, &task);
        tried
            .map(drop)
            .map_err(|fault| wire::invalid(InvalidInput::new("the relay's private term", fault.to_string())))
    }
}

/// The server's refusals reach the agent as they are.
fn status(error: Error) -> Status {
    match error {
        Error::Refused(status) => status,
        Error::Invalid(error) => wire::invalid(error),
        error => Status::unavailable(format!("the relay: {error}")),
    }
}

/// The guest as an oracle, on the local solver's thread.
struct Remotely {
    asks: mpsc::UnboundedSender<(v1::Point, blocking::SyncSender<v1::Reply>)>,
    encoding: Encoding,
    frozen: v1::Point,
}

impl Oracle for Remotely {
    fn freeze(&mut self, others: &Others) -> Result<(), Fault> {
        self.frozen = v1::Point::new(&[], others, self.encoding);
        Ok(())
    }

    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        _: &Others,
        mut out: ArrayViewMut1<'_, f64>,
    ) -> Result<(), Fault> {
        let point = v1::Point { own: Some(wire::vector(own.to_vec(), self.encoding)), ..self.frozen.clone() };
        let (reply, replied) = blocking::sync_channel(1);
        self.asks.send((point, reply))?;
        let reply = replied.recv()?;
        if !reply.error.is_empty() {
            return Err(reply.error.into());
        }
        let gradient = wire::numbers("gradient", reply.gradient)?;
        if gradient.len() != out.len() {
            return Err(format!("gradient: expected {} numbers, got {}", out.len(), gradient.len()).into());
        }
        out.assign(&Array1::from(gradient));
        Ok(())
    }
}
