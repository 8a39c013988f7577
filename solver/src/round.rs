//! One round for all agents together: the tasks in joint vectors, and the replies joined up again.

use serde::{Deserialize, Serialize};

use crate::error::{Error, check_length};
use crate::problem::{Block, Learnt, Metric, Problem};
use crate::shared::Shared;
use crate::task::{Point, Proposal, Reply, Step, Subproblem, Task};
use crate::vector::append_scaled;

/// What the agents said of their terms at a point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Witness {
    pub subgradient: Shared,
    /// Each agent's slack, and the weight under which it arose.
    pub slack: Vec<f64>,
    pub weights: Vec<f64>,
}

/// A point to evaluate, which becomes the answer if its certificate is good enough.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Candidate {
    pub point: Shared,
    /// Without one, an agent with a private term has no residual here.
    pub witness: Option<Witness>,
    pub prices: Vec<f64>,
    /// A bound that the method has proven for this point.
    pub gap_bound: Option<f64>,
    /// Whether the method only wants V there, so that it is no candidate after all.
    #[serde(default)]
    pub is_probe: bool,
}

impl Candidate {
    pub fn at(point: impl Into<Shared>) -> Self {
        Self { point: point.into(), witness: None, prices: Vec::new(), gap_bound: None, is_probe: false }
    }

    /// Whether its vectors have the lengths of `problem`.
    pub fn fits(&self, problem: &Problem) -> bool {
        let (size, agents) = (problem.size(), problem.blocks().len());
        let fits = |seen: &Witness| {
            [seen.subgradient.len(), seen.slack.len(), seen.weights.len()] == [size, agents, agents]
        };
        self.point.len() == size && self.witness.as_ref().is_none_or(fits)
    }
}

/// Every agent's subproblem.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Subproblems {
    pub frozen: Shared,
    pub centre: Shared,
    pub steps: Vec<Step>,
    #[serde(default)]
    pub learnt: Learnt,
}

impl Subproblems {
    /// The subproblems under the declared metrics.
    pub fn new(frozen: Shared, centre: Shared, steps: Vec<Step>) -> Self {
        Self { frozen, centre, steps, learnt: Learnt::default() }
    }
}

/// The tasks of all agents in one round. Joint vectors are laid out by [`Problem::span`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Round {
    pub(crate) evaluate: Option<Candidate>,
    pub(crate) propose: Option<Subproblems>,
}

impl Round {
    pub(crate) fn evaluate(candidate: Candidate) -> Self {
        Self { evaluate: Some(candidate), propose: None }
    }

    pub(crate) fn propose(subproblems: Subproblems) -> Self {
        Self { evaluate: None, propose: Some(subproblems) }
    }

    /// The joint point at which every agent returns its gradient, if any.
    pub fn point(&self) -> Option<&[f64]> {
        self.evaluate.as_ref().map(|candidate| &*candidate.point)
    }

    /// The joint frozen point, the joint centre and each agent's step, if the agents propose.
    pub fn subproblems(&self) -> Option<(&[f64], &[f64], &[Step])> {
        self.propose.as_ref().map(|asked| (&*asked.frozen, &*asked.centre, asked.steps.as_slice()))
    }

    /// The [`Subproblem::metric`] of the agent at this position.
    pub fn metric(&self, agent: usize) -> Option<&Metric> {
        self.propose.as_ref()?.learnt.get(agent)
    }

    /// Each agent's task in turn, holding only what the agent sees.
    pub fn tasks<'a>(&'a self, problem: &'a Problem) -> impl Iterator<Item = Task> + 'a {
        let viewer = |joint: &'a [f64]| {
            let sums = problem.sums_of_others(joint).unwrap_or_default();
            move |agent: usize| {
                Point::new(joint[problem.span(agent)].to_vec(), problem.others(agent, joint, &sums))
            }
        };
        let evaluate = self.point().map(viewer);
        let propose = self.subproblems().map(|(frozen, centre, steps)| (viewer(frozen), centre, steps));
        (0..problem.blocks().len()).map(move |agent| Task {
            evaluate: evaluate.as_ref().map(|view| view(agent)),
            propose: propose.as_ref().map(|(view, centre, steps)| {
                let subproblem =
                    Subproblem::new(view(agent), centre[problem.span(agent)].to_vec(), steps[agent]);
                Subproblem { metric: self.metric(agent).cloned(), ..subproblem }
            }),
        })
    }

    /// Checks that `reply` answers this round's task, and puts a proposal exactly in its domain.
    pub(crate) fn admit(&self, block: &Block, reply: &mut Reply) -> Result<(), Error> {
        let missing = |part: &str| Err(Error::new(part, "the task asked for one, but the reply has none"));
        match (&self.evaluate, &reply.gradient) {
            (Some(_), Some(gradient)) => check_length("gradient", gradient, block.size)?,
            (Some(_), None) => return missing("gradient"),
            (None, _) => reply.gradient = None,
        }
        match (&self.propose, &mut reply.proposal) {
            (Some(_), Some(proposal)) => proposal.validate(block)?,
            (Some(_), None) => return missing("proposal"),
            (None, _) => reply.proposal = None,
        }
        Ok(())
    }
}

/// All agents' proposals, joined.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Proposals {
    pub asked: Subproblems,
    pub point: Shared,
    pub witness: Witness,
    /// Each agent's V at its own new block, with the others frozen.
    pub operator: Shared,
    pub curvature: Vec<f64>,
    /// Each agent's cost there, if all have sent one.
    #[serde(default)]
    pub values: Option<Vec<f64>>,
}

impl Proposals {
    pub fn join(problem: &Problem, asked: Subproblems, replies: &[Reply]) -> Self {
        let proposals = || replies.iter().filter_map(|reply| reply.proposal.as_ref());
        let joined = |part: fn(&Proposal) -> &[f64]| {
            let mut joint = Vec::with_capacity(problem.size());
            proposals().for_each(|proposal| append_scaled(&mut joint, 1.0, part(proposal)));
            Shared::from(joint)
        };
        Self {
            point: joined(|proposal| &proposal.point),
            witness: Witness {
                subgradient: joined(|proposal| &proposal.subgradient),
                slack: proposals().map(|proposal| proposal.slack).collect(),
                weights: asked.steps.iter().map(|step| step.weight).collect(),
            },
            operator: operator(problem, proposals().map(|proposal| proposal.gradient.as_slice())),
            curvature: proposals().map(|proposal| proposal.curvature).collect(),
            values: proposals().map(|proposal| proposal.value).collect(),
            asked,
        }
    }

    /// The proposed point, to be evaluated.
    pub fn candidate(&self) -> Candidate {
        Candidate { witness: Some(self.witness.clone()), ..Candidate::at(self.point.clone()) }
    }
}

/// Joins the agents' gradients into V, flipping the sign of those that maximise.
pub(crate) fn operator<'a>(problem: &Problem, gradients: impl Iterator<Item = &'a [f64]>) -> Shared {
    let mut joint = Vec::with_capacity(problem.size());
    for (block, gradient) in problem.blocks().iter().zip(gradients) {
        block
            .each_player()
            .for_each(|(player, span)| append_scaled(&mut joint, player.sign(), &gradient[span]));
    }
    Shared::from(joint)
}
