//! What each agent is sent of a joint point: the players that its own players see, and the sums that they see.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

use super::{Block, Problem, Sees};
use crate::error::Error;
use crate::vector::add_scaled;

/// Internal to Equipoise: one of the vectors that an agent is sent by name.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Seen<'a> {
    pub name: &'a str,
    pub size: usize,
    source: Source<'a>,
}

#[derive(Clone, Debug)]
enum Source<'a> {
    /// Another agent's player, which begins here.
    Player(usize),
    /// For the own player that begins here, the sum of all players of other agents.
    Sum(usize),
    /// For an own player, the sum of those of these players that this agent does not hold.
    SumOf(&'a [String], usize),
}

impl Seen<'_> {
    /// Its place in the joint point, unless it is a sum.
    pub fn span(&self) -> Option<Range<usize>> {
        if let Source::Player(first) = self.source { Some(first..first + self.size) } else { None }
    }

    /// The numbers that are read to make it.
    pub fn work(&self) -> usize {
        self.size * if let Source::SumOf(names, _) = self.source { names.len() } else { 1 }
    }

    /// Its value at `point`, for which [`Problem::sums_of_others`] gave `sums`.
    pub fn value<'p>(&self, problem: &Problem, point: &'p [f64], sums: &'p [f64]) -> Cow<'p, [f64]> {
        match self.source {
            Source::Player(first) => point[first..][..self.size].into(),
            Source::Sum(first) => sums[first..][..self.size].into(),
            Source::SumOf(names, agent) => {
                let mut sum = vec![0.0; self.size];
                let places = names.iter().map(|name| &problem.places[name]).filter(|place| place.0 != agent);
                places.for_each(|(_, span)| add_scaled(&mut sum, 1.0, &point[span.clone()]));
                sum.into()
            }
        }
    }
}

impl Sees {
    /// Whether this player is seen on its own.
    pub(crate) fn shows(&self, name: &str) -> bool {
        *self == Self::All || self.named().iter().any(|named| named == name)
    }

    /// Whether this player counts in the sum that is seen, unless it is the one that sees.
    pub(crate) fn sums(&self, name: &str) -> bool {
        match self {
            Self::SumOf { summed, .. } => summed.iter().any(|summed| summed == name),
            other => *other == Self::Sum,
        }
    }

    fn named(&self) -> &[String] {
        match self {
            Self::Named(named) | Self::SumOf { named, .. } => named,
            Self::All | Self::Sum => &[],
        }
    }
}

impl Problem {
    /// The positions of the agents of which this one is sent a player on its own.
    pub fn seen_by(&self, agent: usize) -> Vec<usize> {
        let players = self.sight(agent).into_iter().filter(|seen| seen.span().is_some());
        let mut listed = HashSet::new();
        players.map(|seen| self.places[seen.name].0).filter(|&holder| listed.insert(holder)).collect()
    }

    /// Internal to Equipoise: what the agent is sent by name. A sum has the name of the own player that sees it,
    /// except that of a lone agent with [`Sees::Sum`], which has no name and is not listed.
    #[doc(hidden)]
    pub fn sight(&self, agent: usize) -> Vec<Seen<'_>> {
        let (block, first) = (&self.blocks[agent], self.spans[agent].start);
        let player =
            |name, span: Range<usize>| Seen { name, size: span.len(), source: Source::Player(span.start) };
        let mut sight = Vec::new();
        if block.each_player().any(|(own, _)| own.sees == Sees::All) {
            let others = self.players().filter(|(holder, ..)| *holder != agent);
            sight.extend(others.map(|(_, other, span)| player(other.name.as_str(), span)));
        } else {
            let mut listed = HashSet::new();
            for name in block.each_player().flat_map(|(own, _)| own.sees.named()) {
                let (holder, span) = self.places[name].clone();
                sight.extend((holder != agent && listed.insert(name)).then(|| player(name.as_str(), span)));
            }
        }
        for (own, span) in block.each_player() {
            let (size, source) = match &own.sees {
                Sees::Sum if !block.players.is_empty() => (own.size, Source::Sum(first + span.start)),
                Sees::SumOf { summed, .. } => (self.places[&summed[0]].1.len(), Source::SumOf(summed, agent)),
                _ => continue,
            };
            sight.push(Seen { name: &own.name, size, source });
        }
        sight
    }

    /// For a joint point, the sum of the other agents' players in each player's place, if any sees that sum.
    ///
    /// It adds the blocks before to the blocks after. Subtracting from a total would leave traces of an
    /// agent's own block, and could take a sum of non-negative blocks below zero.
    pub fn sums_of_others(&self, point: &[f64]) -> Option<Vec<f64>> {
        let size = self.players().find(|(_, player, _)| player.sees == Sees::Sum)?.1.size;
        let (mut sums, mut passed) = (vec![0.0; point.len()], vec![0.0; size]);
        let mut pass = |span: &Range<usize>, passed: &mut [f64]| {
            sums[span.clone()].chunks_mut(size).for_each(|sum| add_scaled(sum, 1.0, passed));
            point[span.clone()].chunks(size).for_each(|player| add_scaled(passed, 1.0, player));
        };
        self.spans.iter().for_each(|span| pass(span, &mut passed));
        passed.fill(0.0);
        self.spans.iter().rev().for_each(|span| pass(span, &mut passed));
        Some(sums)
    }

    /// Checks the names that each player sees, and the sizes in its sum.
    pub(super) fn validate_sight(&self) -> Result<(), Error> {
        let all = check_sizes(self.players().map(|(_, player, _)| Ok((&player.name, player.size))));
        for (_, player, _) in self.players() {
            let checked = match &player.sees {
                Sees::Sum => all.clone(),
                Sees::SumOf { summed, .. } if summed.is_empty() => {
                    Err(Error::new("sees", "expected at least one name in the sum, got none"))
                }
                Sees::SumOf { summed, .. } => check_once(summed, None)
                    .and_then(|()| check_sizes(summed.iter().map(|name| Ok((name, self.seen_size(name)?))))),
                _ => Ok(()),
            };
            let named = player.sees.named();
            checked
                .and_then(|()| check_once(named, Some(player)))
                .and_then(|()| named.iter().try_for_each(|name| self.seen_size(name).map(drop)))
                .map_err(|error| error.within("agent", &player.name))?;
        }
        Ok(())
    }

    fn seen_size(&self, name: &str) -> Result<usize, Error> {
        let team = self.position(name).and_then(|agent| self.blocks[agent].players.first());
        team.map_or_else(
            || self.size_of("sees", name),
            |player| {
                Err(Error::new(
                    "sees",
                    format!("{name:?} is a team; name its players, such as {:?}", player.name),
                ))
            },
        )
    }
}

fn check_once(names: &[String], own: Option<&Block>) -> Result<(), Error> {
    let mut listed: HashSet<&String> = own.map(|own| &own.name).into_iter().collect();
    names.iter().find(|name| !listed.insert(name)).map_or(Ok(()), |name| {
        Err(Error::new("sees", format!("expected other agents, once each; remove {name:?}")))
    })
}

fn check_sizes<'a>(
    mut players: impl Iterator<Item = Result<(&'a String, usize), Error>>,
) -> Result<(), Error> {
    let Some((first, size)) = players.next().transpose()? else { return Ok(()) };
    players.try_for_each(|player| match player? {
        (_, same) if same == size => Ok(()),
        (odd, other) => {
            let message = format!(
                "a sum needs blocks of one size, but {first:?} has {size} and {odd:?} has {other}; name those to sum"
            );
            Err(Error::new("sees", message))
        }
    })
}
