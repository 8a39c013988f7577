//! The baselines, and what every method owes on unusual problems.

use std::sync::Arc;

use equipoise_bench::families::{polymatrix, quadratic, random_monotone, strongly_convex};
use equipoise_bench::{Instance, TrueGap};
use equipoise_solver::{Checkpoint, Domain, Driver, Method, Sense, Status, run};
use ndarray::s;

use crate::support::*;

#[test]
fn dgda_is_linear_under_weak_coupling_and_gives_up_under_strong() {
    let weak = strongly_convex(10, 0.8, 1).with_constants();
    let rounds = [1e-3, 1e-6, 1e-9].map(|tolerance| {
        let outcome = weak.solve(&options(Method::Dgda, |options| options.tolerance = tolerance)).unwrap();
        assert_solved(&weak, &outcome, tolerance);
        outcome.rounds
    });
    assert!(rounds[2] <= 30 && rounds[2] - rounds[1] <= rounds[1] - rounds[0] + 2, "{rounds:?}");
    for game in [
        strongly_convex(10, 30.0, 1),
        quadratic(10, 0.01, 2),
        quadratic(10, 0.01, 2).on(Domain::between(-1.0, 1.0)),
    ] {
        let outcome = game.with_constants().solve(&options(Method::Dgda, |_| ())).unwrap();
        assert!(
            matches!(outcome.status, Status::Diverged | Status::Stalled) && outcome.rounds < 1000,
            "{}",
            outcome.message
        );
    }
}

#[test]
fn both_catalyst_methods_reach_the_tolerance_and_the_gap() {
    for method in [Method::CatEg, Method::CatCatDagda] {
        for seed in 0..3 {
            let game = strongly_convex(6, 3.0, seed).with_constants();
            assert_solved(&game, &game.solve(&options(method, |_| ())).unwrap(), (method, seed));
            let game = quadratic(6, 100.0, seed).with_constants();
            let outcome = game.solve(&options(method, |options| options.gap = Some(1e-2))).unwrap();
            assert_eq!(outcome.status, Status::Converged, "{method}");
            assert!(TrueGap::new(&game).at(&joint(&outcome)) <= 1e-2);
        }
    }
}

#[test]
fn a_method_that_does_not_apply_says_why() {
    let refusal = |game: &Instance, method| game.solve(&options(method, |_| ())).unwrap_err().to_string();
    let three = polymatrix(3, 2, 1.0, false, 0);
    assert!(refusal(&three.clone().with_constants(), Method::CatEg).contains("two agents"));
    assert!(
        refusal(&polymatrix(2, 2, 1.0, true, 0).with_constants(), Method::CatCatDagda).contains("a team")
    );
    assert!(refusal(&three, Method::Eg).contains("agent \"a1\": lipschitz"));
    assert!(refusal(&three.on(Domain::Free).with_constants(), Method::Dm).contains("agent \"a1\": radius"));
}

#[test]
fn a_start_at_the_solution_converges_at_once_at_any_scale() {
    for (&method, scale) in Method::ALL.iter().flat_map(|method| [(method, 1.0), (method, 1e9)]) {
        let mut game = quadratic(7, 10.0, 3);
        let solution = game.solution.clone().unwrap();
        (game.matrix, game.offset) = (&game.matrix * scale, &game.offset * scale);
        (0..2)
            .for_each(|agent| game.blocks[agent].start = Some(solution.slice(s![game.span(agent)]).to_vec()));
        let outcome = game.with_constants().solve(&options(method, |_| ())).unwrap();
        assert_eq!(outcome.status, Status::Converged, "{method} at {scale}: {}", outcome.message);
        assert!(outcome.rounds <= 10 && outcome.threshold <= 1e-11 * scale, "{method}: {outcome:?}");
    }
}

#[test]
fn uncoupled_and_lone_agents_work() {
    let mut apart = polymatrix(3, 4, 10.0, false, 1);
    apart.matrix.slice_mut(s![8.., ..8]).fill(0.0);
    apart.matrix.slice_mut(s![..8, 8..]).fill(0.0);
    let apart = Instance::solved_by(&[4; 3], apart.matrix, apart.solution.unwrap());
    let lone = |is_team| polymatrix(1, 5, 3.0, is_team, 2);
    for game in
        [apart.clone(), lone(false), lone(true), strongly_convex(4, 0.0, 3)].map(Instance::with_constants)
    {
        for method in [Method::Auto, Method::Dm, Method::Eg, Method::GoldenRatio] {
            let outcome = game.solve(&options(method, |options| options.gap = Some(0.02))).unwrap();
            assert_eq!(outcome.status, Status::Converged, "{method}: {}", outcome.message);
            assert!(TrueGap::new(&game).at(&joint(&outcome)) <= 0.02);
            if method != Method::Dm || game.blocks.len() < 3 {
                assert_solved(&game, &game.solve(&options(method, |_| ())).unwrap(), method);
            }
        }
    }
}

#[test]
fn every_point_given_to_an_oracle_lies_in_the_domains() {
    for (&method, seed) in Method::ALL.iter().flat_map(|method| (0..12).map(move |seed| (method, seed))) {
        let game =
            if seed < 2 { quadratic(5, 100.0, seed).on(Domain::Simplex) } else { random_monotone(seed) }
                .with_constants();
        let (blocks, problem) = (game.blocks.clone(), game.problem().unwrap());
        let is_inside = move |agent: usize, x: &ndarray::Array1<f64>| {
            length(&(project(&blocks[agent].domain, x) - x)) < 1e-12
        };
        let check_own = is_inside.clone();
        let mut checking = distorted(&game, move |agent, own, gradient| {
            assert!(check_own(agent, own), "{method}");
            gradient
        });
        let brief = options(method, |options| options.max_rounds = 15);
        if run(&problem, &brief, &mut checking).is_ok() {
            play(&game, &brief, |round, _, _| {
                for joint in round.point().into_iter().chain(round.subproblems().map(|asked| asked.0)) {
                    assert!(
                        (0..game.blocks.len())
                            .all(|agent| is_inside(agent, &joint[game.span(agent)].to_vec().into()))
                    );
                }
            });
        }
    }
}

#[test]
fn a_maximiser_returns_the_gradient_of_its_payoff() {
    for &method in Method::ALL {
        let game = strongly_convex(4, 0.5, 1).with_constants();
        let mut flipped = game.clone();
        flipped.blocks[1].sense = Sense::Maximize;
        let mut agents = distorted(&game, |agent, _, gradient| if agent == 1 { -gradient } else { gradient });
        let brief = options(method, |options| options.max_rounds = 40);
        assert_eq!(run(&flipped.problem().unwrap(), &brief, &mut agents), game.solve(&brief));
    }
}

#[test]
fn every_method_goes_on_from_its_saved_state() {
    for &method in Method::ALL {
        let game = strongly_convex(4, 0.5, 2).with_constants();
        let (problem, options) =
            (Arc::new(game.problem().unwrap()), options(method, |options| options.max_rounds = 200));
        let resumed = play(&game, &options, |_, _, driver| {
            if driver.progress().rounds % 5 == 3 {
                let saved = Checkpoint::from_bytes(&problem, &driver.checkpoint().to_bytes()).unwrap();
                *driver = Driver::resume(problem.clone(), options.clone(), saved);
            }
        });
        match method {
            _ if method == Method::Auto || resumed.status == Status::Converged => {
                assert_solved(&game, &resumed, method)
            }
            _ => {
                // An early checkpoint leaves out the milestones from which the errors are estimated.
                let [resumed, whole] = [resumed, game.solve(&options).unwrap()].map(|mut outcome| {
                    outcome.agents.iter_mut().for_each(|agent| agent.error_estimate = None);
                    outcome
                });
                assert_eq!(resumed, whole, "{method}");
            }
        }
    }
}

#[test]
fn a_damaged_or_foreign_checkpoint_is_refused() {
    let problem = Arc::new(quadratic(3, 1.0, 0).problem().unwrap());
    let bytes =
        Driver::new(problem.clone(), Default::default(), &[false; 2]).unwrap().checkpoint().to_bytes();
    assert!((0..bytes.len()).all(|cut| Checkpoint::from_bytes(&problem, &bytes[..cut]).is_err()));
    assert!(
        Checkpoint::from_bytes(&quadratic(4, 1.0, 0).problem().unwrap(), &bytes)
            .unwrap_err()
            .message
            .contains("another problem")
    );
    assert!(
        Checkpoint::from_bytes(&problem, &[&[9], &bytes[1..]].concat())
            .unwrap_err()
            .message
            .contains("got 9")
    );
}
