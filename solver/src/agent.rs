//! An agent's private side: its oracle and private term, and how they answer a task.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, Ordering};

use ndarray::{Array1, ArrayView1, ArrayViewMut1};

use crate::error::{Error, Fault, check_vector};
use crate::local::{LocalSolve, Prox};
use crate::problem::{Block, Domain, Penalty, entry};
use crate::task::{Others, Point, Proposal, Reply, Subproblem, Task};

/// Computes the gradient of an agent's own objective in its own block.
pub trait Oracle: Send {
    /// Writes the gradient at this point to `out`. `own` lies in the block's public domain.
    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        others: &Others,
        out: ArrayViewMut1<'_, f64>,
    ) -> Result<(), Fault>;

    /// Tells that the calls to `gradient` from now to the next `freeze` all have these `others`, so that
    /// their part can be computed once.
    fn freeze(&mut self, others: &Others) -> Result<(), Fault> {
        let _ = others;
        Ok(())
    }
}

/// An agent's own solver for the whole subproblem, private term included.
pub trait LocalSolver: Send {
    /// Solves `subproblem` for `block`.
    fn propose(&mut self, block: &Block, subproblem: &Subproblem) -> Result<Proposal, Fault>;

    /// Whether the solver follows [`Subproblem::metric`]. It then gets a weight for each variable.
    fn takes_metric(&self) -> bool {
        false
    }
}

pub(crate) enum Private {
    Nothing,
    Term(Domain, Penalty),
    Prox(Box<dyn Prox>),
    Solver(Box<dyn LocalSolver>),
}

/// All that a party keeps to itself: an oracle, and perhaps a private term.
pub struct Agent {
    pub(crate) oracle: Box<dyn Oracle>,
    pub(crate) private: Private,
}

struct Closure<F>(F);

impl<F: FnMut(ArrayView1<'_, f64>, &Others) -> Array1<f64> + Send> Oracle for Closure<F> {
    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        others: &Others,
        mut out: ArrayViewMut1<'_, f64>,
    ) -> Result<(), Fault> {
        let gradient = (self.0)(own, others);
        if gradient.len() != out.len() {
            return Err(format!("gradient: expected {} numbers, got {}", out.len(), gradient.len()).into());
        }
        out.assign(&gradient);
        Ok(())
    }
}

impl Agent {
    /// The agent with this oracle.
    pub fn new(oracle: impl Oracle + 'static) -> Self {
        Self { oracle: Box::new(oracle), private: Private::Nothing }
    }

    /// The agent whose gradient is `gradient(own, others)`.
    pub fn from_fn(
        gradient: impl FnMut(ArrayView1<'_, f64>, &Others) -> Array1<f64> + Send + 'static,
    ) -> Self {
        Self::new(Closure(gradient))
    }

    /// This agent with a private domain inside the public one, and a private penalty on top of the public.
    pub fn with_term(self, domain: Domain, penalty: Penalty) -> Self {
        Self { private: Private::Term(domain, penalty), ..self }
    }

    /// This agent with a private term given by its prox. The block can then have no public penalty.
    pub fn with_prox(self, prox: impl Prox + 'static) -> Self {
        Self { private: Private::Prox(Box::new(prox)), ..self }
    }

    /// This agent with its own local solver. The block can then have no public penalty.
    pub fn with_solver(self, solver: impl LocalSolver + 'static) -> Self {
        Self { private: Private::Solver(Box::new(solver)), ..self }
    }

    /// Whether the agent has a term that the server does not know.
    pub fn has_private_term(&self) -> bool {
        !matches!(self.private, Private::Nothing)
    }

    /// Whether the agent can solve under a learnt metric. Only its own prox or solver can keep it from that.
    pub fn takes_metric(&self) -> bool {
        match &self.private {
            Private::Nothing | Private::Term(..) => true,
            Private::Prox(prox) => prox.takes_metric(),
            Private::Solver(solver) => solver.takes_metric(),
        }
    }

    /// Answers `task` for `block`, which must be valid.
    pub fn answer(&mut self, block: &Block, task: &Task) -> Result<Reply, Fault> {
        self.answer_until(block, task, &AtomicBool::new(false))
    }

    /// Like [`answer`](Self::answer), but fails before the next gradient once `stop` is set.
    pub fn answer_until(&mut self, block: &Block, task: &Task, stop: &AtomicBool) -> Result<Reply, Fault> {
        let mut reply = Reply::default();
        if let Some(point) = &task.evaluate {
            check_vector("point", &point.own, block.size)?;
            let mut gradient = vec![0.0; block.size];
            let others = point.others.read_by(block);
            self.oracle.freeze(&others)?;
            self.oracle.gradient((&point.own).into(), &others, (&mut gradient[..]).into())?;
            reply.gradient = Some(gradient);
        }
        if let Some(subproblem) = &task.propose {
            reply.proposal = Some(self.propose(block, subproblem, stop)?);
        }
        Ok(reply)
    }

    fn propose(
        &mut self,
        block: &Block,
        subproblem: &Subproblem,
        stop: &AtomicBool,
    ) -> Result<Proposal, Fault> {
        let narrowed;
        let others = subproblem.frozen.others.read_by(block);
        let (block, mut prox) = match &mut self.private {
            Private::Nothing => (block, None),
            Private::Term(domain, penalty) => {
                narrowed = narrow(block, domain, *penalty)?;
                (&narrowed, None)
            }
            _ if block.players.is_empty() && block.has_penalty() => {
                return Err("a private prox or solver stands for the block's whole term; \
                            remove the public penalty from the block and include it there"
                    .into());
            }
            Private::Prox(prox) => {
                prox.set_metric(subproblem.metric.as_ref().unwrap_or(&block.metric));
                (block, Some(prox.as_mut() as &mut dyn Prox))
            }
            Private::Solver(solver) => {
                subproblem.validate(block)?;
                let Cow::Owned(others) = others else { return solver.propose(block, subproblem) };
                let frozen = Point::new(subproblem.frozen.own.clone(), others);
                return solver.propose(block, &Subproblem { frozen, ..subproblem.clone() });
            }
        };
        let others = &*others;
        let mut solve = LocalSolve::new(block, subproblem)?;
        let mut gradient = vec![0.0; block.size];
        self.oracle.freeze(others)?;
        while !stop.load(Ordering::Relaxed) {
            self.oracle.gradient(solve.query().into(), others, (&mut gradient[..]).into())?;
            if let Some(proposal) = solve.tell_with(block, &gradient, &mut prox)? {
                return Ok(proposal);
            }
        }
        Err("the agent was stopped".into())
    }
}

/// `block` with a private domain and penalty worked in.
pub(crate) fn narrow(block: &Block, domain: &Domain, penalty: Penalty) -> Result<Block, Error> {
    domain.validate(block.size)?;
    penalty.validate()?;
    let domain = match (&block.domain, domain) {
        (public, Domain::Free) => public.clone(),
        (Domain::Box { lower, upper }, Domain::Box { lower: low, upper: high }) => Domain::Box {
            lower: (0..block.size).map(|at| entry(lower, at).max(entry(low, at))).collect(),
            upper: (0..block.size).map(|at| entry(upper, at).min(entry(high, at))).collect(),
        },
        (Domain::Free, private) => private.clone(),
        (public, private) if public == private => private.clone(),
        _ => {
            let message = "a private domain needs a free public domain, or both must be boxes";
            return Err(Error::new("private domain", message));
        }
    };
    let penalty = Penalty::new(block.penalty.l1 + penalty.l1, block.penalty.l2 + penalty.l2);
    let narrowed = Block { domain, penalty, start: None, ..block.clone() };
    narrowed.validate().map(|()| narrowed)
}
