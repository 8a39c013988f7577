//! The local solver that the server, the relay and the client libraries share.
//!
//! It is a state machine that asks for one gradient at a time, so the oracle can sit across a network.

mod accelerated;
mod arm;
mod extragradient;
mod fegm;
mod frame;
mod prox;
#[cfg(test)]
mod tests;

use frame::{Frame, Local};
pub use prox::Prox;

use crate::error::{Error, Fault, check_in_range, check_length};
use crate::problem::Block;
use crate::task::{Algorithm, Proposal, Subproblem};

/// The most gradients that an adaptive solve asks for. A solve cut short costs rounds, nothing else, and one that
/// needs more is usually waiting for a better metric.
const MOST_CALLS: u64 = 5_000;
/// The most gradients in a row that are not finite, before the method is told.
const MOST_RETREATS: i32 = 20;

/// Whether a solver wants the gradient at the frame's new point, or returns the point that it has.
enum Flow {
    Ask,
    Stop,
}

trait Solver: Send {
    /// Given the operator at the frame's point, which does not pass the test, moves the point.
    fn advance(&mut self, local: &mut Local<'_, '_>) -> Result<Flow, Fault>;

    /// The last point whose gradient was accepted and the operator there, for a solver that can back off to it.
    fn fall_back(&mut self) -> Option<(&[f64], &[f64])> {
        None
    }
}

/// Proximal gradient steps of one length.
struct Descent;

impl Solver for Descent {
    fn advance(&mut self, local: &mut Local<'_, '_>) -> Result<Flow, Fault> {
        if local.frame.calls >= MOST_CALLS {
            return Ok(Flow::Stop);
        }
        local.step_from_here(local.frame.step.curvature)?;
        Ok(Flow::Ask)
    }
}

/// One subproblem being solved. Get the gradient at [`query`](Self::query), and [`tell`](Self::tell) it.
pub struct LocalSolve {
    frame: Frame,
    solver: Box<dyn Solver>,
}

impl LocalSolve {
    /// Begins to solve `subproblem`, of which the frozen others are not read.
    pub fn new(block: &Block, subproblem: &Subproblem) -> Result<Self, Error> {
        subproblem.validate(block)?;
        let frame = Frame::new(block, subproblem);
        let solver: Box<dyn Solver> = match (subproblem.step.algorithm, block.team) {
            (Algorithm::Adaptive, false) => Box::new(accelerated::Accelerated::new(&frame)),
            (Algorithm::Adaptive, true) => Box::new(extragradient::Extragradient::new(&frame)),
            (Algorithm::Paper, false) => Box::new(arm::Arm::new(&frame)),
            (Algorithm::Paper, true) => Box::new(fegm::Fegm::new(&frame)),
            (Algorithm::Descent, _) => Box::new(Descent),
        };
        Ok(Self { frame, solver })
    }

    /// The own block at which the gradient is needed. It lies in the public domain.
    pub fn query(&self) -> &[f64] {
        &self.frame.point
    }

    /// Takes the gradient of the agent's own objective at the query, and returns the proposal once done.
    /// After one that is not finite, the next query is nearer to the last.
    pub fn tell(&mut self, block: &Block, gradient: &[f64]) -> Result<Option<Proposal>, Fault> {
        self.tell_with(block, gradient, &mut None)
    }

    pub(crate) fn tell_with(
        &mut self,
        block: &Block,
        gradient: &[f64],
        prox: &mut Option<&mut dyn Prox>,
    ) -> Result<Option<Proposal>, Fault> {
        check_length("gradient", gradient, block.size)?;
        let mut local = Local { frame: &mut self.frame, block, prox };
        local.record(gradient);
        if check_in_range(gradient).is_err() {
            let may_retreat = local.frame.calls > 1 && local.frame.retreats < MOST_RETREATS;
            let Some((point, operator)) = self.solver.fall_back().filter(|_| may_retreat) else {
                return Ok(Some(self.frame.proposal(gradient)));
            };
            local.retreat(point, operator)?;
            local.frame.retreats += 1;
            return Ok(None);
        }
        local.frame.retreats = 0;
        let done = local.frame.last_call || local.passes() || {
            match self.solver.advance(&mut local)? {
                Flow::Ask => false,
                Flow::Stop if local.frame.is_proximal => true,
                // Only a point that came from the prox has a subgradient.
                Flow::Stop => {
                    local.step_from_here(local.frame.curvature)?;
                    local.frame.last_call = true;
                    false
                }
            }
        };
        Ok(done.then(|| self.frame.proposal(gradient)))
    }
}
