//! The lower model's problem: the least that the cuts allow the plan to cost.
//!
//! For any mix of each agent's cuts, with the slope g, and any valid prices y, every point x that meets the
//! constraints costs at least `cut(z) + <y, A z - b> + <g + A' y, x - z>`. A linear program picks the mix and the
//! prices, and the bound is then worked out from this inequality alone.

use super::master::add_constraints;
use super::pieces::{Mix, Pieces};
use super::program::{Program, shares};
use crate::problem::{Domain, Problem, entry};
use crate::vector::{add_scaled, dot};

pub(crate) struct Bound {
    pub shares: Vec<Vec<f64>>,
    pub prices: Vec<f64>,
    /// Each agent's mixed slope, and by how much its mixed cut lies below the mix's value.
    pub slope: Vec<f64>,
    pub slack: Vec<f64>,
    /// The bound on the points within the radii.
    pub nearby: f64,
    /// The share of that which is owed to the radii: what `g + A' y` could gain within them.
    pub unbalanced: f64,
}

/// Bounds the cost within `radii` of the mix. `scale` is a cost that the bound should be exact beside.
pub(crate) fn solve(problem: &Problem, pieces: &Pieces, mix: &Mix, radii: &[f64], scale: f64) -> Option<Bound> {
    let (mut program, point) = (Program::default(), &*mix.point);
    // How far each variable can go down and up, within its radius and its public box.
    let mut room = Vec::with_capacity(radii.len());
    for (block, span) in problem.parts() {
        for (local, at) in span.enumerate() {
            let (down, up) = match &block.domain {
                Domain::Box { lower, upper } => (point[at] - entry(lower, local), entry(upper, local) - point[at]),
                _ => (f64::INFINITY, f64::INFINITY),
            };
            program.variable(0.0, 0.0);
            program.row([(at, -1.0)], false, (down / radii[at]).min(1.0));
            program.row([(at, 1.0)], false, (up / radii[at]).min(1.0));
            room.push((down, up));
        }
    }
    let rows = add_constraints(&mut program, problem, 0, point, radii);
    let mut places = Vec::new();
    for (((_, span), own), value) in problem.parts().zip(&pieces.0).zip(&mix.values) {
        let cost = program.variable(1.0, 0.0);
        let mut add = |piece: &super::pieces::Piece| {
            let slopes = span.clone().zip(piece.slope.iter()).map(|(at, slope)| (at, slope * radii[at] / scale));
            program.row(slopes.chain([(cost, -1.0)]), false, (value - piece.cut(&point[span.clone()])) / scale)
        };
        places.push(own.iter().map(&mut add).collect::<Vec<_>>());
    }
    let (_, multipliers) = program.solve()?;

    let shares: Vec<Vec<f64>> = places.iter().map(|own| shares(&multipliers[own[0]..][..own.len()])).collect::<Option<_>>()?;
    let mut prices: Vec<f64> = rows.iter().map(|&(row, length)| multipliers[row] * scale / length).collect();
    problem.rows().project(&mut prices);
    let (mut slope, mut slack) = (vec![0.0; radii.len()], mix.values.clone());
    for (agent, ((_, span), own)) in problem.parts().zip(&pieces.0).enumerate() {
        for (piece, &share) in own.iter().zip(&shares[agent]) {
            add_scaled(&mut slope[span.clone()], share, &piece.slope);
            slack[agent] -= share * piece.cut(&point[span.clone()]);
        }
    }
    let mut left = slope.clone();
    problem.rows().add_charges(&mut left, &prices);
    let (mut by_domain, mut unbalanced) = (0.0, 0.0);
    for ((left, (down, up)), radius) in left.iter().zip(room).zip(radii) {
        let room = if *left > 0.0 { down } else { up };
        *(if room <= *radius { &mut by_domain } else { &mut unbalanced }) += left.abs() * room.min(*radius);
    }
    let nearby = mix.cost() - slack.iter().sum::<f64>() + dot(&prices, &problem.rows().excess(point)) - by_domain - unbalanced;
    nearby.is_finite().then_some(Bound { shares, prices, slope, slack, nearby, unbalanced })
}
