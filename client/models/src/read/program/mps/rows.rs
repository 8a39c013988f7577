//! The rows of an MPS file, whose bounds come from three sections.

use std::collections::HashMap;

use super::super::builder::{Builder, check_count, repeated_row};
use crate::error::{Error, Result, quoted};
use crate::limits::PROGRAM_SIZE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Objective,
    /// A row of type N other than the objective. It constrains nothing, and is dropped.
    Free,
    /// The program's row at this position.
    Constraint(usize),
}

pub(super) struct Row<'a> {
    pub(super) role: Role,
    name: &'a str,
    kind: char,
    rhs: Option<f64>,
    range: Option<f64>,
    /// The last line that spoke of its bounds.
    line: usize,
    /// The last column with an entry in it.
    pub(super) last_column: Option<usize>,
}

#[derive(Default)]
pub(super) struct Rows<'a> {
    /// By OBJNAME, or else the first row of type N.
    pub(super) objective: Option<&'a str>,
    rows: Vec<Row<'a>>,
    positions: HashMap<&'a str, usize>,
}

impl<'a> Rows<'a> {
    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(super) fn declare(&mut self, kind: &str, name: &'a str, builder: &mut Builder<'a>) -> Result<()> {
        let Ok(kind @ ('N' | 'L' | 'G' | 'E')) = kind.to_ascii_uppercase().parse() else {
            return Err(Error::new(format!("expected the row type N, L, G or E, found {}", quoted(kind))));
        };
        check_count(self.rows.len(), PROGRAM_SIZE, "rows")?;
        if self.positions.insert(name, self.rows.len()).is_some() {
            return Err(repeated_row(name));
        }
        let role = match kind {
            'N' if *self.objective.get_or_insert(name) == name => Role::Objective,
            'N' => {
                builder.warn(name, "is a row of type N but not the objective, so it is left out");
                Role::Free
            }
            _ => Role::Constraint(builder.row(name)?),
        };
        self.rows.push(Row {
            role,
            name,
            kind,
            rhs: None,
            range: None,
            line: builder.line,
            last_column: None,
        });
        Ok(())
    }

    pub(super) fn get(&mut self, name: &str) -> Result<&mut Row<'a>> {
        match self.positions.get(name) {
            Some(&at) => Ok(&mut self.rows[at]),
            None => {
                Err(Error::new(format!("unknown row {}; list it under ROWS, or fix its name", quoted(name))))
            }
        }
    }

    /// Gives a row its right-hand side or its range.
    pub(super) fn set(&mut self, name: &str, is_range: bool, value: f64, line: usize) -> Result<()> {
        let row = self.get(name)?;
        if is_range && row.role == Role::Objective {
            return Err(Error::new(format!("the objective {} can't have a range; remove it", quoted(name))));
        }
        let (held, what) =
            if is_range { (&mut row.range, "range") } else { (&mut row.rhs, "right-hand side") };
        if held.replace(value).is_some() {
            return Err(Error::new(format!("row {} has a second {what}; keep one", quoted(name))));
        }
        row.line = line;
        Ok(())
    }

    pub(super) fn finish(self, builder: &mut Builder<'a>) -> Result<()> {
        if let Some(name) = self.objective
            && !self.rows.iter().any(|row| row.role == Role::Objective)
        {
            return Err(Error::new(format!(
                "OBJNAME names {}, which is no row of type N; fix it",
                quoted(name)
            )));
        }
        self.rows.iter().try_for_each(|row| row.finish(builder).map_err(|error| error.or_line(row.line)))
    }
}

impl Row<'_> {
    fn finish(&self, builder: &mut Builder<'_>) -> Result<()> {
        let rhs = self.rhs.unwrap_or(0.0);
        let row = match self.role {
            Role::Objective => return builder.add_constant(-rhs),
            Role::Free => return Ok(()),
            Role::Constraint(row) => row,
        };
        let (lower, upper) = match (self.kind, self.range) {
            (_, Some(_)) if rhs.is_infinite() => {
                let name = quoted(self.name);
                return Err(Error::new(format!(
                    "row {name} has a range, so give it a finite right-hand side"
                )));
            }
            ('L', range) => (range.map_or(f64::NEG_INFINITY, |range| rhs - range.abs()), rhs),
            ('G', range) => (rhs, range.map_or(f64::INFINITY, |range| rhs + range.abs())),
            (_, range) => (rhs + range.unwrap_or(0.0).min(0.0), rhs + range.unwrap_or(0.0).max(0.0)),
        };
        builder.bound_row(row, lower, upper)
    }
}
