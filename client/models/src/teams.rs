//! The `[[agent]]` tables that list `players`. A model knows only its players, and these put them in teams.

use equipoise_solver::{Agent, Block, Team};
use serde_json::Value as Json;

use crate::error::{Result, quoted, suggestion};
use crate::file::{self, Fields};
use crate::kind::{Kind, Report, check_solution};
use crate::read::number;
use crate::read::toml::{Node, Value};

/// The models whose players have gradients, which a team needs.
const MODELS: [&str; 3] = ["affine", "game", "polymatrix"];

#[derive(Default)]
pub(crate) struct Teams(Vec<(String, Fields)>);

/// A team, with the positions of its players in the model.
pub(crate) struct Lineup<'a> {
    pub name: &'a str,
    pub players: Vec<usize>,
    table: &'a Fields,
}

impl Teams {
    /// The teams of a problem file, and the rest of it.
    pub fn take(root: &Fields) -> Result<(Self, Fields)> {
        let mut teams = Vec::new();
        for table in root.tables("agent").unwrap_or_default().into_iter().filter(|table| table.has("players"))
        {
            let model = root.text("model")?.unwrap_or(MODELS[0]).trim();
            if !MODELS.iter().any(|known| known.eq_ignore_ascii_case(model)) {
                return Err(
                    table.error("players", format!("only the models {} have teams", MODELS.join(", ")))
                );
            }
            let hint = "a player's own keys go in an [[agent]] table with that player's name";
            table
                .check_keys(&[&file::AGENT_KEYS[..], &["players"]].concat())
                .map_err(|error| error.with_hint(hint))?;
            teams.push((table.text("name")?.ok_or_else(|| table.missing("name"))?.to_owned(), table));
        }
        let rest = if teams.is_empty() { root.clone() } else { root.without_tables("agent", "players") };
        Ok((Self(teams), rest))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// The teams with their players. One that is only the player of its own name is no team.
    pub fn lineups(&self, kind: &dyn Kind) -> Result<Vec<Lineup<'_>>> {
        let mut lineups = Vec::new();
        let names = if self.is_empty() { &[] } else { kind.names()? };
        let mut holders: Vec<Option<&str>> = vec![None; names.len()];
        for (name, table) in &self.0 {
            let expected = || {
                table.unexpected(
                    "players",
                    &format!("a list of names, or of numbers from 1 to {}", names.len()),
                )
            };
            let position = |item: &Node| match &item.value {
                Value::Text(player) => names.iter().position(|known| known == player).ok_or_else(|| {
                    table.error(
                        "players",
                        format!("there is no player {}; {}", quoted(player), suggestion(player, names)),
                    )
                }),
                other => {
                    let number = other.as_number().and_then(number::as_whole);
                    number
                        .filter(|number| (1..=names.len()).contains(number))
                        .map(|n| n - 1)
                        .ok_or_else(expected)
                }
            };
            let items = table.get("players").and_then(Value::as_list).filter(|items| !items.is_empty());
            let players = items.ok_or_else(expected)?.iter().map(position).collect::<Result<Vec<_>>>()?;
            for &player in &players {
                if let Some(holder) = holders[player].replace(name) {
                    let message = format!(
                        "{} is in the team {} already; list it once",
                        quoted(&names[player]),
                        quoted(holder)
                    );
                    return Err(table.error("players", message));
                }
            }
            if matches!(players[..], [only] if names[only] == *name) && table.keys().count() == 2 {
                continue;
            }
            if names.contains(name) || lineups.iter().any(|other: &Lineup<'_>| other.name == name) {
                return Err(table.error("name", "a player or another team has this name; rename the team"));
            }
            lineups.push(Lineup { name, players, table });
        }
        Ok(lineups)
    }
}

/// The agents' blocks, given all the players'. A team stands where the first of its players did.
pub(crate) fn group(teams: &[Lineup<'_>], players: Vec<Block>) -> Result<Vec<Block>> {
    let mut blocks: Vec<_> = players.iter().cloned().map(Some).collect();
    for team in teams {
        team.players.iter().for_each(|&player| blocks[player] = None);
        blocks[team.players.iter().copied().min().unwrap_or(0)] = Some(team.block(&players)?);
    }
    Ok(blocks.into_iter().flatten().collect())
}

impl Lineup<'_> {
    pub fn has_constants(&self) -> bool {
        self.table.has("lipschitz")
    }

    /// The team's block, given those of all the model's players.
    pub fn block(&self, players: &[Block]) -> Result<Block> {
        let team = Block::team(self.name, self.players.iter().map(|&at| players[at].clone()).collect())?;
        // The problem checks the names in `lipschitz`, which can be those of other teams.
        let named = self
            .table
            .table("lipschitz")?
            .iter()
            .flat_map(Fields::keys)
            .map(str::to_owned)
            .collect::<Vec<_>>();
        let (radius, tolerance) = (team.radius, team.tolerance);
        let mut team = file::block::declare(Some(self.table), team, &named)?;
        (team.radius, team.tolerance) = (team.radius.or(radius), team.tolerance.or(tolerance));
        Ok(team)
    }

    /// The agent, which opens the shared files and its players' own.
    pub fn agent(&self, kind: &dyn Kind) -> Result<Agent> {
        let blocks = kind.blocks()?;
        let players = self.players.iter().map(|&at| Ok((blocks[at].clone(), kind.agent(at)?)));
        Ok(Team::new(self.name, players.collect::<Result<_>>()?)?.agent)
    }

    /// Each player's position, and its part of the team's solution.
    pub fn split<'s>(&self, players: &[Block], mut solution: &'s [f64]) -> Result<Vec<(usize, &'s [f64])>> {
        check_solution(self.name, solution, self.players.iter().map(|&at| players[at].size).sum())?;
        let part = |&at: &usize| (at, solution.split_off(..players[at].size).unwrap_or_default());
        Ok(self.players.iter().map(part).collect())
    }

    /// What the players can say of their own solutions. Of a list by player, each fills in its own entry.
    pub fn report(&self, kind: &dyn Kind, solution: &[f64]) -> Result<Report> {
        let (blocks, mut report, mut players) = (kind.blocks()?, Report::new(), Report::new());
        for (at, own) in self.split(&blocks, solution)? {
            players.insert(blocks[at].name.clone(), own.into());
            for (key, value) in kind.agent_report(at, own)? {
                match (report.get_mut(&key).and_then(|list| list.get_mut(at)), value) {
                    (Some(entry), Json::Array(mut list)) if at < list.len() => *entry = list.swap_remove(at),
                    (_, value) => _ = report.entry(key).or_insert(value),
                }
            }
        }
        report.insert("players".into(), players.into());
        Ok(report)
    }
}
