//! A plan's best point as progress and as a result.

use super::agreement::violations;
use super::{Plan, tolerance};
use crate::options::{Method, Options};
use crate::outcome::{Outcome, Progress, Status};
use crate::problem::Problem;
use crate::vector::dot;

impl Plan {
    pub fn progress(&self, options: &Options, counts: Progress) -> Progress {
        let (residual, cost) = self.best.as_ref().map(|best| (best.error(), best.cost())).unzip();
        Progress { residual, threshold: tolerance(options), cost, cost_bound: self.bound, ..counts }
    }

    /// Puts the best point and its certificate in place of the residual's.
    pub fn describe(&self, problem: &Problem, options: &Options, outcome: &mut Outcome) {
        let Some(best) = &self.best else { return };
        let has_answer = outcome.status != Status::Diverged;
        (outcome.method, outcome.residual, outcome.threshold) =
            (Method::Bundle, best.error(), tolerance(options));
        (outcome.cost, outcome.cost_bound) =
            (Some(best.cost()).filter(|_| has_answer), self.bound.filter(|_| has_answer));
        outcome.gap_bound = None;
        let charges = problem.rows().charges(&best.prices);
        for (agent, (own, (_, span))) in outcome.agents.iter_mut().zip(problem.parts()).enumerate() {
            (own.solution, own.residual) = (best.point[span.clone()].to_vec(), best.apart[agent]);
            own.payment = has_answer.then(|| dot(&charges[span.clone()], &best.agreed[span]));
            own.error_estimate = None;
        }
        let parts = problem.rows().spans.iter().zip(violations(problem, &best.point));
        for (constraint, (span, violation)) in outcome.constraints.iter_mut().zip(parts) {
            (constraint.prices, constraint.violation) = (best.prices[span.clone()].to_vec(), violation);
        }
    }
}
