//! FDS, the fully decoupled solver: under weak coupling, one round of local solves answers ROM's subproblem.
//!
//! | paper | here |
//! |---|---|
//! | alpha, lambda, D | `alphas`, `lambda`, `radii` |
//! | `L bar_c` | `coupled` |
//! | `alpha_i lambda`, `delta_i` | a step's `weight`, and half of it |

use serde::{Deserialize, Serialize};

use super::constants::{Constants, fill_zeros};
use crate::error::{check_positive, check_vector};
use crate::round::Subproblems;
use crate::shared::Shared;
use crate::{Algorithm, Error, Options, Problem, Step};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Parameters {
    pub constants: Constants,
    pub radii: Vec<f64>,
    pub alphas: Vec<f64>,
    pub lambda: f64,
    pub coupled: f64,
}

impl Parameters {
    pub fn new(problem: &Problem, options: &Options) -> Result<Self, Error> {
        let constants = Constants::new(problem, options.method)?;
        let radii = problem.radii("the method dm")?;
        let mut alphas = options.alphas.clone().unwrap_or_else(|| constants.coupling(&radii));
        if options.alphas.is_none() {
            if alphas.iter().all(|&alpha| alpha == 0.0) {
                alphas = constants.own.iter().map(|own| 0.1 * own).collect();
            }
            fill_zeros(&mut alphas, &radii);
        }
        check_vector("alphas", &alphas, radii.len())?;
        alphas.iter().try_for_each(|&alpha| check_positive("alphas", alpha))?;

        let spread: Vec<f64> =
            constants.pull(&radii).iter().zip(&alphas).map(|(pull, alpha)| pull / alpha).collect();
        let felt = constants.pull(&spread);
        let coupled =
            (0..radii.len()).map(|at| felt[at] / (alphas[at] * radii[at])).fold(0.0, f64::max).sqrt();
        let paper = options.alphas.is_none() || coupled == 0.0;
        let lambda = options.lambda.unwrap_or(if paper { 2.0 } else { 2.0 * coupled });
        check_positive("lambda", lambda)?;
        if lambda < 2.0 * coupled * (1.0 - 1e-12) {
            let message = format!(
                "weak coupling needs at least {} with these alphas, twice the coupled constant, got {lambda}",
                2.0 * coupled
            );
            return Err(Error::new("lambda", message));
        }
        Ok(Self { constants, radii, alphas, lambda, coupled })
    }

    /// Each agent's MRN problem at `anchor`.
    pub fn subproblems(&self, anchor: &Shared) -> Subproblems {
        let step = |(alpha, &curvature)| Step {
            curvature,
            algorithm: Algorithm::Paper,
            ..Step::new(alpha * self.lambda, 0.5)
        };
        let steps = self.alphas.iter().zip(&self.constants.own).map(step).collect();
        Subproblems::new(anchor.clone(), anchor.clone(), steps)
    }
}
