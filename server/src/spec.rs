//! A session's checked problem and options, and the room that they need.

use std::collections::BTreeSet;
use std::sync::Arc;

use equipoise_proto::v1::{self, ErrorReason};
use equipoise_proto::wire::{self, invalid, refusal};
use equipoise_solver::{Constraint, Error, Method, Options, Problem, Sees};
use prost::Message;
use tonic::Status;

use crate::Settings;
use crate::units::show_bytes;

/// More than the tags, lengths and name around one vector.
const VECTOR_OVERHEAD: u64 = 24;
/// More than all else in a message: scalars, and a result's sentence or an agent's error.
const MESSAGE_OVERHEAD: u64 = 16 << 10;

pub(crate) struct Spec {
    pub problem: Arc<Problem>,
    pub options: Options,
    /// For each constraint, the agents that have a term in it.
    pub members: Vec<Vec<u32>>,
    /// For each agent, the bytes of what it sees of a joint point.
    point_bytes: Vec<u64>,
    /// The rows and entries of the constraints.
    rows: u64,
    entries: u64,
    /// The numbers that go into sums of named players, and the records of projections on trees.
    summing: u64,
    hinges: u64,
}

pub(crate) fn too_large(what: &str, got: impl ToString, setting: &str, limit: impl ToString) -> Status {
    let (got, limit) = (got.to_string(), limit.to_string());
    let why = format!("{what}: expected at most {limit}, got {got}; the server's setting is {setting}");
    refusal(ErrorReason::TooLarge, why)
}

impl Spec {
    /// Checks the stated sizes, before anything of those sizes exists. The counts are checked before decoding.
    pub fn check_limits(request: &v1::CreateSessionRequest, settings: &Settings) -> Result<(), Status> {
        let blocks = request.problem.as_ref().map_or(&[][..], |problem| &problem.blocks);
        match blocks.iter().map(|block| u64::from(block.size)).sum::<u64>() {
            size if size <= settings.max_variables => Ok(()),
            size => Err(too_large("variables", size, "max_variables", settings.max_variables)),
        }
    }

    pub fn new(request: v1::CreateSessionRequest) -> Result<Self, Status> {
        let problem = Problem::try_from(request.problem.unwrap_or_default()).map_err(invalid)?;
        let options = Options::try_from(request.options.unwrap_or_default()).map_err(invalid)?;
        options.validate(&problem).map_err(invalid)?;

        let (blocks, constraints) = (problem.blocks(), problem.constraints());
        let bytes = |size: usize, name: &str| (8 * size + name.len()) as u64 + VECTOR_OVERHEAD;
        let (mut point_bytes, mut summing) = (Vec::new(), 0);
        for (agent, block) in blocks.iter().enumerate() {
            let (sight, own) = (problem.sight(agent), bytes(block.size, &block.name));
            let seen: u64 = sight.iter().map(|seen| bytes(seen.size, seen.name)).sum();
            point_bytes.push(own + if block.sees == Sees::Sum { own } else { seen });
            summing += sight.iter().map(|seen| (seen.work() - seen.size) as u64).sum::<u64>();
        }
        let members = |constraint: &Constraint| {
            let holders = constraint.terms.keys().filter_map(|name| problem.holder(name));
            holders.map(|at| at as u32).collect::<BTreeSet<_>>().into_iter().collect()
        };
        let terms = constraints.iter().flat_map(|constraint| constraint.terms.values());
        let spec = Self {
            members: constraints.iter().map(members).collect(),
            point_bytes,
            summing,
            hinges: blocks.iter().map(|block| block.domain.hinges() as u64).sum(),
            rows: constraints.iter().map(|constraint| constraint.bound.len() as u64).sum(),
            entries: terms.map(|matrix| matrix.entries().len() as u64).sum(),
            problem: Arc::new(problem),
            options,
        };
        let is_too_large = |&agent: &usize| spec.task_bytes(agent, true) > wire::MOST_MESSAGE_BYTES as u64;
        if let Some(agent) = (0..spec.agents()).find(is_too_large) {
            let needed = show_bytes(spec.task_bytes(agent, true));
            let why =
                format!("a task would take {needed}, and a message holds 2 GiB; let it see fewer blocks");
            return Err(invalid(Error::new("sees", why).within("agent", spec.name(agent))));
        }
        Ok(spec)
    }

    pub fn agents(&self) -> usize {
        self.problem.blocks().len()
    }

    pub fn name(&self, agent: usize) -> &str {
        &self.problem.blocks()[agent].name
    }

    fn own_bytes(&self, agent: usize) -> u64 {
        8 * self.problem.span(agent).len() as u64 + VECTOR_OVERHEAD
    }

    /// A bound on a task for this agent.
    pub fn task_bytes(&self, agent: usize, solves_locally: bool) -> u64 {
        let point = self.point_bytes[agent];
        MESSAGE_OVERHEAD + if solves_locally { 2 * point + self.own_bytes(agent) } else { point }
    }

    /// A bound on a reply of this agent, even one that does not pack its numbers.
    pub fn reply_bytes(&self, agent: usize) -> u64 {
        4 * MESSAGE_OVERHEAD + 5 * self.own_bytes(agent)
    }

    /// The welcome of this agent, but for the times.
    pub fn welcome(&self, agent: usize, solves_locally: bool) -> v1::Welcome {
        let blocks = self.problem.blocks();
        let mut welcome = v1::Welcome {
            block: Some((&blocks[agent]).into()),
            others: self
                .problem
                .sight(agent)
                .iter()
                .map(|seen| (seen.name.to_owned(), seen.size as u32))
                .collect(),
            ..Default::default()
        };
        let prices = (self.problem.constraints().iter().zip(&self.members))
            .filter(|(_, members)| members.contains(&(agent as u32)))
            .map(|(constraint, _)| {
                (8 * constraint.bound.len() + constraint.name.len()) as u64 + VECTOR_OVERHEAD
            });
        let result = self.own_bytes(agent) + prices.sum::<u64>();
        let other_messages = MESSAGE_OVERHEAD + result.max(welcome.encoded_len() as u64);
        welcome.max_message_bytes = self.task_bytes(agent, solves_locally).max(other_messages);
        welcome
    }

    /// About how many numbers a round touches.
    pub fn work(&self) -> u64 {
        self.point_bytes.iter().sum::<u64>() / 8 + self.entries + self.rows + self.summing + self.hinges
    }

    fn vector_bytes(&self) -> u64 {
        8 * (self.problem.size() as u64 + self.rows)
    }

    /// The bytes of a mixing history of this many records, which are three vectors each.
    fn history_bytes(&self, records: usize) -> u64 {
        3 * records as u64 * self.vector_bytes()
    }

    /// The part of [`Self::memory`] that `mixing_memory` governs.
    pub fn mixing_bytes(&self) -> u64 {
        match self.options.method {
            Method::Auto | Method::Bundle => {
                // A session mixes or is a plan, which only its agents' first replies show.
                let history = self.options.mixing_memory.min(self.history_bytes(self.problem.most_records()));
                history.max(self.problem.plan_bytes(&self.options).unwrap_or(0))
            }
            _ => 0,
        }
    }

    /// Lowers `mixing_memory` to `bytes`, or to the shortest history that is still of use.
    pub fn shrink_mixing(&mut self, bytes: u64) {
        const FEWEST_RECORDS: usize = 16;
        let bytes = bytes.max(self.history_bytes(FEWEST_RECORDS));
        self.options.mixing_memory = self.options.mixing_memory.min(bytes);
    }

    /// An estimate of the most memory that the session holds, for a request of this size.
    pub fn memory(&self, request_bytes: usize) -> u64 {
        const BASE: u64 = 1 << 20;
        // The solver's own, and those of a checkpoint while it is written.
        const VECTORS: u64 = 60;
        let (records, vector) = (self.problem.most_records() as u64, self.vector_bytes());
        // Each record has a row of the triangular factor.
        let is_auto = matches!(self.options.method, Method::Auto | Method::Bundle);
        let mixing = (self.mixing_bytes() + 4 * records * records) * u64::from(is_auto);
        let messages = (0..self.agents()).map(|agent| self.task_bytes(agent, true) + self.reply_bytes(agent));
        BASE + VECTORS * vector
            + mixing
            + messages.sum::<u64>()
            + 48 * (self.entries + self.hinges)
            + 4 * request_bytes as u64
    }
}
