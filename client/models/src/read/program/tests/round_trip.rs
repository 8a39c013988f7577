//! A random program, written in each format by code that shares nothing with the readers.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Quarters, which fit a fixed field and add up exactly.
fn number() -> impl Strategy<Value = f64> + Clone {
    prop_oneof![Just(0.0), Just(1.0), (-4000..4000).prop_map(|quarters| f64::from(quarters) / 4.0)]
}

fn interval() -> impl Strategy<Value = (f64, f64)> {
    (number(), number(), 0..4).prop_map(|(a, b, kind)| match kind {
        0 => (a.min(b), a.max(b)),
        1 => (a, a),
        2 => (a, INF),
        _ => (-INF, a),
    })
}

/// Its names have `gap` in them.
fn programs(gap: char) -> impl Strategy<Value = Program> {
    use prop::collection::vec;
    let column = (prop_oneof![4 => interval(), 1 => Just((-INF, INF))], number(), any::<bool>());
    let parts = (vec(column, 1..6), vec(interval(), 0..6), vec(number(), 72), number(), any::<bool>());
    parts.prop_map(move |(columns, rows, numbers, constant, maximize)| {
        let (m, n) = (rows.len(), columns.len());
        let matrix = |rows: usize, from: usize| {
            let cells = (0..rows * n).map(|at| (at / n, at % n, numbers[from + at]));
            cells.filter(|cell| cell.2 != 0.0).collect::<Vec<_>>()
        };
        Program {
            columns: (0..n).map(|at| format!("e{gap}{at}")).collect(),
            lower: columns.iter().map(|column| column.0.0).collect(),
            upper: columns.iter().map(|column| column.0.1).collect(),
            linear: columns.iter().map(|column| column.1).collect(),
            constant,
            quadratic: matrix(n, 36).into_iter().filter(|cell| cell.0 <= cell.1).collect(),
            maximize,
            rows: (0..m).map(|at| format!("r{gap}{at}")).collect(),
            row_lower: rows.iter().map(|row| row.0).collect(),
            row_upper: rows.iter().map(|row| row.1).collect(),
            entries: matrix(m, 0),
            integers: (0..n).filter(|&at| columns[at].2).collect(),
            warnings: Vec::new(),
            shared: vec![Some(3); n],
        }
    })
}

/// With `is_other`, ranges, infinities and Q take their second form.
fn as_mps(program: &Program, is_fixed: bool, is_other: bool) -> String {
    let line = |kind: &str, first: &str, second: &str, value: &dyn ToString| match is_fixed {
        true => format!(" {kind:2} {first:8}  {second:8}  {:>12}\n", value.to_string()),
        false => format!(" {kind} {first} {second} {}\n", value.to_string()),
    };
    let [mut rows, mut columns, mut sides, mut ranges, mut bounds, mut squares] =
        [const { String::new() }; 6];
    for (at, name) in program.rows.iter().enumerate() {
        let (lower, upper) = (program.row_lower[at], program.row_upper[at]);
        let (kind, side, range) = match (lower, upper) {
            (_, INF) => ("G", lower, None),
            _ if lower == -INF => ("L", upper, None),
            _ if lower == upper => ("E", lower, None),
            _ if is_other => ("E", upper, Some(lower - upper)),
            _ => ("G", lower, Some(upper - lower)),
        };
        rows += &line(kind, name, "", &"");
        sides += &line("", "", name, &side);
        ranges.extend(range.map(|range| line("", "set", name, &range)));
    }
    sides += &line("", "", "cost", &-program.constant);
    for (at, name) in program.columns.iter().enumerate() {
        let marker = |kind: &str| program.integers.contains(&at).then(|| line("", "m", "'MARKER'", &kind));
        columns.extend(marker("'INTORG'"));
        columns += &line("", name, "cost", &program.linear[at]);
        for (row, _, value) in program.entries.iter().filter(|entry| entry.1 == at) {
            columns += &line("", name, &program.rows[*row], value);
        }
        columns.extend(marker("'INTEND'"));
        for (kind, without, bound) in [("UP", "PL", program.upper[at]), ("LO", "MI", program.lower[at])] {
            bounds += &match bound.is_finite() || is_other {
                true => line(kind, "set", name, &format!("{:e}", bound.clamp(-1e30, 1e30))),
                false => line(without, "set", name, &""),
            };
        }
    }
    for (first, second, value) in &program.quadratic {
        let (first, second) = (&program.columns[*first], &program.columns[*second]);
        squares += &line("", second, first, value);
        squares.extend((is_other && first != second).then(|| line("", first, second, value)));
    }
    let (sense, q) =
        (if program.maximize { "MAX" } else { "MIN" }, if is_other { "QMATRIX" } else { "QUADOBJ" });
    format!(
        "NAME\nOBJSENSE\n {sense}\nROWS\n N  cost\n{rows}COLUMNS\n{columns}RHS\n{sides}RANGES\n{ranges}\
         BOUNDS\n{bounds}{q}\n{squares}ENDATA\n"
    )
}

/// `space` stands between the terms of a sum.
fn as_lp(program: &Program, space: &str) -> String {
    let name = |column: usize| &program.columns[column];
    let term = |column: usize, value: f64| format!("{value:+} {}{space}", name(column));
    let mut text = String::from(if program.maximize { "Maximize\n" } else { "Minimize\n" });
    text.extend(program.linear.iter().enumerate().map(|(column, &value)| term(column, value)));
    text += "+[";
    text.extend(program.quadratic.iter().map(|&(first, second, value)| match first == second {
        true => format!("{}^2{space}", term(first, value)),
        false => format!("{}*{}{space}", term(first, 2.0 * value), name(second)),
    }));
    text += &format!("]/2{:+}\nSubject To\n", program.constant);
    for (at, label) in program.rows.iter().enumerate() {
        let entries = program.entries.iter().filter(|entry| entry.0 == at);
        let sum = entries.map(|entry| term(entry.1, entry.2)).collect::<String>() + &term(0, 0.0);
        text += &match (program.row_lower[at], program.row_upper[at]) {
            (lower, INF) => format!("{label}: {sum}>={lower}\n"),
            (lower, upper) if lower == upper => format!("{label}: {sum}={lower}\n"),
            (lower, upper) => format!("{label}: {lower}<={sum}<={upper}\n"),
        };
    }
    text += "Bounds\n";
    for at in 0..program.columns.len() {
        text += &format!("{:e} <= {} <= {:e}\n", program.lower[at], name(at), program.upper[at]);
    }
    text += "Generals\n";
    text.extend(program.integers.iter().map(|&column| format!(" {}", name(column))));
    text + "\nEnd"
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn free_mps_round_trips(program in programs('_'), is_other: bool) {
        prop_assert_eq!(mps(as_mps(&program, false, is_other)), Ok(program));
    }

    #[test]
    fn fixed_mps_with_spaces_in_its_names_round_trips(program in programs(' '), is_other: bool) {
        prop_assert_eq!(mps(as_mps(&program, true, is_other)), Ok(program));
    }

    #[test]
    fn lp_round_trips(program in programs('_'), space in prop::sample::select(vec!["", " ", "\n"])) {
        prop_assert_eq!(lp(as_lp(&program, space)), Ok(program));
    }
}
