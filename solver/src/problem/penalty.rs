//! The public penalties.

use crate::error::{Error, check_nonnegative};

/// The term `l1 * |x|_1 + l2 / 2 * |x|^2`, always a cost, whatever the block's sense.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Penalty {
    /// The weight of the l1 norm.
    pub l1: f64,
    /// The weight of half the squared Euclidean norm.
    pub l2: f64,
}

impl Penalty {
    /// An elastic net; either weight can be 0.
    pub fn new(l1: f64, l2: f64) -> Self {
        Self { l1, l2 }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        check_nonnegative("penalty.l1", self.l1)?;
        check_nonnegative("penalty.l2", self.l2)
    }

    /// The least and the greatest of `slope` plus a subgradient, at the coordinate `x`.
    #[inline(always)]
    pub(crate) fn slopes(&self, slope: f64, x: f64) -> (f64, f64) {
        let smooth = slope + self.l2 * x;
        let low = if x > 0.0 { self.l1 } else { -self.l1 };
        let high = if x < 0.0 { -self.l1 } else { self.l1 };
        (smooth + low, smooth + high)
    }

    /// The same with the normal cone of these bounds.
    #[inline(always)]
    pub(super) fn slopes_within(&self, slope: f64, x: f64, (lower, upper): (f64, f64)) -> (f64, f64) {
        let (low, high) = self.slopes(slope, x);
        (if x <= lower { f64::NEG_INFINITY } else { low }, if x >= upper { f64::INFINITY } else { high })
    }
}

#[inline(always)]
pub(super) fn shrink(value: f64, by: f64) -> f64 {
    value - value.max(-by).min(by)
}

/// The number nearest to zero between `low` and `high`.
#[inline(always)]
pub(super) fn least((low, high): (f64, f64)) -> f64 {
    low.max(high.min(0.0))
}
