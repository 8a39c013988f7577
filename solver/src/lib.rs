//! The mathematics of Equipoise: domains, local solvers, methods and certificates.
//!
//! There is no I/O, clock or async here. A [`Driver`] turns one round's replies into the next round's tasks,
//! an [`Agent`] answers a task, and [`run`] joins the two inside one process.
//!
//! ```
//! use equipoise_solver::{Agent, Block, Options, Problem, Status, run};
//!
//! // Two firms sell at the price 10 - supply, with unit costs of 1 and 4.
//! let problem = Problem::new(vec![Block::new("a", 1), Block::new("b", 1)], vec![])?;
//! let firm = |rival: &'static str, cost: f64| {
//!     Agent::from_fn(move |own, others| 2.0 * &own + &others[rival] + cost - 10.0)
//! };
//! let outcome = run(&problem, &Options::default(), &mut [firm("b", 1.0), firm("a", 4.0)])?;
//! assert_eq!(outcome.status, Status::Converged);
//! assert!((outcome.agents[0].solution[0] - 4.0).abs() < 1e-4);
//! # Ok::<(), equipoise_solver::Error>(())
//! ```

mod agent;
mod certificate;
mod driver;
mod ending;
mod error;
mod interior;
mod local;
mod method;
mod monitor;
mod norm;
mod options;
mod outcome;
mod plan;
mod problem;
mod residual;
mod round;
mod settled;
mod shared;
mod task;
mod team;
mod threads;
pub mod vector;
mod weights;

pub use agent::{Agent, LocalSolver, Oracle};
pub use driver::{Checkpoint, Driver, run};
pub use error::{Error, Fault};
#[doc(hidden)]
pub use interior::solve_conic;
pub use local::{LocalSolve, Prox};
pub use options::{Method, Options, Part, WarmStart};
pub use outcome::{AgentOutcome, ConstraintOutcome, Outcome, Progress, Sample, Status};
#[doc(hidden)]
pub use problem::Seen;
pub use problem::{Block, Constraint, Domain, Matrix, Metric, Penalty, Problem, Relation, Sees, Sense};
pub use round::Round;
pub use task::{Algorithm, Others, Point, Proposal, Reply, Step, Subproblem, Task};
pub use team::Team;
