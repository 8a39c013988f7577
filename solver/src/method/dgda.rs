//! `dgda`: decoupled gradient descent-ascent. With the others frozen, each agent takes plain gradient steps.
//!
//! In place of a fixed number of steps, an agent stops once its local residual is a twentieth of what its
//! move does to the others, since more steps could not save a round.

use serde::{Deserialize, Serialize};

use super::constants::{Constants, fill_zeros, radii_or_equal};
use super::context::{Answers, Context, asked};
use crate::ending::Ending;
use crate::round::Subproblems;
use crate::shared::Shared;
use crate::{Algorithm, Error, Round, Status, Step};

/// The rounds that it may take to lower the residual by a hundredth.
const PATIENCE: u64 = 200;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Dgda {
    steps: Vec<Step>,
    mark: f64,
    marked_at: u64,
}

impl Dgda {
    pub fn begin(context: &Context<'_>) -> Result<(Self, Subproblems), Error> {
        let constants = Constants::new(context.problem, context.options.method)?;
        let radii = radii_or_equal(context.problem);
        let mut curvatures = constants.whole(&radii);
        fill_zeros(&mut curvatures, &radii);
        let step = |(&curvature, coupling): (&f64, f64)| {
            // The protocol's subproblem always has a proximal term; this one is too light to matter.
            let weight = 1e-9 * curvature;
            let accuracy = 0.05 * coupling.max(1e-6 * curvature) / weight;
            Step { curvature, algorithm: Algorithm::Descent, ..Step::new(weight, accuracy) }
        };
        let steps = curvatures.iter().zip(constants.coupling(&radii)).map(step).collect();
        let method = Self { steps, mark: f64::INFINITY, marked_at: 0 };
        let first = method.subproblems(&context.ledger.start);
        Ok((method, first))
    }

    fn subproblems(&self, point: &Shared) -> Subproblems {
        Subproblems::new(point.clone(), point.clone(), self.steps.clone())
    }

    pub fn step(&mut self, context: &Context<'_>, answers: Answers) -> Result<Round, Ending> {
        let (residual, proposals) = (asked(answers.evaluation)?.residual, asked(answers.proposals)?);
        if residual > 1e8 * context.ledger.scale {
            return Err(context.unstable("The coupling is too strong for dgda: the residual grows"));
        }
        if residual < 0.99 * self.mark {
            (self.mark, self.marked_at) = (residual, context.rounds);
        } else if context.rounds - self.marked_at > PATIENCE {
            let message =
                "The coupling is too strong for dgda: the residual has stopped falling. Use the method auto.";
            return Err(Ending::new(Status::Stalled, message));
        }
        Ok(Round { evaluate: Some(proposals.candidate()), propose: Some(self.subproblems(&proposals.point)) })
    }
}
