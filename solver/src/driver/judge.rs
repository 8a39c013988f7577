//! The endings: what the certificate and the monitor call for, and the probes that they need first.

use std::ops::ControlFlow;

use super::Driver;
use super::probe::{Findings, Probe, mover};
use crate::ending::Ending;
use crate::method::Context;
use crate::monitor::{Look, Monitor, Watch, runaway};
use crate::options::{Method, Options};
use crate::outcome::Status;
use crate::residual::Evaluation;
use crate::round::{Proposals, Round};
use crate::settled::{self, Settling, Trail};
use crate::shared::Shared;
use crate::vector::{distance, largest, norm};

/// Points that stay within this share of the start may be a solution up to the rounding of V.
const AT_THE_START: f64 = 1e-7;
/// The share of a variable's value, or of 1, by which it is moved to see which way its objective curves.
const NUDGE: f64 = 1e-3;

pub(super) enum Verdict {
    GoOn,
    /// Probe the responses over these leeways.
    Probe(Vec<f64>),
    End(Ending),
}

impl Driver {
    /// The settled test at `at`.
    pub(super) fn settling<'a>(&'a self, at: &'a Evaluation) -> Settling<'a> {
        // A tolerance of zero leaves the residual to `absolute_tolerance`.
        let tolerance = Some(self.options.tolerance).filter(|&tolerance| tolerance > 0.0);
        let share = tolerance.unwrap_or(Options::default().tolerance).max(f64::EPSILON).sqrt();
        let trail = self.monitor.trail(at, self.monitor.weights().residual(&self.problem, at));
        let trail = Trail { is_final: self.is_at_floor, ..trail };
        let settling = Settling::new(&self.problem, &self.ledger.private, &self.ledger.start, share, trail);
        match &self.responses {
            Some((base, change)) => settling.with_probe(base, change),
            None => settling,
        }
    }

    /// Whether the session ends at `at`, which was evaluated last.
    pub(super) fn judge(&mut self, at: &Evaluation) -> Verdict {
        let (problem, options, ledger) = (&*self.problem, &self.options, &self.ledger);
        if let Some(gap) = options.gap {
            return self.judge_gap(gap).map_or(Verdict::GoOn, Verdict::End);
        }
        if !(0.0..=1.0).contains(&ledger.merit(problem, options, at)) {
            return Verdict::GoOn;
        }
        let settling = self.settling(at);
        match settling.verdict() {
            settled::Verdict::Moving => Verdict::GoOn,
            settled::Verdict::Unknown => Verdict::Probe(settling.leeway),
            settled::Verdict::Settled => {
                let (residual, threshold) = (at.residual, ledger.threshold(options));
                let message = format!(
                    "The residual {residual:.2e} is within the threshold {threshold:.2e}, and the point has settled."
                );
                self.ledger.best = Some(at.clone());
                Verdict::End(Ending::new(Status::Converged, message))
            }
        }
    }

    fn judge_gap(&self, gap: f64) -> Option<Ending> {
        let (ledger, best) = (&self.ledger, self.ledger.best.as_ref()?);
        let is_met = ledger.best_merit(&self.problem, &self.options) <= 1.0;
        if let Some(ending) = ledger.not_monotone(&self.problem).filter(|_| is_met) {
            Some(ending)
        } else if ledger.radii_refuted {
            let message = "The gradients show that no solution lies within the declared radii of the start, \
                           so a gap over them would prove nothing. Raise the radii.";
            Some(Ending::new(Status::Failed, message))
        } else {
            let bound = best.candidate.gap_bound.unwrap_or(0.0).max(0.0);
            is_met.then(|| {
                Ending::new(Status::Converged, format!("The gap is at most {bound:.2e}, within {gap:.2e}."))
            })
        }
    }

    /// Ends the session. A stationary point is first checked for an agent that would gain by leaving it, unless
    /// the way there has shown the game to be monotone.
    pub(super) fn conclude(&mut self, ending: Ending) -> Result<Round, Ending> {
        let is_doubtful = self.ledger.contradicts_monotone() || self.monitor.previous().is_none();
        match ending.status == Status::Converged && is_doubtful && self.options.gap.is_none() {
            true => self.probe_convexity(0, ending),
            false => Err(ending),
        }
    }

    /// The round that moves the player at this position in each team, or the ending once all have had their turn.
    fn probe_convexity(&mut self, turn: usize, ending: Ending) -> Result<Round, Ending> {
        let has_turn = self.problem.blocks().iter().any(|block| turn < block.players.len().max(1));
        let Some(at) =
            self.ledger.best.as_ref().filter(|_| has_turn && self.tally.rounds < self.options.max_rounds)
        else {
            return Err(ending);
        };
        let lengths: Vec<f64> =
            at.point().iter().map(|&x| NUDGE * if x == 0.0 { 1.0 } else { x.abs() }).collect();
        let weights = &self.monitor.weights().agents;
        Ok(self.begin_probe(Probe::convexity(&self.problem, at, &lengths, weights, turn, ending)))
    }

    /// The method's next round, unless the monitor has found an ending or needs a probe.
    pub(super) fn watch_over(&mut self, next: Result<Round, Ending>) -> Result<Round, Ending> {
        if let Some(round) = next.is_ok().then(|| self.start_anew(false)).flatten() {
            return Ok(round);
        }
        let Self { problem, options, ledger, monitor, watch, .. } = self;
        // An average's gap falls as 1 / rounds, and its round count is a theorem that a probe would break.
        let is_averaging = options.gap.is_some() && !options.method.is_auto();
        let Some(latest) = monitor.latest().filter(|_| !is_averaging || ledger.contradicts_monotone()) else {
            return next;
        };
        match self
            .method
            .weights()
            .filter(|_| latest.round == self.tally.rounds)
            .and_then(|_| runaway(problem, ledger, monitor))
        {
            Some((ending, 0.0)) => return Err(ending),
            Some(suspected) => {
                let begun = Probe::horizon(problem, &latest.at, suspected, next);
                return Ok(self.begin_probe(begun));
            }
            None => {}
        }
        let may_be_solved =
            options.gap.is_none() && ledger.noise.is_empty() && stays_at(&ledger.start, &latest.at);
        match watch.look(
            problem,
            ledger,
            monitor,
            self.tally.rounds,
            ledger.best_merit(problem, options) <= 1.0,
        ) {
            Look::End(ending) if ending.status == Status::NotMonotone => self.start_anew(true).ok_or(ending),
            Look::End(ending) => self.end_at_floor(ending),
            Look::GoOn if !may_be_solved => next,
            Look::GoOn | Look::Probe => {
                let begun = Probe::noise(
                    problem,
                    &monitor.safe().filter(|_| !may_be_solved).unwrap_or(latest).at,
                    &ledger.start,
                    next,
                );
                Ok(self.begin_probe(begun))
            }
        }
    }

    /// Lets the method begin again elsewhere. The best point and the threshold stay, and the way so far is forgotten.
    fn start_anew(&mut self, has_failed: bool) -> Option<Round> {
        let Self { problem, options, ledger, monitor, takes_metric, method, tally, .. } = self;
        // No gap is proven in a game that is not monotone.
        if options.gap.is_some() || !ledger.contradicts_monotone() {
            return None;
        }
        let round = method.start_anew(
            &Context { problem, options, ledger, monitor, takes_metric, rounds: tally.rounds },
            has_failed,
        )?;
        *monitor = Monitor::new(problem, Vec::new(), (f64::INFINITY, tally.rounds));
        method.weights().inspect(|weights| monitor.reweigh(problem, weights));
        (self.watch, self.responses, self.is_at_floor, self.retreats) =
            (Watch::default(), None, false, [0; 2]);
        Some(round)
    }

    /// Ends a session whose residual can fall no further, unless its best point is the answer all the same.
    pub(super) fn end_at_floor(&mut self, ending: Ending) -> Result<Round, Ending> {
        let Some(best) = self.ledger.best.clone().filter(|_| ending.status == Status::Stalled) else {
            return Err(ending);
        };
        (self.is_at_floor, self.responses) = (true, None);
        match self.judge(&best) {
            Verdict::End(ending) => self.conclude(ending),
            Verdict::Probe(leeway) => {
                Ok(self.begin_probe(Probe::response(&self.problem, &best, &leeway, Err(ending))))
            }
            Verdict::GoOn => Err(ending),
        }
    }

    pub(super) fn step_probe(
        &mut self,
        mut probe: Probe,
        operator: Option<Shared>,
        proposals: Option<Proposals>,
    ) -> Result<Round, Ending> {
        let findings = match probe.step(&self.problem, &self.ledger.private, operator, proposals) {
            ControlFlow::Continue(round) => return Ok(self.begin_probe((probe, round))),
            ControlFlow::Break(findings) => findings,
        };
        match findings {
            Some(Findings::Response(change)) => self.responses = Some((probe.base.clone(), change)),
            Some(Findings::Noise { noise, jumps, terms }) => {
                (self.ledger.noise, self.ledger.jumps) = (noise, jumps);
                if stays_at(&self.ledger.start, &probe.base) {
                    self.ledger.allow_rounding(terms);
                }
            }
            Some(Findings::Horizon(terms, size, ending)) => {
                let is_reached = self.monitor.weights().joint(&self.problem).dual_norm(&terms) >= size;
                return if is_reached { Err(ending) } else { probe.held };
            }
            Some(Findings::Concave(agents)) => {
                return probe.held.or_else(|ending| match self.with_concave(ending, &agents, probe.turn) {
                    ending if ending.status == Status::Converged => {
                        self.probe_convexity(probe.turn + 1, ending)
                    }
                    ending => Err(ending),
                });
            }
            None => {
                self.ledger.noise.resize(self.replies.len(), 0.0);
                return probe.held;
            }
        }
        // The start can be the answer, once its rounding is known.
        let base = self
            .ledger
            .best
            .clone()
            .filter(|best| best.point().is_same(&self.ledger.start))
            .unwrap_or(probe.base);
        match self.judge(&base) {
            Verdict::End(ending) => self.conclude(ending),
            Verdict::Probe(leeway) => {
                Ok(self.begin_probe(Probe::response(&self.problem, &base, &leeway, probe.held)))
            }
            Verdict::GoOn => probe.held,
        }
    }

    /// The ending at a stationary point, given the agents whose objectives curve the wrong way.
    fn with_concave(&self, ending: Ending, agents: &[(usize, bool)], turn: usize) -> Ending {
        let Some(&(agent, is_pinned)) = agents.iter().min_by_key(|(_, is_pinned)| *is_pinned) else {
            return ending;
        };
        let block =
            mover(&self.problem, agent, turn).map_or(&self.problem.blocks()[agent], |(player, _)| player);
        let advice = "Check its `sense`, and the sign of its gradient.";
        let curves =
            if block.sign() > 0.0 { "minimises a concave cost" } else { "maximises a convex payoff" };
        if is_pinned {
            let doubt =
                format!("But agent {:?} {curves}, so it may gain by a long move off its bounds.", block.name);
            return Ending::new(ending.status, format!("{} {doubt} {advice}", ending.message));
        }
        let message = format!(
            "The point is stationary, but no equilibrium: agent {:?} {curves} there. {advice}",
            block.name
        );
        Ending::new(Status::NotMonotone, message)
    }

    pub(super) fn round_limit(&self) -> Option<Ending> {
        let (limit, ledger) = (self.options.max_rounds, &self.ledger);
        let best = ledger.best.as_ref().filter(|_| self.tally.rounds >= limit)?;
        if let Some(plan) = self.plan() {
            let state = plan.shortfall(&self.problem, &self.options);
            let message =
                format!("The limit of {limit} rounds is reached. {state} Raise max_rounds or the tolerance.");
            return Some(Ending::new(Status::RoundLimit, message));
        }
        let advice = match self.options.method {
            _ if ledger.contradicts_monotone() => "The game is not monotone, so more rounds may not help.",
            _ if self.options.gap.is_none() && ledger.best_merit(&self.problem, &self.options) <= 1.0 => {
                "The residual is small, but the point has not settled. Raise max_rounds."
            }
            Method::Auto | Method::Bundle => "Raise max_rounds or the tolerance.",
            _ => "Raise max_rounds or the tolerance, or use the method auto.",
        };
        let worst = self.problem.name(largest(best.blocks.iter().copied()));
        let message = format!(
            "The limit of {limit} rounds is reached, with the largest residual at agent {worst:?}. {advice}"
        );
        Some(Ending::new(Status::RoundLimit, message))
    }
}

fn stays_at(start: &Shared, at: &Evaluation) -> bool {
    !at.point().is_same(start) && distance(at.point(), start) < AT_THE_START * norm(start)
}
