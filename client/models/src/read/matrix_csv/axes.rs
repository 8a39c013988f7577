//! The labels of a matrix. They never reorder it, so labels in another order are an error.

use std::path::Path;

use crate::error::{Error, Result, some_of};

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
    /// Refuses labels that contradict those of the sheet at `path`, whose entries must line up with these.
    pub(crate) fn check_against(&self, other: &Self, path: &Path) -> Result<()> {
        let axes = [
            ("rows", &self.rows, &other.rows, &other.columns),
            ("columns", &self.columns, &other.columns, &other.rows),
        ];
        for (axis, own, same, across) in axes.into_iter().filter(|axis| !axis.1.is_empty() && !axis.2.is_empty()) {
            let hint = match are_shuffled(own, same) {
                true => "put them in the same order",
                false if sorted(own) == sorted(across) && sorted(own) != sorted(same) => {
                    "transpose this file: each has a row for every strategy of the first player"
                }
                false => continue,
            };
            let message = format!("the {axis} are {} here, but {} in {}", some_of(own), some_of(same), path.display());
            return Err(Error::new(message).with_hint(hint));
        }
        Ok(())
    }
}
