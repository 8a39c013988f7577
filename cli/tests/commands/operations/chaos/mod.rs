//! Seeded faults on three replicas behind nginx. The run is recorded, and then each promise is checked by name.

mod history;
mod tenants;

use std::any::Any;
use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use equipoise_client::{Client, Created};
use history::{Event, History, PROMISES};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tenants::Tenants;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::daemons::{Cable, Nginx, PgBouncer, Postgres};
use crate::access::{KEYS, OTHER_KEY, OWN_KEY};
use crate::common::*;
use crate::readers::{Reader, finish_large, large_session, unread};

/// Each fault, and its weight.
const FAULTS: [(&str, u32); 11] = [
    ("kill", 4),
    ("stop", 2),
    ("freeze", 5),
    ("database crash", 1),
    ("database link cut", 4),
    ("database link silent", 4),
    ("client link cut", 4),
    ("client link silent", 1),
    ("agent kill", 5),
    ("slow reader", 5),
    ("silent connection", 5),
];

/// Has the database note who changes each session's row, under the row's lock.
const AUDIT: &str = "
    CREATE TABLE audit (at BIGSERIAL, id TEXT, replica TEXT, fence BIGINT, series_fence BIGINT);
    CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        INSERT INTO audit (id, replica, fence, series_fence) VALUES (NEW.id, current_setting('application_name'),
            NEW.fence, CASE WHEN NEW.series <> OLD.series THEN NEW.series >> 42 END);
        RETURN NULL;
    END $$;
    CREATE TRIGGER audit AFTER INSERT OR UPDATE ON sessions FOR EACH ROW EXECUTE FUNCTION audit()";

struct Replica {
    server: Server,
    link: Cable,
    frozen_until: Option<Instant>,
}

impl Replica {
    fn wake(&mut self) {
        if self.frozen_until.take().is_some() {
            self.server.process.signal("CONT");
        }
    }
}

struct World {
    replicas: Vec<Replica>,
    tenants: Tenants,
    front: Cable,
    large: Created,
    /// The slow readers and silent connections, of which the oldest leave.
    lingering: VecDeque<Box<dyn Any + Send>>,
    _proxies: (Nginx, PgBouncer),
    database: Postgres,
}

impl World {
    async fn start() -> Self {
        let (database, mut replicas) = (Postgres::start().await, Vec::new());
        let pooler = PgBouncer::start(&database, "transaction", "extra_float_digits").await;
        for (name, port) in [("first", database.port), ("second", database.port), ("pooled", pooler.port)] {
            let link = Cable::to(port, Duration::ZERO).await;
            let store = format!("{}?application_name={name}", Postgres::url_at(link.port));
            let flags = ["--store", &store, "--keys", KEYS, "--lease=1s", "--heartbeat=500ms", "--grace=2s"];
            replicas.push(Replica { server: Server::start(&flags).await, link, frozen_until: None });
        }
        database.ask(AUDIT);
        let nginx = Nginx::start([0, 1, 2].map(|at| replicas[at].server.port), "300s").await;
        let front = Cable::to(nginx.port, Duration::ZERO).await;
        let client = |key| {
            Client::builder(&format!("127.0.0.1:{}", front.port)).key(key).patience(PATIENCE).build().unwrap()
        };
        let tenants = Tenants {
            clients: [OWN_KEY, OTHER_KEY].map(client),
            history: History::default(),
            agent_kills: Default::default(),
            is_over: Default::default(),
        };
        let large = large_session(&tenants.clients[0], 2_000_000).await;
        tenants.history.note(Event::Created { tenant: 0, id: large.id.clone() });
        finish_large(&tenants.clients[0], &large).await;
        Self {
            replicas,
            tenants,
            front,
            large,
            lingering: VecDeque::new(),
            _proxies: (nginx, pooler),
            database,
        }
    }

    async fn strike(&mut self, fault: &str, at: usize, time: Duration) {
        let replica = &mut self.replicas[at];
        match fault {
            "kill" | "stop" => {
                replica.wake();
                replica.server.process.stop(if fault == "kill" { "KILL" } else { "TERM" }).await;
                replica.server.restart_until_it_stays().await;
            }
            "freeze" => {
                replica.server.process.signal("STOP");
                replica.frozen_until = Some(Instant::now() + time);
            }
            "database crash" => {
                self.database.crash().await;
                self.database.resume().await;
            }
            "database link cut" => replica.link.replug(true),
            "database link silent" => replica.link.silence(),
            "client link cut" => self.front.replug(true),
            "client link silent" => self.front.silence(),
            "agent kill" => self.tenants.agent_kills.notify_one(),
            "slow reader" => {
                let (url, Created { id, tokens, .. }) = (replica.server.url(), self.large.clone());
                let reader = [Reader::Get, Reader::Watch, Reader::Join][time.as_millis() as usize % 3];
                self.lingering.push_back(Box::new(tokio::spawn(async move {
                    unread(&url, reader, &id, &tokens["a"]).await
                })));
            }
            _ => self.lingering.push_back(Box::new(
                std::net::TcpStream::connect(("127.0.0.1", replica.server.port)).unwrap(),
            )),
        }
        if self.lingering.len() > 40 {
            self.lingering.pop_front();
        }
    }

    /// Notes what is left once every replica has been killed and started again.
    async fn take_stock(&mut self) {
        for replica in &mut self.replicas {
            replica.server.restart("KILL").await;
        }
        let history = &self.tenants.history;
        for client in &self.tenants.clients {
            for session in client.list().await.unwrap() {
                let outcome = client.get(&session.id).await.unwrap().outcome;
                history.note(Event::Remains { id: session.id.clone(), is_finished: outcome.is_some() });
                outcome
                    .into_iter()
                    .filter(|_| session.id != self.large.id)
                    .for_each(|outcome| self.tenants.note_result(&session.id, outcome));
            }
        }
        for line in
            self.database.ask("SELECT id, replica, fence, series_fence FROM audit ORDER BY at").lines()
        {
            let [id, replica, fence, series] = line.split('|').collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            history.note(Event::Wrote {
                id: id.into(),
                replica: replica.into(),
                fence: fence.parse().unwrap(),
                series_fence: series.parse().ok(),
            });
        }
    }
}

pub async fn run(seed: u64, faults: usize) {
    let (mut world, mut random, mut workers) =
        (World::start().await, ChaCha8Rng::seed_from_u64(seed), JoinSet::new());
    for worker in 0..12 {
        workers.spawn(world.tenants.clone().work(worker % 2, random.random()));
    }
    let (history, start) = (world.tenants.history.clone(), Instant::now());
    for number in 0..faults {
        sleep(Duration::from_millis(random.random_range(20..300))).await;
        world
            .replicas
            .iter_mut()
            .filter(|replica| replica.frozen_until < Some(Instant::now()))
            .for_each(Replica::wake);
        // Even a short run has each kind.
        let (fault, _) = FAULTS
            .get(number)
            .unwrap_or_else(|| FAULTS.choose_weighted(&mut random, |fault| fault.1).unwrap());
        history.note(Event::Fault(fault));
        world
            .strike(fault, random.random_range(0..3), Duration::from_millis(random.random_range(100..2500)))
            .await;
    }
    let (during, time) = (
        history.events().iter().filter(|event| matches!(event, Event::Created { .. })).count(),
        start.elapsed(),
    );
    world.replicas.iter_mut().for_each(Replica::wake);
    world.tenants.is_over.send_replace(true);
    let mut are_tenants_content = true;
    while let Some(ended) = timeout(PATIENCE, workers.join_next()).await.transpose() {
        are_tenants_content &= matches!(ended, Ok(Ok(())));
        if ended.is_err() {
            break;
        }
    }
    world.take_stock().await;

    let (events, path) =
        (history.events(), format!("{}/history-{seed}-{faults}.jsonl", env!("CARGO_TARGET_TMPDIR")));
    std::fs::write(
        &path,
        events.iter().map(|event| serde_json::to_string(event).unwrap() + "\n").collect::<String>(),
    )
    .unwrap();
    let mut counts = BTreeMap::<String, u32>::new();
    for event in &events {
        let text = format!("{event:?}");
        *counts.entry(text.split(" {").next().unwrap().into()).or_default() += 1;
    }
    let takeovers = world.database.ask("SELECT count(DISTINCT (id, fence)) FROM audit WHERE fence > 1");
    println!(
        "{faults} faults in {time:.0?}, {during} sessions, {takeovers} takeovers: {counts:#?}\nThe history is in {path}"
    );
    let verdicts = PROMISES.map(|(name, check)| (name, check(&events)));
    verdicts.iter().for_each(|(name, verdict)| println!("{name}: {verdict:?}"));
    assert!(verdicts.iter().all(|verdict| verdict.1.is_ok()) && are_tenants_content && takeovers != "0");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL, PgBouncer and nginx"]
async fn every_promise_holds_through_fifty_faults() {
    run(1, 50).await;
}
