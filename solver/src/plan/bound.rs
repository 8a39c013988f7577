//! The lower model's problem: the least that the cuts allow the plan to cost.
//!
//! For any mix of each agent's cuts, with the slope g, and any valid prices y, every point x that meets the
//! constraints costs at least `cut(z) + <y, A z - b> + <g + A' y, x - z>`. A linear program picks the mix and the
//! prices, and the bound is then worked out from this inequality alone.

use super::master::add_constraints;
use super::pieces::{Mix, Piece, Pieces};
use super::program::{Program, shares};
use crate::problem::{Domain, Problem, entry};
use crate::vector::{add_scaled, dot};

pub(super) struct Bound {
    pub prices: Vec<f64>,
    /// The bound on the points within the radii.
    pub nearby: f64,
    /// For each variable, the size of `g + A' y` where no public bound stops it, and of the terms that make that up.
    left: Vec<(f64, f64)>,
    radii: Vec<f64>,
}

impl Bound {
    /// Whether each variable's slopes cancel to this share, or gain a negligible cost within its radius.
    pub fn is_balanced(&self, share: f64, negligible: f64) -> bool {
        self.left
            .iter()
            .zip(&self.radii)
            .all(|(&(left, terms), radius)| left <= share * terms || left * radius <= negligible)
    }
}

/// Bounds the cost within `radii` of the mix. `scale` is a cost that the bound should be exact beside.
pub(super) fn solve(
    problem: &Problem,
    pieces: &mut Pieces,
    mix: &Mix,
    radii: Vec<f64>,
    scale: f64,
) -> Option<Bound> {
    let (mut program, point) = (Program::default(), mix.point());
    // How far each variable can go down and up within its public box.
    let mut room = Vec::with_capacity(radii.len());
    for (block, span) in problem.parts() {
        for (local, at) in span.enumerate() {
            let (down, up) = match &block.domain {
                Domain::Box { lower, upper } => {
                    (point[at] - entry(lower, local), entry(upper, local) - point[at])
                }
                _ => (f64::INFINITY, f64::INFINITY),
            };
            program.variable(0.0, 0.0);
            program.row([(at, -1.0)], false, (down / radii[at]).min(1.0));
            program.row([(at, 1.0)], false, (up / radii[at]).min(1.0));
            room.push((down, up));
        }
    }
    let rows = add_constraints(&mut program, problem, &point, &radii);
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
    let (_, multipliers) = program.solve()?;
    let unscaled = |rows: &Vec<(usize, f64)>| {
        rows.iter().map(|&(row, length)| multipliers[row] / length).collect::<Vec<_>>()
    };

    let shares: Vec<Vec<f64>> = places.iter().map(|own| shares(&unscaled(own))).collect::<Option<_>>()?;
    let mut prices: Vec<f64> = unscaled(&rows).iter().map(|price| price * scale).collect();
    problem.rows().project(&mut prices);
    let cuts = pieces.mix(&shares);
    let (mut slope, mut terms) = (cuts.slope(), problem.rows().charge_sizes(&prices));
    problem.rows().add_charges(&mut slope, &prices);
    for (((_, span), own), shares) in problem.parts().zip(&pieces.0).zip(&shares) {
        for (piece, &share) in own.iter().zip(shares) {
            add_scaled(
                &mut terms[span.clone()],
                share,
                &piece.slope.iter().map(|slope| slope.abs()).collect::<Vec<_>>(),
            );
        }
    }
    let mut nearby = cuts.0.iter().zip(&mix.0).map(|(cut, mixed)| cut.cut(&mixed.point)).sum::<f64>();
    nearby += dot(&prices, &problem.rows().excess(&point));
    let mut left = Vec::with_capacity(radii.len());
    for (at, (down, up)) in room.into_iter().enumerate() {
        let room = if slope[at] > 0.0 { down } else { up };
        nearby -= slope[at].abs() * room.min(radii[at]);
        left.push((if room <= radii[at] { 0.0 } else { slope[at].abs() }, terms[at]));
    }
    nearby.is_finite().then_some(Bound { prices, nearby, left, radii })
}
