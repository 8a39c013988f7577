//! The model `polymatrix`: a game on a network. A player plays one mixed strategy against all its neighbours, and
//! gets the sum of its payoffs on those edges.

use std::collections::BTreeMap;
use std::path::Path;

use equipoise_solver::vector::dot;
use equipoise_solver::{Agent, Block, Domain, Fault, Oracle, Others, Outcome, Sees, Sense};
use ndarray::{ArrayView1, ArrayViewMut1};
use serde_json::json;

use crate::array::Array;
use crate::blocks::{seen, slices};
use crate::error::Result;
use crate::file::{self, Fields};
use crate::game::scale;
use crate::kind::{Kind, Report};
use crate::limits;
use crate::norm::{self, Linear};
use crate::read::toml::Value;
use crate::read::{self, Labels};

pub(crate) struct Polymatrix {
    names: Vec<String>,
    tables: Vec<Fields>,
    sizes: Vec<usize>,
    /// For each player, its edges: the table, the neighbour, and whether the player's strategies are the columns.
    edges: Vec<Vec<(Fields, usize, bool)>>,
}

/// A player's payoffs against one neighbour, less `offset`, with a row for each of its own strategies.
struct Edge {
    columns: usize,
    gains: Vec<f64>,
    offset: f64,
}

impl Linear for Edge {
    fn shape(&self) -> (usize, usize) {
        (self.gains.len() / self.columns, self.columns)
    }

    fn add_product(&self, x: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(self.gains.chunks(self.columns)).for_each(|(y, row)| *y += dot(row, x));
    }

    fn add_transposed(&self, y: &[f64], out: &mut [f64]) {
        y.iter()
            .zip(self.gains.chunks(self.columns))
            .for_each(|(&y, row)| equipoise_solver::vector::add_scaled(out, y, row));
    }
}

impl Polymatrix {
    pub(crate) fn new(root: &Fields) -> Result<Self> {
        let (names, tables) = file::agents(root, &["edge"], &["size", "strategies", "start", "metric"])?;
        if tables.is_empty() {
            return Err(root
                .missing("agent")
                .with_hint("add an [[agent]] table with a name and a size for each player"));
        }
        let size =
            |table: &Fields| match (table.count("size", limits::VARIABLES)?, table.texts("strategies")?) {
                (Some(size), Some(labels)) if labels.len() != size => {
                    Err(table.unexpected("strategies", &format!("{size} names")))
                }
                (size, labels) => {
                    size.or(labels.map(|labels| labels.len()).filter(|&size| size > 0)).ok_or_else(|| {
                        table
                            .missing("size")
                            .with_hint("it is the number of strategies, unless `strategies` names them")
                    })
                }
            };
        let sizes = tables.iter().map(size).collect::<Result<_>>()?;
        let positions: BTreeMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
        let mut edges = vec![Vec::new(); names.len()];
        for edge in root.tables("edge")? {
            edge.check_keys(&["players", "payoffs"])?;
            let ends = edge.texts("players")?.ok_or_else(|| edge.missing("players"))?;
            for name in ends.iter().filter(|name| !positions.contains_key(name.as_str())) {
                file::block::check_agent(&edge, "players", name, &names)?;
            }
            match ends.iter().map(|name| positions[name.as_str()]).collect::<Vec<_>>()[..] {
                _ if !edge.has("payoffs") => return Err(edge.missing("payoffs")),
                [first, second] if first != second => {
                    edges[first].push((edge.clone(), second, false));
                    edges[second].push((edge, first, true));
                }
                _ => return Err(edge.unexpected("players", "the names of two different players")),
            }
        }
        if edges.iter().all(Vec::is_empty) {
            return Err(root.missing("edge").with_hint("add an [[edge]] table with `players` and `payoffs`"));
        }
        Ok(Self { names, tables, sizes, edges })
    }

    /// The player's neighbours, each with the payoffs against it. It opens only the player's own files.
    fn payoffs(&self, player: usize) -> Result<Vec<(usize, Edge)>> {
        let read = |(table, other, is_second): &(Fields, usize, bool)| {
            let (own, columns) = (self.sizes[player], self.sizes[*other]);
            let ends = if *is_second { [*other, player] } else { [player, *other] };
            let named = |end: usize| self.tables[end].texts("strategies").map(Option::unwrap_or_default);
            let declared = Labels { rows: named(ends[0])?, columns: named(ends[1])? };
            let mut gains = own_payoffs(table, ends.map(|end| self.sizes[end]), &declared, *is_second)?;
            if *is_second {
                gains = (0..own * columns).map(|at| gains[at % columns * own + at / columns]).collect();
            }
            let offset = scale::offset(gains.iter().copied());
            gains.iter_mut().for_each(|gain| *gain -= offset);
            Ok((*other, Edge { columns, gains, offset }))
        };
        self.edges[player].iter().map(read).collect()
    }

    fn block(&self, player: usize) -> Result<Block> {
        let (table, name) = (&self.tables[player], &self.names[player]);
        let mut block =
            Block::new(name, self.sizes[player]).with_domain(Domain::Simplex).with_sense(Sense::Maximize);
        let mut neighbours: Vec<String> =
            self.edges[player].iter().map(|edge| self.names[edge.1].clone()).collect();
        neighbours.sort_unstable();
        neighbours.dedup();
        (block.sees, block.names) = (Sees::Named(neighbours), table.texts("strategies")?.unwrap_or_default());
        file::block::declare(Some(table), block, &self.names)
    }
}

/// One end's payoffs on an edge, with a row for each strategy of the first.
fn own_payoffs(
    table: &Fields,
    [rows, columns]: [usize; 2],
    declared: &Labels,
    is_second: bool,
) -> Result<Vec<f64>> {
    let hint = "there is a row for each strategy of the edge's first player";
    let matrix = |array: Array| {
        array.into_matrix(Some(rows), columns).map_err(|error| error.with_hint(hint))?.into_values()
    };
    let own_side = |payoffs: Vec<f64>| {
        payoffs.into_iter().map(|payoff| if is_second { -payoff } else { payoff }).collect()
    };
    let from_file = |name: &str| {
        let path = table.resolve(name);
        let read = read::shaped(&path, matrix).and_then(|(values, labels)| {
            labels.check_against(declared, Path::new("the players' `strategies`")).map(|()| values)
        });
        read.map_err(|error| table.locate("payoffs", error.in_file(&path)))
    };
    match table.get("payoffs") {
        Some(Value::List(items)) if items.iter().any(|item| item.value.as_text().is_some()) => {
            return match table.texts("payoffs")?.as_deref() {
                Some([first, second]) => from_file(if is_second { second } else { first }),
                _ => Err(table.unexpected("payoffs", "a file for each of the two players")),
            };
        }
        // Only a sheet has labels, and it holds one matrix.
        Some(Value::Text(name)) if read::is_sheet(Path::new(name)) => return from_file(name).map(own_side),
        _ => {}
    }
    table.source("payoffs").ok_or_else(|| table.missing("payoffs"))?.shaped(|array| {
        match array.shape() == [2, rows, columns] {
            true => {
                Ok(array.into_values()?[usize::from(is_second) * rows * columns..][..rows * columns].to_vec())
            }
            false => matrix(array).map(own_side),
        }
    })
}

impl Kind for Polymatrix {
    fn names(&self) -> Result<&[String]> {
        Ok(&self.names)
    }

    fn blocks(&self) -> Result<Vec<Block>> {
        (0..self.names.len()).map(|player| self.block(player)).collect()
    }

    fn declared(&self, agent: usize) -> Result<Option<Block>> {
        self.block(agent).map(Some)
    }

    fn constants(&self, agent: usize, blocks: &[Block]) -> Result<BTreeMap<String, f64>> {
        let mut constants = BTreeMap::new();
        for (other, edge) in self.payoffs(agent)? {
            let constant = norm::spectral(&edge, &blocks[agent].metric, &blocks[other].metric);
            *constants.entry(self.names[other].clone()).or_default() += constant;
        }
        Ok(constants)
    }

    fn agent(&self, agent: usize) -> Result<Agent> {
        let edges =
            self.payoffs(agent)?.into_iter().map(|(other, edge)| (self.names[other].clone(), edge)).collect();
        Ok(Agent::new(Expectation { edges, gains: vec![0.0; self.sizes[agent]] }))
    }

    fn report(&self, solutions: &[&[f64]], _: &Outcome) -> Result<Report> {
        let (mut values, mut max_regret) = (Vec::new(), 0.0_f64);
        for (player, own) in solutions.iter().enumerate() {
            let (edges, mut gains) = (self.payoffs(player)?, vec![0.0; own.len()]);
            edges.iter().for_each(|(other, edge)| edge.add_product(solutions[*other], &mut gains));
            let best = gains.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            max_regret =
                max_regret.max(own.iter().zip(&gains).map(|(share, gain)| share * (best - gain)).sum());
            values.push(dot(own, &gains) + edges.iter().map(|(_, edge)| edge.offset).sum::<f64>());
        }
        Ok(Report::from_iter([("value".into(), json!(values[0])), ("max_regret".into(), json!(max_regret))]))
    }
}

/// A player's oracle. Its gradient depends on its neighbours alone.
struct Expectation {
    edges: Vec<(String, Edge)>,
    gains: Vec<f64>,
}

impl Oracle for Expectation {
    fn freeze(&mut self, others: &Others) -> std::result::Result<(), Fault> {
        self.gains.fill(0.0);
        for (name, edge) in &self.edges {
            edge.add_product(seen(others, Some(name), edge.columns)?, &mut self.gains);
        }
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
