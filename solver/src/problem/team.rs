//! The block of a team: its players' blocks, one after the other.

use std::ops::Range;

use super::block::MOST_NUMBERS;
use super::{Block, Domain, Metric};
use crate::error::{Error, check_name};
use crate::vector::norm;

impl Block {
    /// The block of an agent that holds these players. Each keeps its own sense, domain, penalty, diagonal metric,
    /// start and sight, and others name it in their `sees`, `lipschitz` and constraints.
    ///
    /// The team's radius follows from its players', its tolerance is their least, and its cost their sum. Those, its
    /// start and its `lipschitz` can be set afterwards, but nothing else.
    pub fn team(name: impl Into<String>, players: Vec<Block>) -> Result<Self, Error> {
        let name = name.into();
        check_name("team", &name)?;
        let size = check_players(&players).map_err(|error| error.within("team", &name))?;
        let mut factors = Vec::new();
        for player in &players {
            factors.extend(player.domain.factors(player.size).map(|(span, set)| (span.len(), set.clone())));
        }
        let mut team = Self::new(name, size);
        if factors.iter().any(|(_, set)| *set != Domain::Free) {
            team.domain = Domain::Product(factors);
        }
        if players.iter().any(|player| !player.metric.is_identity()) {
            let entries =
                players.iter().flat_map(|player| (0..player.size).map(|at| player.metric.entry(at)));
            team.metric = Metric::diagonal(entries.collect())?;
        }
        if players.iter().any(|player| player.start.is_some()) {
            team.start = Some(players.iter().flat_map(Block::first_point).collect());
        }
        if players.iter().any(|player| player.radius.is_some()) {
            let radii: Vec<f64> = players.iter().map(Block::radius_or_reach).collect();
            team.radius = Some(norm(&radii)).filter(|radius| radius.is_finite());
        }
        team.team = players.len() > 1 || players[0].team;
        team.tolerance = players.iter().filter_map(|player| player.tolerance).reduce(f64::min);
        team.cost = players.iter().map(|player| player.cost).sum();
        Ok(Self { players, ..team })
    }

    /// Each player with the place of its variables in this block. A block that lists none is its own player.
    pub fn each_player(&self) -> impl Iterator<Item = (&Block, Range<usize>)> {
        let players = if self.players.is_empty() { std::slice::from_ref(self) } else { &self.players };
        players.iter().scan(0, |end, player| {
            *end += player.size;
            Some((player, *end - player.size..*end))
        })
    }

    /// Refuses a team whose fields contradict its players.
    pub(super) fn validate_team(&self) -> Result<(), Error> {
        let Self { start, radius, lipschitz, tolerance, cost, .. } = self.clone();
        let derived = Self::team(&self.name, self.players.clone())?;
        if *self == (Self { start, radius, lipschitz, tolerance, cost, ..derived }) {
            return Ok(());
        }
        let message =
            "a team's size, sense, domain, penalty, metric, sees and names are its players'; set them there";
        Err(Error::new("players", message).within("team", &self.name))
    }
}

/// Returns the number of their variables.
fn check_players(players: &[Block]) -> Result<usize, Error> {
    for player in players {
        let refuse = |field, message| Err(Error::new(field, message).within("player", &player.name));
        if !player.players.is_empty() {
            return refuse("players", "a team can't hold a team; list its players instead");
        }
        player.validate()?;
        if player.metric.as_dense().is_some() {
            return refuse("metric", "a player in a team can't have a dense one; use a diagonal one");
        }
    }
    match players.iter().map(|player| player.size).sum() {
        0 => Err(Error::new("players", "expected at least one, got none")),
        size @ ..=MOST_NUMBERS => Ok(size),
        size => Err(Error::new("players", format!("expected at most {MOST_NUMBERS} variables, got {size}"))),
    }
}
