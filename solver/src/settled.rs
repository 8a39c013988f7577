//! Whether a point has stopped moving, variable by variable, and how far it may still be from the solution.
//!
//! Each variable and price has a *leeway*, which is the square root of the tolerance times its size. A point is
//! settled when both of these hold, and neither depends on units, on the start or on the scale of the payoffs.
//!
//! 1. **It has stopped.** While the residual last fell tenfold, nothing left its leeway.
//! 2. **Nothing is stuck.** Each variable's own residual is a small share of its *response*, which is the change
//!    in its gradient that moves within the leeways cause. A variable whose steps are too short fails this.

use crate::problem::Problem;
use crate::residual::Evaluation;
use crate::vector::{difference, norm};
use crate::weights::Weights;

/// The fall of the residual over which the point must stand still.
pub(crate) const FALL: f64 = 10.0;
/// A fall by this factor in one step removed some directions whole, and says nothing of those that are left.
const PLUNGE: f64 = 30.0;
/// The rounds without a halving after which a residual that keeps turning round is noise.
const NOISE_PATIENCE: u64 = 5;
/// A fall is fast above this factor a round, and is then followed until the residual is this share of its response.
const FAST: f64 = 2.5;
const DEEP: f64 = 1e-7;
/// A small variable counts as this many times its size, up to this share of the usual one in its block.
const SMALL: (f64, f64) = (4.0, 0.3);
/// One that may be zero has as its size these shares of its block's usual one, of the game's, and of the way to it.
const ZERO: [f64; 3] = [1e-4, 1e-6, 1e-10];
/// No size is below this share of the value, however short the way was.
const OFFSET: f64 = 1e-7;
/// A residual below this share of the terms that make it up is their rounding.
const ROUNDING: f64 = 1e-13;
/// The errors are estimated from a fall at one rate, and the slowest directions fall at a lower one.
const CAUTION: f64 = 3.0;

/// An evaluated point, and the size of its residual in the trail's weights.
type Sized<'a> = (&'a Evaluation, f64);

/// The way by which the points came to one of them.
pub(crate) struct Trail<'a> {
    pub weights: &'a Weights,
    pub end: Sized<'a>,
    /// The points at which the residual halved, newest first.
    pub milestones: Vec<Sized<'a>>,
    pub previous: Option<Sized<'a>>,
    /// The factor by which the residual has lately fallen in a round.
    pub rate: f64,
    /// The rounds since the last halving.
    pub plateau: u64,
    /// Whether the residual can fall no further, as at a measured floor.
    pub is_final: bool,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Verdict {
    Settled,
    Moving,
    /// A probe of the responses would tell.
    Unknown,
}

/// The settled test at the end of a trail. Its vectors hold the variables and then the prices.
pub(crate) struct Settling<'a> {
    problem: &'a Problem,
    trail: Trail<'a>,
    /// V at another point, and that point's distance in leeways.
    probed: Option<(&'a [f64], f64)>,
    pub leeway: Vec<f64>,
    /// The size of the point over that of the leeways.
    fineness: f64,
    /// The length of the leeways in the weights.
    room: f64,
    /// The milestones of the last tenfold fall, back to any plunge.
    window: Vec<Sized<'a>>,
    private: &'a [bool],
}

fn place(at: &Evaluation) -> impl Iterator<Item = f64> {
    at.point().iter().chain(&at.candidate.prices).copied()
}

/// `value / limit`, where nothing is within any limit.
fn ratio(value: f64, limit: f64) -> f64 {
    if value == 0.0 { 0.0 } else { value.abs() / limit }
}

impl<'a> Settling<'a> {
    pub fn new(
        problem: &'a Problem,
        private: &'a [bool],
        start: &[f64],
        share: f64,
        trail: Trail<'a>,
    ) -> Self {
        let (end, size) = trail.end;
        let of_prices = trail.weights.prices.iter().map(|step| step.recip());
        let roots: Vec<f64> =
            trail.weights.joint(problem).diagonal().into_iter().chain(of_prices).map(f64::sqrt).collect();
        let weighed =
            |values: &[f64]| values.iter().zip(&roots).map(|(value, root)| value * root).collect::<Vec<_>>();
        let typical = |values: &[f64]| norm(values) / (values.len() as f64).sqrt();

        // Under a large offset the way come is the size that counts, and after a far start the value.
        let values: Vec<f64> = place(end).map(f64::abs).collect();
        let ways: Vec<f64> = place(end)
            .zip(start.iter().chain([0.0].iter().cycle()))
            .map(|(x, start)| (x - start).abs())
            .collect();
        let sizes: Vec<f64> = values.iter().zip(&ways).map(|(value, way)| value.min(*way)).collect();
        // The weights of variables that a bound holds are not kept up, so those lend no size to others.
        let mut lent = weighed(&sizes);
        (0..problem.size()).filter(|&at| end.is_held(at)).for_each(|at| lent[at] = 0.0);
        let of_game = typical(&lent);
        let mut usual = vec![of_game; sizes.len()];
        problem.parts().for_each(|(_, span)| usual[span.clone()].fill(typical(&lent[span])));
        let leeway = |at: usize| {
            let (size, usual) = (sizes[at], usual[at] / roots[at]);
            // At a floor, small variables can be no more exact than the others.
            let size = if trail.is_final {
                size.max(SMALL.1 * usual.max(ZERO[0] * of_game / roots[at]))
            } else {
                size
            };
            let own = size.max((SMALL.0 * size).min(SMALL.1 * usual)).max(OFFSET * values[at]);
            let by_others = share * (ZERO[0] * usual).max(ZERO[1] * of_game / roots[at]);
            let by_way = share * ZERO[2] * ways[at];
            let if_zero = |floor: f64, size: f64| if size <= floor { floor } else { 0.0 };
            (share * own).max(if_zero(by_others, size)).max(if_zero(by_way, values[at]))
        };
        let leeway: Vec<f64> = (0..sizes.len()).map(leeway).collect();

        let (mut window, mut newer) = (Vec::new(), size);
        for &(at, older) in &trail.milestones {
            if newer >= FALL * size || older > PLUNGE * newer {
                break;
            }
            window.push((at, older));
            newer = older;
        }
        let room = norm(&weighed(&leeway));
        let fineness = ratio(norm(&weighed(&values)), room);
        Self { problem, trail, probed: None, leeway, fineness, room, window, private }
    }

    /// How far `other` is from the end, in leeways.
    pub fn extent(&self, other: &Evaluation) -> f64 {
        let moves = place(self.trail.end.0).zip(place(other)).map(|(x, y)| x - y);
        moves.zip(&self.leeway).map(|(moved, leeway)| ratio(moved, *leeway)).fold(0.0, f64::max)
    }

    /// Uses the change of V that a probe found for a move of one leeway from `base`, if that is near.
    pub fn with_probe(self, base: &Evaluation, change: &'a [f64]) -> Self {
        let extent = self.extent(base);
        Self { probed: (extent <= FALL).then_some((change, extent)), ..self }
    }

    pub fn verdict(&self) -> Verdict {
        let is_stopped = self.has_stopped();
        // Only rounding excuses a point from the tenfold fall, and only a probe can measure it.
        let is_at_rest = self
            .trail
            .previous
            .is_none_or(|(at, _)| self.extent(at) <= ROUNDING.sqrt() * self.fineness.sqrt());
        if !is_stopped && !is_at_rest && self.probed.is_none() && self.trail.end.1 > 0.0 {
            return Verdict::Moving;
        }
        let [unexplained, beyond_rounding] = self.worst_residuals();
        if beyond_rounding <= 1.0 || (is_stopped && FALL * unexplained <= 1.0 && self.is_deep(unexplained)) {
            Verdict::Settled
        } else if self.probed.is_none() {
            Verdict::Unknown
        } else {
            Verdict::Moving
        }
    }

    /// A fast fall may be that of the stiff directions alone. Following it to where slower ones would show costs
    /// few rounds.
    fn is_deep(&self, unexplained: f64) -> bool {
        let Trail { rate, end: (_, size), previous, .. } = self.trail;
        let is_levelling_off =
            rate > FAST.sqrt() && previous.is_some_and(|(_, before)| before < rate.sqrt() * size);
        self.trail.is_final
            || (rate <= FAST && !is_levelling_off)
            || unexplained.min(ratio(size, self.room)) <= DEEP
    }

    fn has_stopped(&self) -> bool {
        let (end, size) = self.trail.end;
        let has_fallen = self.window.last().is_some_and(|&(_, first)| first >= FALL * size);
        // A slow direction leaves the same residual round after round, and noise does not.
        let is_noise = |&(at, other): &Sized<'_>| {
            let (weights, slack) = (self.trail.weights, &end.slack_charges);
            let turn = weights.joint(self.problem).dual_distance(&at.slope, &end.slope);
            let turn = turn.hypot(weights.row_norm(&difference(&at.rows, &end.rows)));
            turn + weights.least_dual_norm(self.problem, slack) >= 0.7 * size.max(other)
                && other <= 3.0 * size
                && self.extent(at) <= FALL.powi(-2)
        };
        (has_fallen
            || self.trail.is_final
            || (self.trail.plateau >= NOISE_PATIENCE && self.trail.previous.as_ref().is_some_and(is_noise)))
            && self.window.iter().all(|(at, _)| self.extent(at) <= 1.0)
    }

    /// The largest residual of any variable or row over its response, and over its rounding.
    fn worst_residuals(&self) -> [f64; 2] {
        let (problem, end, rows) = (self.problem, self.trail.end.0, self.problem.rows());
        let (leeway, price_leeway) = self.leeway.split_at(problem.size());
        // What the agent's term adds to its residual.
        let terms = |at: &Evaluation| {
            difference(&at.slope, &crate::residual::charged(problem, &at.candidate, &at.operator))
        };
        let term = terms(end);

        let mut response = vec![0.0_f64; problem.size()];
        let mut is_linear = vec![true; problem.size()];
        for &(other, _) in self.window.iter().chain(&self.trail.previous) {
            // A change is only scaled up so far that noise can't pass for a response.
            let (extent, other_term) = (self.extent(other).max(0.5 / FALL), terms(other));
            for at in (0..response.len()).filter(|_| extent <= 1.0) {
                let change = (other.operator[at] - end.operator[at]).abs();
                is_linear[at] &= change == 0.0;
                response[at] = response[at].max((change + (other_term[at] - term[at]).abs()) / extent);
            }
        }
        let probed = self.probed.map_or(&[][..], |(change, _)| change);
        // Prices can dwarf the curvature, so they only count for a gradient that is constant.
        let (by_prices, charges) =
            (rows.charge_sizes(price_leeway), rows.charge_sizes(&end.candidate.prices));
        let weights = self.trail.weights.joint(problem).diagonal();
        let rounding = (ROUNDING * self.fineness).min(FALL.powi(-3));

        let mut worst = [0.0_f64; 2];
        let mut judge = |residual: f64, response: f64, rounding: f64| {
            let beyond_rounding = ratio(residual, rounding);
            let unexplained = if beyond_rounding <= 1.0 { 0.0 } else { ratio(residual, response) };
            worst = [worst[0].max(unexplained), worst[1].max(beyond_rounding)];
        };
        for (agent, (block, span)) in problem.parts().enumerate() {
            let dearest = charges[span.clone()].iter().copied().fold(0.0, f64::max);
            let penalties = block.each_player().flat_map(|(player, span)| span.map(|_| player.penalty));
            for (at, penalty) in span.clone().zip(penalties) {
                let probed = probed.get(at).map_or(0.0, |change| change.abs());
                let known = probed + penalty.l2 * leeway[at];
                let by_prices = if is_linear[at] && known == 0.0 { by_prices[at] } else { 0.0 };
                // A private subgradient is the step times the weight. A weight that is far too heavy is no excuse.
                let pull = (weights[at] * end.point()[at].abs())
                    .min((end.operator[at].abs() + dearest) / ROUNDING.sqrt());
                let pull = if self.private[agent] { pull } else { 0.0 };
                let sizes = end.operator[at].abs() + term[at].abs() + charges[at] + pull;
                judge(
                    end.slope[at],
                    response[at].max(known) + by_prices,
                    ROUNDING * sizes + rounding * known,
                );
            }
            judge(end.slack_charges[agent], f64::INFINITY, ROUNDING * norm(&term[span]));
        }
        for (row, response) in end.rows.iter().zip(rows.row_sums(|at, entry| entry.abs() * leeway[at])) {
            judge(*row, response, rounding * response);
        }
        worst
    }

    /// Each agent's likely largest error, in its own units, if the trail shows it.
    pub fn errors(&self) -> Option<Vec<f64>> {
        let ((end, size), [unexplained, beyond_rounding]) = (self.trail.end, self.worst_residuals());
        let fall = self.trail.milestones.iter().find(|&&(_, older)| older >= FALL * size);
        let from = self.window.last().or(fall);
        let has_stopped = beyond_rounding <= 1.0 || self.has_stopped();
        if !has_stopped && fall.is_none() {
            return None;
        }
        let error = |at: usize| {
            let x = end.point()[at];
            let by_fall = from
                .map_or(0.0, |&(other, older)| (other.point()[at] - x).abs() * ratio(size, older).min(1.0));
            let by_residual = if has_stopped { unexplained.min(1.0) * self.leeway[at] } else { 0.0 };
            (CAUTION * by_fall).max(by_residual).max(ROUNDING * x.abs().max(self.fineness * self.leeway[at]))
        };
        Some(self.problem.parts().map(|(_, span)| span.map(error).fold(0.0, f64::max)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::monitor::Monitor;
    use crate::residual::tests::{evaluated, pair};

    /// The verdict and the errors after `steps` points, whose errors start at 1 and fall by `rates` a step. The
    /// solution is (2, 2) in `units`, where V is `stiffness` times the error.
    fn judged(steps: i32, rates: [f64; 2], stiffness: [f64; 2], units: [f64; 2]) -> (Verdict, Vec<f64>) {
        let (problem, mut monitor) = (pair(), Monitor::new(&pair(), Vec::new(), (f64::INFINITY, 0)));
        let weights = units.map(|unit| unit.powi(-2)).to_vec();
        monitor.reweigh(&problem, &Weights::new(&problem, weights, Default::default()).into());
        for step in 0..steps {
            let errors = rates.map(|rate| rate.powi(step));
            let point = [0, 1].map(|at| (2.0 + errors[at]) * units[at]);
            let operator = [0, 1].map(|at| stiffness[at] * errors[at] / units[at]);
            monitor.observe(&problem, &evaluated(&problem, &point, &operator), step as u64);
        }
        let latest = monitor.latest().unwrap();
        let settling =
            Settling::new(&problem, &[false; 2], &[0.0; 2], 1e-3, monitor.trail(&latest.at, latest.size));
        (settling.verdict(), settling.errors().unwrap_or_default())
    }

    #[test]
    fn a_point_settles_once_a_tenfold_fall_fits_its_leeway_in_any_units() {
        for units in [[1.0, 1.0], [1e-6, 1e6], [1e9, 1e9]] {
            assert_eq!(judged(12, [0.6; 2], [1.0; 2], units).0, Verdict::Moving);
            let (verdict, errors) = judged(24, [0.6; 2], [1.0; 2], units);
            assert_eq!(verdict, Verdict::Settled);
            assert!(
                (0..2).all(|at| (0.5..10.0).contains(&(errors[at] / units[at] / 0.6f64.powi(23)))),
                "{errors:?}"
            );
        }
    }

    #[test]
    fn a_stuck_variable_is_not_settled_however_small_its_residual() {
        assert_eq!(judged(24, [0.6, 1.0 - 1e-9], [1.0, 1e-12], [1.0; 2]).0, Verdict::Unknown);
    }

    #[test]
    fn a_fast_fall_is_followed_further() {
        assert_eq!(judged(8, [0.2; 2], [1.0; 2], [1.0; 2]).0, Verdict::Unknown);
        assert_eq!(judged(17, [0.2; 2], [1.0; 2], [1.0; 2]).0, Verdict::Settled);
    }
}
