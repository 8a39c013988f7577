//! The rounds of a session, without sockets or a clock: replies go in, and tasks come out.
//!
//! A solver agent has one task a round. For an oracle agent the local solver runs here, and each of its
//! gradients is a task.

use std::sync::Arc;

use equipoise_proto::v1::{self, Encoding};
use equipoise_proto::wire;
use equipoise_solver::{Driver, Fault, LocalSolve, Others, Point, Reply, Round, Status, Subproblem};

use super::joint::Joint;
use crate::spec::Spec;

/// A task's id is the fence, then a count in this many bits. It stays exact as a JavaScript number.
const COUNT_BITS: u32 = 36;

/// What an agent said of itself on joining.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Abilities {
    pub solves_locally: bool,
    pub private_term: bool,
    pub takes_metric: bool,
    pub encoding: Encoding,
}

/// What an agent is being asked.
enum Job {
    /// Nothing more in this round.
    Done,
    /// The whole task, of a solver agent.
    Whole,
    /// The gradient at the round's point, of an oracle agent.
    Evaluate,
    /// A gradient for the local solver, with the one at the round's point if that was asked for.
    Solve(Box<LocalSolve>, Option<Vec<f64>>),
}

struct Player {
    abilities: Abilities,
    job: Job,
    task_id: u64,
    /// The tasks answered in this round.
    trips: u64,
}

#[derive(Default)]
struct Vectors {
    point: Option<Joint>,
    frozen: Option<Joint>,
    centre: Option<Joint>,
}

pub(super) struct Play {
    spec: Arc<Spec>,
    pub driver: Driver,
    vectors: Vectors,
    players: Vec<Player>,
    /// The agents that are not done with this round.
    busy: usize,
    /// The tasks to send, each with its agent.
    pub outbox: Vec<(usize, v1::Task)>,
}

impl Play {
    pub fn new(spec: Arc<Spec>, driver: Driver, fence: u64) -> Self {
        let player = |_| Player {
            abilities: Abilities::default(),
            job: Job::Done,
            task_id: fence << COUNT_BITS,
            trips: 0,
        };
        let players = (0..spec.agents()).map(player).collect();
        Self { spec, driver, vectors: Vectors::default(), players, busy: 0, outbox: Vec::new() }
    }

    /// Sets each agent the current round's first task.
    pub fn start(&mut self, all_abilities: &[Abilities]) {
        self.players
            .iter_mut()
            .zip(all_abilities)
            .for_each(|(player, &abilities)| player.abilities = abilities);
        (0..self.players.len()).for_each(|agent| self.declare(agent));
        self.begin_round();
    }

    /// Tells the driver what the agent can do. The server's own local solver takes any metric.
    fn declare(&mut self, agent: usize) {
        let Abilities { solves_locally, takes_metric, .. } = self.players[agent].abilities;
        self.driver.set_takes_metric(agent, takes_metric || !solves_locally);
    }

    /// Whether `task_id` is the task that `agent` owes.
    pub fn awaits(&self, agent: usize, task_id: u64) -> bool {
        let player = &self.players[agent];
        !matches!(player.job, Job::Done) && player.task_id == task_id
    }

    /// Whether the next reply can end the round.
    pub fn awaits_last(&self) -> bool {
        self.busy == 1
    }

    /// Sends an agent that has joined again its pending task, or a new one if it works differently now.
    pub fn rejoin(&mut self, agent: usize, abilities: Abilities) {
        self.outbox.retain(|task| task.0 != agent);
        let before = std::mem::replace(&mut self.players[agent].abilities, abilities);
        self.declare(agent);
        match self.players[agent].job {
            Job::Done => {}
            _ if before.solves_locally == abilities.solves_locally => self.send(agent),
            _ => self.begin_job(agent),
        }
    }

    /// Takes the reply that `agent` owes, and goes on as far as that allows.
    pub fn take(&mut self, agent: usize, reply: v1::Reply) {
        if !reply.error.is_empty() {
            let error = wire::plain_text(&reply.error, wire::MOST_ERROR_CHARACTERS);
            return self
                .driver
                .stop(Status::Failed, format!("Agent {:?} failed: {error}", self.spec.name(agent)));
        }
        self.players[agent].trips += 1;
        if let Err(fault) = self.step(agent, reply) {
            return self.refuse(agent, &fault);
        }
        if self.busy == 0 {
            self.vectors = Vectors::default();
            self.driver.advance(self.players.iter().map(|player| player.trips).max().unwrap_or(1));
            self.begin_round();
        }
    }

    fn refuse(&mut self, agent: usize, fault: &Fault) {
        let message =
            format!("A reply can't be used: agent {:?}: {fault}. Fix the agent.", self.spec.name(agent));
        self.driver.stop(Status::Failed, message);
    }

    fn step(&mut self, agent: usize, message: v1::Reply) -> Result<(), Fault> {
        let mut reply = Reply::try_from(message)?;
        let missing = "gradient: the task asked for one, but the reply has none";
        match std::mem::replace(&mut self.players[agent].job, Job::Done) {
            Job::Evaluate if self.vectors.frozen.is_some() => {
                let job = self.local_solve(agent, Some(reply.gradient.ok_or(missing)?))?;
                self.assign(agent, job);
                return Ok(());
            }
            Job::Solve(mut solve, at_point) => {
                let block = &self.spec.problem.blocks()[agent];
                let Some(proposal) = solve.tell(block, reply.gradient.as_deref().ok_or(missing)?)? else {
                    self.assign(agent, Job::Solve(solve, at_point));
                    return Ok(());
                };
                (reply.gradient, reply.proposal) = (at_point, Some(proposal));
            }
            _ => {}
        }
        self.driver.accept(agent, reply)?;
        self.busy -= 1;
        Ok(())
    }

    fn begin_round(&mut self) {
        let Some(round) = self.driver.round() else { return };
        let problem = &self.spec.problem;
        let frozen: fn(&Round) -> Option<&[f64]> = |round| round.subproblems().map(|parts| parts.0);
        self.vectors = Vectors {
            point: Joint::new(round, Round::point).map(|point| point.with_sums(problem)),
            frozen: Joint::new(round, frozen).map(|point| point.with_sums(problem)),
            centre: Joint::new(round, |round| round.subproblems().map(|parts| parts.1)),
        };
        self.busy = self.players.len();
        for agent in 0..self.players.len() {
            self.players[agent].trips = 0;
            self.begin_job(agent);
        }
    }

    fn begin_job(&mut self, agent: usize) {
        let job = match (self.players[agent].abilities.solves_locally, &self.vectors.point) {
            (true, _) => Ok(Job::Whole),
            (false, Some(_)) => Ok(Job::Evaluate),
            (false, None) => self.local_solve(agent, None),
        };
        match job {
            Ok(job) => self.assign(agent, job),
            Err(fault) => self.refuse(agent, &fault),
        }
    }

    fn local_solve(&self, agent: usize, at_point: Option<Vec<f64>>) -> Result<Job, Fault> {
        let (frozen, centre, steps) =
            self.driver.round().and_then(Round::subproblems).ok_or("no task waits")?;
        let (block, span) = (&self.spec.problem.blocks()[agent], self.spec.problem.span(agent));
        let frozen = Point::new(frozen[span.clone()].to_vec(), Others::default());
        let mut subproblem = Subproblem::new(frozen, centre[span].to_vec(), steps[agent]);
        subproblem.metric = self.driver.round().and_then(|round| round.metric(agent)).cloned();
        let solve = LocalSolve::new(block, &subproblem)?;
        Ok(Job::Solve(Box::new(solve), at_point))
    }

    fn assign(&mut self, agent: usize, job: Job) {
        self.players[agent].job = job;
        self.players[agent].task_id += 1;
        self.send(agent);
    }

    fn send(&mut self, agent: usize) {
        let (problem, player) = (&*self.spec.problem, &self.players[agent]);
        let encoding = player.abilities.encoding;
        let view = |joint: &Option<Joint>, own| Some(joint.as_ref()?.point(problem, agent, own, encoding));
        let subproblem = || {
            let (centre, steps) = (self.vectors.centre.as_ref()?, self.driver.round()?.subproblems()?.2);
            let frozen = view(&self.vectors.frozen, None)?;
            let learnt = self.driver.round()?.metric(agent).filter(|_| player.abilities.takes_metric);
            Some(v1::Subproblem {
                metric: learnt
                    .and_then(|metric| Some(wire::vector(metric.as_diagonal()?.to_vec(), encoding))),
                ..v1::Subproblem::new(frozen, centre.block(problem, agent, encoding), steps[agent])
            })
        };
        let (evaluate, propose) = match &player.job {
            Job::Done => return,
            Job::Whole => (view(&self.vectors.point, None), subproblem()),
            Job::Evaluate => (view(&self.vectors.point, None), None),
            Job::Solve(solve, _) => (view(&self.vectors.frozen, Some(solve.query())), None),
        };
        self.outbox.push((agent, v1::Task { id: player.task_id, evaluate, propose }));
    }
}
