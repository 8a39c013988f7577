//! Why the residual has stopped halving, if the cause lies with the agents.

use serde::{Deserialize, Serialize};

use super::Monitor;
use crate::certificate::Ledger;
use crate::ending::Ending;
use crate::outcome::Status;
use crate::problem::Problem;
use crate::residual::Evaluation;
use crate::vector::{largest, norm};

/// The rounds without a halving after which the first look is taken. The wait doubles after each look.
const FIRST_LOOK: u64 = 25;
/// The rounds without a halving that a game gets once it has shown that it is not monotone.
const NOT_MONOTONE_PATIENCE: u64 = 400;
/// And those that a jump in a gradient gets, as the points may only be passing it.
const JUMP_PATIENCE: u64 = 100;
/// And those for which running points or a broken constraint count as the cause, and not a floor.
const RUNAWAY_PATIENCE: u64 = 5000;
/// A constraint is plainly broken at this share of its sides.
const BROKEN: f64 = 1e-3;
/// A residual below this share of the noise shows that the probe has met a bend, and no noise.
const UNDERCUT: f64 = 1e-3;
/// How far above the noise, a slack and a prox's error the residual may sit, at most, and be held by them.
const REACH: [f64; 3] = [1e4, 10.0, 30.0];

/// What has been tried since the residual last halved.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Watch {
    since: u64,
    looks: u32,
    is_probed: bool,
    /// The least residual of late, in the weights and in the users' units. An old best point says nothing about today's floor.
    recent: Option<(f64, f64)>,
}

pub(crate) enum Look {
    GoOn,
    /// Measure the oracles' noise first.
    Probe,
    End(Ending),
}

impl Watch {
    /// `is_small` says that the residual is within its threshold, so that only settling is left.
    pub fn look(
        &mut self,
        problem: &Problem,
        ledger: &Ledger,
        monitor: &Monitor,
        rounds: u64,
        is_small: bool,
    ) -> Look {
        if self.since != monitor.record_halved_at() {
            *self = Self { since: monitor.record_halved_at(), ..Self::default() };
        }
        let (plateau, due) = (rounds.saturating_sub(self.since), FIRST_LOOK << self.looks.min(50));
        let Some(latest) = monitor.latest().filter(|_| 2 * plateau >= due) else { return Look::GoOn };
        let (size, residual) = self.recent.unwrap_or((f64::MAX, f64::MAX));
        let (recent, in_units) =
            *self.recent.insert((size.min(latest.size), residual.min(latest.at.residual)));
        if plateau < due {
            return Look::GoOn;
        }
        // The longer nothing happens, the farther above a floor the residual may sit and still be held by it.
        let reach = REACH.map(|most| (2.0 * plateau as f64 / FIRST_LOOK as f64).powf(1.5).min(most));
        let size = |errors: &[f64]| monitor.weights().least_dual_norm(problem, errors);
        let may_be_noise = ledger.noise.is_empty() || in_units < REACH[0] * norm(&ledger.noise);
        if !self.is_probed && (may_be_noise || plateau >= JUMP_PATIENCE) {
            self.is_probed = true;
            return Look::Probe;
        }
        *self = Self { since: self.since, looks: self.looks + 1, ..Self::default() };

        // Errors grow with the points and prices, and then explain nothing.
        let is_running = plateau < RUNAWAY_PATIENCE && (is_broken(&latest.at) || monitor.is_running(problem));
        let holds = |errors: &[f64], reach: f64| {
            !is_running && (!is_small || recent <= reach * size(errors)) && in_units <= reach * norm(errors)
        };
        let (slack, prox) = (&latest.at.slack_charges, &ledger.evidence.against_prox);
        let worst = |errors: &[f64]| {
            largest(errors.iter().zip(&monitor.weights().agents).map(|(error, weight)| error / weight.sqrt()))
        };
        let stalled = |errors: &[f64], cause: &str, fix: &str| {
            let residual = ledger.best.as_ref().map_or(latest.at.residual, |best| best.residual);
            let (state, advice) = match is_small {
                true => (
                    "The point does not settle, though the residual",
                    "If the gradients only fade as the point runs on, add an l2 penalty",
                ),
                false => ("The residual", "Raise the tolerance"),
            };
            let message = format!(
                "{state} has reached its floor at {residual:.2e}: {cause} agent {:?} is about {:.1e}. {advice}, or {fix}.",
                problem.name(worst(errors)),
                norm(errors)
            );
            Look::End(Ending::new(Status::Stalled, message))
        };
        if holds(&ledger.jumps, reach[0]) {
            if plateau < JUMP_PATIENCE {
                return Look::GoOn;
            }
            let agent = worst(&ledger.jumps);
            let message = format!(
                "The gradient of agent {:?} jumps by {:.2e} next to the point, so its cost has a kink there, and no \
                 gradient can show a solution. Move the kinked part into a penalty, a prox or a solver, or smooth it.",
                problem.name(agent),
                ledger.jumps[agent]
            );
            Look::End(Ending::new(Status::Stalled, message))
        } else if holds(&ledger.noise, reach[0]) && in_units >= UNDERCUT * norm(&ledger.noise) {
            stalled(&ledger.noise, "the noise or rounding in the gradient of", "compute it more exactly")
        } else if holds(slack, reach[1]) {
            stalled(slack, "the share of the slack of", "tighten its local solver")
        } else if holds(prox, reach[2]) {
            stalled(prox, "the undeclared error in the private prox or solver of", "make that more exact")
        } else {
            ledger
                .not_monotone(problem)
                .filter(|_| {
                    plateau.min(rounds.saturating_sub(monitor.halved_at())).max(plateau / 4)
                        >= NOT_MONOTONE_PATIENCE
                })
                .map_or(Look::GoOn, Look::End)
        }
    }
}

fn is_broken(at: &Evaluation) -> bool {
    at.violations.iter().zip(&at.sides).any(|(violation, side)| *violation > BROKEN * side)
}
