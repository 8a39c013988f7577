//! One agent's rows of the matrix, cut into the parts that multiply each block.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use super::oracle::Coupling;
use super::part::Part;
use crate::array::Array;
use crate::error::{Error, Result, quoted};

pub(super) struct Band<'a> {
    pub(super) matrix: Cow<'a, Array>,
    pub(super) first_row: usize,
    pub(super) agent: usize,
    /// The columns of each block.
    pub(super) spans: &'a [Range<usize>],
    pub(super) names: &'a [String],
}

impl Band<'_> {
    fn rows(&self) -> usize {
        self.spans[self.agent].len()
    }

    /// The columns of these blocks, side by side.
    pub(super) fn part(&self, blocks: &[usize]) -> Part {
        let columns = blocks.iter().map(|&block| self.spans[block].len()).sum();
        Part::new(self.rows(), columns, |row, put| {
            let mut first = 0;
            for span in blocks.iter().map(|&block| &self.spans[block]) {
                self.matrix.for_row(self.first_row + row, span.clone(), |j, value| {
                    put(first + j - span.start, value)
                });
                first += span.len();
            }
        })
    }

    /// Calls `visit` with the block, the column within it and the value of each entry of a row.
    fn for_row(&self, row: usize, mut visit: impl FnMut(usize, usize, f64)) {
        let mut block = 0;
        self.matrix.for_row(
            self.first_row + row,
            0..self.spans[self.spans.len() - 1].end,
            |column, value| {
                if column >= self.spans[block].end {
                    block = self.spans.partition_point(|span| span.end <= column);
                }
                visit(block, column - self.spans[block].start, value);
            },
        );
    }

    /// The diagonal of the agent's own part.
    pub(super) fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.spans[self.agent].clone().enumerate().map(|(row, column)| {
            let mut entry = 0.0;
            self.matrix.for_row(self.first_row + row, column..column + 1, |_, value| entry = value);
            entry
        })
    }

    /// The blocks in which these rows are not all zero.
    pub(super) fn used(&self) -> Vec<usize> {
        let mut used = vec![false; self.spans.len()];
        (0..self.rows()).for_each(|row| self.for_row(row, |block, _, _| used[block] = true));
        (0..used.len()).filter(|&block| used[block]).collect()
    }

    /// The other blocks that the rows need, all of which must be seen.
    fn others_seen(&self, is_seen: impl Fn(&String) -> bool) -> Result<Vec<usize>> {
        let others: Vec<usize> = self.used().into_iter().filter(|&block| block != self.agent).collect();
        if let Some(unseen) = others.iter().map(|&block| &self.names[block]).find(|name| !is_seen(name)) {
            let message =
                format!("the matrix needs the block {}, which this agent does not see", quoted(unseen));
            return Err(Error::new(message).with_hint("add it to the list"));
        }
        Ok(others)
    }

    /// The coupling of an agent that is sent the blocks for which `is_seen` holds.
    pub(super) fn coupling(&self, is_seen: impl Fn(&String) -> bool) -> Result<Coupling> {
        let others = self.others_seen(is_seen)?;
        let inputs =
            others.iter().map(|&block| (Some(self.names[block].clone()), self.spans[block].len())).collect();
        Ok(Coupling { inputs, matrix: self.part(&others) })
    }

    /// The coupling of an agent that is sent a sum, and perhaps blocks on their own. Those that it sees only in the
    /// sum must have the same part.
    pub(super) fn summed_coupling(
        &self,
        is_summed: impl Fn(&String) -> bool,
        is_seen: impl Fn(&String) -> bool,
    ) -> Result<Coupling> {
        let counts = |block: usize| block != self.agent && is_summed(&self.names[block]);
        let summed: Vec<usize> = (0..self.spans.len()).filter(|&block| counts(block)).collect();
        let Some(&first) =
            summed.first().filter(|_| summed.iter().any(|&block| !is_seen(&self.names[block])))
        else {
            return self.coupling(is_seen);
        };
        let wanted = if is_summed(&self.names[self.agent]) { self.rows() } else { self.spans[first].len() };
        if let Some(&odd) = summed.iter().find(|&&block| self.spans[block].len() != wanted) {
            let (name, size) = (quoted(&self.names[odd]), self.spans[odd].len());
            return Err(Error::new(format!(
                "a sum needs blocks of {wanted} numbers each, but {name} has {size}"
            )));
        }
        for row in 0..self.rows() {
            // For each column within a block: its first value, and how many blocks agree with it.
            let mut columns: BTreeMap<usize, (f64, usize)> = BTreeMap::new();
            self.for_row(row, |block, column, value| {
                if counts(block) {
                    let (first, agreeing) = columns.entry(column).or_insert((value, 0));
                    *agreeing += usize::from((value - *first).abs() <= 1e-14 * value.abs());
                }
            });
            if columns.values().any(|&(_, agreeing)| agreeing != summed.len()) {
                let message = format!(
                    "row {} of the matrix treats the other blocks unequally",
                    self.first_row + row + 1
                );
                return Err(
                    Error::new(message).with_hint("their sum is not enough, so list the blocks instead")
                );
            }
        }
        let mut rest = self.others_seen(|name| is_summed(name) || is_seen(name))?;
        rest.retain(|&block| !counts(block));
        let named = rest.iter().map(|&block| (Some(self.names[block].clone()), self.spans[block].len()));
        let inputs = [(None, wanted)].into_iter().chain(named).collect();
        Ok(Coupling { inputs, matrix: self.part(&[&[first], &rest[..]].concat()) })
    }
}
