//! The units in which a game is solved. Scaling a player's payoffs changes no equilibrium.
//!
//! Payoffs keep the user's units unless the tolerances would then mean nothing: when all are tiny or
//! huge, or when one player's are far smaller than another's.

use std::ops::RangeInclusive;

use super::player::Player;

/// Differences of payoffs that the default tolerances suit, and whose squares are far from overflow.
const ORDINARY: RangeInclusive<f64> = 1e-4..=1e30;
/// Outside a constant-sum game, a player with a smaller share of the largest spread is scaled up.
pub(crate) const SMALL_SHARE: f64 = 1.0 / 64.0;
/// The session's threshold follows the largest payoffs. A player whose typical gains are below this share
/// of them also gets a tolerance of its own, so that one huge payoff can't hide the rest of the game.
const HIDDEN_SHARE: f64 = 1e-3;

/// That tolerance, for a player with this spread in a game whose `widest` is given.
pub(crate) fn tolerance(typical: Option<f64>, spread: f64, widest: f64) -> Option<f64> {
    typical
        .filter(|&typical| typical < HIDDEN_SHARE * widest)
        .map(|typical| (1e-5 * typical).max(1e-14 * spread))
}

/// The size of a gain that matters: the lower quartile of those that are not zero.
pub(crate) fn typical(gains: impl Iterator<Item = f64>) -> Option<f64> {
    let mut sizes: Vec<f64> = gains.filter(|&gain| gain != 0.0).map(f64::abs).collect();
    let quartile = sizes.len().checked_sub(1)? / 4;
    Some(*sizes.select_nth_unstable_by(quartile, f64::total_cmp).1)
}

/// What to take off payoffs so that it does not swamp their differences: their median, if they all have one sign.
pub(crate) fn offset(payoffs: impl Iterator<Item = f64>) -> f64 {
    let mut payoffs: Vec<f64> = payoffs.collect();
    let half = payoffs.len() / 2;
    let has_one_sign = payoffs.iter().all(|&x| x >= 0.0) || payoffs.iter().all(|&x| x <= 0.0);
    if has_one_sign && !payoffs.is_empty() {
        *payoffs.select_nth_unstable_by(half, f64::total_cmp).1
    } else {
        0.0
    }
}

/// All the players of a game whose payoffs are in one place.
pub(super) fn together(payoffs: &[Vec<f64>], shape: &[usize]) -> Vec<Player> {
    let largest = payoffs.iter().map(|own| magnitude(own)).fold(0.0, f64::max);
    let shrink = shrink(largest);
    let mut players: Vec<_> =
        payoffs.iter().enumerate().map(|(at, own)| Player::new(own, shape, at, shrink)).collect();
    let widest = |players: &[Player]| players.iter().map(Player::spread).fold(0.0, f64::max);
    let spread = widest(&players);

    // One scale for all keeps a constant-sum game monotone.
    let sum =
        |profile: usize| payoffs.iter().map(|own| shrink * own[profile] / payoffs.len() as f64).sum::<f64>();
    let noise = (4.0 * f64::EPSILON * shrink * largest).min(1e-3 * spread);
    let is_constant_sum = (0..payoffs[0].len()).all(|profile| (sum(profile) - sum(0)).abs() <= noise);
    if !is_constant_sum {
        if let Some(ratio) = opposition(&players) {
            players[usize::from(ratio > 1.0)].rescale(ratio.max(1.0 / ratio));
        } else {
            for player in players.iter_mut().filter(|player| player.spread() < SMALL_SHARE * spread) {
                player.rescale(power_of_two(player.spread(), spread));
            }
        }
    }
    let factor = to_ordinary(widest(&players));
    players.iter_mut().for_each(|player| player.rescale(factor));
    players
}

/// A player who knows only its own payoffs. It scales by their range, which both players of a
/// constant-sum game share.
pub(super) fn alone(payoffs: &[f64], shape: &[usize], position: usize) -> Player {
    let shrink = shrink(magnitude(payoffs));
    let (low, high) = payoffs.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
    let mut player = Player::new(payoffs, shape, position, shrink);
    player.rescale(to_ordinary(shrink * high - shrink * low));
    if player.spread() < 1e-3 * ORDINARY.start() {
        player.rescale(to_ordinary(player.spread()));
    }
    player
}

fn magnitude(payoffs: &[f64]) -> f64 {
    payoffs.iter().fold(0.0, |most, payoff| most.max(payoff.abs()))
}

fn shrink(largest: f64) -> f64 {
    if largest > 1e300 { 1.0 / 16.0 } else { 1.0 }
}

pub(crate) fn to_ordinary(spread: f64) -> f64 {
    if ORDINARY.contains(&spread) { 1.0 } else { power_of_two(spread, 1.0) }
}

/// The factor, exact in floating point, that takes `from` near `to`.
pub(crate) fn power_of_two(from: f64, to: f64) -> f64 {
    if from == 0.0 { 1.0 } else { (to.log2() - from.log2()).round().clamp(-1022.0, 1023.0).exp2() }
}

/// For two players whose interests are opposed but in different units: the first's units over the second's.
fn opposition(players: &[Player]) -> Option<f64> {
    let [first, second] = players else { return None };
    let interaction = |player: &Player, own, other| {
        (player.gain(own, other) - player.gain(0, other)) - (player.gain(own, 0) - player.gain(0, 0))
    };
    let cells = (0..first.strategies).flat_map(|i| (0..second.strategies).map(move |j| (i, j)));
    let mut pairs = cells.map(|(i, j)| (interaction(first, i, j), interaction(second, j, i)));
    let (most, against) = pairs.clone().max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))?;
    let ratio = -most / against;
    let is_opposed =
        (1e-100..1e100).contains(&ratio) && pairs.all(|(a, b)| (a + ratio * b).abs() <= 1e-9 * most.abs());
    // Interactions that are slight beside the gains say nothing of the units.
    let is_telling = most.abs() >= 1e-3 * first.spread() && against.abs() >= 1e-3 * second.spread();
    (is_opposed && is_telling).then_some(ratio)
}
