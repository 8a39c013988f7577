//! A small quadratic program, put together row by row and solved by Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, NonnegativeConeT, ZeroConeT};

const MOST_ITERATIONS: u32 = 60;

/// Minimise `linear' x + sum(curvature * x^2) / 2`, under rows `a' x <= b` or `a' x = b`.
#[derive(Default)]
pub(crate) struct Program {
    linear: Vec<f64>,
    curvature: Vec<f64>,
    entries: (Vec<usize>, Vec<usize>, Vec<f64>),
    bounds: Vec<f64>,
    is_equality: Vec<bool>,
}

impl Program {
    /// Adds a variable, and returns its index.
    pub fn variable(&mut self, linear: f64, curvature: f64) -> usize {
        self.linear.push(linear);
        self.curvature.push(curvature);
        self.linear.len() - 1
    }

    /// Adds a row, and returns its index.
    pub fn row(
        &mut self,
        entries: impl IntoIterator<Item = (usize, f64)>,
        is_equality: bool,
        bound: f64,
    ) -> usize {
        for (column, value) in entries.into_iter().filter(|entry| entry.1 != 0.0) {
            self.entries.0.push(self.bounds.len());
            self.entries.1.push(column);
            self.entries.2.push(value);
        }
        self.bounds.push(bound);
        self.is_equality.push(is_equality);
        self.bounds.len() - 1
    }

    /// The variables and the rows' multipliers where Clarabel stopped, if they are finite. No answer is trusted:
    /// each is only used to pick shares, whose effect is then worked out.
    pub fn solve(self, tolerance: f64) -> Option<(Vec<f64>, Vec<f64>)> {
        let (size, (rows, columns, values)) = (self.linear.len(), self.entries);
        if ![&self.linear, &self.bounds, &values].iter().all(|part| part.iter().all(|x| x.is_finite())) {
            return None;
        }
        let curved: Vec<usize> = (0..size).filter(|&at| self.curvature[at] != 0.0).collect();
        let curvatures = curved.iter().map(|&at| self.curvature[at]).collect();
        let quadratic = CscMatrix::new_from_triplets(size, size, curved.clone(), curved, curvatures);
        let matrix = CscMatrix::new_from_triplets(self.bounds.len(), size, rows, columns, values);
        let cone = |run: &[bool]| if run[0] { ZeroConeT(run.len()) } else { NonnegativeConeT(run.len()) };
        let cones: Vec<_> = self.is_equality.chunk_by(|a, b| a == b).map(cone).collect();
        let settings = DefaultSettings {
            verbose: false,
            max_threads: 1,
            max_iter: MOST_ITERATIONS,
            tol_gap_abs: tolerance,
            tol_gap_rel: tolerance,
            tol_feas: tolerance,
            ..DefaultSettings::default()
        };
        let solution = crate::solve_conic(&quadratic, &self.linear, &matrix, &self.bounds, &cones, settings)?;
        let (x, multipliers) = (solution.x, solution.z);
        x.iter().chain(&multipliers).all(|x| x.is_finite()).then_some((x, multipliers))
    }
}

/// The weights of a convex combination, from a solver's nearly valid ones.
pub(super) fn shares(weights: &[f64]) -> Option<Vec<f64>> {
    let total: f64 = weights.iter().map(|weight| weight.max(0.0)).sum();
    total.is_normal().then(|| weights.iter().map(|weight| weight.max(0.0) / total).collect())
}
