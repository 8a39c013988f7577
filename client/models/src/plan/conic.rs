//! One solve of a party's model by Clarabel. Its answer is measured against the model, and never taken on trust.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, NonnegativeConeT, SolverStatus, ZeroConeT};
use equipoise_solver::solve_conic;
use equipoise_solver::vector::dot;

use crate::read::program::Program;

/// A point that breaks no row by more than this share of its terms needs no second try, if its slack is as small.
const EXACT: f64 = 1e-9;
/// One that breaks a row by more than this is of no use.
const FEASIBLE: f64 = 5e-7;
/// So is one whose cut is tilted by more than this: it may have run off without end.
const STATIONARY: f64 = 1e-3;
/// A slope that differs from its charge by more than this share has a margin.
const THIN: f64 = 1e-7;
/// Clarabel's tolerances. An error of a proposal's cost is a floor under the plan's.
const TOLERANCE: f64 = 1e-11;
const SCALING_PASSES: usize = 8;

/// What a row of the conic form stands for.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Row(usize),
    Bound(usize),
}

/// `entries' x <= side`, or `=`.
struct Row {
    entries: Vec<(usize, f64)>,
    side: f64,
    is_equality: bool,
    /// The size of its terms where each column is at its unit.
    unit: f64,
    origin: Origin,
}

type Prices<'a> = Vec<(&'a Row, f64)>;

/// A model as a cost to minimise, under rows that include its bounds.
pub(super) struct Conic {
    linear: Vec<f64>,
    quadratic: Vec<(usize, usize, f64)>,
    constant: f64,
    bounds: Vec<(f64, f64)>,
    rows: Vec<Row>,
    /// A likely size of each column.
    pub units: Vec<f64>,
}

/// How a solve treats one shared column.
#[derive(Clone, Copy)]
pub(super) struct Hold {
    pub column: usize,
    /// Near where the column will be.
    pub around: f64,
    /// The cost gains `charge * step + weight / 2 * step^2`, for the step from `around`. An infinite weight fixes it.
    pub charge: f64,
    pub weight: f64,
}

#[derive(Clone)]
pub(super) struct Solved {
    pub point: Vec<f64>,
    /// The cost, with what the point gains by breaking rows.
    pub value: f64,
    /// For each held column, the slope of a cut that lies `slack` below the value.
    pub slope: Vec<f64>,
    pub slack: f64,
    /// The larger of the violation and the slack, each over its terms.
    error: f64,
}

pub(super) enum Unsolved {
    /// The rows that can't all hold, the weightiest first.
    Infeasible(Vec<Origin>),
    /// The column that moves most while the cost falls without end.
    Unbounded(usize),
    Inexact,
}

/// The geometric mean of the sizes that are not zero.
fn typical(values: impl Iterator<Item = f64>) -> Option<f64> {
    let logs: Vec<f64> = values.filter(|value| value.is_normal()).map(|value| value.abs().ln()).collect();
    (!logs.is_empty()).then(|| (logs.iter().sum::<f64>() / logs.len() as f64).exp())
}

/// Ruiz's scaling, under which each row and column has a largest entry near 1, and then the usual bound is too.
fn units(program: &Program) -> Vec<f64> {
    let (mut of_rows, mut units) = (vec![1.0; program.rows.len()], vec![1.0; program.columns.len()]);
    for _ in 0..SCALING_PASSES {
        let mut largest = [vec![0.0_f64; of_rows.len()], vec![0.0; units.len()]];
        for &(row, column, value) in &program.entries {
            let size = value.abs() * units[column] * of_rows[row];
            (largest[0][row], largest[1][column]) = (largest[0][row].max(size), largest[1][column].max(size));
        }
        let scales = of_rows.iter_mut().chain(&mut units).zip(largest.iter().flatten());
        scales.filter(|(_, size)| size.is_normal()).for_each(|(scale, size)| *scale /= size.sqrt());
    }
    let sides = [&program.row_lower, &program.row_upper]
        .map(|sides| sides.iter().zip(&of_rows).map(|(side, scale)| side * scale));
    let bounds = [&program.lower, &program.upper]
        .map(|bounds| bounds.iter().zip(&units).map(|(bound, unit)| bound / unit));
    let sorted = |sizes: &mut dyn Iterator<Item = f64>| {
        let mut sizes: Vec<f64> = sizes.filter(|size| size.is_normal()).map(f64::abs).collect();
        sizes.sort_by(f64::total_cmp);
        sizes.get(sizes.len().saturating_sub(1) / 2).copied()
    };
    // A huge bound often stands for none, so the sides of the rows come first.
    let usual = sorted(&mut sides.into_iter().flatten())
        .or(sorted(&mut bounds.into_iter().flatten()).map(|size| size.min(1e6)));
    units.iter().map(|unit| unit * usual.unwrap_or(1.0)).collect()
}

impl Conic {
    pub fn new(program: &Program) -> Self {
        let (sign, units) = (if program.maximize { -1.0 } else { 1.0 }, units(program));
        let mut entries = vec![Vec::new(); program.rows.len()];
        program.entries.iter().for_each(|&(row, column, value)| entries[row].push((column, value)));
        let of_rows = entries
            .into_iter()
            .enumerate()
            .map(|(at, entries)| (entries, program.row_lower[at], program.row_upper[at], Origin::Row(at)));
        let of_bounds = (0..units.len())
            .map(|at| (vec![(at, 1.0)], program.lower[at], program.upper[at], Origin::Bound(at)));
        let mut rows = Vec::new();
        for (entries, lower, upper, origin) in of_rows.chain(of_bounds) {
            let unit = entries
                .iter()
                .map(|&(column, value)| value.abs() * units[column])
                .reduce(f64::max)
                .unwrap_or(1.0);
            if lower.is_finite() && lower != upper {
                let entries = entries.iter().map(|&(column, value)| (column, -value)).collect();
                rows.push(Row { entries, side: -lower, is_equality: false, unit, origin });
            }
            if upper.is_finite() {
                rows.push(Row { entries, side: upper, is_equality: lower == upper, unit, origin });
            }
        }
        rows.sort_by_key(|row| !row.is_equality);
        Self {
            linear: program.linear.iter().map(|cost| sign * cost).collect(),
            quadratic: program.quadratic.iter().map(|&(i, j, value)| (i, j, sign * value)).collect(),
            constant: sign * program.constant,
            bounds: program.lower.iter().copied().zip(program.upper.iter().copied()).collect(),
            rows,
            units,
        }
    }

    pub fn quadratic(&self) -> &[(usize, usize, f64)] {
        &self.quadratic
    }

    fn gradient(&self, x: &[f64]) -> Vec<f64> {
        let mut gradient = self.linear.clone();
        for &(i, j, value) in &self.quadratic {
            gradient[i] += value * x[j];
            gradient[j] += if i == j { 0.0 } else { value * x[i] };
        }
        gradient
    }

    pub fn cost(&self, x: &[f64]) -> f64 {
        self.constant + 0.5 * (dot(&self.linear, x) + dot(&self.gradient(x), x))
    }

    /// What a move of one column by its unit typically costs.
    pub fn usual_cost(&self) -> f64 {
        typical(self.gradient(&self.units).iter().zip(&self.units).map(|(slope, unit)| slope * unit))
            .unwrap_or(1.0)
    }

    /// The most by which `x` breaks a row, over the size of its terms.
    pub fn violation(&self, x: &[f64]) -> f64 {
        let of_row = |row: &Row| {
            let size: f64 = row.entries.iter().map(|&(column, value)| (value * x[column]).abs()).sum();
            (if row.is_equality { row.room(x).abs() } else { -row.room(x) }) / (size + row.unit.min(1.0))
        };
        self.rows.iter().map(of_row).fold(0.0, f64::max)
    }

    /// `x` with the values that only an interior point keeps off a bound, or off zero, put there.
    pub fn tidied(&self, x: &[f64]) -> Vec<f64> {
        let tidy = |((&x, &(lower, upper)), unit): ((&f64, &(f64, f64)), &f64)| {
            let is_near = |to: &f64| (x - to).abs() <= 10.0 * EXACT * unit.max(x.abs());
            let rounded = format!("{x:.10e}").parse().unwrap_or(x);
            [lower, upper, 0.0].into_iter().find(is_near).unwrap_or(rounded).clamp(lower, upper) + 0.0
        };
        let tidied: Vec<f64> = x.iter().zip(&self.bounds).zip(&self.units).map(tidy).collect();
        let is_as_good = self.violation(&tidied) <= self.violation(x).max(100.0 * EXACT)
            && (self.cost(&tidied) - self.cost(x)).abs()
                <= 10.0 * EXACT * self.cost(x).abs().max(self.usual_cost());
        if is_as_good { tidied } else { x.to_vec() }
    }

    /// The best of several tries.
    pub fn solve(&self, holds: &[Hold]) -> Result<Solved, Unsolved> {
        // A point far beyond the model's own sizes sets the scale.
        let reach = |column: usize, distance: f64| 1e-3 * distance.abs() / self.units[column];
        let far = holds.iter().map(|hold| reach(hold.column, hold.around)).fold(1.0, f64::max);
        let near = self.solve_within(holds, far)?;
        // So does a step that is still to go. A thin margin under a faint pull is lost in Clarabel's regularisation.
        let to_go = |(hold, slope): (&Hold, &f64)| {
            let left = slope + hold.charge + hold.weight * (near.point[hold.column] - hold.around);
            (left.abs() > THIN * hold.charge.abs()).then(|| reach(hold.column, left / hold.weight))
        };
        let further = holds.iter().zip(&near.slope).filter_map(to_go).fold(0.0, f64::max);
        let held_cost = |solved: &Solved| {
            let of = |hold: &Hold| {
                let step = solved.point[hold.column] - hold.around;
                step * (hold.charge + 0.5 * hold.weight * step)
            };
            solved.value + holds.iter().map(of).sum::<f64>()
        };
        let is_better = |other: &Solved| {
            other.error <= near.error.max(EXACT) && held_cost(other) + near.slack < held_cost(&near)
        };
        let other = (further > far).then(|| self.solve_within(holds, further).ok()).flatten();
        Ok(other.filter(is_better).unwrap_or(near))
    }

    /// Solves at the scale of `far` times the columns' units.
    fn solve_within(&self, holds: &[Hold], far: f64) -> Result<Solved, Unsolved> {
        let exact = DefaultSettings {
            verbose: false,
            max_threads: 1,
            tol_gap_abs: TOLERANCE,
            tol_gap_rel: TOLERANCE,
            tol_feas: TOLERANCE,
            ..DefaultSettings::default()
        };
        // Under a huge pull a feasible model can pass for infeasible, and under a faint one for unbounded.
        let trusting = DefaultSettings {
            tol_infeas_rel: 0.0,
            reduced_tol_infeas_rel: 0.0,
            iterative_refinement_abstol: 1e-15,
            iterative_refinement_reltol: 1e-15,
            iterative_refinement_stop_ratio: 1.5,
            ..exact.clone()
        };
        // Each try is its settings, and whether it refines the point of the one before.
        let tries = [
            (exact.clone(), false),
            (exact, true),
            (DefaultSettings { static_regularization_constant: 1e-11, ..trusting.clone() }, false),
            (DefaultSettings { equilibrate_enable: false, max_step_fraction: 0.9, ..trusting }, true),
        ];
        let mut first = vec![0.0; self.units.len()];
        holds.iter().for_each(|hold| first[hold.column] = hold.around);
        let (mut best, mut last) = (Err::<Solved, _>(Unsolved::Inexact), None);
        for (settings, refines) in tries {
            let (around, reach) = match last.take().filter(|_| refines) {
                Some(point) => (point, 1.0),
                None => (first.clone(), far),
            };
            let next = self.solve_once(holds, &around, reach, settings).and_then(|(point, prices)| {
                self.measure(holds, last.insert(point), &prices).ok_or(Unsolved::Inexact)
            });
            best = match (best, next) {
                (Ok(old), Ok(new)) => Ok(if new.error < old.error { new } else { old }),
                (Err(Unsolved::Inexact), new) | (_, new @ Ok(_)) => new,
                (old, Err(_)) => old,
            };
            if best.as_ref().is_ok_and(|solved| solved.error <= EXACT) {
                break;
            }
        }
        best
    }

    /// Solves for the step from `around`, in `reach` times the columns' units. Returns the point and the rows' prices.
    fn solve_once(
        &self,
        holds: &[Hold],
        around: &[f64],
        reach: f64,
        settings: DefaultSettings<f64>,
    ) -> Result<(Vec<f64>, Prices<'_>), Unsolved> {
        let size = around.len();
        let mut units: Vec<f64> = self.units.iter().map(|unit| unit * reach).collect();
        let (mut linear, mut quadratic) = (self.gradient(around), self.quadratic.clone());
        for hold in holds {
            if hold.weight.is_finite() {
                linear[hold.column] += hold.charge + hold.weight * (around[hold.column] - hold.around);
                quadratic.push((hold.column, hold.column, hold.weight));
            } else {
                units[hold.column] = 0.0;
            }
        }
        linear.iter_mut().zip(&units).for_each(|(cost, unit)| *cost *= unit);
        quadratic.iter_mut().for_each(|(i, j, value)| *value *= units[*i] * units[*j]);
        let largest = linear.iter().fold(0.0, |most: f64, cost| most.max(cost.abs()));
        let of_linear = typical(linear.iter().copied()).map(|usual| usual.max(1e-4 * largest));
        let cost = of_linear.or(typical(quadratic.iter().map(|entry| entry.2))).unwrap_or(1.0);
        linear.iter_mut().for_each(|value| *value /= cost);
        // A fixed column has no entries left, so it needs a cost to rest at.
        let resting = (0..size).filter(|&at| units[at] == 0.0).map(|at| (at, at, 1.0));
        let quadratic = matrix(
            (size, size),
            quadratic.into_iter().map(|(i, j, value)| (i, j, value / cost)).chain(resting),
        );

        let is_open =
            |row: &&Row| row.entries.is_empty() || row.entries.iter().any(|entry| units[entry.0] != 0.0);
        let rows: Vec<&Row> = self.rows.iter().filter(is_open).collect();
        // A side far beyond the terms would spoil Clarabel's measure of feasibility, so its row is scaled down.
        let lengths: Vec<f64> =
            rows.iter().map(|row| (row.unit * reach).max(1e-3 * row.room(around).abs())).collect();
        let sides: Vec<f64> =
            rows.iter().zip(&lengths).map(|(row, length)| row.room(around) / length).collect();
        let entries = rows
            .iter()
            .enumerate()
            .flat_map(|(at, row)| row.entries.iter().map(move |&(column, value)| (at, column, value)));
        let entries = matrix(
            (rows.len(), size),
            entries.map(|(at, column, value)| (at, column, value * units[column] / lengths[at])),
        );
        let equalities = rows.iter().filter(|row| row.is_equality).count();
        let cones = [ZeroConeT(equalities), NonnegativeConeT(rows.len() - equalities)];
        if ![&linear, &sides, &quadratic.nzval, &entries.nzval].iter().all(|part| dot(part, part).is_finite())
        {
            return Err(Unsolved::Inexact);
        }
        let solution =
            solve_conic(&quadratic, &linear, &entries, &sides, &cones, settings).ok_or(Unsolved::Inexact)?;

        let (steps, multipliers) = (&solution.x, &solution.z);
        match solution.status {
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Err(
                Unsolved::Infeasible(weightiest(multipliers).into_iter().map(|at| rows[at].origin).collect()),
            ),
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Err(weightiest(steps)
                .first()
                .map_or(Unsolved::Inexact, |&column| Unsolved::Unbounded(column))),
            _ => {
                let value = |at: usize| {
                    Some(around[at] + units[at] * steps[at])
                        .filter(|x| x.abs() > TOLERANCE * self.units[at] || x.is_nan())
                };
                let point =
                    (0..size).map(|at| value(at).unwrap_or(0.0).clamp(self.bounds[at].0, self.bounds[at].1));
                let prices = rows
                    .iter()
                    .zip(multipliers)
                    .zip(&lengths)
                    .map(|((&row, z), length)| (row, z * cost / length));
                Ok((point.collect(), prices.collect()))
            }
        }
    }

    /// For any prices, the Lagrangian lies below the cost on the feasible set, so its tangent is a cut.
    fn measure(&self, holds: &[Hold], point: &[f64], prices: &Prices<'_>) -> Option<Solved> {
        let (mut slope, mut unpaid, mut gained) = (self.gradient(point), 0.0, 0.0);
        let mut terms: f64 = slope.iter().zip(point).map(|(slope, x)| (slope * x).abs()).sum();
        for &(row, price) in prices {
            let price = if row.is_equality { price } else { price.max(0.0) };
            row.entries.iter().for_each(|&(column, value)| slope[column] += price * value);
            let worth = price * row.room(point);
            *(if worth > 0.0 { &mut unpaid } else { &mut gained }) += worth.abs();
        }
        let held: Vec<f64> = holds.iter().map(|hold| std::mem::take(&mut slope[hold.column])).collect();
        terms += holds.iter().map(|hold| (hold.charge * point[hold.column]).abs()).sum::<f64>();
        // The cut should be flat in the private columns. What is left of its slope counts over their sizes.
        let tilt: f64 = slope
            .iter()
            .zip(point)
            .zip(&self.units)
            .map(|((slope, x), unit)| slope.abs() * x.abs().max(*unit))
            .sum();
        let (value, slack, violation) = (self.cost(point) + gained, unpaid + tilt, self.violation(point));
        let error = violation.max(slack / terms.max(self.usual_cost()));
        let is_usable = violation <= FEASIBLE
            && tilt <= STATIONARY * terms.max(self.usual_cost())
            && (value + error + dot(&held, &held) + dot(point, point)).is_finite();
        is_usable.then_some(Solved { point: point.to_vec(), value, slope: held, slack, error })
    }
}

impl Row {
    fn room(&self, x: &[f64]) -> f64 {
        self.side - self.entries.iter().map(|&(column, value)| value * x[column]).sum::<f64>()
    }
}

fn matrix((height, width): (usize, usize), entries: impl Iterator<Item = (usize, usize, f64)>) -> CscMatrix {
    let (rows, columns, values): (Vec<_>, _, _) = entries.filter(|entry| entry.2 != 0.0).collect();
    if rows.is_empty() {
        CscMatrix::zeros((height, width))
    } else {
        CscMatrix::new_from_triplets(height, width, rows, columns, values)
    }
}

/// The positions of the entries of a certificate that are not its zeros, the largest first.
fn weightiest(certificate: &[f64]) -> Vec<usize> {
    let largest = certificate.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let mut positions: Vec<usize> =
        (0..certificate.len()).filter(|&at| certificate[at].abs() > 1e-3 * largest).collect();
    positions.sort_by(|&a, &b| certificate[b].abs().total_cmp(&certificate[a].abs()));
    positions
}
