//! A block's public term psi, its domain and penalty together: the prox and the least residual.

use super::domain::{entry, from_centre};
use super::{Block, Domain, Metric, Penalty};
use crate::vector::{first_root, norm};

#[inline(always)]
fn shrink(value: f64, by: f64) -> f64 {
    value - value.max(-by).min(by)
}

/// The number nearest to zero between `low` and `high`.
#[inline(always)]
fn least((low, high): (f64, f64)) -> f64 {
    low.max(high.min(0.0))
}

impl Block {
    /// Moves `x` to the nearest point of the domain, in `metric`.
    pub(crate) fn project(&self, metric: &Metric, x: &mut [f64]) {
        self.prox_with(Penalty::default(), metric.as_diagonal(), x, 1.0);
    }

    /// Moves `x` to the minimiser over p of `psi(p) + weight / 2 * |p - x|^2`, in `metric`.
    pub(crate) fn prox(&self, metric: &Metric, x: &mut [f64], weight: f64) {
        if metric.as_dense().is_none() {
            self.prox_with(self.penalty, metric.as_diagonal(), x, weight);
        } else if self.penalty.l2 > 0.0 {
            metric.apply_function(x, |p| weight * p / (weight * p + self.penalty.l2));
        }
    }

    pub(super) fn prox_with(&self, penalty: Penalty, diagonal: Option<&[f64]>, x: &mut [f64], weight: f64) {
        let (l1, l2) = (penalty.l1 / weight, penalty.l2 / weight);
        let stiffness = |at: usize| diagonal.map_or(1.0, |entries| entries[at]);
        match &self.domain {
            Domain::Free | Domain::Box { .. } => {
                if penalty != Penalty::default() {
                    for (at, x) in x.iter_mut().enumerate() {
                        *x = shrink(stiffness(at) * *x, l1) / (stiffness(at) + l2);
                    }
                }
                if let Domain::Box { lower, upper } = &self.domain {
                    for (at, x) in x.iter_mut().enumerate() {
                        *x = x.max(entry(lower, at)).min(entry(upper, at));
                    }
                }
            }
            // The l1 norm is constant on a simplex.
            Domain::Simplex | Domain::Simplices(_) => {
                for part in self.domain.simplices(x.len()) {
                    let first = part.start;
                    onto_simplex(&mut x[part], |at| stiffness(first + at), l2);
                }
            }
            Domain::Ball { centre, radius } => {
                let moved = |at: usize, x: f64, pull: f64| {
                    shrink(stiffness(at) * x + pull * entry(centre, at), l1) / (stiffness(at) + l2 + pull)
                };
                // The reciprocal of the distance is close to linear in the multiplier.
                let pull = first_root(stiffness(0) + l2, |pull| {
                    let offsets = x.iter().enumerate().map(|(at, &x)| moved(at, x, pull) - entry(centre, at));
                    1.0 - radius / offsets.map(|offset| offset * offset).sum::<f64>().sqrt()
                });
                if pull > 0.0 || penalty != Penalty::default() {
                    x.iter_mut().enumerate().for_each(|(at, x)| *x = moved(at, *x, pull));
                }
            }
        }
    }

    /// Replaces `slope` by the element of least Euclidean norm in `slope + d penalty(x) + normal cone(x)`.
    pub(crate) fn least_residual(&self, penalty: Penalty, x: &[f64], slope: &mut [f64]) {
        match &self.domain {
            Domain::Free if penalty == Penalty::default() => {}
            Domain::Free => add_penalty(penalty, x, slope),
            Domain::Box { lower, upper } => {
                for (at, slope) in slope.iter_mut().enumerate() {
                    let (low, high) = penalty.slopes(*slope, x[at]);
                    let low = if x[at] <= entry(lower, at) { f64::NEG_INFINITY } else { low };
                    let high = if x[at] >= entry(upper, at) { f64::INFINITY } else { high };
                    *slope = least((low, high));
                }
            }
            Domain::Simplex | Domain::Simplices(_) => {
                for part in self.domain.simplices(x.len()) {
                    level_on_simplex(&x[part.clone()], &mut slope[part], penalty.l2);
                }
            }
            Domain::Ball { centre, radius } => {
                let outward = |at: usize| x[at] - entry(centre, at);
                let with = |at: usize, slope: f64, push: f64| {
                    least(penalty.slopes(slope + push * outward(at), x[at]))
                };
                let on_rim = from_centre(x, centre) >= radius - 32.0 * f64::EPSILON * (radius + norm(x));
                let guess = (norm(slope) / radius).max(f64::MIN_POSITIVE);
                let fall =
                    |push: f64| -(0..x.len()).map(|at| with(at, slope[at], push) * outward(at)).sum::<f64>();
                let push = if on_rim { first_root(guess, fall) } else { 0.0 };
                slope.iter_mut().enumerate().for_each(|(at, slope)| *slope = with(at, *slope, push));
            }
        }
    }
}

/// Adds to `slope` the subgradient of the penalty at `x` that makes it least.
pub(crate) fn add_penalty(penalty: Penalty, x: &[f64], slope: &mut [f64]) {
    slope.iter_mut().zip(x).for_each(|(slope, &x)| *slope = least(penalty.slopes(*slope, x)));
}

/// Finds the level at which `max(0, stiffness * x - level) / (stiffness + l2)` adds up to 1.
fn onto_simplex(x: &mut [f64], stiffness: impl Fn(usize) -> f64, l2: f64) {
    // Measuring from the top keeps the digits that matter when x is far away.
    let top = x.iter().enumerate().map(|(at, x)| stiffness(at) * x).fold(f64::NEG_INFINITY, f64::max);
    x.iter_mut().enumerate().for_each(|(at, x)| *x = stiffness(at) * *x - top);
    let mut level =
        x.iter().enumerate().map(|(at, x)| x - stiffness(at) - l2).fold(f64::NEG_INFINITY, f64::max);
    // Newton's method from below: each pass drops a coordinate or ends.
    loop {
        let (mut mass, mut width) = (0.0, 0.0);
        for (at, &x) in x.iter().enumerate().filter(|&(_, &x)| x > level) {
            mass += x / (stiffness(at) + l2);
            width += 1.0 / (stiffness(at) + l2);
        }
        match (mass - 1.0) / width {
            next if next > level => level = next,
            _ => break,
        }
    }
    // A share that is only the level's rounding must be zero, or the residual would count it as played.
    let cutoff = level * (1.0 - 2.0 * (x.len() as f64).sqrt() * f64::EPSILON);
    for (at, x) in x.iter_mut().enumerate() {
        *x = if *x > cutoff { (*x - level) / (stiffness(at) + l2) } else { 0.0 };
    }
    let total: f64 = x.iter().sum();
    x.iter_mut().for_each(|x| *x /= total);
}

/// Subtracts the best common level; a coordinate at 0 counts only where its slope is below the level.
fn level_on_simplex(x: &[f64], slope: &mut [f64], l2: f64) {
    let base = slope.iter().copied().fold(f64::INFINITY, f64::min);
    slope.iter_mut().zip(x).for_each(|(slope, x)| *slope = *slope - base + l2 * x);
    let mut level = f64::INFINITY;
    loop {
        let counted = slope.iter().zip(x).filter(|&(&slope, &x)| x > 0.0 || slope < level);
        let (sum, count) = counted.fold((0.0, 0.0), |(sum, count), (slope, _)| (sum + slope, count + 1.0));
        match sum / count {
            next if next < level => level = next,
            _ => break,
        }
    }
    for (slope, &x) in slope.iter_mut().zip(x) {
        *slope = if x > 0.0 { *slope - level } else { (*slope - level).min(0.0) };
    }
}
