//! File readers. Each parses bytes or text; the functions here open the file and name it in errors.

pub(crate) mod efg;
mod gambit;
pub(crate) mod grid;
mod matrix_csv;
mod matrix_market;
pub(crate) mod nfg;
mod npy;
pub(crate) mod number;
pub(crate) mod program;
pub(crate) mod shares;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod tntp;
pub(crate) mod toml;
pub(crate) mod words;

#[cfg(test)]
mod tests;

use std::io::BufReader;
use std::path::Path;

use crate::array::Array;
use crate::error::{Error, Result};
use crate::notes;
use grid::Grid;
pub(crate) use matrix_csv::Labels;
use matrix_csv::Reading;
use text::Text;

pub(crate) fn extension(path: &Path) -> String {
    path.extension().map(|e| e.to_string_lossy().to_lowercase()).unwrap_or_default()
}

/// Decodes a text file and parses it, and passes on what the parser remarked.
pub(crate) fn parse_file<T>(path: &Path, parse: impl FnOnce(&Text) -> Result<T>) -> Result<T> {
    let read = Text::read(path).and_then(|text| {
        let parsed = parse(&text)?;
        note(path, &text.take_remarks());
        Ok(parsed)
    });
    read.map_err(|error| error.in_file(path))
}

/// Tells the user, in one line, how a file was read.
pub(crate) fn note(path: &Path, remarks: &[String]) {
    if !remarks.is_empty() {
        notes::tell(Error::new(remarks.join("; ")).in_file(path).to_string());
    }
}

pub(crate) fn is_sheet(path: &Path) -> bool {
    matches!(extension(path).as_str(), "csv" | "tsv" | "txt" | "dat")
}

/// Reads an array in the format that the file's extension names.
pub(crate) fn array(path: &Path) -> Result<Array> {
    labelled(path).map(|(array, _)| array)
}

/// The array, with the labels that a sheet gives its rows and columns.
pub(crate) fn labelled(path: &Path) -> Result<(Array, Labels)> {
    let array = match extension(path).as_str() {
        _ if is_sheet(path) => {
            return parse_file(path, |text| {
                matrix_csv::parse(Grid::parse(text)?, Reading::Careful)?.accept(text, Ok)
            });
        }
        "npy" => text::open(path).and_then(|(file, length)| npy::parse(BufReader::new(file), length)),
        "mtx" | "mm" => parse_file(path, matrix_market::parse),
        _ => Err(Error::new("expected a file that ends in .npy, .mtx or .csv")),
    };
    array.map(|array| (array, Labels::default())).map_err(|error| error.in_file(path))
}

/// Reads an array of a known shape, which `shape` checks. The shape settles what a sheet leaves in doubt.
pub(crate) fn shaped<T>(path: &Path, shape: impl Fn(Array) -> Result<T>) -> Result<(T, Labels)> {
    match is_sheet(path) {
        true => parse_file(path, |text| fitted(text, Grid::parse, &shape)),
        false => labelled(path)
            .and_then(|(array, labels)| Ok((shape(array)?, labels)))
            .map_err(|error| error.in_file(path)),
    }
}

fn fitted<T>(
    text: &Text,
    grid: fn(&str) -> Result<Grid>,
    shape: &dyn Fn(Array) -> Result<T>,
) -> Result<(T, Labels)> {
    let read = |reading| matrix_csv::parse(grid(text)?, reading)?.accept(text, shape);
    read(Reading::Careful).or_else(|error: Error| {
        read(Reading::Numbers).or_else(|_| read(Reading::RowLabels)).map_err(|_| error)
    })
}

/// Reads one row or one column of numbers.
pub(crate) fn vector(path: &Path, length: Option<usize>) -> Result<Vec<f64>> {
    let shape = |array: Array| array.into_vector(length);
    if length.is_none() || !is_sheet(path) {
        return array(path).and_then(shape).map_err(|error| error.in_file(path));
    }
    // One column with decimal commas looks like two columns, which a vector can't be.
    parse_file(path, |text| {
        fitted(text, Grid::parse, &shape).or_else(|error| {
            let column = Grid::one_column(text)?;
            let is_column = Some(column.rows.len()) == length && column.column(0).all(number::is_number);
            fitted(text, Grid::one_column, &shape).map_err(|own| if is_column { own } else { error })
        })
    })
    .map(|(values, _)| values)
}
