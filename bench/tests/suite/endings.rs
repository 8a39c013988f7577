//! The endings other than `converged`: each is found early, explained, and comes with the best point.

use equipoise_bench::Instance;
use equipoise_bench::families::{quadratic, strongly_convex};
use equipoise_solver::{Agent, Domain, Method, Outcome, Status, run};
use ndarray::array;

use crate::support::*;

#[track_caller]
fn assert_ends(outcome: &Outcome, status: Status, within: u64, words: &[&str]) {
    assert_eq!(outcome.status, status, "{}", outcome.message);
    assert!(outcome.rounds <= within, "{} rounds", outcome.rounds);
    assert!(words.iter().all(|word| outcome.message.contains(word)), "{}", outcome.message);
}

fn with_agents(game: &Instance, mut agents: Vec<Agent>, tolerance: f64) -> Outcome {
    run(
        &game.problem().unwrap(),
        &options(Method::Auto, |options| options.tolerance = tolerance),
        &mut agents,
    )
    .unwrap()
}

#[test]
fn an_oracle_in_single_precision_stalls_at_its_floor() {
    for seed in 0..6 {
        let game = quadratic(12, 10f64.powi(seed as i32 % 3), seed);
        let single = |agent: usize| {
            let (rows, offset) = (game.matrix.mapv(|x| x as f32), game.offset.mapv(|x| x as f32));
            let (span, other) = (game.span(agent), ["a2", "a1"][agent]);
            Agent::from_fn(move |own, others| {
                let parts =
                    if agent == 0 { [own, others[other].view()] } else { [others[other].view(), own] };
                let point: ndarray::Array1<f32> = parts.iter().flatten().map(|&x| x as f32).collect();
                (rows.dot(&point) + &offset).slice(ndarray::s![span.clone()]).mapv(f64::from)
            })
        };
        let outcome = with_agents(&game, vec![single(0), single(1)], 1e-12);
        assert_ends(&outcome, Status::Stalled, 1000, &["floor", "noise or rounding"]);
        assert!(natural_residual(&game, &outcome) < 1e-5 * length(&game.offset), "{}", outcome.message);
    }
}

#[test]
fn a_noisy_oracle_stalls_at_its_floor_and_is_named() {
    for (seed, level) in (0..4).flat_map(|seed| [(seed, 1e-2), (seed, 1e-5)]) {
        let (game, mut random) = (strongly_convex(10, 5.0, seed), noise(seed));
        let agents = distorted(&game, move |agent, _, gradient| {
            gradient.mapv(|x| x + agent as f64 * level * random())
        });
        let outcome = with_agents(&game, agents, 1e-10);
        assert_ends(&outcome, Status::Stalled, 400, &["floor", "\"a2\""]);
        assert!(natural_residual(&game, &outcome) < 30.0 * level, "{}", outcome.message);
    }
}

#[test]
fn a_tolerance_below_rounding_ends_at_the_floor() {
    let game = quadratic(10, 1e3, 1);
    let outcome = game
        .solve(&options(Method::Auto, |options| (options.tolerance, options.absolute_tolerance) = (0.0, 0.0)))
        .unwrap();
    assert!(
        matches!(outcome.status, Status::Converged | Status::Stalled) && outcome.rounds < 500,
        "{}",
        outcome.message
    );
    assert!(outcome.threshold > 0.0 && outcome.residual < 1e-13 * length(&game.offset));
}

#[test]
fn a_game_without_a_solution_diverges_early() {
    let unbounded = Instance::affine(&[1], array![[0.0]], array![1.0]);
    let singular = Instance::affine(&[1, 1], array![[1.0, 1.0], [1.0, 1.0]], array![1.0, -0.3]);
    let infeasible = Instance::affine(&[1, 1], array![[0.0, 1.0], [-1.0, 0.0]], array![1.0, -1.0])
        .on(Domain::between(0.0, f64::INFINITY));
    for game in [unbounded, singular, infeasible] {
        assert_ends(
            &game.solve(&Default::default()).unwrap(),
            Status::Diverged,
            500,
            &["no solution", "agent"],
        );
    }
}

#[test]
fn a_solution_far_away_is_found() {
    for flatness in [1e-4, 1e-7] {
        let game = Instance::affine(&[1, 1], array![[1.0 + flatness, 1.0], [1.0, 1.0]], array![1.0, -0.3]);
        assert_solved(&game, &game.solve(&Default::default()).unwrap(), flatness);
    }
}

#[test]
fn a_wrong_sign_is_not_monotone_and_the_agent_is_named() {
    let game = strongly_convex(8, 1.0, 1);
    let agents = distorted(&game, |agent, _, gradient| if agent == 1 { -gradient } else { gradient });
    let outcome = with_agents(&game, agents, 1e-6);
    assert_ends(&outcome, Status::NotMonotone, 1500, &["\"a2\"", "sign"]);
    let concave =
        Instance::affine(&[1], array![[-1.0]], array![-1.0]).on(Domain::between(0.0, f64::INFINITY));
    assert_ends(&concave.solve(&Default::default()).unwrap(), Status::NotMonotone, 1500, &["\"a1\""]);
}

#[test]
fn the_round_limit_returns_the_best_point() {
    let game = quadratic(30, 1.0, 1);
    let outcome = game.solve(&options(Method::Auto, |options| options.max_rounds = 12)).unwrap();
    assert_ends(&outcome, Status::RoundLimit, 12, &["12 rounds", "max_rounds"]);
    assert_eq!(
        outcome.residual,
        outcome.history.iter().map(|sample| sample.residual).fold(f64::MAX, f64::min)
    );
    assert!((natural_residual(&game, &outcome) / outcome.residual - 1.0).abs() < 1e-9);
}

#[test]
fn a_bad_gradient_fails_the_session_and_names_the_agent() {
    let game = quadratic(4, 1.0, 1);
    for (calls_before, words) in [(0, "NaN"), (9, "NaN"), (0, "expected 4 numbers, got 3")] {
        let mut calls = 0;
        let agents = distorted(&game, move |agent, _, gradient| {
            calls += agent;
            match words {
                _ if calls <= calls_before => gradient,
                "NaN" => gradient * f64::NAN,
                _ => array![0.0, 0.0, 0.0],
            }
        });
        assert_ends(
            &with_agents(&game, agents, 1e-6),
            Status::Failed,
            if calls_before == 0 { 1 } else { 20 },
            &["\"a2\"", words],
        );
    }
}

#[test]
fn a_block_can_ask_for_a_tolerance_of_its_own() {
    let mut game = quadratic(20, 100.0, 1);
    game.blocks[1].tolerance = Some(1e-8);
    let outcome = game.solve(&options(Method::Auto, |options| options.tolerance = 1e-2)).unwrap();
    assert_solved(&game, &outcome, "own tolerance");
    assert!(length(&game.operator(&joint(&outcome)).slice(ndarray::s![20..]).to_owned()) <= 1.01e-8);
}
