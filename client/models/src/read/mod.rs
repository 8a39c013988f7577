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

#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use crate::array::Array;
use crate::error::{Error, Result};
use grid::Grid;
use text::Text;

pub(crate) fn extension(path: &Path) -> String {
    path.extension().map(|e| e.to_string_lossy().to_lowercase()).unwrap_or_default()
}

/// Opens a file, and returns its length if it has one.
fn open(path: &Path) -> Result<(File, u64)> {
    let cannot = |error| Error::new(format!("can't open the file: {error}"));
    let file = File::open(path).map_err(cannot)?;
    let metadata = file.metadata().map_err(cannot)?;
    if metadata.is_dir() {
        return Err(Error::new("expected a file, found a folder"));
    }
    Ok((file, metadata.len()))
}

/// Decodes a text file and parses it.
pub(crate) fn parse_file<T>(path: &Path, parse: impl FnOnce(&Text) -> Result<T>) -> Result<T> {
    Text::read(path).and_then(|text| parse(&text)).map_err(|error| error.in_file(path))
}

/// Reads an array in the format that the file's extension names.
pub(crate) fn array(path: &Path) -> Result<Array> {
    match extension(path).as_str() {
        "npy" => open(path).and_then(|(file, length)| npy::parse(BufReader::new(file), length)),
        "mtx" | "mm" => parse_file(path, |text| matrix_market::parse(text)),
        "csv" | "tsv" | "txt" | "dat" => parse_file(path, |text| matrix_csv::parse(Grid::parse(text)?)),
        _ => Err(Error::new("expected a file that ends in .npy, .mtx or .csv")),
    }
    .map_err(|error| error.in_file(path))
}

/// Reads one row or one column of numbers.
pub(crate) fn vector(path: &Path, length: Option<usize>) -> Result<Vec<f64>> {
    let read = array(path).and_then(|array| array.into_vector(length));
    if read.is_err() && matches!(extension(path).as_str(), "csv" | "tsv" | "txt" | "dat") {
        // One column with decimal commas looks like two columns, which a vector can't be.
        let column = parse_file(path, |text| matrix_csv::parse(Grid::one_column(text))?.into_vector(length));
        if length.is_some() && column.is_ok() {
            return column;
        }
    }
    read.map_err(|error| error.in_file(path))
}
