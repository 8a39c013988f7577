//! The model `game`: each player mixes its strategies to maximise its expected payoff.

mod payoffs;
mod player;
pub(crate) mod scale;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use equipoise_solver::{Agent, Block, Domain, Fault, Oracle, Others, Outcome, Sense};
use ndarray::{ArrayView1, ArrayViewMut1};
use serde_json::json;

use crate::blocks::{seen, slices};
use crate::error::Result;
use crate::file::{self, Fields, Shared};
use crate::kind::{Kind, Report};
use crate::labels::{MOST_LABELS, tidy};
use crate::limits;
use crate::read::nfg::Nfg;
use player::{Player, joint_chances};

/// What is public about a game.
struct Table {
    names: Vec<String>,
    strategies: Vec<usize>,
    /// For each player that has them, its strategies' labels.
    labels: Vec<Vec<String>>,
    /// Empty if each player keeps its payoffs to itself.
    players: Vec<Arc<Player>>,
}

impl From<Nfg> for Table {
    fn from(game: Nfg) -> Self {
        let players = scale::together(&game.payoffs, &game.strategies).into_iter().map(Arc::new).collect();
        Self { names: game.players, strategies: game.strategies, labels: game.labels, players }
    }
}

#[derive(Default)]
pub(crate) struct Game {
    root: Option<Fields>,
    /// The `[[agent]]` tables, if there are any, and their names.
    names: Vec<String>,
    tables: Vec<Fields>,
    table: Shared<Table>,
}

impl Game {
    /// A file that holds the payoffs themselves.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let game = Self::default();
        game.table.get(|| payoffs::from_file(path).map(Table::from))?;
        Ok(game)
    }

    pub(crate) fn new(root: &Fields) -> Result<Self> {
        let (names, tables) = file::agents(root, &["payoffs"], &["size", "payoffs", "start", "metric"])?;
        if tables.is_empty() && !root.has("payoffs") {
            return Err(root.missing("payoffs"));
        }
        match tables.iter().find(|table| table.has("payoffs") == root.has("payoffs")) {
            Some(table) => {
                Err(table
                    .error("payoffs", "expected payoffs either at the top of the file or for every agent"))
            }
            None => Ok(Self { root: Some(root.clone()), names, tables, table: Shared::default() }),
        }
    }

    fn table(&self) -> Result<&Table> {
        self.table.get(|| {
            let sizes = self.tables.iter().map(|table| table.count("size", limits::VARIABLES));
            let sizes = sizes.collect::<Result<Vec<_>>>()?;
            let Some(root) = self.root.as_ref().filter(|root| root.has("payoffs")) else {
                let missing =
                    |table: &Fields| table.missing("size").with_hint("it is the number of strategies");
                let strategies =
                    sizes.iter().zip(&self.tables).map(|(size, table)| size.ok_or_else(|| missing(table)));
                return Ok(Table {
                    names: self.names.clone(),
                    strategies: strategies.collect::<Result<_>>()?,
                    labels: Vec::new(),
                    players: Vec::new(),
                });
            };
            let mut game = payoffs::from_key(root)?;
            game.players = file::name_players(root, &self.names, game.players)?;
            for ((table, name), size) in self.tables.iter().zip(&self.names).zip(sizes) {
                let own = game.players.iter().position(|player| player == name).map(|at| game.strategies[at]);
                if let Some(own) = own.filter(|&own| size.is_some_and(|size| size != own)) {
                    return Err(table.unexpected("size", &format!("{own}, as in the payoffs")));
                }
            }
            Ok(game.into())
        })
    }

    fn fields(&self, agent: usize) -> Result<Option<&Fields>> {
        let name = &self.table()?.names[agent];
        Ok(self.names.iter().position(|own| own == name).map(|at| &self.tables[at]))
    }

    fn player(&self, agent: usize) -> Result<Arc<Player>> {
        let table = self.table()?;
        match self.fields(agent)?.and_then(|fields| fields.source("payoffs")) {
            Some(own) => {
                let payoffs = own.shaped(|array| payoffs::with_shape(array, &table.strategies))?;
                Ok(Arc::new(scale::alone(&payoffs, &table.strategies, agent)))
            }
            None => Ok(table.players[agent].clone()),
        }
    }
}

fn without<T: Clone>(items: &[T], position: usize) -> Vec<T> {
    [&items[..position], &items[position + 1..]].concat()
}

impl Kind for Game {
    fn names(&self) -> Result<&[String]> {
        Ok(&self.table()?.names)
    }

    fn blocks(&self) -> Result<Vec<Block>> {
        let Table { names, strategies, labels, players } = self.table()?;
        let spread = players.iter().map(|player| player.spread()).fold(0.0, f64::max);
        let is_small = strategies.iter().sum::<usize>() <= MOST_LABELS;
        let block = |agent: usize| {
            let mut block = Block::new(&names[agent], strategies[agent])
                .with_domain(Domain::Simplex)
                .with_sense(Sense::Maximize);
            block.names = labels
                .get(agent)
                .into_iter()
                .flatten()
                .filter(|_| is_small)
                .map(|label| tidy(label))
                .collect();
            let mut block = file::block::declare(self.fields(agent)?, block, names)?;
            if let Some(player) = players.get(agent) {
                block.lipschitz.iter_mut().flatten().for_each(|(_, constant)| *constant *= player.scale);
                let own = scale::tolerance(scale::typical(player.all_gains()), player.spread(), spread);
                block.tolerance = block.tolerance.map(|tolerance| tolerance * player.scale).or(own);
            }
            Ok(block)
        };
        (0..names.len()).map(block).collect()
    }

    fn constants(&self, agent: usize, blocks: &[Block]) -> Result<BTreeMap<String, f64>> {
        let (player, sizes) = (self.player(agent)?, without(&self.table()?.strategies, agent));
        let others = blocks.iter().enumerate().filter(|&(at, _)| at != agent).map(|(_, block)| block);
        let constant = |at, other: &Block| player.lipschitz(&sizes, at, &blocks[agent].metric, &other.metric);
        Ok(others.enumerate().map(|(at, other)| (other.name.clone(), constant(at, other))).collect())
    }

    fn agent(&self, agent: usize) -> Result<Agent> {
        let (table, player) = (self.table()?, self.player(agent)?);
        let others =
            without(&table.names, agent).into_iter().zip(without(&table.strategies, agent)).collect();
        Ok(Agent::new(Expectation {
            gains: vec![0.0; player.strategies],
            player,
            others,
            chances: Vec::new(),
        }))
    }

    fn report(&self, solutions: &[&[f64]], _: &Outcome) -> Result<Report> {
        let (mut values, mut scales, mut max_regret) = (Vec::new(), Vec::new(), 0.0_f64);
        let mut chances = Vec::new();
        for (agent, own) in solutions.iter().enumerate() {
            let player = self.player(agent)?;
            joint_chances(&without(solutions, agent), &mut chances);
            let (value, regret) = player.value_and_regret(own, &chances);
            values.push(value);
            scales.push(player.scale);
            max_regret = max_regret.max(regret);
        }
        let mut report =
            Report::from_iter([("value".into(), json!(values[0])), ("max_regret".into(), json!(max_regret))]);
        if scales.iter().any(|&scale| scale != 1.0) {
            report.insert("payoff_scales".into(), json!(scales));
        }
        Ok(report)
    }
}

/// A player's oracle. Its gradient depends on the others alone.
struct Expectation {
    player: Arc<Player>,
    others: Vec<(String, usize)>,
    chances: Vec<f64>,
    gains: Vec<f64>,
}

impl Oracle for Expectation {
    fn freeze(&mut self, others: &Others) -> std::result::Result<(), Fault> {
        let strategies = self.others.iter().map(|(name, size)| seen(others, Some(name), *size));
        joint_chances(&strategies.collect::<Result<Vec<_>>>()?, &mut self.chances);
        self.player.expect(&self.chances, &mut self.gains);
        Ok(())
    }

    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        _: &Others,
        out: ArrayViewMut1<'_, f64>,
    ) -> std::result::Result<(), Fault> {
        slices(own, out, self.gains.len())?.1.copy_from_slice(&self.gains);
        Ok(())
    }
}
