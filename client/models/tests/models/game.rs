use equipoise_solver::Method;
use equipoise_solver::vector::dot;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

fn zero_sum(payoffs: &str) -> Solved {
    Folder::new(&[("g.csv", payoffs)]).solve()
}

#[test]
fn the_examples_match_their_closed_forms() {
    let inspection = solve(&Model::open(example("inspection.nfg")).unwrap());
    assert_near(&inspection.point(), &[1.0 / 3.0, 2.0 / 3.0, 0.8, 0.2], 1e-5);
    assert_near(&[inspection.number("value"), inspection.number("max_regret")], &[-0.6, 0.0], 1e-5);

    let model = Model::open(example("penalty-kick.csv")).unwrap();
    let mut options = Options::default();
    options.method = Method::Eg;
    let (auto, eg) = (solve(&model), play(&model, &options));
    assert_near(&auto.point(), &eg.point(), 1e-4);
    assert!(auto.number("max_regret") < 1e-6);
}

#[test]
fn payoffs_may_have_any_size_or_offset() {
    for (unit, offset) in [
        (1.0, 0.0),
        (1e-12, 0.0),
        (1e-300, 0.0),
        (1e25, 0.0),
        (1e200, 0.0),
        (5e307, 0.0),
        (1.0, 1e12),
        (0.25, -1e15),
    ] {
        let [a, b, c, d] = [3.0, -1.0, -2.0, 1.0].map(|x: f64| offset + unit * x);
        let solved = zero_sum(&format!("{a:e},{b:e}\n{c:e},{d:e}\n"));
        assert_near(&solved.point(), &[3.0 / 7.0, 4.0 / 7.0, 2.0 / 7.0, 5.0 / 7.0], 1e-5);
        assert_near(&[solved.number("value")], &[offset + unit / 7.0], 1e-5 * unit + 2e-16 * offset.abs());
        assert!(solved.number("max_regret") <= 1e-5 * unit);
    }
}

#[test]
fn players_may_count_in_different_units() {
    for unit in [1e-9, 3.0, 1e150] {
        let [a, b, c, d] = [-3.0, 1.0, 2.0, -1.0].map(|x: f64| unit * x);
        let text =
            format!("model = \"game\"\npayoffs = [[[3, -1], [-2, 1]], [[{a:e}, {b:e}], [{c:e}, {d:e}]]]");
        assert_near(
            &Folder::new(&[("g.toml", &text)]).solve().point(),
            &[3.0 / 7.0, 4.0 / 7.0, 2.0 / 7.0, 5.0 / 7.0],
            1e-4,
        );
    }
}

#[test]
fn a_huge_penalty_does_not_hide_the_game() {
    let solved = zero_sum("3,-1\n-2,1\n-1e9,-1e9\n");
    assert_near(&solved.point(), &[3.0 / 7.0, 4.0 / 7.0, 0.0, 2.0 / 7.0, 5.0 / 7.0], 1e-4);
}

#[test]
fn degenerate_games_have_their_values() {
    for (payoffs, value) in
        [("7", 7.0), ("2,2\n2,2", 2.0), ("1,-1\n1,-1\n-1,1", 0.0), ("3,1,2", 1.0), ("3\n1\n2", 3.0)]
    {
        let solved = zero_sum(payoffs);
        assert_near(&[solved.number("value"), solved.number("max_regret")], &[value, 0.0], 1e-5);
    }
}

#[test]
fn players_get_distinct_names() {
    let folder =
        Folder::new(&[("g.nfg", "NFG 1 R \"\" { \"A\" \"A\" \"\" \"B\n\tC\" } { 1 1 1 2 } 0 0 0 1 5 0 0 2")]);
    let solved = folder.solve();
    let names: Vec<_> = solved.outcome.agents.iter().map(|agent| agent.name.as_str()).collect();
    assert_eq!(names, ["A", "A (2)", "Player 3", "B C"]);
    assert_near(&[solved.number("value")], &[5.0], 1e-5);
}

#[test]
fn three_players_keep_their_own_payoffs() {
    // Each plays a zero-sum game with each other, with the pure equilibrium (second, first, second).
    let agent = |name: &str, payoff: fn(f64, f64, f64) -> f64| {
        let payoffs = [0.0, 1.0].map(|a| [0.0, 1.0].map(|b| [0.0, 1.0].map(|c| payoff(a, b, c))));
        format!("[[agent]]\nname = \"{name}\"\nsize = 2\npayoffs = {payoffs:?}\n")
    };
    let agents = [
        agent("a", |a, b, c| a * (1.0 + 2.0 * b + 3.0 * c)),
        agent("b", |a, b, c| b * (1.0 - 2.0 * a - c)),
        agent("c", |a, b, c| c * (4.0 - 3.0 * a + b)),
    ];
    let folder = Folder::new(&[("g.toml", &format!("model = \"game\"\n{}", agents.concat()))]);
    let solved = folder.solve();
    assert_near(&solved.point(), &[0.0, 1.0, 1.0, 0.0, 0.0, 1.0], 1e-5);
    assert_near(&[solved.number("value")], &[4.0], 1e-4);
    let constants = folder.model().problem(true).unwrap().blocks()[0].lipschitz.clone().unwrap();
    assert_near(&[constants["b"], constants["c"]], &[52.0_f64.sqrt(), 45.0_f64.sqrt()], 1e-6);
}

#[test]
fn payoffs_must_fit_the_agents() {
    let agent = "[[agent]]\nname = \"a\"\n";
    for (text, words) in [
        ("payoffs = [1, 2]".to_owned(), "expected a matrix for a zero-sum game"),
        (format!("payoffs = [[1]]\n{agent}"), "expected 2 agents"),
        (format!("{agent}payoffs = [1, 2]"), "size: this key is missing"),
        (format!("{agent}size = 3\npayoffs = [1, 2]"), "expected a list of 3 numbers"),
    ] {
        Folder::new(&[("g.toml", &format!("model = \"game\"\n{text}"))]).refused(&[words]);
    }
}

#[test]
#[ignore = "needs the shared games"]
fn gambit_games_are_read_and_never_falsely_solved() {
    let names = ["2x2const", "csg1", "csg2", "csg3", "csg4", "e07", "mixdom", "mixdom2", "oneill", "zero"];
    for (name, value) in names.iter().zip([2.0 / 3.0, 0.0, 0.0, 2.0, 2.0, 8.8, 4.0, 4.0, -0.2, 0.0]) {
        let solved = solve(&Model::open(shared(&format!("data/games/{name}.nfg"))).unwrap());
        assert_near(&[solved.number("value")], &[value], 1e-4);
    }
    let paths = std::fs::read_dir(shared("data/games")).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|e| e == "nfg")).collect();
    assert_eq!(paths.len(), 44);
    for path in paths {
        let solved = play(&Model::open(&path).unwrap(), &Options::default());
        println!("{}: {} in {} rounds", path.display(), solved.outcome.status, solved.outcome.rounds);
        assert!(solved.outcome.status != Status::Converged || solved.number("max_regret") < 1e-4, "{path:?}");
    }
}

#[test]
fn strategies_keep_their_labels() {
    let text = "NFG 1 R \"\" { \"A\" \"B\" } { { \"stay\" \"go\n on\" } { \"1\" } } 1 0 2 0";
    let problem = Folder::new(&[("g.nfg", text)]).model().problem(false).unwrap();
    assert_eq!(problem.blocks()[0].names, ["stay", "go on"]);
    assert!(problem.blocks()[1].names.is_empty());
}

#[test]
fn random_starts_solve_random_general_sum_games() {
    let (mut solved, mut at_first) = (0, 0);
    for seed in 0..500 {
        let (mut random, players) = (ChaCha8Rng::seed_from_u64(seed), 2 + seed as usize % 3);
        let sizes: Vec<usize> = (0..players).map(|_| random.random_range(2..=5)).collect();
        let payoffs: Vec<f64> =
            (0..players * sizes.iter().product::<usize>()).map(|_| random.random()).collect();
        let lists =
            format!("{{ {} }} {{ {sizes:?} }} {payoffs:?}", "\"\" ".repeat(players)).replace(['[', ']'], "");
        let model = Folder::new(&[("g.nfg", &format!("NFG 1 R \"\" {lists}"))]).model();
        let Solved { outcome, report } = play(&model, &Options::default());

        let mixes: Vec<&[f64]> = outcome.agents.iter().map(|agent| &agent.solution[..]).collect();
        let mut gains: Vec<Vec<f64>> = sizes.iter().map(|&size| vec![0.0; size]).collect();
        for (mut index, payoffs) in payoffs.chunks(players).enumerate() {
            let profile: Vec<usize> = sizes.iter().map(|size| (index % size, index /= size).0).collect();
            for own in 0..players {
                let chance: f64 =
                    (0..players).filter(|&at| at != own).map(|at| mixes[at][profile[at]]).product();
                gains[own][profile[own]] += chance * payoffs[own];
            }
        }
        let regret =
            |(gains, mix): (&Vec<f64>, &&[f64])| gains.iter().copied().fold(0.0, f64::max) - dot(gains, mix);
        let regret = gains.iter().zip(&mixes).map(regret).fold(0.0, f64::max);
        assert_near(&[report["max_regret"].as_f64().unwrap()], &[regret], 1e-12);
        assert!(outcome.status != Status::Converged || regret <= 1e-5, "{seed}");
        solved += usize::from(outcome.status == Status::Converged);
        at_first += usize::from(outcome.rounds <= 400);
    }
    println!("{solved} of 500 are solved, {at_first} within 400 rounds");
    assert!(solved >= 490, "{solved}");
}

/// The rounds that a zero-sum game takes, once its gap has been worked out again from the payoffs.
fn rounds_of_matrix(payoffs: &[Vec<f64>], gap: Option<f64>) -> u64 {
    let lines = payoffs.iter().map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n");
    let mut options = Options::default();
    options.gap = gap;
    let outcome = play(&Folder::new(&[("g.csv", &lines.collect::<String>())]).model(), &options).outcome;
    assert_eq!(outcome.status, Status::Converged, "{}", outcome.message);
    let [row, column] = [0, 1].map(|player| &outcome.agents[player].solution);
    let most = payoffs.iter().map(|line| dot(line, column)).fold(f64::MIN, f64::max);
    let against = |at: usize| payoffs.iter().zip(row).map(|(line, share)| line[at] * share).sum::<f64>();
    let least = (0..column.len()).map(against).fold(f64::MAX, f64::min);
    assert!(most - least <= gap.unwrap_or(1e-5), "{}", most - least);
    println!("{} by {}, gap {gap:?}: {} rounds", row.len(), column.len(), outcome.rounds);
    outcome.rounds
}

fn uniform(rows: usize, columns: usize) -> Vec<Vec<f64>> {
    let mut random = ChaCha8Rng::seed_from_u64((rows + columns) as u64);
    (0..rows).map(|_| (0..columns).map(|_| random.random_range(-1.0..1.0)).collect()).collect()
}

#[test]
fn a_matrix_game_takes_about_a_round_for_each_strategy() {
    for (rows, columns, gap, most) in [
        (1000, 1000, Some(1e-6), 900),
        (200, 200, None, 300),
        (300, 40, None, 200),
        (40, 300, Some(1e-9), 200),
    ] {
        assert!(rounds_of_matrix(&uniform(rows, columns), gap) <= most, "{rows} by {columns}");
    }
}

#[test]
fn matrix_games_with_many_solutions_are_solved() {
    let (base, thin) = (uniform(40, 40), uniform(120, 3));
    let table = |size: usize, entry: &dyn Fn(usize, usize) -> f64| {
        (0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect::<Vec<Vec<f64>>>()
    };
    // Colonel Blotto, with 10 troops on three fields.
    let plans: Vec<[i32; 3]> = (0..=10).flat_map(|a| (0..=10 - a).map(move |b| [a, b, 10 - a - b])).collect();
    let fields_won = |row: usize, column: usize| {
        (0..3).map(|at| (plans[row][at] - plans[column][at]).signum()).sum::<i32>()
    };
    for payoffs in [
        table(80, &|row, column| base[row / 2][column / 2]),
        table(60, &|row, column| dot(&thin[row], &thin[60 + column])),
        table(40, &|row, column| (base[row][column] - base[column][row]).round()),
        table(plans.len(), &|row, column| f64::from(fields_won(row, column))),
    ] {
        for gap in [None, Some(1e-6)] {
            assert!(rounds_of_matrix(&payoffs, gap) <= 400);
        }
    }
}
