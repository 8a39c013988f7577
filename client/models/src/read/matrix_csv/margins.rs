//! Rows and columns that are no part of the matrix although they hold numbers: totals, minima, probabilities.

use super::axes::Labels;
use super::verdict::counts_from;
use crate::error::{Error, Result, quoted};
use crate::read::grid::Grid;
use crate::read::grid::totals::{Claim, EXACT, ROUNDED, claim, summary};
use crate::read::words::stands_out;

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

    /// A line that is a margin by both its label and its numbers, and what it holds.
    fn margin(&self) -> Option<(usize, String)> {
        let (label, others) = self.labels.split_last()?;
        let last = others.len();
        let ends = (0..=last).filter(|at| *at < ENDS || at + ENDS > last);
        let claims: Vec<(usize, Claim)> =
            ends.filter_map(|at| Some((at, claim(&self.labels[at])?))).collect();
        let plain: Vec<usize> = (0..=last).filter(|at| claims.iter().all(|claim| claim.0 != *at)).collect();
        let but = |at: usize| Vec::from_iter((0..=last).filter(|&other| other != at));
        let holding = |way| format!("a margin, since it holds the {way} of the others");
        let is_odd = stands_out(label, &others.iter().map(String::as_str).collect::<Vec<_>>());
        let role = |at: usize, claim: Claim| match claim {
            Claim::Chances => {
                let line = self.line(at);
                let is_one =
                    [1.0, 100.0].iter().any(|one| (line.iter().sum::<f64>() / one - 1.0).abs() <= ROUNDED);
                // "p" and "q" also name strategies, whose payoffs may be 0 and 1.
                let is_mixed = line.iter().all(|&x| x > 0.0) || self.labels[at].len() > 1;
                (is_one && is_mixed && plain.len() > 1).then(|| "probabilities".to_owned())
            }
            // "Average" between "Good" and "Poor" is a case like them.
            _ if plain.first() < Some(&at) && plain.last() > Some(&at) => None,
            _ => (self
                .summary(at, &plain, ROUNDED)
                .or_else(|| self.summary(at, &but(at), ROUNDED))
                .map(holding))
            .or_else(|| (at == last && is_odd).then(|| "a margin".to_owned())),
        };
        claims.iter().find_map(|&(at, claim)| Some((at, role(at, claim)?))).or_else(|| {
            let is_suspect = label.is_empty() || (is_odd && self.length.0 > 1);
            Some((last, holding(self.summary(last, &but(last), EXACT).filter(|_| is_suspect)?)))
        })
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
pub(super) fn check(
    grid: &Grid,
    values: &[f64],
    labels: &Labels,
    places: &[usize],
    is_careful: bool,
) -> Result<Vec<String>> {
    let (height, width) = (grid.rows.len(), places.len());
    let rows = Axis { name: "row", labels: &labels.rows, values, count: (height, width), length: (width, 1) };
    let columns =
        Axis { name: "column", labels: &labels.columns, values, count: (width, 1), length: (height, width) };
    let lines: Vec<usize> = grid.rows.iter().map(|row| row.line).collect();
    let mut warnings = Vec::new();
    for (axis, across, places) in [(&columns, &rows, places), (&rows, &columns, &lines)] {
        let (name, count, length) = (axis.name, axis.count.0, axis.length.0);
        if let Some((at, role)) = axis.margin().filter(|_| is_careful) {
            return Err(refusal(grid, name, at, &axis.labels[at], &role));
        }
        let breaks: Vec<usize> = (1..count).filter(|&at| places[at] > places[at - 1] + 1).collect();
        let label = axis.labels.last();
        match axis.summary(count - 1, &Vec::from_iter(0..count - 1), EXACT) {
            Some(way) if length > 2 || label.is_some() || way == "sum" || breaks == [count - 1] => {
                warnings.push(format!(
                    "the last {name} holds the {way} of the others, so remove it if it is a margin"
                ));
            }
            _ if label.is_some_and(|label| claim(label) == Some(Claim::Possible)) => {
                warnings
                    .push(format!("the last {name} is part of the matrix, so remove it if it is a margin"));
            }
            _ => {}
        }
        let first = axis.line(0);
        let counts = counts_from(&first, 0.0) || counts_from(&first, 1.0);
        let is_bare = across.labels.is_empty() && grid.declared.labels.is_none();
        if counts && is_bare && count > 1 && (length > 2 || (length, count) == (2, 3)) {
            let fix = format!("add a first line \"labels={}s\" if it holds labels", across.name);
            warnings.push(format!("the first {name} counts up, but is part of the matrix: {fix}"));
        }
        if count > 3 && count % 2 == 0 && breaks == [count / 2] {
            warnings.push(format!("the {name}s on both sides of the gap are one table"));
        }
    }
    if labels.rows.is_empty() && height > 2 && rows.line(0) == [(height - 1) as f64, width as f64] {
        warnings.push("the first row is part of the matrix, so remove it if it gives the size".to_owned());
    }
    Ok(warnings)
}
