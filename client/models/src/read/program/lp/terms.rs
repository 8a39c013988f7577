//! The sums in an LP file: the objective, and the sides of a constraint.

use super::super::builder::unsupported;
use super::Reader;
use super::sections::{Section, header};
use super::tokens::Kind;
use crate::error::Result;

/// What a sum leaves once its terms have gone to the objective or to a row.
#[derive(Default)]
pub(super) struct Sum {
    pub(super) constant: Option<f64>,
    pub(super) has_columns: bool,
}

impl Reader<'_> {
    /// Reads a sum, which may be empty, into `row` or else into the objective.
    pub(super) fn sum(&mut self, row: Option<usize>) -> Result<Sum> {
        let mut sum = Sum::default();
        let mut is_first = true;
        loop {
            let sign = self.sign()?;
            if sign.is_none() && !(is_first && self.is_at_term(row)?) {
                return Ok(sum);
            }
            is_first = false;
            let sign = sign.unwrap_or(1.0);
            if self.tokens.peek(0)?.kind == Kind::Mark('[') {
                self.take()?;
                if row.is_some() {
                    return Err(unsupported("quadratic constraints"));
                }
                self.products(sign)?;
                continue;
            }
            let number = self.number()?;
            if let Some(number) = number
                && !self.tokens.take_if(Kind::Mark('*'))?
                && !self.is_at_column(row)?
            {
                let next = self.tokens.peek(0)?;
                if matches!(next.kind, Kind::Number(_)) {
                    let fix = "a name can't be a number in an LP file, so rename the column or export MPS";
                    return Err(next.unexpected("a column after a coefficient", fix));
                }
                *sum.constant.get_or_insert(0.0) += sign * number;
                continue;
            }
            let (column, value) = (self.column()?, sign * number.unwrap_or(1.0));
            match row {
                Some(row) => self.builder.add_entry(row, column, value)?,
                None => self.builder.add_linear(column, value)?,
            }
            sum.has_columns = true;
            let next = self.tokens.peek(0)?;
            if matches!(next.kind, Kind::Mark('*' | '^')) {
                return Err(match row {
                    Some(_) => unsupported("quadratic constraints").with_hint("a name can't hold * or ^"),
                    None => next.unexpected("+ or -", "double the quadratic terms, and put them in [ ] / 2"),
                });
            }
        }
    }

    fn is_at_term(&mut self, row: Option<usize>) -> Result<bool> {
        Ok(matches!(self.tokens.peek(0)?.kind, Kind::Number(_) | Kind::Mark('['))
            || self.is_at_column(row)?)
    }

    /// Only the objective can end at a header, and only at one that can follow it.
    fn is_at_column(&mut self, row: Option<usize>) -> Result<bool> {
        let is_name = self.tokens.peek(0)?.kind == Kind::Name;
        let next = if row.is_none() { header(&mut self.tokens)? } else { None };
        Ok(is_name && !matches!(next, Some((Section::Constraints | Section::Bounds | Section::End, _))))
    }

    /// Reads `a x ^ 2 + b x * y ] / 2`.
    fn products(&mut self, outer: f64) -> Result<()> {
        let mut is_first = true;
        while !self.tokens.take_if(Kind::Mark(']'))? {
            let sign = self.sign()?;
            if sign.is_none() && !is_first {
                return Err(self.take()?.unexpected("+, - or ]", "close the quadratic terms with ] / 2"));
            }
            is_first = false;
            let number = self.number()?;
            if number.is_some() {
                self.tokens.take_if(Kind::Mark('*'))?;
            }
            let value = outer * sign.unwrap_or(1.0) * number.unwrap_or(1.0);
            let first = self.column()?;
            let operator = self.take()?;
            let second = match operator.kind {
                Kind::Mark('*') => self.column()?,
                Kind::Mark('^') if self.tokens.take_if(Kind::Number(2.0))? => first,
                _ => {
                    return Err(
                        operator.unexpected("^ 2 or * and a column", "only products of two go in [ ]")
                    );
                }
            };
            self.builder.add_quadratic(first, second, if first == second { value } else { value / 2.0 })?;
        }
        if !(self.tokens.take_if(Kind::Mark('/'))? && self.tokens.take_if(Kind::Number(2.0))?) {
            return Err(self
                .take()?
                .unexpected("/ 2 after ]", "double the terms inside, and end them with ] / 2"));
        }
        Ok(())
    }

    /// The product of the signs that come next, if any do.
    pub(super) fn sign(&mut self) -> Result<Option<f64>> {
        let mut product = None;
        while let Kind::Sign(sign) = self.tokens.peek(0)?.kind {
            *product.get_or_insert(1.0) *= sign;
            self.take()?;
        }
        Ok(product)
    }

    fn number(&mut self) -> Result<Option<f64>> {
        match self.tokens.peek(0)?.kind {
            Kind::Number(number) => self.take().map(|_| Some(number)),
            _ => Ok(None),
        }
    }

    pub(super) fn column(&mut self) -> Result<usize> {
        let token = self.take()?;
        if token.kind != Kind::Name {
            return Err(token.unexpected("a column", "a name can't be a number or a sign"));
        }
        self.builder.column(token.text)
    }
}
