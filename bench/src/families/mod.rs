//! Seeded families of monotone games. A size is roughly the variables of one agent.

mod curved;
mod markets;
mod mixed;
mod planted;
mod saddles;
mod worst;

pub use markets::polymatrix;
pub use mixed::{not_monotone, random_monotone, unsolvable};
use ndarray::{Array2, s};
pub use planted::{GUISES, Planted};
pub use saddles::{quadratic, strongly_convex};
pub use worst::{worst_bilinear, worst_quadratic, worst_saddle};

use crate::Instance;

/// A named generator.
#[derive(Clone, Copy)]
pub struct Family {
    /// The name on the command line.
    pub name: &'static str,
    /// Makes the game of a size and a seed.
    pub make: fn(usize, u64) -> Instance,
}

/// Every family.
pub const ALL: &[Family] = &[
    Family { name: "quadratic-1", make: |size, seed| quadratic(size, 1.0, seed) },
    Family { name: "quadratic-100", make: |size, seed| quadratic(size, 100.0, seed) },
    Family { name: "quadratic-10000", make: |size, seed| quadratic(size, 1e4, seed) },
    Family { name: "boxed", make: saddles::boxed },
    Family { name: "priced", make: saddles::priced },
    Family { name: "matrix-game", make: saddles::matrix_game },
    Family { name: "linear-program", make: saddles::linear_program },
    Family { name: "worst-bilinear", make: |size, seed| worst_bilinear(size.div_ceil(2), 1.0, 1.0, seed) },
    Family {
        name: "worst-quadratic",
        make: |size, seed| worst_quadratic(size.div_ceil(2), 100.0, 1.0, seed),
    },
    Family { name: "cournot", make: markets::cournot },
    Family { name: "capacity", make: markets::capacity },
    Family { name: "allocation", make: markets::allocation },
    Family { name: "teams", make: |size, seed| polymatrix(3, size.div_ceil(2), 10.0, true, seed) },
    Family { name: "lasso", make: markets::lasso },
    Family { name: "logistic", make: curved::logistic },
    Family { name: "quartic", make: curved::quartic },
    Family { name: "entropy", make: curved::entropy },
];

/// The operator of `x' first x / 2 + x' coupling y - y' second y / 2`.
fn saddle(first: &Array2<f64>, coupling: &Array2<f64>, second: &Array2<f64>) -> Array2<f64> {
    let (rows, columns) = coupling.dim();
    let mut matrix = Array2::zeros((rows + columns, rows + columns));
    matrix.slice_mut(s![..rows, ..rows]).assign(first);
    matrix.slice_mut(s![..rows, rows..]).assign(coupling);
    matrix.slice_mut(s![rows.., ..rows]).assign(&-&coupling.t());
    matrix.slice_mut(s![rows.., rows..]).assign(second);
    matrix
}

fn bilinear(coupling: &Array2<f64>) -> Array2<f64> {
    let (rows, columns) = coupling.dim();
    saddle(&Array2::zeros((rows, rows)), coupling, &Array2::zeros((columns, columns)))
}

/// Sets the diagonal block of each of several agents of one size.
fn set_diagonal(matrix: &mut Array2<f64>, size: usize, mut own: impl FnMut() -> Array2<f64>) {
    for first in (0..matrix.nrows()).step_by(size) {
        matrix.slice_mut(s![first..first + size, first..first + size]).assign(&own());
    }
}
