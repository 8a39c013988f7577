//! Valid files with random damage give a sound program, or an error with a line. `FUZZ_CASES` lengthens the
//! run.

use std::collections::HashSet;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const FIXED: &str = "ROWS\n N  my cost\n E  a b\nCOLUMNS\n    é x       my cost            1.5   a b                  2\n\
    RHS\n              a b                  4\nBOUNDS\n FX b 1       é x                  2\nENDATA";
const TOOLS: &str = "\\ LP format - for model browsing\nmin\n 2 a-b(1)#0 + 3 Constant + 4c#1\nst\n r: gen + Rgr#2 = 1\n\
    bounds\n Constant = 1\nbin\n gen\nend";
const SCRAPS: &str = "+ - \u{2212} * ^ / [ ] ( : <= >= = -> \\ # #1 $ . , e 0 -1 1e19 1e400 -1e30 inf nan é \u{a0} \t \n \
    free st end gen semi N E FR BV FX LO UP RHS ROWS RANGES QMATRIX QSECTION OBJNAME 'MARKER' ONE_VAR_CONSTANT";

fn damaged(text: &str, random: &mut ChaCha8Rng) -> String {
    let scraps: Vec<&str> = SCRAPS.split(' ').collect();
    let mut text = text.to_owned();
    for _ in 0..random.random_range(1..4) {
        let mut pieces: Vec<&str> = match random.random_range(0..3) {
            0 => text.split_inclusive('\n').collect(),
            1 => text.split_inclusive([' ', '\n']).collect(),
            _ => text.split_inclusive(|_| true).collect(),
        };
        let [at, other] = [(); 2].map(|()| random.random_range(0..pieces.len()));
        let scrap = *scraps.choose(random).unwrap();
        match random.random_range(0..5) {
            0 if pieces.len() > 1 => drop(pieces.remove(at)),
            1 => pieces.insert(at, pieces[other]),
            2 => pieces.swap(at, other),
            3 => pieces.insert(at, scrap),
            _ => drop(pieces.splice(at..=at, [scrap, " "])),
        }
        text = pieces.concat();
    }
    text
}

fn is_sound(program: &Program) -> bool {
    let (m, n) = (program.rows.len(), program.columns.len());
    let has_room = |lower: &[f64], upper: &[f64], count: usize| {
        (lower.len(), upper.len()) == (count, count)
            && lower.iter().zip(upper).all(|(&lower, &upper)| lower <= upper && lower < INF && upper > -INF)
    };
    let is_matrix = |entries: &[(usize, usize, f64)], rows: usize| {
        entries.is_sorted_by(|a, b| (a.0, a.1) < (b.0, b.1))
            && entries.iter().all(|&(row, column, value)| row < rows && column < n && value.is_finite())
    };
    let mut shared = HashSet::new();
    has_room(&program.lower, &program.upper, n)
        && has_room(&program.row_lower, &program.row_upper, m)
        && is_matrix(&program.entries, m)
        && is_matrix(&program.quadratic, n)
        && program.quadratic.iter().all(|entry| entry.0 <= entry.1)
        && program.linear.iter().chain([&program.constant]).filter(|value| value.is_finite()).count() == n + 1
        && program.integers.iter().all(|&column| column < n)
        && (0..n)
            .filter_map(|column| program.shared_name(column))
            .all(|name| !name.is_empty() && shared.insert(name))
}

#[test]
fn damage_gives_a_sound_program_or_an_error_with_a_line() {
    let cases = std::env::var("FUZZ_CASES").map_or(5_000, |cases| cases.parse().unwrap());
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (valid, is_lp) in [(MILL_MPS, false), (FIXED, false), (MILL_LP, true), (TOOLS, true)] {
        let read = |text: &str| if is_lp { lp(text) } else { mps(text) };
        assert!(is_sound(&read(valid).unwrap()));
        for text in (0..cases).map(|_| damaged(valid, &mut random)) {
            match read(&text) {
                Ok(program) => assert!(is_sound(&program), "{text}\n{program:?}"),
                Err(error) => assert!(error.to_string().starts_with("line "), "{text}\n{error}"),
            }
        }
    }
}
