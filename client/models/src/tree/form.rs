//! A game tree in sequence form: each player's sequences, and the leaves at which they meet.

use std::ops::Range;

use equipoise_solver::Domain;

use crate::error::{Error, Result, quoted};
use crate::labels::tidy;
use crate::read::efg::Efg;

/// A payoff may add up to this along a path, so that differences of two stay finite.
const LARGEST: f64 = 1e307;

/// One of a player's information sets.
pub(super) struct Choice {
    pub number: usize,
    pub label: String,
    pub actions: Vec<String>,
    /// The sequence that leads to it, and those that its actions end.
    pub parent: usize,
    pub span: Range<usize>,
}

/// A player's information sets, each after the one that leads to it. Sequence 0 is the empty one.
#[derive(Default)]
pub(super) struct Sequences(pub Vec<Choice>);

impl Sequences {
    pub fn len(&self) -> usize {
        self.0.last().map_or(1, |choice| choice.span.end)
    }

    pub fn domain(&self) -> Domain {
        let (parents, sizes) = self.0.iter().map(|choice| (choice.parent, choice.span.len())).unzip();
        Domain::Tree { parents, sizes }
    }

    /// The strategy that takes every action alike.
    pub fn uniform(&self) -> Vec<f64> {
        let mut shares = vec![1.0];
        for choice in &self.0 {
            shares.resize(choice.span.end, shares[choice.parent] / choice.span.len() as f64);
        }
        shares
    }

    /// What a best response adds to the strategy `shares`, if each sequence pays `gains`.
    pub fn regret(&self, shares: &[f64], mut gains: Vec<f64>) -> f64 {
        let mut regret = 0.0;
        for Choice { parent, span, .. } in self.0.iter().rev() {
            let best = gains[span.clone()].iter().copied().fold(f64::NEG_INFINITY, f64::max);
            regret += span.clone().map(|at| shares[at] * (best - gains[at])).sum::<f64>();
            gains[*parent] += best;
        }
        regret
    }
}

/// The leaves that chance can reach. Each has an entry for every player in `sequences` and in `payoffs`.
#[derive(Default)]
pub(super) struct Leaves {
    pub chances: Vec<f64>,
    pub sequences: Vec<u32>,
    pub payoffs: Vec<f64>,
}

/// The way from the root to a node.
#[derive(Clone)]
struct Path {
    chance: f64,
    sequences: Vec<u32>,
    payoffs: Vec<f64>,
}

/// Refuses a game without perfect recall.
pub(super) fn build(game: &Efg, names: &[String]) -> Result<(Vec<Sequences>, Leaves)> {
    let mut players: Vec<Sequences> = names.iter().map(|_| Sequences::default()).collect();
    let (mut leaves, mut places) = (Leaves::default(), vec![None; game.sets.len()]);
    // The nodes with actions left: the way there, the information set, and the next action.
    let mut open: Vec<(Path, usize, usize)> = Vec::new();
    let mut path = Path { chance: 1.0, sequences: vec![0; names.len()], payoffs: vec![0.0; names.len()] };
    for node in &game.nodes {
        if let Some((before, at, action)) = open.last_mut() {
            let set = &game.sets[*at];
            path.clone_from(before);
            match set.player.zip(places[*at]) {
                Some((player, place)) => {
                    let choice: &Choice = &players[player].0[place];
                    path.sequences[player] = (choice.span.start + *action) as u32;
                }
                None => path.chance *= set.chances[*action],
            }
            *action += 1;
            open.pop_if(|(.., action)| *action == set.actions.len());
        }
        for (sum, payoff) in
            path.payoffs.iter_mut().zip(node.outcome.iter().flat_map(|&at| &game.outcomes[at]))
        {
            *sum += payoff;
            if sum.abs() > LARGEST {
                return Err(Error::at(
                    node.line,
                    format!("the payoffs add up to over {LARGEST:e}; scale them down"),
                ));
            }
        }
        let Some(at) = node.set else {
            if path.chance > 0.0 {
                leaves.chances.push(path.chance);
                leaves.sequences.extend(&path.sequences);
                leaves.payoffs.extend(&path.payoffs);
            }
            continue;
        };
        let set = &game.sets[at];
        if let Some(player) = set.player {
            let (own, parent) = (&mut players[player], path.sequences[player] as usize);
            let place = *places[at].get_or_insert_with(|| {
                let (label, actions) =
                    (tidy(&set.label), set.actions.iter().map(|label| tidy(label)).collect());
                let span = own.len()..own.len() + set.actions.len();
                own.0.push(Choice { number: set.number, label, actions, parent, span });
                own.0.len() - 1
            });
            if own.0[place].parent != parent {
                let message = format!(
                    "the game lacks perfect recall: {} reaches its information set {} after other moves of its own \
                     than in line {}; split that set",
                    quoted(&names[player]),
                    set.number,
                    set.line
                );
                return Err(Error::at(node.line, message));
            }
        }
        open.push((path.clone(), at, 0));
    }
    Ok((players, leaves))
}
