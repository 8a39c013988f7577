//! `auto`: an accelerated step of one round, and ROM as a safeguard that takes turns with it on a stall.
//!
//! The safeguard keeps its own anchor from turn to turn until the residual has halved. So either the residual
//! halves again and again, or one run of ROM goes on for ever, and that converges.

mod accelerated;
mod anderson;
mod cholesky;
mod depth;
mod equilibration;
mod extrapolation;
mod interior;
mod position;
mod random_start;
mod reach;
mod safeguard;
mod support;
mod tuner;
mod tuning;

use std::sync::Arc;

use accelerated::Accelerated;
use equilibration::Equilibration;
use position::Position;
use reach::Reach;
use safeguard::Safeguard;
use serde::{Deserialize, Serialize};
use support::Support;
use tuner::Tuner;
use tuning::*;

use super::context::{Answers, Context, asked};
use crate::ending::Ending;
use crate::options::{Options, Part};
use crate::problem::{Learnt, Problem};
use crate::residual::Evaluation;
use crate::round::{Candidate, Proposals, Round, Subproblems};
use crate::shared::Shared;
use crate::task::Step;
use crate::vector::along;
use crate::weights::Weights;

/// What a checkpoint holds of `auto`. A few rounds build the rest again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Saved {
    /// None before the start is evaluated.
    weights: Arc<Weights>,
    /// The prices in the centres that were last sent.
    prices: Vec<f64>,
    /// The agents' first weights, and the random starts that have been taken.
    #[serde(default)]
    first: Vec<f64>,
    #[serde(default)]
    starts: u32,
}

#[derive(Debug)]
pub(crate) struct Auto {
    saved: Saved,
    curvatures: Vec<f64>,
    /// The accelerated step's proposals whose point is being evaluated.
    proposed: Option<Proposals>,
    accelerated: Accelerated,
    tuner: Tuner,
    equilibration: Equilibration,
    reach: Reach,
    support: Support,
    safeguard: Option<Safeguard>,
    /// During the safeguard's turn, its last round and the position from which the accelerated step goes on.
    turn: Option<(u64, Position)>,
    /// The round in which the last turn ended.
    turned_at: u64,
    /// Whether a gradient has failed to be finite.
    has_retreated: bool,
}

impl Saved {
    /// A cold start only evaluates in its first round, since no step has a size before that.
    pub fn begin(context: &Context<'_>) -> (Self, Option<Subproblems>) {
        let mut auto = Auto::resume(context.problem, context.options, Self::default());
        let warm = context.options.warm_start.as_ref().filter(|warm| !warm.weights.is_empty());
        let first = warm.map(|warm| auto.set_out(context, warm.weights.clone()));
        (auto.saved, first)
    }

    pub fn fits(&self, problem: &Problem) -> bool {
        self.weights.agents.is_empty()
            || (self.weights.fit(problem) && self.prices.len() == problem.rows().len())
    }
}

impl Auto {
    pub fn resume(problem: &Problem, options: &Options, saved: Saved) -> Self {
        let accelerated = Accelerated::new(problem, options);
        Self {
            curvatures: vec![0.0; problem.blocks().len()],
            proposed: None,
            tuner: Tuner::new(
                accelerated.capacity(),
                !saved.weights.agents.is_empty(),
                reach::is_tree(problem),
            ),
            accelerated,
            equilibration: Equilibration::default(),
            reach: Reach::default(),
            support: Support::default(),
            safeguard: None,
            turn: None,
            turned_at: 0,
            has_retreated: false,
            saved,
        }
    }

    pub fn save(&self) -> Saved {
        self.saved.clone()
    }

    pub fn weights(&self) -> Option<&Arc<Weights>> {
        Some(&self.saved.weights).filter(|weights| !weights.agents.is_empty())
    }

    fn set_out(&mut self, context: &Context<'_>, weights: Vec<f64>) -> Subproblems {
        let (problem, warm) = (context.problem, context.options.warm_start.as_ref());
        let mut point = warm.map_or_else(|| context.ledger.start.to_vec(), |warm| warm.solutions.concat());
        problem.project(&mut point);
        let mut prices = warm.map_or_else(Vec::new, |warm| warm.prices.concat());
        prices.resize(problem.rows().len(), 0.0);
        self.saved.first.clone_from(&weights);
        self.saved.weights = Weights::new(problem, weights, Learnt::default()).into();
        self.subproblems(context, Position::at((&point, &prices)))
    }

    /// Whether a random start has had its rounds.
    pub fn is_stuck(&self, context: &Context<'_>) -> bool {
        let Context { monitor, rounds, .. } = *context;
        let patience = START_PATIENCE.0 * (1.0 + f64::from(self.saved.starts) * START_PATIENCE.1);
        self.saved.starts > 0 && rounds.saturating_sub(monitor.record_halved_at()) as f64 >= patience
    }

    /// Forgets all and sets out from a random point, unless enough of those have been tried.
    pub fn start_anew(&mut self, context: &Context<'_>) -> Option<Round> {
        let Context { problem, options, ledger, .. } = *context;
        let is_bounded =
            problem.parts().all(|(block, span)| block.domain.reach(&ledger.start[span]).is_finite());
        let most = if is_bounded { RANDOM_STARTS.0 } else { RANDOM_STARTS.1 };
        if self.saved.starts >= most || !options.has(Part::RandomStarts) || self.weights().is_none() {
            return None;
        }
        let Saved { weights, first, starts, .. } = self.saved.clone();
        let first = if first.len() == weights.agents.len() { first } else { weights.agents.clone() };
        *self = Self::resume(
            problem,
            options,
            Saved { first: first.clone(), starts: starts + 1, ..Saved::default() },
        );
        self.saved.weights = Weights::new(problem, first, Learnt::default()).into();
        let point = random_start::draw(problem, ledger, starts);
        Some(Round::propose(
            self.subproblems(context, Position::at((&point, &vec![0.0; problem.rows().len()]))),
        ))
    }

    pub fn step(&mut self, context: &Context<'_>, answers: Answers) -> Result<Round, Ending> {
        let Answers { evaluation, proposals, probed } = answers;
        if self.weights().is_none() {
            let first = self.set_out(context, tuner::first_guess(context.problem, &asked(evaluation)?));
            return Ok(Round::propose(first));
        }
        if let Some(proposals) = &proposals {
            self.curvatures =
                proposals.curvature.iter().map(|curvature| CURVATURE_KEPT * curvature).collect();
        }
        Ok(match (proposals, self.safeguard.as_ref().filter(|_| self.turn.is_some())) {
            (Some(proposals), None) => self.accelerate(context, proposals, evaluation, probed),
            (Some(proposals), Some(safeguard)) => {
                let prices = safeguard.prices_for(context.problem, &proposals.point);
                Round::evaluate(Candidate { prices, ..proposals.candidate() })
            }
            (None, _) => Round::propose(self.step_safeguard(context, &asked(evaluation)?)),
        })
    }

    /// Goes back to the last point with finite gradients, with shorter steps if this is not the first time in a row.
    pub fn retreat(&mut self, context: &Context<'_>, times: u32) -> Round {
        (self.proposed, self.has_retreated) = (None, true);
        let safe = context.monitor.safe().map(|mark| &mark.at);
        let factor = RETREAT.powi(times as i32 - 1);
        if let Some(safeguard) = self.safeguard.as_mut().filter(|_| self.turn.is_some()) {
            safeguard.retreat(safe, RETREAT * factor);
            let position = safeguard.position();
            return Round::propose(self.subproblems(context, position));
        }
        let Weights { agents, learnt, .. } = &*self.saved.weights;
        let heavier = agents.iter().map(|weight| weight * factor).collect();
        self.saved.weights = Weights::new(context.problem, heavier, learnt.clone()).into();
        self.accelerated.restart();
        let unpriced = vec![0.0; self.saved.prices.len()];
        let place = safe.map_or((&*context.ledger.start, &*unpriced), Evaluation::place);
        Round::propose(self.subproblems(context, Position::at(place)))
    }

    /// V at a proposed point rides with the next round's tasks, so what it shows is used one round late.
    fn accelerate(
        &mut self,
        context: &Context<'_>,
        new: Proposals,
        evaluation: Option<Evaluation>,
        probed: Option<Shared>,
    ) -> Round {
        let (problem, weights) = (context.problem, self.saved.weights.clone());
        let record = accelerated::record(problem, &weights, &self.saved.prices, &new);
        let prices = record[problem.size()..][..self.saved.prices.len()].to_vec();
        let (leader, latest) = (context.monitor.leader(), context.monitor.latest());
        let lost = leader
            .zip(latest)
            .filter(|_| evaluation.is_some())
            .map_or(1.0, |(leader, latest)| latest.size / leader.size);
        // A local solve that went astray leaves a residual along which no step is safe.
        let left =
            weights.joint(problem).dual_norm(&record[problem.size() + prices.len()..][..problem.size()]);
        let step = weights.joint(problem).distance(&new.point, &new.asked.centre);
        let is_astray = !(0.0..=ASTRAY
            * latest.map_or(f64::MAX, |_| step.max(leader.map_or(0.0, |leader| leader.size))))
            .contains(&left);
        let is_wild = evaluation.as_ref().zip(context.ledger.best.as_ref()).is_some_and(|(at, best)| {
            at.residual > WILD * best.residual && best.residual > 0.0 && lost > 1.0
        });
        let is_astray = is_astray
            && (evaluation.is_some() || probed.is_some())
            && left > UNCOUPLED * weights.joint(problem).norm(&new.asked.centre);
        if is_astray || is_wild {
            return self.retreat(context, 2);
        }
        if let Some(mix) = evaluation.as_ref().and_then(|at| self.mix_on_support(context, at)) {
            self.proposed = None;
            self.accelerated.restart();
            let evaluate = Some(new.candidate());
            return Round { evaluate, propose: Some(self.subproblems(context, Position::at((&mix, &[])))) };
        }
        let was_coupled = self.tuner.is_coupled;
        // In a tree, reach takes the place of equilibration, which would undo it.
        let follows_reach = context.options.has(Part::Reach)
            && reach::is_tree(problem)
            && !context.takes_metric.contains(&false);
        let fitted = self.fit(context, evaluation, probed, follows_reach, lost);
        let restart = self.adopt(context, fitted, was_coupled, lost, (&new.point, &prices));
        let probe = (context.options.has(Part::Equilibration) && !follows_reach)
            .then(|| self.equilibration.probe(context, &self.saved.weights))
            .flatten();
        // After a restart the new point belongs to weights that are gone.
        self.proposed = (restart.is_none() && probe.is_none()).then(|| new.clone());
        let evaluate = Some(match probe {
            Some(point) => Candidate { is_probe: true, ..Candidate::at(point) },
            None => Candidate { prices, ..new.candidate() },
        });
        let mut position = restart.unwrap_or_else(|| {
            self.accelerated.step(context, &self.saved.weights, self.tuner.is_coupled, record)
        });
        if self.has_retreated {
            context.problem.project(&mut position.frozen);
            position.frozen = along(&new.point, &position.frozen, TO_THE_EDGE);
        }
        let position = self.go_on_or_hand_over(context, position);
        Round { evaluate, propose: Some(self.subproblems(context, position)) }
    }

    /// New weights, if the evaluation or the probe of this round calls for them.
    fn fit(
        &mut self,
        context: &Context<'_>,
        evaluation: Option<Evaluation>,
        probed: Option<Shared>,
        follows_reach: bool,
        lost: f64,
    ) -> Option<Weights> {
        let weights = self.saved.weights.clone();
        let ones = vec![1.0; weights.agents.len()];
        let by_reach = evaluation.as_ref().filter(|_| follows_reach);
        let by_reach = by_reach.and_then(|at| self.reach.factors(context, &weights, at));
        let fitted = match (self.proposed.take().zip(evaluation), probed) {
            _ if by_reach.is_some() => {
                Some(tuner::scaled(context, &weights, &mut self.curvatures, &ones, by_reach))
            }
            (Some((old, at)), _) => {
                self.tuner.observe(context, &weights, &mut self.curvatures, &old, &at, lost > BLOW_UP)
            }
            (_, Some(operator)) => self.equilibration.factors(context, &weights, &operator).map(|factors| {
                self.tuner.begin_anew(!self.saved.prices.is_empty());
                tuner::scaled(context, &weights, &mut self.curvatures, &ones, Some(factors))
            }),
            _ => None,
        };
        // An agent can join again without taking a metric.
        let is_refused = |agent: usize| weights.learnt.get(agent).is_some() && !context.takes_metric[agent];
        fitted.or_else(|| {
            (0..ones.len())
                .any(is_refused)
                .then(|| tuner::scaled(context, &weights, &mut self.curvatures, &ones, None))
        })
    }

    /// A point to go on from, if the game is a matrix game whose support has settled.
    fn mix_on_support(&mut self, context: &Context<'_>, at: &Evaluation) -> Option<Vec<f64>> {
        let capacity = if context.options.has(Part::Support) { self.accelerated.capacity() } else { 0 };
        let mix = self.support.observe(context, &self.curvatures, capacity, at);
        self.accelerated.lend(self.support.records());
        mix
    }

    /// Takes over any new weights. Returns a position if the accelerated step must start anew from it: the
    /// leader's if the residual has `lost` too much against that, or else the `new` proposals'.
    fn adopt(
        &mut self,
        context: &Context<'_>,
        fitted: Option<Weights>,
        was_coupled: bool,
        lost: f64,
        new: (&[f64], &[f64]),
    ) -> Option<Position> {
        let (problem, leader) = (context.problem, context.monitor.safe());
        let (mut least, mut most) = (1.0, 1.0);
        if let Some(weights) = fitted {
            let [new, old] = [&weights, &self.saved.weights].map(|weights| weights.joint(problem).diagonal());
            let changes = || new.iter().zip(&old).map(|(new, old)| new / old);
            (least, most) = (changes().fold(f64::MAX, f64::min), changes().fold(0.0, f64::max));
            self.saved.weights = weights.into();
        }
        if (least, most) != (1.0, 1.0) || was_coupled != self.tuner.is_coupled {
            self.accelerated.reweigh(problem, &self.saved.weights, self.tuner.is_coupled);
        }
        let were_too_light =
            new.1.is_empty() && (most > TOO_LIGHT || (least > LEAST_CHANGE && lost > LEAST_CHANGE));
        let back =
            leader.filter(|_| (lost > BLOW_UP || were_too_light) && context.options.has(Part::Restarts));
        if back.is_some() || least < TOO_HEAVY.1 {
            self.accelerated.restart();
        }
        back.map(|leader| leader.at.place()).or((least < TOO_HEAVY.0).then_some(new)).map(Position::at)
    }

    /// `position`, or the safeguard's if its turn has come.
    fn go_on_or_hand_over(&mut self, context: &Context<'_>, position: Position) -> Position {
        let Context { monitor, rounds, options, .. } = *context;
        let patience = PATIENCE.0.max((PATIENCE.1 * rounds as f64) as u64);
        let waited = |since: u64| rounds.saturating_sub(since.max(self.turned_at));
        let is_due =
            waited(monitor.halved_at()) >= patience || waited(monitor.record_halved_at()) >= GRACE * patience;
        let is_due = (is_due && options.has(Part::Safeguard)) || !options.has(Part::Acceleration);
        let Some(leader) = monitor.safe().filter(|_| is_due) else { return position };

        let safeguard =
            self.safeguard.take().filter(|safeguard| safeguard.began_at >= monitor.record_halved_at());
        let safeguard =
            safeguard.unwrap_or_else(|| Safeguard::new(&leader.at, (*self.saved.weights).clone(), rounds));
        (self.turn, self.proposed) = (Some((rounds + patience / 2, position)), None);
        self.safeguard.insert(safeguard).position()
    }

    fn step_safeguard(&mut self, context: &Context<'_>, at: &Evaluation) -> Subproblems {
        // A checkpoint does not hold the safeguard, so its turn ends where it was.
        let Some(safeguard) = self.safeguard.as_mut().filter(|_| self.turn.is_some()) else {
            return self.subproblems(context, Position::at(at.place()));
        };
        safeguard.step(context.problem, at);
        let mut position = safeguard.position();
        if let Some((until, paused)) = self.turn.take_if(|(until, _)| context.rounds >= *until) {
            safeguard.restart(context.problem);
            position = safeguard.position();
            // Whichever of the two has made the last halving has the better place to go on from.
            if context.monitor.halved_at() + PATIENCE.0 / 2 < until
                && context.monitor.is_running(context.problem)
            {
                position = paused;
            } else {
                self.accelerated.restart();
            }
            self.turned_at = context.rounds;
        }
        self.subproblems(context, position)
    }

    /// The tasks from `position`. The prices reach the agents as a shift of their centres.
    fn subproblems(&mut self, context: &Context<'_>, position: Position) -> Subproblems {
        let Context { problem, options, ledger, monitor, .. } = *context;
        let of_safeguard = self.safeguard.as_ref().filter(|_| self.turn.is_some()).map(Safeguard::weights);
        let weights = of_safeguard.as_ref().unwrap_or(&self.saved.weights);
        let Position { mut centre, mut frozen, prices } = position;
        problem.project(&mut frozen);
        if !prices.is_empty() {
            centre = weights.joint(problem).descend(&centre, 1.0, &problem.rows().charges(&prices));
        }
        let enough = monitor.leader().map_or(0.0, |leader| {
            weights.residual(problem, &leader.at) / ledger.merit(problem, options, &leader.at).max(1.0)
        });
        let floor = FLOOR * enough.min(f64::MAX.sqrt()) / (weights.agents.len() as f64).sqrt();
        let step = |(&weight, &curvature): (&f64, &f64)| Step {
            floor: floor * weight.sqrt(),
            curvature,
            ..Step::new(weight, ACCURACY)
        };
        let steps = weights.agents.iter().zip(&self.curvatures).map(step).collect();
        let learnt = weights.learnt.clone();
        self.saved.prices = prices;
        Subproblems { frozen: frozen.into(), centre: centre.into(), steps, learnt }
    }
}
