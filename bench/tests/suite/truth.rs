//! `converged` means the answer: games whose first residual says nothing, against planted and closed-form solutions.

use equipoise_bench::families::{GUISES, Planted};
use equipoise_solver::{
    Agent, Block, Constraint, Domain, Matrix, Method, Options, Outcome, Problem, Relation, Sees, Sense,
    Status, run,
};
use ndarray::{Array1, Array2, array};
use rayon::prelude::*;

use crate::support::*;

fn planted_games_are_solved(seeds: std::ops::Range<u64>) {
    let games: Vec<_> =
        GUISES.iter().flat_map(|guise| seeds.clone().map(move |seed| (guise, seed))).collect();
    let is_covered = |&(guise, seed): &(&&str, u64)| {
        let game = Planted::new(guise, seed);
        let outcome = game.solve(&options(Method::Auto, |options| options.max_rounds = 3000)).unwrap();
        assert_eq!(outcome.status, Status::Converged, "{guise} {seed}: {}", outcome.message);
        assert!(game.error(&outcome) <= 1e-3, "{guise} {seed}: off by {}", game.error(&outcome));
        outcome
            .agents
            .iter()
            .zip(game.errors(&outcome))
            .all(|(agent, error)| error <= 10.0 * agent.error_estimate.unwrap())
    };
    let covered = games.par_iter().filter(|game| is_covered(game)).count();
    assert!(100 * covered >= 95 * games.len(), "the estimate covers {covered} of {}", games.len());
}

#[test]
fn no_guise_hides_the_planted_solution() {
    planted_games_are_solved(0..4);
}

#[test]
#[ignore = "slow: 880 games"]
fn no_guise_hides_the_planted_solution_in_many_games() {
    planted_games_are_solved(100..140);
}

/// Agents of one variable, each of which sees the sum of the others.
fn scalars(
    count: usize,
    declare: impl Fn(Block) -> Block,
    total: Option<f64>,
    gradient: impl Fn(usize, f64, f64) -> f64 + Clone + Send + 'static,
) -> Outcome {
    let block = |at| {
        let mut block = Block::new(format!("a{at}"), 1);
        block.sees = Sees::Sum;
        declare(block)
    };
    let cap = total.map(|total| {
        let term =
            |cap: Constraint, at| cap.with_term(format!("a{at}"), Matrix::sparse((1, 1), [(0, 0, 1.0)]));
        (0..count).fold(Constraint::new("cap", Relation::AtMost, vec![total]), term)
    });
    let agent = |at| {
        let gradient = gradient.clone();
        Agent::from_fn(move |own, others| array![gradient(at, own[0], others.sum().unwrap()[0])])
    };
    let problem = Problem::new((0..count).map(block).collect(), cap.into_iter().collect()).unwrap();
    run(&problem, &Options::default(), &mut (0..count).map(agent).collect::<Vec<_>>()).unwrap()
}

fn seller(lower: f64, start: f64) -> impl Fn(Block) -> Block {
    move |mut block| {
        block.start = Some(vec![start]);
        block.with_sense(Sense::Maximize).with_domain(Domain::between(lower, f64::INFINITY))
    }
}

#[track_caller]
fn assert_at(outcome: &Outcome, solution: &[f64]) {
    assert_eq!(outcome.status, Status::Converged, "{:?}: {}", &solution[..2], outcome.message);
    let largest = solution.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    assert!(
        joint(outcome).iter().zip(solution).all(|(x, y)| (x - y).abs() <= 2e-4 * largest),
        "{:?}",
        joint(outcome)
    );
}

#[test]
fn users_share_a_link_in_proportion_to_their_weights() {
    let outcome = scalars(4, seller(1e-12, 1e-12), Some(3.0), |at, rate, _| [1.0, 3.0, 4.0, 7.0][at] / rate);
    assert_at(&outcome, &[0.2, 0.6, 0.8, 1.4]);
}

#[test]
fn a_huge_gradient_against_a_bound_excuses_no_other() {
    let boxed = |block: Block| block.with_domain(Domain::between(0.0, 5.0));
    let gradient =
        |at, own: f64, others: f64| [2.0 * own + others - 12.0, 2.0 * own + others - 13.0, -1e9][at];
    assert_at(&scalars(3, boxed, None, gradient), &[2.0, 3.0, 5.0]);
}

#[test]
fn players_steer_an_unstable_system() {
    for (growth, steps) in [(1.1_f64, 50), (1.2, 35), (1.05, 120)] {
        let effect =
            Array2::from_shape_fn(
                (steps, steps),
                |(t, s)| if s <= t { growth.powi((t - s) as i32) } else { 0.0 },
            );
        let drift = Array1::from_shape_fn(steps, |t| growth.powi(t as i32 + 1));
        let (curvature, push) = (effect.t().dot(&effect), effect.t().dot(&drift));
        let player = |(rival, price): (&'static str, f64)| {
            let (curvature, push) = (curvature.clone(), push.clone());
            Agent::from_fn(move |own, others| curvature.dot(&(&own + &others[rival])) + &push + price * &own)
        };
        let problem = Problem::new(vec![Block::new("a", steps), Block::new("b", steps)], vec![]).unwrap();
        let outcome = run(&problem, &Options::default(), &mut [("b", 1.0), ("a", 3.0)].map(player)).unwrap();

        // Together they act as one controller whose price is 3/4, which Riccati's recursion solves.
        let mut values = vec![1.0];
        (1..steps)
            .for_each(|t| values.push(1.0 + growth * growth * 0.75 * values[t - 1] / (0.75 + values[t - 1])));
        let mut state = 1.0;
        let control = |value: &f64| {
            let control = -growth * state * value / (0.75 + value);
            state = growth * state + control;
            control
        };
        let total: Vec<f64> = values.iter().rev().map(control).collect();
        assert_at(
            &outcome,
            &[0.75, 0.25].iter().flat_map(|share| total.iter().map(move |u| share * u)).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn a_contest_backs_off_from_zero_over_zero() {
    for count in [2, 3, 6] {
        let outcome = scalars(count, seller(0.0, 5.0), None, |_, own, others| {
            4.0 * others / (own + others).powi(2) - 1.0
        });
        assert_at(&outcome, &vec![4.0 * (count - 1) as f64 / (count * count) as f64; count]);
    }
}

#[test]
fn firms_under_a_cap_back_off_from_an_infinite_price() {
    // At the price 100 / total and a total of 10, a firm's marginal profit is 10 - own - cost.
    let profit = |at, own: f64, others: f64| 100.0 * others / (own + others).powi(2) - [1.0, 2.0, 3.0][at];
    let outcome = scalars(3, seller(0.0, 30.0), Some(10.0), profit);
    assert_at(&outcome, &[13.0 / 3.0, 10.0 / 3.0, 7.0 / 3.0]);
}

#[test]
fn entropy_keeps_the_points_off_the_edge_of_a_simplex() {
    for method in [Method::Auto, Method::GoldenRatio] {
        let (payoffs, x, y) = (
            array![[3.0, -1.0, 0.5], [-2.0, 1.0, 0.0], [0.0, 4.0, -3.0]],
            array![0.9, 0.09, 0.01],
            array![0.02, 0.7, 0.28],
        );
        let (rows, columns, solution) = (payoffs.clone(), payoffs, [x.to_vec(), y.to_vec()].concat());
        let (a, b) = (x.clone(), y.clone());
        let mut agents = [
            Agent::from_fn(move |own, others| rows.dot(&(&others["y"] - &b)) + (&own / &a).ln()),
            Agent::from_fn(move |own, others| (&x - &others["x"]).dot(&columns) + (&own / &y).ln()),
        ];
        let problem = Problem::new(
            ["x", "y"].map(|name| Block::new(name, 3).with_domain(Domain::Simplex)).to_vec(),
            vec![],
        )
        .unwrap();
        assert_at(&run(&problem, &options(method, |_| ()), &mut agents).unwrap(), &solution);
    }
}

#[test]
fn a_solution_at_the_end_of_a_long_flat_way_is_found() {
    for (far, slope) in [(1e4, 1.0), (1e9, 1.0), (1e4, 1e-8), (1e8, 1e-8)] {
        let huber = move |_, own: f64, others: f64| {
            slope * ((own - far).clamp(-1.0, 1.0) + (own - others).clamp(-1.0, 1.0) / 2.0)
        };
        assert_at(&scalars(2, |block| block, None, huber), &[far; 2]);
    }
    for bound in [1e12, 1e20] {
        let outcome =
            scalars(2, |block| block.with_domain(Domain::between(0.0, bound)), None, |_, _, _| -1.0);
        assert_at(&outcome, &[bound; 2]);
        let declare = |block: Block| block.with_domain(Domain::between(-bound, 0.0));
        assert_at(&scalars(2, declare, Some(-4.0), |at, _, _| [-2.0, -5.0][at]), &[-4.0, 0.0]);
    }
}

#[test]
fn a_forgotten_sense_is_named() {
    let profit = |at, own: f64, others: f64| [12.0, 9.0][at] - 2.0 * own - others;
    let at_bounds = scalars(2, |block| block.with_domain(Domain::between(0.0, 20.0)), None, profit);
    assert!(
        at_bounds.message.contains("`sense`") && at_bounds.message.contains("concave"),
        "{}",
        at_bounds.message
    );
    let free = scalars(2, |block| block, None, profit);
    assert!(free.status == Status::NotMonotone && free.message.contains("`sense`"), "{}", free.message);
    let rightly = scalars(2, seller(0.0, 0.0), None, |_, own, others| -1.0 - 2.0 * own - others);
    assert!(rightly.status == Status::Converged && !rightly.message.contains("sense"), "{}", rightly.message);
}

#[test]
fn a_kink_ends_the_session_and_is_named() {
    for kink in [0.0, 2.5] {
        let gradient = move |at, own: f64, others: f64| match at {
            0 => 2.0 * (own - 1.0) + others - kink,
            _ => own - kink + 0.3 * (others - 1.0) + 1.0 + 3.0 * (own - kink).signum(),
        };
        let start = |mut block: Block| {
            block.start = Some(vec![7.0]);
            block
        };
        let outcome = scalars(2, start, None, gradient);
        assert!(outcome.status == Status::Stalled && outcome.rounds < 1000, "{kink}: {outcome:?}");
        assert!(outcome.message.contains("\"a1\" jumps by 6.0"), "{kink}: {}", outcome.message);
    }
}

#[test]
fn units_inside_a_block_cost_few_rounds() {
    for seed in 0..4 {
        let (plain, mut random) = (equipoise_bench::families::strongly_convex(40, 10.0, seed), noise(seed));
        let (mut game, units) = (plain.clone(), Array1::from_shape_fn(80, |_| 100f64.powf(random())));
        game.matrix = &game.matrix * &units * units.view().insert_axis(ndarray::Axis(1));
        game.offset *= &units;
        let [plain, outcome] = [&plain, &game].map(|game| game.solve(&Options::default()).unwrap());
        assert!(outcome.status == Status::Converged && outcome.rounds <= 200, "{seed}: {}", outcome.rounds);
        assert_at(&plain, &(Array1::from(joint(&outcome)) * &units).to_vec());
    }
}
