//! Rows and columns that are no part of the matrix although they hold numbers: totals, minima, probabilities.

use super::axes::Labels;
use super::verdict::counts_from;
use crate::error::{Error, Result, quoted};
use crate::read::grid::Grid;
use crate::read::grid::totals::{Claim, EXACT, ROUNDED, claim, summary};

/// Labels are tested at each end, since that is where margins stand.
const ENDS: usize = 4;

/// The rows or the columns of a matrix.
struct Axis<'a> {
    name: &'static str,
    labels: &'a [String],
    values: &'a [f64],
    /// How many there are and how far apart, and the same for the numbers in each.
    count: (usize, usize),
    length: (usize, usize),
}

impl Axis<'_> {
    fn line(&self, at: usize) -> Vec<f64> {
        (0..self.length.0).map(|k| self.values[at * self.count.1 + k * self.length.1]).collect()
    }

    /// How the line at `at` sums up the lines `others`.
    fn summary(&self, at: usize, others: &[usize], slack: f64) -> Option<&'static str> {
        let value = |line: usize, k: usize| self.values[line * self.count.1 + k * self.length.1];
        let across = |k| (value(at, k), others.iter().map(|&other| value(other, k)).collect());
        summary((0..self.length.0).map(across), slack)
    }
}

fn refusal(grid: &Grid, axis: &str, at: usize, label: &str, role: &str) -> Error {
    let line = grid.rows[if axis == "row" { at } else { 0 }].line;
    let which = if label.is_empty() { "without a label".to_owned() } else { quoted(label) };
    Error::at(line, format!("the {axis} {which} looks like {role}"))
        .with_hint("remove it, or give it another name if it belongs to the matrix")
}

/// Refuses what can only be a margin by its name. This comes first, since margins leave their corner empty.
pub(super) fn refuse_named(grid: &Grid, labels: &Labels, is_careful: bool) -> Result<()> {
    let is_margin = |label: &String| claim(label) == Some(Claim::Certain);
    let row = labels.rows.iter().rposition(is_margin).filter(|at| is_careful || at + 1 == labels.rows.len());
    let column = labels.columns.iter().position(is_margin).filter(|_| is_careful);
    match (column, row) {
        (Some(at), _) => Err(refusal(grid, "column", at, &labels.columns[at], "totals or a margin")),
        (_, Some(at)) => Err(refusal(grid, "row", at, &labels.rows[at], "totals or a margin")),
        _ => Ok(()),
    }
}

/// Refuses a margin whose label and numbers agree, and returns warnings where only the numbers look odd.
pub(super) fn check(grid: &Grid, values: &[f64], labels: &Labels, width: usize, is_careful: bool) -> Result<Vec<String>> {
    let height = grid.rows.len();
    let rows = Axis { name: "row", labels: &labels.rows, values, count: (height, width), length: (width, 1) };
    let columns = Axis { name: "column", labels: &labels.columns, values, count: (width, 1), length: (height, width) };
    let mut warnings = Vec::new();
    for axis in [columns, rows] {
        let (name, count, length) = (axis.name, axis.count.0, axis.length.0);
        let claim_of = |at: usize| axis.labels.get(at).and_then(|label| claim(label));
        let ends: Vec<usize> = (0..count).filter(|at| *at < ENDS || at + ENDS >= count).collect();
        let claims: Vec<(usize, Claim)> = ends.iter().filter_map(|&at| Some((at, claim_of(at)?))).collect();
        let but = |skip: &dyn Fn(usize) -> bool| (0..count).filter(|&at| !skip(at)).collect::<Vec<_>>();
        let plain = but(&|at| claims.iter().any(|claim| claim.0 == at));
        for &(at, claim) in claims.iter().filter(|_| is_careful) {
            let role = match claim {
                Claim::Chances => {
                    let line = axis.line(at);
                    let is_one = [1.0, 100.0].iter().any(|one| (line.iter().sum::<f64>() / one - 1.0).abs() <= ROUNDED);
                    // "p" and "q" also name strategies, whose payoffs may be 0 and 1.
                    let is_mixed = line.iter().all(|&x| x > 0.0) || axis.labels[at].len() > 1;
                    (is_one && is_mixed && plain.len() > 1).then(|| "probabilities".to_owned())
                }
                // "Average" between "Good" and "Poor" is a case like them.
                _ if plain.first() < Some(&at) && plain.last() > Some(&at) => None,
                _ => (axis.summary(at, &plain, ROUNDED).or_else(|| axis.summary(at, &but(&|other| other == at), ROUNDED)))
                    .map(|way| format!("a margin, since it holds the {way} of the others")),
            };
            if let Some(role) = role {
                return Err(refusal(grid, name, at, &axis.labels[at], &role));
            }
        }
        let (last, label) = (count - 1, axis.labels.last());
        match (axis.summary(last, &but(&|at| at == last), EXACT), label) {
            (Some(way), Some(label)) if label.is_empty() && is_careful => {
                return Err(refusal(grid, name, last, "", &format!("a margin, since it holds the {way} of the others")));
            }
            (Some(way), _) if length > 2 || (length == 2 && (label.is_some() || way == "sum")) => {
                warnings.push(format!("the last {name} holds the {way} of the others, so remove it if it is a margin"));
            }
            _ if claim_of(last) == Some(Claim::Possible) => {
                warnings.push(format!("the last {name} is part of the matrix, so remove it if it is a margin"));
            }
            _ => {}
        }
        let first = axis.line(0);
        let counts = counts_from(&first, 0.0) || counts_from(&first, 1.0);
        let is_bare = if name == "row" { labels.columns.is_empty() } else { labels.rows.is_empty() };
        if counts && is_bare && grid.declared.labels.is_none() && count > 1 && (length > 2 || (length, count) == (2, 3)) {
            let other = if name == "row" { "columns" } else { "rows" };
            warnings.push(format!(
                "the first {name} counts up, but is part of the matrix: add a first line \"labels={other}\" if it holds labels"
            ));
        }
    }
    let mut breaks = grid.rows.array_windows().enumerate().filter(|(_, [above, below])| below.line > above.line + 1);
    if let (Some((at, [_, below])), None) = (breaks.next(), breaks.next())
        && at > 0
        && 2 * (at + 1) == height
    {
        warnings.push(format!("the rows from line {} on belong to the same table as those above", below.line));
    }
    Ok(warnings)
}
