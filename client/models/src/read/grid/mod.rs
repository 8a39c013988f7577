//! CSV as spreadsheets save it and people type it: the separator, the table within the sheet, and its numbers.

mod frame;
mod numbers;
mod row;
mod split;
pub(super) mod totals;

pub(super) use numbers::Numbers;
pub(crate) use row::Row;
use split::{Declared, declarations, find_separator, split};

use crate::error::{Error, Result};

/// The rows of a sheet that are not blank.
#[derive(Debug)]
pub(crate) struct Grid {
    pub(super) rows: Vec<Row>,
    pub(super) separator: u8,
    pub(super) declared: Declared,
    /// What has been skipped or taken for granted so far.
    pub(super) remarks: Vec<String>,
}

impl Grid {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let (body, skipped, declared) = declarations(text)?;
        let separator = declared.separator.unwrap_or_else(|| find_separator(body));
        let rows: Vec<Row> = split(body, separator, skipped).collect();
        if let Some(row) = rows.last().filter(|row| row.cells.iter().any(|cell| cell.ends_with('\n')))
            && body.matches('"').count() % 2 == 1
        {
            return Err(Error::at(row.line, "a quotation mark opens here and never closes"));
        }
        let name = match separator {
            _ if declared.separator.is_some() => None,
            b';' => Some("semicolons"),
            b'\t' => Some("tabs"),
            b' ' => Some("spaces"),
            b'|' => Some("bars"),
            _ => None,
        };
        let remarks = Vec::from_iter(name.map(|name| format!("{name} separate the cells")));
        Ok(Self { rows, separator, declared, remarks })
    }

    pub(super) fn one_column(text: &str) -> Result<Self> {
        let (body, skipped, declared) = declarations(text)?;
        // No separator was seen, so none speaks for a decimal comma.
        Ok(Self {
            rows: split(body, b';', skipped).collect(),
            separator: b'\n',
            declared,
            remarks: Vec::new(),
        })
    }

    pub(super) fn is_spaced(&self) -> bool {
        self.separator == b' '
    }

    /// The columns that hold anything.
    pub(super) fn columns(&self) -> Vec<usize> {
        let mut used = vec![false; self.rows.iter().map(Row::width).max().unwrap_or(0)];
        self.rows.iter().flat_map(Row::filled).for_each(|(column, _)| used[column] = true);
        (0..used.len()).filter(|&column| used[column]).collect()
    }

    pub(super) fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |row| row.cell(column))
    }
}
