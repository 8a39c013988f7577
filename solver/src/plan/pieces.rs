//! What the proposals have shown of each agent's cost.
//!
//! By convexity, a mix of an agent's points costs it at most the mix of their values: that is the upper model. And its
//! cost is nowhere below `value - slack + <slope, x - point>`: those cuts are the lower model.

use serde::{Deserialize, Serialize};

use crate::problem::Problem;
use crate::round::Proposals;
use crate::shared::Shared;
use crate::vector::{add_scaled, difference, dot};

/// A piece that neither model has used for this many rounds is dropped.
const IDLE_ROUNDS: u32 = 40;
/// A share below this is the interior point method's zero.
const UNUSED: f64 = 1e-6;
/// The least and the most pieces of an agent. Between these, the master's work stays near the budget.
const PIECES: (usize, usize) = (8, 120);
/// The multiplications that one factorisation of the master may take.
const BUDGET: f64 = 1e7;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub point: Shared,
    pub value: f64,
    pub slope: Shared,
    pub slack: f64,
    idle: u32,
}

impl Piece {
    /// The cut's value at `x`.
    pub fn cut(&self, x: &[f64]) -> f64 {
        self.value - self.slack + dot(&self.slope, &difference(x, &self.point))
    }
}

/// Each agent's pieces, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Pieces(pub Vec<Vec<Piece>>);

/// A mix of each agent's pieces, with what it costs each of them at most.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Mix {
    pub point: Shared,
    pub values: Vec<f64>,
}

impl Mix {
    pub fn cost(&self) -> f64 {
        self.values.iter().sum()
    }
}

impl Pieces {
    /// How many an agent of `problem` may have.
    pub fn most(problem: &Problem) -> usize {
        // Each variable ties the pieces of its agent to each other, and to those of the agents that it is tied to.
        let ties = (problem.size() * problem.blocks().len().min(4)) as f64;
        ((crate::knob!("BUDGET", BUDGET) / ties).sqrt() as usize).clamp(PIECES.0, crate::knob!("MOST", PIECES.1 as f64) as usize)
    }

    pub fn fit(&self, problem: &Problem) -> bool {
        let fits = |(own, block): (&Vec<Piece>, &crate::problem::Block)| {
            !own.is_empty() && own.iter().all(|piece| [piece.point.len(), piece.slope.len()] == [block.size; 2])
        };
        self.0.is_empty() || (self.0.len() == problem.blocks().len() && self.0.iter().zip(problem.blocks()).all(fits))
    }

    /// Adds the agents' proposals, which have these values. To make room, pieces give way to the `mix` of them.
    pub fn add(&mut self, problem: &Problem, proposals: &Proposals, values: &[f64], mix: &Mix) {
        self.0.resize(values.len(), Vec::new());
        for (agent, ((_, span), own)) in problem.parts().zip(&mut self.0).enumerate() {
            own.iter_mut().for_each(|piece| piece.idle += 1);
            own.retain(|piece| piece.idle <= crate::knob!("IDLE", IDLE_ROUNDS as f64) as u32);
            while own.len() >= Self::most(problem) {
                let idlest = (0..own.len()).rev().max_by_key(|&at| own[at].idle).unwrap_or(0);
                if own.remove(idlest).idle <= 1 && !mix.values.is_empty() {
                    let (point, value, last) = (&mix.point[span.clone()], mix.values[agent], own.remove(0));
                    let slack = (value - last.cut(point)).max(0.0);
                    own.truncate(own.len().max(1));
                    own.remove(0);
                    own.push(Piece { point: point.to_vec().into(), value, slack, ..last });
                }
            }
            let mut slope = proposals.operator[span.clone()].to_vec();
            add_scaled(&mut slope, 1.0, &proposals.witness.subgradient[span.clone()]);
            let (point, slack) = (proposals.point[span].to_vec().into(), proposals.witness.slack[agent]);
            own.push(Piece { point, value: values[agent], slope: slope.into(), slack, idle: 0 });
        }
    }

    /// Notes which pieces these shares use.
    pub fn mark_used(&mut self, shares: &[Vec<f64>]) {
        let pairs = self.0.iter_mut().flatten().zip(shares.iter().flatten());
        pairs.filter(|(_, share)| **share > UNUSED).for_each(|(piece, _)| piece.idle = 0);
    }

    pub fn mix(&self, problem: &Problem, shares: &[Vec<f64>]) -> Mix {
        let (mut point, mut values) = (vec![0.0; problem.size()], Vec::new());
        for (((_, span), own), shares) in problem.parts().zip(&self.0).zip(shares) {
            own.iter().zip(shares).for_each(|(piece, &share)| add_scaled(&mut point[span.clone()], share, &piece.point));
            values.push(own.iter().zip(shares).map(|(piece, share)| share * piece.value).sum());
        }
        Mix { point: point.into(), values }
    }
}
