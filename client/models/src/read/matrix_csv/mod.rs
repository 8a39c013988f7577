//! A matrix in a sheet, with or without labels on its rows and columns.

mod axes;
mod layout;
mod margins;
mod pairs;
mod verdict;

pub(crate) use axes::Labels;

use super::grid::{Grid, Numbers, Row};
use super::number;
use super::text::Text;
use super::words::is_quantity;
use crate::array::Array;
use crate::error::{Error, Result, quoted};
use layout::Layout;

/// What to do where a sheet can be read in two ways. Only a known shape can check the last two.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    /// Refuse it.
    Careful,
    /// Numbers that may be labels or margins are entries.
    Numbers,
    /// The same, but a first column under a heading labels the rows.
    RowLabels,
}

#[derive(Debug)]
pub(super) struct Sheet {
    array: Array,
    labels: Labels,
    remarks: Vec<String>,
}

impl Sheet {
    /// Adopts this reading of the text, if `shape` takes its array.
    pub(super) fn accept<T>(
        self,
        text: &Text,
        shape: impl FnOnce(Array) -> Result<T>,
    ) -> Result<(T, Labels)> {
        let shaped = shape(self.array)?;
        self.remarks.into_iter().for_each(|remark| text.remark(remark));
        Ok((shaped, self.labels))
    }
}

pub(super) fn parse(mut grid: Grid, reading: Reading) -> Result<Sheet> {
    let Layout { columns, labels } = layout::find(&mut grid, reading)?;
    let is_careful = reading == Reading::Careful;
    margins::refuse_named(&grid, &labels, is_careful)?;
    pairs::refuse(&grid, &columns, is_careful)?;
    let mut numbers = Numbers::new(grid.mark(&columns)?);
    let may_be_cut = matches!(grid.separator, b',' | b' ') && labels.columns.is_empty();
    let mut values = Vec::new();
    for row in &grid.rows {
        for &column in &columns {
            let cell = row.cell(column);
            values
                .push(numbers.read(cell, row.line)?.ok_or_else(|| not_a_number(row, column, columns.len()))?);
            if may_be_cut && column > columns[0] && number::is_cut(row.cell(column - 1), cell) {
                let (head, tail) = (quoted(row.cell(column - 1)), quoted(cell));
                return Err(Error::at(row.line, format!("{head} and {tail} may be one number or two"))
                    .with_hint("remove the thousands separators, or the leading zeros"));
            }
        }
    }
    let warnings = margins::check(&grid, &values, &labels, &columns, is_careful)?;
    let mut remarks = [grid.remarks.clone(), numbers.remarks(), warnings].concat();
    if !remarks.is_empty() {
        remarks.insert(0, format!("read as {} by {} numbers", grid.rows.len(), columns.len()));
    }
    Ok(Sheet { array: Array::Dense { shape: vec![grid.rows.len(), columns.len()], values }, labels, remarks })
}

fn not_a_number(row: &Row, column: usize, width: usize) -> Error {
    let cell = row.cell(column);
    let found = match cell {
        "" => format!("nothing, though other rows have {width} numbers"),
        _ => quoted(cell),
    };
    let hint = match cell {
        _ if number::is_missing(cell) => "fill it in, or remove the row",
        _ if pairs::halves(cell).is_some() => pairs::HINT,
        _ if is_quantity(cell) => {
            "write it in digits alone, or add a first line \"labels=rows\", \"labels=columns\" or \"labels=both\" if it is a label"
        }
        _ => "write a number, or start the line with # if it is a remark",
    };
    Error::at(row.line, format!("expected a finite number in column {}, found {found}", column + 1))
        .with_hint(hint)
}
