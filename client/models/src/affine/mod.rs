//! The model `affine`: each agent's gradient is its rows of `M z + q`.

mod band;
mod kernel;
mod oracle;
mod part;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use equipoise_solver::{Agent, Block, Domain, Outcome, Sees};

use crate::array::Array;
use crate::error::{Result, quoted};
use crate::file::{self, Fields, Shared};
use crate::kind::{Kind, Report};
use crate::{limits, norm};
use band::Band;
use oracle::{Coupling, Rows};

const AGENT_KEYS: [&str; 11] =
    ["size", "sense", "domain", "penalty", "metric", "start", "sees", "team", "matrix", "offset", "private"];

/// An own block that is less symmetric than this is not the Hessian of one objective.
const TEAM_ASYMMETRY: f64 = 1e-9;

pub(crate) struct Affine {
    root: Fields,
    names: Vec<String>,
    tables: Vec<Fields>,
    spans: Vec<Range<usize>>,
    size: usize,
    matrix: Shared<Array>,
    offset: Shared<Vec<f64>>,
    blocks: Shared<Vec<Block>>,
}

impl Affine {
    pub(crate) fn new(root: &Fields) -> Result<Self> {
        let (names, tables) = file::agents(root, &["matrix", "offset"], &AGENT_KEYS)?;
        if tables.is_empty() {
            return Err(root
                .missing("agent")
                .with_hint("add an [[agent]] table with a name and a size for each block"));
        }
        let (mut spans, mut size) = (Vec::new(), 0);
        for table in &tables {
            let own = table.count("size", limits::VARIABLES)?.ok_or_else(|| table.missing("size"))?;
            spans.push(size..size + own);
            size += own;
            if size > limits::VARIABLES {
                return Err(table
                    .error("size", format!("a problem has at most {} variables in all", limits::VARIABLES)));
            }
            if !table.has("matrix") && !root.has("matrix") {
                return Err(table
                    .missing("matrix")
                    .with_hint("give this agent's rows here, or the whole matrix at the top"));
            }
            table.table("private")?.map_or(Ok(()), |private| private.check_keys(&["domain", "penalty"]))?;
        }
        let (matrix, offset, blocks) = Default::default();
        Ok(Self { root: root.clone(), names, tables, spans, size, matrix, offset, blocks })
    }

    fn band(&self, agent: usize) -> Result<Band<'_>> {
        let span = &self.spans[agent];
        let shared = || {
            let source = self.root.source("matrix").ok_or_else(|| self.root.missing("matrix"))?;
            source.band(0..self.size, None).shaped(|array| {
                let hint = "the matrix has a row and a column for each variable, and the agents' sizes add up to that";
                array.into_matrix(Some(self.size), self.size).map_err(|error| error.with_hint(hint))
            })
        };
        let own = self.tables[agent].source("matrix");
        let (matrix, first_row) = match own.map(|own| own.band(span.clone(), Some(&self.names[agent]))) {
            Some(own) => (Cow::Owned(own.matrix(Some(span.len()), self.size)?), 0),
            None => (Cow::Borrowed(self.matrix.get(shared)?), span.start),
        };
        Ok(Band { matrix, first_row, agent, spans: &self.spans, names: &self.names })
    }

    fn offset(&self, agent: usize) -> Result<Vec<f64>> {
        let span = self.spans[agent].clone();
        match (self.tables[agent].source("offset"), self.root.source("offset")) {
            (Some(own), _) => own.vector(Some(span.len())),
            (None, Some(shared)) => Ok(self.offset.get(|| shared.vector(Some(self.size)))?[span].to_vec()),
            (None, None) => Ok(vec![0.0; span.len()]),
        }
    }

    fn coupling(&self, band: &Band<'_>) -> Result<Coupling> {
        let table = &self.tables[band.agent];
        match file::block::sees(table, &self.names)? {
            Some(Sees::Sum) => band.summed_coupling(|_| true, |_| false),
            Some(Sees::SumOf { summed, named }) => {
                band.summed_coupling(|name| summed.contains(name), |name| named.contains(name))
            }
            Some(Sees::Named(seen)) => band.coupling(|name| seen.contains(name)),
            _ => band.coupling(|_| true),
        }
        .map_err(|error| table.locate("sees", error))
    }

    /// Whether the block is a team. Only a shared matrix can say so without the file declaring it.
    fn is_team(&self, agent: usize, asymmetry: f64) -> Result<bool> {
        let table = &self.tables[agent];
        match (table.flag("team")?, asymmetry > TEAM_ASYMMETRY) {
            (Some(true), _) => Ok(true),
            (_, false) => Ok(false),
            (None, true) if !table.has("matrix") => Ok(true),
            _ => Err(table
                .error("team", "the agent's own part of the matrix is not symmetric; declare team = true")),
        }
    }

    fn declare(&self, agent: usize) -> Result<Block> {
        let block = Block::new(&self.names[agent], self.spans[agent].len());
        file::block::declare(Some(&self.tables[agent]), block, &self.names)
    }

    /// Warns of an agent whose objective plainly curves the wrong way, as it does when `sense` is forgotten.
    /// A session can't see that if it stops at a stationary point at once.
    fn warn(&self, mut agents: impl Iterator<Item = usize>) -> Result<Report> {
        agents.try_fold(Report::new(), |mut report, agent| {
            let (block, band) = (self.declare(agent)?, self.band(agent)?);
            let private = self.tables[agent].table("private")?.map(|table| file::block::penalty(&table)).transpose()?;
            let l2 = block.penalty.l2 + private.flatten().map_or(0.0, |penalty| penalty.l2);
            // On a simplex no variable moves alone.
            let moves_alone = block.domain.factors(block.size).all(|(_, part)| {
                matches!(part, Domain::Free | Domain::Box { .. } | Domain::Ball { .. } | Domain::Budget { exact: false, .. })
            });
            if moves_alone && band.diagonal().any(|entry| block.sign() * entry + l2 < 0.0) {
                let warning = format!(
                    "the objective of agent {} curves the wrong way, so this need not be an equilibrium; check its sense",
                    quoted(&block.name)
                );
                report.entry("warning").or_insert(warning.into());
            }
            Ok(report)
        })
    }

    fn block(&self, agent: usize) -> Result<Block> {
        let table = &self.tables[agent];
        let mut block = self.declare(agent)?;
        if !table.has("matrix") {
            let band = self.band(agent)?;
            block.team = self.is_team(agent, band.part(&[agent]).asymmetry())?;
            if block.sees != Sees::All {
                self.coupling(&band)?;
            }
        }
        if !table.has("offset") {
            self.offset(agent)?;
        }
        Ok(block)
    }
}

impl Kind for Affine {
    fn names(&self) -> Result<&[String]> {
        Ok(&self.names)
    }

    fn blocks(&self) -> Result<Vec<Block>> {
        self.blocks.get(|| (0..self.names.len()).map(|agent| self.block(agent)).collect()).cloned()
    }

    fn declared(&self, agent: usize) -> Result<Option<Block>> {
        self.declare(agent).map(Some)
    }

    fn report(&self, _: &[&[f64]], _: &Outcome) -> Result<Report> {
        self.warn(0..self.names.len())
    }

    fn agent_report(&self, agent: usize, _: &[f64]) -> Result<Report> {
        self.warn([agent].into_iter())
    }

    fn constants(&self, agent: usize, blocks: &[Block]) -> Result<BTreeMap<String, f64>> {
        let band = self.band(agent)?;
        let constant =
            |other: usize| norm::spectral(&band.part(&[other]), &blocks[agent].metric, &blocks[other].metric);
        Ok(band.used().into_iter().map(|other| (self.names[other].clone(), constant(other))).collect())
    }

    fn agent(&self, agent: usize) -> Result<Agent> {
        let band = self.band(agent)?;
        let own = band.part(&[agent]);
        let asymmetry = own.asymmetry();
        self.is_team(agent, asymmetry)?;
        let own = own.into_product(asymmetry <= f64::EPSILON);
        let party = Agent::new(Rows::new(own, self.coupling(&band)?, self.offset(agent)?));
        let Some(private) = self.tables[agent].table("private")? else { return Ok(party) };
        let domain = file::block::domain(&private, self.spans[agent].len())?;
        Ok(party.with_term(domain.unwrap_or_default(), file::block::penalty(&private)?.unwrap_or_default()))
    }
}
