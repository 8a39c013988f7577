//! Callers without a credential, agents that never answer, and joins that come late.

use std::time::Duration;

use equipoise_client::{Agent, Block, Options, Problem, Seat, Status};
use equipoise_proto::v1;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tonic::transport::Channel;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use crate::access::{KEYS, OWN_KEY};
use crate::common::*;

#[tokio::test(flavor = "multi_thread")]
async fn health_watchers_lock_no_tenant_or_agent_out() {
    let server = Server::start(&["--store=memory", "--keys", KEYS, "--max-streams=20"]).await;
    let (mut health, mut watchers) =
        (HealthClient::new(Channel::from_shared(server.url()).unwrap().connect_lazy()), Vec::new());
    for _ in 0..1100 {
        watchers.extend(health.watch(HealthCheckRequest::default()).await.map(tonic::Response::into_inner));
    }
    Marathon::start(&hasty(&server.url(), OWN_KEY)).await.converges().await;
    // They are bounded all the same: the oldest has made way.
    let oldest_ends = async { while let Ok(Some(_)) = watchers[0].message().await {} };
    tokio::time::timeout(PATIENCE, oldest_ends).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_connection_without_a_call_is_closed_and_one_with_a_call_is_not() {
    let server = Server::start(&["--store=memory"]).await;
    let marathon = Marathon::start(&server.client()).await;
    let (http2, mut silent) = (b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0", Vec::new());
    for (port, opening) in [
        (server.port, &b""[..]),
        (server.port, &http2[..9]),
        (server.port, http2),
        (server.metrics_port, b""),
        (server.metrics_port, b"GET /metrics HTTP/1.1\r\n"),
    ] {
        silent.push(tokio::net::TcpStream::connect(("127.0.0.1", port)).await.unwrap());
        silent.last_mut().unwrap().write_all(opening).await.unwrap();
    }
    for (at, connection) in silent.iter_mut().enumerate() {
        let closed =
            tokio::time::timeout(PATIENCE / 2, connection.read_to_end(&mut Vec::new())).await.is_ok();
        assert!(closed, "connection {at} is still open");
    }
    marathon.converges().await;
    assert!(!server.process.log().contains("lost an agent"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_agent_that_only_sends_heartbeats_fails_its_session_and_the_log_says_why() {
    let server = Server::start(&["--store=memory", "--heartbeat=100ms", "--task-timeout=1s"]).await;
    let (client, problem) = (server.client(), Problem::new(vec![Block::new("stuck", 1)], vec![]).unwrap());
    let created = client.create(&problem, &Options::default()).await.unwrap();
    let failed = "sessions_finished_total{status=\"failed\"}";
    assert_eq!(server.metric(failed), 0.0);
    let (_release, released) = std::sync::mpsc::channel::<()>();
    let stuck = Agent::from_fn(move |own, _| (released.recv_timeout(Duration::from_secs(60)), &own - 1.0).1);
    let outcome =
        client.join(Seat::new(&created.id, "stuck", &created.tokens["stuck"]), stuck).await.unwrap();
    assert_eq!((outcome.status, server.metric(failed)), (Status::Failed, 1.0));
    server.logs("did not answer its task within 1s").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_join_that_arrives_after_its_sender_has_gone_does_not_stop_the_agent_in_the_seat() {
    let server = Server::start(&["--store=memory"]).await;
    let marathon = Marathon::start(&server.client()).await;
    let (session_id, token) = (marathon.created.id.clone(), marathon.created.tokens["a"].clone());
    let hello = v1::join_request::Kind::Hello(v1::Hello {
        session_id,
        agent: "a".into(),
        token,
        ..Default::default()
    });
    let mut late = v1::agent_service_client::AgentServiceClient::connect(server.url()).await.unwrap();
    late.join(tokio_stream::once(hello.into())).await.unwrap();
    marathon.converges().await;
}
