//! Clients that ask for something large, and stop reading.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use equipoise_client::{Agent, Block, Client, Created, Options, Problem, Seat};
use equipoise_proto::v1::{self, join_request};
use prost::Message;
use tokio::task::JoinSet;
use tokio_stream::StreamExt;
use tonic::transport::Channel;

use crate::access::{KEYS, OTHER_KEY, OWN_KEY, request};
use crate::common::*;

#[derive(Clone, Copy)]
pub enum Reader {
    Get,
    Watch,
    /// As the agent `a`.
    Join,
}

/// Makes a call on a connection of its own, and reads nothing of the answer. None if it is refused.
pub async fn unread(url: &str, reader: Reader, id: &str, token: &str) -> Option<Box<dyn Any + Send>> {
    async fn open<M: Message + 'static>(
        url: &str,
        path: &str,
        message: M,
        token: &str,
        more: usize,
    ) -> Option<Box<dyn Any + Send>> {
        let endpoint = Channel::from_shared(url.to_owned()).unwrap().initial_stream_window_size(65_535);
        let mut grpc = tonic::client::Grpc::new(endpoint.connect().await.ok()?);
        grpc.ready().await.ok()?;
        let messages =
            request(tokio_stream::once(message).chain(tokio_stream::pending().take(more)), Some(token));
        let codec = tonic_prost::ProstCodec::<M, ()>::default();
        let answer =
            grpc.streaming(messages, format!("/equipoise.v1.{path}").parse().unwrap(), codec).await.ok()?;
        Some(Box::new((answer, grpc)))
    }
    let session_id = id.to_owned();
    match reader {
        Reader::Get => {
            open(url, "SessionService/GetSession", v1::GetSessionRequest { session_id }, token, 0).await
        }
        Reader::Watch => {
            open(url, "SessionService/WatchSession", v1::WatchSessionRequest { session_id }, token, 0).await
        }
        Reader::Join => {
            let hello = v1::Hello {
                session_id,
                agent: "a".into(),
                token: token.into(),
                encoding: v1::Encoding::Bytes.into(),
                max_message_bytes: 1 << 30,
                ..Default::default()
            };
            open(url, "AgentService/Join", v1::JoinRequest::from(join_request::Kind::Hello(hello)), token, 1)
                .await
        }
    }
}

/// A session whose one agent `a` has a result of this many bytes.
pub async fn large_session(client: &Client, bytes: usize) -> Created {
    let problem = Problem::new(vec![Block::new("a", bytes / 8)], vec![]).unwrap();
    let mut options = Options::default();
    options.mixing_memory = 0;
    client.create(&problem, &options).await.unwrap()
}

/// Plays a large session, which starts at its solution.
pub async fn finish_large(client: &Client, created: &Created) {
    let seat = Seat::new(&created.id, "a", &created.tokens["a"]);
    client.join(seat, Agent::from_fn(|own, _| own.to_owned())).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reader_that_stops_holds_its_room_until_it_is_cut_off_and_another_tenant_has_room_meanwhile() {
    let server = Server::start(&["--store=memory", "--keys", KEYS, "--max-message-bytes=1MiB"]).await;
    let (url, mut sessions) = (server.url(), Vec::new());
    let clients =
        [OWN_KEY, OTHER_KEY].map(|key| Client::builder(&url).key(key).patience(PATIENCE).build().unwrap());
    for client in &clients {
        sessions.push(large_session(client, 1_000_000).await);
    }
    let (id, token) = (&sessions[0].id, &sessions[0].tokens["a"]);
    let _watcher = unread(&url, Reader::Watch, id, token).await.unwrap();
    for (client, session) in clients.iter().zip(&sessions) {
        finish_large(client, session).await;
    }
    let _getter =
        until("a second reader has room", async || unread(&url, Reader::Get, id, token).await).await;
    for reader in [Reader::Get, Reader::Watch, Reader::Join] {
        assert!(unread(&url, reader, id, token).await.is_none(), "the tenant has room for two");
    }
    assert!(hasty(&url, OTHER_KEY).get(&sessions[1].id).await.unwrap().outcome.is_some());
    assert_eq!(clients[0].wait(id).await.unwrap().agents[0].solution.len(), 125_000);
    until("all is free", async || {
        (server.metric("transfer_bytes") + server.metric("streams") == 0.0).then_some(())
    })
    .await;
    assert_eq!(server.metric("readers_cut_total"), 2.0);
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

/// Holds the server's growth to the documented bound, and prints another tenant's speed over `time`.
pub async fn two_hundred_readers(time: Duration) {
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
    let (alone, before) = (speed(&neighbour, time / 3).await, resident(&server, "VmRSS"));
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
    let beside = speed(&neighbour, time).await;
    until("readers are answered", async || (answered.load(SeqCst) >= 4).then_some(())).await;
    check(&server, before, "200 readers of the stored result");
    println!(
        "another tenant: {alone:.0} rounds a second alone, {beside:.0} beside them ({:.2})",
        beside / alone
    );
}
