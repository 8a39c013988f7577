use equipoise_solver::{Block, Others, Point, Step, Subproblem, Task};

use super::*;

/// From 1 to 3: directly at a cost of `10 + x`, or through 2 at `2 + 2 x` and then 3.
const ROADS: &str =
    "<NUMBER OF NODES> 3\n<END OF METADATA>\n1 3 1 1 10 0.1 1 ;\n1 2 1 1 2 1 1 ;\n2 3 1 1 3 0 0 ;\n";
const TRIPS: &str = "Origin 1\n3 : 10;\nOrigin 2\n2 : 5; 3 : 1.0;\n";

fn town(roads: &str, trips: &str, fleets: usize) -> Folder {
    let text = format!("model = \"traffic\"\nnetwork = \"n.tntp\"\ntrips = \"t.tntp\"\nfleets = {fleets}\n");
    Folder::new(&[("p.toml", &text), ("n.tntp", roads), ("t.tntp", trips)])
}

fn flows(solved: &Solved) -> Vec<f64> {
    let agents = &solved.outcome.agents;
    (0..agents[0].solution.len()).map(|link| agents.iter().map(|agent| agent.solution[link]).sum()).collect()
}

#[test]
fn the_flows_of_nearly_empty_roads_are_right() {
    // Two routes take the same time when empty, so the flows are in the ratio of their capacities.
    let roads = "<NUMBER OF NODES> 3\n<END OF METADATA>\n\
        1 2 9000 1 2 0.15 4 ;\n1 3 3000 1 1 0.15 4 ;\n3 2 3000 1 1 0.15 4 ;\n";
    let solved = town(roads, "<END OF METADATA>\nOrigin 1\n2 : 400;\n", 3).solve();
    assert_near(&flows(&solved), &[300.0, 100.0, 100.0], 0.1);
    assert!(solved.outcome.rounds <= 100, "{}", solved.outcome.rounds);
}

#[test]
fn used_routes_cost_the_same_with_any_number_of_fleets() {
    for fleets in 1..=3 {
        let solved = town(ROADS, TRIPS, fleets).solve();
        assert_near(&flows(&solved), &[5.0, 5.0, 6.0], 1e-4);
        assert_near(&[solved.number("objective"), solved.number("travel_time")], &[115.5, 153.0], 1e-3);
        assert!(solved.number("relative_gap") < 1e-5);
    }
}

#[test]
fn zones_tolls_and_odd_powers_count() {
    assert_near(
        &flows(&town(&format!("<FIRST THRU NODE> 3\n{ROADS}"), TRIPS, 2).solve()),
        &[10.0, 0.0, 1.0],
        1e-6,
    );
    let tolled = format!("<TOLL FACTOR> 0.5\n{}", ROADS.replace("0.1 1 ;", "0.1 1 0 6 1;"));
    assert_near(&flows(&town(&tolled, TRIPS, 2).solve()), &[4.0, 6.0, 7.0], 1e-4);
    // 1 + sqrt(x) equals 1 + 3 sqrt(y) at x = 9 y.
    let roots = "1 2 1 1 1 1 0.5\n1 2 1 1 1 3 0.5\n";
    assert_near(&flows(&town(roots, "Origin 1 2:10", 1).solve()), &[9.0, 1.0], 1e-4);
}

#[test]
fn flows_are_written_as_csv_or_tntp() {
    let folder = town(ROADS, TRIPS, 2);
    let outcome = folder.solve().outcome;
    for (name, header, gap) in
        [("f.csv", "from,to,flow,cost", ','), ("f.tntp", "From\tTo\tVolume\tCost", '\t')]
    {
        folder.model().write_flows(&outcome, folder.path(name)).unwrap();
        let text = std::fs::read_to_string(folder.path(name)).unwrap();
        assert_eq!(text.lines().next(), Some(header));
        let row: Vec<f64> =
            text.lines().nth(2).unwrap().split(gap).map(|cell| cell.parse().unwrap()).collect();
        assert_near(&row, &[1.0, 2.0, 5.0, 12.0], 1e-3);
    }
    assert!(folder.model().write_flows(&outcome, folder.path("f.xlsx")).is_err());
    let demo = Model::demo();
    assert!(
        demo.write_flows(&solve(&demo).outcome, folder.path("g.csv"))
            .unwrap_err()
            .to_string()
            .contains("traffic")
    );
}

#[test]
fn faults_name_the_line_or_the_nodes() {
    town(ROADS, "Origin 3\n1 : 2;", 1).refused(&["t.tntp", "from node 3 to node 1, but no route"]);
    town(ROADS, "Origin 1\n4 : 2;", 1).refused(&["line 2", "a node from 1 to 3"]);
    town(ROADS, "Origin 1\n3 : -2;", 1).refused(&["at least 0 for the trips"]);
    town(ROADS, "Origin 1\n3 : 1,200;", 1).refused(&["\"1,200\"", "thousands"]);
    town(ROADS, "Origin 1\n3 : 2; 3 : 2;", 1).refused(&["given twice"]);
    town(ROADS, &format!("<TOTAL OD FLOW> 99\n{TRIPS}"), 1).refused(&["add up to 16"]);
    town(&format!("<NUMBER OF LINKS> 4\n{ROADS}"), TRIPS, 1).refused(&["the file has 3"]);
    town(&ROADS.replace("1 2 1 1", "1 2 0 1"), TRIPS, 1).refused(&["n.tntp, line 4", "capacity above 0"]);
    town(&ROADS.replace("> 3", "> 3000000000"), TRIPS, 1).refused(&["at most 10000000"]);
    town(&"1 2 1 1 1 0 0\n".repeat(10_001), TRIPS, 10_000).refused(&["more than 100000000 variables"]);
    town(TRIPS, ROADS, 1).refused(&["line 1", "expected a link's"]);
}

#[test]
fn a_fresh_fleet_solves_a_subproblem_that_rewards_cycles() {
    // One trip from 1 to 3 on a triangle of two-way links that each cost 1.
    let roads = [(1, 2), (2, 1), (2, 3), (3, 2), (1, 3), (3, 1)]
        .map(|(a, b)| format!("{a} {b} 1 1 1 0 0\n"))
        .concat();
    let folder = town(&roads, "Origin 1 3:1", 1);
    let model = folder.model();
    let mut task = Task::default();
    let frozen = Point::new(vec![0.0; 6], Others::summed(vec![0.0; 6].into()));
    task.propose = Some(Subproblem::new(frozen, vec![5.0, 5.0, 0.0, 0.0, 2.0, 0.0], Step::new(1.0, 1e-7)));
    let reply = model.agent("fleet1").unwrap().answer(&Block::new("fleet1", 6), &task).unwrap();
    let proposal = reply.proposal.unwrap();
    assert_near(&proposal.point, &[4.0, 4.0, 0.0, 0.0, 1.0, 0.0], 1e-6);
    assert_near(&proposal.subgradient, &[0.0, 0.0, -1.0, -1.0, 0.0, -1.0], 1e-6);
    assert!(proposal.slack < 1e-12);
}

#[test]
fn the_example_reaches_an_equilibrium() {
    let solved = solve(&Model::open(example("traffic/problem.toml")).unwrap());
    assert!(solved.number("relative_gap") < 1e-6);
}

#[test]
#[ignore = "needs the shared networks"]
fn published_objectives_are_met() {
    for (name, objective, within, rounds) in [
        ("SiouxFalls", 4231335.28710744, 1e-7, 65),
        ("Braess", 386.00000008, 1e-6, 150),
        ("Anaheim", 1286032.171096, 1e-6, 150),
    ] {
        let read =
            |kind| std::fs::read_to_string(shared(&format!("data/traffic/{name}_{kind}.tntp"))).unwrap();
        let solved = town(&read("net"), &read("trips"), 3).solve();
        let error = solved.number("objective") / objective - 1.0;
        println!(
            "{name}: {} rounds, error {error:.1e}, gap {:.1e}",
            solved.outcome.rounds,
            solved.number("relative_gap")
        );
        assert!(error.abs() <= within && solved.outcome.rounds <= rounds);
        // The objective hardly depends on the flows of light links, so those are checked too.
        if name != "Braess" {
            let volume = |line: &str| line.split_whitespace().nth(2)?.parse().ok();
            assert_near(&flows(&solved), &read("flow").lines().filter_map(volume).collect::<Vec<f64>>(), 0.1);
        }
    }
}
