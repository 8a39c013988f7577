//! Linear and quadratic programs, from the MPS and LP files that modelling tools export.

mod builder;
mod lp;
mod mps;
mod names;
mod value;

#[cfg(test)]
mod tests;

use std::path::Path;

pub(crate) use names::looks_unnamed;

use super::{extension, parse_file};
use crate::error::{Error, Result};

/// The objective `constant + linear'x + x'Qx / 2`, with `lower <= x <= upper` and `row_lower <= Ax <=
/// row_upper`.
///
/// There is at least one column. Only bounds can be infinite, and each pair of them leaves room for a number.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Program {
    /// The names as the file spells them, in the order of their first mention.
    pub(crate) columns: Vec<String>,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    pub(crate) linear: Vec<f64>,
    pub(crate) constant: f64,
    /// The upper triangle of Q, in order, without repeats or zeros. It need not be convex.
    pub(crate) quadratic: Vec<(usize, usize, f64)>,
    /// The objective is the file's own: it is not negated when this is set.
    pub(crate) maximize: bool,
    pub(crate) rows: Vec<String>,
    pub(crate) row_lower: Vec<f64>,
    pub(crate) row_upper: Vec<f64>,
    /// A as (row, column, value), in order, without repeats or zeros.
    pub(crate) entries: Vec<(usize, usize, f64)>,
    /// The integer columns, in order. Without this list the program is its own relaxation.
    pub(crate) integers: Vec<usize>,
    /// What was read in one of several possible ways. Each names its file and line.
    pub(crate) warnings: Vec<String>,
    /// For each column, the length of the start of its name that is its shared name.
    shared: Vec<Option<usize>>,
}

impl Program {
    /// The name by which a column matches other parties' columns; no two columns have the same. A column that
    /// the exporting tool added for its own ends has none.
    pub(crate) fn shared_name(&self, column: usize) -> Option<&str> {
        self.shared[column].map(|length| &self.columns[column][..length])
    }
}

/// Reads a model in the format that the file's extension names.
pub(crate) fn read(path: &Path) -> Result<Program> {
    let mut program =
        match extension(unpacked(path)).as_str() {
            "mps" | "qps" => parse_file(path, mps::parse),
            "lp" => parse_file(path, lp::parse),
            _ => Err(Error::new("expected a file that ends in .mps, .qps or .lp, or in that and .gz")
                .in_file(path)),
        }?;
    for warning in &mut program.warnings {
        *warning = Error::new(&**warning).in_file(path).to_string();
    }
    Ok(program)
}

/// Whether the name is that of a model. The file is not opened.
pub(crate) fn is_model_file(path: &Path) -> bool {
    matches!(extension(unpacked(path)).as_str(), "mps" | "qps" | "lp")
}

/// The file's name without `.gz` and its extension.
pub(crate) fn stem(path: &Path) -> String {
    unpacked(path).file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// A path with the name that the file has once it is unpacked.
fn unpacked(path: &Path) -> &Path {
    path.file_stem().filter(|_| extension(path) == "gz").map_or(path, Path::new)
}
