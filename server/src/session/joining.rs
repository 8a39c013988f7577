//! Seating an agent, and beginning the rounds once all are seated.

use equipoise_proto::v1::{self, ErrorReason};
use equipoise_proto::wire::{self, refusal};
use equipoise_solver::{Driver, Status};
use tokio::sync::oneshot;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::play::Play;
use super::seat::Link;
use super::{Abilities, Session};

/// An agent whose token is checked asks for its seat.
pub(crate) struct Join {
    pub agent: usize,
    pub hello: v1::Hello,
    pub link: Link,
    pub answer: oneshot::Sender<Result<Joined, tonic::Status>>,
}

#[derive(Debug)]
pub(crate) struct Joined {
    pub link_id: u64,
    /// A bound on the agent's replies.
    pub reply_bytes: u64,
    /// A bound on the messages to the agent.
    pub message_bytes: u64,
    /// Cancelled when the session lets go of this stream.
    pub parting: CancellationToken,
}

/// The refusal of a hello that names another agent than its token's.
pub(crate) fn other_seat(owner: &str) -> tonic::Status {
    let why =
        format!("this token is for the agent {owner:?}; give that name, or the token of your own agent");
    refusal(ErrorReason::NotAllowed, why)
}

impl Session {
    pub(super) async fn join(&mut self, Join { agent, hello, link, answer }: Join) {
        let welcome = match self.welcome(agent, &hello) {
            Ok(welcome) => welcome,
            Err(status) => return drop(answer.send(Err(status))),
        };
        let (solves_locally, private_term) = (hello.solves_locally, hello.private_term);
        let abilities = Abilities {
            solves_locally,
            private_term,
            takes_metric: hello.takes_metric,
            encoding: hello.encoding(),
        };
        let seat = &mut self.seats[agent];
        seat.disconnect(|| Err(refusal(ErrorReason::Replaced, "another join with this token took the seat")));
        let (reply_bytes, message_bytes) = (self.spec.reply_bytes(agent), welcome.max_message_bytes);
        let link_id = seat.connect(link, abilities, welcome);
        tracing::info!(agent = ?hello.agent, solves_locally, "an agent joined");
        if answer
            .send(Ok(Joined { link_id, reply_bytes, message_bytes, parting: seat.parting.clone() }))
            .is_err()
        {
            return self.lose(agent, super::silent("its stream ended"));
        }
        if self.playing_since.is_some() {
            self.work(self.is_heavy, move |play| play.rejoin(agent, abilities)).await;
        } else if self.seats.iter().all(|seat| seat.is_connected()) {
            self.begin().await;
        }
        self.publish_state();
    }

    fn welcome(&self, agent: usize, hello: &v1::Hello) -> Result<v1::Welcome, tonic::Status> {
        let name = self.spec.name(agent);
        if hello.agent != name {
            return Err(other_seat(name));
        }
        if self.play.as_ref().is_some_and(|play| play.driver.private_terms()[agent] != hello.private_term) {
            let before = if hello.private_term { "without" } else { "with" };
            let why = format!("agent {name:?} began the rounds {before} a private term, and must go on so");
            return Err(refusal(ErrorReason::AgentChanged, why));
        }
        let mut welcome = self.spec.welcome(agent, hello.solves_locally);
        welcome.max_message_bytes +=
            8 * self.spec.problem.span(agent).len() as u64 * u64::from(hello.takes_metric);
        let accepted = Some(hello.max_message_bytes).filter(|&bytes| bytes > 0);
        let (needed, accepted) = (welcome.max_message_bytes, accepted.unwrap_or(wire::DEFAULT_MESSAGE_BYTES));
        if needed > accepted {
            let why = format!(
                "agent {name:?} accepts messages of {accepted} bytes, and this session needs {needed}; raise \
                 its channel's grpc.max_receive_message_length and its hello's max_message_bytes to {needed}"
            );
            return Err(refusal(ErrorReason::MessageLimitTooLow, why));
        }
        Ok(v1::Welcome {
            heartbeat_seconds: self.settings.heartbeat.as_secs_f64(),
            silence_seconds: self.settings.silence_timeout.as_secs_f64(),
            ..welcome
        })
    }

    async fn begin(&mut self) {
        let all_abilities: Vec<Abilities> = self.seats.iter().filter_map(|seat| seat.abilities).collect();
        if self.play.is_none() {
            let (spec, fence) = (self.spec.clone(), self.fence);
            let private: Vec<bool> = all_abilities.iter().map(|abilities| abilities.private_term).collect();
            let begin = move || {
                let driver = Driver::new(spec.problem.clone(), spec.options.clone(), &private)?;
                Ok::<_, equipoise_solver::Error>(Box::new(Play::new(spec, driver, fence)))
            };
            match tokio::task::spawn_blocking(begin).await {
                Ok(Ok(play)) => self.play = Some(play),
                Ok(Err(error)) => {
                    return self.stop(Status::Failed, format!("The rounds can't begin: {error}."));
                }
                Err(error) => return self.stop(Status::Failed, format!("The rounds can't begin: {error}.")),
            }
        }
        self.playing_since = Some(Instant::now());
        self.work(self.is_heavy, move |play| play.start(&all_abilities)).await;
    }
}
