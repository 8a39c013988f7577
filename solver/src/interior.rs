//! The one call of Clarabel. It is generic, so each crate that called it would compile all of it again.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SupportedConeT};

/// Internal to Equipoise: Clarabel's answer to a conic program, or none if it refuses the data.
#[doc(hidden)]
#[inline(never)]
pub fn solve_conic(
    quadratic: &CscMatrix<f64>,
    linear: &[f64],
    rows: &CscMatrix<f64>,
    sides: &[f64],
    cones: &[SupportedConeT<f64>],
    settings: DefaultSettings<f64>,
) -> Option<DefaultSolution<f64>> {
    let mut solver = DefaultSolver::new(quadratic, linear, rows, sides, cones, settings).ok()?;
    solver.solve();
    Some(solver.solution)
}
