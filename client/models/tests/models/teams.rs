use equipoise_solver::Method;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

/// Twenty players of two variables in fives, coupled 100 times more within a five. Returns the file and the solution.
fn fives(in_teams: bool) -> (String, Vec<f64>) {
    let (mut random, mut matrix) = (ChaCha8Rng::seed_from_u64(1), vec![vec![0.0; 40]; 40]);
    for (row, column) in (0..40).flat_map(|row| (0..row).map(move |column| (row, column))) {
        let strength = if row / 10 == column / 10 { 100.0 } else { 1.0 } * f64::from(row / 2 != column / 2);
        matrix[row][column] = strength * random.random_range(-1.0..1.0);
        matrix[column][row] = -matrix[row][column];
    }
    (0..40).for_each(|at| matrix[at][at] = 1.0);
    let solution: Vec<f64> = (0..40).map(|_| random.random_range(-1.0..1.0)).collect();
    // Every other player maximises, so its rows change sign.
    (0..40).filter(|row| row / 2 % 2 == 1).for_each(|row| matrix[row].iter_mut().for_each(|x| *x = -*x));
    let offset: Vec<f64> = matrix.iter().map(|row| -equipoise_solver::vector::dot(row, &solution)).collect();
    let mut text = format!("model = 'affine'\nmatrix = {matrix:?}\noffset = {offset:?}\n");
    for player in 0..20 {
        let sense = ["minimize", "maximize"][player % 2];
        text += &format!("[[agent]]\nname = 'p{player}'\nsize = 2\nsense = '{sense}'\n");
        text += "domain = { kind = 'box', lower = -1, upper = 1 }\n";
    }
    for team in (0..4).filter(|_| in_teams) {
        text += &format!(
            "[[agent]]\nname = 't{team}'\nplayers = {:?}\n",
            [1, 2, 3, 4, 5].map(|at| 5 * team + at)
        );
    }
    (text, solution)
}

#[test]
fn teams_find_the_same_answer_in_a_fifth_of_the_rounds() {
    let [alone, teams] = [false, true].map(|in_teams| Folder::new(&[("g.toml", &fives(in_teams).0)]).solve());
    assert_near(&alone.point(), &fives(false).1, 1e-4);
    assert_near(&teams.point(), &fives(false).1, 1e-4);
    println!("{} rounds alone, {} in teams", alone.outcome.rounds, teams.outcome.rounds);
    assert!(5 * teams.outcome.rounds <= alone.outcome.rounds);
    assert_eq!(teams.report["players"]["p6"], serde_json::json!(teams.outcome.agents[1].solution[2..4]));
}

#[test]
fn dm_on_teams_meets_its_bound() {
    let model = Folder::new(&[("g.toml", &fives(true).0)]).model();
    let (mut options, gap) = (Options::default(), 1.0);
    (options.method, options.gap) = (Method::Dm, Some(gap));
    let outcome = play(&model, &options).outcome;
    assert_eq!(outcome.status, Status::Converged, "{}", outcome.message);
    // The Frobenius norm of the players' constants bounds that between two teams, whose radii are the root of 10.
    let problem = model.problem(true).unwrap();
    let between = |team: &equipoise_solver::Block, other: &equipoise_solver::Block| {
        let rows = team.players.iter().map(|player| player.lipschitz.as_ref().unwrap());
        rows.flat_map(|row| other.players.iter().map(|player| row[&player.name].powi(2))).sum::<f64>().sqrt()
    };
    let pairs = problem.blocks().iter().flat_map(|a| problem.blocks().iter().map(move |b| (a, b)));
    let coupling: f64 = pairs.filter(|(a, b)| a.name != b.name).map(|(a, b)| 10.0 * between(a, b)).sum();
    println!("{} rounds, with the bound {}", outcome.rounds, 2.0 + 2.0 * coupling / gap);
    assert!(outcome.rounds as f64 <= 2.0 + 2.0 * coupling / gap);
    // The game is strongly monotone with modulus 1, so the gap is at least a quarter of the squared error.
    let point = outcome.agents.iter().flat_map(|agent| agent.solution.clone());
    assert!(
        point.zip(fives(true).1).map(|(x, y)| (x - y).powi(2)).sum::<f64>()
            <= 4.0 * outcome.gap_bound.unwrap()
    );
}

#[test]
fn players_keep_their_domains_sums_and_constraints_in_a_team() {
    let players = "model = 'affine'\n\
        matrix = [[2, 0, 1, 0, 1], [0, 2, 0, 1, 0], [1, 0, 2, 0, 0], [0, 1, 0, 2, 0], [-1, 0, 0, 0, 1]]\n\
        offset = [-9, -9, -9, -3, 0]\n\
        [[constraint]]\nname = 'cap'\nrelation = '<='\nbound = 0.5\nterms = { c = 1 }\n\
        [[agent]]\nname = 'a'\nsize = 2\ndomain = { kind = 'budget', total = 2 }\nsees = { sum = ['a', 'b'], also = ['c'] }\n\
        [[agent]]\nname = 'b'\nsize = 2\nsees = { sum = ['a', 'b'] }\npenalty = { kind = 'l1', weight = 1 }\n\
        domain = { kind = 'product', parts = [{ kind = 'box', size = 1, upper = 2 }, { kind = 'free', size = 1 }] }\n\
        [[agent]]\nname = 'c'\nsize = 1\nsees = ['a']\n";
    for team in
        ["", "[[agent]]\nname = 't'\nplayers = ['a', 'b']", "[[agent]]\nname = 't'\nplayers = ['b', 'c']"]
    {
        let solved = Folder::new(&[("g.toml", &format!("{players}{team}"))]).solve();
        // With c = a1 = s: 2 s + 2 + s = 2 (2 - s) + s / 2 on the budget's rim, so s = 4 / 9.
        assert_near(&solved.point(), &[4.0 / 9.0, 14.0 / 9.0, 2.0, 2.0 / 9.0, 4.0 / 9.0], 1e-4);
    }
}

#[test]
fn bad_teams_are_refused() {
    let game = "model = 'game'\npayoffs = [[1, 0], [0, 1]]\n[[agent]]\nname = 't'\n";
    for (keys, words) in [
        ("players = ['row', 'colum']", "did you mean \"column\""),
        ("players = [1, 3]", "numbers from 1 to 2"),
        ("players = []", "a list of names"),
        ("players = ['row', 1]", "in the team \"t\" already"),
        ("players = [1]\nstart = 0", "a player's own keys"),
        ("players = [1]\n[[agent]]\nname = 't'\nplayers = [2]", "rename the team"),
    ] {
        Folder::new(&[("g.toml", &format!("{game}{keys}"))]).refused(&[words]);
    }
    let model = Folder::new(&[("g.toml", &format!("{game}players = [1, 2]"))]).model();
    assert!(model.agent("row").err().unwrap().to_string().contains("plays in the team \"t\""));
}

#[test]
fn a_network_game_is_solved_and_each_team_opens_only_its_own_edges() {
    let solved = solve(&Model::open(example("network/problem.toml")).unwrap());
    let mix =
        |name: &str| serde_json::from_value::<Vec<f64>>(solved.report["players"][name].clone()).unwrap();
    let edges: [(&str, &str, &[f64]); 4] = [
        ("mill", "forge", &[0.0, -8.0, 6.0, 9.0, 0.0, -7.0, -5.0, 8.0, 0.0]),
        ("dairy", "wharf", &[6.0, -4.0, -5.0, 3.0]),
        ("forge", "dairy", &[1.0, -1.0, 0.0, 2.0, -1.0, 0.0]),
        ("wharf", "mill", &[2.0, 0.0, -1.0, -1.0, 1.0, 0.0]),
    ];
    for player in ["mill", "forge", "dairy", "wharf"] {
        let mut gains = vec![0.0; mix(player).len()];
        for (first, second, payoffs) in edges {
            for (at, payoff) in payoffs.iter().enumerate() {
                let (row, column) = (at / mix(second).len(), at % mix(second).len());
                if player == first {
                    gains[row] += payoff * mix(second)[column];
                } else if player == second {
                    gains[column] -= payoff * mix(first)[row];
                }
            }
        }
        let value = equipoise_solver::vector::dot(&gains, &mix(player));
        assert!(gains.iter().all(|gain| gain - value <= solved.number("max_regret") + 1e-12), "{player}");
    }
    assert!(solved.number("max_regret") < 1e-5);

    let read = |name: &str| std::fs::read_to_string(example("network").join(name)).unwrap();
    let north =
        Folder::new(&[("p.toml", &read("problem.toml")), ("mill-forge.csv", &read("mill-forge.csv"))]);
    assert!(north.model().problem(false).is_ok() && north.model().agent("north").is_ok());
    north.refused(&["dairy-wharf.csv"]);
}

#[test]
fn an_edge_can_have_payoffs_for_each_end() {
    let players =
        "model = 'polymatrix'\n[[agent]]\nname = 'a'\nsize = 2\n[[agent]]\nname = 'b'\nsize = 2\n[[edge]]\n";
    let with = |edge: &str| {
        Folder::new(&[("g.toml", &format!("{players}{edge}")), ("a.csv", "3,0\n0,1"), ("b.csv", "0,4\n1,0")])
    };
    for payoffs in ["[[[3, 0], [0, 1]], [[0, 4], [1, 0]]]", "['a.csv', 'b.csv']"] {
        let solved = with(&format!("players = ['a', 'b']\npayoffs = {payoffs}")).solve();
        assert_near(&solved.point(), &[0.2, 0.8, 0.25, 0.75], 1e-5);
        assert_near(&[solved.number("value")], &[0.75], 1e-5);
    }
    with("players = ['a', 'a']\npayoffs = 'a.csv'").refused(&["two different players"]);
    with("players = ['a', 'c']\npayoffs = 'a.csv'").refused(&["no agent \"c\""]);
    with("players = ['a', 'b']\npayoffs = [[1, 2]]").refused(&["a row for each strategy"]);
}

#[test]
fn an_edge_s_sheet_must_list_the_strategies_as_the_players_do() {
    let problem = "model = 'polymatrix'\n[[agent]]\nname = 'a'\nstrategies = ['up', 'down']\n\
        [[agent]]\nname = 'b'\nstrategies = ['left', 'right']\n[[edge]]\nplayers = ['a', 'b']\npayoffs = 'e.csv'";
    let with = |sheet| Folder::new(&[("g.toml", problem), ("e.csv", sheet)]);
    assert_near(&with(",left,right\nup,3,0\ndown,0,1").solve().point(), &[0.25, 0.75, 0.25, 0.75], 1e-5);
    with(",left,right\ndown,0,1\nup,3,0").refused(&["same order", "strategies"]);
    with(",up,down\nleft,3,0\nright,0,1").refused(&["transpose"]);
}

#[test]
fn a_sheet_names_the_strategies() {
    let problem = Folder::new(&[("g.csv", ",left,right\nup,3,0\ndown,0,1")]).model().problem(false).unwrap();
    assert_eq!(
        [&problem.blocks()[0].names, &problem.blocks()[1].names],
        [&["up", "down"], &["left", "right"]]
    );
}
