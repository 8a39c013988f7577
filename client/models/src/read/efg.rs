//! Gambit's `.efg` format for games in extensive form, also as OpenSpiel writes it.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;

use super::gambit::{Token, Tokens};
use super::number;
use super::text::Text;
use crate::error::{Error, Result, quoted};
use crate::limits;

/// Chances that were rounded may miss 1 by this much. They are scaled to add up.
const ROUNDED: f64 = 1e-4;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Efg {
    pub players: Vec<String>,
    /// In the order in which they first occur.
    pub sets: Vec<InformationSet>,
    /// Each outcome's payoff to each player.
    pub outcomes: Vec<Vec<f64>>,
    /// Each node is followed by the subtrees of its actions in turn.
    pub nodes: Vec<Node>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct InformationSet {
    /// None for chance.
    pub player: Option<usize>,
    /// Its number in the file, and the line of its first node.
    pub number: usize,
    pub line: usize,
    /// Its own label, or else that of its first node.
    pub label: String,
    pub actions: Vec<String>,
    /// For chance, each action's.
    pub chances: Vec<f64>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Node {
    /// None for a leaf.
    pub set: Option<usize>,
    pub outcome: Option<usize>,
    pub line: usize,
}

/// Whether the name ends in `.efg` or `.efg.gz`.
pub(crate) fn is_tree_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).ends_with(".efg")
}

pub(crate) fn parse(text: &Text) -> Result<Efg> {
    parse_within(text, limits::TREE_ENTRIES)
}

fn parse_within(text: &Text, most_entries: usize) -> Result<Efg> {
    let (mut tokens, players) = Tokens::begin(text, ["EFG", "2"], "extensive")?;
    tokens.string()?;
    let (most, game) = (most_entries / players.len(), Efg { players, ..Efg::default() });
    let mut parser = Parser { text, tokens, game, sets: HashMap::new(), outcomes: HashMap::new() };
    let mut awaited = 1;
    while awaited > 0 {
        if parser.game.nodes.len() + awaited > most {
            let message =
                format!("the tree is too large: its nodes times its players may be {most_entries} at most");
            return Err(Error::at(parser.tokens.line, message));
        }
        let node = parser.node(awaited)?;
        awaited = awaited - 1 + node.set.map_or(0, |set| parser.game.sets[set].actions.len());
        parser.game.nodes.push(node);
    }
    parser.tokens.expect(Token::End, "the file to end, as every action has its node")?;
    Ok(parser.game)
}

struct Parser<'a> {
    text: &'a Text,
    tokens: Tokens<'a>,
    game: Efg,
    /// Where the game has each player's numbered sets, and the numbered outcomes.
    sets: HashMap<(Option<usize>, usize), usize>,
    outcomes: HashMap<usize, usize>,
}

impl Parser<'_> {
    fn node(&mut self, awaited: usize) -> Result<Node> {
        let (line, players) = (self.tokens.line, self.game.players.len());
        let kind = |word: &str| ["c", "p", "t"].into_iter().find(|kind| kind.eq_ignore_ascii_case(word));
        let kind = self
            .tokens
            .word(kind, || format!("a node that starts with c, p or t, with {awaited} still to come"))?;
        let name =
            self.tokens.string()?.ok_or_else(|| self.tokens.unexpected("the node's name in quotes"))?;
        let set = match kind {
            "c" => Some(self.set(None, name, line)?),
            "p" => {
                let player = |word: &str| number::whole(word).filter(|player| (1..=players).contains(player));
                let player = self.tokens.word(player, || format!("a player from 1 to {players}"))?;
                Some(self.set(Some(player - 1), name, line)?)
            }
            _ => None,
        };
        Ok(Node { set, outcome: self.outcome(line)?, line })
    }

    fn set(&mut self, player: Option<usize>, node: String, line: usize) -> Result<usize> {
        let number = self.tokens.word(number::whole, || "the number of an information set".to_owned())?;
        let label = self.tokens.string()?.filter(|label| !label.is_empty()).unwrap_or(node);
        let described =
            (self.tokens.next == Token::Open).then(|| self.actions(player.is_none())).transpose()?;
        let owner = || player.map_or("chance".to_owned(), |player| quoted(&self.game.players[player]));
        let refuse =
            |why: String| Err(Error::at(line, format!("information set {number} of {} {why}", owner())));
        match (self.sets.get(&(player, number)), described) {
            (None, None) => refuse("is new, and lists no actions; put them in braces".into()),
            (Some(&known), None) => Ok(known),
            (Some(&known), Some((actions, chances))) => {
                let first = &self.game.sets[known];
                let is_near = first.chances.iter().zip(&chances).all(|(a, b)| (a - b).abs() <= 1e-12);
                match actions.len() == first.actions.len()
                    && is_near
                    && !is_reordered(&actions, &first.actions)
                {
                    true => Ok(known),
                    false => refuse(format!(
                        "has other actions than in line {}; list the same, or give it a new number",
                        first.line
                    )),
                }
            }
            (None, Some((actions, chances))) => {
                for label in actions.iter().chain([&label]).filter(|_| player.is_some()) {
                    self.text.check_name(label, line)?;
                }
                self.sets.insert((player, number), self.game.sets.len());
                self.game.sets.push(InformationSet { player, number, line, label, actions, chances });
                Ok(self.game.sets.len() - 1)
            }
        }
    }

    /// The labels in braces, and for chance the number after each.
    fn actions(&mut self, is_chance: bool) -> Result<(Vec<String>, Vec<f64>)> {
        let (line, mut actions, mut chances) = (self.tokens.line, Vec::new(), Vec::new());
        self.tokens.advance()?;
        while let Some(action) = self.tokens.string()? {
            if actions.len() >= limits::TREE_ENTRIES {
                return Err(Error::at(line, format!("expected at most {} actions", limits::TREE_ENTRIES)));
            }
            if is_chance {
                let chance = |word: &str| number::plain(word).filter(|&chance| chance >= 0.0);
                chances.push(
                    self.tokens.word(chance, || format!("the chance of {}, 0 or more", quoted(&action)))?,
                );
            }
            actions.push(action);
        }
        if actions.is_empty() {
            return Err(self.tokens.unexpected("an action's name in quotes"));
        }
        self.tokens.expect(Token::Close, "an action's name in quotes or \"}\", with points for decimals")?;
        let total: f64 = chances.iter().sum();
        if is_chance && (total - 1.0).abs() > ROUNDED {
            return Err(Error::at(
                line,
                format!("the chances add up to {total}, not to 1; write them as fractions"),
            ));
        }
        Ok((actions, chances.iter().map(|chance| chance / total).collect()))
    }

    fn outcome(&mut self, line: usize) -> Result<Option<usize>> {
        let number =
            self.tokens.word(number::whole, || "the number of an outcome, or 0 for none".to_owned())?;
        self.tokens.string()?;
        let payoffs = (self.tokens.next == Token::Open).then(|| self.payoffs()).transpose()?;
        let refuse = |why: &str| Err(Error::at(line, format!("outcome {number} {why}")));
        match (self.outcomes.entry(number), payoffs) {
            (_, payoffs) if number == 0 => match payoffs.iter().flatten().all(|&payoff| payoff == 0.0) {
                true => Ok(None),
                false => refuse("stands for none, and has payoffs; number it from 1"),
            },
            (Entry::Vacant(_), None) => refuse("is new, and lists no payoffs; put them in braces"),
            (Entry::Vacant(entry), Some(payoffs)) => {
                self.game.outcomes.push(payoffs);
                Ok(Some(*entry.insert(self.game.outcomes.len() - 1)))
            }
            (Entry::Occupied(known), Some(payoffs)) if payoffs != self.game.outcomes[*known.get()] => {
                refuse("had other payoffs before; list the same, or give it a new number")
            }
            (Entry::Occupied(known), _) => Ok(Some(*known.get())),
        }
    }

    fn payoffs(&mut self) -> Result<Vec<f64>> {
        let (tokens, players) = (&mut self.tokens, self.game.players.len());
        tokens.advance()?;
        let payoff = |player| tokens.word(number::plain, || format!("a finite payoff for player {player}"));
        let payoffs = (1..=players).map(payoff).collect::<Result<_>>()?;
        tokens.expect(Token::Close, &format!("\"}}\" after {players} payoffs, with points for decimals"))?;
        Ok(payoffs)
    }
}

/// Actions are matched by their position, which would be wrong for the same labels in another order.
fn is_reordered(actions: &[String], first: &[String]) -> bool {
    let sorted = |labels: &[String]| {
        let mut labels = labels.to_vec();
        labels.sort_unstable();
        labels
    };
    actions != first && sorted(actions) == sorted(first)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_past_the_limit_is_refused_before_its_nodes_are_read() {
        let text = Text::decode(b"EFG 2 R \"\" { \"A\" \"B\" }\np \"\" 1 1 \"\" { \"a\" \"b\" \"c\" } 0\nx")
            .unwrap();
        assert!(parse_within(&text, 7).unwrap_err().to_string().contains("too large"));
        assert!(parse_within(&text, 8).unwrap_err().to_string().contains("3 still to come"));
    }
}
