//! MPS and QPS files, in the free or the fixed format.

mod fields;
mod quadratic;
mod rows;
mod sections;

use fields::Layout;
use quadratic::Quadratic;
use rows::{Role, Rows};
use sections::Section;

use super::builder::{Builder, Kind, unsupported};
use super::{Program, value};
use crate::error::{Error, Result, quoted};
use crate::read::text::Text;

/// Nothing in a file says which layout it has. One with spaces in its names fails as free, and is then read
/// as fixed. If both fail, the one that got farther is taken to be the file's.
pub(super) fn parse(text: &Text) -> Result<Program> {
    read(text, Layout::Free).or_else(|(reached, error)| {
        read(text, Layout::Fixed).map_err(|(farther, other)| if farther > reached { other } else { error })
    })
}

/// The program, or an error with the line that was reached.
fn read(text: &Text, layout: Layout) -> std::result::Result<Program, (usize, Error)> {
    let mut reader = Reader {
        layout,
        builder: Builder::new(text),
        section: Section::Name,
        rows: Rows::default(),
        quadratic: Quadratic::default(),
        maximize: None,
        set: None,
        column: None,
        is_marked: false,
    };
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
        reader.builder.line = number;
        reader.line(line).map_err(|error| (number, error.or_line(number)))?;
    }
    let last = reader.builder.line;
    reader.finish().map_err(|error| (usize::MAX, error.or_line(last)))
}

struct Reader<'a> {
    layout: Layout,
    builder: Builder<'a>,
    section: Section,
    rows: Rows<'a>,
    quadratic: Quadratic,
    maximize: Option<bool>,
    /// The name of this section's set of right-hand sides, ranges or bounds.
    set: Option<&'a str>,
    /// The column of the last line of COLUMNS.
    column: Option<usize>,
    /// Between the markers of integer columns.
    is_marked: bool,
}

impl<'a> Reader<'a> {
    fn line(&mut self, line: &'a str) -> Result<()> {
        // PuLP gives the sense only in a comment.
        if let Some((key, sense)) = line.trim_start().strip_prefix('*').and_then(|rest| rest.split_once(':'))
            && key.eq_ignore_ascii_case("SENSE")
        {
            return self.sense(sense.trim());
        }
        if line.starts_with('*') || line.split_whitespace().next() == Some("*") {
            return Ok(());
        }
        if self.section == Section::End {
            return Err(Error::new("the file goes on after ENDATA; keep one model a file, with ENDATA last"));
        }
        if let Some((section, rest)) = sections::header(line, self.section)? {
            return self.begin(section, rest);
        }
        let fields = || self.layout.fields(line);
        match self.section {
            Section::Name | Section::End => Err(Error::new(format!(
                "expected a section such as ROWS, found {}; start a comment with *, and end an LP file's name \
                 in .lp",
                quoted(line.trim())
            ))),
            Section::Sense => self.sense(line.trim()),
            Section::ObjectiveName => self.name_objective(line.trim()),
            Section::Rows => match fields()?[..] {
                [kind, name] => self.rows.declare(kind, name, &mut self.builder),
                ["N", _, _, _, _, _] => Err(unsupported("several objectives")),
                _ => Err(misshapen("a row's type and its name")),
            },
            Section::Columns => self.entries(&fields()?),
            Section::Rhs | Section::Ranges => self.sides(&fields()?),
            Section::Bounds => self.bound(&fields()?),
            Section::Triangle | Section::Matrix => self.products(&fields()?),
            Section::Refused(feature) => Err(unsupported(feature)),
        }
    }

    fn begin(&mut self, section: Section, rest: &'a str) -> Result<()> {
        if std::mem::take(&mut self.is_marked) {
            return Err(Error::new(
                "the integer columns have no end; add the marker 'INTEND' after the last",
            ));
        }
        std::mem::take(&mut self.quadratic).finish(self.section == Section::Matrix, &mut self.builder)?;
        (self.section, self.set) = (section, None);
        match section {
            _ if rest.is_empty() => Ok(()),
            Section::Sense => self.sense(rest),
            Section::ObjectiveName => self.name_objective(rest),
            Section::Triangle if self.rows.get(rest)?.role != Role::Objective => {
                Err(unsupported("quadratic constraints"))
            }
            _ => Ok(()),
        }
    }

    fn sense(&mut self, word: &str) -> Result<()> {
        let maximize = match word.to_ascii_lowercase().as_str() {
            "max" | "maximize" | "maximise" => true,
            "min" | "minimize" | "minimise" => false,
            _ => return Err(Error::new(format!("expected the sense MAX or MIN, found {}", quoted(word)))),
        };
        if self.maximize.replace(maximize) == Some(!maximize) {
            return Err(Error::new("the file states both senses; keep one OBJSENSE or one *SENSE comment"));
        }
        Ok(())
    }

    fn name_objective(&mut self, name: &'a str) -> Result<()> {
        if !self.rows.is_empty() || self.rows.objective.replace(name).is_some() {
            return Err(Error::new("OBJNAME must name one row, and come before ROWS"));
        }
        Ok(())
    }

    fn entries(&mut self, fields: &[&'a str]) -> Result<()> {
        let is_word = |field: &str, word| field.trim_matches(['\'', '"']).eq_ignore_ascii_case(word);
        let (name, pairs) = match *fields {
            [.., marker, kind] if is_word(marker, "MARKER") && value::bound(kind).is_err() => {
                if !is_word(kind, "INTORG") && !is_word(kind, "INTEND") {
                    return Err(unsupported(&format!(
                        "markers such as {}, for SOS constraints,",
                        quoted(kind)
                    )));
                }
                self.is_marked = is_word(kind, "INTORG");
                return Ok(());
            }
            [name, ref pairs @ ..] if matches!(pairs.len(), 2 | 4) => (name, pairs),
            _ => return Err(misshapen("a column, then one or two rows, each with a number")),
        };
        if self.builder.find(name).is_some_and(|column| Some(column) != self.column) {
            self.builder.warn(name, "is listed again after other columns, and is read as one column");
        }
        let column = *self.column.insert(self.builder.column(name)?);
        if self.is_marked {
            self.builder.mark(column, Kind::Marked);
        }
        for pair in pairs.chunks(2) {
            let row = self.rows.get(pair[0])?;
            let value = value::bound(pair[1])?;
            if row.last_column.replace(column) == Some(column) {
                self.builder.warn(name, "has two coefficients in one row, which are added up");
            }
            match row.role {
                Role::Objective => self.builder.add_linear(column, value)?,
                Role::Free => self.builder.add_linear(column, 0.0)?,
                Role::Constraint(row) => self.builder.add_entry(row, column, value)?,
            }
        }
        Ok(())
    }

    /// A line of RHS or RANGES.
    fn sides(&mut self, fields: &[&'a str]) -> Result<()> {
        let pairs = match *fields {
            [_, _] | [_, _, _, _] => fields,
            [set, ref pairs @ ..] if matches!(pairs.len(), 2 | 4) => self.keep_to(set).map(|()| pairs)?,
            _ => return Err(misshapen("a set's name, then one or two rows, each with a number")),
        };
        let (is_range, line) = (self.section == Section::Ranges, self.builder.line);
        pairs.chunks(2).try_for_each(|pair| self.rows.set(pair[0], is_range, value::bound(pair[1])?, line))
    }

    /// Some readers take only the first set of a section, and others all of them.
    fn keep_to(&mut self, set: &'a str) -> Result<()> {
        match *self.set.get_or_insert(set) {
            first if first == set => Ok(()),
            first => Err(Error::new(format!(
                "this section has the sets {} and {}; keep one, or give them one name",
                quoted(first),
                quoted(set)
            ))),
        }
    }

    fn bound(&mut self, fields: &[&'a str]) -> Result<()> {
        let kind = fields.first().map_or_else(String::new, |kind| kind.to_ascii_uppercase());
        let needs_value = match kind.as_str() {
            "LO" | "UP" | "FX" | "LI" | "UI" => true,
            "FR" | "MI" | "PL" | "BV" => false,
            "SC" | "SI" => return Err(unsupported("semi-continuous columns")),
            _ => {
                let known = "LO, UP, FX, FR, MI, PL, BV, LI or UI";
                return Err(Error::new(format!("expected the bound type {known}, found {}", quoted(&kind))));
            }
        };
        let is_column = |name| self.builder.find(name).is_some();
        let (name, number) = match fields[1..] {
            [set, name, number] => self.keep_to(set).map(|()| (name, number))?,
            [name, number] if needs_value || (is_column(name) && !is_column(number)) => (name, number),
            [set, name] => self.keep_to(set).map(|()| (name, "0"))?,
            [name] if !needs_value => (name, "0"),
            _ => return Err(misshapen("a bound's type, a set's name, a column and a number")),
        };
        let (number, column) = (Some(value::bound(number)?), self.builder.column(name)?);
        let (none_below, none_above) = (Some(f64::NEG_INFINITY), Some(f64::INFINITY));
        let (lower, upper) = match kind.as_str() {
            "LO" | "LI" => (number, None),
            "UP" | "UI" => (None, number),
            "FX" => (number, number),
            "FR" => (none_below, none_above),
            "MI" => (none_below, None),
            "PL" => (None, none_above),
            _ => (None, None),
        };
        match kind.as_str() {
            "LI" | "UI" => self.builder.mark(column, Kind::Integer),
            "BV" => self.builder.mark(column, Kind::Binary),
            _ => {}
        }
        self.builder.bound(column, lower, upper)
    }

    /// A line of Q.
    fn products(&mut self, fields: &[&'a str]) -> Result<()> {
        let ([first, _, _] | [first, _, _, _, _]) = *fields else {
            return Err(misshapen("two columns and a number"));
        };
        for pair in fields[1..].chunks(2) {
            let columns = (self.quadratic_column(first)?, self.quadratic_column(pair[0])?);
            self.quadratic.add(columns, value::bound(pair[1])?, self.builder.line)?;
        }
        Ok(())
    }

    /// A column that has only quadratic terms need not be under COLUMNS.
    fn quadratic_column(&mut self, name: &'a str) -> Result<usize> {
        if self.builder.find(name).is_none() {
            self.builder.warn(name, "is not under COLUMNS, and is read as a new column; check its spelling");
        }
        self.builder.column(name)
    }

    fn finish(mut self) -> Result<Program> {
        if self.section != Section::End {
            return Err(Error::new("the file ends without ENDATA, so it may be cut short; export it again"));
        }
        if let Some(&(line, name)) = self.builder.unused().first() {
            let message = format!("unknown column {}; list it under COLUMNS, or fix its name", quoted(name));
            return Err(Error::at(line, message));
        }
        self.rows.finish(&mut self.builder)?;
        self.builder.maximize = self.maximize.unwrap_or(false);
        self.builder.finish()
    }
}

fn misshapen(expected: &str) -> Error {
    Error::new(format!("expected {expected}; look for a missing field, or a space in a name or a number"))
}
