//! Private terms: exact, inexact with slack, and wrong without saying so.

use equipoise_bench::Instance;
use equipoise_bench::families::strongly_convex;
use equipoise_solver::{Agent, Domain, Fault, Method, Options, Outcome, Penalty, Prox, Status, run};
use ndarray::ArrayViewMut1;

use crate::support::*;

/// The projection on the box from -0.5 to 0.5, pulled inwards by up to `error`.
struct Clip<N> {
    error: f64,
    is_honest: bool,
    random: N,
}

impl<N: FnMut() -> f64 + Send> Prox for Clip<N> {
    fn prox(&mut self, mut point: ArrayViewMut1<'_, f64>, weight: f64) -> Result<f64, Fault> {
        let mut slack = 0.0;
        for x in &mut point {
            let clipped = x.clamp(-0.5, 0.5) * (1.0 - self.error * (self.random)().abs());
            let subgradient = weight * (*x - clipped);
            slack += 0.5 * subgradient.abs() - subgradient * clipped;
            *x = clipped;
        }
        Ok(if self.is_honest { slack.max(0.0) } else { 0.0 })
    }
}

/// Solves with the first agent's box kept private, and returns the game in which it is public.
fn solve(seed: u64, options: &Options, hide: impl FnOnce(Agent) -> Agent) -> (Instance, Outcome) {
    let mut game = strongly_convex(8, 5.0, seed).with_constants();
    let mut agents = agents(&game);
    let first = hide(agents.remove(0));
    agents.insert(0, first);
    let outcome = run(&game.problem().unwrap(), options, &mut agents).unwrap();
    game.blocks[0].domain = Domain::between(-0.5, 0.5);
    (game, outcome)
}

fn clip(error: f64, is_honest: bool) -> impl FnOnce(Agent) -> Agent {
    move |agent| agent.with_prox(Clip { error, is_honest, random: noise(1) })
}

#[test]
fn a_private_term_gives_the_answer_of_the_public_one() {
    for seed in 0..4 {
        let (game, outcome) = solve(seed, &Options::default(), clip(0.0, true));
        assert_solved(&game, &outcome, seed);
        let (mut game, outcome) = solve(seed, &Options::default(), |agent| {
            agent.with_term(Domain::between(-0.5, 0.5), Penalty::new(2.0, 1.0))
        });
        game.blocks[0].penalty = Penalty::new(2.0, 1.0);
        assert_solved(&game, &outcome, seed);
    }
}

#[test]
fn dm_certifies_its_average_under_a_private_term() {
    let (game, outcome) = solve(1, &options(Method::Dm, |options| options.gap = Some(0.5)), |agent| {
        agent.with_term(Domain::between(-0.5, 0.5), Penalty::default())
    });
    let exact = ndarray::Array1::from(joint(&game.solve(&Options::default()).unwrap()));
    assert_eq!(outcome.status, Status::Converged, "{}", outcome.message);
    // The game is 1-strongly monotone, so the gap is at least half the squared distance to the solution.
    assert!(outcome.residual.is_finite() && length(&(exact - ndarray::Array1::from(joint(&outcome)))) <= 1.0);
}

#[test]
fn a_start_that_only_solves_the_public_game_is_no_answer() {
    let game = Instance::affine(&[1], ndarray::array![[1.0]], ndarray::array![0.0]);
    let mut agents = [agents(&game).remove(0).with_term(Domain::between(2.0, 3.0), Penalty::default())];
    let outcome = run(&game.problem().unwrap(), &Options::default(), &mut agents).unwrap();
    assert_eq!((outcome.status, joint(&outcome)), (Status::Converged, vec![2.0]));
}

#[test]
fn slack_counts_against_convergence() {
    for (seed, error) in (0..3).flat_map(|seed| [1e-3, 1e-5, 1e-9, 1e-12].map(|error| (seed, error))) {
        let (game, outcome) = solve(seed, &Options::default(), clip(error, true));
        assert_eq!(
            outcome.status,
            if error < 1e-8 { Status::Converged } else { Status::Stalled },
            "{error}: {}",
            outcome.message
        );
        assert!(outcome.rounds < 1000 && (error < 1e-8 || outcome.message.contains("\"a1\"")), "{outcome:?}");
        // What the agent could still gain within its box is no more than the certificate allows.
        let (point, slope) = (joint(&outcome), game.operator(&joint(&outcome)));
        let gain: f64 = (0..8).map(|at| slope[at] * point[at] + 0.5 * slope[at].abs()).sum();
        assert!(gain <= outcome.agents[0].residual * 8f64.sqrt(), "{error}");
    }
}

#[test]
fn a_prox_that_is_slightly_wrong_without_saying_so_stalls() {
    for seed in 0..4 {
        let (_, outcome) = solve(seed, &Options::default(), clip(1e-3, false));
        assert!(
            outcome.status == Status::Stalled && outcome.rounds < 1000 && outcome.message.contains("\"a1\""),
            "{outcome:?}"
        );
    }
}

#[test]
fn misuse_of_a_private_term_is_explained() {
    let mut game = strongly_convex(2, 1.0, 0).with_constants();
    let private =
        |game: &Instance| agents(game).into_iter().map(|agent| clip(0.0, true)(agent)).collect::<Vec<_>>();
    let refusal =
        run(&game.problem().unwrap(), &options(Method::Eg, |_| ()), &mut private(&game)).unwrap_err();
    assert!(refusal.to_string().contains("\"a1\": private term"));
    for (domain, penalty, words) in [
        (Domain::between(1.0, 2.0), 0.0, "private prox: expected a point of the domain"),
        (Domain::Free, 1.0, "public penalty"),
    ] {
        (game.blocks[0].domain, game.blocks[0].penalty.l1) = (domain, penalty);
        let outcome = run(&game.problem().unwrap(), &Options::default(), &mut private(&game)).unwrap();
        assert!(outcome.status == Status::Failed && outcome.message.contains(words), "{}", outcome.message);
    }
}

#[test]
fn leaps_past_a_private_bound_do_not_drive_the_weights_up() {
    for seed in 0..40 {
        // Each variable has a unit of its own, so the points crawl and invite leaps.
        let (mut game, mut random) = (strongly_convex(4, 100.0, seed), noise(seed + 1));
        let units = ndarray::Array1::from_shape_fn(8, |_| 100f64.powf(random()));
        game.matrix = &game.matrix * &units * units.view().insert_axis(ndarray::Axis(1));
        game.offset *= &units;
        let hide = |(at, agent): (usize, Agent)| {
            let upper = game.span(at).map(|at| 0.5 / units[at]).collect();
            agent.with_term(Domain::Box { lower: vec![0.0], upper }, Penalty::default())
        };
        let mut agents: Vec<Agent> = agents(&game).into_iter().enumerate().map(hide).collect();
        let outcome = run(&game.problem().unwrap(), &Options::default(), &mut agents).unwrap();
        assert!(outcome.status == Status::Converged && outcome.rounds <= 5000, "{seed}: {}", outcome.rounds);
    }
}
