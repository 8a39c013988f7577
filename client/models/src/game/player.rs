//! One player's payoffs, arranged for its gradient and freed of offsets.

use equipoise_solver::Metric;
use equipoise_solver::vector::{add_scaled, dot};

use crate::norm::{self, Linear};

/// Against each profile of the others, a player's payoffs have their median taken off. That changes no
/// best response, and keeps a large offset from swamping the differences that decide the game.
pub(super) struct Player {
    pub(super) strategies: usize,
    /// For each profile of the others, the last of them varying fastest: a gain for each own strategy.
    gains: Vec<f64>,
    /// What was taken off, times `shrink`.
    medians: Vec<f64>,
    shrink: f64,
    /// Gains are in the user's units times this.
    pub(super) scale: f64,
}

impl Player {
    /// `payoffs` has the given shape. They are first multiplied by `shrink`, to keep differences finite.
    pub(super) fn new(payoffs: &[f64], shape: &[usize], position: usize, shrink: f64) -> Self {
        let (strategies, inner) = (shape[position], shape[position + 1..].iter().product::<usize>());
        let (mut gains, mut medians) = (Vec::with_capacity(payoffs.len()), Vec::new());
        let mut sorted = Vec::new();
        for (outer, k) in
            payoffs.chunks(strategies * inner).flat_map(|outer| (0..inner).map(move |k| (outer, k)))
        {
            let first = gains.len();
            gains.extend(outer[k..].iter().step_by(inner).map(|payoff| shrink * payoff));
            gains[first..].clone_into(&mut sorted);
            let median = *sorted.select_nth_unstable_by(strategies / 2, f64::total_cmp).1;
            gains[first..].iter_mut().for_each(|gain| *gain -= median);
            medians.push(median);
        }
        Self { strategies, gains, medians, shrink, scale: shrink }
    }

    pub(super) fn rescale(&mut self, factor: f64) {
        if factor != 1.0 {
            self.gains.iter_mut().for_each(|gain| *gain *= factor);
            self.scale *= factor;
        }
    }

    /// The gain of a strategy against a profile of the others.
    pub(super) fn gain(&self, strategy: usize, profile: usize) -> f64 {
        self.gains[profile * self.strategies + strategy]
    }

    /// The size of the largest gain.
    pub(super) fn spread(&self) -> f64 {
        self.gains.iter().fold(0.0, |most, gain| most.max(gain.abs()))
    }

    pub(super) fn all_gains(&self) -> impl Iterator<Item = f64> {
        self.gains.iter().copied()
    }

    /// Writes the expected gain of each strategy, given the chance of each profile of the others.
    pub(super) fn expect(&self, chances: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (&chance, gains) in
            chances.iter().zip(self.gains.chunks(self.strategies)).filter(|(c, _)| **c != 0.0)
        {
            add_scaled(out, chance, gains);
        }
    }

    /// The expected payoff of a mixed strategy, and what the best response adds, in the user's units.
    pub(super) fn value_and_regret(&self, own: &[f64], chances: &[f64]) -> (f64, f64) {
        let mut gains = vec![0.0; self.strategies];
        self.expect(chances, &mut gains);
        let best = gains.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let regret: f64 = own.iter().zip(&gains).map(|(share, gain)| share * (best - gain)).sum();
        // Chances add up to 1 only to rounding, which must not multiply an offset.
        let base =
            chances.iter().zip(&self.medians).max_by(|a, b| a.0.total_cmp(b.0)).map_or(0.0, |(_, &m)| m);
        let rest: f64 =
            chances.iter().zip(&self.medians).map(|(chance, median)| chance * (median - base)).sum();
        ((base + (rest + dot(own, &gains) / (self.scale / self.shrink))) / self.shrink, regret / self.scale)
    }

    /// The Lipschitz constant of the expected gains in the strategy of the `other`-th of the others,
    /// who have these `sizes`. It is greatest where all the rest play pure strategies.
    pub(super) fn lipschitz(&self, sizes: &[usize], other: usize, own: &Metric, theirs: &Metric) -> f64 {
        let (rows, columns) = (sizes[other], self.strategies);
        let stride = sizes[other + 1..].iter().product::<usize>() * columns;
        let starts = self
            .gains
            .chunks(rows * stride)
            .flat_map(|outer| (0..stride).step_by(columns).map(|at| &outer[at..]));
        starts
            .map(|gains| norm::spectral(&Slice { gains, rows, columns, stride }, theirs, own))
            .fold(0.0, f64::max)
    }
}

/// Writes the chance of each profile of these mixed strategies, the last varying fastest.
pub(super) fn joint_chances(strategies: &[&[f64]], chances: &mut Vec<f64>) {
    chances.clear();
    chances.push(1.0);
    for strategy in strategies.iter().rev() {
        let known = chances.len();
        (1..strategy.len()).for_each(|_| chances.extend_from_within(..known));
        for (part, share) in chances.chunks_mut(known).zip(*strategy) {
            part.iter_mut().for_each(|chance| *chance *= share);
        }
    }
}

/// The gains against one other player, with a row for each of that player's strategies.
struct Slice<'a> {
    gains: &'a [f64],
    rows: usize,
    columns: usize,
    stride: usize,
}

impl Linear for Slice<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    fn add_product(&self, x: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(self.gains.chunks(self.stride))
            .for_each(|(y, row)| *y += dot(&row[..self.columns], x));
    }

    fn add_transposed(&self, y: &[f64], out: &mut [f64]) {
        y.iter()
            .zip(self.gains.chunks(self.stride))
            .for_each(|(&y, row)| add_scaled(out, y, &row[..self.columns]));
    }
}
