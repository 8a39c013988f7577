//! The declared Lipschitz constants and radii, and the report when a constant proves too small.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::context::Context;
use crate::ending::Ending;
use crate::vector::largest;
use crate::{Block, Error, Method, Problem, Status};

/// The constants of `block`'s gradient in each agent's block, where they are not 0. Those between the players of two
/// agents form a matrix, whose norm bounds the constant between the agents.
fn by_agent(problem: &Problem, block: &Block) -> Option<BTreeMap<usize, f64>> {
    let of_players = || block.each_player().map(|(player, _)| player.lipschitz.as_ref()).collect();
    let rows: Vec<_> = block.lipschitz.as_ref().map(|own| vec![own]).or_else(of_players)?;
    let mut matrices = BTreeMap::<usize, Vec<(usize, &str, f64)>>::new();
    for (row, constants) in rows.into_iter().enumerate() {
        for (name, &constant) in constants.iter().filter(|(_, constant)| **constant > 0.0) {
            matrices.entry(problem.holder(name)?).or_default().push((row, name, constant));
        }
    }
    let bound = |entries: &[(usize, &str, f64)]| {
        let (mut rows, mut columns) = (BTreeMap::new(), BTreeMap::new());
        for &(row, column, constant) in entries {
            *rows.entry(row).or_insert(0.0) += constant;
            *columns.entry(column).or_insert(0.0) += constant;
        }
        let (row, column) =
            (rows.into_values().fold(0.0, f64::max), columns.into_values().fold(0.0, f64::max));
        let frobenius = entries.iter().fold(0.0, |norm: f64, entry| norm.hypot(entry.2));
        frobenius.min(row * (column / row).sqrt())
    };
    Some(matrices.iter().map(|(&other, entries)| (other, bound(entries))).collect())
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Constants {
    /// The paper's `L_ii`.
    pub own: Vec<f64>,
    /// The paper's `L bar_ij = max(L_ij, L_ji)` for `j != i`, where it is not 0.
    pub cross: Vec<BTreeMap<usize, f64>>,
}

impl Constants {
    pub fn new(problem: &Problem, method: Method) -> Result<Self, Error> {
        let agents = problem.blocks().len();
        let mut constants = Self { own: vec![0.0; agents], cross: vec![BTreeMap::new(); agents] };
        for (agent, block) in problem.blocks().iter().enumerate() {
            let declared = by_agent(problem, block).ok_or_else(|| {
                let message =
                    format!("the method {method} needs Lipschitz constants; declare them, or use auto");
                Error::new("lipschitz", message).within("agent", &block.name)
            })?;
            for (other, constant) in declared {
                match other == agent {
                    false => {
                        for (row, column) in [(agent, other), (other, agent)] {
                            let entry = constants.cross[row].entry(column).or_default();
                            *entry = entry.max(constant);
                        }
                    }
                    true => constants.own[agent] = constant,
                }
            }
        }
        Ok(constants)
    }

    /// For each agent, the sum over the others of `L bar_ij * lengths[j]`.
    pub fn pull(&self, lengths: &[f64]) -> Vec<f64> {
        self.cross
            .iter()
            .map(|row| row.iter().map(|(&other, constant)| constant * lengths[other]).sum())
            .collect()
    }

    /// The paper's alphas for the decoupled method; 0 for an agent without coupling.
    pub fn coupling(&self, radii: &[f64]) -> Vec<f64> {
        self.pull(radii).iter().zip(radii).map(|(pull, radius)| pull / radius).collect()
    }

    /// The paper's alphas for extragradient. In their norm V has a Lipschitz constant just below 1, without
    /// which only the average would converge.
    pub fn whole(&self, radii: &[f64]) -> Vec<f64> {
        self.coupling(radii).iter().zip(&self.own).map(|(coupling, own)| 1.05 * (coupling + own)).collect()
    }

    /// The ending for gradients that `changed` by more than the constants allow for blocks that `moved` so far.
    pub fn blame(&self, context: &Context<'_>, moved: &[f64], changed: &[f64], with_own: bool) -> Ending {
        let mut allowed = self.pull(moved);
        if with_own {
            (0..allowed.len()).for_each(|agent| allowed[agent] += self.own[agent] * moved[agent]);
        }
        let agent =
            largest(changed.iter().zip(&allowed).map(|(changed, allowed)| changed / (allowed + 1e-300)));
        let blocks = match moved.len() {
            _ if with_own => "its own block or another".into(),
            2 => format!("the block of {:?}", context.name(1 - agent)),
            _ => "the other blocks".into(),
        };
        let message = format!(
            "The Lipschitz constant of agent {:?} in {blocks} is too small: its gradient changed by {:.3e} \
             where the constants allow {:.3e}. Raise it, or use the method auto.",
            context.name(agent),
            changed[agent],
            allowed[agent]
        );
        Ending::new(Status::Failed, message)
    }
}

/// The radii if every block has one, and else equal ones: the steps depend only on their ratios.
pub(super) fn radii_or_equal(problem: &Problem) -> Vec<f64> {
    problem.radii("").unwrap_or_else(|_| vec![1.0; problem.blocks().len()])
}

/// Gives an agent whose weight is 0, and for which any weight is safe, one that the others hardly notice.
pub(super) fn fill_zeros(weights: &mut [f64], radii: &[f64]) {
    let energy: f64 = weights.iter().zip(radii).map(|(weight, radius)| weight * radius * radius).sum();
    let share = 1e-3 / radii.len() as f64;
    for (weight, radius) in weights.iter_mut().zip(radii).filter(|(weight, _)| **weight == 0.0) {
        *weight = if energy > 0.0 { share * energy / (radius * radius) } else { share };
    }
}
