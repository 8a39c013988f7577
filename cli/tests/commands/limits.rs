//! Input past each limit, sent to a server under a memory cap while another session goes on.

use equipoise_client::Client;
use equipoise_proto::v1::agent_service_client::AgentServiceClient;
use equipoise_proto::v1::session_service_client::SessionServiceClient;
use equipoise_proto::v1::{self, ErrorReason, join_request};
use equipoise_proto::wire::reason;
use tonic::transport::Channel;
use tonic::{Request, Status};

use crate::common::*;

/// Without their checks, the requests of empty blocks and of many variables would each take more than this.
const CAP_KIB: u64 = 384 << 10;

#[track_caller]
fn assert_refused<T>(answer: Result<T, Status>, expected: ErrorReason, setting: &str) {
    let status = answer.err().unwrap_or_else(|| panic!("{setting} was not enforced"));
    assert!(reason(&status) == Some(expected) && status.message().contains(setting), "{setting}: {status}");
}

fn keyed<T>(message: T) -> Request<T> {
    let mut request = Request::new(message);
    request.metadata_mut().insert("authorization", "Bearer globex-0123456789abcdef".parse().unwrap());
    request
}

fn blocks(count: usize, size: u32) -> v1::CreateSessionRequest {
    let blocks =
        (0..count).map(|at| v1::Block { name: format!("a{at}"), size, ..Default::default() }).collect();
    v1::CreateSessionRequest {
        problem: Some(v1::Problem { blocks, constraints: Vec::new() }),
        ..Default::default()
    }
}

/// A message whose first field holds these bytes, as a request to create a session holds its problem.
#[derive(Clone, prost::Message)]
struct Wrapped {
    #[prost(bytes, tag = "1")]
    inner: Vec<u8>,
}

async fn create_from(
    channel: &Channel,
    problem: Vec<u8>,
) -> Result<tonic::Response<v1::CreateSessionResponse>, Status> {
    let (mut grpc, path) =
        (tonic::client::Grpc::new(channel.clone()), "/equipoise.v1.SessionService/CreateSession");
    grpc.ready().await.unwrap();
    grpc.unary(keyed(Wrapped { inner: problem }), path.parse().unwrap(), tonic_prost::ProstCodec::default())
        .await
}

#[tokio::test(flavor = "multi_thread")]
async fn input_past_each_limit_is_refused_while_another_session_goes_on() {
    use ErrorReason::{Busy, Full, TooLarge};
    use prost::Message;
    let folder = Folder::new();
    let mut capped =
        program("sh", &["-c", &format!("ulimit -d {CAP_KIB} && exec \"$@\""), "sh", BINARY, "serve"]);
    capped
        .args(["--store", &folder.sqlite(), "--keys", crate::access::KEYS])
        .env("TOKIO_WORKER_THREADS", "2");
    capped.args([
        "--max-message-bytes=16MiB",
        "--max-memory=128MiB",
        "--max-sessions=4",
        "--max-streams=20",
        "--max-request-rate=40",
    ]);
    let mut server = Server::launch(capped).await;
    let neighbour = Client::builder(&server.url()).key("acme-0123456789abcdef").build().unwrap();
    let marathon = Marathon::start(&neighbour).await;
    let channel = Channel::from_shared(server.url()).unwrap().connect_lazy();
    let mut sessions = SessionServiceClient::new(channel.clone());

    assert_refused(create_from(&channel, vec![0; 17 << 20]).await, TooLarge, "max_message_bytes");
    // Millions of empty blocks, constraints and names, at two bytes each.
    assert_refused(create_from(&channel, [0x0a, 0].repeat(3 << 20)).await, TooLarge, "max_agents");
    assert_refused(create_from(&channel, [0x12, 0].repeat(3 << 20)).await, TooLarge, "max_constraints");
    let names = Wrapped { inner: [0x42, 2, 0x0a, 0].repeat(1 << 20) }.encode_to_vec();
    assert_refused(create_from(&channel, names).await, TooLarge, "names in sees");
    assert_refused(sessions.create_session(keyed(blocks(2001, 1))).await, TooLarge, "max_agents");
    assert_refused(sessions.create_session(keyed(blocks(2, u32::MAX))).await, TooLarge, "max_variables");
    assert_refused(sessions.create_session(keyed(blocks(2, 5_000_000))).await, TooLarge, "max_memory");
    assert_refused(sessions.create_session(keyed(blocks(2000, 10))).await, TooLarge, "max_memory");
    let mut dense = blocks(1, 1000);
    let terms = [(
        "a0".into(),
        v1::Matrix { rows: 2000, columns: 1000, values: vec![1.0; 2_000_000], ..Default::default() },
    )];
    let constraint = v1::Constraint {
        name: "c".into(),
        relation: 1,
        bound: vec![0.0; 2000],
        terms: terms.into(),
        tolerance: None,
    };
    dense.problem.as_mut().unwrap().constraints.push(constraint);
    assert_refused(sessions.create_session(keyed(dense)).await, TooLarge, "to check the problem");
    let large = sessions.create_session(keyed(blocks(1, 3000))).await.unwrap().into_inner();
    assert_refused(sessions.create_session(keyed(blocks(1, 100_000))).await, Full, "max_memory");
    for _ in 0..2 {
        sessions.create_session(keyed(blocks(1, 1))).await.unwrap();
    }
    assert_refused(sessions.create_session(keyed(blocks(1, 1))).await, Full, "max_sessions");
    let hello = v1::Hello { token: "x".repeat(8 << 20), ..Default::default() };
    let hello = tokio_stream::once(join_request::Kind::Hello(hello).into());
    assert_refused(
        AgentServiceClient::new(channel.clone()).join(hello).await,
        TooLarge,
        "at most 4096 bytes",
    );
    marathon.moves_on(&neighbour).await;

    let mut watchers = Vec::new();
    let refused = loop {
        match sessions
            .watch_session(keyed(v1::WatchSessionRequest { session_id: large.session_id.clone() }))
            .await
        {
            Ok(watcher) if watchers.len() < 20 => watchers.push(watcher),
            refused => break refused,
        }
    };
    assert_refused(refused, Busy, "max_streams");
    drop(watchers);
    marathon.moves_on(&neighbour).await;

    let mut answer = Ok(());
    for _ in 0..5000 {
        answer = sessions.get_session(keyed(v1::GetSessionRequest::default())).await.map(drop);
        if answer.as_ref().is_err_and(|status| status.message().contains("max_request_rate")) {
            break;
        }
    }
    assert_refused(answer, Busy, "max_request_rate");
    marathon.converges().await;
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.process.id())).unwrap_or_default();
    println!("under a cap of {CAP_KIB} kB: {:?}", status.lines().find(|line| line.starts_with("VmHWM")));
    server.process.stop("TERM").await.ok();
}
