//! Fits the weights to what the rounds show: their level to the coupling, and at the end of each epoch their
//! balance between agents, between variables, and against the prices.

use super::tuning::*;
use crate::method::context::Context;
use crate::options::Part;
use crate::problem::{Learnt, Metric, Problem};
use crate::residual::Evaluation;
use crate::round::Proposals;
use crate::shared::Shared;
use crate::vector::norm;
use crate::weights::{RANGE, Weights};

/// The geometric mean of the values that are positive and finite.
pub(super) fn typical(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let logs: Vec<f64> = values.into_iter().filter(|value| value.is_normal()).map(f64::ln).collect();
    (!logs.is_empty()).then(|| (logs.iter().sum::<f64>() / logs.len() as f64).exp())
}

/// Each agent's first weight, in whatever units it uses: every first step is worth the same payoff, and crosses
/// its domain if that is bounded.
pub(super) fn first_guess(problem: &Problem, start: &Evaluation) -> Vec<f64> {
    let (mut lengths, mut slopes) = (Vec::new(), Vec::new());
    for (block, span) in problem.parts() {
        let stretch = block.metric.stretch();
        lengths
            .push(block.radius.unwrap_or_else(|| stretch * block.domain.reach(&start.point()[span.clone()])));
        slopes.push(norm(&start.slope[span]) / stretch);
    }
    let payoffs = slopes.iter().zip(&lengths).map(|(slope, length)| slope * length);
    let payoff = typical(payoffs).or(typical(slopes.iter().copied())).unwrap_or(1.0);
    let weight = |(slope, length): (&f64, &f64)| {
        if length.is_normal() { payoff / length / length } else { slope / payoff * slope }
    };
    let guesses: Vec<f64> = slopes.iter().zip(&lengths).map(weight).collect();
    let usual = typical(guesses.iter().copied()).unwrap_or(1.0);
    let temper =
        |weight: f64| if weight.is_normal() { usual.clamp(weight / DOUBT, weight * DOUBT) } else { usual };
    guesses.into_iter().map(temper).collect()
}

#[derive(Debug, Default)]
pub(super) struct Tuner {
    /// The coupling aimed at, over the weights.
    aim: f64,
    /// Whether the level of the weights comes from a measurement.
    is_calibrated: bool,
    /// Whether any agent's gradient has been seen to depend on another's block.
    pub is_coupled: bool,
    observed: u64,
    /// The logarithm of the factor by which each agent's weight has been balanced in all.
    balance: Vec<f64>,
    epoch: Option<Epoch>,
}

#[derive(Debug, Default)]
struct Epoch {
    /// The point, prices and residual at its beginning.
    point: Shared,
    prices: Vec<f64>,
    residual: f64,
    rounds: u64,
    /// The strongest coupling met, over the weights.
    coupling: f64,
    /// Each agent's share of the squared changes of V by the others' steps, and of the squared steps.
    met: Vec<f64>,
    stepped: Vec<f64>,
}

impl Tuner {
    /// `capacity` is the number of records that can be mixed.
    pub fn new(capacity: usize, is_calibrated: bool, is_tree: bool) -> Self {
        let (plain, mixed, enough) = COUPLING;
        let mixed = if is_tree { TREE_COUPLING } else { mixed };
        Self {
            aim: plain + (mixed - plain) * (capacity as f64 / enough).min(1.0),
            is_calibrated,
            ..Self::default()
        }
    }

    /// Forgets what it has measured under weights of another shape.
    pub fn begin_anew(&mut self, has_prices: bool) {
        (self.epoch, self.is_calibrated) = (None, has_prices);
        self.observed = 0;
    }

    /// Takes V at a proposed point. Returns new weights if they should change, and then fits the curvatures to them.
    pub fn observe(
        &mut self,
        context: &Context<'_>,
        weights: &Weights,
        curvatures: &mut [f64],
        proposed: &Proposals,
        at: &Evaluation,
        is_blown_up: bool,
    ) -> Option<Weights> {
        let (problem, agents, aim) = (context.problem, weights.agents.len(), self.aim);
        let joint = weights.joint(problem);
        let steps = joint.block_distances(&proposed.point, &proposed.asked.frozen, false);
        let changes = joint.block_distances(&at.operator, &proposed.operator, true);
        let step = joint.length(&steps);
        let is_telling = step > RESOLUTION * joint.norm(at.point());
        let coupling = if is_telling { (joint.dual_length(&changes) / step).min(RANGE) } else { 0.0 };
        let residual = context.monitor.latest()?.size;
        self.observed += 1;
        self.is_coupled |= coupling > UNCOUPLED;
        let is_first = !std::mem::replace(&mut self.is_calibrated, true);
        let epoch = self.epoch.get_or_insert_with(|| Epoch {
            point: proposed.asked.frozen.clone(),
            prices: at.candidate.prices.iter().map(|price| if is_first { 0.0 } else { *price }).collect(),
            residual,
            met: vec![0.0; agents],
            stepped: vec![0.0; agents],
            ..Epoch::default()
        });
        (epoch.rounds, epoch.coupling) = (epoch.rounds + 1, epoch.coupling.max(coupling));
        for agent in (0..agents).filter(|_| is_telling) {
            epoch.met[agent] += (changes[agent] / step).powi(2) / weights.agents[agent];
            epoch.stepped[agent] += (steps[agent] / step).powi(2) * weights.agents[agent];
        }

        let is_weak = is_telling && epoch.coupling <= WEAK * aim && (at.rows.is_empty() || epoch.rounds > 2);
        let is_fast = residual < EPOCH_FALL * epoch.residual && epoch.rounds > 2;
        let is_long = epoch.rounds as f64 >= (EPOCH.0 * self.observed as f64).clamp(EPOCH.1, EPOCH.2);
        let factors = if coupling > EXCESS * aim || (is_first && coupling > 0.0 && at.rows.is_empty()) {
            let factor = coupling / aim;
            (epoch.coupling, epoch.residual) = (aim, epoch.residual / factor.sqrt());
            epoch.met.iter_mut().for_each(|met| *met /= factor * factor);
            self.epoch.take_if(|_| is_first);
            vec![factor; agents]
        } else if is_weak || is_fast || is_long {
            if is_fast {
                self.balance.clear();
            }
            self.end_epoch(context, weights, at)?
        } else if is_blown_up && epoch.coupling >= AT_REST * aim {
            (self.aim, self.epoch) = ((AFTER_BLOW_UP.1 * aim).max(0.5 * COUPLING.0), None);
            vec![AFTER_BLOW_UP.0; agents]
        } else {
            return None;
        };
        Some(scaled(context, weights, curvatures, &factors, None))
    }

    /// A factor for each agent's weight.
    fn end_epoch(&mut self, context: &Context<'_>, weights: &Weights, at: &Evaluation) -> Option<Vec<f64>> {
        let (problem, epoch) = (context.problem, self.epoch.take()?);
        let moved = weights.joint(problem).block_distances(at.point(), &epoch.point, false);
        let moved: Vec<f64> =
            moved.iter().zip(&weights.agents).map(|(moved, weight)| moved * weight.sqrt()).collect();

        // Prices that move farther than the blocks need longer steps, which heavier weights allow.
        let by_prices =
            PRIMAL_SHARE * weights.price_distance(&at.candidate.prices, &epoch.prices) / norm(&moved);
        let level = (epoch.coupling / self.aim)
            .max(if by_prices > 0.0 { by_prices } else { 0.0 })
            .clamp(LEVEL.0, LEVEL.1);

        // The paper's alpha is the change that an agent meets over the distance that it moves. An agent that has
        // come far in the epoch also wants longer steps.
        let want = |agent: usize| {
            let response = (epoch.met[agent] / epoch.stepped[agent]).powf(BALANCE_POWERS.0);
            moved[agent].powf(BALANCE_POWERS.1) * if response.is_normal() { response } else { 1.0 }
        };
        let wants: Vec<f64> = (0..moved.len()).map(want).collect();
        let mean = typical(wants.iter().copied()).unwrap_or(1.0);
        let within = |logarithm: f64, most: f64| logarithm.clamp(-most.ln(), most.ln());
        let is_idle = context.rounds
            >= (context.monitor.halved_at() + IDLE.0).min(context.monitor.record_halved_at() + IDLE.1);
        let balanced = |(old, want): (&f64, f64)| match want.is_normal()
            && !is_idle
            && at.rows.is_empty()
            && context.options.has(Part::Balancing)
        {
            true => within(old + within((want / mean).ln(), MOST_BALANCING.0), MOST_BALANCING.1),
            _ => *old,
        };
        self.balance.resize(wants.len(), 0.0);
        let balance: Vec<f64> = self.balance.iter().zip(wants).map(balanced).collect();
        // An agent at rest shows nothing of its weight, which would else fall without end.
        let sizes = weights.joint(problem).block_distances(at.point(), &vec![0.0; problem.size()], false);
        let has_moved =
            |agent: usize| moved[agent] > RESOLUTION * sizes[agent] * weights.agents[agent].sqrt();
        let are_stuck = !(0..moved.len()).any(has_moved);
        let level =
            |agent: usize| if level < AT_REST && !has_moved(agent) && !are_stuck { 1.0 } else { level };
        let factors: Vec<f64> = (0..moved.len())
            .map(|agent| level(agent) * (balance[agent] - self.balance[agent]).exp())
            .collect();
        let is_change = |factor: &f64| !(LEAST_CHANGE.recip()..LEAST_CHANGE).contains(factor);
        factors.iter().any(is_change).then(|| {
            self.balance = balance;
            factors
        })
    }
}

/// `weights` times the agents' factors and the variables'. The mean of a block's goes to its agent's weight.
pub(super) fn scaled(
    context: &Context<'_>,
    weights: &Weights,
    curvatures: &mut [f64],
    factors: &[f64],
    of_variables: Option<Vec<f64>>,
) -> Weights {
    let (mut agents, mut learnt) = (Vec::new(), Vec::new());
    for (agent, (block, span, metric, weight)) in weights.joint(context.problem).parts().enumerate() {
        let own = of_variables.as_ref().map_or(&[][..], |factors| &factors[span]);
        let mean = typical(own.iter().copied()).unwrap_or(1.0);
        learnt.push(if own.iter().any(|factor| *factor != own[0]) {
            curvatures[agent] *= mean / own.iter().copied().fold(0.0, f64::max);
            let entry = |(at, factor): (usize, &f64)| {
                (metric.entry(at) * factor / mean).clamp(RANGE.sqrt().recip(), RANGE.sqrt())
            };
            Metric::diagonal(own.iter().enumerate().map(entry).collect()).ok()
        } else {
            weights.learnt.get(agent).filter(|_| context.takes_metric[agent]).cloned()
        });
        let lightest = curvatures[agent] * LIGHTEST[usize::from(block.team)];
        agents.push((weight * mean * factors[agent]).max(lightest.min(weight)));
    }
    Weights::new(context.problem, agents, Learnt::new(learnt))
}
