//! A first weight for each sequence: what is at stake there when all play at random, over its own share of that play.
//!
//! By Schur's test this bounds the norm of the payoffs in the metrics, however chance spreads them over the leaves.

use equipoise_solver::Metric;

use super::form::Sequences;
use super::payoffs::{Payoffs, reach};

/// The least share that a sequence counts with. Random play hardly gets deep into a tree, but a solution may.
const LEAST_SHARE: f64 = 0.01;
/// The least stake, over the mean.
const LEAST_STAKE: f64 = 1e-4;

pub(super) fn weights(player: usize, players: &[Sequences], payoffs: &Payoffs) -> Metric {
    let at_random = |own: &Sequences| own.uniform().into_iter().map(|share| share.max(LEAST_SHARE)).collect();
    let shares: Vec<Vec<f64>> = players.iter().map(at_random).collect();
    let strategies: Vec<&[f64]> = shares.iter().map(Vec::as_slice).collect();
    let mut stakes = vec![0.0; players[player].len()];
    for (sequences, gains) in payoffs.leaves() {
        stakes[sequences[player] as usize] += gains[player].abs() * reach(player, sequences, &strategies);
    }
    let mean = stakes.iter().sum::<f64>() / stakes.len() as f64;
    let weight = |(stake, share): (&f64, &f64)| (stake / mean).max(LEAST_STAKE) / share;
    Metric::diagonal(stakes.iter().zip(&shares[player]).map(weight).collect()).unwrap_or_default()
}
