mod files;
mod fuzz;
mod lp;
mod mps;
mod names;
mod public;
mod round_trip;

use super::Program;
use crate::error::Result;
use crate::read::text::Text;

const INF: f64 = f64::INFINITY;

/// One model in both formats. [`assert_is_the_mill`] states it in numbers.
const MILL_MPS: &str = "\
NAME mill
OBJSENSE
    MAX
ROWS
 N profit
 L hours
 G order
 E blend
COLUMNS
    flour profit 3 hours 2
    flour order 1
    M1 'MARKER' 'INTORG'
    shifts profit -40 hours -8
    M2 'MARKER' 'INTEND'
    bran profit 0.5 blend 1
RHS
    rhs profit -7 hours 16
    rhs order 1.5 blend -2
RANGES
    rng order 8.5
BOUNDS
 UP bnd shifts 3
 MI bnd bran
QUADOBJ
    flour flour -2
    bran flour 0.5
ENDATA
";

const MILL_LP: &str = "\
\\ A mill
Maximize
 profit: 3 flour - 40 shifts + 0.5 bran + 7 + [ - 2 flour ^ 2 + flour * bran ] / 2
Subject To
 hours: 2 flour - 8 shifts <= 16
 order: 1.5 <= flour <= 10
 blend: bran = -2
Bounds
 shifts <= 3
 bran free
Generals
 shifts
End
";

#[track_caller]
fn assert_is_the_mill(read: Result<Program>) {
    let names = |names: [&str; 3]| names.map(String::from).to_vec();
    let mill = Program {
        columns: names(["flour", "shifts", "bran"]),
        lower: vec![0.0, 0.0, -INF],
        upper: vec![INF, 3.0, INF],
        linear: vec![3.0, -40.0, 0.5],
        constant: 7.0,
        quadratic: vec![(0, 0, -2.0), (0, 2, 0.5)],
        maximize: true,
        rows: names(["hours", "order", "blend"]),
        row_lower: vec![-INF, 1.5, -2.0],
        row_upper: vec![16.0, 10.0, -2.0],
        entries: vec![(0, 0, 2.0), (0, 1, -8.0), (1, 0, 1.0), (2, 2, 1.0)],
        integers: vec![1],
        warnings: Vec::new(),
        shared: vec![Some(5), Some(6), Some(4)],
    };
    assert_eq!(read, Ok(mill));
}

fn mps(text: impl AsRef<[u8]>) -> Result<Program> {
    super::mps::parse(&Text::decode(text.as_ref())?)
}

fn lp(text: impl AsRef<[u8]>) -> Result<Program> {
    super::lp::parse(&Text::decode(text.as_ref())?)
}

#[track_caller]
fn edited(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "{old}");
    text.replacen(old, new, 1)
}

#[track_caller]
fn refused<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let message = result.expect_err(words).to_string();
    assert!(message.contains(words), "expected {words:?} in: {message}");
}

impl Program {
    fn has_default_names(&self) -> bool {
        (0..self.columns.len()).filter_map(|column| self.shared_name(column)).all(super::looks_unnamed)
    }
}
