//! The parts of a problem file that all models share.

pub(crate) mod block;
pub(crate) mod constraint;
mod fields;
mod source;

use std::collections::HashSet;

pub(crate) use fields::Fields;
pub(crate) use source::Shared;

use crate::error::Result;

/// The top-level keys of every model.
const ROOT_KEYS: [&str; 3] = ["model", "agent", "constraint"];
/// The keys of an agent in every model.
pub(crate) const AGENT_KEYS: [&str; 5] = ["name", "radius", "lipschitz", "tolerance", "cost"];

/// Checks the keys of the file and of its `[[agent]]` tables, and returns those with their names.
pub(crate) fn agents(
    root: &Fields,
    root_keys: &[&str],
    agent_keys: &[&str],
) -> Result<(Vec<String>, Vec<Fields>)> {
    let (root_keys, agent_keys) = ([root_keys, &ROOT_KEYS].concat(), [&AGENT_KEYS, agent_keys].concat());
    root.check_keys(&root_keys)?;
    let tables = root.tables("agent")?;
    let (mut names, mut used) = (Vec::new(), HashSet::new());
    for table in &tables {
        if let Some(key) = root_keys.iter().find(|key| table.has(key) && !agent_keys.contains(key)) {
            return Err(
                table.error(key, "this key belongs to the whole problem; move it above the first [[agent]]")
            );
        }
        table.check_keys(&agent_keys)?;
        let name = table.text("name")?.ok_or_else(|| table.missing("name"))?;
        if !used.insert(name) {
            return Err(table.error("name", "another agent has this name; rename one of them"));
        }
        names.push(name.to_owned());
    }
    Ok((names, tables))
}

/// The names of a game's `players`, given those of the `[[agent]]` tables. A table for each names them in order, and
/// fewer must have the game's own names.
pub(crate) fn name_players(root: &Fields, tables: &[String], players: Vec<String>) -> Result<Vec<String>> {
    if tables.len() == players.len() {
        return Ok(tables.to_vec());
    }
    match tables.iter().all(|name| players.contains(name)) {
        true => Ok(players),
        false => {
            let (expected, found) = (players.len(), tables.len());
            Err(root
                .error("agent", format!("expected {expected} agents, one for each player, found {found}")))
        }
    }
}
