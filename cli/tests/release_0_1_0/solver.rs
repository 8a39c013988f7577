use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use equipoise_client::ndarray::{Array1, ArrayView1, ArrayView2, ArrayViewMut1};
use equipoise_solver::{
    Agent, AgentOutcome, Algorithm, Block, Checkpoint, Constraint, ConstraintOutcome, Domain, Driver, Error,
    Fault, LocalSolve, LocalSolver, Matrix, Method, Metric, Options, Oracle, Others, Outcome, Penalty, Point,
    Problem, Progress, Proposal, Prox, Relation, Reply, Round, Sample, Sees, Sense, Status, Step, Subproblem,
    Task, WarmStart, run, vector,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Plain, assert_near};

const _: fn() = || {
    implements!(
        AgentOutcome, Algorithm, Block, Checkpoint, Constraint, ConstraintOutcome, Domain, Error, Matrix,
        Method, Metric, Options, Others, Outcome, Penalty, Point, Problem, Progress, Proposal, Relation, Reply,
        Round, Sample, Sees, Sense, Status, Step, Subproblem, Task, WarmStart => Clone + Debug + Plain
    );
    implements!(
        AgentOutcome, Algorithm, Block, Constraint, ConstraintOutcome, Domain, Error, Matrix, Method, Metric,
        Options, Others, Outcome, Penalty, Point, Progress, Proposal, Relation, Reply, Sample, Sees, Sense,
        Status, Step, Subproblem, Task, WarmStart => PartialEq
    );
    implements!(
        AgentOutcome, Algorithm, ConstraintOutcome, Domain, Method, Metric, Options, Others, Penalty, Point,
        Progress, Proposal, Reply, Sample, Sees, Sense, Task, WarmStart => Default
    );
    implements!(Algorithm, Method, Penalty, Progress, Relation, Sense, Status, Step => Copy);
    implements!(Algorithm, Error, Method, Relation, Sees, Sense, Status => Eq);
    implements!(Method, Status => Hash + Display);
    implements!(Method => FromStr<Err = Error>);
    implements!(AgentOutcome, ConstraintOutcome, Outcome => Serialize);
    implements!(Algorithm, Method, Round, Sample, Status, Step => Serialize + DeserializeOwned);
    implements!(Error => std::error::Error);
    implements!(Driver => Debug + Plain);
    implements!(Agent, LocalSolve => Send + Unpin + 'static);
    implements!(Box<dyn Oracle>, Box<dyn Prox>, Box<dyn LocalSolver> => Send);
    implements!(Others => for<'a> std::ops::Index<&'a str, Output = Array1<f64>>);
    implements!(WarmStart => for<'a> From<&'a Outcome>);
    let _: fn(Fault) -> Box<dyn std::error::Error + Send + Sync> = |fault| fault;

    fields!(AgentOutcome { name: String, solution: Vec<f64>, residual: f64, oracle_calls: u64 });
    fields!(AgentOutcome { weight: Option<f64> });
    fields!(Block { name: String, size: usize, sense: Sense, domain: Domain, penalty: Penalty });
    fields!(Block { metric: Metric, start: Option<Vec<f64>>, sees: Sees, team: bool, radius: Option<f64> });
    fields!(Block { lipschitz: Option<BTreeMap<String, f64>>, tolerance: Option<f64>, cost: f64 });
    fields!(Constraint { name: String, relation: Relation, bound: Vec<f64>, tolerance: Option<f64> });
    fields!(Constraint { terms: BTreeMap<String, Matrix> });
    fields!(ConstraintOutcome { name: String, prices: Vec<f64>, violation: f64 });
    fields!(Error { field: String, message: String });
    fields!(Options { method: Method, tolerance: f64, absolute_tolerance: f64, gap: Option<f64> });
    fields!(Options { max_rounds: u64, time_limit: Option<Duration>, mixing_memory: u64 });
    fields!(Options { alphas: Option<Vec<f64>>, lambda: Option<f64>, warm_start: Option<WarmStart> });
    fields!(Outcome { status: Status, message: String, method: Method, rounds: u64, round_trips: u64 });
    fields!(Outcome { residual: f64, threshold: f64, gap_bound: Option<f64>, oracle_cost: f64 });
    fields!(Outcome { agents: Vec<AgentOutcome>, constraints: Vec<ConstraintOutcome>, history: Vec<Sample> });
    fields!(Penalty { l1: f64, l2: f64 });
    fields!(Point { own: Vec<f64>, others: Others });
    fields!(Progress { rounds: u64, round_trips: u64, residual: Option<f64>, threshold: f64 });
    fields!(Progress { gap_bound: Option<f64> });
    fields!(Proposal { point: Vec<f64>, subgradient: Vec<f64>, gradient: Vec<f64> });
    fields!(Proposal { calls: u64, slack: f64, curvature: f64 });
    fields!(Reply { gradient: Option<Vec<f64>>, proposal: Option<Proposal> });
    fields!(Sample { round: u64, residual: f64, agents: Vec<f64> });
    fields!(Step { weight: f64, accuracy: f64, floor: f64, curvature: f64, algorithm: Algorithm });
    fields!(Subproblem { frozen: Point, centre: Vec<f64>, step: Step });
    fields!(Task { evaluate: Option<Point>, propose: Option<Subproblem> });
    fields!(WarmStart { solutions: Vec<Vec<f64>>, weights: Vec<f64>, prices: Vec<Vec<f64>> });

    let _ = |sense| match sense {
        Sense::Minimize | Sense::Maximize => {}
    };
    let _ = |relation| match relation {
        Relation::AtMost | Relation::AtLeast | Relation::Equal => {}
    };
    let _ = [Algorithm::Adaptive, Algorithm::Paper, Algorithm::Descent];
    let _ = [Sees::All, Sees::Named(Vec::<String>::new()), Sees::Sum];
    let _ = [
        Domain::Free,
        Domain::Box { lower: vec![0f64], upper: vec![1f64] },
        Domain::Simplex,
        Domain::Simplices(vec![1usize]),
        Domain::Ball { centre: vec![0f64], radius: 1f64 },
    ];

    let _: fn(Agent, Domain, Penalty) -> Agent = Agent::with_term;
    let _: fn(&Agent) -> bool = Agent::has_private_term;
    let _: fn(&mut Agent, &Block, &Task) -> Result<Reply, Fault> = Agent::answer;
    let _: fn(&mut Agent, &Block, &Task, &AtomicBool) -> Result<Reply, Fault> = Agent::answer_until;
    let _: fn(String, usize) -> Block = Block::new;
    let _: fn(Block, Domain) -> Block = Block::with_domain;
    let _: fn(Block, Sense) -> Block = Block::with_sense;
    let _: fn(&Block) -> Result<(), Error> = Block::validate;
    let _: fn(&Block) -> Vec<f64> = Block::first_point;
    let _: fn(&Checkpoint) -> Vec<u8> = Checkpoint::to_bytes;
    let _: fn(&Problem, &[u8]) -> Result<Checkpoint, Error> = Checkpoint::from_bytes;
    let _: fn(String, Relation, Vec<f64>) -> Constraint = Constraint::new;
    let _: fn(Constraint, String, Matrix) -> Constraint = Constraint::with_term;
    let _: fn(f64, f64) -> Domain = Domain::between;
    let _: fn(Arc<Problem>, Options, &[bool]) -> Result<Driver, Error> = Driver::new;
    let _: fn(Arc<Problem>, Options, Checkpoint) -> Driver = Driver::resume;
    let _: fn(&Driver) -> Checkpoint = Driver::checkpoint;
    let _: fn(&Driver) -> &[bool] = Driver::private_terms;
    let _: fn(&Driver) -> Option<&Round> = Driver::round;
    let _: fn(&mut Driver, usize, Reply) -> Result<(), Error> = Driver::accept;
    let _: fn(&mut Driver, u64) = Driver::advance;
    let _: fn(&mut Driver, Status, String) = Driver::stop;
    let _: fn(&mut Driver, Status, &'static str) = Driver::stop;
    let _: fn(&Driver) -> Progress = Driver::progress;
    let _: fn(&Driver) -> Option<Outcome> = Driver::outcome;
    let _: fn(&'static str, String) -> Error = Error::new;
    let _: fn(String, &'static str) -> Error = Error::new;
    let _: fn(Error, &str, &str) -> Error = Error::within;
    let _: fn(&Block, &Subproblem) -> Result<LocalSolve, Error> = LocalSolve::new;
    let _: fn(&LocalSolve) -> &[f64] = LocalSolve::query;
    let _: fn(&mut LocalSolve, &Block, &[f64]) -> Result<Option<Proposal>, Fault> = LocalSolve::tell;
    let _: fn((usize, usize), Vec<(usize, usize, f64)>) -> Matrix = Matrix::sparse;
    let _: fn(ArrayView2<'_, f64>) -> Matrix = Matrix::dense;
    let _: fn(&Matrix) -> (usize, usize) = Matrix::shape;
    let _: fn(&Matrix) -> (usize, Option<(usize, usize, f64)>) =
        |of| (of.entries().len(), of.entries().next());
    let _: fn(Method) -> &'static str = Method::name;
    let _: fn(Method) -> bool = Method::needs_constants;
    let _: [fn(Vec<f64>) -> Result<Metric, Error>; 2] = [Metric::diagonal, Metric::dense];
    let _: [fn(&Metric) -> Option<&[f64]>; 2] = [Metric::as_diagonal, Metric::as_dense];
    let _: fn(&Metric) -> bool = Metric::is_identity;
    let _: fn(&Metric, f64, &mut [f64]) = Metric::apply;
    let _: fn(&Options, &Problem) -> Result<(), Error> = Options::validate;
    let _: fn(Vec<(String, Array1<f64>)>) -> Others = Others::named;
    let _: fn(Array1<f64>) -> Others = Others::summed;
    let _: for<'a> fn(&'a Others, &str) -> Option<&'a Array1<f64>> = Others::get;
    let _: fn(&Others) -> Option<&Array1<f64>> = Others::sum;
    let _: fn(&Others) -> Option<(&str, &Array1<f64>)> = |others| others.iter().next();
    let _: fn(Status, Method, String) -> Outcome = Outcome::new;
    let _: fn(Status, Method, &'static str) -> Outcome = Outcome::new;
    let _: for<'a> fn(&'a Outcome, &str) -> Option<&'a AgentOutcome> = Outcome::agent;
    let _: fn(f64, f64) -> Penalty = Penalty::new;
    let _: fn(Vec<f64>, Others) -> Point = Point::new;
    let _: fn(Vec<Block>, Vec<Constraint>) -> Result<Problem, Error> = Problem::new;
    let _: fn(&Problem) -> &[Block] = Problem::blocks;
    let _: fn(&Problem) -> &[Constraint] = Problem::constraints;
    let _: fn(&Problem) -> usize = Problem::size;
    let _: fn(&Problem, &str) -> Option<usize> = Problem::position;
    let _: fn(&Problem, usize) -> Range<usize> = Problem::span;
    let _: fn(&Problem, usize) -> Vec<usize> = Problem::seen_by;
    let _: fn(&Problem, &[f64]) -> Option<Vec<f64>> = Problem::sums_of_others;
    let _: fn(Vec<f64>, Vec<f64>, Vec<f64>) -> Proposal = Proposal::new;
    let _: fn(&Round) -> Option<&[f64]> = Round::point;
    let _: fn(&Round) -> Option<(&[f64], &[f64], &[Step])> = Round::subproblems;
    let _: fn(&Round, &Problem) -> Vec<Task> = |round, problem| round.tasks(problem).collect();
    let _: fn(Status) -> &'static str = Status::name;
    let _: fn(f64, f64) -> Step = Step::new;
    let _: fn(Point, Vec<f64>, Step) -> Subproblem = Subproblem::new;
    let _: fn(&Subproblem, f64) -> f64 = Subproblem::allowance;
    let _: fn(&Problem, &Options, &mut [Agent]) -> Result<Outcome, Error> = run;
    let _: fn(&[f64], &[f64]) -> f64 = vector::dot;
    let _: fn(&[f64]) -> f64 = vector::norm;
    let _: fn(&mut [f64], f64, &[f64]) = vector::add_scaled;
};

/// The cost of a firm that sells at the price `10 - a - b`. It has only the method that the trait requires.
pub struct Firm {
    rival: &'static str,
    cost: f64,
}

/// The equilibrium is a = 4, b = 1. With a at most 3 it is a = 3, b = 1.5.
pub const A: Firm = Firm { rival: "b", cost: 1.0 };
pub const B: Firm = Firm { rival: "a", cost: 4.0 };

impl Oracle for Firm {
    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        others: &Others,
        mut out: ArrayViewMut1<'_, f64>,
    ) -> Result<(), Fault> {
        out[0] = 2.0 * own[0] + others[self.rival][0] + self.cost - 10.0;
        Ok(())
    }
}

/// Firm a, which looks at its rival only when told that it has moved.
struct Frozen(f64);

impl Oracle for Frozen {
    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        _: &Others,
        mut out: ArrayViewMut1<'_, f64>,
    ) -> Result<(), Fault> {
        out[0] = 2.0 * own[0] + self.0 - 9.0;
        Ok(())
    }

    fn freeze(&mut self, others: &Others) -> Result<(), Fault> {
        self.0 = others["b"][0];
        Ok(())
    }
}

/// Firm a's private capacity of 3.
struct Capacity;

impl Prox for Capacity {
    fn prox(&mut self, mut point: ArrayViewMut1<'_, f64>, _: f64) -> Result<f64, Fault> {
        point[0] = point[0].min(3.0);
        Ok(0.0)
    }
}

impl LocalSolver for Capacity {
    fn propose(&mut self, _: &Block, task: &Subproblem) -> Result<Proposal, Fault> {
        let (margin, stiffness) = (9.0 - task.frozen.others["b"][0], 2.0 + task.step.weight);
        let free = (margin + task.step.weight * task.centre[0]) / stiffness;
        let point = free.min(3.0);
        Ok(Proposal::new(vec![point], vec![stiffness * (free - point)], vec![2.0 * point - margin]))
    }
}

pub fn duopoly() -> Problem {
    Problem::new(vec![Block::new("a", 1), Block::new("b", 1)], vec![]).unwrap()
}

#[track_caller]
pub fn assert_solution(outcome: &Outcome, expected: [f64; 2]) {
    assert_eq!(outcome.status, Status::Converged, "{}", outcome.message);
    assert_near(&["a", "b"].map(|name| outcome.agent(name).unwrap().solution[0]), &expected);
}

#[test]
fn every_kind_of_agent_finds_the_equilibrium() {
    for (agent, expected) in [
        (Agent::new(A), [4.0, 1.0]),
        (Agent::new(Frozen(f64::NAN)), [4.0, 1.0]),
        (Agent::from_fn(|own, others| 2.0 * &own + &others["b"] - 9.0), [4.0, 1.0]),
        (Agent::new(A).with_term(Domain::between(0.0, 3.0), Penalty::default()), [3.0, 1.5]),
        (Agent::new(A).with_prox(Capacity), [3.0, 1.5]),
        (Agent::new(A).with_solver(Capacity), [3.0, 1.5]),
    ] {
        assert_solution(
            &run(&duopoly(), &Options::default(), &mut [agent, Agent::new(B)]).unwrap(),
            expected,
        );
    }
}

#[test]
fn a_driver_by_hand_finds_the_price_of_a_constraint() {
    let one = || Matrix::sparse((1, 1), [(0, 0, 1.0)]);
    let cap = Constraint::new("cap", Relation::AtMost, vec![4.0]).with_term("a", one()).with_term("b", one());
    let problem = Arc::new(Problem::new(duopoly().blocks().to_vec(), vec![cap]).unwrap());
    let mut driver = Driver::new(problem.clone(), Options::default(), &[false; 2]).unwrap();
    while let Some(round) = driver.round().cloned() {
        for (at, (task, firm)) in round.tasks(&problem).zip([A, B]).enumerate() {
            driver.accept(at, Agent::new(firm).answer(&problem.blocks()[at], &task).unwrap()).unwrap();
        }
        driver.advance(1);
    }
    let outcome = driver.outcome().unwrap();
    assert_solution(&outcome, [3.5, 0.5]);
    assert_near(&outcome.constraints[0].prices, &[1.5]);
}

#[test]
fn methods_and_statuses_keep_their_names_and_numbers() {
    const ALL: &[Method] = Method::ALL;
    let methods = [
        (Method::Auto, "auto"),
        (Method::Dm, "dm"),
        (Method::Eg, "eg"),
        (Method::Dgda, "dgda"),
        (Method::CatEg, "cat-eg"),
        (Method::CatCatDagda, "cat-cat-dagda"),
        (Method::GoldenRatio, "golden-ratio"),
    ];
    for (at, (method, name)) in methods.into_iter().enumerate() {
        assert_eq!((method as usize, method.name(), name.parse()), (at, name, Ok(method)));
        assert!(ALL.contains(&method));
    }
    let statuses = [
        (Status::Converged, "converged"),
        (Status::RoundLimit, "round_limit"),
        (Status::TimeLimit, "time_limit"),
        (Status::Stalled, "stalled"),
        (Status::Diverged, "diverged"),
        (Status::NotMonotone, "not_monotone"),
        (Status::Cancelled, "cancelled"),
        (Status::Failed, "failed"),
    ];
    for (at, (status, name)) in statuses.into_iter().enumerate() {
        assert_eq!((status as usize, status.name()), (at, name));
    }
}
