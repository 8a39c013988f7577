//! Arrays in a problem file: written inline, or in a file that is read only when it is needed.

use std::ops::Range;
use std::sync::OnceLock;

use super::Fields;
use crate::array::Array;
use crate::error::{Error, Result};
use crate::read::toml::{Node, Value};
use crate::read::{self, number};

/// Data that is read once, by whoever needs it first.
pub(crate) struct Shared<T>(OnceLock<Result<T>>);

impl<T> Default for Shared<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> Shared<T> {
    pub(crate) fn get(&self, read: impl FnOnce() -> Result<T>) -> Result<&T> {
        self.0.get_or_init(read).as_ref().map_err(Error::clone)
    }

    /// The data, if it has been read.
    pub(crate) fn peek(&self) -> Option<&T> {
        self.0.get()?.as_ref().ok()
    }
}

/// A key that holds an array.
pub(crate) struct Source<'a> {
    fields: &'a Fields,
    key: &'a str,
    node: &'a Node,
    /// For rows of an operator: their variables, and the agent that has them if it is only one.
    band: Option<(Range<usize>, Option<&'a str>)>,
}

impl Fields {
    pub(crate) fn source<'a>(&'a self, key: &'a str) -> Option<Source<'a>> {
        self.node(key).map(|node| Source { fields: self, key, node, band: None })
    }
}

impl<'a> Source<'a> {
    /// The same source, as the rows of an operator for these variables. A sheet's labels must agree with that.
    pub(crate) fn band(self, variables: Range<usize>, agent: Option<&'a str>) -> Self {
        Self { band: Some((variables, agent)), ..self }
    }

    pub(crate) fn array(&self) -> Result<Array> {
        self.shaped(Ok)
    }

    pub(crate) fn matrix(&self, rows: Option<usize>, columns: usize) -> Result<Array> {
        self.shaped(|array| array.into_matrix(rows, columns))
    }

    /// The array, once `shape` has accepted it.
    pub(crate) fn shaped<T>(&self, shape: impl Fn(Array) -> Result<T>) -> Result<T> {
        let read = match &self.node.value {
            Value::Text(name) if number::plain(name).is_some() => {
                Err(Error::new("expected a number or a file's name, found a number in quotes; remove them"))
            }
            Value::Text(name) => {
                let path = self.fields.resolve(name);
                read::shaped(&path, shape).and_then(|(shaped, labels)| {
                    let checked =
                        self.band.clone().map_or(Ok(()), |(own, agent)| labels.check_order(own, agent));
                    checked.map(|()| shaped).map_err(|error| error.in_file(&path))
                })
            }
            _ => inline(self.node, f64::is_finite).and_then(shape),
        };
        read.map_err(|error| self.fields.locate(self.key, error))
    }

    /// A list of `length` numbers. One number written inline stands for them all.
    pub(crate) fn vector(&self, length: Option<usize>) -> Result<Vec<f64>> {
        match &self.node.value {
            &Value::Number(number) if number.is_finite() => Ok(vec![number; length.unwrap_or(1)]),
            Value::Text(name) if number::plain(name).is_none() => {
                read::vector(&self.fields.resolve(name), length)
                    .map_err(|error| self.fields.locate(self.key, error))
            }
            _ => self.shaped(|array| array.into_vector(length)),
        }
    }

    /// One number for all coordinates, or one for each. Inline, a number may be infinite.
    pub(crate) fn bounds(&self, length: usize) -> Result<Vec<f64>> {
        let length = match &self.node.value {
            Value::Text(_) => return self.vector(Some(length)),
            Value::Number(_) => 1,
            _ => length,
        };
        let read = inline(self.node, |x| !x.is_nan()).and_then(|array| array.into_vector(Some(length)));
        read.map_err(|error| self.fields.locate(self.key, error))
    }
}

/// Nested lists as an array. The first entry at each depth sets the shape.
fn inline(node: &Node, allowed: fn(f64) -> bool) -> Result<Array> {
    let lists = std::iter::successors(node.value.as_list(), |items| items.first()?.value.as_list());
    let shape: Vec<usize> = lists.map(<[Node]>::len).collect();
    if shape.contains(&0) {
        return Err(Error::at(node.line, "expected numbers, found an empty list"));
    }
    let mut values = Vec::new();
    flatten(node, &shape, allowed, &mut values)?;
    Ok(Array::Dense { shape, values })
}

fn flatten(node: &Node, shape: &[usize], allowed: fn(f64) -> bool, values: &mut Vec<f64>) -> Result<()> {
    let wrong = |expected: String| {
        Error::at(node.line, format!("expected {expected}, found {}", node.value.describe()))
    };
    match (&node.value, shape) {
        (&Value::Number(number), []) if allowed(number) => values.push(number),
        (_, []) => return Err(wrong("a finite number".to_owned())),
        (Value::List(items), [length, rest @ ..]) if items.len() == *length => {
            items.iter().try_for_each(|item| flatten(item, rest, allowed, values))?;
        }
        (_, [length, ..]) => return Err(wrong(format!("a list of {length} like the first"))),
    }
    Ok(())
}
