//! The trial of a plan whose bound only holds nearby. A thin margin on each unit could hide a far optimum.

use serde::{Deserialize, Serialize};

/// The rounds in which the agents are asked for far proposals.
const ROUNDS: u64 = 8;
/// A variable that grows by this factor begins the trial anew.
const GROWN: f64 = 1.5;
/// What the cuts leave of a slope changes with each new cut. One that holds to this share is a true margin.
const STEADY: f64 = 1e-2;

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
    /// Whether the next proposals should go far.
    pub fn is_probing(&self, round: u64) -> bool {
        self.begun.as_ref().is_some_and(|(since, _)| round < since + ROUNDS)
    }

    fn has_margin(&self) -> bool {
        self.margins.iter().any(|(_, steady)| *steady >= 2)
    }

    /// Prices that split a true margin between the agents, so that all of them follow it.
    pub fn splitting_prices(&self) -> Option<&[f64]> {
        (self.begun.is_some() && self.has_margin()).then_some(&self.prices)
    }

    /// Takes the margins and the prices of a round's bound.
    pub fn observe(&mut self, margins: &[f64], prices: &[f64]) {
        self.prices = prices.to_vec();
        self.margins.resize(margins.len(), (0.0, 0));
        for ((last, steady), &margin) in self.margins.iter_mut().zip(margins) {
            *steady =
                if (margin - *last).abs() < STEADY * margin.abs() { steady.saturating_add(1) } else { 0 };
            *last = margin;
        }
    }

    /// Whether a point that lacks only a proof has passed: it has kept its size, and no margin is left to follow.
    pub fn is_passed(&mut self, round: u64, point: &[f64], sizes: &[f64]) -> bool {
        self.begun.take_if(|(_, then)| point.iter().zip(then).any(|(x, size)| x.abs() > GROWN * *size));
        self.begun.get_or_insert_with(|| (round, sizes.to_vec()));
        !self.is_probing(round) && !self.has_margin()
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
        assert_eq!(passing_round(|_| 1.0, |round| 1e-3 / round), Some(9));
        assert_eq!(passing_round(|_| 1.0, |_| -1e-5), None);
        assert_eq!(passing_round(|round| 1.1_f64.powf(round), |_| 0.0), None);
    }
}
