//! The numbers of a sheet: its decimal mark, and the spellings that the user should hear about.

use super::Grid;
use super::row::trim;
use crate::error::{Error, Result, quoted};
use crate::read::number::{self, CURRENCY, Mark};

/// Reads cells, and keeps an example of each way in which they differ from plain numbers.
pub(crate) struct Numbers<'a> {
    mark: Mark,
    examples: [Option<(&'a str, f64)>; 5],
    currency: Option<(char, usize)>,
}

impl<'a> Numbers<'a> {
    pub(crate) fn new(mark: Mark) -> Self {
        Self { mark, examples: [None; 5], currency: None }
    }

    /// The cell's number, if it holds one. It is an error if its currency is not that of the cells before it.
    pub(crate) fn read(&mut self, cell: &'a str, line: usize) -> Result<Option<f64>> {
        let Some(value) = number::cell(cell, self.mark) else { return Ok(None) };
        if cell.bytes().all(|b| b.is_ascii_digit() || b == b'-' || (b == b'.' && self.mark == Mark::Point)) {
            return Ok(Some(value));
        }
        let signs: [&[char]; 5] = [&[',', ' ', '\u{a0}', '\''], &['%'], &['('], &['/'], &['d', 'D']];
        for (example, signs) in self.examples.iter_mut().zip(signs) {
            if cell.contains(signs) || (signs[0] == ',' && self.mark == Mark::Comma && cell.contains('.')) {
                example.get_or_insert((cell, value));
            }
        }
        if let Some(sign) = cell.chars().find(|c| CURRENCY.contains(c)) {
            let (first, other) = *self.currency.get_or_insert((sign, line));
            if first != sign {
                let message =
                    format!("{} is in another currency than the {first} on line {other}", quoted(cell));
                return Err(Error::at(line, message).with_hint("convert them to one"));
            }
        }
        Ok(Some(value))
    }

    /// The cells that follow may be in another currency.
    pub(crate) fn start_column(&mut self) {
        self.currency = None;
    }

    pub(crate) fn remarks(&self) -> Vec<String> {
        let remark = |&(cell, value): &(&str, f64)| format!("{} is read as {value}", quoted(cell));
        let mut remarks: Vec<String> = self.examples.iter().flatten().map(remark).collect();
        remarks.dedup();
        remarks
    }
}

impl Grid {
    /// The decimal mark of these columns. Any cell that reads in only one way settles it.
    pub(crate) fn mark(&self, columns: &[usize]) -> Result<Mark> {
        if let Some(mark) = self.declared.mark {
            return Ok(mark);
        }
        let (mut point, mut comma, mut doubtful) = (None, None, None);
        for row in &self.rows {
            for cell in
                columns.iter().map_while(|&c| row.cells.get(c)).map(trim).filter(|c| c.contains(['.', ',']))
            {
                if point.is_some() && !cell.contains(',') {
                    continue;
                }
                let usual = match self.separator {
                    b';' => cell.contains(','),
                    _ => cell.contains('.'),
                };
                match (number::cell(cell, Mark::Point), number::cell(cell, Mark::Comma)) {
                    (Some(_), None) => point = point.or(Some((row.line, cell))),
                    (None, Some(_)) => comma = comma.or(Some((row.line, cell))),
                    (Some(_), Some(_)) if !usual => doubtful = doubtful.or(Some((row.line, cell))),
                    _ => {}
                }
            }
        }
        match (point, comma, doubtful) {
            (Some((line, point)), Some((other, comma)), _) => {
                let (point, comma) = (quoted(point), quoted(comma));
                let message =
                    format!("{point} has a decimal point, but {comma} on line {other} has a decimal comma");
                Err(Error::at(line, message).with_hint("use one of them throughout"))
            }
            (Some(_), None, _) => Ok(Mark::Point),
            (None, Some(_), _) => Ok(Mark::Comma),
            (None, None, Some((line, cell))) => {
                let message =
                    format!("{} is ambiguous: its mark may set off decimals or thousands", quoted(cell));
                Err(Error::at(line, message)
                    .with_hint("add a first line \"decimal=.\" or \"decimal=,\" to say which"))
            }
            (None, None, None) => Ok(if self.separator == b';' { Mark::Comma } else { Mark::Point }),
        }
    }
}
