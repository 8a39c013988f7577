//! The trial of a plan whose bound only holds nearby. A thin margin on each unit could hide a far optimum.

use serde::{Deserialize, Serialize};

/// The rounds in which the agents are asked for far proposals.
const ROUNDS: u64 = 8;
/// A variable that grows by this factor begins the trial anew.
const GROWN: f64 = 1.5;
/// What the cuts leave of a slope changes with each new cut. One that holds to this share is a true margin.
const STEADY: f64 = 0.1;
/// A margin counts from the first of these steady bounds. Up to the second, each one outweighs a later that wobbles.
const STEADY_BOUNDS: (u8, u8) = (2, 4);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Trial {
    /// The round in which it began, and the variables' sizes then.
    begun: Option<(u64, Vec<f64>)>,
    /// The margins of the last bound, and for how many bounds each has been steady.
    margins: Vec<(f64, u8)>,
    /// That bound's prices.
    prices: Vec<f64>,
}

impl Trial {
    /// The prices that the next proposals should answer almost without a proximal term, if any. Under those of the
    /// last bound each agent either confirms it, which is a proof, or follows its part of a margin.
    pub fn probing_prices(&self, round: u64) -> Option<&[f64]> {
        // A margin is followed in every other round, so that the weights catch up with the point.
        let is_due = if self.has_margin() { round.is_multiple_of(2) } else { !self.is_over(round) };
        (self.begun.is_some() && is_due).then_some(&self.prices)
    }

    fn is_over(&self, round: u64) -> bool {
        self.begun.as_ref().is_some_and(|(since, _)| round >= since + ROUNDS)
    }

    fn has_margin(&self) -> bool {
        self.margin().is_some()
    }

    /// A variable with a true margin, once there is a trial.
    pub fn margin(&self) -> Option<usize> {
        self.begun.as_ref().and(self.margins.iter().position(|(_, steady)| *steady >= STEADY_BOUNDS.0))
    }

    /// Takes the margins and the prices of a round's bound.
    pub fn observe(&mut self, margins: &[f64], prices: &[f64]) {
        self.prices = prices.to_vec();
        self.margins.resize(margins.len(), (0.0, 0));
        for ((last, steady), &margin) in self.margins.iter_mut().zip(margins) {
            *steady = match (margin - *last).abs() < STEADY * margin.abs() {
                true => steady.saturating_add(1).min(STEADY_BOUNDS.1),
                false if margin == 0.0 => 0,
                false => steady.saturating_sub(1),
            };
            *last = margin;
        }
    }

    /// Takes a point that is agreed, but that the bound has not reached. A long steady margin shows it creeping along
    /// an edge, which far proposals cut short. Without any margin, the next point gets a trial of its own.
    pub fn fall_short(&mut self, round: u64, sizes: &[f64]) {
        if self.margins.iter().any(|(_, steady)| *steady == STEADY_BOUNDS.1) {
            self.begun.get_or_insert_with(|| (round, sizes.to_vec()));
        } else if self.is_over(round) && !self.has_margin() {
            self.begun = None;
        }
    }

    /// Whether a point that lacks only a proof has passed: it has kept its size, and no margin is left to follow.
    pub fn is_passed(&mut self, round: u64, point: &[f64], sizes: &[f64]) -> bool {
        self.begun.take_if(|(_, then)| point.iter().zip(then).any(|(x, size)| x.abs() > GROWN * *size));
        self.begun.get_or_insert_with(|| (round, sizes.to_vec()));
        self.is_over(round) && !self.has_margin()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first round that passes, with this point and margin in each round.
    fn passing_round(point: impl Fn(f64) -> f64, margin: impl Fn(f64) -> f64) -> Option<u64> {
        let mut trial = Trial::default();
        (1..50).find(|&round| {
            let at = round as f64;
            trial.observe(&[0.0, margin(at)], &[]);
            trial.is_passed(round, &[1.0, point(at)], &[1.0, point(at)])
        })
    }

    #[test]
    fn only_a_point_that_rests_without_a_steady_margin_passes() {
        assert_eq!(passing_round(|_| 1.0, |round| 0.5_f64.powf(round)), Some(9));
        assert_eq!(passing_round(|_| 1.0, |_| -1e-5), None);
        assert_eq!(passing_round(|_| 1.0, |round| if round == 10.0 { -2e-5 } else { -1e-5 }), None);
        assert_eq!(passing_round(|round| 1.1_f64.powf(round), |_| 0.0), None);
    }
}
