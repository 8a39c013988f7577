//! What the proposals have shown of each agent's cost.
//!
//! By convexity, a mix of an agent's points costs it at most the mix of their values: that is the upper model. And its
//! cost is nowhere below `value - slack + <slope, x - point>`: those cuts are the lower model.

use serde::{Deserialize, Serialize};

use crate::problem::Problem;
use crate::round::Proposals;
use crate::shared::Shared;
use crate::vector::{add_scaled, difference, dot, largest};

/// A piece that neither model has used for this many rounds is dropped.
const IDLE_ROUNDS: u32 = 40;
/// A share below this is the interior point method's zero.
const UNUSED: f64 = 1e-6;
/// An inexact solve can leave a cut too high by the first share of its terms, and misplace a point by the second.
const INEXACT: (f64, f64) = (1e-2, 1e-4);
/// The least and the most pieces of an agent. Between these, the master's work stays near the budget.
const PIECES: (usize, usize) = (8, 120);
/// Each model rests on about as many pieces as the agent has variables. So many more are kept in case they return.
const SPARE: usize = 40;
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

    /// If the cut is well above `other`, and by more than `rounding`, the variable that adds the most to it there.
    /// No convex cost has such a pair.
    fn overshoots(&self, other: &Self, rounding: f64) -> Option<usize> {
        let excess = self.cut(&other.point) - other.value - other.slack;
        let terms =
            || (0..self.point.len()).map(|at| (self.slope[at] * (other.point[at] - self.point[at])).abs());
        let worth =
            || self.slope.iter().zip(self.point.iter()).map(|(slope, x)| (slope * x).abs()).sum::<f64>();
        let is_gross = excess > rounding
            && excess
                > INEXACT.0 * (terms().sum::<f64>() + self.value.abs() + other.value.abs())
                    + INEXACT.1 * worth();
        is_gross.then(|| largest(terms()))
    }
}

/// One piece of each agent.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Mix(pub Vec<Piece>);

impl Mix {
    pub fn proposed(problem: &Problem, proposals: &Proposals, values: &[f64]) -> Self {
        let piece = |(agent, &value): (usize, &f64)| {
            let span = problem.span(agent);
            let mut slope = proposals.operator[span.clone()].to_vec();
            add_scaled(&mut slope, 1.0, &proposals.witness.subgradient[span.clone()]);
            let (point, slack) = (proposals.point[span].to_vec().into(), proposals.witness.slack[agent]);
            Piece { point, value, slope: slope.into(), slack, idle: 0 }
        };
        Self(values.iter().enumerate().map(piece).collect())
    }

    /// What it costs the agents together, at most.
    pub fn cost(&self) -> f64 {
        self.0.iter().map(|piece| piece.value).sum()
    }

    /// The sum of the sizes of their costs.
    pub fn gross_cost(&self) -> f64 {
        self.0.iter().map(|piece| piece.value.abs()).sum()
    }

    pub fn slack(&self) -> f64 {
        self.0.iter().map(|piece| piece.slack).sum()
    }

    pub fn point(&self) -> Vec<f64> {
        self.0.iter().flat_map(|piece| piece.point.iter().copied()).collect()
    }

    pub fn slope(&self) -> Vec<f64> {
        self.0.iter().flat_map(|piece| piece.slope.iter().copied()).collect()
    }

    pub fn fits(&self, problem: &Problem) -> bool {
        Pieces(self.0.iter().map(|piece| vec![piece.clone()]).collect()).fit(problem)
    }
}

/// Each agent's pieces, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Pieces(pub Vec<Vec<Piece>>);

impl Pieces {
    /// How many an agent of `problem` may have.
    pub fn most(problem: &Problem) -> usize {
        // Each variable ties the pieces of its agent to each other, and to those of the agents that it is tied to.
        let ties = (problem.size() * problem.blocks().len().min(4)) as f64;
        let of_use = 2 * problem.blocks().iter().map(|block| block.size).max().unwrap_or(0) + SPARE;
        of_use.min((BUDGET / ties).sqrt() as usize).clamp(PIECES.0, PIECES.1)
    }

    pub fn fit(&self, problem: &Problem) -> bool {
        let fits = |(own, block): (&Vec<Piece>, &crate::problem::Block)| {
            !own.is_empty()
                && own.iter().all(|piece| [piece.point.len(), piece.slope.len()] == [block.size; 2])
        };
        self.0.is_empty()
            || (self.0.len() == problem.blocks().len() && self.0.iter().zip(problem.blocks()).all(fits))
    }

    /// Adds the agents' proposals. Pieces that are in use give way to the last `mix`, which stands for them all.
    pub fn add(&mut self, problem: &Problem, proposed: &Mix, mix: &Mix) {
        let most = Self::most(problem);
        self.0.resize(proposed.0.len(), Vec::new());
        for (agent, own) in self.0.iter_mut().enumerate() {
            own.iter_mut().for_each(|piece| piece.idle += 1);
            let patience = own.iter().map(|piece| piece.idle).fold(u32::MAX, u32::min).max(IDLE_ROUNDS);
            own.retain(|piece| piece.idle <= patience);
            let mut stand_in = None;
            while own.len() + usize::from(stand_in.is_some()) >= most {
                let idlest = (0..own.len()).rev().max_by_key(|&at| own[at].idle).unwrap_or(0);
                if own.remove(idlest).idle <= 1 {
                    stand_in = mix.0.get(agent).cloned();
                }
            }
            own.extend(stand_in.into_iter().chain([proposed.0[agent].clone()]));
        }
    }

    /// An agent whose last proposal can't be of the same convex cost as its others, and one of its variables that shows it.
    pub fn contradiction(&self, rounding: f64) -> Option<(usize, usize)> {
        self.0.iter().enumerate().find_map(|(agent, own)| {
            let (last, earlier) = own.split_last()?;
            let with =
                |piece: &Piece| piece.overshoots(last, rounding).or_else(|| last.overshoots(piece, rounding));
            Some((agent, earlier.iter().find_map(with)?))
        })
    }

    /// The mix with these shares. Its cut is the same mix of the cuts.
    pub fn mix(&mut self, shares: &[Vec<f64>]) -> Mix {
        let mixed = |(own, shares): (&mut Vec<Piece>, &Vec<f64>)| {
            let (mut point, mut slope, mut value) =
                (vec![0.0; own[0].point.len()], vec![0.0; own[0].point.len()], 0.0);
            for (piece, &share) in own.iter_mut().zip(shares) {
                add_scaled(&mut point, share, &piece.point);
                add_scaled(&mut slope, share, &piece.slope);
                value += share * piece.value;
                piece.idle *= u32::from(share <= UNUSED);
            }
            let cut: f64 = own.iter().zip(shares).map(|(piece, share)| share * piece.cut(&point)).sum();
            Piece { point: point.into(), value, slope: slope.into(), slack: (value - cut).max(0.0), idle: 0 }
        };
        Mix(self.0.iter_mut().zip(shares).map(mixed).collect())
    }
}
