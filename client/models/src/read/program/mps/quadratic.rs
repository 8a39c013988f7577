//! The objective's Q, which one kind of section lists whole and another by half.

use std::collections::BTreeMap;

use super::super::builder::{Builder, check_count};
use super::super::value;
use crate::error::{Error, Result, quoted};
use crate::limits::PROGRAM_ENTRIES;

/// The entries of one section, each with its line.
#[derive(Default)]
pub(super) struct Quadratic(BTreeMap<(usize, usize), (f64, usize)>);

impl Quadratic {
    pub(super) fn add(&mut self, pair: (usize, usize), value: f64, line: usize) -> Result<()> {
        check_count(self.0.len(), PROGRAM_ENTRIES, "quadratic terms")?;
        self.0.entry(pair).or_insert((0.0, line)).0 += value::finite(value)?;
        Ok(())
    }

    /// Hands the entries over. Listing the wrong share of Q would halve or double its cross terms, so it is
    /// refused.
    pub(super) fn finish(self, is_whole: bool, builder: &mut Builder<'_>) -> Result<()> {
        for (&(first, second), &(value, line)) in &self.0 {
            let mirror = self.0.get(&(second, first)).map(|&(value, _)| value);
            let fault = match is_whole {
                _ if first == second => None,
                true if (value - mirror.unwrap_or(0.0)).abs() > 1e-9 * value.abs() => {
                    Some("has no equal mirror image; QMATRIX lists both, and QUADOBJ one triangle")
                }
                false if mirror.is_some() => {
                    Some("is listed in both orders; QUADOBJ lists one triangle, and QMATRIX both")
                }
                _ => None,
            };
            if let Some(fault) = fault {
                let [first, second] = [first, second].map(|column| quoted(builder.name(column)));
                return Err(Error::at(line, format!("the entry of {first} and {second} {fault}")));
            }
            let share = if is_whole && first != second { 0.5 } else { 1.0 };
            builder.add_quadratic(first, second, share * value)?;
        }
        Ok(())
    }
}
