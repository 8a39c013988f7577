//! Which variables the parties share, and the constraints that make their copies agree.

use std::collections::{BTreeMap, HashMap, HashSet};

use equipoise_solver::{Block, Constraint, Matrix, Relation, Sees};

use super::near_miss;
use crate::error::{Error, Result, quoted, some_of, suggestion};
use crate::read::program::looks_unnamed;

/// The names that a party could share.
#[derive(Clone, Debug)]
pub struct Offer {
    party: String,
    names: Vec<String>,
    /// Whether the party has said that it shares them all.
    is_listed: bool,
}

impl Offer {
    /// A party that shares exactly these names.
    pub fn listed(party: &str, names: Vec<String>) -> Self {
        Self { party: party.to_owned(), names, is_listed: true }
    }

    /// A party that shares those of its columns which another has too.
    pub fn columns(party: &str, names: Vec<String>) -> Self {
        Self { party: party.to_owned(), names, is_listed: false }
    }
}

/// The public part of a plan.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sharing {
    /// Each party's block, with the names of its shared variables.
    pub blocks: Vec<Block>,
    /// One for each set of parties that have variables in common.
    pub constraints: Vec<Constraint>,
    /// Which names were matched without a list.
    pub note: Option<String>,
    /// Which were not, but look as if they were meant to be.
    pub warnings: Vec<String>,
}

/// For each name, the positions of the parties that offer it.
type Holders<'a> = BTreeMap<&'a str, Vec<usize>>;

impl Sharing {
    /// The block of a party that shares these names. A party alone shares none, and has one idle variable.
    pub fn block(party: &str, names: Vec<String>) -> Block {
        let mut block = Block::new(party, names.len().max(1));
        (block.sees, block.names) = (Sees::Named(Vec::new()), names);
        block
    }

    /// Matches the parties' names.
    pub fn new(offers: &[Offer]) -> Result<Self> {
        let mut holders = Holders::new();
        for (party, offer) in offers.iter().enumerate() {
            for name in &offer.names {
                let parties = holders.entry(name).or_default();
                if parties.last() == Some(&party) {
                    let message = format!("shares: {} is there twice; list it once", quoted(name));
                    return Err(Error::new(message).for_agent(&offer.party));
                }
                parties.push(party);
            }
        }
        let block = |offer: &Offer| {
            let shared =
                offer.names.iter().filter(|name| offer.is_listed || holders[name.as_str()].len() > 1);
            let mut block = Self::block(&offer.party, shared.cloned().collect());
            if !offer.is_listed {
                block.names.sort_unstable();
            }
            let checked =
                if offers.len() > 1 { check(offer, &block.names, offers, &holders) } else { Ok(()) };
            checked.map(|()| block).map_err(|error| error.for_agent(&offer.party))
        };
        let blocks = offers.iter().map(block).collect::<Result<Vec<_>>>()?;
        let (note, warnings) = notes(offers, &holders);
        holders.retain(|_, parties| parties.len() > 1);
        Ok(Self { constraints: agreements(&blocks, &holders), blocks, note, warnings })
    }
}

/// Refuses a party's `shared` names if they can't be what it meant.
fn check(offer: &Offer, shared: &[String], offers: &[Offer], holders: &Holders<'_>) -> Result<()> {
    if let Some(lone) = shared.iter().find(|name| holders[name.as_str()].len() == 1) {
        let own: HashSet<&String> = offer.names.iter().collect();
        let others: Vec<_> =
            offers.iter().flat_map(|other| &other.names).filter(|name| !own.contains(name)).collect();
        let hint = if others.is_empty() { "remove it".to_owned() } else { suggestion(lone, &others) };
        return Err(Error::new(format!("shares: no other party shares {}; {hint}", quoted(lone))));
    }
    if shared.is_empty() {
        let message =
            format!("it shares no column with another party; its columns are {}", some_of(&offer.names));
        return Err(
            Error::new(message).with_hint("give shared columns the same names, or solve its file alone")
        );
    }
    let numbered: Vec<&String> = shared.iter().filter(|name| looks_unnamed(name)).collect();
    if !offer.is_listed && is_by_chance(&numbered, shared, &offer.names) {
        let message = format!(
            "its columns {} are in another file too, but tools number unnamed columns alike",
            some_of(&numbered)
        );
        let hint = "name the columns in the models, or list the shared ones under `shares` in a problem file";
        return Err(Error::new(message).with_hint(hint));
    }
    Ok(())
}

/// Whether the `numbered` among a model's `shared` names may match only because a tool counted its `columns`.
fn is_by_chance(numbered: &[&String], shared: &[String], columns: &[String]) -> bool {
    let could_be_position = |name: &&String| {
        let digits = name.split(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty());
        digits
            .is_none_or(|digits| digits.parse().is_ok_and(|number: usize| number <= 10 * columns.len() + 100))
    };
    // Where they are all that is shared of a model with other names, or are codes, its author has chosen them.
    let is_mixed = (1..shared.len()).contains(&numbered.len()) && numbered.iter().all(could_be_position);
    is_mixed || columns.iter().all(|name| looks_unnamed(name))
}

fn notes(offers: &[Offer], holders: &Holders<'_>) -> (Option<String>, Vec<String>) {
    if offers.len() == 1 || offers.iter().all(|offer| offer.is_listed) {
        return (None, Vec::new());
    }
    let shared: Vec<&str> =
        holders.iter().filter(|(_, parties)| parties.len() > 1).map(|(name, _)| *name).collect();
    let count =
        if shared.len() == 1 { "1 column is".to_owned() } else { format!("{} columns are", shared.len()) };
    let misspelt = near_miss::find(holders).into_iter().map(|[lone, other]| {
        let [party, partner] = [lone, other].map(|name| quoted(&offers[holders[name][0]].party));
        let (lone, other) = (quoted(lone), quoted(other));
        format!("{lone} of {party} is not shared, though {partner} has {other}. If they are one variable, spell them alike.")
    });
    (
        Some(format!("{count} in more than one model, and so shared: {}.", some_of(&shared))),
        misspelt.collect(),
    )
}

/// For each variable, a row `first copy - other copy = 0` for each party after the first that holds it.
fn agreements(blocks: &[Block], holders: &Holders<'_>) -> Vec<Constraint> {
    let mut groups: BTreeMap<&[usize], Vec<&str>> = BTreeMap::new();
    holders.iter().for_each(|(name, parties)| groups.entry(parties).or_default().push(name));
    let columns: Vec<HashMap<&str, usize>> =
        blocks.iter().map(|block| block.names.iter().map(|name| &**name).zip(0..).collect()).collect();
    let constraint = |(number, (parties, names)): (usize, (&[usize], Vec<&str>))| {
        let (each, rows) = (parties.len() - 1, (parties.len() - 1) * names.len());
        let mut constraint = Constraint::new(format!("agreement {number}"), Relation::Equal, vec![0.0; rows]);
        for (rank, (block, columns)) in
            parties.iter().map(|&party| (&blocks[party], &columns[party])).enumerate()
        {
            let (own_rows, sign) = if rank == 0 { (0..each, 1.0) } else { (rank - 1..rank, -1.0) };
            let entries = names.iter().enumerate().flat_map(|(variable, name)| {
                let column = columns[name];
                own_rows.clone().map(move |row| (variable * each + row, column, sign))
            });
            constraint = constraint.with_term(&block.name, Matrix::sparse((rows, block.size), entries));
        }
        constraint
    };
    (1..).zip(groups).map(constraint).collect()
}
