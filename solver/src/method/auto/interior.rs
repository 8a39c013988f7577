//! A small dense linear program, by Mehrotra's interior-point method.
//!
//! It finds the shares a that minimise `<costs, s>` over the slacks `s = base + M a >= 0`. The dual is the same
//! problem in the multipliers `l >= 0`, with `M' l = M' costs`.

use rayon::prelude::*;

use super::cholesky::Factor;
use crate::threads::threaded;
use crate::vector::{add_all, add_scaled, dot, dots};

const MOST_STEPS: usize = 40;
/// The share of the way to the boundary that a step takes.
const DAMPING: f64 = 0.995;
/// The Tikhonov term of the normal equations, over unit columns.
const RIDGE: f64 = 1e-13;
/// The columns whose products with all others are taken together, so that they stay in cache.
const PANEL: usize = 24;
/// The numbers in M from which threads pay.
const THREADED: usize = 1 << 17;

pub(super) struct Program<'a> {
    /// The columns of M.
    pub columns: Vec<&'a [f64]>,
    pub base: Vec<f64>,
    pub costs: Vec<f64>,
}

/// The normal equations `M' D M`, factored with their columns at unit size.
struct Normal {
    factor: Factor,
    sizes: Vec<f64>,
}

impl Normal {
    fn new(columns: &[&[f64]], diagonal: &[f64]) -> Self {
        let (mut factor, mut sizes) = (Factor::default(), Vec::new());
        for panel in columns.chunks(PANEL) {
            let weigh = |column: &&[f64]| column.iter().zip(diagonal).map(|(x, d)| x * d).collect();
            let weighed: Vec<Vec<f64>> = panel.iter().map(weigh).collect();
            let weighed: Vec<&[f64]> = weighed.iter().map(Vec::as_slice).collect();
            let (so_far, with_panel) =
                (&columns[..sizes.len() + panel.len()], |column: &&[f64]| dots(&weighed, column));
            let products: Vec<Vec<f64>> = match so_far.len() * diagonal.len() >= THREADED {
                true => threaded(|| so_far.par_iter().map(with_panel).collect()),
                false => so_far.iter().map(with_panel).collect(),
            };
            for at in 0..panel.len() {
                let size = products[sizes.len()][at].sqrt();
                let row: Vec<f64> =
                    products.iter().zip(&sizes).map(|(with, other)| with[at] / size / other).collect();
                factor.push(&row, RIDGE);
                sizes.push(size);
            }
        }
        Self { factor, sizes }
    }

    fn solve(&self, mut right: Vec<f64>) -> Vec<f64> {
        let unscale =
            |values: &mut [f64]| values.iter_mut().zip(&self.sizes).for_each(|(x, size)| *x /= size);
        unscale(&mut right);
        let mut solved = self.factor.solve_lower(&right);
        self.factor.solve_upper(&mut solved);
        unscale(&mut solved);
        solved
    }
}

/// The longest step, up to 1, that keeps `values` above zero.
fn longest(values: &[f64], changes: &[f64]) -> f64 {
    let falling = values.iter().zip(changes).filter(|(_, change)| **change < 0.0);
    falling.map(|(value, change)| -DAMPING * value / change).fold(1.0, f64::min)
}

impl Program<'_> {
    /// `from + M shares`.
    fn moved(&self, from: &[f64], shares: &[f64]) -> Vec<f64> {
        let mut moved = from.to_vec();
        add_all(&mut moved, &shares.iter().copied().zip(self.columns.iter().copied()).collect::<Vec<_>>());
        moved
    }

    /// Sets out from `base` and `costs`, which have no entry below zero, plus each row's `margins`. Returns the slacks and the
    /// multipliers once the duality gap is `enough`, or none if rounding keeps it from that.
    pub fn solve(&self, margins: impl Fn(usize) -> [f64; 2], enough: f64) -> Option<[Vec<f64>; 2]> {
        let (rows, mut shares) = (self.base.len(), vec![0.0; self.columns.len()]);
        let each = |entry: &dyn Fn(usize) -> f64| (0..rows).map(entry).collect::<Vec<f64>>();
        let mut slacks = each(&|at| self.base[at] + margins(at)[0]);
        let mut duals = each(&|at| self.costs[at] + margins(at)[1]);
        for _ in 0..MOST_STEPS {
            let gap = dot(&slacks, &duals);
            if gap <= enough || gap.is_nan() {
                return (gap <= enough).then_some([slacks, duals]);
            }
            let ratios = each(&|at| duals[at] / slacks[at]);
            let normal = Normal::new(&self.columns, &ratios);
            let lack = self.moved(&each(&|at| self.base[at] - slacks[at]), &shares);
            // Newton's step towards these products of slack and multiplier.
            let towards = |aims: Vec<f64>| {
                let pull = each(&|at| aims[at] / slacks[at] - ratios[at] * lack[at] - self.costs[at]);
                let of_shares = normal.solve(dots(&self.columns, &pull));
                let of_slacks = self.moved(&lack, &of_shares);
                let of_duals = each(&|at| aims[at] / slacks[at] - duals[at] - ratios[at] * of_slacks[at]);
                let lengths = (longest(&slacks, &of_slacks), longest(&duals, &of_duals));
                (of_shares, of_slacks, of_duals, lengths)
            };
            let (_, of_slacks, of_duals, (primal, dual)) = towards(vec![0.0; rows]);
            let left = dot(
                &each(&|at| slacks[at] + primal * of_slacks[at]),
                &each(&|at| duals[at] + dual * of_duals[at]),
            );
            let centre = (left / gap).powi(3) * gap / rows as f64;
            let (of_shares, of_slacks, of_duals, (primal, dual)) =
                towards(each(&|at| centre - of_slacks[at] * of_duals[at]));
            add_scaled(&mut shares, primal, &of_shares);
            add_scaled(&mut slacks, primal, &of_slacks);
            add_scaled(&mut duals, dual, &of_duals);
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_vertex_is_found_also_with_a_column_twice() {
        // The most of 3 x + 5 y with x <= 4, 2 y <= 12 and 3 x + 2 y <= 18 is at (2, 6).
        let (x, y) = ([1.0, 0.0, -1.0, 0.0, -3.0], [0.0, 1.0, 0.0, -2.0, -2.0]);
        for columns in [vec![&x[..], &y], vec![&x, &y, &x]] {
            let (base, costs) = (vec![0.0, 0.0, 4.0, 12.0, 18.0], vec![0.0, 0.0, 3.0, 2.5, 0.0]);
            let program = Program { columns, base, costs };
            let [slacks, duals] = program.solve(|_| [1.0; 2], 1e-10).unwrap();
            assert!(crate::vector::distance(&slacks, &[2.0, 6.0, 2.0, 0.0, 0.0]) < 1e-8, "{slacks:?}");
            assert!(crate::vector::distance(&duals, &[0.0, 0.0, 0.0, 1.5, 1.0]) < 1e-8, "{duals:?}");
        }
    }
}
