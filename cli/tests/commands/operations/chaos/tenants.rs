//! The load of a fault run: tenants that run one session after another, and note all that they are told.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use equipoise_client::{Client, Created, Error, Outcome, Seat, Status};
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::reason;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tokio::sync::{Notify, watch};

use super::history::{Event, History};
use crate::common::*;

#[derive(Clone)]
pub struct Tenants {
    pub clients: [Client; 2],
    pub history: History,
    /// Each notification kills one agent, which starts again.
    pub agent_kills: Arc<Notify>,
    pub is_over: watch::Sender<bool>,
}

impl Tenants {
    pub fn note_result(&self, id: &str, outcome: Outcome) {
        let solutions =
            outcome.agents.into_iter().map(|agent| (agent.name, agent.solution.to_vec())).collect();
        self.history.note(Event::Told {
            id: id.into(),
            status: outcome.status.to_string(),
            rounds: outcome.rounds,
            solutions,
        });
    }

    async fn play(&self, client: &Client, created: &Created, name: &str) {
        let seat = Seat::new(&created.id, name, &created.tokens[name]);
        loop {
            let played = tokio::select! {
                played = client.join(seat.clone(), Marathon::agent(Arc::new(AtomicU64::new(3)))) => played,
                () = self.agent_kills.notified() => continue,
            };
            match played {
                Err(Error::Refused(status)) if reason(&status) == Some(ErrorReason::Replaced) => {
                    self.history.note(Event::Unseated { id: created.id.clone() });
                }
                played => return self.note_result(&created.id, played.unwrap()),
            }
        }
    }

    async fn pry(&self, tenant: usize, id: &str) {
        self.history.note(match self.clients[tenant].get(id).await {
            Ok(session) => Event::Shown { tenant, id: session.id },
            Err(Error::Refused(status)) if reason(&status) == Some(ErrorReason::NoSession) => {
                Event::Hidden { tenant, id: id.into() }
            }
            Err(error) => panic!("{error}"),
        });
        for session in self.clients[tenant].list().await.unwrap().into_iter().take(10) {
            self.history.note(Event::Shown { tenant, id: session.id });
        }
    }

    pub async fn work(self, tenant: usize, seed: u64) {
        let (client, mut random, (problem, mut options)) =
            (&self.clients[tenant], ChaCha8Rng::seed_from_u64(seed), Marathon::declaration());
        options.tolerance = 1e-3;
        while !*self.is_over.borrow() {
            let created = client.create(&problem, &options).await.unwrap();
            let (id, fate) = (created.id.clone(), random.random_range(0..8));
            self.history.note(Event::Created { tenant, id: id.clone() });
            let meddle = async {
                if fate == 0 {
                    tokio::time::sleep(Duration::from_secs(1)).await;
                    self.note_result(&id, client.cancel(&id).await.unwrap().outcome.unwrap());
                }
                self.pry(1 - tenant, &id).await;
            };
            let (outcome, ..) = tokio::join!(
                client.wait(&id),
                self.play(client, &created, "a"),
                self.play(client, &created, "b"),
                meddle
            );
            let outcome = outcome.unwrap();
            if outcome.status == Status::Converged {
                assert_near(&outcome.agents[1].solution, &[1.0, 2.0], 0.05);
            }
            self.note_result(&id, outcome);
            if fate == 1 {
                client.delete(&id).await.unwrap();
                self.history.note(Event::Deleted { id });
            }
        }
    }
}
