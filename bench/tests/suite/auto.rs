//! `auto`: its round counts, and its certificates on random games.

use equipoise_bench::Instance;
use equipoise_bench::families::{
    self, not_monotone, quadratic, random_monotone, strongly_convex, unsolvable,
};
use equipoise_solver::{Domain, Method, Options, Part, Status, WarmStart};
use ndarray::s;
use rayon::prelude::*;

use crate::support::*;

/// The most rounds for three seeds together, at size 30.
const CEILINGS: [(&str, u64); 17] = [
    ("quadratic-1", 270),
    ("quadratic-100", 190),
    ("quadratic-10000", 175),
    ("boxed", 105),
    ("priced", 165),
    ("matrix-game", 935),
    ("linear-program", 550),
    ("worst-bilinear", 380),
    ("worst-quadratic", 50),
    ("cournot", 105),
    ("capacity", 165),
    ("allocation", 80),
    ("teams", 85),
    ("lasso", 995),
    ("logistic", 170),
    ("quartic", 235),
    ("entropy", 135),
];

#[test]
fn each_family_stays_under_its_round_ceiling() {
    assert_eq!(families::ALL.len(), CEILINGS.len());
    let mut over = Vec::new();
    for (family, (name, ceiling)) in families::ALL.iter().zip(CEILINGS) {
        assert_eq!(family.name, name);
        let solve = |seed| {
            let game = (family.make)(30, seed);
            let outcome = game.solve(&Options::default()).unwrap();
            assert_solved(&game, &outcome, (name, seed));
            outcome.rounds
        };
        over.extend(Some((name, (100..103).map(solve).sum::<u64>())).filter(|(_, rounds)| *rounds > ceiling));
    }
    assert!(over.is_empty(), "{over:?}");
}

#[test]
fn large_games_stay_under_their_ceilings_whether_or_not_the_history_fits() {
    let cases = [
        ("matrix-game", 200, 1000, 950),
        ("worst-bilinear", 200, 1000, 600),
        ("worst-bilinear", 100, 60, 12_000),
    ];
    cases.into_par_iter().for_each(|(name, size, records, ceiling)| {
        let game = (families::ALL.iter().find(|family| family.name == name).unwrap().make)(size, 100);
        let memory = records * 24 * game.offset.len() as u64;
        let outcome = game.solve(&options(Method::Auto, |options| options.mixing_memory = memory)).unwrap();
        assert_solved(&game, &outcome, (name, size));
        assert!(outcome.rounds <= ceiling, "{name} {size}: {}", outcome.rounds);
    });
}

fn all_converge(seeds: std::ops::Range<u64>) {
    seeds.into_par_iter().for_each(|seed| {
        let game = random_monotone(seed);
        assert_solved(&game, &game.solve(&Options::default()).unwrap(), seed);
    });
}

fn none_lies(seeds: std::ops::Range<u64>) {
    seeds.into_par_iter().for_each(|seed| {
        for (game, has_no_solution) in [(not_monotone(seed), false), (unsolvable(seed), true)] {
            let outcome = game.solve(&Options::default()).unwrap();
            match outcome.status {
                Status::Converged if !has_no_solution => assert_solved(&game, &outcome, seed),
                Status::Diverged | Status::Stalled => {}
                Status::NotMonotone if !has_no_solution => assert_eq!(outcome.gap_bound, None),
                status => {
                    panic!("seed {seed}: {status} after {} rounds: {}", outcome.rounds, outcome.message)
                }
            }
            assert!(outcome.rounds < 20_000, "seed {seed}: {}", outcome.rounds);
        }
    });
}

#[test]
fn random_monotone_games_converge() {
    all_converge(0..60);
}

#[test]
fn games_without_a_guarantee_end_early_and_truthfully() {
    none_lies(0..10);
}

#[test]
#[ignore = "slow: 700 games"]
fn five_hundred_games_converge_and_two_hundred_get_no_false_certificate() {
    all_converge(1000..1500);
    none_lies(1000..1100);
}

/// The same game with one agent's variables multiplied by `unit`, and V by `gain`.
fn rescaled(game: &Instance, agent: usize, unit: f64, gain: f64) -> Instance {
    let (mut game, span) = (game.clone(), game.span(agent));
    game.matrix.slice_mut(s![span.clone(), ..]).mapv_inplace(|entry| entry / unit);
    game.matrix.slice_mut(s![.., span.clone()]).mapv_inplace(|entry| entry / unit);
    game.offset.slice_mut(s![span]).mapv_inplace(|entry| entry / unit);
    game.blocks[agent].penalty.l1 /= unit;
    if let Domain::Box { lower, upper } = &mut game.blocks[agent].domain {
        (lower[0], upper[0]) = (lower[0] * unit, upper[0] * unit);
    }
    (game.matrix, game.offset) = (&game.matrix * gain, &game.offset * gain);
    game.blocks.iter_mut().for_each(|block| block.penalty.l1 *= gain);
    game
}

#[test]
fn other_units_at_most_triple_the_rounds_to_the_same_accuracy() {
    let names = [
        "quadratic-1",
        "quadratic-100",
        "boxed",
        "priced",
        "linear-program",
        "worst-bilinear",
        "cournot",
        "teams",
        "lasso",
    ];
    families::ALL.par_iter().filter(|family| names.contains(&family.name)).for_each(|family| {
        let game = (family.make)(24, 7);
        let plain = game.solve(&Options::default()).unwrap();
        for (agent, unit, gain) in
            [(0, 1e4, 1.0), (0, 1e-4, 1.0), (1, 1e4, 1.0), (1, 1e-4, 1.0), (0, 1.0, 1e8), (0, 1.0, 1e-4)]
        {
            // Each block's own tolerance is the plain threshold, in its new units.
            let mut other = rescaled(&game, agent, unit, gain);
            for (at, block) in other.blocks.iter_mut().enumerate() {
                block.tolerance = Some(plain.threshold * gain / if at == agent { unit } else { 1.0 });
            }
            let outcome = other.solve(&options(Method::Auto, |options| options.tolerance = 0.5)).unwrap();
            let case = (family.name, agent, unit, gain, plain.rounds, outcome.rounds);
            assert!(outcome.status == Status::Converged && outcome.rounds <= 3 * plain.rounds, "{case:?}");
        }
    });
}

#[test]
fn ten_digits_are_reached() {
    families::ALL.par_iter().for_each(|family| {
        let game = (family.make)(16, 1);
        assert_solved_to(
            1e-10,
            &game,
            &game.solve(&options(Method::Auto, |options| options.tolerance = 1e-10)).unwrap(),
            family.name,
        );
    });
}

#[test]
fn little_or_no_memory_for_mixing_still_converges() {
    for (seed, columns) in (0..20).flat_map(|seed| [(seed, 0), (seed, 2)]) {
        let game = random_monotone(seed);
        let small =
            options(Method::Auto, |options| options.mixing_memory = columns * 24 * game.offset.len() as u64);
        assert_solved(&game, &game.solve(&small).unwrap(), (seed, columns));
    }
}

#[test]
fn a_warm_start_saves_rounds_and_keeps_the_threshold() {
    for mut game in [quadratic(40, 100.0, 1), strongly_convex(40, 10.0, 2).on(Domain::between(-1.0, 1.0))] {
        let earlier = game.solve(&Options::default()).unwrap();
        let warm = options(Method::Auto, |options| options.warm_start = Some(WarmStart::from(&earlier)));
        assert!(2 * game.solve(&warm).unwrap().rounds <= earlier.rounds);
        game.offset[3] += 1e-2;
        let (cold, warm) = (game.solve(&Options::default()).unwrap(), game.solve(&warm).unwrap());
        assert_solved(&game, &warm, "warm");
        assert!(
            warm.threshold == cold.threshold && 4 * warm.rounds <= 3 * cold.rounds,
            "{} and {}",
            warm.rounds,
            cold.rounds
        );
    }
}

#[test]
fn the_safeguard_converges_on_its_own() {
    let alone = options(Method::Auto, |options| options.without = Some(Part::Acceleration));
    let bilinear = Instance::solved_by(
        &[2, 2],
        ndarray::array![[0., 0., 3., -1.], [0., 0., -2., 1.5], [-3., 2., 0., 0.], [1., -1.5, 0., 0.]],
        ndarray::array![0.3, 0.7, 0.6, 0.4],
    );
    for game in [bilinear.clone(), bilinear.on(Domain::Simplex)] {
        let outcome = game.solve(&alone).unwrap();
        assert!(outcome.status == Status::Converged && outcome.rounds > 20, "{}", outcome.message);
        assert!(
            joint(&outcome).iter().zip([0.3, 0.7, 0.6, 0.4]).all(|(x, y)| (x - y).abs() < 1e-4),
            "{outcome:?}"
        );
    }
}
