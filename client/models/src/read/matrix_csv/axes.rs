//! The labels of a matrix. They never reorder it, so labels in another order are an error.

use std::ops::Range;
use std::path::Path;

use crate::error::{Error, Result, quoted, some_of};
use crate::read::words;

/// Each list is empty, or has a label for every row or column.
#[derive(Clone, Debug, Default)]
pub(crate) struct Labels {
    pub(crate) rows: Vec<String>,
    pub(crate) columns: Vec<String>,
}

fn lower(labels: &[String]) -> Vec<String> {
    labels.iter().map(|label| label.to_lowercase()).collect()
}

fn sorted(labels: &[String]) -> Vec<String> {
    let mut labels = lower(labels);
    labels.sort_unstable();
    labels
}

/// Whether these are the same labels in another order.
pub(super) fn are_shuffled(these: &[String], those: &[String]) -> bool {
    these.len() == those.len() && lower(these) != lower(those) && sorted(these) == sorted(those)
}

impl Labels {
    /// Refuses labels that put an operator's variables in another order than the problem does. The rows are those
    /// of the variables `own`, which belong to `agent`, or to all.
    pub(crate) fn check_order(&self, own: Range<usize>, agent: Option<&str>) -> Result<()> {
        let Some(columns) = self.columns.get(own.clone()) else { return Ok(()) };
        let hint =
            "labels don't reorder a matrix: put its rows and columns in the order of the agents' variables";
        let mentions = |label: &[String], name: &[String]| {
            !name.is_empty() && label.windows(name.len()).any(|part| part == name)
        };
        let all: Vec<Vec<String>> = self.columns.iter().map(|label| words::of(label)).collect();
        let name = words::of(agent.unwrap_or(""));
        let named: Vec<usize> = (0..all.len()).filter(|&at| mentions(&all[at], &name)).collect();
        if let Some(&at) = named.iter().find(|at| !own.contains(at)).filter(|_| named.len() == own.len()) {
            let (label, first) = (quoted(&self.columns[at]), own.start + 1);
            let message =
                format!("{label} is the matrix's column {}, but this agent's start at {first}", at + 1);
            return Err(Error::new(message).with_hint(hint));
        }
        let (rows, all): (Vec<Vec<String>>, _) =
            (self.rows.iter().map(|label| words::of(label)).collect(), &all[own]);
        match rows.iter().zip(all).position(|(row, column)| !mentions(column, row)) {
            Some(at) if rows.iter().all(|row| all.iter().any(|column| mentions(column, row))) => {
                let (row, column) = (quoted(&self.rows[at]), quoted(&columns[at]));
                Err(Error::new(format!("the row {row} meets the diagonal in the column {column}"))
                    .with_hint(hint))
            }
            _ => Ok(()),
        }
    }

    /// Refuses labels that contradict those of the sheet at `path`, whose entries must line up with these.
    pub(crate) fn check_against(&self, other: &Self, path: &Path) -> Result<()> {
        let axes = [
            ("rows", &self.rows, &other.rows, &other.columns),
            ("columns", &self.columns, &other.columns, &other.rows),
        ];
        for (axis, own, same, across) in
            axes.into_iter().filter(|axis| !axis.1.is_empty() && !axis.2.is_empty())
        {
            let hint = match are_shuffled(own, same) {
                true => "put them in the same order",
                false if sorted(own) == sorted(across) && sorted(own) != sorted(same) => {
                    "transpose this file: each has a row for every strategy of the first player"
                }
                false => continue,
            };
            let message =
                format!("the {axis} are {} here, but {} in {}", some_of(own), some_of(same), path.display());
            return Err(Error::new(message).with_hint(hint));
        }
        Ok(())
    }
}
