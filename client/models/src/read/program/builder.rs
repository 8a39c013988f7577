//! Collects what either format states, checks it, and makes the program.

use std::collections::HashMap;

use super::{Program, names, value};
use crate::error::{Error, Result, quoted};
use crate::limits::{NAME_BYTES, PROGRAM_ENTRIES, PROGRAM_SIZE};
use crate::read::text::Text;

type Entry = (usize, usize, f64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Continuous,
    Integer,
    /// An integer between MPS markers, which is binary unless it has a bound.
    Marked,
    Binary,
}

struct Column<'a> {
    name: &'a str,
    kind: Kind,
    linear: f64,
    lower: Option<f64>,
    upper: Option<f64>,
    /// The line of its last bound, or else of its first mention.
    line: usize,
    /// The objective or a row has mentioned it, if only with a zero.
    is_used: bool,
}

pub(super) struct Builder<'a> {
    text: &'a Text,
    /// The line being read.
    pub(super) line: usize,
    pub(super) maximize: bool,
    program: Program,
    columns: Vec<Column<'a>>,
    positions: HashMap<&'a str, usize>,
    /// Each kind of warning, with its first line and name, and its count.
    warnings: Vec<(&'static str, usize, &'a str, usize)>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(text: &'a Text) -> Self {
        let (program, columns, positions, warnings) = Default::default();
        Self { text, line: 1, maximize: false, program, columns, positions, warnings }
    }

    /// Notes a doubtful reading. `message` follows the name, and is given once however often it applies.
    pub(super) fn warn(&mut self, name: &'a str, message: &'static str) {
        match self.warnings.iter_mut().find(|warning| warning.0 == message) {
            Some(warning) => warning.3 += 1,
            None => self.warnings.push((message, self.line, name, 1)),
        }
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
    }

    pub(super) fn name(&self, column: usize) -> &'a str {
        self.columns[column].name
    }

    /// The position of a column, which is added if it is new.
    pub(super) fn column(&mut self, name: &'a str) -> Result<usize> {
        if let Some(column) = self.find(name) {
            return Ok(column);
        }
        self.admit(name, "columns", self.columns.len())?;
        self.positions.insert(name, self.columns.len());
        let (kind, line) = (Kind::Continuous, self.line);
        self.columns.push(Column { name, kind, linear: 0.0, lower: None, upper: None, line, is_used: false });
        Ok(self.columns.len() - 1)
    }

    /// Adds a row without bounds.
    pub(super) fn row(&mut self, name: &str) -> Result<usize> {
        self.admit(name, "rows", self.program.rows.len())?;
        self.program.rows.push(name.to_owned());
        self.program.row_lower.push(f64::NEG_INFINITY);
        self.program.row_upper.push(f64::INFINITY);
        Ok(self.program.rows.len() - 1)
    }

    fn admit(&self, name: &str, kind: &str, count: usize) -> Result<()> {
        if name.len() > NAME_BYTES {
            let message = format!("the name {} is over {NAME_BYTES} bytes long; shorten it", quoted(name));
            return Err(Error::new(message));
        }
        if name.contains(char::is_control) {
            return Err(Error::new(format!("the name {} has a control character; remove it", quoted(name))));
        }
        check_count(count, PROGRAM_SIZE, kind)?;
        self.text.check_name(name, self.line)
    }

    pub(super) fn bound_row(&mut self, row: usize, lower: f64, upper: f64) -> Result<()> {
        check_room("row", &self.program.rows[row], lower, upper)?;
        (self.program.row_lower[row], self.program.row_upper[row]) = (lower, upper);
        Ok(())
    }

    pub(super) fn add_constant(&mut self, value: f64) -> Result<()> {
        self.program.constant += value::finite(value)?;
        Ok(())
    }

    pub(super) fn add_linear(&mut self, column: usize, value: f64) -> Result<()> {
        self.columns[column].linear += value::finite(value)?;
        self.columns[column].is_used = true;
        Ok(())
    }

    pub(super) fn add_entry(&mut self, row: usize, column: usize, value: f64) -> Result<()> {
        check_count(self.program.entries.len(), PROGRAM_ENTRIES, "coefficients in its rows")?;
        self.program.entries.push((row, column, value::finite(value)?));
        self.columns[column].is_used = true;
        Ok(())
    }

    /// Adds to an entry of Q, and so to its mirror image.
    pub(super) fn add_quadratic(&mut self, first: usize, second: usize, value: f64) -> Result<()> {
        check_count(self.program.quadratic.len(), PROGRAM_ENTRIES, "quadratic terms")?;
        self.program.quadratic.push((first.min(second), first.max(second), value::finite(value)?));
        (self.columns[first].is_used, self.columns[second].is_used) = (true, true);
        Ok(())
    }

    /// States one bound or both. A finite bound can't be changed, as readers differ on which one holds.
    pub(super) fn bound(&mut self, column: usize, lower: Option<f64>, upper: Option<f64>) -> Result<()> {
        let column = &mut self.columns[column];
        for (side, held, new) in [("lower", &mut column.lower, lower), ("upper", &mut column.upper, upper)] {
            if let (Some(old), Some(new)) = (*held, new)
                && old.is_finite()
                && old != new
            {
                let name = quoted(column.name);
                let message = format!("column {name} has two {side} bounds, {old} and {new}; keep one");
                return Err(Error::new(message));
            }
            *held = new.or(*held);
        }
        column.line = self.line;
        Ok(())
    }

    pub(super) fn mark(&mut self, column: usize, kind: Kind) {
        if self.columns[column].kind != Kind::Binary {
            self.columns[column].kind = kind;
        }
    }

    /// The columns that neither the objective nor a row mentions, each with a line that does.
    pub(super) fn unused(&self) -> Vec<(usize, &'a str)> {
        self.columns
            .iter()
            .filter(|column| !column.is_used)
            .map(|column| (column.line, column.name))
            .collect()
    }

    pub(super) fn finish(mut self) -> Result<Program> {
        if self.columns.is_empty() {
            return Err(Error::at(
                self.line,
                "the model has no columns; export it after adding its variables",
            ));
        }
        for (at, column) in std::mem::take(&mut self.columns).into_iter().enumerate() {
            self.line = column.line;
            let (lower, upper) = self.bounds(&column).map_err(|error| error.or_line(column.line))?;
            self.program.columns.push(column.name.to_owned());
            self.program.linear.push(column.linear);
            self.program.lower.push(lower);
            self.program.upper.push(upper);
            self.program.integers.extend((column.kind != Kind::Continuous).then_some(at));
        }
        let mut program = self.program;
        program.maximize = self.maximize;
        sum_repeats(&mut program.entries);
        sum_repeats(&mut program.quadratic);
        names::settle(&mut program);
        self.warnings.sort_by_key(|warning| warning.1);
        for (message, line, name, count) in self.warnings {
            let more = if count > 1 { format!(" (and {} more like it)", count - 1) } else { String::new() };
            program.warnings.push(Error::at(line, format!("{} {message}{more}", quoted(name))).to_string());
        }
        Ok(program)
    }

    fn bounds(&mut self, column: &Column<'a>) -> Result<(f64, f64)> {
        let (lower, upper) = match (column.kind, column.lower, column.upper) {
            (Kind::Marked, None, None) => {
                self.warn(
                    column.name,
                    "is an integer without bounds, so it is read as 0 or 1; state its bounds",
                );
                (0.0, 1.0)
            }
            (Kind::Binary, lower, upper) => (lower.unwrap_or(0.0).max(0.0), upper.unwrap_or(1.0).min(1.0)),
            (_, None, Some(upper)) if upper < 0.0 => {
                return Err(Error::new(format!(
                    "column {} has the upper bound {upper} and no lower bound, which some tools read as 0 and \
                     others as minus infinity; state the lower bound",
                    quoted(column.name)
                )));
            }
            (_, lower, upper) => (lower.unwrap_or(0.0), upper.unwrap_or(f64::INFINITY)),
        };
        check_room("column", column.name, lower, upper).map(|()| (lower, upper))
    }
}

pub(super) fn check_count(count: usize, most: usize, kind: &str) -> Result<()> {
    match count < most {
        true => Ok(()),
        false => Err(Error::new(format!("a model holds at most {most} {kind}; split it between parties"))),
    }
}

fn check_room(kind: &str, name: &str, lower: f64, upper: f64) -> Result<()> {
    if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
        return Ok(());
    }
    let name = quoted(name);
    Err(Error::new(format!(
        "{kind} {name} must lie from {lower} to {upper}, as no number does; fix its bounds"
    )))
}

/// The error for a feature beyond linear constraints and a quadratic objective.
pub(super) fn unsupported(feature: &str) -> Error {
    Error::new(format!(
        "{feature} can't be used: a model has linear constraints and one linear or quadratic objective; \
         remove them, or restate them in that form"
    ))
}

pub(super) fn repeated_row(name: &str) -> Error {
    Error::new(format!("there is already a row named {}; give each row its own name", quoted(name)))
}

fn sum_repeats(entries: &mut Vec<Entry>) {
    entries.sort_by_key(|&(row, column, _)| (row, column));
    entries.dedup_by(|later, kept| {
        let is_repeat = (later.0, later.1) == (kept.0, kept.1);
        if is_repeat {
            kept.2 += later.2;
        }
        is_repeat
    });
    entries.retain(|entry| entry.2 != 0.0);
}
