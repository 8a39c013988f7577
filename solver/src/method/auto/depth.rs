//! How many records to mix. Each costs time in every round, so a long history is kept only while it saves rounds.
//!
//! Until the history is full it may yet span the whole game, which ends it. From then on it is halved by way of
//! trial, for as long as the residual falls as fast without the other half.

use super::tuning::*;

#[derive(Debug)]
pub(super) struct Depth {
    pub limit: usize,
    /// The round in which the present limit was first reached, and the least residual then.
    full_since: Option<(u64, f64)>,
    /// How fast the residual fell under twice this limit, during a trial.
    rate_before: Option<f64>,
    is_final: bool,
}

impl Depth {
    pub fn new(capacity: usize) -> Self {
        Self { limit: capacity, full_since: None, rate_before: None, is_final: capacity <= RECORDS.1 }
    }

    /// Takes the records in the history, and the least residual so far.
    pub fn observe(&mut self, round: u64, records: usize, residual: f64) {
        if self.is_final || (self.full_since.is_none() && records + 1 < self.limit) {
            return;
        }
        let (since, then) = *self.full_since.get_or_insert((round, residual));
        if round < since + TRIAL.0 {
            return;
        }
        let rate = (then / residual).ln();
        self.full_since = None;
        // Without progress a trial shows nothing, and a long history is the best hope.
        if self.rate_before.is_some_and(|before| rate < TRIAL.1 * before) {
            (self.limit, self.is_final) = (2 * self.limit, true);
        } else if self.limit <= RECORDS.1 / 2 {
            self.is_final = true;
        } else if rate > TRIAL.2 {
            (self.limit, self.rate_before) = (self.limit / 2, Some(rate));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The limit in the end, if the residual falls at `rate(limit)` a round.
    fn settles_at(capacity: usize, rate: impl Fn(usize) -> f64) -> usize {
        let (mut depth, mut residual) = (Depth::new(capacity), 1.0);
        for round in 0..5000 {
            residual *= (-rate(depth.limit)).exp();
            depth.observe(round, depth.limit.min(round as usize), residual);
        }
        depth.limit
    }

    #[test]
    fn a_history_is_as_long_as_saves_rounds() {
        assert_eq!(settles_at(1000, |_| 0.01), 62);
        assert_eq!(settles_at(1000, |limit| 0.01 * (limit as f64 / 250.0).min(1.0)), 250);
        assert_eq!(settles_at(1000, |limit| 1e-5 * limit as f64), 1000);
        assert_eq!(settles_at(1000, |_| 0.0), 1000);
        assert_eq!(settles_at(150, |_| 0.01), 150);
    }
}
