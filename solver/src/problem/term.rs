//! A block's public term psi, its domain and penalty together: the prox and the least residual.

use super::domain::Budget;
use super::domain::{entry, from_centre};
use super::penalty::{least, shrink};
use super::tree::Tree;
use super::{Block, Domain, Metric, Penalty};
use crate::vector::{first_root, norm};

impl Block {
    /// Moves `x` to the nearest point of the domain, in `metric`.
    pub(crate) fn project(&self, metric: &Metric, x: &mut [f64]) {
        self.domain.prox(Penalty::default(), metric.as_diagonal(), x, 1.0);
    }

    /// Moves `x` to the minimiser over p of `psi(p) + weight / 2 * |p - x|^2`, in `metric`.
    pub(crate) fn prox(&self, metric: &Metric, x: &mut [f64], weight: f64) {
        if metric.as_dense().is_none() {
            for (player, span) in self.each_player() {
                let diagonal = metric.as_diagonal().map(|entries| &entries[span.clone()]);
                player.domain.prox(player.penalty, diagonal, &mut x[span], weight);
            }
        } else if self.penalty.l2 > 0.0 {
            metric.apply_function(x, |p| weight * p / (weight * p + self.penalty.l2));
        }
    }

    pub(crate) fn has_penalty(&self) -> bool {
        self.each_player().any(|(player, _)| player.penalty != Penalty::default())
    }

    /// Replaces `slope` by the element of least Euclidean norm in `slope + dpsi(x)`.
    pub(crate) fn least_residual(&self, x: &[f64], slope: &mut [f64]) {
        for (player, span) in self.each_player() {
            player.domain.least_residual(player.penalty, &x[span.clone()], &mut slope[span]);
        }
    }

    /// Adds to `slope` the subgradient of the penalty at `x` that makes it least.
    pub(crate) fn add_penalty(&self, x: &[f64], slope: &mut [f64]) {
        self.each_player()
            .for_each(|(player, span)| add_penalty(player.penalty, &x[span.clone()], &mut slope[span]));
    }
}

impl Domain {
    /// Internal to Equipoise: moves `x` to the nearest point of this domain, which must be valid for its length.
    #[doc(hidden)]
    pub fn project(&self, x: &mut [f64]) {
        self.prox(Penalty::default(), None, x, 1.0);
    }

    /// Moves `x`, which is in the domain but for rounding, into it. What is on a bound stays there: projecting would
    /// spread a shortfall over the zeros, and the residual counts every share above zero.
    pub(super) fn mend(&self, x: &mut [f64]) {
        match self {
            Domain::Simplex | Domain::Simplices(_) => {
                for part in self.simplices(x.len()) {
                    let part = &mut x[part];
                    part.iter_mut().for_each(|x| *x = x.max(0.0));
                    match part.iter().sum::<f64>() {
                        total if !total.is_normal() => onto_simplex(part, |_| 1.0, 0.0),
                        total if (total - 1.0).abs() > 8.0 * f64::EPSILON => {
                            part.iter_mut().for_each(|x| *x /= total)
                        }
                        _ => {}
                    }
                }
            }
            &Domain::Budget { ref lower, ref upper, total, exact } => {
                Budget { lower, upper, total, exact }.mend(x)
            }
            Domain::Tree { parents, sizes } => Tree { parents, sizes }.mend(x),
            Domain::Product(_) => self.factors(x.len()).for_each(|(span, part)| part.mend(&mut x[span])),
            Domain::Free | Domain::Box { .. } | Domain::Ball { .. } => self.project(x),
        }
    }

    fn prox(&self, penalty: Penalty, diagonal: Option<&[f64]>, x: &mut [f64], weight: f64) {
        let (l1, l2) = (penalty.l1 / weight, penalty.l2 / weight);
        let stiffness = |at: usize| diagonal.map_or(1.0, |entries| entries[at]);
        match self {
            Domain::Free | Domain::Box { .. } => {
                if penalty != Penalty::default() {
                    for (at, x) in x.iter_mut().enumerate() {
                        *x = shrink(stiffness(at) * *x, l1) / (stiffness(at) + l2);
                    }
                }
                if let Domain::Box { lower, upper } = self {
                    for (at, x) in x.iter_mut().enumerate() {
                        *x = x.max(entry(lower, at)).min(entry(upper, at));
                    }
                }
            }
            // The l1 norm is constant on a simplex.
            Domain::Simplex | Domain::Simplices(_) => {
                for part in self.simplices(x.len()) {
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
            &Domain::Budget { ref lower, ref upper, total, exact } => {
                Budget { lower, upper, total, exact }.prox(x, stiffness, Penalty::new(l1, l2));
            }
            Domain::Tree { parents, sizes } => {
                Tree { parents, sizes }.prox(x, stiffness, Penalty::new(l1, l2))
            }
            Domain::Product(_) => {
                for (span, part) in self.factors(x.len()) {
                    part.prox(penalty, diagonal.map(|entries| &entries[span.clone()]), &mut x[span], weight);
                }
            }
        }
    }

    /// Replaces `slope` by the element of least Euclidean norm in `slope + d penalty(x) + normal cone(x)`.
    pub(crate) fn least_residual(&self, penalty: Penalty, x: &[f64], slope: &mut [f64]) {
        match self {
            Domain::Free if penalty == Penalty::default() => {}
            Domain::Free => add_penalty(penalty, x, slope),
            Domain::Box { lower, upper } => {
                for (at, slope) in slope.iter_mut().enumerate() {
                    *slope =
                        least(penalty.slopes_within(*slope, x[at], (entry(lower, at), entry(upper, at))));
                }
            }
            Domain::Simplex | Domain::Simplices(_) => {
                for part in self.simplices(x.len()) {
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
            &Domain::Budget { ref lower, ref upper, total, exact } => {
                Budget { lower, upper, total, exact }.least_residual(penalty, x, slope);
            }
            Domain::Tree { parents, sizes } => {
                slope.iter_mut().zip(x).for_each(|(slope, x)| *slope += penalty.l1 + penalty.l2 * x);
                Tree { parents, sizes }.least_residual(x, slope);
            }
            Domain::Product(_) => {
                for (span, part) in self.factors(x.len()) {
                    part.least_residual(penalty, &x[span.clone()], &mut slope[span]);
                }
            }
        }
    }
}

fn add_penalty(penalty: Penalty, x: &[f64], slope: &mut [f64]) {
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
