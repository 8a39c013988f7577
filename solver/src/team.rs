//! Several players as one agent. What they tell each other stays in the process, and costs no round.

use std::ops::Range;

use ndarray::{Array1, ArrayView1, ArrayViewMut1, s};

use crate::agent::{Agent, Oracle, Private, narrow};
use crate::error::{Error, Fault};
use crate::local::Prox;
use crate::problem::{Block, Metric, Penalty, Sees};
use crate::task::Others;

/// One agent that holds several players. They share information, not payoffs: each is written as it would be alone.
///
/// ```
/// use equipoise_solver::{Agent, Block, Options, Problem, Team, run};
///
/// // Three firms sell at the price 10 - supply. Two of them trust each other.
/// let firm = |name: &str, cost: f64| {
///     let agent = Agent::from_fn(move |own, others| {
///         others.iter().fold(2.0 * &own + cost - 10.0, |gradient, (_, rival)| gradient + rival)
///     });
///     (Block::new(name, 1), agent)
/// };
/// let north = Team::new("north", vec![firm("mill", 1.0), firm("shop", 2.0)])?;
/// let (block, agent) = firm("south", 3.0);
/// let problem = Problem::new(vec![north.block, block], vec![])?;
/// let outcome = run(&problem, &Options::default(), &mut [north.agent, agent])?;
/// assert!((outcome.player(&problem, "shop").unwrap()[0] - 2.0).abs() < 1e-4);
/// # Ok::<(), equipoise_solver::Error>(())
/// ```
#[non_exhaustive]
pub struct Team {
    /// The public declaration, as [`Block::team`] makes it.
    pub block: Block,
    /// The agent that plays it.
    pub agent: Agent,
}

impl Team {
    /// The team of these players. One can have a private term or prox, but not its own solver.
    pub fn new(name: impl Into<String>, players: Vec<(Block, Agent)>) -> Result<Self, Error> {
        let (blocks, agents): (Vec<_>, Vec<_>) = players.into_iter().unzip();
        let block = Block::team(name, blocks)?;
        let is_private = agents.iter().any(Agent::has_private_term);
        let (mut members, mut terms) = (Vec::new(), Vec::new());
        for ((player, span), Agent { oracle, private }) in block.each_player().zip(agents) {
            let term = Term::new(player, span.clone(), private);
            terms.push(
                term.map_err(|error| error.within("player", &player.name).within("team", &block.name))?,
            );
            members.push(Member::new(&block, player, span, oracle));
        }
        let agent = Agent::new(Members { size: block.size, members });
        Ok(Self { agent: if is_private { agent.with_prox(Terms(terms)) } else { agent }, block })
    }
}

struct Member {
    name: String,
    sees: Sees,
    span: Range<usize>,
    oracle: Box<dyn Oracle>,
    /// The teammates that it sees on their own, and those in its sum.
    shown: Vec<(String, Range<usize>)>,
    summed: Vec<Range<usize>>,
    /// The part of its sum that lies outside the team.
    outside: Option<Array1<f64>>,
    others: Others,
}

impl Member {
    fn new(team: &Block, player: &Block, span: Range<usize>, oracle: Box<dyn Oracle>) -> Self {
        let mates = || team.each_player().filter(|(mate, _)| mate.name != player.name);
        let shown = mates().filter(|(mate, _)| player.sees.shows(&mate.name));
        Self {
            name: player.name.clone(),
            sees: player.sees.clone(),
            span,
            oracle,
            shown: shown.map(|(mate, span)| (mate.name.clone(), span)).collect(),
            summed: mates().filter(|(mate, _)| player.sees.sums(&mate.name)).map(|(_, span)| span).collect(),
            outside: None,
            others: Others::default(),
        }
    }

    fn sees_teammates(&self) -> bool {
        !(self.shown.is_empty() && self.summed.is_empty())
    }
}

struct Members {
    size: usize,
    members: Vec<Member>,
}

impl Oracle for Members {
    fn freeze(&mut self, others: &Others) -> Result<(), Fault> {
        // What has the name of an own player is that player's sum.
        let is_outside = |name: &str| self.members.iter().all(|member| member.name != name);
        let outside: Vec<_> = others.iter().filter(|(name, _)| is_outside(name)).collect();
        for member in &mut self.members {
            let seen = outside.iter().filter(|(name, _)| member.sees.shows(name));
            let seen = seen.map(|&(name, block)| (name.to_owned(), block.clone()));
            let mates = member.shown.iter().map(|(name, span)| (name.clone(), Array1::zeros(span.len())));
            member.outside = others.get(&member.name).cloned();
            member.others = Others::named(seen.chain(mates));
            member.others.set_sum(member.outside.clone());
            let fits =
                |span: &Range<usize>| member.outside.as_ref().is_some_and(|sum| sum.len() == span.len());
            if !member.summed.iter().all(fits) {
                return Err(format!(
                    "the task has no sum for {:?}; declare the team as its session does",
                    member.name
                )
                .into());
            }
            if !member.sees_teammates() {
                member.oracle.freeze(&member.others)?;
            }
        }
        Ok(())
    }

    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        _: &Others,
        mut out: ArrayViewMut1<'_, f64>,
    ) -> Result<(), Fault> {
        check_size(own.len(), self.size)?;
        let part = |span: &Range<usize>| own.slice(s![span.clone()]);
        for member in &mut self.members {
            if member.sees_teammates() {
                member.shown.iter().for_each(|(name, span)| member.others.set(name, part(span)));
                let sum = |outside| member.summed.iter().fold(outside, |sum, span| sum + part(span));
                member.others.set_sum(member.outside.clone().map(sum));
                member.oracle.freeze(&member.others)?;
            }
            member.oracle.gradient(
                part(&member.span),
                &member.others,
                out.slice_mut(s![member.span.clone()]),
            )?;
        }
        Ok(())
    }
}

fn check_size(got: usize, size: usize) -> Result<(), Fault> {
    match got == size {
        true => Ok(()),
        false => Err(format!(
            "expected a block of {size} numbers, got {got}; declare the team as its session does"
        )
        .into()),
    }
}

/// A player's whole term: its own prox, or else its block's.
struct Term {
    block: Block,
    span: Range<usize>,
    metric: Metric,
    prox: Option<Box<dyn Prox>>,
}

impl Term {
    fn new(player: &Block, span: Range<usize>, private: Private) -> Result<Self, Error> {
        let (block, prox) = match private {
            Private::Nothing => (player.clone(), None),
            Private::Term(domain, penalty) => (narrow(player, &domain, penalty)?, None),
            Private::Prox(prox) if player.penalty == Penalty::default() => (player.clone(), Some(prox)),
            Private::Prox(_) => {
                return Err(Error::new("penalty", "a prox is the whole term; move the penalty there"));
            }
            Private::Solver(_) => {
                let message =
                    "it would hold the teammates still; give a gradient and a prox, or let it play alone";
                return Err(Error::new("solver", message));
            }
        };
        Ok(Self { metric: block.metric.clone(), block, span, prox })
    }
}

struct Terms(Vec<Term>);

impl Prox for Terms {
    fn prox(&mut self, point: ArrayViewMut1<'_, f64>, weight: f64) -> Result<f64, Fault> {
        check_size(point.len(), self.0.last().map_or(0, |term| term.span.end))?;
        let (point, mut slack) = (point.into_slice().ok_or("expected a contiguous point")?, 0.0);
        for Term { block, span, metric, prox } in &mut self.0 {
            let part = &mut point[span.clone()];
            match prox {
                Some(prox) => slack += prox.prox(part.into(), weight)?,
                None => block.prox(metric, part, weight),
            }
        }
        Ok(slack)
    }

    fn takes_metric(&self) -> bool {
        self.0.iter().filter_map(|term| term.prox.as_ref()).all(|prox| prox.takes_metric())
    }

    fn set_metric(&mut self, metric: &Metric) {
        for term in &mut self.0 {
            let part = metric.as_diagonal().and_then(|diagonal| diagonal.get(term.span.clone()));
            term.metric = part.and_then(|part| Metric::diagonal(part.to_vec()).ok()).unwrap_or_default();
            term.prox.iter_mut().for_each(|prox| prox.set_metric(&term.metric));
        }
    }
}
