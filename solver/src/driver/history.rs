//! The residual against the rounds, in bounded memory.

use serde::{Deserialize, Serialize};

use crate::outcome::Sample;

const MOST_SAMPLES: usize = 1024;
const MOST_NUMBERS: usize = 1 << 16;

/// Keeps every sample at first, and every second one each time that it fills up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct History {
    /// For each sample its round, its residual and each agent's part.
    #[serde(with = "crate::shared::as_bytes")]
    numbers: Vec<f64>,
    thinnings: u32,
    offered: u64,
    /// Whether the last sample is there only because it is the latest.
    ends_loose: bool,
}

impl History {
    pub fn push(&mut self, round: u64, residual: f64, agents: &[f64]) {
        let width = 2 + agents.len();
        if self.ends_loose {
            self.numbers.truncate(self.numbers.len().saturating_sub(width));
        }
        if self.numbers.len() >= width * (MOST_NUMBERS / width).clamp(16, MOST_SAMPLES) {
            self.numbers = self.numbers.chunks(width).step_by(2).flatten().copied().collect();
            self.thinnings += 1;
        }
        self.ends_loose = self.offered.trailing_zeros() < self.thinnings;
        self.offered += 1;
        self.numbers.extend([round as f64, residual].iter().chain(agents));
    }

    pub fn samples(&self, agents: usize) -> Vec<Sample> {
        let sample =
            |row: &[f64]| Sample { round: row[0] as u64, residual: row[1], agents: row[2..].to_vec() };
        self.numbers.chunks_exact(2 + agents).map(sample).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_history_is_thinned_evenly_and_keeps_both_ends() {
        let mut history = History::default();
        (1..=100_001).for_each(|round| history.push(round, 1.0, &[0.6, 0.8]));
        let rounds: Vec<u64> = history.samples(2).iter().map(|sample| sample.round).collect();
        assert!((512..=1024).contains(&rounds.len()));
        assert_eq!((rounds[0], rounds[rounds.len() - 1]), (1, 100_001));
        assert!(rounds[..rounds.len() - 1].windows(2).all(|pair| pair[1] - pair[0] == 128));
    }
}
