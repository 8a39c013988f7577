//! The upper model's problem: the cheapest mix of each agent's points, under an augmented Lagrangian.
//!
//! With z the mix and u a point that meets the shared constraints, it minimises
//! `cost(z) + <charges, z - u> + |z - u|^2 / 2`, in the norm of the penalty.

use super::pieces::Pieces;
use super::program::{Program, shares};
use crate::problem::Problem;
use crate::vector::{difference, dot, norm};

const TOLERANCE: f64 = 1e-9;
/// A piece is far if it is this many times further off than the nearest.
const FAR: f64 = 1e2;

pub(crate) struct Master {
    pub shares: Vec<Vec<f64>>,
    /// The point u.
    pub agreed: Vec<f64>,
    pub prices: Vec<f64>,
}

/// Adds the shared constraints on `around + units * variables`, which are the program's first, as rows of length 1.
/// Returns each row's index and length.
pub(super) fn add_constraints(
    program: &mut Program,
    problem: &Problem,
    around: &[f64],
    units: &[f64],
) -> Vec<(usize, f64)> {
    let (rows, excess) = (problem.rows(), problem.rows().excess(around));
    let add = |(row, entries): (usize, sprs::CsVecView<'_, f64>)| {
        let scaled: Vec<f64> = entries.iter().map(|(at, entry)| entry * units[at]).collect();
        let length = norm(&scaled).max(f64::MIN_POSITIVE);
        let entries = entries.indices().iter().zip(scaled).map(|(at, entry)| (*at, entry / length));
        (program.row(entries, rows.equality[row], -excess[row] / length), length)
    };
    rows.matrix.outer_iterator().enumerate().map(add).collect()
}

/// The penalty on disagreement: `stiffness` times the `weights`.
pub(crate) struct Penalty<'a> {
    pub weights: &'a [f64],
    pub stiffness: f64,
    /// The squared length, under the weights, of a point of the usual size.
    pub usual: f64,
}

/// Solves the master, working in steps from `around`, which is near the answer.
pub(crate) fn solve(
    problem: &Problem,
    pieces: &Pieces,
    charges: &[f64],
    penalty: &Penalty<'_>,
    around: &[f64],
) -> Option<Master> {
    // Each piece's step and its charged cost, over the least of its agent's.
    let (mut columns, mut scale, mut size) = (Vec::new(), 0.0, 0.0);
    for ((_, span), own) in problem.parts().zip(&pieces.0) {
        let steps: Vec<Vec<f64>> =
            own.iter().map(|piece| difference(&piece.point, &around[span.clone()])).collect();
        let costs: Vec<f64> = own
            .iter()
            .zip(&steps)
            .map(|(piece, step)| piece.value + dot(step, &charges[span.clone()]))
            .collect();
        let least = costs.iter().copied().fold(f64::INFINITY, f64::min);
        let newest = steps
            .last()?
            .iter()
            .zip(&penalty.weights[span])
            .map(|(step, weight)| weight * step * step)
            .sum::<f64>();
        (scale, size) = (scale + costs.last()? - least + newest, size + least.abs());
        columns.push((steps, costs.iter().map(|cost| cost - least).collect::<Vec<_>>()));
    }
    // What the newest proposals could change is the scale at which the answer must be exact. Far ones must not set it,
    // and nor must the stiffness, or the plan is lost in the program's rounding.
    let scale = if penalty.usual > 0.0 { scale.min(penalty.usual) } else { scale };
    let scale = scale.max(1e3 * f64::EPSILON * size).max(f64::MIN_POSITIVE.sqrt());
    let units: Vec<f64> = penalty.weights.iter().map(|weight| (scale / weight).sqrt()).collect();
    let give = penalty.stiffness.sqrt().recip();

    let mut program = Program::default();
    for (charge, unit) in charges.iter().zip(&units) {
        program.variable(-charge * unit / scale, 0.0);
    }
    let rows = add_constraints(&mut program, problem, around, &units);
    let mut places = Vec::new();
    for ((_, span), (steps, costs)) in problem.parts().zip(&columns) {
        // A far or dear piece can only have a small share, so that is the unit of its variable.
        let length = |(step, cost): (&Vec<f64>, &f64)| {
            step.iter()
                .zip(&units[span.clone()])
                .fold((cost / scale).max(1.0), |most, (step, unit)| most.max(step.abs() / unit))
        };
        let lengths: Vec<f64> = steps.iter().zip(costs).map(length).collect();
        let nearest = lengths.iter().copied().fold(f64::INFINITY, f64::min);
        let column = |(cost, length): (&f64, f64)| {
            let unit = (FAR * nearest / length).min(1.0);
            (program.variable(cost * unit / scale, 0.0), unit)
        };
        let own: Vec<(usize, f64)> = costs.iter().zip(lengths).map(column).collect();
        for (local, at) in span.enumerate() {
            let apart = program.variable(0.0, 1.0);
            let mixed =
                own.iter().zip(steps).map(|(&(share, unit), step)| (share, unit * step[local] / units[at]));
            program.row(mixed.chain([(at, -1.0), (apart, -give)]), true, 0.0);
        }
        program.row(own.iter().copied(), true, 1.0);
        own.iter().for_each(|&(share, _)| _ = program.row([(share, -1.0)], false, 0.0));
        places.push(own);
    }
    let (x, multipliers) = program.solve(TOLERANCE)?;
    let mut prices: Vec<f64> = rows.iter().map(|&(row, length)| multipliers[row] * scale / length).collect();
    problem.rows().project(&mut prices);
    Some(Master {
        shares: places
            .iter()
            .map(|own| shares(&own.iter().map(|&(at, unit)| unit * x[at]).collect::<Vec<_>>()))
            .collect::<Option<_>>()?,
        agreed: (0..problem.size()).map(|at| around[at] + units[at] * x[at]).collect(),
        prices,
    })
}
