//! The one driver for all methods. It counts the cost, keeps the certificate and decides the ending.

mod checkpoint;
mod history;
mod judge;
mod plan;
mod probe;
mod report;

use std::sync::Arc;

pub use checkpoint::Checkpoint;
use checkpoint::Saved;
use history::History;
use probe::Probe;
use serde::{Deserialize, Serialize};

use crate::agent::Agent;
use crate::certificate::Ledger;
use crate::ending::Ending;
use crate::error::{Error, check_in_range};
use crate::method::{Answers, Context, Stepper};
use crate::monitor::{Monitor, Watch};
use crate::options::{Method, Options};
use crate::outcome::{Outcome, Status};
use crate::problem::Problem;
use crate::residual::Evaluation;
use crate::round::{Candidate, Proposals, Round, operator};
use crate::shared::Shared;
use crate::task::Reply;
use crate::vector::dot;

/// The rounds in a row, and those without a halving, in which a gradient may fail to be finite.
const MOST_RETREATS: [u32; 2] = [12, 300];
/// A checkpoint holds all milestones once the residual is within this factor of its threshold.
const NEAR_THE_END: f64 = 1e3;

/// What a session has cost so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Tally {
    rounds: u64,
    round_trips: u64,
    calls: Vec<u64>,
    /// The agents' last proximal weights.
    weights: Vec<f64>,
    history: History,
}

/// Runs a session as a state machine: [`accept`](Self::accept) each agent's reply to the
/// [`round`](Self::round), then [`advance`](Self::advance), until there is an [`outcome`](Self::outcome).
#[derive(Debug)]
pub struct Driver {
    problem: Arc<Problem>,
    options: Options,
    takes_metric: Vec<bool>,
    method: Stepper,
    /// The round that waits for replies; none after the ending.
    round: Option<Round>,
    replies: Vec<Option<Reply>>,
    ending: Option<Ending>,
    tally: Tally,
    ledger: Ledger,
    monitor: Monitor,
    watch: Watch,
    probe: Option<Probe>,
    /// The point of the last probe of the responses, and what it found.
    responses: Option<(Evaluation, Vec<f64>)>,
    retreats: [u32; 2],
    /// Whether the residual can fall no further.
    is_at_floor: bool,
}

impl Driver {
    /// Begins a session. `private` says of each agent whether it has a private term.
    pub fn new(problem: Arc<Problem>, options: Options, private: &[bool]) -> Result<Self, Error> {
        let agents = problem.blocks().len();
        options.validate(&problem)?;
        if private.len() != agents {
            return Err(Error::new("agents", format!("expected {agents}, got {}", private.len())));
        }
        if let Some(agent) = private.iter().position(|&private| private)
            && !(options.method.is_auto() || options.method == Method::Dm)
        {
            let message = format!("{} can't handle one; use the method auto or dm", options.method);
            return Err(Error::new("private term", message).within("agent", problem.name(agent)));
        }
        let (ledger, monitor) =
            (Ledger::new(&problem, private), Monitor::new(&problem, Vec::new(), (f64::INFINITY, 0)));
        let takes_metric = &vec![false; agents];
        let context = Context {
            problem: &problem,
            options: &options,
            ledger: &ledger,
            monitor: &monitor,
            takes_metric,
            rounds: 0,
        };
        let (method, propose) = Stepper::begin(&context)?;
        let saved = Saved {
            size: problem.size(),
            method,
            round: Some(Round { evaluate: Some(Candidate::at(ledger.start.clone())), propose }),
            ending: None,
            ledger,
            tally: Tally { calls: vec![0; agents], ..Tally::default() },
            milestones: Vec::new(),
            record: None,
            watch: Watch::default(),
            probe: None,
        };
        Ok(Self::resume(problem, options, Checkpoint(Box::new(saved))))
    }

    /// Goes on from a checkpoint of a session with this problem and these options.
    pub fn resume(problem: Arc<Problem>, options: Options, checkpoint: Checkpoint) -> Self {
        let Saved { method, round, ending, ledger, tally, milestones, record, watch, probe, .. } =
            *checkpoint.0;
        let (agents, method) = (problem.blocks().len(), Stepper::resume(&problem, &options, method));
        let mut monitor = Monitor::new(&problem, milestones, record.unwrap_or((f64::INFINITY, tally.rounds)));
        method.weights().inspect(|weights| monitor.reweigh(&problem, weights));
        Self {
            takes_metric: vec![false; agents],
            replies: vec![None; agents],
            responses: None,
            retreats: [0; 2],
            is_at_floor: false,
            problem,
            options,
            method,
            round,
            ending,
            tally,
            ledger,
            monitor,
            watch,
            probe,
        }
    }

    /// The state before the current round's replies. It shares the large vectors, so it is cheap to take.
    pub fn checkpoint(&self) -> Checkpoint {
        let is_near = self.ledger.best_merit(&self.problem, &self.options) <= NEAR_THE_END;
        let milestones = self.monitor.milestones();
        let first = if is_near { 0 } else { milestones.len().saturating_sub(1) };
        Checkpoint(Box::new(Saved {
            size: self.problem.size(),
            method: self.method.save(),
            round: self.round.clone(),
            ending: self.ending.clone(),
            ledger: self.ledger.clone(),
            tally: self.tally.clone(),
            milestones: milestones[first..].to_vec(),
            record: Some(self.monitor.record()),
            watch: self.watch.clone(),
            probe: self.probe.clone(),
        }))
    }

    /// Which agents have a private term.
    pub fn private_terms(&self) -> &[bool] {
        &self.ledger.private
    }

    /// Says whether the agent at this position solves under [`Subproblem::metric`](crate::Subproblem::metric).
    /// Only such an agent gets a weight for each variable. None does until it is said, also after a resume.
    pub fn set_takes_metric(&mut self, agent: usize, takes_metric: bool) {
        self.takes_metric.iter_mut().skip(agent).take(1).for_each(|takes| *takes = takes_metric);
    }

    /// The round that waits for replies, or none once the session has ended.
    pub fn round(&self) -> Option<&Round> {
        self.round.as_ref()
    }

    /// Takes the reply of the agent at this position. A bad one ends the session as failed, and is the error.
    pub fn accept(&mut self, agent: usize, mut reply: Reply) -> Result<(), Error> {
        let (Some(round), Some(block)) = (&self.round, self.problem.blocks().get(agent)) else {
            return Err(Error::new("reply", "no task waits for it"));
        };
        let admitted = round.admit(block, &mut reply).and_then(|()| match &reply.gradient {
            Some(at_start) if self.tally.rounds == 0 => check_in_range(at_start),
            _ => Ok(()),
        });
        if let Err(error) = admitted {
            let error = error.within("agent", &block.name);
            self.stop(Status::Failed, format!("A reply can't be used: {error}. Fix the agent."));
            return Err(error);
        }
        self.replies[agent] = Some(reply);
        Ok(())
    }

    /// Ends the round, which took `round_trips` sequential waits. It does nothing until all have replied.
    pub fn advance(&mut self, round_trips: u64) {
        if self.replies.iter().any(Option::is_none) {
            return;
        }
        let Some(round) = self.round.take() else { return };
        let replies: Vec<Reply> = self.replies.iter_mut().filter_map(Option::take).collect();
        let tally = &mut self.tally;
        tally.rounds += 1;
        tally.round_trips = tally.round_trips.saturating_add(round_trips);
        for (calls, reply) in tally.calls.iter_mut().zip(&replies) {
            let local = reply.proposal.as_ref().map_or(0, |proposal| proposal.calls);
            *calls = calls.saturating_add(local).saturating_add(reply.gradient.is_some().into());
        }
        let gradients = replies.iter().filter_map(|reply| reply.gradient.as_deref());
        let mut evaluated = round.evaluate.map(|candidate| (candidate, operator(&self.problem, gradients)));
        let mut proposals = round.propose.map(|asked| Proposals::join(&self.problem, asked, &replies));
        drop(replies);

        // A gradient that is not finite means that the point was too far, and its part of the round is dropped.
        let probed = evaluated.take_if(|(candidate, _)| candidate.is_probe).map(|(_, operator)| operator);
        let probed = probed.filter(|operator| self.first_not_finite(operator).is_none());
        let of_evaluation = evaluated.as_ref().and_then(|(_, operator)| self.first_not_finite(operator));
        let of_proposals =
            proposals.as_ref().and_then(|proposals| self.first_not_finite(&proposals.operator));
        evaluated.take_if(|_| of_evaluation.is_some());
        proposals.take_if(|_| of_proposals.is_some());
        let next = match self.probe.take() {
            Some(probe) => self.step_probe(probe, evaluated.map(|(_, operator)| operator), proposals),
            None => self.step_method(evaluated, proposals, probed, of_evaluation.or(of_proposals)),
        };
        // The steps of `dm` end where they are lost in rounding.
        let is_floor = self.options.method == Method::Dm && !self.is_at_floor;
        let next = next.or_else(|ending| if is_floor { self.end_at_floor(ending) } else { Err(ending) });
        match next.and_then(|round| self.round_limit().map_or(Ok(round), Err)) {
            Ok(round) => self.round = Some(round),
            Err(ending) => self.ending = Some(ending),
        }
    }

    /// Ends the session for a cause outside the mathematics, unless it has ended. `Converged` can't be set.
    pub fn stop(&mut self, status: Status, message: impl Into<String>) {
        let status = if status == Status::Converged { Status::Cancelled } else { status };
        self.round = None;
        self.ending.get_or_insert_with(|| Ending::new(status, message));
    }

    /// The error of the first agent whose part of `operator` is not finite.
    fn first_not_finite(&self, operator: &[f64]) -> Option<Error> {
        self.problem.parts().find_map(|(block, span)| {
            let error = check_in_range(&operator[span]).err()?;
            Some(error.within("agent", &block.name))
        })
    }

    fn step_method(
        &mut self,
        evaluated: Option<(Candidate, Shared)>,
        mut proposals: Option<Proposals>,
        probed: Option<Shared>,
        mut too_far: Option<Error>,
    ) -> Result<Round, Ending> {
        let (problem, options, rounds) = (&*self.problem, &self.options, self.tally.rounds);
        let evaluation =
            evaluated.map(|(candidate, operator)| self.ledger.record(problem, options, candidate, operator));
        if let Some(at) = evaluation.as_ref().filter(|at| at.residual.is_finite()) {
            self.tally.history.push(rounds, at.residual, &at.blocks);
            self.monitor.observe(problem, at, rounds);
            self.retreats = [0, if self.monitor.halved_at() == rounds { 0 } else { self.retreats[1] }];
        }
        if let Some(proposals) = &proposals {
            self.tally.weights.clone_from(&proposals.witness.weights);
            if let Some(next) = proposals.values.as_ref().and_then(|values| self.step_plan(proposals, values))
            {
                return next;
            }
        }
        let leeway = match evaluation.as_ref().map(|at| self.judge(at)) {
            Some(judge::Verdict::End(ending)) => return self.conclude(ending),
            Some(judge::Verdict::Probe(leeway)) => Some(leeway),
            Some(judge::Verdict::GoOn) | None => None,
        };

        let Self { problem, options, ledger, monitor, takes_metric, method, retreats, .. } = self;
        // Without values there is no plan, and the first proposals were made blind.
        if let Stepper::Bundle(_) = method {
            if rounds > 1 {
                let message = "An agent has stopped sending the values of its proposals, or finite gradients. Fix the agent.";
                return Err(Ending::new(Status::Failed, message));
            }
            (*method, proposals, too_far) = (Stepper::auto(problem, options), None, None);
        }
        let context = Context { problem, options, ledger, monitor, takes_metric, rounds };
        let mut retreat = |method: &mut Stepper| {
            *retreats = retreats.map(|count| count + 1);
            let may_retreat = retreats[0] <= MOST_RETREATS[0] && retreats[1] <= MOST_RETREATS[1];
            may_retreat.then(|| method.retreat(&context, retreats[0])).flatten().filter(is_in_range)
        };
        let next = match too_far {
            Some(error) => retreat(method).ok_or_else(|| {
                let tried = if options.method.needs_constants() {
                    "The method auto would shorten its steps"
                } else {
                    "Shorter steps did not help"
                };
                Ending::new(
                    Status::Failed,
                    format!("A reply can't be used: {error}. {tried}. Fix the agent, or narrow its domain."),
                )
            }),
            None => method
                .step(&context, Answers { evaluation: evaluation.clone(), proposals, probed })
                .and_then(|round| {
                    let round = Some(round).filter(is_in_range).or_else(|| retreat(method));
                    round.ok_or_else(|| context.unstable("The points grow past the range of numbers"))
                }),
        };
        method.weights().inspect(|weights| monitor.reweigh(problem, weights));
        match evaluation.zip(leeway) {
            Some((at, leeway)) => Ok(self.begin_probe(Probe::response(&self.problem, &at, &leeway, next))),
            None => self.watch_over(next),
        }
    }

    fn begin_probe(&mut self, (probe, round): (Probe, Round)) -> Round {
        self.probe = Some(probe);
        round
    }
}

/// Whether the round's numbers can be squared. No oracle is given any others.
fn is_in_range(round: &Round) -> bool {
    let in_range = |vector: &[f64]| dot(vector, vector) < 1e300;
    match round.subproblems() {
        Some((frozen, centre, steps)) => {
            in_range(frozen)
                && in_range(centre)
                && steps.iter().all(|step| step.weight.is_normal() && step.floor.is_finite())
        }
        None => round.point().is_none_or(in_range),
    }
}

/// Plays a whole session in this thread, with `agents` in the order of the blocks.
pub fn run(problem: &Problem, options: &Options, agents: &mut [Agent]) -> Result<Outcome, Error> {
    let private: Vec<bool> = agents.iter().map(Agent::has_private_term).collect();
    let mut driver = Driver::new(Arc::new(problem.clone()), options.clone(), &private)?;
    agents.iter().enumerate().for_each(|(at, agent)| driver.set_takes_metric(at, agent.takes_metric()));
    loop {
        let Some(round) = driver.round().cloned() else {
            return driver.outcome().ok_or_else(|| Error::new("session", "it ended without a result"));
        };
        for (at, (task, block)) in round.tasks(problem).zip(problem.blocks()).enumerate() {
            match agents[at].answer(block, &task).map(|reply| driver.accept(at, reply)) {
                Ok(Ok(())) => continue,
                Ok(Err(_)) => {}
                Err(fault) => driver.stop(Status::Failed, format!("Agent {:?} failed: {fault}", block.name)),
            }
            break;
        }
        driver.advance(1);
    }
}
