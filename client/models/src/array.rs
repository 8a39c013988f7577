//! Arrays as the readers return them, and the shapes that models ask of them.

use std::ops::Range;

use sprs::CsMat;

pub(crate) use crate::error::describe;
use crate::error::{Error, Result};
use crate::limits;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Array {
    /// The last index varies fastest.
    Dense { shape: Vec<usize>, values: Vec<f64> },
    /// Stored by rows.
    Sparse(CsMat<f64>),
}

impl Array {
    pub(crate) fn shape(&self) -> Vec<usize> {
        match self {
            Self::Dense { shape, .. } => shape.clone(),
            Self::Sparse(matrix) => vec![matrix.rows(), matrix.cols()],
        }
    }

    pub(crate) fn into_values(self) -> Result<Vec<f64>> {
        match self {
            Self::Dense { values, .. } => Ok(values),
            Self::Sparse(matrix) => {
                let mut values = vec![0.0; limits::entries(&[matrix.rows(), matrix.cols()])?];
                for (&value, (i, j)) in &matrix {
                    values[i * matrix.cols() + j] = value;
                }
                Ok(values)
            }
        }
    }

    /// Whether the numbers stand in one row or one column, and are as many as asked for.
    pub(crate) fn is_vector(&self, length: Option<usize>) -> bool {
        let shape = self.shape();
        shape.iter().filter(|&&n| n != 1).count() <= 1
            && length.is_none_or(|n| n == shape.iter().product::<usize>())
    }

    pub(crate) fn into_vector(self, length: Option<usize>) -> Result<Vec<f64>> {
        if !self.is_vector(length) {
            let expected = length.map_or("one row or one column".to_owned(), |n| describe(&[n]));
            return Err(Error::new(format!("expected {expected}, found {}", describe(&self.shape()))));
        }
        self.into_values()
    }

    /// The array as a matrix with these columns. A plain list stands for one row, or for one column.
    pub(crate) fn into_matrix(mut self, rows: Option<usize>, columns: usize) -> Result<Self> {
        let found = self.shape();
        let shape = match found[..] {
            [] => [1, 1],
            [n] if columns == 1 => [n, 1],
            [n] => [1, n],
            [m, n] => [m, n],
            _ => [0, 0],
        };
        if shape[1] != columns || rows.is_some_and(|rows| rows != shape[0]) {
            let expected = rows.map_or(format!("a matrix of {columns} columns"), |m| describe(&[m, columns]));
            return Err(Error::new(format!("expected {expected}, found {}", describe(&found))));
        }
        if let Self::Dense { shape: old, .. } = &mut self {
            *old = shape.to_vec();
        }
        Ok(self)
    }

    /// Calls `visit` with the column and value of each non-zero entry in part of a matrix's row.
    pub(crate) fn for_row(&self, row: usize, columns: Range<usize>, mut visit: impl FnMut(usize, f64)) {
        let entry = |(column, &value): (usize, &f64)| {
            if value != 0.0 {
                visit(column, value);
            }
        };
        match self {
            Self::Dense { shape, values } => {
                columns.clone().zip(&values[row * shape[1]..][columns]).for_each(entry)
            }
            Self::Sparse(matrix) => {
                let span = matrix.indptr().outer_inds_sz(row);
                let (indices, values) = (&matrix.indices()[span.clone()], &matrix.data()[span]);
                let [from, to] =
                    [columns.start, columns.end].map(|edge| indices.partition_point(|&j| j < edge));
                indices[from..to].iter().copied().zip(&values[from..to]).for_each(entry);
            }
        }
    }
}

/// Reorders values in which the first index varies fastest, so that the last one does.
pub(crate) fn from_fortran_order(shape: &[usize], values: Vec<f64>) -> Vec<f64> {
    let shape: Vec<usize> = shape.iter().rev().copied().filter(|&n| n != 1).collect();
    if shape.len() < 2 {
        return values;
    }
    let stored = ndarray::ArrayD::from_shape_vec(shape, values).expect("the readers count their values");
    stored.t().iter().copied().collect()
}
