use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::time::{Duration, SystemTime};

use equipoise_client::{
    Agent, AgentState, Block, Client, ClientBuilder, Created, Error, Fault, InvalidInput, Joined, Method,
    Options, Outcome, Progress, Seat, Session, State, Status,
};
use equipoise_server::{Server, Settings};

use crate::solver::{A, B, assert_solution, duopoly};
use crate::{Plain, sendable};

/// Compiles if the client's types of these names are the solver's.
macro_rules! reexports {
    ($($name:ident),+) => {
        $(let _: fn(equipoise_client::$name) -> equipoise_solver::$name = |same| same;)+
    };
}

const _: fn() = || {
    reexports!(Agent, AgentOutcome, Algorithm, Block, Constraint, ConstraintOutcome, Domain, Fault, Matrix);
    reexports!(Method, Metric, Options, Others, Outcome, Penalty, Point, Problem, Progress, Proposal);
    reexports!(Relation, Sample, Sees, Sense, Status, Step, Subproblem, WarmStart);
    let _: fn(InvalidInput) -> equipoise_solver::Error = |same| same;
    let _: fn(&dyn equipoise_client::Oracle) -> &dyn equipoise_solver::Oracle = |same| same;
    let _: fn(&dyn equipoise_client::Prox) -> &dyn equipoise_solver::Prox = |same| same;
    let _: fn(&dyn equipoise_client::LocalSolver) -> &dyn equipoise_solver::LocalSolver = |same| same;

    implements!(AgentState, Session, State => Clone + Debug + PartialEq + Plain);
    implements!(State => Copy + Eq + Display);
    implements!(ClientBuilder, Created, Seat => Clone + Plain);
    implements!(ClientBuilder => Default);
    implements!(Client => Clone + Debug + Send + Sync + Unpin + 'static);
    implements!(Joined => Send + 'static);
    implements!(Error => std::error::Error + From<InvalidInput> + Send + Sync + 'static);

    fields!(AgentState { name: String, connected: bool, solves_locally: bool, tasks: u64 });
    fields!(AgentState { task_time: Duration, pending_time: Duration });
    fields!(Created { id: String, tokens: BTreeMap<String, String> });
    fields!(Session { id: String, state: State, message: String, created: SystemTime, method: Method });
    fields!(Session { agents: Vec<AgentState>, progress: Progress, elapsed: Duration });
    fields!(Session { status: Option<Status>, outcome: Option<Outcome> });

    let _ = [State::Waiting, State::Running, State::Paused, State::Finished];
    let _: fn(InvalidInput) -> Error = Error::Invalid;
    let _: fn(tonic::Status) -> Error = Error::Refused;
    let _ = |error| match error {
        Error::Unreachable { url, cause, .. } => drop::<(String, String)>((url, cause)),
        Error::Agent { name, fault, outcome, .. } => {
            drop::<(String, Fault, Option<Box<Outcome>>)>((name, fault, outcome))
        }
        _ => {}
    };

    let _: fn(&str) -> Result<Client, Error> = Client::new;
    let _: fn(&str) -> ClientBuilder = Client::builder;
    let _: fn(ClientBuilder, String) -> ClientBuilder = ClientBuilder::key;
    let _: fn(ClientBuilder, &'static str) -> ClientBuilder = ClientBuilder::key;
    let _: fn(ClientBuilder, Vec<u8>) -> ClientBuilder = ClientBuilder::ca_certificate;
    let _: fn(ClientBuilder, &'static str, Vec<u8>) -> ClientBuilder = ClientBuilder::identity;
    let _: fn(ClientBuilder, Duration) -> ClientBuilder = ClientBuilder::patience;
    let _: fn(ClientBuilder) -> Result<Client, Error> = ClientBuilder::build;
    let _: fn(&Joined) -> Option<&Block> = Joined::block;
    let _: fn(&Joined) -> &BTreeMap<String, usize> = Joined::others;
    let _: fn(&str, &str, &str) -> Seat = Seat::new;
    let _: fn(Seat) -> Seat = Seat::oracle_only;
};

#[tokio::test(flavor = "multi_thread")]
async fn every_call_does_its_part_of_a_session() -> Result<(), Error> {
    let server = Server::start(Settings::embedded()).await.unwrap();
    let (client, problem, options) = (Client::new(&server.url())?, duopoly(), Options::default());

    let created: Created = sendable(client.create(&problem, &options)).await?;
    let seat = |name: &str| Seat::new(&created.id, name, &created.tokens[name]);
    let joined: Joined = sendable(client.take_seat(seat("a"), false)).await?;
    let (_, _, watched): (Outcome, Outcome, Outcome) = tokio::try_join!(
        sendable(joined.play(Agent::new(A))),
        sendable(client.join(seat("b").oracle_only(), Agent::new(B))),
        sendable(client.watch(&created.id, |_: &Session| {})),
    )?;
    assert_solution(&watched, [4.0, 1.0]);
    assert_solution(&sendable(client.wait(&created.id)).await?, [4.0, 1.0]);
    let session: Session = sendable(client.get(&created.id)).await?;
    assert_eq!(session.state, State::Finished);
    let () = sendable(client.delete(&created.id)).await?;

    let created: Created = sendable(client.create_once(&problem, &options, "once")).await?;
    let session: Session = sendable(client.cancel(&created.id)).await?;
    assert_eq!(session.status, Some(Status::Cancelled));
    let sessions: Vec<Session> = sendable(client.list()).await?;
    assert_eq!(sessions.len(), 1);

    let agents = vec![Agent::new(A), Agent::new(B)];
    assert_solution(&sendable(client.solve(&problem, &options, agents, |_: &Session| {})).await?, [4.0, 1.0]);
    Ok(())
}
