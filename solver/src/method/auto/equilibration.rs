//! A weight for each variable, by Ruiz's equilibration: in the weights' norm, all rows of the Jacobian should be
//! about equally long.
//!
//! The method's own steps can't show those lengths, since they follow the directions in which rows cancel. So now
//! and then a round evaluates a random point next to the last one, in place of the last proposals. That costs no round.

use super::tuning::*;
use crate::method::context::Context;
use crate::residual::Evaluation;
use crate::vector::{difference, scatter};
use crate::weights::Weights;

#[derive(Debug, Default)]
pub(super) struct Equilibration {
    /// The round of the last probe, and the rounds until the next.
    probed_at: u64,
    wait: u64,
    /// The point next to which a probe is under way, and the length of its move in each variable.
    pending: Option<(Evaluation, f64)>,
    /// The probes of this batch, and each row's least and greatest length in them.
    probes: i32,
    lengths: Vec<(f64, f64)>,
}

/// The median of the values that are positive and finite.
fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.filter(|value| value.is_normal()).collect();
    let half = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(half, f64::total_cmp).1)
}

impl Equilibration {
    /// The point to evaluate, if a probe is due.
    pub fn probe(&mut self, context: &Context<'_>, weights: &Weights) -> Option<Vec<f64>> {
        let Context { problem, monitor, rounds, .. } = *context;
        let latest = monitor.safe().filter(|_| {
            rounds >= self.probed_at + (self.wait * u64::from(self.probes == 0)).max(PROBE_WAIT.0)
                && rounds > PROBE_WAIT.0 + 1
        })?;
        let roots: Vec<f64> = weights.joint(problem).diagonal().into_iter().map(f64::sqrt).collect();
        let (point, step) = (latest.at.point(), latest.size / (problem.size() as f64).sqrt());
        let size = median(point.iter().zip(&roots).map(|(x, root)| x.abs() * root));
        let length = size.map_or(step, |size| step.clamp(PROBE.0 * size, PROBE.1 * size));
        let moved =
            |at: usize| point[at] + length * scatter(rounds * roots.len() as u64 + at as u64) / roots[at];
        let mut beside: Vec<f64> = (0..roots.len()).map(moved).collect();
        weights.joint(problem).project(&mut beside);
        (self.probed_at, self.pending) = (rounds, Some((latest.at.clone(), length)));
        Some(beside)
    }

    /// Takes V at the probe, and returns a factor for each variable's weight if any is far off.
    pub fn factors(
        &mut self,
        context: &Context<'_>,
        weights: &Weights,
        operator: &[f64],
    ) -> Option<Vec<f64>> {
        let (problem, (base, length)) = (context.problem, self.pending.take()?);
        let (change, diagonal) = (difference(operator, &base.operator), weights.joint(problem).diagonal());
        let by_prices =
            problem.rows().charge_sizes(&weights.prices.iter().map(|step| step.sqrt()).collect::<Vec<_>>());
        let mut rows: Vec<f64> = (0..change.len())
            .map(|at| (change[at] / length).hypot(by_prices[at]) / diagonal[at].sqrt())
            .collect();
        let is_whole = |agent: usize| {
            !context.takes_metric[agent] || problem.blocks()[agent].metric.as_dense().is_some()
        };
        for (_, (_, span)) in problem.parts().enumerate().filter(|(agent, _)| is_whole(*agent)) {
            let mean = crate::vector::norm(&rows[span.clone()]) / (span.len() as f64).sqrt();
            rows[span].fill(mean);
        }
        // Blocks differ in stiffness by nature, so one is only moved as a whole if it is far off, or if nothing in
        // its rows is as large as its weights.
        let overall = median(rows.iter().copied())?;
        let usuals: Vec<f64> =
            problem.parts().map(|(_, span)| median(rows[span].iter().copied()).unwrap_or(overall)).collect();
        let (softest, stiffest) =
            (usuals.iter().copied().fold(f64::MAX, f64::min), usuals.iter().copied().fold(0.0, f64::max));
        for ((_, span), usual) in problem.parts().zip(usuals) {
            let aim = usual.min(STIFFER * softest.max(1.0)).max(stiffest.min(1.0));
            rows[span].iter_mut().for_each(|row| *row = if row.is_normal() { *row / aim } else { 1.0 });
        }

        // One probe can show a row short by chance, and a curved row changes from place to place. So all the
        // probes of a batch must agree.
        self.probes += 1;
        self.lengths.resize(rows.len(), (f64::MAX, 0.0));
        self.lengths
            .iter_mut()
            .zip(rows)
            .for_each(|((least, most), row)| (*least, *most) = (least.min(row), most.max(row)));
        let (misfit, count) = (MISFIT, self.lengths.len() as f64);
        let chance = |most: f64| count * most.powi(self.probes);
        let factor = |&(least, most): &(f64, f64)| match () {
            () if most * misfit < 1.0 && chance(most) < CHANCE => most,
            () if least > misfit && self.probes > 1 => least,
            () => 1.0,
        };
        let limit = MOST_EQUILIBRATION;
        let mut factors: Vec<f64> =
            self.lengths.iter().map(|row| factor(row).clamp(limit.recip(), limit)).collect();
        let is_off = factors.iter().any(|&factor| factor != 1.0);
        // Where many rows are far off, the units differ, so every row counts. A dense row's
        // length is the root of its weight's misfit.
        for (_, span) in problem.parts() {
            let off = factors[span.clone()].iter().filter(|&&factor| factor != 1.0).count();
            if off > 1 && off as f64 >= MANY * span.len() as f64 {
                for (factor, (least, most)) in factors[span.clone()].iter_mut().zip(&self.lengths[span]) {
                    let row = if *most < 1.0 { *most } else { least.max(1.0) };
                    *factor = row.powi(2).clamp(limit.recip(), limit);
                }
            }
        }
        let is_doubtful = self
            .lengths
            .iter()
            .any(|&(least, most)| least > misfit || (most * misfit < 1.0 && chance(most) < 1.0));
        if is_off || self.probes >= BATCH.1 || (!is_doubtful && self.probes >= BATCH.0) {
            (self.probes, self.lengths) = (0, Vec::new());
            self.wait =
                if is_off { self.wait.min(PROBE_WAIT.1) / 2 + 1 } else { (2 * self.wait).max(PROBE_WAIT.1) };
        }
        is_off.then_some(factors)
    }
}
