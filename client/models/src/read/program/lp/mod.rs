//! LP files, in CPLEX's format and the dialects of the tools that follow it.

mod sections;
mod terms;
mod tokens;

use std::collections::HashSet;

use sections::{Section, header};
use tokens::{Kind, Relation, Token, Tokens};

use super::Program;
use super::builder::{self, Builder, repeated_row, unsupported};
use crate::error::{Error, Result};
use crate::read::text::Text;

pub(super) fn parse(text: &Text) -> Result<Program> {
    let mut reader =
        Reader { tokens: Tokens::new(text), builder: Builder::new(text), labels: HashSet::new(), rows: 0 };
    reader.file().map_err(|error| error.or_line(reader.builder.line))?;
    let (mut builder, last) = (reader.builder, text.lines().count());
    for (line, name) in builder.unused() {
        builder.line = line;
        builder.warn(name, "is in no row and not in the objective; check its spelling");
    }
    builder.line = last;
    builder.finish()
}

struct Reader<'a> {
    tokens: Tokens<'a>,
    builder: Builder<'a>,
    labels: HashSet<&'a str>,
    rows: usize,
}

impl<'a> Reader<'a> {
    fn take(&mut self) -> Result<Token<'a>> {
        self.tokens.take().inspect(|token| self.builder.line = token.line)
    }

    fn file(&mut self) -> Result<()> {
        self.objective()?;
        let mut is_first = true;
        loop {
            let title = self.tokens.peek(0)?;
            let Some((section, length)) = header(&mut self.tokens)? else {
                let fix = "put a sign between terms, and a section such as Subject To at the start of a line";
                return Err(title.unexpected("+, -, a section or End", fix));
            };
            (0..length).try_for_each(|_| self.take().map(drop))?;
            if section == Section::End {
                return match self.take()?.kind {
                    Kind::End => Ok(()),
                    _ => Err(Error::new("the file goes on after End; keep one model a file, with End last")),
                };
            }
            if !std::mem::take(&mut is_first) && section == Section::Constraints {
                return Err(
                    title.unexpected("one list of constraints, after the objective", "move them there")
                );
            }
            while !self.is_section_over(section, title)? {
                self.builder.line = self.tokens.peek(0)?.line;
                match section {
                    Section::Bounds => self.bound()?,
                    Section::Generals => self.integer(builder::Kind::Integer)?,
                    Section::Binaries => self.integer(builder::Kind::Binary)?,
                    Section::Refused(feature) => return Err(unsupported(feature)),
                    _ => self.constraint()?,
                }
            }
        }
    }

    /// In a list of names, one that is also a header is a column if it is set apart from the list's `title`:
    /// by its indent, or by a small first letter under a capital.
    fn is_section_over(&mut self, section: Section, title: Token<'a>) -> Result<bool> {
        let next = self.tokens.peek(0)?;
        let is_capital = |token: Token<'_>| token.text.starts_with(char::is_uppercase);
        let is_listed = matches!(section, Section::Generals | Section::Binaries | Section::Refused(_))
            && (next.indent > title.indent || (is_capital(title) && !is_capital(next)))
            && self.builder.find(next.text).is_some()
            && self.tokens.peek(1)?.kind != Kind::End;
        Ok(next.kind == Kind::End || (!is_listed && header(&mut self.tokens)?.is_some()))
    }

    fn objective(&mut self) -> Result<()> {
        let sense = self.take()?;
        self.builder.maximize = match sense.text.to_ascii_lowercase().as_str() {
            "max" | "maximize" | "maximise" | "maximum" => true,
            "min" | "minimize" | "minimise" | "minimum" => false,
            _ => {
                let fix = "start a comment with \\, and end an MPS file's name in .mps";
                return Err(sense.unexpected("Minimize or Maximize", fix));
            }
        };
        let (first, second) = (self.tokens.peek(0)?, self.tokens.peek(1)?);
        if first.is("multi-objectives") || (first.is("multi") && second.is("-") && first.line == sense.line) {
            return Err(unsupported("several objectives"));
        }
        self.tokens.take_if(Kind::Mark(':'))?;
        if !matches!(header(&mut self.tokens)?, Some((Section::Constraints, _))) {
            self.label()?;
        }
        let constant = self.sum(None)?.constant;
        self.builder.add_constant(constant.unwrap_or(0.0))
    }

    fn is_at_label(&mut self, skipped: usize) -> Result<bool> {
        let is_word = matches!(self.tokens.peek(skipped)?.kind, Kind::Name | Kind::Number(_));
        Ok(is_word && self.tokens.peek(skipped + 1)?.kind == Kind::Mark(':'))
    }

    fn label(&mut self) -> Result<Option<&'a str>> {
        if !self.is_at_label(0)? {
            return Ok(None);
        }
        let label = self.take()?.text;
        self.take().map(|_| Some(label))
    }

    /// Reads `sum <= number`, `number <= sum` or `number <= sum <= number`, with any relation.
    fn constraint(&mut self) -> Result<()> {
        self.rows += 1;
        let row = match self.label()? {
            Some(label) if !self.labels.insert(label) => return Err(repeated_row(label)),
            Some(label) => self.builder.row(label)?,
            None => self.builder.row(&format!("row {}", self.rows))?,
        };
        let mut sum = self.sum(Some(row))?;
        let relation = self.relation()?;
        let limits = match sum.constant {
            Some(left) if !sum.has_columns && !self.is_at_last_number()? => {
                sum = self.sum(Some(row))?;
                self.limits_around(left, relation)?
            }
            _ => limits(relation, self.right_side()?),
        };
        let shift = super::value::finite(sum.constant.unwrap_or(0.0))?;
        let (lower, upper) = (limits.0.unwrap_or(f64::NEG_INFINITY), limits.1.unwrap_or(f64::INFINITY));
        self.builder.bound_row(row, lower - shift, upper - shift)?;
        if !self.is_statement_over(0)? {
            let fix = "move the columns to the left, and start each constraint on its own line";
            return Err(self.take()?.unexpected("only a number on the right", fix));
        }
        Ok(())
    }

    fn is_statement_over(&mut self, skipped: usize) -> Result<bool> {
        Ok(self.tokens.peek(skipped)?.indent.is_some() || self.is_at_label(skipped)?)
    }

    /// Whether a number comes next, and nothing more of this constraint.
    fn is_at_last_number(&mut self) -> Result<bool> {
        let signs = usize::from(matches!(self.tokens.peek(0)?.kind, Kind::Sign(_)));
        Ok(matches!(self.tokens.peek(signs)?.kind, Kind::Number(_)) && self.is_statement_over(signs + 1)?)
    }

    fn relation(&mut self) -> Result<Relation> {
        let token = self.take()?;
        match token.kind {
            Kind::Relation(relation) => Ok(relation),
            _ => Err(token.unexpected(
                "<=, >= or =",
                "look here and just before for a missing sign, a space in a name, or an unknown section",
            )),
        }
    }

    fn right_side(&mut self) -> Result<f64> {
        let sign = self.sign()?.unwrap_or(1.0);
        let token = self.take()?;
        match token.kind {
            Kind::Number(number) => Ok(sign * number),
            _ => Err(token.unexpected("a number", "move the columns to the left")),
        }
    }

    /// The limits of what was just read, which came after `left` and `relation`, and may have a right side
    /// too.
    fn limits_around(&mut self, left: f64, relation: Relation) -> Result<Limits> {
        let (upper, lower) = limits(relation, left);
        let next = self.tokens.peek(0)?;
        let Kind::Relation(second) = next.kind else { return Ok((lower, upper)) };
        if second != relation || second == Relation::Equal {
            return Err(next.unexpected("<= on both sides, or >= on both", "write it like 1 <= x <= 2"));
        }
        self.take()?;
        let right = limits(second, self.right_side()?);
        Ok((lower.or(right.0), upper.or(right.1)))
    }

    fn bound(&mut self) -> Result<()> {
        let (column, lower, upper);
        if self.tokens.peek(0)?.kind == Kind::Name {
            column = self.column()?;
            (lower, upper) = match self.tokens.peek(0)?.is("free") {
                true => self.take().map(|_| (Some(f64::NEG_INFINITY), Some(f64::INFINITY)))?,
                false => limits(self.relation()?, self.right_side()?),
            };
        } else {
            let (left, relation) = (self.right_side()?, self.relation()?);
            column = self.column()?;
            (lower, upper) = self.limits_around(left, relation)?;
        }
        self.builder.bound(column, lower, upper)
    }

    fn integer(&mut self, kind: builder::Kind) -> Result<()> {
        self.column().map(|column| self.builder.mark(column, kind))
    }
}

/// A lower and an upper limit, where they are stated.
type Limits = (Option<f64>, Option<f64>);

/// The limits of what stands in `relation` to `number`.
fn limits(relation: Relation, number: f64) -> Limits {
    ((relation != Relation::AtMost).then_some(number), (relation != Relation::AtLeast).then_some(number))
}
