//! The public declaration of a game: its blocks and shared constraints.

mod agreement;
mod block;
mod constraint;
mod domain;
mod metric;
mod penalty;
mod rows;
mod sight;
mod team;
mod term;
#[cfg(test)]
mod tests;
mod tree;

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
pub use sight::Seen;

use crate::error::{Error, check_name};

/// A checked game: find z with `0 in V(z) + dpsi(z)`, where each agent owns one block of z.
#[derive(Clone, Debug)]
pub struct Problem {
    blocks: Vec<Block>,
    constraints: Vec<Constraint>,
    spans: Vec<Range<usize>>,
    index: HashMap<String, usize>,
    /// For each agent and each player of a team, the agent that holds it and its place in the joint point.
    places: HashMap<String, (usize, Range<usize>)>,
    rows: Rows,
}

impl Problem {
    /// Checks the declarations against each other.
    pub fn new(blocks: Vec<Block>, constraints: Vec<Constraint>) -> Result<Self, Error> {
        if blocks.is_empty() {
            return Err(Error::new("agents", "expected at least one, got none"));
        }
        let (mut index, mut spans, mut size) = (HashMap::new(), Vec::new(), 0);
        let mut places = HashMap::new();
        for (at, block) in blocks.iter().enumerate() {
            block.validate()?;
            index.insert(block.name.clone(), at);
            let team = (!block.players.is_empty()).then_some((block, 0..block.size));
            for (named, span) in team.into_iter().chain(block.each_player()) {
                if places.insert(named.name.clone(), (at, size + span.start..size + span.end)).is_some() {
                    return Err(Error::new("name", "is used twice; rename one").within("agent", &named.name));
                }
            }
            spans.push(size..size + block.size);
            size += block.size;
            if size > block::MOST_NUMBERS {
                let message = format!("expected at most {} variables in all, got more", block::MOST_NUMBERS);
                return Err(Error::new("agents", message));
            }
        }
        let rows = Rows::stack(&[], size, |_| 0);
        let problem = Self { blocks, constraints: Vec::new(), spans, index, places, rows };
        problem.validate_sight()?;
        for block in problem.blocks.iter().flat_map(|block| block.players.iter().chain([block])) {
            for name in block.lipschitz.iter().flat_map(|constants| constants.keys()) {
                problem.size_of("lipschitz", name).map_err(|error| error.within("agent", &block.name))?;
            }
        }
        let mut names = HashSet::new();
        for constraint in &constraints {
            check_name("constraint", &constraint.name)?;
            let unique = names.insert(&constraint.name);
            let checked = if unique {
                constraint.validate(|field, name| problem.size_of(field, name))
            } else {
                Err(Error::new("name", "is used twice; rename one"))
            };
            checked.map_err(|error| error.within("constraint", &constraint.name))?;
        }
        let rows = Rows::stack(&constraints, size, |name| problem.places[name].1.start);
        Ok(Self { constraints, rows, ..problem })
    }

    fn size_of(&self, field: &str, name: &str) -> Result<usize, Error> {
        self.places.get(name).map(|(_, span)| span.len()).ok_or_else(|| {
            let known: Vec<&str> =
                self.players().take(8).map(|(_, player, _)| player.name.as_str()).collect();
            Error::new(field, format!("no agent is named {name:?}; expected one such as {known:?}"))
        })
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

    /// Internal to Equipoise: the position of the agent that has this name, or holds the player that has it.
    #[doc(hidden)]
    pub fn holder(&self, name: &str) -> Option<usize> {
        self.places.get(name).map(|place| place.0)
    }

    /// Each player, with the position of its agent and its place in the joint point.
    pub(crate) fn players(&self) -> impl Iterator<Item = (usize, &Block, Range<usize>)> {
        self.parts().enumerate().flat_map(|(agent, (block, whole))| {
            block
                .each_player()
                .map(move |(player, span)| (agent, player, whole.start + span.start..whole.start + span.end))
        })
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

    /// Each block's radius D: the declared one, or what its domain gives. `user` is who needs them.
    pub(crate) fn radii(&self, user: &str) -> Result<Vec<f64>, Error> {
        let radius = |block: &Block| {
            match block.radius_or_reach() {
                // A block that can't move has any radius.
                0.0 => Ok(1.0),
                radius if radius.is_finite() => Ok(radius),
                _ => {
                    let message = format!(
                        "{user} needs a bound on the distance from the start to a solution; declare `radius`, \
                     or bound the domain"
                    );
                    Err(Error::new("radius", message).within("agent", &block.name))
                }
            }
        };
        self.blocks.iter().map(radius).collect()
    }

    pub(crate) fn start(&self) -> Vec<f64> {
        self.blocks.iter().flat_map(Block::first_point).collect()
    }

    pub(crate) fn project(&self, point: &mut [f64]) {
        self.parts().for_each(|(block, span)| block.project(&block.metric, &mut point[span]));
    }
}
