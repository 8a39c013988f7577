//! Gambit's `.nfg` format for games in strategic form, with payoffs listed or given by outcomes.

use super::gambit::{Token, Tokens};
use super::number;
use super::text::Text;
use crate::array::from_fortran_order;
use crate::error::Result;
use crate::limits;

#[derive(Debug, PartialEq)]
pub(crate) struct Nfg {
    pub(crate) players: Vec<String>,
    pub(crate) strategies: Vec<usize>,
    /// For each player, its strategies' labels, unless it has none or they only count.
    pub(crate) labels: Vec<Vec<String>>,
    /// For each player, a payoff for each profile. The last player's strategy varies fastest.
    pub(crate) payoffs: Vec<Vec<f64>>,
}

pub(crate) fn parse(text: &Text) -> Result<Nfg> {
    let (mut tokens, players) = Tokens::begin(text, ["NFG", "1"], "strategic")?;
    tokens.expect(Token::Open, "\"{\" before the strategies")?;
    let (mut strategies, mut labels) = (Vec::new(), vec![Vec::new(); players.len()]);
    for player in 1..=players.len() {
        strategies.push(match tokens.next {
            Token::Open => {
                let names = tokens.names("strategy")?;
                let is_telling =
                    (1..).zip(&names).any(|(at, name)| !name.is_empty() && *name != at.to_string());
                if is_telling && names.iter().all(|name| text.check_name(name, tokens.line).is_ok()) {
                    labels[player - 1].clone_from(&names);
                }
                names.len()
            }
            _ => tokens.word(
                |w| number::whole(w).filter(|&n| n > 0),
                || format!("the strategies of player {player}"),
            )?,
        });
    }
    tokens.expect(Token::Close, &format!("\"}}\" after the strategies of {} players", players.len()))?;
    tokens.string()?;

    let profiles = limits::entries(&strategies)?;
    let total = limits::entries(&[profiles, players.len()])?;
    let mut payoffs = vec![Vec::new(); players.len()];
    if tokens.next == Token::Open {
        let outcomes = parse_outcomes(&mut tokens, players.len())?;
        for profile in 1..=profiles {
            let expected =
                || format!("an outcome from 0 to {} for profile {profile} of {profiles}", outcomes.len() - 1);
            let outcome = tokens.word(|word| outcomes.get(number::whole(word)?), expected)?;
            payoffs.iter_mut().zip(outcome).for_each(|(payoffs, &payoff)| payoffs.push(payoff));
        }
    } else {
        for k in 0..total {
            let payoff =
                tokens.word(number::plain, || format!("a finite number as payoff {} of {total}", k + 1))?;
            payoffs[k % players.len()].push(payoff);
        }
    }
    tokens.expect(
        Token::End,
        &format!("the file to end after {profiles} profiles, with points for decimals"),
    )?;
    let payoffs = payoffs.into_iter().map(|payoffs| from_fortran_order(&strategies, payoffs)).collect();
    Ok(Nfg { players, strategies, labels, payoffs })
}

/// The payoffs of each outcome. Outcome 0 pays nothing.
fn parse_outcomes(tokens: &mut Tokens<'_>, players: usize) -> Result<Vec<Vec<f64>>> {
    tokens.advance()?;
    let mut outcomes = vec![vec![0.0; players]];
    while tokens.next == Token::Open {
        tokens.advance()?;
        tokens.string()?;
        let payoff = |player| tokens.word(number::plain, || format!("a finite payoff for player {player}"));
        outcomes.push((1..=players).map(payoff).collect::<Result<_>>()?);
        tokens.expect(Token::Close, &format!("\"}}\" after {players} payoffs, with points for decimals"))?;
    }
    tokens.expect(Token::Close, "an outcome in braces, or \"}\"").map(|()| outcomes)
}
