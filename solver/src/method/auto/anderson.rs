//! Anderson mixing: the affine combination of recent records whose error is least.
//!
//! A record is one vector, whose tail is its error and whose head is the part to mix; the two can overlap.
//! The history holds differences of records. The Cholesky factor of their Gram matrix is updated as they come
//! and go, so a step reads the history once to find the coefficients and once to apply them.
//!
//! A full history does not just forget: runs of its oldest columns are summed into long ones, which keep the
//! slow directions that single rounds hardly show.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::cholesky::Factor;
use super::tuning::{RIDGE, SUMMED};
use crate::shared::Shared;
use crate::threads::threaded;
use crate::vector::{add_all, add_scaled, append_scaled, dot, dots, update};

/// The length of the pieces in which long vectors are walked, so that the shared operand stays in cache.
const PIECE: usize = 1 << 13;
/// The numbers in the history from which threads pay.
const THREADED: usize = 1 << 22;

/// Turns an error e into `M e`, where `<e, M e>` is its squared size.
pub(super) trait Measure: Fn(&[f64]) -> Vec<f64> {}
impl<F: Fn(&[f64]) -> Vec<f64>> Measure for F {}

#[derive(Debug, Default)]
pub(super) struct Mixer {
    pub capacity: usize,
    /// Whether a full history sums its old columns.
    sums: bool,
    error_from: usize,
    head: usize,
    last: Shared,
    /// The size of its error.
    error: f64,
    /// The error that the last mix should have if the records fit one affine map.
    pub predicted: f64,
    columns: VecDeque<Vec<f64>>,
    is_long: VecDeque<bool>,
    /// The sum that will be the next long column, and the number of columns in it.
    gathered: Option<(Vec<f64>, usize)>,
    /// The size of each column, and the product of the unit column with the last error.
    sizes: VecDeque<f64>,
    products: VecDeque<f64>,
    /// Of the Gram matrix of unit columns.
    factor: Factor,
}

impl Mixer {
    pub fn new(capacity: usize, sums: bool, error_from: usize, head: usize) -> Self {
        Self { capacity, sums, error_from, head, ..Self::default() }
    }

    pub fn depth(&self) -> usize {
        self.columns.len()
    }

    /// Keeps the history, but takes no difference between the last record and the next.
    pub fn break_chain(&mut self) {
        self.last = Shared::default();
    }

    pub fn forget(&mut self) {
        *self = Self::new(self.capacity, self.sums, self.error_from, self.head);
    }

    /// Adds a record whose error has this size.
    pub fn push(&mut self, record: Shared, error: f64, measure: &impl Measure) {
        if !self.last.is_empty() && self.capacity > 0 {
            self.make_room(measure);
        }
        self.error = error;
        let previous = std::mem::replace(&mut self.last, record);
        if previous.is_empty() || self.capacity == 0 {
            if self.depth() > 0 {
                let products = self.products_with(&measure(&self.last[self.error_from..]), &[]);
                self.products =
                    products.iter().zip(&self.sizes).map(|(product, size)| product / size).collect();
            }
            return;
        }
        let mut column = previous.into_vec();
        update(&mut column, &self.last, |old, new| new - old);
        // The last error has moved by the column, so the old products follow from the column's own.
        let (products, size) = self.append(column, false, measure);
        self.products.iter_mut().zip(products).for_each(|(old, product)| *old += size * product);
    }

    /// Frees the room of one column. Long columns get at most half of the capacity.
    fn make_room(&mut self, measure: &impl Measure) {
        while self.depth() + usize::from(self.gathered.is_some()) >= self.capacity {
            let drops_long = self.is_long.iter().filter(|&&is_long| is_long).count() > self.capacity / 2;
            let column =
                self.remove(self.is_long.iter().position(|&is_long| is_long == drops_long).unwrap_or(0));
            if drops_long || self.capacity < SUMMED.0 || !self.sums {
                continue;
            }
            match self.gathered.take() {
                None => self.gathered = Some((column, 1)),
                Some((mut sum, count)) => {
                    add_scaled(&mut sum, 1.0, &column);
                    if count + 1 < (self.capacity / SUMMED.1).clamp(SUMMED.2, SUMMED.3) {
                        self.gathered = Some((sum, count + 1));
                    } else {
                        self.append(sum, true, measure);
                    }
                }
            }
        }
    }

    /// Keeps the history under a new measure.
    pub fn remeasure(&mut self, measure: &impl Measure) {
        let columns = std::mem::take(&mut self.columns);
        (self.sizes, self.products, self.factor) = Default::default();
        for (column, is_long) in columns.into_iter().zip(std::mem::take(&mut self.is_long)) {
            self.append(column, is_long, measure);
        }
    }

    /// Adds a column, unless it is empty. Returns its products with the others at unit size, and its size.
    fn append(&mut self, column: Vec<f64>, is_long: bool, measure: &impl Measure) -> (Vec<f64>, f64) {
        let weighed = measure(&column[self.error_from..]);
        let mut products = self.products_with(&weighed, &[&column, &self.last]);
        let (size, with_last) = (products[self.depth()].sqrt(), products[self.depth() + 1]);
        if !size.is_normal() {
            return (Vec::new(), 0.0);
        }
        products.truncate(self.depth());
        products.iter_mut().zip(&self.sizes).for_each(|(product, other)| *product /= size * other);
        // A column far smaller than the error could only be used by a jump far outside what the records show.
        let ridge = RIDGE * (1.0 + (self.error / size).powi(2).min(1e30));
        self.factor.push(&products, ridge);
        self.products.push_back(with_last / size);
        self.sizes.push_back(size);
        self.columns.push_back(column);
        self.is_long.push_back(is_long);
        (products, size)
    }

    fn is_large(&self) -> bool {
        self.columns.len() * self.last.len() >= THREADED
    }

    /// The products of `weighed` with the errors of the columns, and then of `more`.
    fn products_with(&self, weighed: &[f64], more: &[&[f64]]) -> Vec<f64> {
        let over_piece = |(at, piece): (usize, &[f64])| -> Vec<f64> {
            let columns = self.columns.iter().map(Vec::as_slice).chain(more.iter().copied());
            dots(&columns.map(|column| &column[self.error_from + at * PIECE..]).collect::<Vec<_>>(), piece)
        };
        let pieces: Vec<Vec<f64>> = match self.is_large() {
            true => threaded(|| weighed.par_chunks(PIECE).enumerate().map(over_piece).collect()),
            false => weighed.chunks(PIECE).enumerate().map(over_piece).collect(),
        };
        let mut products = vec![0.0; self.columns.len() + more.len()];
        pieces.iter().for_each(|piece| add_scaled(&mut products, 1.0, piece));
        products
    }

    pub fn drop_oldest(&mut self, count: usize) {
        (0..count).for_each(|_| _ = self.remove(0));
    }

    fn remove(&mut self, at: usize) -> Vec<f64> {
        self.is_long.remove(at);
        self.sizes.remove(at);
        self.products.remove(at);
        self.factor.remove(at);
        self.columns.remove(at).unwrap_or_default()
    }

    /// The head of the best combination.
    pub fn mix(&mut self) -> Vec<f64> {
        let mut shares = self.factor.solve_lower(self.products.make_contiguous());
        self.predicted = (self.error * self.error - dot(&shares, &shares)).max(0.0).sqrt();
        self.factor.solve_upper(&mut shares);
        shares.iter_mut().zip(&self.sizes).for_each(|(share, size)| *share /= size);
        let mut mixed = Vec::new();
        append_scaled(&mut mixed, 1.0, &self.last[..self.head]);
        let over_piece = |(at, piece): (usize, &mut [f64])| {
            let terms =
                self.columns.iter().zip(&shares).map(|(column, share)| (-share, &column[at * PIECE..]));
            add_all(piece, &terms.collect::<Vec<_>>());
        };
        match self.is_large() {
            true => threaded(|| mixed.par_chunks_mut(PIECE).enumerate().for_each(over_piece)),
            false => mixed.chunks_mut(PIECE).enumerate().for_each(over_piece),
        }
        mixed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The distance from the fixed point 1, 2, ... after mixing `steps` records of a map that does not contract.
    fn error_after(steps: usize, capacity: usize, remeasure_at: usize) -> f64 {
        let (mut mixer, mut x, mut scale) = (Mixer::new(capacity, true, 4, 4), vec![0.0; 4], 1.0);
        for step in 0..steps {
            let error: Vec<f64> =
                (0..4).map(|at| [0.5, 1.0, 3.0, -2.0][at] * (x[at] - 1.0 - at as f64)).collect();
            if step == remeasure_at {
                scale = 100.0;
                mixer.error *= 10.0;
                mixer.remeasure(&|error: &[f64]| error.iter().map(|e| scale * e).collect());
            }
            let record: Vec<f64> =
                x.iter().zip(&error).map(|(x, e)| x - e).chain(error.iter().copied()).collect();
            let size = (scale * dot(&error, &error)).sqrt();
            mixer.push(record.into(), size, &|error: &[f64]| error.iter().map(|e| scale * e).collect());
            assert!(mixer.depth() <= capacity);
            x = mixer.mix();
        }
        crate::vector::distance(&x, &[1.0, 2.0, 3.0, 4.0])
    }

    #[test]
    fn an_affine_map_is_solved_in_as_many_steps_as_it_has_variables() {
        assert!(
            error_after(4, 10, 99) > 0.1 && error_after(5, 10, 99) < 1e-2 && error_after(8, 10, 99) < 1e-8
        );
        assert!(error_after(8, 0, 99) > 100.0);
    }

    #[test]
    fn the_history_outlives_a_change_of_the_measure() {
        assert!(error_after(5, 10, 3) < 1e-2);
    }
}
