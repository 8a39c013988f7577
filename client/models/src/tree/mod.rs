//! Games in extensive form. Each player's block is its sequence form, in which its payoff is linear.

mod form;
mod metric;
mod payoffs;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use equipoise_solver::vector::dot;
use equipoise_solver::{Agent, Block, Fault, Oracle, Others, Outcome, Sense};
use ndarray::{ArrayView1, ArrayViewMut1};
use serde_json::{Value, json};

use crate::blocks::{seen, slices};
use crate::error::Result;
use crate::file::{self, Fields, Shared};
use crate::kind::{Kind, Report, check_solution};
use crate::labels::{MOST_LABELS, distinct};
use crate::read::{self, efg};
use form::{Choice, Sequences};
use payoffs::Payoffs;

struct Form {
    names: Vec<String>,
    players: Vec<Sequences>,
    payoffs: Payoffs,
}

impl Form {
    fn read(path: &Path) -> Result<Self> {
        read::parse_file(path, |text| {
            let game = efg::parse(text)?;
            let names = distinct(game.players.clone());
            let (players, leaves) = form::build(&game, &names)?;
            Ok(Self { payoffs: Payoffs::new(leaves, names.len()), names, players })
        })
    }

    /// The keys `strategies` and `labels`, with null for a player without a solution.
    fn describe(&self, solutions: &[Option<&[f64]>]) -> Report {
        let (mut strategies, mut labels) = (Vec::new(), Vec::new());
        for ((name, player), solution) in self.names.iter().zip(&self.players).zip(solutions) {
            let by_number = |entry: &dyn Fn(&Choice) -> Value| {
                let mut choices: Vec<&Choice> = player.0.iter().collect();
                choices.sort_by_key(|choice| choice.number);
                choices
                    .into_iter()
                    .map(|choice| (choice.number.to_string(), entry(choice)))
                    .collect::<Report>()
            };
            let label = |choice: &Choice| json!({"label": choice.label, "actions": choice.actions});
            strategies.push(
                solution.map(|shares| by_number(&|choice| behaviour(&shares[choice.span.clone()]).into())),
            );
            labels.push(solution.map(|_| json!({"player": name, "sets": by_number(&label)})));
        }
        Report::from_iter([("strategies".into(), json!(strategies)), ("labels".into(), json!(labels))])
    }
}

/// The chances of an information set's actions. Where the player's own moves never lead, any will do.
fn behaviour(shares: &[f64]) -> Vec<f64> {
    let total: f64 = shares.iter().sum();
    shares.iter().map(|share| if total > 0.0 { share / total } else { 1.0 / shares.len() as f64 }).collect()
}

#[derive(Default)]
pub(crate) struct Tree {
    root: Option<Fields>,
    /// The `[[agent]]` tables, if there are any, and their names.
    names: Vec<String>,
    tables: Vec<Fields>,
    form: Shared<Arc<Form>>,
}

impl Tree {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let tree = Self::default();
        tree.form.get(|| Form::read(path).map(Arc::new))?;
        Ok(tree)
    }

    /// Whether the payoffs of a problem file are a tree.
    pub(crate) fn is_named(root: &Fields) -> bool {
        root.path("payoffs").is_ok_and(|path| path.is_some_and(|path| efg::is_tree_file(&path)))
    }

    pub(crate) fn new(root: &Fields) -> Result<Self> {
        let (names, tables) = file::agents(root, &["payoffs"], &["start", "metric"])?;
        Ok(Self { root: Some(root.clone()), names, tables, form: Shared::default() })
    }

    fn form(&self) -> Result<&Arc<Form>> {
        self.form.get(|| {
            let root = self.root.as_ref().expect("a tree without a problem file is read when it is opened");
            let path = root.path("payoffs")?.ok_or_else(|| root.missing("payoffs"))?;
            let form = Form::read(&path).map_err(|error| root.locate("payoffs", error))?;
            Ok(Arc::new(Form { names: file::name_players(root, &self.names, form.names)?, ..form }))
        })
    }

    fn block(&self, agent: usize) -> Result<Block> {
        let Form { names, players, payoffs } = &**self.form()?;
        let (own, scale) = (&players[agent], payoffs.scales[agent]);
        let mut block =
            Block::new(&names[agent], own.len()).with_domain(own.domain()).with_sense(Sense::Maximize);
        (block.start, block.metric) = (Some(own.uniform()), metric::weights(agent, players, payoffs));
        if players.iter().map(Sequences::len).sum::<usize>() <= MOST_LABELS {
            let moves = own.0.iter().flat_map(|choice| {
                choice.actions.iter().map(|action| format!("{}: {action}", choice.number))
            });
            block.names = ["start".to_owned()].into_iter().chain(moves).collect();
        }
        let table = self.names.iter().position(|name| *name == names[agent]).map(|at| &self.tables[at]);
        let mut block = file::block::declare(table, block, names)?;
        block.lipschitz.iter_mut().flatten().for_each(|(_, constant)| *constant *= scale);
        block.tolerance = block.tolerance.map(|tolerance| tolerance * scale).or(payoffs.tolerances[agent]);
        Ok(block)
    }
}

impl Kind for Tree {
    fn names(&self) -> Result<&[String]> {
        Ok(&self.form()?.names)
    }

    fn blocks(&self) -> Result<Vec<Block>> {
        (0..self.names()?.len()).map(|agent| self.block(agent)).collect()
    }

    fn declared(&self, agent: usize) -> Result<Option<Block>> {
        // The metric only steers the steps, and another release may choose another.
        self.block(agent).map(|mut block| {
            block.metric = Default::default();
            Some(block)
        })
    }

    fn constants(&self, agent: usize, blocks: &[Block]) -> Result<BTreeMap<String, f64>> {
        let (payoffs, side) = (&self.form()?.payoffs, |at: usize| (at, blocks[at].size, &blocks[at].metric));
        let others = (0..blocks.len()).filter(|&other| other != agent);
        Ok(others
            .map(|other| (blocks[other].name.clone(), payoffs.lipschitz(side(agent), side(other))))
            .collect())
    }

    fn agent(&self, agent: usize) -> Result<Agent> {
        let form = self.form()?.clone();
        Ok(Agent::new(Expectation { gains: vec![0.0; form.players[agent].len()], form, player: agent }))
    }

    fn report(&self, solutions: &[&[f64]], _: &Outcome) -> Result<Report> {
        let form = self.form()?;
        let (payoffs, mut value, mut max_regret) = (&form.payoffs, 0.0, 0.0_f64);
        for (player, own) in solutions.iter().enumerate() {
            let (mut gains, scale) = (vec![0.0; own.len()], payoffs.scales[player]);
            payoffs.expect(player, solutions, &mut gains);
            if player == 0 {
                value = payoffs.offsets[0] + dot(own, &gains) / scale;
            }
            max_regret = max_regret.max(form.players[player].regret(own, gains) / scale);
        }
        let mut report =
            Report::from_iter([("value".into(), json!(value)), ("max_regret".into(), json!(max_regret))]);
        if payoffs.scales.iter().any(|&scale| scale != 1.0) {
            report.insert("payoff_scales".into(), json!(payoffs.scales));
        }
        report.extend(form.describe(&solutions.iter().copied().map(Some).collect::<Vec<_>>()));
        Ok(report)
    }

    fn agent_report(&self, agent: usize, solution: &[f64]) -> Result<Report> {
        let form = self.form()?;
        check_solution(&form.names[agent], solution, form.players[agent].len())?;
        Ok(form
            .describe(&(0..form.names.len()).map(|at| (at == agent).then_some(solution)).collect::<Vec<_>>()))
    }
}

/// A player's oracle. Its gradient depends on the others alone.
struct Expectation {
    form: Arc<Form>,
    player: usize,
    gains: Vec<f64>,
}

impl Oracle for Expectation {
    fn freeze(&mut self, others: &Others) -> std::result::Result<(), Fault> {
        let Form { names, players, payoffs } = &*self.form;
        let strategy = |at: usize| {
            if at == self.player { Ok(&[][..]) } else { seen(others, Some(&names[at]), players[at].len()) }
        };
        let strategies = (0..names.len()).map(strategy).collect::<Result<Vec<_>>>()?;
        payoffs.expect(self.player, &strategies, &mut self.gains);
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
