//! The two ways in which a line of MPS data splits into fields.

use std::ops::Range;

use crate::error::{Error, Result};

/// The characters of each field in the fixed format, from 0.
const FIXED: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..36, 39..47, 49..61];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layout {
    /// White space separates the fields.
    Free,
    /// Each field has its place, so a name can hold spaces.
    Fixed,
}

impl Layout {
    /// The fields that are not blank. A line with too many is cut off, with one left over to show it.
    pub(super) fn fields(self, line: &str) -> Result<Vec<&str>> {
        if self == Self::Free {
            // GLPK ends some lines with a comment after a dollar sign.
            return Ok(line
                .split_whitespace()
                .take_while(|&word| word != "$")
                .take(FIXED.len() + 1)
                .collect());
        }
        let is_placed = |(at, c): (usize, char)| c == ' ' || FIXED.iter().any(|field| field.contains(&at));
        if !line.trim_end().chars().enumerate().all(is_placed) {
            return Err(Error::new(
                "names with spaces need the fixed format, whose fields start at characters 2, 5, 15, 25, 40 \
                 and 50; align this line, or take the spaces out of the names",
            ));
        }
        let offset = |at: usize| line.char_indices().nth(at).map_or(line.len(), |(offset, _)| offset);
        let fields = FIXED.iter().map(|field| line[offset(field.start)..offset(field.end)].trim());
        Ok(fields.filter(|field| !field.is_empty()).collect())
    }
}
