//! Sizes that input may not pass. Each is checked before the memory is taken.

use crate::error::{Error, Result, describe};

/// Bytes in a text file, once it is unpacked.
pub(crate) const TEXT_BYTES: u64 = 1 << 30;
/// Stored numbers in one array: 2 GiB of doubles.
pub(crate) const NUMBERS: usize = 1 << 28;
/// Variables in a problem, and rows or columns in a matrix.
pub(crate) const VARIABLES: usize = 100_000_000;
/// Agents that a model makes by itself: a game's players, or fleets.
pub(crate) const AGENTS: usize = 10_000;

/// Nodes in a game tree, times its players.
pub(crate) const TREE_ENTRIES: usize = 1 << 26;

/// Nodes in a road network.
pub(crate) const NODES: usize = 10_000_000;
/// Columns that one party brings to a regression, whose local solve is quadratic in them.
pub(crate) const COLUMNS: usize = 5_000;

/// Columns in an MPS or LP file, and also its rows.
pub(crate) const PROGRAM_SIZE: usize = 10_000_000;
/// Coefficients in the rows of such a file, and also its quadratic terms.
pub(crate) const PROGRAM_ENTRIES: usize = 50_000_000;
/// Bytes in the name of a column or a row.
pub(crate) const NAME_BYTES: usize = 1_000;

/// The number of entries in an array of this shape.
pub(crate) fn entries(shape: &[usize]) -> Result<usize> {
    let count = shape.iter().try_fold(1_usize, |count, &n| count.checked_mul(n));
    count.filter(|&count| count <= NUMBERS).ok_or_else(|| {
        let shape = describe(shape);
        Error::new(format!("{shape} is too large: an array holds at most {NUMBERS} numbers"))
    })
}
