//! Join, create and watch Equipoise sessions.
//!
//! An [`Agent`] is a closure or an [`Oracle`] that returns a gradient. It runs on a thread of its own, so it
//! can take as long as it needs. Calls and streams are retried when the connection breaks.
//!
//! ```
//! use equipoise_client::{Agent, Block, Client, Options, Problem, Seat, Status};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let server = equipoise_server::Server::start(equipoise_server::Settings::embedded()).await?;
//! # let url = server.url();
//! let client = Client::new(&url)?;
//! let problem = Problem::new(vec![Block::new("a", 1), Block::new("b", 1)], vec![])?;
//! let created = client.create(&problem, &Options::default()).await?;
//!
//! // Two firms sell at the price 10 - supply. Each would run its part on its own machine.
//! let firm = |name: &str, rival: &'static str, cost: f64| {
//!     let agent = Agent::from_fn(move |own, others| 2.0 * &own + &others[rival] + cost - 10.0);
//!     client.join(Seat::new(&created.id, name, &created.tokens[name]), agent)
//! };
//! let (a, _) = tokio::try_join!(firm("a", "b", 1.0), firm("b", "a", 4.0))?;
//! assert_eq!(a.status, Status::Converged);
//! assert!((a.agents[0].solution[0] - 4.0).abs() < 1e-4);
//! # Ok(()) }
//! ```

mod calls;
mod client;
mod error;
mod join;
mod retry;
mod session;
mod solve;
mod worker;

pub use client::{Client, ClientBuilder};
pub use equipoise_solver::{
    Agent, AgentOutcome, Algorithm, Block, Constraint, ConstraintOutcome, Domain, Error as InvalidInput,
    Fault, LocalSolver, Matrix, Method, Metric, Options, Oracle, Others, Outcome, Penalty, Point, Problem,
    Progress, Proposal, Prox, Relation, Sample, Sees, Sense, Status, Step, Subproblem, Team, WarmStart,
};
pub use error::Error;
pub use join::{Joined, Seat};
pub use ndarray;
pub use session::{AgentState, Created, Session, State};
