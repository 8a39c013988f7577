//! Checks that use none of the solver's geometry.

use std::sync::Arc;

use equipoise_bench::Instance;
use equipoise_solver::{
    Agent, Block, Domain, Driver, Method, Options, Outcome, Relation, Reply, Round, Status,
};
use ndarray::{Array1, s};

pub fn options(method: Method, change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.method = method;
    change(&mut options);
    options
}

pub fn joint(outcome: &Outcome) -> Vec<f64> {
    outcome.agents.iter().flat_map(|agent| agent.solution.clone()).collect()
}

pub fn length(vector: &Array1<f64>) -> f64 {
    vector.dot(vector).sqrt()
}

fn onto_simplex(x: &mut [f64]) {
    let mut ranked = x.to_vec();
    ranked.sort_by(|a, b| b.total_cmp(a));
    let levels = (1..=x.len()).map(|count| (ranked[..count].iter().sum::<f64>() - 1.0) / count as f64);
    let level = levels.fold(f64::MIN, f64::max);
    x.iter_mut().for_each(|x| *x = (*x - level).max(0.0));
}

pub fn project(domain: &Domain, x: &Array1<f64>) -> Array1<f64> {
    let mut out = x.to_vec();
    match domain {
        Domain::Box { lower, upper } => out.iter_mut().for_each(|x| *x = x.clamp(lower[0], upper[0])),
        Domain::Simplex => onto_simplex(&mut out),
        Domain::Simplices(sizes) => {
            let (first, second) = out.split_at_mut(sizes[0]);
            [first, second].into_iter().for_each(onto_simplex);
        }
        Domain::Ball { centre, radius } => {
            return (x - centre[0]) * (radius / length(&(x - centre[0]))).min(1.0) + centre[0];
        }
        _ => {}
    }
    out.into()
}

/// Dykstra's alternation between the l1 prox and the projection.
fn prox(block: &Block, x: &Array1<f64>, step: f64) -> Array1<f64> {
    let (mut point, mut first, mut second) = (x.clone(), x * 0.0, x * 0.0);
    for _ in 0..if block.penalty.l1 > 0.0 { 3000 } else { 1 } {
        let shrunk = (&point + &first).mapv(|x| x.signum() * (x.abs() - step * block.penalty.l1).max(0.0));
        first += &(&point - &shrunk);
        point = project(&block.domain, &(&shrunk + &second));
        second += &(shrunk - &point);
    }
    point
}

/// The natural residual, which is at most the norm of any element of `V + dpsi`.
pub fn natural_residual(game: &Instance, outcome: &Outcome) -> f64 {
    let (point, step) = (Array1::from(joint(outcome)), 0.01);
    let mut slope = game.operator(&joint(outcome));
    let mut square = 0.0;
    for (agent, block) in game.blocks.iter().enumerate() {
        let (x, mut slope) =
            (point.slice(s![game.span(agent)]).to_owned(), slope.slice_mut(s![game.span(agent)]));
        assert!(length(&(project(&block.domain, &x) - &x)) <= 1e-12, "outside the domain");
        for (constraint, result) in game.constraints.iter().zip(&outcome.constraints) {
            constraint.terms[&block.name]
                .entries()
                .for_each(|(row, column, entry)| slope[column] += entry * result.prices[row]);
        }
        let moved = prox(block, &(&x - (&slope + block.penalty.l2 * &x) * step), step) - x;
        square += moved.dot(&moved) / (step * step);
    }
    square.sqrt()
}

/// Checks the point by the tests' own arithmetic, at a level that the solver has no say in: the natural residual
/// must be within `tolerance` of the sizes of V at the start and of the constraints' bounds.
#[track_caller]
pub fn assert_solved_to(tolerance: f64, game: &Instance, outcome: &Outcome, case: impl std::fmt::Debug) {
    assert_eq!(outcome.status, Status::Converged, "{case:?}: {}", outcome.message);
    let start: Vec<f64> = game.blocks.iter().flat_map(Block::first_point).collect();
    let penalties: f64 =
        game.blocks.iter().map(|block| (block.penalty.l1 + block.penalty.l2) * block.size as f64).sum();
    let bounds: f64 =
        game.constraints.iter().flat_map(|constraint| &constraint.bound).map(|bound| bound.abs()).sum();
    let (natural, scale) =
        (natural_residual(game, outcome), length(&game.operator(&start)) + penalties + bounds);
    assert!(natural <= tolerance * scale + 1e-12, "{case:?}: {natural} at the scale {scale}");
    assert!(
        natural <= outcome.residual + 1e-3 * tolerance * scale + 1e-12,
        "{case:?}: {natural} for {}",
        outcome.residual
    );
    for constraint in &game.constraints {
        let mut excess = -Array1::from(constraint.bound.clone());
        for (name, matrix) in &constraint.terms {
            let x = &outcome.agent(name).unwrap().solution;
            matrix.entries().for_each(|(row, column, entry)| excess[row] += entry * x[column]);
        }
        let is_broken = |excess: &f64| match constraint.relation {
            Relation::AtMost => *excess > tolerance * scale,
            Relation::AtLeast => -excess > tolerance * scale,
            Relation::Equal => excess.abs() > tolerance * scale,
        };
        assert!(!excess.iter().any(is_broken), "{case:?}: {excess}");
    }
}

#[track_caller]
pub fn assert_solved(game: &Instance, outcome: &Outcome, case: impl std::fmt::Debug) {
    assert_solved_to(1e-6, game, outcome, case);
}

pub fn agents(game: &Instance) -> Vec<Agent> {
    game.oracles().into_iter().map(Agent::new).collect()
}

/// Plays a session, showing `watch` each round with its replies. It may swap the driver for another.
pub fn play(
    game: &Instance,
    options: &Options,
    mut watch: impl FnMut(&Round, &[Reply], &mut Driver),
) -> Outcome {
    let (problem, mut agents) = (Arc::new(game.problem().unwrap()), agents(game));
    let mut driver = Driver::new(problem.clone(), options.clone(), &vec![false; agents.len()]).unwrap();
    while let Some(round) = driver.round().cloned() {
        let answer = |(at, task)| Agent::answer(&mut agents[at], &game.blocks[at], &task).unwrap();
        let replies: Vec<Reply> = round.tasks(&problem).enumerate().map(answer).collect();
        watch(&round, &replies, &mut driver);
        replies.into_iter().enumerate().for_each(|(at, reply)| driver.accept(at, reply).unwrap());
        driver.advance(1);
    }
    driver.outcome().unwrap()
}

/// Agents whose gradients pass through `distort(agent, own block, gradient)`.
pub fn distorted(
    game: &Instance,
    distort: impl FnMut(usize, &Array1<f64>, Array1<f64>) -> Array1<f64> + Clone + Send + 'static,
) -> Vec<Agent> {
    let agent = |(at, mut oracle)| {
        let mut distort = distort.clone();
        Agent::from_fn(move |own, others| {
            let mut gradient = Array1::zeros(own.len());
            equipoise_solver::Oracle::freeze(&mut oracle, others).unwrap();
            equipoise_solver::Oracle::gradient(&mut oracle, own, others, gradient.view_mut()).unwrap();
            distort(at, &own.to_owned(), gradient)
        })
    };
    game.oracles().into_iter().enumerate().map(agent).collect()
}

/// Repeatable noise between -1 and 1.
pub fn noise(mut state: u64) -> impl FnMut() -> f64 + Clone + Send {
    move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }
}
