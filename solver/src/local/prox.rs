//! A private term, as the local solver sees it.

use ndarray::ArrayViewMut1;

use crate::error::Fault;
use crate::problem::Metric;

/// The prox of a private term psi, whose domain lies inside the block's public domain.
pub trait Prox: Send {
    /// Moves `point` to the minimiser over x of `psi(x) + weight / 2 * |x - point|^2`, in the block's metric.
    ///
    /// Returns the slack: 0 if that is exact, or else an epsilon for which `weight * P (before - after)` is
    /// an epsilon-subgradient of psi at the new point.
    fn prox(&mut self, point: ArrayViewMut1<'_, f64>, weight: f64) -> Result<f64, Fault>;

    /// Whether the prox follows [`set_metric`](Self::set_metric). It then gets a weight for each variable.
    fn takes_metric(&self) -> bool {
        false
    }

    /// Tells the metric of the calls to `prox` from now on, if the prox takes one.
    fn set_metric(&mut self, metric: &Metric) {
        let _ = metric;
    }
}
