//! Rounds that the driver puts between a method's own, to learn what the gradients do next to a known point.

use std::ops::{ControlFlow, Range};

use serde::{Deserialize, Serialize};

use crate::ending::Ending;
use crate::problem::{Block, Learnt, Problem};
use crate::residual::Evaluation;
use crate::round::{Candidate, Proposals, Round, Subproblems};
use crate::shared::Shared;
use crate::task::Step;
use crate::vector::{along, difference, dot, norm, scatter};

/// Over this relative distance a smooth oracle is linear to twelve digits.
pub(super) const SPACING: f64 = 1e-6;
/// A change is a jump if the other half of the way has less than this share of it.
const JUMP: f64 = 1e-3;
/// An agent is held to a move by a weight this many times what its gradient could shift.
const GRIP: f64 = 1e3;
/// An agent's own problem is concave if the change of its gradient is against the move at this cosine or more.
const CONCAVE: f64 = 1e-3;
/// A player may feel its teammates' moves this many times more than the team feels the player's.
const GIVE: f64 = 100.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Question {
    /// How V changes over one leeway.
    Response,
    /// What is left of the second difference of V, which takes two rounds: the far point, and V there.
    Noise(Shared, Option<Shared>),
    /// Whether the terms of V are as large as this, which makes the ending true.
    Horizon(f64, Ending),
    /// Whether each agent's own problem is convex.
    Convexity,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Probe {
    question: Question,
    pub base: Evaluation,
    /// The method's next round or its ending, which waits for the probe.
    pub held: Result<Round, Ending>,
    /// The position within each team of the player whose convexity is asked.
    #[serde(default)]
    pub turn: usize,
}

pub(super) enum Findings {
    /// The change of V.
    Response(Vec<f64>),
    /// For each agent, the error of its oracle and any jump in it. Then the size of the terms that make up V.
    Noise { noise: Vec<f64>, jumps: Vec<f64>, terms: f64 },
    /// The terms of V, the size that they must have, and the ending then.
    Horizon(Vec<f64>, f64, Ending),
    /// The agents whose moving player's objective curves the wrong way, each with whether bounds hold all its variables.
    Concave(Vec<(usize, bool)>),
}

/// The point that lies about `lengths` from `base`, downhill. The shares have no pattern, so terms do not cancel.
fn beside(problem: &Problem, base: &Evaluation, lengths: &[f64]) -> Vec<f64> {
    let moved = |at: usize| {
        let random = scatter(at as u64);
        base.point()[at]
            + (random * lengths[at]).copysign(if base.slope[at] == 0.0 { random } else { -base.slope[at] })
    };
    let mut point: Vec<f64> = (0..problem.size()).map(moved).collect();
    problem.project(&mut point);
    point
}

impl Probe {
    pub fn response(
        problem: &Problem,
        base: &Evaluation,
        leeway: &[f64],
        held: Result<Round, Ending>,
    ) -> (Self, Round) {
        let round = Round::evaluate(Candidate::at(beside(problem, base, leeway)));
        (Self { question: Question::Response, base: base.clone(), held, turn: 0 }, round)
    }

    pub fn noise(
        problem: &Problem,
        base: &Evaluation,
        start: &[f64],
        held: Result<Round, Ending>,
    ) -> (Self, Round) {
        // A kink at zero lies within no share of the value.
        let length =
            |(x, start): (&f64, &f64)| (SPACING * x.abs()).max(SPACING * SPACING * (x - start).abs());
        let lengths: Vec<f64> = base.point().iter().zip(start).map(length).collect();
        let far = Shared::from(beside(problem, base, &lengths));
        let round = Round::evaluate(Candidate::at(far.clone()));
        (Self { question: Question::Noise(far, None), base: base.clone(), held, turn: 0 }, round)
    }

    pub fn horizon(
        problem: &Problem,
        base: &Evaluation,
        (ending, size): (Ending, f64),
        held: Result<Round, Ending>,
    ) -> (Self, Round) {
        let mut beside: Vec<f64> =
            base.point().iter().zip(0..).map(|(x, at)| x * (1.0 + SPACING * scatter(at))).collect();
        problem.project(&mut beside);
        (
            Self { question: Question::Horizon(size, ending), base: base.clone(), held, turn: 0 },
            Round::evaluate(Candidate::at(beside)),
        )
    }

    /// Has one player of each agent move by `lengths` with the others frozen: its free variables, or else off its bounds.
    pub fn convexity(
        problem: &Problem,
        base: &Evaluation,
        lengths: &[f64],
        weights: &[f64],
        turn: usize,
        ending: Ending,
    ) -> (Self, Round) {
        let (point, mut centre) = (base.point(), beside(problem, base, lengths));
        let mut steps = Vec::new();
        for (agent, (block, span)) in problem.parts().enumerate() {
            let own = mover(problem, agent, turn).map_or(0..0, |(_, own)| own);
            let is_pinned = own.clone().all(|at| base.is_held(at));
            for at in span.clone().filter(|at| base.is_held(*at) || !own.contains(at)) {
                let moves = is_pinned && own.contains(&at);
                centre[at] = point[at] + f64::from(moves) * lengths[at].copysign(base.operator[at]);
            }
            let pull =
                block.metric.dual_norm(&base.operator[span.clone()]) / block.metric.norm(&lengths[span]);
            let weight = (GRIP * pull).max(GRIP * weights[agent]);
            steps.push(Step::new(if weight.is_normal() { weight } else { 1.0 }, 0.1));
        }
        let propose =
            Subproblems { frozen: point.clone(), centre: centre.into(), steps, learnt: Learnt::default() };
        let probe = Self { question: Question::Convexity, base: base.clone(), held: Err(ending), turn };
        (probe, Round { evaluate: None, propose: Some(propose) })
    }

    /// Takes the answers to the last round, and returns the findings, if any, or the next round.
    pub fn step(
        &mut self,
        problem: &Problem,
        private: &[bool],
        operator: Option<Shared>,
        proposals: Option<Proposals>,
    ) -> ControlFlow<Option<Findings>, Round> {
        let base = &self.base;
        ControlFlow::Break(match (&mut self.question, operator, proposals) {
            (Question::Response, Some(operator), _) => {
                Some(Findings::Response(difference(&operator, &base.operator)))
            }
            // Nothing is known of a response that is not finite, and asking again would not help.
            (Question::Response, ..) => Some(Findings::Response(Vec::new())),
            (Question::Noise(far, at_far @ None), Some(operator), _) => {
                *at_far = Some(operator);
                return ControlFlow::Continue(Round::evaluate(Candidate::at(along(base.point(), far, 0.5))));
            }
            (Question::Noise(_, Some(at_far)), Some(middle), _) => {
                Some(noise(problem, base, &middle, at_far))
            }
            (Question::Horizon(size, ending), Some(operator), _) => {
                let terms =
                    operator.iter().zip(&*base.operator).map(|(new, old)| (new - old) / SPACING).collect();
                Some(Findings::Horizon(terms, *size, ending.clone()))
            }
            (Question::Convexity, _, Some(moved)) => {
                Some(Findings::Concave(concave(problem, private, base, &moved, self.turn)))
            }
            _ => None,
        })
    }
}

fn noise(problem: &Problem, base: &Evaluation, middle: &[f64], far: &[f64]) -> Findings {
    let (mut noise, mut jumps) = (vec![0.0; middle.len()], vec![0.0; middle.len()]);
    for at in (0..middle.len()).filter(|&at| !base.is_held(at)) {
        let (first, second) = (middle[at] - base.operator[at], far[at] - middle[at]);
        let (less, more) = (first.abs().min(second.abs()), first.abs().max(second.abs()));
        // One step of a rounded number is a jump too, but a small one beside the number.
        if less < JUMP * more && more > JUMP * base.operator[at].abs().max(far[at].abs()) && less > 0.0 {
            jumps[at] = more;
        }
        noise[at] = 0.5 * (first - second);
    }
    let by_agent = |values: &[f64]| problem.parts().map(|(_, span)| norm(&values[span])).collect();
    let terms = norm(&difference(far, &base.operator)) / SPACING;
    Findings::Noise { noise: by_agent(&noise), jumps: by_agent(&jumps), terms }
}

/// The player of this agent whose turn it is, and its place in the joint point.
pub(super) fn mover(problem: &Problem, agent: usize, turn: usize) -> Option<(&Block, Range<usize>)> {
    let ((player, span), first) =
        (problem.blocks()[agent].each_player().nth(turn)?, problem.span(agent).start);
    Some((player, first + span.start..first + span.end))
}

fn concave(
    problem: &Problem,
    private: &[bool],
    base: &Evaluation,
    moved: &Proposals,
    turn: usize,
) -> Vec<(usize, bool)> {
    let (step, change) =
        (difference(&moved.point, base.point()), difference(&moved.operator, &base.operator));
    let is_concave = |(agent, (block, span)): &(usize, (&Block, Range<usize>))| {
        // Teammates give way a little, and what that does to the player's gradient is not its own curvature.
        let whole = problem.span(*agent);
        let of_mates = norm(&step[whole.start..span.start]).hypot(norm(&step[span.end..whole.end]));
        let by_mates = if of_mates > 0.0 {
            GIVE * norm(&change[whole]) * of_mates / norm(&step[span.clone()])
        } else {
            0.0
        };
        let (step, change) = (&step[span.clone()], &change[span.clone()]);
        let terms = step.iter().zip(change).map(|(step, change)| (step * change).abs()).sum::<f64>();
        let bend = dot(step, change) + block.penalty.l2 * dot(step, step);
        // A private term may add the curvature that the gradient lacks.
        let by_term = base.candidate.witness.as_ref().filter(|_| private[*agent]).map_or(0.0, |witness| {
            dot(
                step,
                &difference(&moved.witness.subgradient[span.clone()], &witness.subgradient[span.clone()]),
            )
        });
        let floor = 10.0 * base.blocks[*agent] + SPACING * SPACING * norm(&base.operator[span.clone()]);
        !block.team && bend + by_term < -CONCAVE * terms && norm(change) > floor + by_mates
    };
    let concave =
        (0..private.len()).filter_map(|agent| Some((agent, mover(problem, agent, turn)?))).filter(is_concave);
    concave.map(|(agent, (_, mut span))| (agent, span.all(|at| base.is_held(at)))).collect()
}
