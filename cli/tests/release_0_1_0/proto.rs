//! The generated types grow with the protocol, so no literal or match here is exhaustive.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::Hash;

use equipoise_proto::DESCRIPTORS;
use equipoise_proto::v1::agent_service_client::AgentServiceClient;
use equipoise_proto::v1::agent_service_server::{AgentService, AgentServiceServer};
use equipoise_proto::v1::session_service_client::SessionServiceClient;
use equipoise_proto::v1::session_service_server::{SessionService, SessionServiceServer};
use equipoise_proto::v1::*;
use prost::Message;
use prost::bytes::Bytes;
use tokio_stream::Empty;
use tonic::transport::Channel;
use tonic::{Request, Response, Streaming};

type Answer<T> = Result<Response<T>, tonic::Status>;

const _: fn() = || {
    implements!(
        JoinRequest, JoinResponse, Hello, Welcome, Heartbeat, Vector, Point, Task, Subproblem, Reply,
        Proposal, Problem, Block, Domain, domain::Box, domain::Simplex, domain::Simplices, domain::Ball,
        Penalty, Metric, Sees, Lipschitz, Constraint, Matrix, Options, WarmStart, SessionResult, AgentResult,
        ConstraintResult, Sample, CreateSessionRequest, CreateSessionResponse, GetSessionRequest,
        GetSessionResponse, ListSessionsRequest, ListSessionsResponse, WatchSessionRequest,
        WatchSessionResponse, CancelSessionRequest, CancelSessionResponse, DeleteSessionRequest,
        DeleteSessionResponse, Session, AgentState, Progress => Message + Clone + Debug + Default + PartialEq
    );
    implements!(domain::Kind, join_request::Kind, join_response::Kind => Clone + Debug + PartialEq);

    fields!(JoinRequest { kind: Option<join_request::Kind> });
    fields!(JoinResponse { kind: Option<join_response::Kind> });
    fields!(Hello { session_id: String, agent: String, token: String, solves_locally: bool });
    fields!(Hello { private_term: bool, encoding: i32, max_message_bytes: u64 });
    fields!(Welcome { block: Option<Block>, others: BTreeMap<String, u32>, heartbeat_seconds: f64 });
    fields!(Welcome { silence_seconds: f64, max_message_bytes: u64 });
    fields!(Vector { values: Vec<f64>, data: Bytes });
    fields!(Point { own: Option<Vector>, others: BTreeMap<String, Vector>, sum: Option<Vector> });
    fields!(Task { id: u64, evaluate: Option<Point>, propose: Option<Subproblem> });
    fields!(Subproblem { frozen: Option<Point>, centre: Option<Vector>, weight: f64, accuracy: f64 });
    fields!(Subproblem { floor: f64, curvature: f64, algorithm: i32 });
    fields!(Reply { task_id: u64, gradient: Option<Vector>, proposal: Option<Proposal>, error: String });
    fields!(Proposal { point: Option<Vector>, subgradient: Option<Vector>, gradient: Option<Vector> });
    fields!(Proposal { calls: u64, slack: f64, curvature: f64 });
    fields!(Problem { blocks: Vec<Block>, constraints: Vec<Constraint> });
    fields!(Block { name: String, size: u32, sense: i32, domain: Option<Domain>, penalty: Option<Penalty> });
    fields!(Block { metric: Option<Metric>, start: Vec<f64>, sees: Option<Sees>, team: bool });
    fields!(Block { radius: Option<f64>, lipschitz: Option<Lipschitz>, tolerance: Option<f64> });
    fields!(Block { cost: Option<f64> });
    fields!(domain::Box { lower: Vec<f64>, upper: Vec<f64> });
    fields!(domain::Simplices { sizes: Vec<u32> });
    fields!(domain::Ball { centre: Vec<f64>, radius: f64 });
    fields!(Domain { kind: Option<domain::Kind> });
    fields!(Penalty { l1: f64, l2: f64 });
    fields!(Metric { diagonal: Vec<f64>, dense: Vec<f64> });
    fields!(Sees { names: Vec<String>, sum: bool });
    fields!(Lipschitz { constants: BTreeMap<String, f64> });
    fields!(Constraint { name: String, relation: i32, bound: Vec<f64>, terms: BTreeMap<String, Matrix> });
    fields!(Constraint { tolerance: Option<f64> });
    fields!(Matrix { rows: u32, columns: u32, values: Vec<f64>, row_indices: Vec<u32> });
    fields!(Matrix { column_indices: Vec<u32> });
    fields!(Options { method: String, tolerance: Option<f64>, absolute_tolerance: Option<f64> });
    fields!(Options { gap: Option<f64>, max_rounds: Option<u64>, time_limit_seconds: Option<f64> });
    fields!(Options { mixing_memory: Option<u64>, alphas: Vec<f64>, lambda: Option<f64> });
    fields!(Options { warm_start: Option<WarmStart> });
    fields!(WarmStart { agents: Vec<AgentResult>, constraints: Vec<ConstraintResult> });
    fields!(SessionResult { status: i32, message: String, method: String, rounds: u64, round_trips: u64 });
    fields!(SessionResult { residual: f64, threshold: f64, gap_bound: Option<f64>, oracle_cost: f64 });
    fields!(SessionResult { agents: Vec<AgentResult>, constraints: Vec<ConstraintResult> });
    fields!(SessionResult { history: Vec<Sample> });
    fields!(AgentResult { name: String, solution: Vec<f64>, residual: f64, oracle_calls: u64 });
    fields!(AgentResult { weight: Option<f64> });
    fields!(ConstraintResult { name: String, prices: Vec<f64>, violation: f64 });
    fields!(Sample { round: u64, residual: f64, agents: Vec<f64> });
    fields!(CreateSessionRequest { problem: Option<Problem>, options: Option<Options> });
    fields!(CreateSessionRequest { idempotency_key: String });
    fields!(CreateSessionResponse { session_id: String, tokens: BTreeMap<String, String> });
    fields!(GetSessionRequest { session_id: String });
    fields!(GetSessionResponse { session: Option<Session> });
    fields!(ListSessionsRequest { page_size: u32, page_token: String });
    fields!(ListSessionsResponse { sessions: Vec<Session>, next_page_token: String });
    fields!(WatchSessionRequest { session_id: String });
    fields!(WatchSessionResponse { session: Option<Session>, heartbeat_seconds: f64 });
    fields!(CancelSessionRequest { session_id: String });
    fields!(CancelSessionResponse { session: Option<Session> });
    fields!(DeleteSessionRequest { session_id: String });
    fields!(Session { id: String, state: i32, message: String, method: String, agents: Vec<AgentState> });
    fields!(Session { progress: Option<Progress>, status: i32, result: Option<SessionResult> });
    fields!(AgentState { name: String, connected: bool, solves_locally: bool, tasks: u64 });
    fields!(AgentState { task_seconds: f64, pending_seconds: f64 });
    fields!(Progress { rounds: u64, round_trips: u64, residual: Option<f64>, threshold: f64 });
    fields!(Progress { gap_bound: Option<f64>, seconds: f64 });

    let _: fn(Hello) -> join_request::Kind = join_request::Kind::Hello;
    let _: fn(Reply) -> join_request::Kind = join_request::Kind::Reply;
    let _: fn(Heartbeat) -> join_request::Kind = join_request::Kind::Heartbeat;
    let _: fn(Welcome) -> join_response::Kind = join_response::Kind::Welcome;
    let _: fn(Task) -> join_response::Kind = join_response::Kind::Task;
    let _: fn(Heartbeat) -> join_response::Kind = join_response::Kind::Heartbeat;
    let _: fn(SessionResult) -> join_response::Kind = join_response::Kind::Result;
    let _: fn(domain::Box) -> domain::Kind = domain::Kind::Box;
    let _: fn(domain::Simplex) -> domain::Kind = domain::Kind::Simplex;
    let _: fn(domain::Simplices) -> domain::Kind = domain::Kind::Simplices;
    let _: fn(domain::Ball) -> domain::Kind = domain::Kind::Ball;
    let _: (fn(&Hello) -> Encoding, fn(&mut Hello, Encoding)) = (Hello::encoding, Hello::set_encoding);
    let _: (fn(&Subproblem) -> Algorithm, fn(&mut Subproblem, Algorithm)) =
        (Subproblem::algorithm, Subproblem::set_algorithm);
    let _: (fn(&Block) -> Sense, fn(&mut Block, Sense)) = (Block::sense, Block::set_sense);
    let _: fn(&Block) -> f64 = Block::radius;
    let _: fn(&Block) -> f64 = Block::tolerance;
    let _: fn(&Block) -> f64 = Block::cost;
    let _: (fn(&Constraint) -> Relation, fn(&mut Constraint, Relation)) =
        (Constraint::relation, Constraint::set_relation);
    let _: fn(&Constraint) -> f64 = Constraint::tolerance;
    let _: fn(&Options) -> f64 = Options::tolerance;
    let _: fn(&Options) -> f64 = Options::absolute_tolerance;
    let _: fn(&Options) -> f64 = Options::gap;
    let _: fn(&Options) -> u64 = Options::max_rounds;
    let _: fn(&Options) -> f64 = Options::time_limit_seconds;
    let _: fn(&Options) -> u64 = Options::mixing_memory;
    let _: fn(&Options) -> f64 = Options::lambda;
    let _: (fn(&SessionResult) -> Status, fn(&mut SessionResult, Status)) =
        (SessionResult::status, SessionResult::set_status);
    let _: fn(&SessionResult) -> f64 = SessionResult::gap_bound;
    let _: fn(&AgentResult) -> f64 = AgentResult::weight;
    let _: (fn(&Session) -> State, fn(&mut Session, State)) = (Session::state, Session::set_state);
    let _: fn(Session) -> Option<(i64, i32)> = |of| of.create_time.map(|time| (time.seconds, time.nanos));
    let _: (fn(&Session) -> Status, fn(&mut Session, Status)) = (Session::status, Session::set_status);
    let _: fn(&Progress) -> f64 = Progress::residual;
    let _: fn(&Progress) -> f64 = Progress::gap_bound;

    let _ = Hello { agent: String::new(), ..Default::default() };
    let _ = (AgentServiceServer::new(Stub), SessionServiceServer::new(Stub), calls);
};

struct Stub;

#[tonic::async_trait]
impl AgentService for Stub {
    type JoinStream = Empty<Result<JoinResponse, tonic::Status>>;

    async fn join(&self, _: Request<Streaming<JoinRequest>>) -> Answer<Self::JoinStream> {
        Ok(Response::new(tokio_stream::empty()))
    }
}

#[tonic::async_trait]
impl SessionService for Stub {
    type WatchSessionStream = Empty<Result<WatchSessionResponse, tonic::Status>>;

    async fn create_session(&self, _: Request<CreateSessionRequest>) -> Answer<CreateSessionResponse> {
        Ok(Response::new(Default::default()))
    }

    async fn get_session(&self, _: Request<GetSessionRequest>) -> Answer<GetSessionResponse> {
        Ok(Response::new(Default::default()))
    }

    async fn list_sessions(&self, _: Request<ListSessionsRequest>) -> Answer<ListSessionsResponse> {
        Ok(Response::new(Default::default()))
    }

    async fn watch_session(&self, _: Request<WatchSessionRequest>) -> Answer<Self::WatchSessionStream> {
        Ok(Response::new(tokio_stream::empty()))
    }

    async fn cancel_session(&self, _: Request<CancelSessionRequest>) -> Answer<CancelSessionResponse> {
        Ok(Response::new(Default::default()))
    }

    async fn delete_session(&self, _: Request<DeleteSessionRequest>) -> Answer<DeleteSessionResponse> {
        Ok(Response::new(Default::default()))
    }
}

async fn calls(channel: Channel) {
    let (mut agents, mut sessions) =
        (AgentServiceClient::new(channel.clone()), SessionServiceClient::new(channel));
    let _: Answer<Streaming<JoinResponse>> = agents.join(tokio_stream::empty::<JoinRequest>()).await;
    let _: Answer<CreateSessionResponse> = sessions.create_session(CreateSessionRequest::default()).await;
    let _: Answer<GetSessionResponse> = sessions.get_session(GetSessionRequest::default()).await;
    let _: Answer<ListSessionsResponse> = sessions.list_sessions(ListSessionsRequest::default()).await;
    let _: Answer<Streaming<WatchSessionResponse>> =
        sessions.watch_session(WatchSessionRequest::default()).await;
    let _: Answer<CancelSessionResponse> = sessions.cancel_session(CancelSessionRequest::default()).await;
    let _: Answer<DeleteSessionResponse> = sessions.delete_session(DeleteSessionRequest::default()).await;
}

/// Checks the traits of an enumeration, and the number of each value.
macro_rules! values {
    ($type:ident: $($value:ident = $number:literal),+) => {
        implements!($type => Copy + Debug + Default + Hash + Ord + Into<i32> + TryFrom<i32>);
        $(
            assert_eq!($type::$value as i32, $number);
            assert_eq!($type::from_str_name($type::$value.as_str_name()), Some($type::$value));
        )+
    };
}

#[test]
fn values_keep_their_numbers() {
    values!(Encoding:
        Unspecified = 0, Values = 1, Bytes = 2
    );
    values!(Algorithm:
        Unspecified = 0, Adaptive = 1, Paper = 2, Descent = 3
    );
    values!(ErrorReason:
        Unspecified = 0, InvalidField = 1, BadCredential = 2, NotAllowed = 3, NoSession = 4, KeyReused = 5,
        MessageLimitTooLow = 6, AgentChanged = 7, Replaced = 8, Silent = 9, TooLarge = 10, Full = 11,
        Busy = 12, Moving = 13, StoreUnavailable = 14, Unreadable = 15
    );
    values!(Sense:
        Unspecified = 0, Minimize = 1, Maximize = 2
    );
    values!(Relation:
        Unspecified = 0, AtMost = 1, AtLeast = 2, Equal = 3
    );
    values!(Status:
        Unspecified = 0, Converged = 1, RoundLimit = 2, TimeLimit = 3, Stalled = 4, Diverged = 5,
        NotMonotone = 6, Cancelled = 7, Failed = 8
    );
    values!(State:
        Unspecified = 0, Waiting = 1, Running = 2, Paused = 3, Finished = 4
    );
}

#[test]
fn services_keep_their_names() {
    assert_eq!(agent_service_server::SERVICE_NAME, "equipoise.v1.AgentService");
    assert_eq!(session_service_server::SERVICE_NAME, "equipoise.v1.SessionService");
    let descriptors: &'static [u8] = DESCRIPTORS;
    assert!(String::from_utf8_lossy(descriptors).contains("equipoise/v1/agent.proto"));
}
