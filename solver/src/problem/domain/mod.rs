//! The public convex sets, and their geometry apart from the prox.

mod budget;

pub(super) use budget::Budget;
use std::ops::Range;

use super::tree::Tree;
use crate::error::{Error, check_positive, check_vector};
use crate::vector::{dot, norm};

/// A public convex set. Every point given to an oracle lies in it.
///
/// A bound or centre holds one number for each coordinate, or a single one for all.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Domain {
    /// All of space.
    #[default]
    Free,
    /// `lower <= x <= upper`.
    Box {
        /// Can be minus infinity.
        lower: Vec<f64>,
        /// Can be infinity.
        upper: Vec<f64>,
    },
    /// `x >= 0`, adding up to 1.
    Simplex,
    /// Consecutive simplices of these sizes.
    Simplices(Vec<usize>),
    /// The Euclidean ball `|x - centre| <= radius`.
    Ball {
        /// The middle of the ball.
        centre: Vec<f64>,
        /// Above 0.
        radius: f64,
    },
    /// `lower <= x <= upper`, adding up to at most `total`.
    Budget {
        /// Can be minus infinity.
        lower: Vec<f64>,
        /// Can be infinity.
        upper: Vec<f64>,
        /// Finite.
        total: f64,
        /// The sum must equal the total.
        exact: bool,
    },
    /// A player's sequence form. Variable 0 is the empty sequence, and is 1. The actions of each information set
    /// follow in turn; they are 0 or more, and add up to the set's parent.
    Tree {
        /// For each information set, the variable that leads to it, which comes before its own.
        parents: Vec<usize>,
        /// For each information set, the number of its actions.
        sizes: Vec<usize>,
    },
    /// Consecutive domains, each with the number of its variables. None of them is a product.
    Product(Vec<(usize, Domain)>),
}

/// Coordinate `at` of a vector that may be given as one number for all.
#[inline(always)]
pub(crate) fn entry(values: &[f64], at: usize) -> f64 {
    values[at.min(values.len() - 1)]
}

impl Domain {
    /// The box with the same bounds on every coordinate.
    pub fn between(lower: f64, upper: f64) -> Self {
        Self::Box { lower: vec![lower], upper: vec![upper] }
    }

    pub(crate) fn validate(&self, size: usize) -> Result<(), Error> {
        let check_length = |field: &str, values: &[f64]| match values.len() {
            length if length == 1 || length == size => Ok(()),
            length => Err(Error::new(field, format!("expected one number or {size}, got {length}"))),
        };
        match self {
            Self::Free | Self::Simplex => Ok(()),
            Self::Box { lower, upper } | Self::Budget { lower, upper, .. } => {
                check_length("domain.lower", lower)?;
                check_length("domain.upper", upper)?;
                for at in 0..lower.len().max(upper.len()) {
                    let (low, high) = (entry(lower, at), entry(upper, at));
                    if !(low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY) {
                        let message = format!(
                            "the box is empty at index {at}: expected lower <= upper, got {low} and {high}"
                        );
                        return Err(Error::new("domain", message));
                    }
                }
                self.as_budget().map_or(Ok(()), |budget| budget.validate(size))
            }
            Self::Tree { parents, sizes } => Tree { parents, sizes }.validate(size),
            Self::Product(parts) => {
                let total = parts.iter().fold(0usize, |sum, part| sum.saturating_add(part.0));
                if total != size || parts.iter().any(|part| part.0 == 0) {
                    let message = format!(
                        "expected a size of 1 or more for each part, which add up to {size}, got {total}"
                    );
                    return Err(Error::new("domain.parts", message));
                }
                parts.iter().enumerate().try_for_each(|(at, (size, part))| match part {
                    Self::Product(_) => {
                        Err(Error::new("domain.parts", "a part is a product; list its parts instead"))
                    }
                    _ => part.validate(*size).map_err(|error| {
                        Error::new(error.field, format!("in the part at index {at}: {}", error.message))
                    }),
                })
            }
            Self::Simplices(sizes) => {
                let total = sizes.iter().fold(0usize, |sum, &part| sum.saturating_add(part));
                if total != size || sizes.contains(&0) {
                    let message = format!(
                        "expected sizes of 1 or more that add up to {size}, got {} that add up to {total}",
                        sizes.len()
                    );
                    return Err(Error::new("domain.sizes", message));
                }
                Ok(())
            }
            Self::Ball { centre, radius } => {
                check_length("domain.centre", centre)?;
                check_vector("domain.centre", centre, centre.len())?;
                check_positive("domain.radius", *radius)
            }
        }
    }

    pub(super) fn as_budget(&self) -> Option<Budget<'_>> {
        let Self::Budget { lower, upper, total, exact } = self else { return None };
        Some(Budget { lower, upper, total: *total, exact: *exact })
    }

    /// Internal to Equipoise: the parts of a product with their coordinates, or else the domain itself.
    #[doc(hidden)]
    pub fn factors(&self, size: usize) -> impl Iterator<Item = (Range<usize>, &Self)> {
        let (whole, parts) = match self {
            Self::Product(parts) => (None, parts.as_slice()),
            _ => (Some((size, self)), &[][..]),
        };
        whole.into_iter().chain(parts.iter().map(|(size, part)| (*size, part))).scan(
            0,
            |end, (size, part)| {
                *end += size;
                Some((*end - size..*end, part))
            },
        )
    }

    /// Internal to Equipoise: the records that a projection keeps, beyond a few for each variable.
    #[doc(hidden)]
    pub fn hinges(&self) -> usize {
        match self {
            Self::Tree { parents, sizes } => Tree { parents, sizes }.moves(),
            Self::Product(parts) => parts.iter().map(|(_, part)| part.hinges()).sum(),
            _ => 0,
        }
    }

    /// The coordinates of each simplex; none for the other domains.
    pub(crate) fn simplices(&self, size: usize) -> impl Iterator<Item = Range<usize>> {
        let whole = matches!(self, Self::Simplex).then_some(size);
        let parts = if let Self::Simplices(sizes) = self { sizes.as_slice() } else { &[] };
        whole.into_iter().chain(parts.iter().copied()).scan(0, |end, part| {
            *end += part;
            Some(*end - part..*end)
        })
    }

    /// The greatest `<slope, from - x>` over the domain; infinite if there is none.
    pub(crate) fn descent(&self, slope: &[f64], from: &[f64]) -> f64 {
        match self {
            Self::Free if slope.iter().all(|&s| s == 0.0) => 0.0,
            Self::Free => f64::INFINITY,
            Self::Box { lower, upper } => (0..slope.len())
                .filter(|&at| slope[at] != 0.0)
                .map(|at| slope[at] * (from[at] - entry(if slope[at] > 0.0 { lower } else { upper }, at)))
                .sum(),
            Self::Simplex | Self::Simplices(_) => self
                .simplices(slope.len())
                .map(|part| {
                    let least = slope[part.clone()].iter().copied().fold(f64::INFINITY, f64::min);
                    part.map(|at| (slope[at] - least) * from[at]).sum::<f64>()
                })
                .sum(),
            Self::Ball { centre, radius } => {
                let to_centre: f64 =
                    (0..slope.len()).map(|at| slope[at] * (from[at] - entry(centre, at))).sum();
                to_centre + radius * norm(slope)
            }
            &Self::Budget { ref lower, ref upper, total, exact } => {
                Budget { lower, upper, total, exact }.descent(slope, from)
            }
            Self::Tree { parents, sizes } => Tree { parents, sizes }.descent(slope, from),
            Self::Product(_) => self
                .factors(from.len())
                .map(|(span, part)| part.descent(&slope[span.clone()], &from[span]))
                .sum(),
        }
    }

    /// The Euclidean distance from `from` to the farthest point of the domain; for a budget, a bound on it.
    pub(crate) fn reach(&self, from: &[f64]) -> f64 {
        match self {
            Self::Free => f64::INFINITY,
            Self::Box { lower, upper } => (0..from.len())
                .map(|at| (from[at] - entry(lower, at)).max(entry(upper, at) - from[at]).powi(2))
                .sum::<f64>()
                .sqrt(),
            Self::Simplex | Self::Simplices(_) => self
                .simplices(from.len())
                .map(|part| {
                    let x = &from[part];
                    dot(x, x) + 1.0 - 2.0 * x.iter().copied().fold(1.0, f64::min)
                })
                .sum::<f64>()
                .max(0.0)
                .sqrt(),
            Self::Ball { centre, radius } => radius + from_centre(from, centre),
            &Self::Budget { ref lower, ref upper, total, exact } => {
                Budget { lower, upper, total, exact }.reach(from)
            }
            Self::Tree { parents, sizes } => Tree { parents, sizes }.reach(from),
            Self::Product(_) => self
                .factors(from.len())
                .map(|(span, part)| part.reach(&from[span]).powi(2))
                .sum::<f64>()
                .sqrt(),
        }
    }
}

pub(crate) fn from_centre(x: &[f64], centre: &[f64]) -> f64 {
    x.iter().enumerate().map(|(at, x)| (x - entry(centre, at)).powi(2)).sum::<f64>().sqrt()
}
