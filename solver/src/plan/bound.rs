//! The lower model's problem: the least that the cuts allow the plan to cost.
//!
//! For any mix of each agent's cuts, with the slope g, and any valid prices y, every point x that meets the
//! constraints costs at least `cut(z) + <y, A z - b> + <g + A' y, x - z>`. A linear program picks the mix and the
//! prices, and the bound is then worked out from this inequality alone.

use super::ROUNDING;
use super::master::add_constraints;
use super::pieces::{Mix, Piece, Pieces};
use super::program::{Program, shares};
use crate::problem::{Domain, Problem, entry};
use crate::vector::dot;

/// What the program leaves of the slopes counts over the whole region, so it must be solved to the last digits.
const TOLERANCE: f64 = 1e-12;
/// A leftover slope is rounding if it is below this share of its terms, or gains less than this share of the cost
/// within its radius.
const NEGLIGIBLE: (f64, f64) = (1e-8, 1e-12);
/// The same, where the cuts' slack explains it.
const EXPLAINED: (f64, f64) = (ROUNDING, 1e-9);
/// An interior point's multipliers tilt a cut by up to so many times its slack.
const TILT: f64 = 10.0;

pub(super) struct Bound {
    pub prices: Vec<f64>,
    /// The bound on the points within the radii.
    pub nearby: f64,
    /// For each variable, `g + A' y` where no public bound stops it, and the size of the terms that make that up.
    left: Vec<(f64, f64)>,
    radii: Vec<f64>,
    /// The slack of the proposals that it was made from.
    slack: f64,
}

impl Bound {
    /// Whether each variable's slopes cancel to this share, or gain a negligible cost within its radius.
    pub fn is_balanced(&self, share: f64, negligible: f64) -> bool {
        (0..self.left.len()).all(|at| self.cancels(at, self.left[at].0, share, negligible))
    }

    /// Whether only rounding is left of the slopes, beside a cost of this `scale`, so that it holds everywhere.
    pub fn is_proof(&self, scale: f64) -> bool {
        (0..self.left.len()).all(|at| self.is_rounding(at, self.left[at].0, scale))
    }

    /// What is left of the slopes of all the copies of each variable, where that is not rounding. It stands at the first.
    pub fn margins(&self, problem: &Problem, scale: f64) -> Vec<f64> {
        let mut margins: Vec<f64> = self.left.iter().map(|left| left.0).collect();
        for (first, other) in problem.rows().copies() {
            margins[first] += std::mem::take(&mut margins[other]);
        }
        self.significant(margins, scale)
    }

    /// What is left of the slope of each copy, where that is not rounding.
    pub fn leftovers(&self, scale: f64) -> Vec<f64> {
        self.significant(self.left.iter().map(|left| left.0).collect(), scale)
    }

    fn significant(&self, slopes: Vec<f64>, scale: f64) -> Vec<f64> {
        let significant = |(at, left)| if self.is_rounding(at, left, scale) { 0.0 } else { left };
        slopes.into_iter().enumerate().map(significant).collect()
    }

    fn is_rounding(&self, at: usize, left: f64, scale: f64) -> bool {
        let is_explained = left.abs() * self.radii[at] <= TILT * self.slack;
        self.cancels(at, left, NEGLIGIBLE.0, NEGLIGIBLE.1 * scale)
            || (is_explained && self.cancels(at, left, EXPLAINED.0, EXPLAINED.1 * scale))
    }

    fn cancels(&self, at: usize, left: f64, share: f64, negligible: f64) -> bool {
        left.abs() <= share * self.left[at].1 || left.abs() * self.radii[at] <= negligible
    }
}

/// The points within `radii` of a mix, and within the public boxes.
pub(super) struct Region<'a> {
    problem: &'a Problem,
    mix: &'a Mix,
    radii: Vec<f64>,
    /// How far each variable can go down and up within its box.
    room: Vec<(f64, f64)>,
}

impl<'a> Region<'a> {
    pub fn new(problem: &'a Problem, mix: &'a Mix, radii: Vec<f64>) -> Self {
        let mut room = Vec::with_capacity(radii.len());
        for (block, piece) in problem.blocks().iter().zip(&mix.0) {
            room.extend(piece.point.iter().enumerate().map(|(at, x)| match &block.domain {
                Domain::Box { lower, upper } => (x - entry(lower, at), entry(upper, at) - x),
                _ => (f64::INFINITY, f64::INFINITY),
            }));
        }
        Self { problem, mix, radii, room }
    }

    /// The bound from the best mix of all cuts. `scale` is a cost that it should be exact beside.
    pub fn best_bound(&self, pieces: &mut Pieces, scale: f64) -> Option<Bound> {
        let (&Self { problem, mix, ref radii, .. }, mut program) = (self, Program::default());
        for ((down, up), radius) in self.room.iter().zip(radii) {
            let at = program.variable(0.0, 0.0);
            program.row([(at, -1.0)], false, (down / radius).min(1.0));
            program.row([(at, 1.0)], false, (up / radius).min(1.0));
        }
        let rows = add_constraints(&mut program, problem, &mix.point(), radii);
        let mut places = Vec::new();
        for (((_, span), own), mixed) in problem.parts().zip(&pieces.0).zip(&mix.0) {
            let cost = program.variable(1.0, 0.0);
            let add = |piece: &Piece| {
                let slopes: Vec<f64> = piece
                    .slope
                    .iter()
                    .zip(&radii[span.clone()])
                    .map(|(slope, radius)| slope * radius / scale)
                    .collect();
                let room = (mixed.value - piece.cut(&mixed.point)) / scale;
                let length = slopes.iter().fold(room.abs().max(1.0), |most, slope| most.max(slope.abs()));
                let entries =
                    span.clone().zip(slopes).chain([(cost, -1.0)]).map(|(at, entry)| (at, entry / length));
                (program.row(entries, false, room / length), length)
            };
            places.push(own.iter().map(add).collect::<Vec<_>>());
        }
        let (_, multipliers) = program.solve(TOLERANCE)?;
        let unscaled = |rows: &Vec<(usize, f64)>| {
            rows.iter().map(|&(row, length)| multipliers[row] / length).collect::<Vec<_>>()
        };
        let shares: Vec<Vec<f64>> = places.iter().map(|own| shares(&unscaled(own))).collect::<Option<_>>()?;
        let mut prices: Vec<f64> = unscaled(&rows).iter().map(|price| price * scale).collect();
        problem.rows().project(&mut prices);
        let mut terms = vec![0.0; radii.len()];
        for (((_, span), own), shares) in problem.parts().zip(&pieces.0).zip(&shares) {
            for (piece, &share) in own.iter().zip(shares) {
                terms[span.clone()]
                    .iter_mut()
                    .zip(piece.slope.iter())
                    .for_each(|(sum, slope)| *sum += share * slope.abs());
            }
        }
        let mut bound = self.bound(&pieces.mix(&shares), prices)?;
        bound.left.iter_mut().zip(terms).for_each(|(left, terms)| left.1 = left.1.max(terms));
        let used = pieces.0.iter().flatten().zip(shares.iter().flatten());
        bound.slack = used.map(|(piece, share)| share * piece.slack).sum();
        Some(bound)
    }

    /// The bound from one cut of each agent, at these prices.
    pub fn bound(&self, cuts: &Mix, prices: Vec<f64>) -> Option<Bound> {
        let (rows, mut slope) = (self.problem.rows(), cuts.slope());
        rows.add_charges(&mut slope, &prices);
        let mut nearby: f64 = cuts.0.iter().zip(&self.mix.0).map(|(cut, mixed)| cut.cut(&mixed.point)).sum();
        nearby += dot(&prices, &rows.excess(&self.mix.point()));
        let mut left = Vec::with_capacity(slope.len());
        for (at, charge) in rows.charge_sizes(&prices).into_iter().enumerate() {
            let (room, radius) =
                (if slope[at] > 0.0 { self.room[at].0 } else { self.room[at].1 }, self.radii[at]);
            nearby -= slope[at].abs() * room.min(radius);
            left.push((if room <= radius { 0.0 } else { slope[at] }, charge));
        }
        nearby.is_finite().then_some(Bound {
            prices,
            nearby,
            left,
            radii: self.radii.clone(),
            slack: cuts.slack(),
        })
    }
}
