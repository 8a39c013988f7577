//! A weight for each sequence.

use equipoise_solver::Metric;

use super::form::Sequences;
use super::payoffs::{Payoffs, reach};

fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|x| x.parse().ok()).unwrap_or(default)
}

pub(super) fn weights(player: usize, players: &[Sequences], payoffs: &Payoffs) -> Metric {
    let uniform: Vec<Vec<f64>> = players.iter().map(Sequences::uniform).collect();
    let strategies: Vec<&[f64]> = uniform.iter().map(Vec::as_slice).collect();
    let mut stakes = vec![0.0; players[player].len()];
    let (opp, own, up, pay, all) = (knob("OPP", 0.0), knob("OWN", 0.0), knob("UP", 0.0), knob("PAY", 1.0), knob("ALL", 1.0));
    for ((sequences, gains), chance) in payoffs.leaves().zip(&payoffs.chances) {
        stakes[sequences[player] as usize] += chance * (gains[player].abs() / chance).powf(pay) * reach(player, sequences, &strategies).powf(opp);
    }
    for choice in players[player].0.iter().rev() {
        stakes[choice.parent] += up * stakes[choice.span.clone()].iter().sum::<f64>() / choice.span.len() as f64;
    }
    let mean = stakes.iter().sum::<f64>() / stakes.len() as f64;
    let floor = knob("FLOOR", 0.01);
    Metric::diagonal(stakes.iter().zip(&uniform[player]).map(|(s, u)| ((s / mean).max(floor) / u.powf(own)).powf(all)).collect()).unwrap_or_default()
}
