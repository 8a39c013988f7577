//! The Cholesky factor of a Gram matrix of unit vectors, kept up as they come and go.

use crate::vector::{add_scaled, dot};

/// The rows that are rotated side by side. Within one row each rotation waits for the one before.
const SIDE_BY_SIDE: usize = 8;

/// The rows of the lower triangle.
#[derive(Debug, Default)]
pub(super) struct Factor(Vec<Vec<f64>>);

/// Applies `(cos, sin)` to an entry and to what is left of its row's removed entry.
fn rotate(entry: &mut f64, extra: &mut f64, (cos, sin): (f64, f64)) {
    (*entry, *extra) = (cos * *entry + sin * *extra, cos * *extra - sin * *entry);
}

impl Factor {
    /// Adds a vector with these products with the others. Its diagonal entry is `1 + ridge`.
    pub fn push(&mut self, products: &[f64], ridge: f64) {
        let mut row = self.solve_lower(products);
        row.push((1.0 + ridge - dot(&row, &row)).max(ridge).sqrt());
        self.0.push(row);
    }

    /// Without a row and its column the later rows are short by a rank-one term, which rotations put back.
    pub fn remove(&mut self, at: usize) {
        self.0.remove(at);
        let mut rotations: Vec<(f64, f64)> = Vec::with_capacity(self.0.len());
        for rows in self.0[at..].chunks_mut(SIDE_BY_SIDE) {
            let mut extras = [0.0; SIDE_BY_SIDE];
            extras.iter_mut().zip(&mut *rows).for_each(|(extra, row)| *extra = row.remove(at));
            let mut done = 0;
            if let Ok(rows) = <&mut [Vec<f64>; SIDE_BY_SIDE]>::try_from(&mut *rows) {
                done = rotations.len();
                let mut rows = rows.each_mut().map(|row| &mut row[at..][..done]);
                for (column, &rotation) in rotations.iter().enumerate() {
                    rows.iter_mut()
                        .zip(&mut extras)
                        .for_each(|(row, extra)| rotate(&mut row[column], extra, rotation));
                }
            }
            for (row, mut extra) in rows.iter_mut().zip(extras) {
                for (entry, &rotation) in row[at + done..].iter_mut().zip(&rotations[done..]) {
                    rotate(entry, &mut extra, rotation);
                }
                let diagonal = &mut row[at + rotations.len()];
                let length = (*diagonal * *diagonal + extra * extra).sqrt();
                rotations.push((*diagonal / length, extra / length));
                *diagonal = length;
            }
        }
    }

    pub fn solve_lower(&self, right: &[f64]) -> Vec<f64> {
        let mut solved = Vec::with_capacity(right.len() + 1);
        for (row, right) in self.0.iter().zip(right) {
            solved.push((right - dot(row, &solved)) / row[solved.len()]);
        }
        solved
    }

    /// Solves with the transpose, in place.
    pub fn solve_upper(&self, right: &mut [f64]) {
        for (at, row) in self.0.iter().enumerate().rev() {
            right[at] /= row[at];
            let solved = right[at];
            add_scaled(&mut right[..at], -solved, row);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn removing_a_vector_gives_the_factor_of_the_others() {
        let factor_without = |left_out: Option<i32>| {
            let (mut factor, mut places) = (Factor::default(), Vec::new());
            for place in (0..30).filter(|&place| Some(place) != left_out) {
                let products: Vec<f64> = places.iter().map(|other| 0.9_f64.powi(place - other)).collect();
                factor.push(&products, 1e-6);
                places.push(place);
            }
            factor
        };
        for at in 0..30 {
            let mut factor = factor_without(None);
            factor.remove(at as usize);
            let (got, expected) = (factor.0.concat(), factor_without(Some(at)).0.concat());
            assert_eq!(got.len(), expected.len());
            assert!(crate::vector::distance(&got, &expected) < 1e-12, "{at}");
        }
    }
}
