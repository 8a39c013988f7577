use super::*;

/// Two roads that cost `1 + x / 1000` and `2 + x / 500`. Of 4000 trips they take 3000 and 1000.
const ROADS: &str = "1\t2\t1000\t1\t1\t1\t1\t0\t0\t1\t;\n1\t2\t1000\t1\t2\t1\t1\t0\t0\t1\t;\n";
const TRIPS: &str = "Origin 1\n2 : 4000;\n";
const HEADINGS: &str = "~ from to capacity length time b power speed toll type\n";

fn town(roads: &str, trips: &str) -> Folder {
    println!("{roads}{trips}");
    let text = "model = \"traffic\"\nnetwork = \"n.tntp\"\ntrips = \"t.tntp\"\n";
    Folder::new(&[("p.toml", text), ("n.tntp", roads), ("t.tntp", trips)])
}

#[track_caller]
fn solves(roads: &str, trips: &str, words: &str) {
    let (solved, notes) = solve_noting(&town(roads, trips));
    assert_near(&solved.point(), &[3000.0, 1000.0], 0.1);
    assert_says(&notes, words);
}

#[test]
fn a_lost_field_is_refused() {
    for (roads, words) in [
        (ROADS.replacen("1000\t1", "1000\t", 1), "line 1: network: a cell is empty"),
        (ROADS.replace("1000\t1", "1000\t"), "a cell is empty"),
        (ROADS.replacen("1000\t1", "1000\t", 1).replace('\t', ";"), "a cell is empty"),
        (
            ROADS.replacen("1000\t1", "1000", 1).replace('\t', " "),
            "has 9 fields, but the one on line 2 has 10",
        ),
        (format!("{HEADINGS}{}", ROADS.replace("1000\t1", "1000")), "not as many as there are headings"),
        (format!("{}{ROADS}", HEADINGS.replace("length time", "time length")), "not in the format's order"),
        (format!("{}{ROADS}", HEADINGS.replace("length ", "")), "not in the format's order"),
        (format!("{}{ROADS}", HEADINGS.replace("from", "id from")), "not in the format's order"),
    ] {
        town(&roads, TRIPS).refused(&[words]);
    }
    solves(&format!("{HEADINGS}{}", ROADS.replace("1000\t", "1000\t\t")), TRIPS, "");
    solves(&ROADS.replace('\t', ";"), TRIPS, "");
}

#[test]
fn everything_on_a_line_is_read_or_refused() {
    for (roads, words) in [
        (ROADS.replacen('\n', " ", 1), "follows the \";\""),
        (ROADS.replace(";\n", "; closed\n"), "\"closed\" follows"),
        (ROADS.replace("\t0\t0\t1\t;", " closed"), "found \"closed\""),
        (ROADS.replace("\t;", "\t7\t;"), "at most 10 fields"),
        ("1 2 1 000 1 1 1 1\n".to_owned(), "\"1 000\" may be one number or two"),
        ("1\t2\t1 200\t1\t1\t1\t1\n".to_owned(), "\"1 200\" may be one number or two"),
        ("1 2 1\u{a0}200 1 1 1 1\n".to_owned(), "no thousands separator"),
        ("1 2 1.200 1 1 0,15 4\n".to_owned(), "\"1.200\" is ambiguous"),
        (format!("<TOLL FACTR> 2\n{ROADS}"), "did you mean <TOLL FACTOR>?"),
        (format!("<TOLL FACTOR> 2\n<TOLL FACTOR> 3\n{ROADS}"), "another value on line 1"),
        (format!("<END OF METADATA> {ROADS}"), "a line of its own"),
    ] {
        town(&roads, TRIPS).refused(&[words]);
    }
    solves(&ROADS.replace(";\n", "; ~ closed\n"), TRIPS, "");
    solves(
        &format!("Our town\n<AUTHOR> us\n{ROADS}"),
        TRIPS,
        "(\"Our town\") is skipped as a title; the unknown tag",
    );
    solves(&ROADS.replacen("0\t0\t1\t;", "0\t5\t1\t;", 1), TRIPS, "cost nothing without a <TOLL FACTOR>");
    solves(ROADS, "Origin 1\n1 : 7; 2 : 4000;\n", "7 trips stay inside their zones");
}

#[test]
fn nodes_may_have_any_numbers() {
    let roads = |from: u64, to: u64| format!("{from} {to} 1000 1 1 1 1\n{from} {to} 1000 1 2 1 1\n");
    for (from, to) in [(501, 902), (9_000_000_001, 7), (0, 1)] {
        for tag in ["", "<NUMBER OF NODES> 2\n"] {
            let folder =
                town(&format!("{tag}{}", roads(from, to)), &format!("Origin {from}\n{to} : 4000;\n"));
            let solved = folder.solve();
            assert_near(&[solved.number("objective")], &[10500.0], 1e-3);
            folder.model().write_flows(&solved.outcome, folder.path("f.csv")).unwrap();
            assert_says(&std::fs::read_to_string(folder.path("f.csv")).unwrap(), &format!("\n{from},{to},"));
        }
    }
    // The short way passes through a zone.
    let zoned = "<FIRST THRU NODE> 500\n10 20 1 1 1 0 0\n20 900 1 1 1 0 0\n10 900 1 1 5 0 0\n";
    assert_near(&town(zoned, "Origin 10\n900 : 3;").solve().point(), &[0.0, 0.0, 3.0], 1e-6);
    town(&roads(501, 902), "Origin 501\n700 : 1;").refused(&["line 2", "node 700 has no links"]);
    town(&roads(501, 902), "Origin 902\n501 : 1;").refused(&["from node 902 to node 501"]);
    town(&format!("<NUMBER OF NODES> 2\n{}1 22 1 1 1 1 1\n", roads(1, 2)), TRIPS)
        .refused(&["line 4", "found 22"]);
}
