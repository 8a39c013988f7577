//! Three replicas on PostgreSQL, behind nginx.

use std::time::{Duration, Instant};

use equipoise_client::{Client, State, Status};
use tonic::Code;

use super::daemons::{Cable, Nginx, Postgres};
use crate::common::*;
use crate::http::{ask, bearer};
use crate::{access, rotation};

pub struct Cluster {
    replicas: Vec<Server>,
    nginx: Nginx,
    pub client: Client,
    pub database: Postgres,
}

impl Cluster {
    pub async fn start(flags: &[&str]) -> Self {
        let (database, mut replicas) = (Postgres::start().await, Vec::new());
        for _ in 0..3 {
            replicas.push(Server::start(&[&["--store", &database.url()], flags].concat()).await);
        }
        let nginx = Nginx::start([0, 1, 2].map(|at| replicas[at].port), "300s").await;
        Self {
            client: Client::builder(&nginx.url).patience(PATIENCE).build().unwrap(),
            replicas,
            nginx,
            database,
        }
    }

    /// Returns the time until a session's rounds go on.
    pub async fn kill_an_owner(&mut self) -> Duration {
        let marathon = Marathon::start(&self.client).await;
        let (owner, killed) = (self.owner(&marathon.created.id).unwrap(), Instant::now());
        self.replicas[owner].process.stop("KILL").await;
        marathon.moves_on(&self.client).await;
        let time = killed.elapsed();
        marathon.converges().await;
        self.replicas[owner].restart("KILL").await;
        time
    }

    /// The position of the replica that the database names as the session's owner.
    fn owner(&self, id: &str) -> Option<usize> {
        let address = self.database.ask(&format!(
            "SELECT address FROM sessions s JOIN replicas r ON r.id = owner WHERE s.id = '{id}'"
        ));
        self.replicas.iter().position(|replica| address == format!("127.0.0.1:{}", replica.port))
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and nginx"]
async fn a_dead_owner_is_replaced_without_waiting_for_its_lease_and_a_frozen_one_is_not() {
    let mut cluster = Cluster::start(&["--lease", "10m"]).await;
    println!("rounds went on {:.1?} after the kill", cluster.kill_an_owner().await);
    let marathon = Marathon::start(&cluster.client).await;
    let owner = cluster.owner(&marathon.created.id).unwrap();
    cluster.replicas[owner].process.signal("STOP");
    tokio::time::sleep(Duration::from_secs(3)).await;
    assert_eq!(cluster.owner(&marathon.created.id), Some(owner));
    cluster.replicas[owner].process.signal("CONT");
    marathon.converges().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and nginx"]
async fn an_owner_that_was_frozen_and_wakes_cannot_write() {
    let mut cluster = Cluster::start(&[]).await;
    let clients: Vec<Client> = cluster.replicas.iter().map(Server::client).collect();
    let (problem, mut options) = Marathon::declaration();
    let played =
        Marathon::join(clients[0].create(&problem, &options).await.unwrap(), [&clients[1], &clients[0]])
            .await;
    // This one's time limit passes while its owner is frozen, so the owner wakes with a result to write.
    options.time_limit = Some(Duration::from_secs(6));
    let timed =
        Marathon::join(clients[0].create(&problem, &options).await.unwrap(), [&clients[0], &clients[0]])
            .await;
    let (id, frozen) = (timed.created.id.clone(), Instant::now());
    cluster.replicas[0].process.signal("STOP");
    drop(timed);

    until("both have a new owner", async || {
        (cluster.owner(&id)? != 0 && cluster.owner(&played.created.id)? != 0).then_some(())
    })
    .await;
    let joined = until("an agent finds it through a replica", async || {
        clients[2].get(&played.created.id).await.ok().filter(|session| session.agents[0].connected)
    });
    assert!(!joined.await.agents[1].connected, "the other agent knows only the frozen replica");
    tokio::time::sleep_until((frozen + Duration::from_secs(7)).into()).await;
    let row = format!("SELECT fence, finished_at, result IS NULL FROM sessions WHERE id = '{id}'");
    assert_eq!(cluster.database.ask(&row), "2||t");

    cluster.replicas[0].process.signal("CONT");
    until("it has tried", async || {
        cluster.replicas[0].process.log().contains("the store refused the result").then_some(())
    })
    .await;
    assert_eq!((&*cluster.database.ask(&row), clients[0].get(&id).await.unwrap().status), ("2||t", None));
    assert_eq!(clients[0].cancel(&id).await.unwrap().status, Some(Status::Cancelled));
    played.converges().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and nginx"]
async fn a_rolling_restart_fails_no_session_and_loses_no_round() {
    // With so long a lease, only a handover can move a session in time.
    let mut cluster = Cluster::start(&["--lease", "10m"]).await;
    let (client, mut marathons) = (cluster.client.clone(), Vec::new());
    for replica in [0, 0, 1, 1, 2, 2] {
        let (problem, options) = Marathon::declaration();
        let created = cluster.replicas[replica].client().create(&problem, &options).await.unwrap();
        marathons.push(Marathon::join(created, [&client, &client]).await);
    }
    let (id, watcher) = (marathons[0].created.id.clone(), client.clone());
    let watched = tokio::spawn(async move {
        let mut rounds = Vec::new();
        (
            watcher.watch(&id, |session| rounds.push(session.progress.rounds)).await.unwrap().status,
            rounds.is_sorted(),
        )
    });
    for replica in &mut cluster.replicas {
        let stopped = Instant::now();
        replica.process.stop("TERM").await.ok();
        println!("a replica handed over and ended in {:.1?}", stopped.elapsed());
        for marathon in &marathons {
            marathon.moves_on(&client).await;
        }
        replica.restart("TERM").await;
    }
    for marathon in marathons {
        marathon.converges().await;
    }
    assert_eq!(watched.await.unwrap(), (Status::Converged, true));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and nginx"]
async fn credentials_hold_through_any_replica_and_replicas_prove_themselves() {
    let cluster = Cluster::start(&["--keys", access::KEYS]).await;
    let home = cluster.replicas[0].url();
    access::try_table(&home, &cluster.replicas[1].url()).await;
    access::try_table(&home, &cluster.nginx.url).await;
    rotation::replace_tokens(&home, &cluster.replicas[1].url()).await;
    let own = cluster
        .database
        .ask(&format!("SELECT id || ':' || secret FROM replicas WHERE 'http://' || address = '{home}'"));
    for (header, code) in
        [(&*own, Code::Ok), (&own[..own.len() - 1], Code::Unauthenticated), ("yes", Code::Unauthenticated)]
    {
        assert_eq!(access::as_replica(&home, header).await, code);
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn an_owner_that_is_cut_off_from_the_database_lets_its_agents_find_the_next() {
    let database = Postgres::start().await;
    let cable = Cable::to(database.port, Duration::ZERO).await;
    let owner = Server::start(&["--store", &Postgres::url_at(cable.port), "--lease", "2s"]).await;
    let other = Server::start(&["--store", &database.url()]).await;
    let (problem, options) = Marathon::declaration();
    let (created, client) = (owner.client().create(&problem, &options).await.unwrap(), other.client());
    let marathon = Marathon::join(created, [&client, &client]).await;
    cable.replug(false);
    until("the owner is unready", async || page(owner.metrics_port, "/readyz").filter(|page| page.0 == 503))
        .await;
    assert_eq!(page(owner.metrics_port, "/healthz").unwrap().0, 200);
    marathon.converges().await;
    cable.replug(true);
    until("it is ready again", async || page(owner.metrics_port, "/readyz").filter(|page| page.0 == 200))
        .await;
    assert_eq!(owner.client().list().await.unwrap()[0].status, Some(Status::Converged));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and nginx"]
async fn no_call_through_nginx_goes_to_a_frozen_replica() {
    let mut cluster = Cluster::start(&[]).await;
    cluster.replicas[0].process.signal("STOP");
    // A call that reached it would end by its deadline, and this client tries only once.
    let (client, mut longest) = (hasty(&cluster.nginx.url, "none"), Duration::ZERO);
    let (problem, options) = Marathon::declaration();
    for _ in 0..3 {
        let start = Instant::now();
        let created = client.create(&problem, &options).await.unwrap();
        longest = longest.max(start.elapsed());
        client
            .take_seat(equipoise_client::Seat::new(&created.id, "a", &created.tokens["a"]), false)
            .await
            .unwrap();
    }
    println!("the slowest call took {longest:.1?}");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_second_replica_with_the_same_address_is_refused_and_takes_nothing() {
    let database = Postgres::start().await;
    let flags = ["--store", &database.url(), "--advertise", &format!("127.0.0.1:{}", free_port())];
    let mut first = Server::start(&flags).await;
    let marathon = Marathon::start(&first.client()).await;
    let mut second = Process::spawn(serve(&flags).arg("--listen=127.0.0.1:0"));
    second.wait().await.refuses(&["advertise", "a running replica"]);
    assert_eq!(database.ask("SELECT fence FROM sessions"), "1");
    first.restart("KILL").await;
    marathon.converges().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn sessions_that_no_replica_has_room_for_say_so_and_can_be_cancelled_resume_or_fail() {
    let database = Postgres::start().await;
    let mut dying = Server::start(&["--store", &database.url()]).await;
    let flags = ["--store", &database.url(), "--max-sessions=1", "--join-timeout=8s", "--rejoin-timeout=8s"];
    let full = Server::start(&flags).await;
    let (client, mut stranded) = (full.client(), Vec::new());
    for _ in 0..3 {
        let (problem, options) = Marathon::declaration();
        stranded.push(
            Marathon::join(dying.client().create(&problem, &options).await.unwrap(), [&client, &client])
                .await,
        );
    }
    let occupant = Marathon::start(&client).await;
    let unsaved = "SELECT count(*) FROM sessions WHERE checkpoint IS NULL";
    until("all are saved", async || (database.ask(unsaved) == "0").then_some(())).await;
    dying.process.stop("KILL").await;

    let session = client.get(&stranded[0].created.id).await.unwrap();
    assert!(session.state == State::Paused && session.message.contains("max_sessions"), "{session:?}");
    let states: Vec<_> = client.list().await.unwrap().iter().map(|session| session.state).collect();
    assert_eq!(states, [State::Running, State::Paused, State::Paused, State::Paused]);
    until("they are counted", async || (full.metric("sessions_stranded") == 3.0).then_some(())).await;
    let cancelled = client.cancel(&session.id).await.unwrap().outcome.unwrap();
    assert!(cancelled.status == Status::Cancelled && cancelled.rounds > 0 && cancelled.agents.len() == 2);

    // One gets the place that this frees, and the other waits in vain.
    occupant.converges().await;
    let ending = tokio::select! {
        ending = client.wait(&stranded[1].created.id) => (ending.unwrap(), 2),
        ending = client.wait(&stranded[2].created.id) => (ending.unwrap(), 1),
    };
    assert!(
        ending.0.status == Status::Failed && ending.0.message.contains("no other had room"),
        "{ending:?}"
    );
    stranded.swap_remove(ending.1).converges().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_claim_of_release_0_1_0_takes_no_session_that_a_later_one_has_created_or_resumed() {
    let database = Postgres::start().await;
    let mut server = Server::start(&["--store", &database.url()]).await;
    let (problem, options) = Marathon::declaration();
    let id = server.client().create(&problem, &options).await.unwrap().id;
    let claim = || database.ask("UPDATE sessions SET owner = 'old', fence = fence + 1");
    server.process.stop("TERM").await.ok();
    assert_eq!(claim(), "UPDATE 0");
    database.ask("UPDATE sessions SET owner_release = NULL");
    assert_eq!(claim(), "UPDATE 1", "0.1.0 takes a session of its own release");
    server.restart("TERM").await;
    server.client().get(&id).await.unwrap();
    assert_eq!(claim(), "UPDATE 0");
    assert_eq!(database.ask("SELECT max(version) FROM _sqlx_migrations"), "1", "0.1.0 would not start");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL, and IPv6 on loopback"]
async fn replicas_pass_calls_over_ipv6() {
    let (database, ports) = (Postgres::start().await, [free_port(), free_port()]);
    let start = |port| {
        Process::spawn(&mut serve(&[
            "--store",
            &database.url(),
            &format!("--listen=[::1]:{port}"),
            "--advertise=::1",
        ]))
    };
    let _replicas = ports.map(start);
    let [first, second] =
        ports.map(|port| Client::builder(&format!("[::1]:{port}")).patience(PATIENCE).build().unwrap());
    let (problem, options) = Marathon::declaration();
    Marathon::join(first.create(&problem, &options).await.unwrap(), [&second, &first])
        .await
        .converges()
        .await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and nginx"]
async fn the_page_works_on_every_replica_and_through_nginx() {
    let mut cluster = Cluster::start(&["--lease", "10m"]).await;
    let marathon = Marathon::start(&cluster.client).await;
    let (path, token) =
        (format!("/api/v1/sessions/{}", marathon.created.id), bearer(&marathon.created.tokens["b"]));
    let (events, owner) =
        (format!("{path}/events?details=true"), cluster.owner(&marathon.created.id).unwrap());
    let (front, other) = (cluster.nginx.page_port, cluster.replicas[(owner + 1) % 3].port);
    for port in cluster.replicas.iter().map(|replica| replica.port).chain([front]) {
        assert!(ask(port, "GET /", &[]).text().contains("<title>Equipoise"));
        assert_eq!(ask(port, "GET /api/v1/sessions", &[]).json()[0]["id"], marathon.created.id);
        assert_eq!(ask(port, &format!("GET {path}"), &[]).json()["state"], "running");
        let mut stream = ask(port, &format!("GET {events}"), &[&token]);
        assert_eq!(stream.event().unwrap().1["trace"][0]["rounds"], 1);
        assert_eq!(stream.event().unwrap().1["agents"][0]["name"], "b");
        assert_eq!(ask(port, "GET /api/v1/sessions", &["host: other.test"]).status, 403);
    }
    let mut relayed = ask(other, &format!("GET {events}"), &[]);
    cluster.replicas[owner].process.stop("KILL").await;
    let (name, last) = std::iter::from_fn(|| relayed.event()).last().unwrap();
    assert_eq!((&*name, &last["error"]["retry"]), ("error", &true.into()));

    marathon.moves_on(&cluster.client).await;
    let origin = format!("origin: http://127.0.0.1:{front}");
    assert_eq!(ask(front, &format!("POST {path}/cancel"), &["origin: http://other.test"]).status, 403);
    assert_eq!(ask(front, &format!("POST {path}/cancel"), &[&origin]).json()["status"], "cancelled");
    // The rounds of the owner that died come from the result.
    assert_eq!(ask(front, &format!("GET {events}"), &[]).event().unwrap().1["trace"][0]["rounds"], 1);
}
