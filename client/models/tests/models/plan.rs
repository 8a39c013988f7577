//! Plans from model files, against closed forms and planted optima.

use std::fmt::Write;
use std::sync::Arc;

use equipoise_solver::{Agent, Checkpoint, Driver, Method, Problem, WarmStart};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

/// A folder with these models, as the parties p1, p2 and so on.
pub(super) fn parties(models: &[impl AsRef<str>]) -> Folder {
    let files: Vec<_> = (1..)
        .zip(models)
        .map(|(at, text)| (format!("p{at}.lp"), format!("{}\nend\n", text.as_ref())))
        .collect();
    let folder = Folder::new(&files.iter().map(|(name, text)| (&**name, &**text)).collect::<Vec<_>>());
    Folder { problem: folder.path(""), ..folder }
}

#[track_caller]
pub(super) fn assert_costs(solved: &Solved, least: f64, within: f64) {
    let (cost, room) = (solved.number("cost"), within * least.abs().max(1e-3));
    assert!((cost - least).abs() <= room, "expected {least}, got {cost}: {}", solved.outcome.message);
    assert!(
        solved.outcome.cost_bound.is_none_or(|bound| bound <= least + 0.1 * room),
        "{:?}",
        solved.outcome.cost_bound
    );
}

/// Models whose optimum is planted by its multipliers, with the least cost. The first shared variable is in `unit`
/// times the usual units, and costs in `currency` times.
fn planted(seed: u64, unit: f64, currency: f64) -> (Vec<String>, f64) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (count, shared, is_curved) =
        (random.random_range(2..6), random.random_range(2..12), seed.is_multiple_of(3));
    let mut uniform = |from: f64, to: f64| random.random_range(from..to);
    let values: Vec<f64> =
        (0..shared).map(|at| uniform(if at == 0 { 1.0 } else { -3.0 }, 10.0).max(0.0)).collect();
    let (mut models, mut least, mut balance) = (Vec::new(), 0.0, vec![0.0; shared]);
    for party in 0..count {
        // Each column: its name, unit, planted value, and the slope that the rows and the others' prices give it.
        let mut columns = Vec::new();
        for at in (0..shared).filter(|at| party == 0 || party == count - 1 || at % count == party || *at == 0)
        {
            let price = if party == count - 1 { -balance[at] } else { uniform(-5.0, 5.0) };
            balance[at] += price;
            columns.push((format!("share_{at}"), if at == 0 { unit } else { 1.0 }, values[at], price));
        }
        columns
            .extend((0..8).map(|at| (format!("own_{party}_{at}"), 1.0, uniform(-3.0, 10.0).max(0.0), 0.0)));
        let (mut rows, mut cost, mut squares, mut bounds) = [const { String::new() }; 4].into();
        for row in 0..columns.len() {
            let (price, mut side) = (uniform(-2.0, 2.0).max(0.0), 0.0);
            write!(rows, " r{row}: 0 own_{party}_0").unwrap();
            for (name, unit, value, slope) in &mut columns {
                let entry = if uniform(0.0, 1.0) < 0.3 { uniform(-1.0, 1.0) } else { continue };
                write!(rows, " {:+e} {name}", entry / *unit).unwrap();
                (side, *slope) = (side + entry * *value, *slope + price * entry);
            }
            writeln!(rows, " <= {:e}", side + if price > 0.0 { 0.0 } else { uniform(0.1, 3.0) }).unwrap();
        }
        for (name, unit, value, slope) in columns {
            let curvature = if is_curved { uniform(0.01, 1.0) } else { 0.0 };
            let linear = -slope - curvature * value + if value == 0.0 { uniform(0.1, 2.0) } else { 0.0 };
            write!(cost, " {:+e} {name}", currency * linear / unit).unwrap();
            write!(squares, " + {:e} {name} ^2", currency * curvature / unit / unit).unwrap();
            writeln!(bounds, " {name} <= {:e}", 30.0 * unit).unwrap();
            least += currency * (linear + 0.5 * curvature * value) * value;
        }
        let squares = if is_curved { format!(" + [{squares} ] / 2") } else { String::new() };
        models.push(format!("min\n cost: {cost}{squares}\nst\n{rows}bounds\n{bounds}"));
    }
    (models, least)
}

fn mean_rounds(seeds: std::ops::Range<u64>, unit: f64, currency: f64) -> f64 {
    let log_rounds = |seed| {
        let (models, least) = planted(seed, unit, currency);
        let solved = parties(&models).solve();
        assert_costs(&solved, least, 1e-5);
        (solved.outcome.rounds as f64).ln()
    };
    (seeds.clone().map(log_rounds).sum::<f64>() / seeds.count() as f64).exp()
}

#[test]
fn planted_plans_reach_their_least_cost_in_any_units() {
    let plain = mean_rounds(0..12, 1.0, 1.0);
    assert!(plain <= 30.0, "{plain}");
    for (unit, currency) in [(1e4, 1.0), (1e-4, 1.0), (1.0, 1e6), (1.0, 1e-6)] {
        let scaled = mean_rounds(0..12, unit, currency);
        assert!(scaled <= 1.5 * plain, "{scaled} rounds for {plain} with {unit} and {currency}");
    }
}

#[test]
#[ignore = "takes a minute"]
fn many_more_planted_plans_reach_their_least_cost() {
    for (at, (unit, currency)) in (1..).zip([(1.0, 1.0), (1e4, 1.0), (1e-4, 1e6)]) {
        assert!(mean_rounds(100 * at..100 * at + 60, unit, currency) <= 45.0);
    }
}

const SELLER: &str = "max\n 5 q - b\nst\n c: b >= 1";

#[test]
fn awkward_plans_reach_their_closed_forms() {
    let cases: [(&str, &[&str], f64); 11] = [
        ("a seller without a limit", &["min\n 2 q + a\nst\n c: q - a <= 10\n d: a <= 7", SELLER], -43.0),
        ("a far optimum", &["min\n 2 q + a\nst\n c: q - a <= 10\n d: a <= 1e12", SELLER], -2e12 - 29.0),
        (
            "a thin margin",
            &["min\n 0.999 q + 5000 z\nst\n c: z >= 1\n d: q <= 1e6", "max\n q\nst\n c: q >= 1"],
            4000.0,
        ),
        (
            "limits that nearly coincide",
            &["max\n q\nst\n c: q - w <= 1", "min\n 0 w\nst\n c: 1.01 w - q <= 1"],
            -201.0,
        ),
        ("no margin and no limit", &["min\n q + 5000 z\nst\n c: z >= 1", "max\n q\nst\n c: q >= 1"], 5000.0),
        (
            "a variable without a price or a limit",
            &["min\n 0 q - 3 w\nst\n c: w <= 4\n d: q - w >= 1", "min\n 0 q + w\nst\n c: q + w >= 1"],
            -8.0,
        ),
        ("a huge penalty", &["min\n 2 q + 1e9 s\nst\n c: q + s >= 10", "max\n q\nst\n c: q <= 4"], 6e9 + 4.0),
        ("no trade", &["min\n 4 q + a\nst\n c: q + a <= 5", "min\n - 3 q + b\nst\n c: q - b <= 5"], 0.0),
        (
            "no costs",
            &[
                "min\n 0 q\nst\n c: q + w >= 5\n d: q - w <= 1",
                "min\n 0 q\nst\n c: q + 2 w <= 8\n d: q >= 2.5",
            ],
            0.0,
        ),
        (
            "a meeting at zero",
            &[
                "min\n - 2 q + [ 2 q ^2 ] / 2 + 1\nbounds\n q free",
                "min\n 2 q + [ 2 q ^2 ] / 2\nbounds\n q free",
            ],
            1.0,
        ),
        ("one party", &["max\n 3 a + 2 b + 7\nst\n c: a + b <= 4\n d: a <= 3"], -18.0),
    ];
    for (name, models, least) in cases {
        let solved = play(&parties(models).model(), &Options::default());
        assert_eq!(solved.outcome.status, Status::Converged, "{name}: {}", solved.outcome.message);
        assert!(solved.outcome.rounds <= 120, "{name}: {}", solved.outcome.rounds);
        assert_costs(&solved, least, 2e-6);
    }
}

#[test]
fn a_thin_margin_beside_a_large_cost_is_never_taken_for_the_optimum() {
    let margins = [1e-2, 1e-3, 1e-4, 1e-5, 3e-6, 1e-6, 1e-7];
    let cases =
        margins.into_iter().flat_map(|m| [(m, 1e-2, 1e3), (m, 1e-4, 1e3), (m, 1e-6, 1e3), (m, 1e-6, 3e2)]);
    for (margin, tolerance, gain) in cases {
        let (price, limit, least) = (1.0 - margin, gain / margin, 4992.0 - gain);
        let buyer = format!("min\n {price} q + 5000 z - 3 w\nst\n c: z >= 1\n d: q <= {limit}\n e: w <= 4");
        let mut options = Options::default();
        (options.tolerance, options.max_rounds) = (tolerance, 120);
        let solved = play(&parties(&[&*buyer, "max\n q - w\nst\n c: q + w >= 1"]).model(), &options);
        // The parties' costs cancel, and are only exact to nine digits. That shows at the finest margin and tolerance.
        let rounding = if margin < 1e-6 || tolerance < 1e-4 { 2e-9 * limit / least } else { 0.0 };
        match solved.outcome.status {
            Status::Converged => assert_costs(&solved, least, (2.0 * tolerance).max(rounding)),
            _ => assert!(margin <= 1e-6, "{margin} at {tolerance}: {}", solved.outcome.message),
        }
    }
}

#[test]
fn a_plan_that_is_stopped_on_a_thin_margin_names_the_variable() {
    let buyer = "min\n 0.999999 q + 5000 z - 3 w\nst\n c: z >= 1\n d: q <= 1e9\n e: w <= 4";
    let mut options = Options::default();
    options.max_rounds = 7;
    let outcome = play(&parties(&[buyer, "max\n q - w\nst\n c: q + w >= 1"]).model(), &options).outcome;
    assert!(outcome.message.contains("\"q\" nearly cancel"), "{}", outcome.message);
}

#[test]
fn a_plan_without_a_solution_names_the_parties_and_the_variable() {
    let cases: [(&[&str], &[&str]); 3] = [
        (
            &[
                "min\n 2 q + a\nst\n c: q + a >= 10\n d: a <= 2\n e: w <= 5",
                "max\n q + w\nst\n c: q <= 4\n e: w <= 9",
            ],
            &["\"p1\"", "\"p2\"", "can't agree on \"q\":"],
        ),
        (&["min\n 2 q\nst\n c: q >= 1000.5", "max\n q\nst\n c: q <= 1000"], &["can't agree on \"q\""]),
        (&["min\n 2 q + a\nst\n c: q - a <= 10", SELLER], &["unbounded", "\"p2\"", "\"q\""]),
    ];
    for (models, words) in cases {
        let outcome = play(&parties(models).model(), &Options::default()).outcome;
        assert!(words.iter().all(|word| outcome.message.contains(word)), "{}", outcome.message);
        assert_eq!((outcome.status, outcome.cost, outcome.cost_bound), (Status::Diverged, None, None));
    }
}

#[test]
fn a_model_that_can_not_take_part_is_refused_with_its_party_and_column() {
    let cases: [(&str, &[&str]); 6] = [
        ("min\n q\nst\n need: q + a >= 5\nbounds\n q <= 1\n a <= 2", &["infeasible", "\"need\"", "\"a\""]),
        ("min\n q - a\nst\n c: q + a >= 5", &["unbounded", "\"a\""]),
        ("min\n q + [ 2 q ^2 + 6 q * a + 2 a ^2 ] / 2", &["not convex", "column"]),
        ("max\n q + [ 2 a ^2 ] / 2", &["not concave", "\"a\""]),
        ("min\n q + a\nst\n c: q + a >= 5\ngeneral\n a", &["integer", "\"a\"", "--relax"]),
        ("min\n quantity\nst\n c: quantity >= 1", &["shares no column", "\"quantity\""]),
    ];
    for (model, words) in cases {
        parties(&[model, "min\n q + b\nst\n c: q + b >= 1"]).refused(&[words, &["agent \"p1\""]].concat());
    }
    parties(&["min\n x1 + x2"; 2]).refused(&["\"x1\"", "shares"]);
    parties(&["min\n wheat + x1 + a", "min\n wheat + x1 + b"]).refused(&["\"x1\"", "shares"]);
    Folder { problem: example("traffic"), ..Folder::new(&[("none", "")]) }.refused(&[".mps", "found none"]);
}

#[test]
fn a_folder_s_problem_file_keeps_columns_of_one_name_private() {
    let folder = parties(&["min\n q + store\nst\n c: store >= 5", "min\n q + 2 store\nst\n c: q >= 1"]);
    assert_costs(&folder.solve(), 17.0, 1e-5);
    let agent = |name| format!("[[agent]]\nname = '{name}'\nfile = '{name}.lp'\nshares = ['q']\n");
    std::fs::write(folder.path("problem.toml"), format!("model = 'plan'\n{}{}", agent("p1"), agent("p2")))
        .unwrap();
    assert_costs(&folder.solve(), 7.0, 1e-5);
}

#[test]
fn the_relaxation_says_that_it_is_one() {
    let folder = parties(&["min\n 3 q + 2 a\nst\n c: q + a >= 2.5\ngeneral\n a", "min\n q + b"]);
    let solved = solve(&folder.model().relaxed().unwrap());
    assert_costs(&solved, 5.0, 1e-6);
    assert_eq!(solved.report["relaxed"], true);
    assert!(Model::open(example("duopoly.toml")).unwrap().relaxed().is_err());
}

#[test]
fn a_misspelt_shared_name_is_pointed_out() {
    let models = ["min\n q + order_may\nst\n c: q + order_may >= 5", "min\n q + ordr_may\nend"];
    let model = parties(&[models[0], "min\n q + ordr_may"]);
    let model = model.model();
    model.problem(false).unwrap();
    assert!(
        model
            .notes()
            .iter()
            .any(|note| note.contains("\"order_may\" of \"p1\"") && note.contains("\"ordr_may\""))
    );

    let listed = |first: &str, second: &str| {
        let agent = |name: &str, list: &str| {
            format!("[[agent]]\nname = '{name}'\nfile = '{name}.lp'\nshares = {list}\n")
        };
        let problem = format!("model = 'plan'\n{}{}", agent("a", first), agent("b", second));
        Folder::new(&[
            ("problem.toml", &problem),
            ("a.lp", &format!("{}\nend", models[0])),
            ("b.lp", models[1]),
        ])
    };
    listed("['q', 'order_may']", "['q', 'ordr_may']").refused(&[
        "agent \"a\"",
        "\"order_may\"",
        "did you mean \"ordr_may\"",
    ]);
    listed("['order_may']", "['order_may']").refused(&[
        "agent \"b\"",
        "no column \"order_may\"",
        "\"ordr_may\"",
    ]);
    listed("['q', 'q']", "['q']").refused(&["agent \"a\"", "twice"]);
}

#[test]
fn with_its_payment_the_plan_is_each_party_s_own_best_choice() {
    // The buyer's marginal value 10 - q meets the seller's marginal cost 2 + q at q = 4 and a price of 6.
    let solved = parties(&["max\n 10 q + [ - q ^2 ] / 2", "min\n 2 q + [ q ^2 ] / 2"]).solve();
    let of = |key: &str| ["p1", "p2"].map(|party| solved.report[key][party].as_f64().unwrap());
    assert_near(&[of("payments"), of("objectives")].concat(), &[24.0, -24.0, 32.0, 16.0], 0.05);
    assert_near(
        &[solved.report["shared"]["q"].as_f64().unwrap(), of("payments").iter().sum()],
        &[4.0, 0.0],
        0.005,
    );
}

#[test]
fn a_plan_file_is_feasible_however_the_session_ends_and_keeps_names_as_text() {
    let mps = "NAME\nROWS\n N cost\n G need\nCOLUMNS\n q cost 1 need 1\n =sum(a1) cost 2 need 1\nRHS\n rhs need 5\nENDATA\n";
    let problem =
        "model = 'plan'\n[[agent]]\nname = '../a'\nfile = 'a.mps'\n[[agent]]\nname = 'b'\nfile = 'b.lp'";
    let folder =
        Folder::new(&[("problem.toml", problem), ("a.mps", mps), ("b.lp", "min\n q\nst\n c: q <= 1\nend")]);
    let (model, mut options) = (folder.model(), Options::default());
    options.max_rounds = 1;
    for outcome in [play(&model, &options).outcome, Outcome::new(Status::Cancelled, Method::Auto, "")] {
        model.write_plan("../a", &outcome, folder.path("out")).unwrap();
        let text = std::fs::read_to_string(folder.path("out/%2E.%2Fa.csv")).unwrap();
        let rows: Vec<_> = text.lines().map(|line| line.split_once(',').unwrap()).collect();
        assert_eq!(rows.iter().map(|row| row.0).collect::<Vec<_>>(), ["variable", "q", "'=sum(a1)"]);
        assert!(rows[1..].iter().map(|row| row.1.parse::<f64>().unwrap()).sum::<f64>() >= 5.0 - 1e-7);
    }
}

/// Plays one round, with agents that have seen none before.
fn play_round(model: &Model, problem: &Problem, driver: &mut Driver) {
    play_altered_round(model, problem, driver, |_, value| value);
}

/// A round in which each agent sends `alter` of its index and its cost as the value.
fn play_altered_round(
    model: &Model,
    problem: &Problem,
    driver: &mut Driver,
    alter: impl Fn(usize, f64) -> f64,
) {
    let round = driver.round().unwrap().clone();
    for (at, (task, block)) in round.tasks(problem).zip(problem.blocks()).enumerate() {
        let mut agent: Agent = model.agent(&block.name).unwrap();
        driver.set_takes_metric(at, true);
        let mut reply = agent.answer(block, &task).unwrap();
        if let Some(proposal) = &mut reply.proposal {
            proposal.value = proposal.value.map(|value| alter(at, value));
        }
        driver.accept(at, reply).unwrap();
    }
    driver.advance(1);
}

#[test]
fn a_party_that_sends_its_profit_or_other_units_as_the_value_is_named() {
    for (seed, factor) in (0..6).flat_map(|seed| [(seed, -1.0), (seed, 100.0), (seed, 0.0)]) {
        let (models, _) = planted(seed, 1.0, 1.0);
        let folder = parties(&models);
        let model = folder.model();
        let problem = Arc::new(model.problem(false).unwrap());
        let mut driver = Driver::new(problem.clone(), Options::default(), &vec![true; models.len()]).unwrap();
        while driver.round().is_some() {
            play_altered_round(
                &model,
                &problem,
                &mut driver,
                |at, value| if at == 1 { factor * value } else { value },
            );
        }
        let outcome = driver.outcome().unwrap();
        assert!(
            outcome.status == Status::Diverged
                && outcome.rounds <= 20
                && outcome.message.contains("\"p2\" don't fit a convex cost"),
            "seed {seed}, factor {factor}, round {}: {}",
            outcome.rounds,
            outcome.message
        );
    }
}

#[test]
fn a_plan_goes_on_from_any_checkpoint_with_new_agents() {
    let (models, least) = planted(1, 1.0, 1.0);
    let folder = parties(&models);
    let (model, options) = (folder.model(), Options::default());
    let problem = Arc::new(model.problem(false).unwrap());
    let mut driver = Driver::new(problem.clone(), options.clone(), &vec![true; models.len()]).unwrap();
    while driver.round().is_some() {
        play_round(&model, &problem, &mut driver);
        let saved = Checkpoint::from_bytes(&problem, &driver.checkpoint().to_bytes()).unwrap();
        driver = Driver::resume(problem.clone(), options.clone(), saved);
    }
    let (outcome, unbroken) = (driver.outcome().unwrap(), folder.solve());
    assert_eq!(outcome, unbroken.outcome);
    assert_costs(&Solved { report: model.report(&outcome).unwrap(), outcome }, least, 1e-5);
}

/// Each file in `checkpoints/0.2.0` is `Checkpoint::to_bytes` of that release, after as many rounds as its name says.
#[test]
fn a_plan_goes_on_from_the_checkpoints_of_0_2_0() {
    let model = Model::open(example("flour")).unwrap();
    let problem = Arc::new(model.problem(false).unwrap());
    for rounds in [1, 8, 13] {
        let path =
            format!("{}/tests/models/checkpoints/0.2.0/flour-{rounds}.bin", env!("CARGO_MANIFEST_DIR"));
        let saved = Checkpoint::from_bytes(&problem, &std::fs::read(path).unwrap()).unwrap();
        let mut driver = Driver::resume(problem.clone(), Options::default(), saved);
        while driver.round().is_some() {
            play_round(&model, &problem, &mut driver);
        }
        let outcome = driver.outcome().unwrap();
        assert!(
            outcome.status == Status::Converged && (rounds..=26).contains(&outcome.rounds),
            "{outcome:?}"
        );
        assert_costs(&Solved { report: model.report(&outcome).unwrap(), outcome }, -139_775.0, 2e-6);
    }
}

#[test]
fn a_warm_start_saves_rounds() {
    let (models, least) = planted(2, 1.0, 1.0);
    let (folder, mut options) = (parties(&models), Options::default());
    let cold = folder.solve().outcome;
    options.warm_start = Some(WarmStart::from(&cold));
    let warm = play(&folder.model(), &options);
    assert_costs(&warm, least, 1e-5);
    assert!(
        warm.outcome.status == Status::Converged && 2 * warm.outcome.rounds <= cold.rounds,
        "{} {}",
        warm.outcome.rounds,
        cold.rounds
    );
}

/// The folder, the least cost and the rounds to beat of each public plan whose row of the table is wanted.
fn public_plans(is_wanted: impl Fn(&[&str]) -> bool) -> Vec<(PathBuf, f64, u64)> {
    let table = std::fs::read_to_string(shared("data/plans/rounds.tsv")).unwrap();
    let rows = table.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let plan = |row: Vec<&str>| {
        (shared("data/plans").join(row[0]), row[3].parse().unwrap(), row[4].parse().unwrap())
    };
    let plans: Vec<_> = rows.filter(|row| is_wanted(row)).map(plan).collect();
    assert!(!plans.is_empty());
    plans
}

pub(super) fn quick_public_plans() -> Vec<(PathBuf, f64)> {
    let quick = public_plans(|row| row.last() == Some(&"yes"));
    quick.into_iter().map(|(folder, least, _)| (folder, least)).collect()
}

#[test]
#[ignore = "needs the public data in EQUIPOISE_SHARED"]
fn large_public_plans_with_many_unpriced_variables_or_many_parties_beat_their_rounds() {
    for (folder, least, rounds) in public_plans(|row| ["freight", "grid240"].contains(&row[0])) {
        let mut options = Options::default();
        (options.tolerance, options.max_rounds) = (1e-4, rounds);
        let solved = play(&Model::open(folder).unwrap(), &options);
        assert_eq!(solved.outcome.status, Status::Converged, "{}", solved.outcome.message);
        assert_costs(&solved, least, 1e-4);
    }
}

#[test]
#[ignore = "needs the public data in EQUIPOISE_SHARED"]
fn the_quick_public_plans_reach_their_optima_at_the_default_tolerance() {
    for (folder, least) in quick_public_plans() {
        assert_costs(&solve(&Model::open(folder).unwrap()), least, 1e-5);
    }
}
