use equipoise_solver::Method;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const HEADER: &str = "EFG 2 R \"\" { \"A\" \"B\" }\n";

fn kuhn() -> String {
    std::fs::read_to_string(example("kuhn-poker.efg")).unwrap()
}

/// Matching pennies with these payoffs to the first player, in a game whose payoffs add up to `sum`.
fn pennies([a, b, c, d]: [f64; 4], sum: f64) -> String {
    let leaf =
        |number: usize, payoff: f64| format!("t \"\" {number} \"\" {{ {payoff:e} {:e} }}\n", sum - payoff);
    let second = "p \"\" 2 1 \"\" { \"l\" \"r\" } 0\n";
    let first = "p \"\" 1 1 \"\" { \"u\" \"d\" } 0\n";
    format!("{HEADER}{first}{second}{}{}p \"\" 2 1 0\n{}{}", leaf(1, a), leaf(2, b), leaf(3, c), leaf(4, d))
}

#[test]
fn kuhn_poker_has_kuhns_solution() {
    let model = Model::open(example("kuhn-poker.efg")).unwrap();
    let solved = solve(&model);
    assert_near(&[solved.number("value"), solved.number("max_regret")], &[-1.0 / 18.0, 0.0], 1e-6);
    let bets =
        |player: usize, set: usize| solved.report["strategies"][player][set.to_string()][1].as_f64().unwrap();
    assert_near(
        &[1, 2, 3, 4, 5, 6].map(|set| bets(1, set)),
        &[1.0 / 3.0, 0.0, 1.0, 0.0, 1.0 / 3.0, 1.0],
        1e-4,
    );
    assert_near(&[bets(0, 3), bets(0, 5)], &[3.0 * bets(0, 1), bets(0, 1) + 1.0 / 3.0], 1e-4);
    assert_eq!(model.problem(false).unwrap().blocks()[0].names[..3], ["start", "1: check", "1: bet"]);

    for (method, gap, most) in [(Method::Auto, 1e-4, 40), (Method::Dm, 1e-2, 5000)] {
        let mut options = Options::default();
        (options.method, options.gap, options.max_rounds) = (method, Some(gap), most);
        let proven = play(&model, &options);
        assert_eq!(proven.outcome.status, Status::Converged, "{}", proven.outcome.message);
        assert!(proven.number("max_regret") <= proven.outcome.gap_bound.unwrap() + 1e-12);
    }
}

#[test]
fn payoffs_may_have_any_size_or_offset() {
    for (unit, offset) in [(1.0, 0.0), (1e-200, 0.0), (1e200, 0.0), (1.0, 1e12)] {
        let payoffs = [3.0, -1.0, -2.0, 1.0].map(|x| offset + unit * x);
        let solved = Folder::new(&[("g.efg", &pennies(payoffs, 5.0 * offset))]).solve();
        assert_near(&solved.point(), &[1.0, 3.0 / 7.0, 4.0 / 7.0, 1.0, 2.0 / 7.0, 5.0 / 7.0], 1e-5);
        assert_near(&[solved.number("value")], &[offset + unit / 7.0], 1e-5 * unit + 2e-16 * offset);
    }
}

#[test]
fn a_player_need_not_move_and_outcomes_add_up_along_the_path() {
    let text = format!("{HEADER}p \"\" 2 7 \"\" {{ \"l\" \"r\" }} 1 \"\" {{ 5, -5 }}\nt \"\" 1\nt \"\" 0");
    let solved = Folder::new(&[("g.efg", &text)]).solve();
    assert_near(&[solved.number("value")], &[5.0], 1e-9);
    assert_eq!(solved.report["strategies"], serde_json::json!([{}, {"7": [0.0, 1.0]}]));
    assert_eq!(
        Folder::new(&[("g.efg", &format!("{HEADER}t \"\" 1 \"\" {{ 2 3 }}"))]).solve().number("value"),
        2.0
    );
}

#[test]
fn a_tree_reads_the_same_however_it_is_saved() {
    let text = kuhn().replace("Ann", "Zoë");
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, text.as_bytes()).unwrap();
    let wide =
        format!("\u{feff}{text}").replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let legacy = encoding_rs::WINDOWS_1252.encode(&text).0.into_owned();
    let folder = Folder::new(&[("g.efg", &text)]);
    let blocks = |path| Model::open(path).unwrap().problem(true).unwrap().blocks().to_vec();
    for (name, bytes) in [("a.efg.gz", packed.finish().unwrap()), ("b.EFG", wide), ("c.efg", legacy)] {
        std::fs::write(folder.path(name), bytes).unwrap();
        assert_eq!(blocks(folder.path(name)), blocks(folder.path("g.efg")), "{name}");
    }
}

#[test]
fn bad_trees_are_refused_with_the_line_and_the_cause() {
    let (choice, leaf) = ("p \"\" 1 1 \"\" { \"l\" \"r\" } 0\n", "t \"\" 0\n");
    let forgetful = format!("p \"\" 1 4 \"\" {{ \"x\" }} 0\n{leaf}");
    for (nodes, words) in [
        (
            format!("{choice}{forgetful}{forgetful}"),
            ["line 5", "lacks perfect recall: \"A\" reaches its information set 4"],
        ),
        (format!("{choice}{choice}{leaf}{leaf}{leaf}"), ["line 3", "lacks perfect recall"]),
        (format!("{choice}{leaf}"), ["1 still to come", "the end of the file"]),
        (format!("{leaf}{leaf}"), ["line 3", "the file to end"]),
        ("p \"\" 3 1 \"\" { \"l\" } 0".into(), ["line 2", "a player from 1 to 2"]),
        ("p \"\" 1 1 0".into(), ["line 2", "lists no actions"]),
        (format!("{choice}p \"\" 1 1 \"\" {{ \"r\" \"l\" }} 0"), ["line 3", "other actions than in line 2"]),
        ("c \"\" 1 \"\" { \"l\" 0.5 \"r\" 0.4 } 0".into(), ["line 2", "add up to 0.9"]),
        ("c \"\" 1 \"\" { \"l\" 1.5 \"r\" -0.5 } 0".into(), ["line 2", "0 or more"]),
        ("t \"\" 1 \"\" { 0,5 -0,5 }".into(), ["line 2", "points for decimals"]),
        ("t \"\" 1".into(), ["line 2", "lists no payoffs"]),
        (format!("{choice}t \"\" 1 \"\" {{ 1 2 }}\nt \"\" 1 \"\" {{ 2 1 }}"), ["line 4", "other payoffs"]),
        ("t \"\" 1 \"\" { 1e308 0 }".into(), ["line 2", "scale them down"]),
    ] {
        Folder::new(&[("g.efg", &format!("{HEADER}{nodes}"))]).refused(&words);
    }
    let chain: String = (1..3000).map(|set| format!("p \"\" 1 {set} \"\" {{ \"on\" }} 0\n")).collect();
    Folder::new(&[("g.efg", &format!("{HEADER}{chain}{leaf}"))]).refused(&["too deep"]);
}

#[test]
fn a_damaged_tree_is_refused_or_is_a_game() {
    let (folder, text) = (Folder::new(&[("g.efg", "")]), kuhn());
    let (mut random, words) = (ChaCha8Rng::seed_from_u64(1), text.split_inclusive(' ').collect::<Vec<_>>());
    let odd = ["0 ", "-1 ", "1e308 ", "99999999999999999999 ", "1/0 ", "\"", "{ ", "} ", "\\", "é", "\0", ""];
    let mut games = 0;
    for _ in 0..3000 {
        let mut damaged = words.clone();
        for _ in 0..random.random_range(1..3) {
            let from: &[&str] = if random.random() { &words } else { &odd };
            damaged[random.random_range(0..words.len())] = from[random.random_range(0..from.len())];
        }
        std::fs::write(&folder.problem, damaged.concat()).unwrap();
        let Ok(model) = Model::open(&folder.problem) else { continue };
        let mut options = Options::default();
        options.max_rounds = 3;
        let solved = play(&model, &options);
        assert!(
            solved.number("value").is_finite() && solved.number("max_regret") >= 0.0,
            "{}",
            damaged.concat()
        );
        games += 1;
    }
    assert!((100..2900).contains(&games), "{games}");
}

#[test]
fn a_solution_can_lie_where_random_play_hardly_goes() {
    // Whoever stops loses, and after 60 moves they match pennies.
    let stop = |turn: usize| {
        let (player, number, loss) = (turn % 2 + 1, turn + 10, [-5, 5][turn % 2]);
        format!(
            "p \"\" {player} {number} \"\" {{ \"stop\" \"on\" }} 0\nt \"\" {number} \"\" {{ {loss} {} }}\n",
            -loss
        )
    };
    let way: String = (0..60).map(stop).collect();
    let text = pennies([3.0, -1.0, -2.0, 1.0], 0.0).replace(HEADER, &format!("{HEADER}{way}"));
    let solved = Folder::new(&[("g.efg", &text)]).solve();
    assert_near(&[solved.number("value"), solved.number("max_regret")], &[1.0 / 7.0, 0.0], 1e-5);
    println!("{} rounds", solved.outcome.rounds);
    assert!(solved.outcome.rounds <= 1000);
}

#[test]
#[ignore = "reads the public trees in the shared folder"]
fn leduc_poker_reaches_its_gap_by_following_reach() {
    let model = Model::open(shared("data/trees/leduc_poker.efg")).unwrap();
    let [with, without] = [None, Some(equipoise_solver::Part::Reach)].map(|without| {
        let mut options = Options::default();
        (options.gap, options.max_rounds, options.without) = (Some(1e-3), 446, without);
        play(&model, &options).outcome
    });
    println!("{} rounds; without it {} and {:?}", with.rounds, without.rounds, without.gap_bound);
    assert_eq!(with.status, Status::Converged);
    assert!(with.rounds < without.rounds);
}
