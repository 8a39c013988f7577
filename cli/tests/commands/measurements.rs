//! The long runs behind the figures in docs/operations.md.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use equipoise_client::Client;
use tokio::task::JoinSet;

use crate::access::{KEYS, OTHER_KEY, OWN_KEY};
use crate::common::*;
use crate::operations::chaos;
use crate::operations::replicas::Cluster;
use crate::readers::{Reader, finish_large, large_session, unread};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL, PgBouncer and nginx, and takes minutes"]
async fn a_thousand_faults() {
    chaos::run(std::env::var("EQUIPOISE_SEED").map_or(1, |seed| seed.parse().unwrap()), 1000).await;
}

/// The resident memory of a server, now or at its peak since the last time that this was asked.
fn resident(server: &Server, field: &str) -> f64 {
    let folder = format!("/proc/{}", server.process.id());
    let status = std::fs::read_to_string(format!("{folder}/status")).unwrap();
    std::fs::write(format!("{folder}/clear_refs"), "5").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    line.trim_matches(|c: char| !c.is_ascii_digit()).parse::<f64>().unwrap() / 1024.0
}

/// The rounds a second of small sessions that run one after another for this long.
async fn speed(client: &Client, time: Duration) -> f64 {
    let ((problem, options), start, mut rounds) = (Marathon::declaration(), Instant::now(), 0);
    while start.elapsed() < time {
        let agents = [(); 2].map(|()| Marathon::agent(Arc::default()));
        rounds += client.solve(&problem, &options, agents.into(), |_| {}).await.unwrap().rounds;
    }
    rounds as f64 / start.elapsed().as_secs_f64()
}

/// Holds the server's growth to the documented bound, and another tenant to half of its speed.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Linux and 2 GB of memory, and measures"]
async fn slow_readers() {
    const TIME: Duration = Duration::from_secs(30);
    const READERS: usize = 200;
    /// In MiB: five times one tenant's room, and one for each stream.
    const BOUND: f64 = (5 * 128 + READERS) as f64;
    let folder = Folder::new();
    let mut server = Server::start(&["--store", &folder.sqlite(), "--keys", KEYS]).await;
    let url = server.url();
    let [owner, neighbour] =
        [OWN_KEY, OTHER_KEY].map(|key| Client::builder(&url).key(key).patience(PATIENCE).build().unwrap());
    let created = large_session(&owner, 30_000_000).await;
    let (id, token) = (&created.id, &created.tokens["a"]);
    let check = |server: &Server, before: f64, what: &str| {
        let growth = resident(server, "VmHWM") - before;
        println!("{what}: the server grew by {growth:.0} MiB");
        assert!(growth < BOUND, "{what}: {growth:.0} MiB");
    };

    let mut held = vec![unread(&url, Reader::Join, id, token).await];
    until("it runs", async || {
        owner.get(id).await.ok().filter(|now| now.agents[0].pending_time > Duration::ZERO)
    })
    .await;
    let before = resident(&server, "VmRSS");
    for _ in 0..40 {
        held.push(unread(&url, Reader::Join, id, token).await);
    }
    check(&server, before, "40 joins that read no task");
    held.clear();
    for _ in 0..READERS {
        held.push(Some(unread(&url, Reader::Watch, id, token).await.unwrap()));
    }
    let before = resident(&server, "VmRSS");
    finish_large(&owner, &created).await;
    tokio::time::sleep(Duration::from_secs(2)).await;
    check(&server, before, "the end of the session, with 200 watchers");
    drop(held);

    server.restart("TERM").await;
    let (alone, before) = (speed(&neighbour, TIME / 3).await, resident(&server, "VmRSS"));
    let (mut readers, answered) = (JoinSet::new(), Arc::new(AtomicU64::new(0)));
    for reader in [Reader::Get, Reader::Watch, Reader::Join].into_iter().cycle().take(READERS) {
        let (url, id, token, answered) = (url.clone(), id.clone(), token.clone(), answered.clone());
        readers.spawn(async move {
            loop {
                if let Some(_answer) = unread(&url, reader, &id, &token).await {
                    answered.fetch_add(1, SeqCst);
                    std::future::pending::<()>().await;
                }
                // The longest pause of the client library.
                tokio::time::sleep(Duration::from_secs(2)).await;
            }
        });
    }
    let beside = speed(&neighbour, TIME).await;
    until("readers are answered", async || (answered.load(SeqCst) >= 4).then_some(())).await;
    check(&server, before, "200 readers of the stored result");
    readers.shutdown().await;
    // Measured on both sides, as the machine's other work can change meanwhile.
    let alone = (alone + speed(&neighbour, TIME / 3).await) / 2.0;
    let ratio = beside / alone;
    println!("another tenant: {alone:.0} rounds a second alone, {beside:.0} beside them ({ratio:.2})");
    assert!(ratio >= 0.5);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and nginx, and measures"]
async fn takeovers() {
    let (mut cluster, mut times) = (Cluster::start(&[]).await, Vec::new());
    for _ in 0..15 {
        times.push(cluster.kill_an_owner().await);
    }
    times.sort();
    println!("rounds went on after {:.2?} at the median, and {:.2?} at most", times[7], times[14]);

    let (marathon, is_done) = (Marathon::start(&cluster.client).await, AtomicBool::new(false));
    let fences = || cluster.database.ask("SELECT sum(fence) FROM sessions");
    let before = fences();
    std::thread::scope(|threads| {
        for _ in 0..4 * std::thread::available_parallelism().unwrap().get() {
            threads.spawn(|| {
                while !is_done.load(SeqCst) {
                    std::hint::spin_loop()
                }
            });
        }
        std::thread::sleep(Duration::from_secs(30));
        is_done.store(true, SeqCst);
    });
    assert_eq!(fences(), before, "a session changed hands under load");
    marathon.converges().await;
}
