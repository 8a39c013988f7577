//! How far a mix is from meeting the shared constraints, variable by variable.

use super::{CANCELLED, Offer, ROUNDING, ZERO, tolerance};
use crate::options::Options;
use crate::problem::Problem;
use crate::vector::{difference, largest, norm};

/// A variable is in dispute if it is at least this share as far from agreed as the worst.
const DISPUTED: f64 = 0.1;

pub(super) struct Agreement {
    /// Each variable's value, or the usual one in the units that its weight shows, if that is more.
    pub sizes: Vec<f64>,
    /// For each agent, the most by which a variable is off the agreed point, over its size.
    pub apart: Vec<f64>,
    /// The variables that are furthest off, the worst first.
    pub disputed: Vec<usize>,
}

/// For each constraint, the norm of the amounts by which its rows are broken.
pub(super) fn violations(problem: &Problem, point: &[f64]) -> Vec<f64> {
    let mut excess = problem.rows().excess(point);
    problem.rows().project(&mut excess);
    problem.rows().spans.iter().map(|span| norm(&excess[span.clone()])).collect()
}

impl Agreement {
    /// `widest` is the largest size that each variable has had in a mix.
    pub fn new(problem: &Problem, options: &Options, offer: &Offer<'_>, widest: &[f64]) -> Self {
        let (point, weights, count) = (offer.mix.point(), offer.weights, widest.len() as f64);
        let usual = point.iter().zip(weights).map(|(x, weight)| weight * x * x).sum::<f64>() / count;
        let away = difference(&point, offer.agreed);
        let most = point.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        let (mut sizes, mut relative) = (Vec::new(), Vec::new());
        for at in 0..point.len() {
            let (usual, widest) = ((usual / weights[at]).sqrt(), widest[at].max(offer.agreed[at].abs()));
            // Copies that all agree on zero have only the size of their earlier mixes. A far one must not count.
            let least = (CANCELLED * widest.min(1.0)).max(point[at].abs()).max(f64::MIN_POSITIVE.sqrt());
            sizes.push(least.max(if widest > ROUNDING * usual { usual.min(widest) } else { usual }));
            // A variable that has always been small is measured by its own size, until only rounding is left. A
            // weight can be light for want of a price, so the size that it shows counts only up to the largest value.
            let is_rounding =
                away[at].abs() <= (10.0 * ZERO * usual.min(most)).max(options.absolute_tolerance);
            let size =
                if is_rounding { sizes[at].max(away[at].abs() / ZERO) } else { least.max(usual.min(widest)) };
            relative.push(away[at].abs() / size);
        }
        let worst_of =
            |(_, span): (_, std::ops::Range<usize>)| relative[span].iter().copied().fold(0.0, f64::max);
        let mut apart: Vec<f64> = problem.parts().map(worst_of).collect();
        let worst = largest(apart.iter().copied());
        let mut disputed: Vec<usize> =
            (0..point.len()).filter(|&at| relative[at] > DISPUTED * apart[worst]).collect();
        disputed.sort_by(|&a, &b| relative[b].total_cmp(&relative[a]));

        // The agreed point meets the constraints only as well as the master was solved, so they are checked too.
        let rows = problem.rows();
        let mut broken = rows.excess(&point);
        rows.project(&mut broken);
        let terms = rows.row_sums(|at, entry| entry.abs() * sizes[at]);
        let of_rows = broken
            .iter()
            .zip(terms)
            .map(|(broken, terms)| (broken.abs() - options.absolute_tolerance) / terms);
        let declared = problem.constraints().iter().zip(violations(problem, &point));
        let of_declared =
            declared.filter_map(|(each, violation)| Some(tolerance(options) * violation / each.tolerance?));
        apart[worst] = of_rows.chain(of_declared).fold(apart[worst], f64::max).min(f64::MAX);
        Self { sizes, apart, disputed }
    }
}
