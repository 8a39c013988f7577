//! The public declaration of a game: its blocks and shared constraints.

mod agreement;
mod block;
mod constraint;
mod domain;
mod metric;
mod penalty;
mod rows;
mod term;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::ops::Range;

pub use block::{Block, Sees, Sense};
pub use constraint::{Constraint, Matrix, Relation};
pub use domain::Domain;
pub(crate) use domain::entry;
pub(crate) use metric::Learnt;
pub use metric::Metric;
pub use penalty::Penalty;
pub(crate) use rows::Rows;
pub(crate) use term::add_penalty;

use crate::error::{Error, check_name};

/// A checked game: find z with `0 in V(z) + dpsi(z)`, where each agent owns one block of z.
#[derive(Clone, Debug)]
pub struct Problem {
    blocks: Vec<Block>,
    constraints: Vec<Constraint>,
    spans: Vec<Range<usize>>,
    index: HashMap<String, usize>,
    rows: Rows,
}

impl Problem {
    /// Checks the declarations against each other.
    pub fn new(blocks: Vec<Block>, constraints: Vec<Constraint>) -> Result<Self, Error> {
        if blocks.is_empty() {
            return Err(Error::new("agents", "expected at least one, got none"));
        }
        let (mut index, mut spans, mut size) = (HashMap::new(), Vec::new(), 0);
        for (at, block) in blocks.iter().enumerate() {
            block.validate()?;
            if index.insert(block.name.clone(), at).is_some() {
                return Err(Error::new("name", "is used twice; rename one").within("agent", &block.name));
            }
            spans.push(size..size + block.size);
            size += block.size;
            if size > block::MOST_NUMBERS {
                let message = format!("expected at most {} variables in all, got more", block::MOST_NUMBERS);
                return Err(Error::new("agents", message));
            }
        }
        let size_of = |field: &str, name: &str| match index.get(name) {
            Some(&at) => Ok(blocks[at].size),
            None => {
                let known: Vec<&str> = blocks.iter().take(8).map(|block| block.name.as_str()).collect();
                Err(Error::new(field, format!("no agent is named {name:?}; expected one such as {known:?}")))
            }
        };
        let odd_size = blocks.iter().find(|block| block.size != blocks[0].size);
        for block in &blocks {
            validate_links(block, &blocks[0], odd_size, size_of)
                .map_err(|error| error.within("agent", &block.name))?;
        }
        let mut names = HashSet::new();
        for constraint in &constraints {
            check_name("constraint", &constraint.name)?;
            let unique = names.insert(&constraint.name);
            let checked = if unique {
                constraint.validate(size_of)
            } else {
                Err(Error::new("name", "is used twice; rename one"))
            };
            checked.map_err(|error| error.within("constraint", &constraint.name))?;
        }
        let rows = Rows::stack(&constraints, size, |name| spans[index[name]].start);
        Ok(Self { blocks, constraints, spans, index, rows })
    }

    /// The blocks, in the order of the joint point.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The shared constraints.
    pub fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    /// The number of variables in all.
    pub fn size(&self) -> usize {
        self.spans.last().map_or(0, |span| span.end)
    }

    /// The position of the agent with this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.index.get(name).copied()
    }

    /// Where the block of the agent at this position lies in the joint point.
    pub fn span(&self, agent: usize) -> Range<usize> {
        self.spans[agent].clone()
    }

    /// The positions of the blocks that this agent is sent one by one.
    pub fn seen_by(&self, agent: usize) -> Vec<usize> {
        match &self.blocks[agent].sees {
            Sees::All => (0..self.blocks.len()).filter(|&other| other != agent).collect(),
            Sees::Named(names) => names.iter().filter_map(|name| self.position(name)).collect(),
            Sees::Sum => Vec::new(),
        }
    }

    /// For a joint point, the sum of the other blocks in each block's place, if any agent sees a sum.
    ///
    /// It adds the blocks before to the blocks after. Subtracting from a total would leave traces of an
    /// agent's own block, and could take a sum of non-negative blocks below zero.
    pub fn sums_of_others(&self, point: &[f64]) -> Option<Vec<f64>> {
        let size = self.blocks.iter().find(|block| block.sees == Sees::Sum)?.size;
        let mut sums = vec![0.0; point.len()];
        for at in size..point.len() {
            sums[at] = sums[at - size] + point[at - size];
        }
        let mut after = vec![0.0; size];
        for (sum, block) in sums.chunks_mut(size).zip(point.chunks(size)).rev() {
            crate::vector::add_scaled(sum, 1.0, &after);
            crate::vector::add_scaled(&mut after, 1.0, block);
        }
        Some(sums)
    }

    pub(crate) fn name(&self, agent: usize) -> &str {
        &self.blocks[agent].name
    }

    pub(crate) fn rows(&self) -> &Rows {
        &self.rows
    }

    pub(crate) fn parts(&self) -> impl Iterator<Item = (&Block, Range<usize>)> {
        self.blocks.iter().zip(self.spans.iter().cloned())
    }

    pub(crate) fn start(&self) -> Vec<f64> {
        self.blocks.iter().flat_map(Block::first_point).collect()
    }

    pub(crate) fn project(&self, point: &mut [f64]) {
        self.parts().for_each(|(block, span)| block.project(&block.metric, &mut point[span]));
    }
}

fn validate_links(
    block: &Block,
    first: &Block,
    odd_size: Option<&Block>,
    size_of: impl Fn(&str, &str) -> Result<usize, Error>,
) -> Result<(), Error> {
    for name in block.lipschitz.iter().flat_map(|constants| constants.keys()) {
        size_of("lipschitz", name)?;
    }
    match (&block.sees, odd_size) {
        (Sees::Named(names), _) => {
            let mut seen = HashSet::from([&block.name]);
            names.iter().try_for_each(|name| match seen.insert(name) {
                true => size_of("sees", name).map(drop),
                false => {
                    Err(Error::new("sees", format!("expected other agents, once each; remove {name:?}")))
                }
            })
        }
        (Sees::Sum, Some(odd)) => {
            let message = format!(
                "a sum needs blocks of one size, but {:?} has {} and {:?} has {}",
                first.name, first.size, odd.name, odd.size
            );
            Err(Error::new("sees", message))
        }
        _ => Ok(()),
    }
}
