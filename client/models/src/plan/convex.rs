//! The test that a quadratic cost is convex.

use clarabel::algebra::CscMatrix;
use clarabel::qdldl::{QDLDLFactorisation, QDLDLSettings};

/// Files round their coefficients, which can push a zero eigenvalue this far below zero.
const ROUNDING: f64 = 1e-8;

/// A column in which `x'Qx` curves down, alone or with others. `quadratic` is the upper triangle of Q.
pub(super) fn concave_column(size: usize, quadratic: &[(usize, usize, f64)]) -> Option<usize> {
    let mut diagonal = vec![0.0; size];
    quadratic.iter().filter(|entry| entry.0 == entry.1).for_each(|entry| diagonal[entry.0] = entry.2);
    let mut involved = quadratic.iter().flat_map(|entry| [entry.0, entry.1]);
    let plain = involved.find(|&column| diagonal[column] <= 0.0);
    let crossed: Vec<_> = quadratic.iter().filter(|entry| entry.0 != entry.1).collect();
    if plain.is_some() || crossed.is_empty() {
        return plain;
    }
    // Scaled to a unit diagonal, the matrix has no units.
    let scaled =
        crossed.iter().map(|&&(i, j, value)| (i, j, value / diagonal[i].sqrt() / diagonal[j].sqrt()));
    let (rows, columns, values) = scaled.chain((0..size).map(|at| (at, at, 1.0 + ROUNDING))).collect();
    let matrix = CscMatrix::new_from_triplets(size, size, rows, columns, values);
    let settings = QDLDLSettings { regularize_enable: false, ..QDLDLSettings::default() };
    match QDLDLFactorisation::new(&matrix, Some(settings)) {
        Ok(factors) => {
            factors.D.iter().position(|pivot| pivot.is_nan() || *pivot <= 0.0).map(|at| factors.perm[at])
        }
        Err(_) => Some(crossed[0].0),
    }
}
