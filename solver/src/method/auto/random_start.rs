//! Seeded random points, from which `auto` sets out again in a game that is not monotone.

use crate::certificate::Ledger;
use crate::problem::Problem;
use crate::vector::{distance, norm, scatter};

/// The point of this attempt. It lies about as far from the start as each part of a domain reaches, or where there is no
/// bound, as far as the best point does.
pub(super) fn draw(problem: &Problem, ledger: &Ledger, attempt: u32) -> Vec<f64> {
    let mut point = ledger.start.to_vec();
    let best = ledger.best.as_ref().map_or(&ledger.start, |best| best.point());
    let random = |at: usize| {
        let index = 2 * (u64::from(attempt) * problem.size() as u64 + at as u64);
        scatter(index) * (2.0 * scatter(index + 1).abs() - 1.0)
    };
    for (block, whole) in problem.parts() {
        for (span, domain) in block.domain.factors(block.size) {
            let span = whole.start + span.start..whole.start + span.end;
            let (start, best) = (&ledger.start[span.clone()], &best[span.clone()]);
            let lengths = [domain.reach(start), distance(start, best).max(norm(start)), 1.0];
            let length = lengths.into_iter().find(|length| length.is_normal()).unwrap_or(1.0);
            let each = 2.0 * length / (span.len() as f64).sqrt();
            span.for_each(|at| point[at] += each * random(at));
        }
    }
    problem.project(&mut point);
    point
}
