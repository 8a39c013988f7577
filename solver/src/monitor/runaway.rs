//! The evidence that a game has no solution. Distance alone is none.
//!
//! | evidence | what is checked |
//! |---|---|
//! | Farkas' lemma | prices under which every point of the public domains breaks the constraints |
//! | a recession direction | the domains and constraints allow it without end, and the residual has not halved at any of the growing distances along it, up to where rounding would hide it |
//! | runaway prices | the same for prices, whose conflict can lie in private domains |

use super::{Mark, Monitor};
use crate::certificate::Ledger;
use crate::ending::Ending;
use crate::outcome::Status;
use crate::problem::Problem;
use crate::vector::{along, difference, dot, largest, norm};
use crate::weights::Weights;

/// The rounds without a halving before any evidence is looked for.
const PATIENCE: u64 = 10;
/// And those after which running points end the session without it.
const IN_VAIN: u64 = 3000;
/// The terms of V, over the residual, at which their rounding begins to hide it.
const HORIZON: f64 = 1e12;
/// The way, over the residual, from which those terms are measured, and at every how many points.
const NEAR_HORIZON: f64 = 1e9;
const ASKED: u64 = 4;
/// The horizon in the weights with which the way began. Where V is constant nothing rounds, and the weights fall.
const FLAT_HORIZON: f64 = 1e40;
/// The way, over the residual, from which the points count as running.
const RUNNING: f64 = 1e4;
/// The least cosine between the way and the residual.
const ALONG: f64 = 0.3;
/// The share of a direction that may cross a bound, as that of variables that are still settling.
const CROSSING: f64 = 1e-4;
/// A sum below this share of its terms counts as zero in Farkas' lemma.
const CANCELLED: f64 = 1e-10;
/// A constraint is named if its prices are at least this share of the largest.
const NAMED: f64 = 1e-3;

impl Monitor {
    /// Whether the latest point lies far from the last milestone, though the residual is the same at both.
    pub fn is_running(&self, problem: &Problem) -> bool {
        self.milestones.last().zip(self.latest.as_ref()).is_some_and(|(from, to)| {
            let way = self.weights.distance(problem, from.at.place(), to.at.place());
            let least = (RUNNING * to.size).max(self.weights.joint(problem).norm(from.at.point()));
            to.size <= 2.0 * from.size && way >= least
        })
    }
}

/// The ending of a session that has shown to have no solution. With it comes the size that the terms of V must have
/// at the latest point, in the weights, for the way to have reached the horizon.
pub(crate) fn runaway(problem: &Problem, ledger: &Ledger, monitor: &Monitor) -> Option<(Ending, f64)> {
    let (weights, then) = (&*monitor.weights, &*monitor.weights_then);
    let (from, to) = (monitor.milestones.last()?, monitor.latest.as_ref()?);
    if to.round < from.round + PATIENCE {
        return None;
    }
    let rise = difference(&to.at.candidate.prices, &from.at.candidate.prices);
    let step = to.at.rows.iter().zip(&weights.prices).map(|(row, step)| row * step).collect();
    if let Some(prices) =
        [rise.clone(), step].into_iter().find_map(|prices| farkas(problem, to.at.point(), prices))
    {
        return Some((conflict(problem, weights, &prices), 0.0));
    }

    if to.round >= monitor.record_halved_at() + IN_VAIN && is_pushed_on(problem, weights, &ledger.start, to) {
        let message = "The points keep moving while the residual stays as it is, so the game has no solution or a \
                       very distant one. Bound the domains, or add an l2 penalty.";
        return Some((ledger.not_monotone(problem).unwrap_or(Ending::new(Status::Stalled, message)), 0.0));
    }
    if !monitor.is_running(problem) {
        return None;
    }
    let (joint, zero) = (weights.joint(problem), vec![0.0; rise.len()]);
    let moved = joint.block_distances(to.at.point(), from.at.point(), false);
    if weights.price_distance(&rise, &zero) > joint.length(&moved) {
        // Public domains alone would have given a proof above.
        let earlier =
            then.price_distance(&from.at.candidate.prices, &zero) + then.residual(problem, &from.at);
        let has_run =
            ledger.private.contains(&true) && then.price_distance(&rise, &zero) >= HORIZON * earlier;
        return has_run.then(|| (conflict(problem, weights, &rise), 0.0));
    }
    let is_flat = then.joint(problem).distance(to.at.point(), from.at.point())
        >= FLAT_HORIZON * then.residual(problem, &to.at);
    let has_run = is_flat || (joint.length(&moved) >= NEAR_HORIZON * to.size && to.count % ASKED == 0);
    let has_grown = joint.length(&moved)
        > RUNNING * joint.distance(from.at.point(), &ledger.start).max(joint.norm(from.at.point()))
        && to.size > 0.0;
    if !has_run
        || !has_grown
        || !is_pushed_on(problem, weights, from.at.point(), to)
        || !is_endless(problem, weights, from.at.point(), to.at.point())
    {
        return None;
    }
    let ending = ledger.not_monotone(problem).unwrap_or_else(|| {
        let runner = largest(moved.iter().zip(&weights.agents).map(|(moved, weight)| moved * weight.sqrt()));
        let message = format!(
            "The game has no solution: the gradients push the same way at every distance tried, up to {:.0e}, \
             and no domain stops them. It is agent {:?} that runs farthest. Check its sense, bound its domain, or add an l2 \
             penalty. If its gradient is not that of one objective, declare it a team.",
            norm(&difference(to.at.point(), from.at.point())),
            problem.name(runner)
        );
        Ending::new(Status::Diverged, message)
    });
    Some((ending, if is_flat { 0.0 } else { HORIZON * to.size }))
}

/// Whether the residual at `to` points on along a long way from `from`. That puts every solution farther still.
fn is_pushed_on(problem: &Problem, weights: &Weights, from: &[f64], to: &Mark) -> bool {
    let way = weights.joint(problem).distance(from, to.at.point());
    way > RUNNING * to.size && dot(&to.at.slope, &difference(from, to.at.point())) > ALONG * way * to.size
}

/// Whether the public domains and the constraints allow the way from `from` to `to` to go on for ever.
fn is_endless(problem: &Problem, weights: &Weights, from: &[f64], to: &[f64]) -> bool {
    let (joint, rows, way) = (weights.joint(problem), problem.rows(), difference(to, from));
    let times = (f64::MAX.sqrt() / norm(&way)).min(f64::MAX.sqrt());
    let far = along(from, to, times);
    let mut inside = far.clone();
    problem.project(&mut inside);
    let cut: Vec<f64> = far.iter().zip(&inside).map(|(far, inside)| (far - inside) / times).collect();
    let mut broken = rows.times(&way);
    rows.project(&mut broken);
    joint.norm(&cut).hypot(weights.row_norm(&broken)) <= CROSSING * joint.norm(&way)
}

/// `prices`, made valid, if `<prices, A x - b>` is above zero all over the public domains.
fn farkas(problem: &Problem, point: &[f64], mut prices: Vec<f64>) -> Option<Vec<f64>> {
    let rows = problem.rows();
    if rows.is_empty() {
        return None;
    }
    rows.project(&mut prices);
    let (mut charges, sizes) = (rows.charges(&prices), rows.charge_sizes(&prices));
    for (charge, _) in
        charges.iter_mut().zip(&sizes).filter(|(charge, size)| charge.abs() <= CANCELLED * **size)
    {
        *charge = 0.0;
    }
    let descent: f64 =
        problem.parts().map(|(block, span)| block.domain.descent(&charges[span.clone()], &point[span])).sum();
    let of_point: f64 = sizes.iter().zip(point).map(|(size, x)| size * x.abs()).sum();
    let of_bound: f64 = prices.iter().zip(&rows.bound).map(|(price, bound)| (price * bound).abs()).sum();
    (dot(&prices, &rows.excess(point)) - descent > CANCELLED.sqrt() * (of_point + of_bound)).then_some(prices)
}

fn conflict(problem: &Problem, weights: &Weights, prices: &[f64]) -> Ending {
    let size = |span: &std::ops::Range<usize>| {
        norm(&span.clone().map(|row| prices[row] / weights.prices[row].sqrt()).collect::<Vec<_>>())
    };
    let sizes: Vec<f64> = problem.rows().spans.iter().map(size).collect();
    let worst = sizes[largest(sizes.iter().copied())];
    let named = problem.constraints().iter().zip(&sizes).filter(|(_, size)| **size >= NAMED * worst);
    let names: Vec<String> = named.take(10).map(|(constraint, _)| format!("{:?}", constraint.name)).collect();
    let message = format!(
        "The shared constraints can't be met inside the agents' domains, as the prices of {} show. \
         Relax the bounds, or widen the domains.",
        names.join(", ")
    );
    Ending::new(Status::Diverged, message)
}
