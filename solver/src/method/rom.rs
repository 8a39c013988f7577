//! ROM, the reduced-operator method: the anchor's step, and the Monteiro-Svaiter test that allows it.
//!
//! | paper | here |
//! |---|---|
//! | v, z | `anchor`, `point` |
//! | `V_psi(z)` | `residual` |
//! | a | `Cut::length` |
//!
//! The anchor is projected on the public domains, where the paper has dom psi. Its lemma holds on any closed
//! convex superset on which V is monotone.

use crate::norm::Joint;
use crate::vector::{difference, dot};

/// The half-space `<residual, point - x> >= 0`, which holds every solution, as seen from the anchor.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    /// `<residual, anchor - point>`.
    pub depth: f64,
    /// The residual's dual norm.
    pub size: f64,
}

impl Cut {
    pub fn new(joint: Joint<'_>, anchor: &[f64], point: &[f64], residual: &[f64]) -> Self {
        Self { depth: dot(residual, &difference(anchor, point)), size: joint.dual_norm(residual) }
    }

    /// The step that reflects the anchor in the cut. At a solution there is no cut, and no step.
    pub fn length(self) -> f64 {
        if self.size > 0.0 { 2.0 * self.depth / self.size / self.size } else { 0.0 }
    }

    /// The Monteiro-Svaiter test, `|residual + lambda P (z - v)| <= lambda |z - v|`, with its squares expanded.
    pub fn passes(self, lambda: f64) -> bool {
        self.length() * lambda >= 1.0 - 1e-9
    }
}

pub(super) fn next_anchor(joint: Joint<'_>, anchor: &[f64], length: f64, residual: &[f64]) -> Vec<f64> {
    let mut next = joint.descend(anchor, length, residual);
    joint.project(&mut next);
    next
}
