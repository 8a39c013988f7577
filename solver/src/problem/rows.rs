//! All shared constraints stacked as `A z <= b` or `A z = b`, over the joint point.

use std::ops::Range;

use sprs::{CsMat, TriMat};

use super::{Constraint, Relation};

#[derive(Clone, Debug)]
pub(crate) struct Rows {
    pub matrix: CsMat<f64>,
    pub bound: Vec<f64>,
    pub equality: Vec<bool>,
    /// The rows of each constraint.
    pub spans: Vec<Range<usize>>,
}

impl Rows {
    pub fn stack(constraints: &[Constraint], size: usize, first_column: impl Fn(&str) -> usize) -> Self {
        let count = constraints.iter().map(|constraint| constraint.bound.len()).sum();
        let mut entries = TriMat::new((count, size));
        let (mut bound, mut equality, mut spans) = (Vec::new(), Vec::new(), Vec::new());
        for constraint in constraints {
            let sign = if constraint.relation == Relation::AtLeast { -1.0 } else { 1.0 };
            let first_row = bound.len();
            for (agent, matrix) in &constraint.terms {
                let offset = first_column(agent);
                for (row, column, value) in matrix.entries() {
                    entries.add_triplet(first_row + row, offset + column, sign * value);
                }
            }
            bound.extend(constraint.bound.iter().map(|value| sign * value));
            equality.resize(bound.len(), constraint.relation == Relation::Equal);
            spans.push(first_row..bound.len());
        }
        Self { matrix: entries.to_csr(), bound, equality, spans }
    }

    pub fn len(&self) -> usize {
        self.bound.len()
    }

    pub fn is_empty(&self) -> bool {
        self.bound.is_empty()
    }

    /// For each row, the sum of `term(column, entry)` over its entries.
    pub fn row_sums(&self, term: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        self.matrix.outer_iterator().map(|row| row.iter().map(|(at, &entry)| term(at, entry)).sum()).collect()
    }

    /// `A z`.
    pub fn times(&self, z: &[f64]) -> Vec<f64> {
        self.row_sums(|at, entry| entry * z[at])
    }

    /// `A z - b`.
    pub fn excess(&self, z: &[f64]) -> Vec<f64> {
        crate::vector::difference(&self.times(z), &self.bound)
    }

    /// Adds `A' prices` to `out`.
    pub fn add_charges(&self, out: &mut [f64], prices: &[f64]) {
        for (row, price) in self.matrix.outer_iterator().zip(prices) {
            row.iter().for_each(|(at, entry)| out[at] += entry * price);
        }
    }

    /// `A' prices`.
    pub fn charges(&self, prices: &[f64]) -> Vec<f64> {
        let mut charges = vec![0.0; self.matrix.cols()];
        self.add_charges(&mut charges, prices);
        charges
    }

    /// The pairs of variables that a row makes equal.
    pub fn copies(&self) -> impl Iterator<Item = (usize, usize)> {
        self.matrix.outer_iterator().zip(&self.equality).filter_map(|(row, is_equality)| {
            match (row.indices(), row.data(), is_equality) {
                (&[a, b], &[one, other], true) if one == -other => Some((a, b)),
                _ => None,
            }
        })
    }

    /// The size of each entry, and for the copies of one variable the largest of theirs.
    pub fn pooled(&self, entries: &[f64]) -> Vec<f64> {
        let mut sizes: Vec<f64> = entries.iter().map(|entry| entry.abs()).collect();
        // The first pass brings the largest to the copy that all rows share, and the second takes it to the rest.
        for _ in 0..2 {
            for (a, b) in self.copies() {
                [sizes[a], sizes[b]] = [sizes[a].max(sizes[b]); 2];
            }
        }
        sizes
    }

    /// `|A|' |prices|`: the size of the terms in each variable's charge.
    pub fn charge_sizes(&self, prices: &[f64]) -> Vec<f64> {
        let mut sizes = vec![0.0; self.matrix.cols()];
        for (row, price) in self.matrix.outer_iterator().zip(prices) {
            row.iter().for_each(|(at, entry)| sizes[at] += (entry * price).abs());
        }
        sizes
    }

    /// Makes the prices of inequalities non-negative.
    pub fn project(&self, prices: &mut [f64]) {
        for (price, _) in prices.iter_mut().zip(&self.equality).filter(|(_, equality)| !**equality) {
            *price = price.max(0.0);
        }
    }
}
