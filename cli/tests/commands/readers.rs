//! Clients that ask for something large, and stop reading.

use std::any::Any;

use equipoise_client::{Agent, Block, Client, Created, Options, Problem, Seat};
use equipoise_proto::v1::{self, join_request};
use prost::Message;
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
    assert!(server.metric("readers_cut_total") >= 2.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn joins_that_have_lost_their_seat_do_not_keep_their_unread_tasks() {
    let server = Server::start(&["--store=memory", "--keys", KEYS, "--max-message-bytes=1MiB"]).await;
    let (created, mut joins) = (large_session(&hasty(&server.url(), OWN_KEY), 1_000_000).await, Vec::new());
    for _ in 0..10 {
        joins.push(unread(&server.url(), Reader::Join, &created.id, &created.tokens["a"]).await);
    }
    let held = || (server.metric("streams"), server.metric("transfer_bytes"));
    until("only the last is left", async || (held() == (1.0, 0.0)).then_some(())).await;
    assert!(server.metric("readers_cut_total") >= 9.0);
}
