//! A proxy that cuts idle streams, a disk that takes no more, and a database that has gone.

use std::time::Duration;

use equipoise_client::*;

use super::daemons::{Cable, Nginx, Postgres};
use crate::common::*;
use crate::readers::{finish_large, large_session};

/// Plays an oracle that takes three idle timeouts over its first gradient, and whose replies add up to
/// several MiB. Returns how often the server lost it.
async fn losses_behind_nginx(heartbeat: &str) -> usize {
    let server = Server::start(&["--store", "memory", "--heartbeat", heartbeat]).await;
    let nginx = Nginx::start([server.port; 3], "2s").await;
    let (problem, mut pause) =
        (Problem::new(vec![Block::new("slow", 50_000)], vec![]).unwrap(), Duration::from_secs(6));
    let agent = Agent::from_fn(move |own, _| (std::thread::sleep(std::mem::take(&mut pause)), &own - 1.0).1);
    let outcome = Client::new(&nginx.url)
        .unwrap()
        .solve(&problem, &Options::default(), vec![agent], |_| {})
        .await
        .unwrap();
    assert_eq!(outcome.status, Status::Converged);
    assert_near(&outcome.agents[0].solution[..1], &[1.0], 1e-4);
    server.process.log().matches("lost an agent").count()
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nginx"]
async fn an_oracle_slower_than_the_idle_timeout_of_a_proxy_finishes() {
    let (with, without) = tokio::join!(losses_behind_nginx("400ms"), losses_behind_nginx("1h"));
    println!("the stream was cut {with} times with heartbeats, and {without} times without");
    assert!(with == 0 && without > 0);
}

/// Checks that creating is refused with a message about the store.
async fn assert_refuses_to_create(server: &Server) {
    let (problem, options) = Marathon::declaration();
    let client = Client::builder(&server.url()).patience(Duration::ZERO).build().unwrap();
    let error = client.create(&problem, &options).await.err().unwrap();
    assert!(error.to_string().contains("the server's store is unavailable"), "{error}");
    println!("{error}");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs prlimit, of Linux"]
async fn a_disk_that_takes_no_more_pauses_and_refuses_and_loses_nothing() {
    let folder = Folder::new();
    let command = program(
        "sh",
        &["-c", "trap '' XFSZ && exec \"$@\"", "sh", BINARY, "serve", "--store", &folder.sqlite()],
    );
    let mut server = Server::launch(command).await;
    let (client, id) = (server.client(), server.process.id().to_string());
    let limit_files =
        |size: &str| finish(&mut program("prlimit", &["--pid", &id, &format!("--fsize={size}:")])).ok();
    let earlier = client.cancel(&Marathon::start(&client).await.created.id).await.unwrap();
    let marathon = Marathon::start(&client).await;

    limit_files("1");
    let paused = until("it pauses", async || {
        client.get(&marathon.created.id).await.ok().filter(|now| now.state == State::Paused)
    })
    .await;
    assert!(paused.message.starts_with("Waiting for the server's store: "), "{}", paused.message);
    assert_refuses_to_create(&server).await;
    assert_refuses_to_create(&server).await;
    assert_eq!(client.get(&earlier.id).await.unwrap(), earlier);

    limit_files("unlimited");
    marathon.converges().await;
    Marathon::start(&client).await.converges().await;
    server.restart("KILL").await;
    let endings: Vec<_> =
        client.list().await.unwrap().iter().map(|session| session.status.unwrap()).collect();
    assert_eq!(endings, [Status::Converged, Status::Converged, Status::Cancelled]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_database_that_stays_away_for_longer_than_a_lease_loses_nothing() {
    let mut database = Postgres::start().await;
    let server = Server::start(&["--store", &database.url(), "--lease", "2s", "--retention", "2s"]).await;
    let marathon = Marathon::start(&server.client()).await;
    database.crash().await;
    until("the server is unready", async || {
        page(server.metrics_port, "/readyz").filter(|page| page.0 == 503)
    })
    .await;
    assert_refuses_to_create(&server).await;
    database.resume().await;
    marathon.converges().await;
    until("its retention has passed", async || {
        (database.ask("SELECT count(*) FROM requests") == "0").then_some(())
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_checkpoint_of_many_parts_resumes_from_postgres() {
    let database = Postgres::start().await;
    let mut server = Server::start(&["--store", &database.url()]).await;
    let (client, problem) =
        (server.client(), Problem::new(vec![Block::new("large", 600_000)], vec![]).unwrap());
    let created = client.create(&problem, &Options::default()).await.unwrap();
    let seat = Seat::new(&created.id, "large", &created.tokens["large"]);
    let agent = |pause: Duration| Agent::from_fn(move |own, _| (std::thread::sleep(pause), &own - 1.0).1);
    let rounds = async || client.get(&created.id).await.unwrap().progress.rounds;
    tokio::select! {
        _ = client.join(seat.clone(), agent(Duration::from_millis(200))) => panic!("it ended early"),
        () = until("a round has passed", async || (rounds().await > 0).then_some(())) => {}
    }
    server.restart("TERM").await;
    let parts = || database.ask("SELECT count(*) FROM checkpoint_parts");
    assert!(rounds().await > 0 && parts() != "0");
    let outcome = client.join(seat, agent(Duration::ZERO)).await.unwrap();
    assert!(
        outcome.status == Status::Converged
            && outcome.agents[0].solution.iter().all(|x| (x - 1.0).abs() < 1e-4)
    );
    assert_eq!(parts(), "0");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn connections_to_the_database_that_go_silent_are_replaced() {
    let database = Postgres::start().await;
    let cable = Cable::to(database.port, Duration::ZERO).await;
    let server = Server::start(&["--store", &Postgres::url_at(cable.port)]).await;
    let marathon = Marathon::start(&server.client()).await;
    let lease = || database.ask("SELECT lease_until FROM replicas").parse::<u64>().unwrap();
    for is_in_use in [false, true] {
        // Under the lock, a renewal has been sent and waits for its answer.
        let hold = || database.ask("BEGIN; LOCK replicas IN EXCLUSIVE MODE; SELECT pg_sleep(1.5); COMMIT");
        std::thread::scope(|threads| {
            if is_in_use {
                threads.spawn(hold);
                std::thread::sleep(Duration::from_millis(1300));
            }
            cable.silence();
        });
        let before = lease();
        until("the lease is renewed", async || (lease() > before + 2000).then_some(())).await;
    }
    assert_eq!(server.metric("ready"), 1.0);
    marathon.converges().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_replica_without_its_lease_takes_no_session() {
    let database = Postgres::start().await;
    let server = Server::start(&["--store", &database.url(), "--lease=1s"]).await;
    database.ask("ALTER TABLE replicas ADD CONSTRAINT no_renewals CHECK (false) NOT VALID");
    until("it is unready", async || (server.metric("ready") == 0.0).then_some(())).await;
    assert_refuses_to_create(&server).await;
    assert_eq!((server.metric("leases_lost_total"), server.metric("lease_remaining_seconds")), (1.0, 0.0));
    assert!(server.metric("store_errors_total{operation=\"lease\"}") > 0.0);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a mount namespace, of Linux"]
async fn a_delete_makes_room_on_a_full_disk() {
    let folder = Folder::new();
    let script = "mount -t tmpfs -o size=40m tmpfs \"$0\" && exec \"$@\"";
    let arguments =
        ["-rm", "sh", "-c", script, &folder.path(""), &server_binary(), "serve", "--store", &folder.sqlite()];
    let server = Server::launch(program("unshare", &arguments)).await;
    let (client, patient, mut finished) = (hasty(&server.url(), "none"), server.client(), Vec::new());
    for _ in 0..3 {
        let created = large_session(&patient, 2_000_000).await;
        finish_large(&patient, &created).await;
        finished.push(created.id);
    }
    let running = Marathon::start(&patient).await;
    let filler = format!("/proc/{}/root{}", server.process.id(), folder.path("filler"));
    assert_eq!(
        std::fs::write(filler, vec![1; 40 << 20]).unwrap_err().kind(),
        std::io::ErrorKind::StorageFull
    );
    // Sessions take what is left inside the store's own files.
    let (mut problem, options) = (Block::new("a", 20_000), Options::default());
    problem.start = Some(vec![1.0; 20_000]);
    for problem in [Problem::new(vec![problem], vec![]).unwrap(), Marathon::declaration().0] {
        let mut failures = 0;
        while failures < 3 {
            failures += u32::from(client.create(&problem, &options).await.is_err());
        }
    }

    client.delete(&running.created.id).await.unwrap();
    for id in &finished[1..] {
        client.delete(id).await.unwrap();
    }
    Marathon::start(&patient).await.converges().await;
    assert_eq!(client.wait(&finished[0]).await.unwrap().agents[0].solution.len(), 250_000);
}
