//! One row of a sheet.

use csv::StringRecord;

use crate::read::number::{is_missing, is_number};
use crate::read::words::is_label;

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub(crate) line: usize,
    pub(super) cells: StringRecord,
}

impl Row {
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", trim)
    }

    /// The number of cells, with the empty ones.
    pub(crate) fn width(&self) -> usize {
        self.cells.len()
    }

    pub(crate) fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        self.cells.iter().map(trim).enumerate().filter(|(_, cell)| !cell.is_empty())
    }

    /// The first cell that holds anything.
    pub(crate) fn first(&self) -> &str {
        self.filled().next().map_or("", |(_, cell)| cell)
    }

    /// The start of the row, as a message shows it.
    pub(crate) fn text(&self) -> String {
        self.filled().take(30).map(|(_, cell)| cell).collect::<Vec<_>>().join(" ")
    }

    /// The row with its cells moved to the right, or to the left.
    pub(crate) fn shifted(&self, by: isize) -> Self {
        let padding = std::iter::repeat_n("", by.max(0).unsigned_abs());
        Self {
            line: self.line,
            cells: padding.chain(self.cells.iter().skip(by.min(0).unsigned_abs())).collect(),
        }
    }

    pub(super) fn is_text(&self) -> bool {
        !self.filled().any(|(_, cell)| is_number(cell)) && self.filled().any(|(_, cell)| is_label(cell))
    }

    pub(crate) fn starts_with_label(&self) -> bool {
        is_label(self.first())
    }

    pub(crate) fn is_comment(&self) -> bool {
        let first = self.cell(0);
        if !(first.starts_with(['#', '%']) || first.starts_with("//")) {
            return false;
        }
        // Before a number, "#12" and "# of trucks" are labels. "#N/A" is a gap.
        let is_word = !first.contains(' ') || first[1..].starts_with(" of ");
        !(is_missing(first) || (is_word && first.len() > 1 && is_number(self.cell(1))))
    }
}

pub(super) fn trim(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    // After ", " the CSV reader leaves the quotes on.
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}
