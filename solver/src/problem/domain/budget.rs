//! A box whose sum is at most, or exactly, a total. Each operation finds the one price of that sum.

use super::{Domain, entry};
use crate::error::{Error, check_vector};
use crate::problem::penalty::{Penalty, least, shrink};

/// The rounding of a sum, over the sizes of its terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub(crate) struct Budget<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub total: f64,
    pub exact: bool,
}

/// A root of `excess`, which never rises and is linear between the `knots`; or the end nearest to one.
fn root(mut knots: Vec<f64>, excess: impl Fn(f64) -> f64) -> f64 {
    knots.retain(|knot| knot.is_finite());
    knots.push(0.0);
    knots.sort_unstable_by(f64::total_cmp);
    let (first, last) = (knots[0], knots[knots.len() - 1]);
    let beyond = (last - first).max(1.0);
    let above = knots.partition_point(|&knot| excess(knot) > 0.0);
    let low = above.checked_sub(1).map_or(first - beyond, |at| knots[at]);
    let high = knots.get(above).copied().unwrap_or(last + beyond);
    let (at_low, at_high) = (excess(low), excess(high));
    let run = (high - low) / (at_low - at_high);
    if !run.is_finite() {
        return if above == 0 { first } else { last };
    }
    // A far knot has few of the root's digits, so the step is from the nearer one, and is taken twice.
    let near = if at_low.abs() < at_high.abs() { low + run * at_low } else { high + run * at_high };
    near + run * excess(near)
}

impl Budget<'_> {
    fn bounds(self, at: usize) -> (f64, f64) {
        (entry(self.lower, at), entry(self.upper, at))
    }

    /// The least and the greatest sum in the box.
    fn sums(self, size: usize) -> [f64; 2] {
        [self.lower, self.upper].map(|bounds| (0..size).map(|at| entry(bounds, at)).sum())
    }

    /// The box must be valid.
    pub fn validate(self, size: usize) -> Result<(), Error> {
        check_vector("domain.total", &[self.total], 1)?;
        let ([least, most], total) = (self.sums(size), self.total);
        let rounding = ROUNDING * total.abs();
        let (bounds, sum) = match () {
            () if least > total + rounding => ("lower", least),
            () if self.exact && most < total - rounding => ("upper", most),
            () => return Ok(()),
        };
        let message =
            format!("the budget is empty: the {bounds} bounds add up to {sum}, and the total is {total}");
        Err(Error::new("domain", message))
    }

    /// Only an exact total can have a price below zero.
    fn allowed(self, price: f64) -> f64 {
        if self.exact { price } else { price.max(0.0) }
    }

    fn rounding(self, x: &[f64]) -> f64 {
        ROUNDING * (x.len() as f64).sqrt() * x.iter().map(|x| x.abs()).sum::<f64>()
    }

    /// Moves `x` to the minimiser over p of `penalty(p) + sum of stiffness / 2 * (p - x)^2`.
    pub fn prox(self, x: &mut [f64], stiffness: impl Fn(usize) -> f64, Penalty { l1, l2 }: Penalty) {
        let moved = |at: usize, x: f64, price: f64| {
            let (low, high) = self.bounds(at);
            (shrink(stiffness(at) * x - price, l1) / (stiffness(at) + l2)).max(low).min(high)
        };
        let excess =
            |price| x.iter().enumerate().map(|(at, &x)| moved(at, x, price)).sum::<f64>() - self.total;
        let unpriced = excess(0.0);
        let mut price = 0.0;
        // A price that is only rounding would lift variables off their bounds.
        if self.allowed(unpriced).abs() > ROUNDING * self.total.abs() {
            let knots = x.iter().enumerate().flat_map(|(at, &x)| {
                let (low, high) = self.bounds(at);
                let at_edge = |edge: f64| (stiffness(at) + l2) * edge + l1.copysign(edge);
                [at_edge(low), at_edge(high), l1, -l1].map(|pull| stiffness(at) * x - pull)
            });
            price = root(knots.collect(), excess);
        }
        x.iter_mut().enumerate().for_each(|(at, x)| *x = moved(at, *x, price));
        self.spend(x, self.exact || price > 0.0, stiffness);
    }

    /// Puts a point that is off by rounding in the domain, leaving on their bounds the variables that it can.
    pub fn mend(self, x: &mut [f64]) {
        x.iter_mut().enumerate().for_each(|(at, x)| *x = x.max(self.bounds(at).0).min(self.bounds(at).1));
        self.spend(x, self.exact, |_| 1.0);
    }

    /// Takes off what exceeds the total, and adds what it lacks if it `binds`: first within the bounds, then off them.
    fn spend(self, x: &mut [f64], binds: bool, stiffness: impl Fn(usize) -> f64) {
        for may_leave_bounds in [false, false, true] {
            let mut excess = x.iter().sum::<f64>() - self.total;
            if (excess < 0.0 && !binds) || excess.abs() <= 0.25 * self.rounding(x) {
                return;
            }
            let ease = |at: usize, x: f64| {
                let (low, high) = self.bounds(at);
                f64::from(low < x && x < high && x != 0.0) / stiffness(at)
            };
            let (whole, all) = (excess, x.iter().enumerate().map(|(at, &x)| ease(at, x)).sum::<f64>());
            for (at, x) in x.iter_mut().enumerate().filter(|_| may_leave_bounds || all > 0.0) {
                let cut = if may_leave_bounds { excess } else { whole * ease(at, *x) / all };
                let moved = (*x - cut).max(self.bounds(at).0).min(self.bounds(at).1);
                (excess, *x) = (excess - (*x - moved), moved);
            }
        }
    }

    /// Replaces `slope` by the element of least norm in `slope + d penalty(x) + normal cone(x)`.
    pub fn least_residual(self, penalty: Penalty, x: &[f64], slope: &mut [f64]) {
        let range = |(at, &slope): (usize, &f64)| penalty.slopes_within(slope, x[at], self.bounds(at));
        let ranges: Vec<(f64, f64)> = slope.iter().enumerate().map(range).collect();
        let priced = |price: f64| ranges.iter().map(move |(low, high)| least((low + price, high + price)));
        let binds = self.exact || x.iter().sum::<f64>() >= self.total - self.rounding(x);
        let knots = ranges.iter().flat_map(|(low, high)| [-low, -high]);
        let price = if binds {
            self.allowed(root(knots.collect(), |price| -priced(price).sum::<f64>()))
        } else {
            0.0
        };
        slope.iter_mut().zip(priced(price)).for_each(|(slope, least)| *slope = least);
    }

    fn as_box(self) -> Domain {
        Domain::Box { lower: self.lower.to_vec(), upper: self.upper.to_vec() }
    }

    /// The greatest `<slope, from - x>`. Any price bounds it, and that of the last variable bought is exact.
    pub fn descent(self, slope: &[f64], from: &[f64]) -> f64 {
        let mut prices: Vec<f64> = slope.iter().map(|slope| -slope).collect();
        prices.sort_unstable_by(f64::total_cmp);
        let bought = |price: f64| {
            let amount = |at: usize| entry(if slope[at] + price < 0.0 { self.upper } else { self.lower }, at);
            (0..slope.len()).map(amount).sum::<f64>()
        };
        let last = prices.partition_point(|&price| bought(price) > self.total).min(prices.len() - 1);
        let price = self.allowed(prices[last]);
        let priced: Vec<f64> = slope.iter().map(|slope| slope + price).collect();
        self.as_box().descent(&priced, from) + price * (self.total - from.iter().sum::<f64>())
    }

    /// A bound on the distance to the farthest point: that of the box, or of a simplex around the domain.
    pub fn reach(self, from: &[f64]) -> f64 {
        let [least, most] = self.sums(from.len());
        let of_simplex = |corner: &[f64], side: f64| {
            let offsets = || from.iter().enumerate().map(|(at, x)| x - entry(corner, at));
            let further = offsets().map(|offset| side * (side - 2.0 * offset)).fold(0.0, f64::max);
            let square = offsets().map(|offset| offset * offset).sum::<f64>() + further;
            if side.is_finite() { square.sqrt() } else { f64::INFINITY }
        };
        let from_above = if self.exact { of_simplex(self.upper, self.total - most) } else { f64::INFINITY };
        self.as_box().reach(from).min(of_simplex(self.lower, self.total - least)).min(from_above)
    }
}
