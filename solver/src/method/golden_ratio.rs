//! `golden-ratio`: Malitsky's adaptive golden ratio method, at one gradient a round and without constants.

use serde::{Deserialize, Serialize};

use super::context::Context;
use crate::Round;
use crate::norm::Joint;
use crate::residual::Evaluation;
use crate::round::Candidate;
use crate::shared::Shared;
use crate::vector::{along, norm};

const PHI: f64 = 1.5;
const GROWTH: f64 = 1.0 / PHI + 1.0 / (PHI * PHI);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct GoldenRatio {
    /// The previous point, and V there.
    previous: Option<(Shared, Shared)>,
    mean: Vec<f64>,
    length: f64,
    theta: f64,
}

impl GoldenRatio {
    /// A shorter step from the last point with finite gradients.
    pub fn retreat(&mut self, context: &Context<'_>, times: u32) -> Option<Round> {
        let (point, operator) = self.previous.as_ref().filter(|_| self.length > 0.0)?;
        (self.length, self.mean) = (self.length / 2f64.powi(times as i32), point.to_vec());
        let weights = vec![1.0 / self.length; context.problem.blocks().len()];
        Some(Round::evaluate(Candidate::at(Joint::new(context.problem, &weights).prox_step(point, operator))))
    }

    pub fn step(&mut self, context: &Context<'_>, at: &Evaluation) -> Round {
        let problem = context.problem;
        let ones = vec![1.0; problem.blocks().len()];
        let plain = Joint::new(problem, &ones);
        let length = match self.previous.replace((at.point().clone(), at.operator.clone())) {
            // The first step only has to be short: it measures the curvature.
            None => {
                self.mean = at.point().to_vec();
                1e-8 * norm(at.point()).max(1.0) / at.residual.max(f64::MIN_POSITIVE)
            }
            Some((point, operator)) => {
                let flat = (plain.distance(at.point(), &point)
                    / plain.dual_distance(&at.operator, &operator))
                .powi(2);
                if self.length == 0.0 {
                    (self.length, self.theta) = (if flat.is_normal() { flat.sqrt() } else { 1.0 }, 1.0);
                }
                let length =
                    (GROWTH * self.length).min(PHI * self.theta * flat / (4.0 * self.length)).max(1e-300);
                (self.length, self.theta) = (length, PHI * length / self.length);
                self.mean = along(at.point(), &self.mean, 1.0 / PHI);
                length
            }
        };
        let weights = vec![1.0 / length; ones.len()];
        let joint = Joint::new(problem, &weights);
        Round::evaluate(Candidate::at(joint.prox_step(&self.mean, &at.operator)))
    }
}
