//! A tree's payoffs, leaf by leaf, freed of offsets and in units that the tolerances suit.

use equipoise_solver::Metric;

use super::form::Leaves;
use crate::game::scale;
use crate::norm::{self, Linear};

pub(super) struct Payoffs {
    players: usize,
    /// For each leaf and player, its sequence, and its gain times the leaf's chance.
    sequences: Vec<u32>,
    gains: Vec<f64>,
    /// A player's gain is its payoff less its offset, times its scale.
    pub offsets: Vec<f64>,
    pub scales: Vec<f64>,
    pub tolerances: Vec<Option<f64>>,
}

impl Payoffs {
    pub fn new(Leaves { chances, sequences, payoffs }: Leaves, players: usize) -> Self {
        let of = |player: usize| payoffs.iter().skip(player).step_by(players).copied();
        let offsets: Vec<f64> = (0..players).map(|player| scale::offset(of(player))).collect();
        let spread =
            |player: usize| of(player).fold(0.0, |most: f64, x| most.max((x - offsets[player]).abs()));
        let spreads: Vec<f64> = (0..players).map(spread).collect();
        let widest = spreads.iter().copied().fold(0.0, f64::max);

        // One scale for all keeps a constant-sum game monotone.
        let sum = |leaf: &[f64]| {
            leaf.iter().zip(&offsets).map(|(x, offset)| (x - offset) / players as f64).sum::<f64>()
        };
        let is_constant_sum =
            payoffs.chunks(players).all(|leaf| (sum(leaf) - sum(&payoffs)).abs() <= 1e-9 * widest);
        let common = scale::to_ordinary(widest);
        let scale = |&spread: &f64| match is_constant_sum || spread >= scale::SMALL_SHARE * widest {
            true => common,
            false => scale::power_of_two(spread, common * widest),
        };
        let scales: Vec<f64> = spreads.iter().map(scale).collect();
        let gain = |player: usize, payoff: f64| (payoff - offsets[player]) * scales[player];
        let tolerance = |player: usize| {
            let typical = scale::typical(of(player).map(|payoff| gain(player, payoff)));
            scale::tolerance(typical, scales[player] * spreads[player], common * widest)
        };
        let tolerances = (0..players).map(tolerance).collect();
        let gains = payoffs
            .iter()
            .enumerate()
            .map(|(at, &payoff)| chances[at / players] * gain(at % players, payoff));
        Self { players, sequences, gains: gains.collect(), offsets, scales, tolerances }
    }

    /// Each leaf's sequences and gains.
    pub fn leaves(&self) -> impl Iterator<Item = (&[u32], &[f64])> {
        self.sequences.chunks_exact(self.players).zip(self.gains.chunks_exact(self.players))
    }

    /// Writes what each of the player's sequences gains. `strategies` has an entry for it too, which is not read.
    pub fn expect(&self, player: usize, strategies: &[&[f64]], out: &mut [f64]) {
        out.fill(0.0);
        for (sequences, gains) in self.leaves() {
            out[sequences[player] as usize] += gains[player] * reach(player, sequences, strategies);
        }
    }

    /// A Lipschitz constant of one player's gains in another's strategy. Each comes with its size and metric.
    pub fn lipschitz(&self, own: (usize, usize, &Metric), other: (usize, usize, &Metric)) -> f64 {
        norm::spectral(
            &Pair { payoffs: self, players: [own.0, other.0], shape: (own.1, other.1) },
            own.2,
            other.2,
        )
    }
}

/// The chance that all but `player` play towards the leaf with these sequences.
pub(super) fn reach(player: usize, sequences: &[u32], strategies: &[&[f64]]) -> f64 {
    let others = sequences.iter().zip(strategies).enumerate().filter(|(other, _)| *other != player);
    others.map(|(_, (&sequence, strategy))| strategy[sequence as usize]).product()
}

/// One player's gains against another's sequences. With more players, their sizes bound whatever the rest do.
struct Pair<'a> {
    payoffs: &'a Payoffs,
    players: [usize; 2],
    shape: (usize, usize),
}

impl Pair<'_> {
    fn add(&self, [to, from]: [usize; 2], x: &[f64], out: &mut [f64]) {
        for (sequences, gains) in self.payoffs.leaves() {
            let gain = if gains.len() > 2 { gains[self.players[0]].abs() } else { gains[self.players[0]] };
            out[sequences[to] as usize] += gain * x[sequences[from] as usize];
        }
    }
}

impl Linear for Pair<'_> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn add_product(&self, x: &[f64], out: &mut [f64]) {
        self.add(self.players, x, out);
    }

    fn add_transposed(&self, y: &[f64], out: &mut [f64]) {
        self.add([self.players[1], self.players[0]], y, out);
    }
}
