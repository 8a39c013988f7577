//! The model `plan`: each party has a linear or quadratic model, and columns with one name are one variable.
//!
//! A block is a party's copies of its shared variables, in the order of its list or else of their names. The rest of
//! its model is its private term, and shared constraints make the copies agree.

mod conic;
mod convex;
mod near_miss;
mod party;
mod report;
mod sharing;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use equipoise_solver::{Agent, Block, Constraint, Outcome, Status};
pub use party::Party;
pub use sharing::{Offer, Sharing};

use crate::error::{Error, Result, quoted};
use crate::file::{self, Fields, Shared};
use crate::kind::{Kind, Report, check_solution};
use crate::limits;
use crate::read::toml::Value;
use crate::read::{self, program};

/// Where a party's files are named, and what has been read of them.
struct Source {
    file: PathBuf,
    /// Its `[[agent]]` table, if there is a problem file.
    table: Option<Fields>,
    relax: bool,
    party: Shared<Party>,
}

pub(crate) struct Plan {
    names: Vec<String>,
    sources: Vec<Source>,
    sharing: Shared<Sharing>,
}

impl Plan {
    pub(crate) fn new(root: &Fields) -> Result<Self> {
        let (names, tables) = file::agents(root, &["relax"], &["file", "shares", "relax"])?;
        if tables.is_empty() {
            let hint = "add an [[agent]] table with a name and a file for each party";
            return Err(root.missing("agent").with_hint(hint));
        }
        let source = |table: Fields| {
            if let Some(key) = ["radius", "lipschitz", "tolerance", "cost"].iter().find(|key| table.has(key))
            {
                return Err(table.error(key, "a plan has no use for this key; remove it"));
            }
            let file = table.path("file")?.ok_or_else(|| table.missing("file"))?;
            let relax = table.flag("relax")?.or(root.flag("relax")?).unwrap_or(false);
            Ok(Source { file, relax, table: Some(table), party: Shared::default() })
        };
        let sources = tables.into_iter().map(source).collect::<Result<_>>()?;
        Ok(Self { names, sources, sharing: Shared::default() })
    }

    /// The `problem.toml` of a folder, if that is a plan. Its `shares` can differ from the names that the models have
    /// in common, so it must not be passed over.
    pub(crate) fn problem_file(folder: &Path) -> Result<Option<PathBuf>> {
        let file = folder.join("problem.toml");
        let names_plan = |model: &str| model.trim().eq_ignore_ascii_case("plan");
        Ok((file.is_file() && Fields::read(&file)?.text("model")?.is_some_and(names_plan)).then_some(file))
    }

    /// A lone model file, or a folder with one for each party.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let files = if path.is_dir() { model_files(path)? } else { vec![path.to_owned()] };
        let mut parties = BTreeMap::new();
        for file in files {
            let name = program::stem(&file);
            if let Some(twin) = parties.insert(name.clone(), file.clone()) {
                let (twin, file, name) = (twin.display(), file.display(), quoted(&name));
                let message = format!("{twin} and {file} would both be the party {name}");
                return Err(Error::new(message).with_hint("keep one of them in this folder"));
            }
        }
        let source = |file| Source { file, table: None, relax: false, party: Shared::default() };
        let (names, sources) = parties.into_iter().map(|(name, file)| (name, source(file))).unzip();
        Ok(Self { names, sources, sharing: Shared::default() })
    }

    fn party(&self, agent: usize) -> Result<&Party> {
        let Source { file, relax, party, .. } = &self.sources[agent];
        party.get(|| Party::open(&self.names[agent], file, *relax))
    }

    /// The names that the party's `shares` lists, if it has that key.
    fn listed(&self, agent: usize) -> Result<Option<Vec<String>>> {
        let Some(table) = &self.sources[agent].table else { return Ok(None) };
        match table.get("shares") {
            Some(Value::Text(file)) => read::shares::read(&table.resolve(file))
                .map(Some)
                .map_err(|error| table.locate("shares", error)),
            _ => table.texts("shares"),
        }
    }

    fn sharing(&self) -> Result<&Sharing> {
        let offer = |agent: usize| match self.listed(agent)? {
            Some(names) => Ok(Offer::listed(&self.names[agent], names)),
            None => Ok(self.party(agent)?.offer()),
        };
        self.sharing.get(|| Sharing::new(&(0..self.names.len()).map(offer).collect::<Result<Vec<_>>>()?))
    }

    /// The party's block. With `shares` it takes no other party's file.
    fn block(&self, agent: usize) -> Result<Block> {
        match self.listed(agent)? {
            Some(names) => Ok(Sharing::block(&self.names[agent], names)),
            None => Ok(self.sharing()?.blocks[agent].clone()),
        }
    }

    /// The party's whole plan at its block's solution, which is empty if there is none.
    fn completed(&self, agent: usize, solution: &[f64], is_agreed: bool) -> Result<report::Completed<'_>> {
        let (party, block) = (self.party(agent)?, self.block(agent)?);
        let solution = if solution.is_empty() { &block.first_point() } else { solution };
        check_solution(&block.name, solution, block.size)?;
        let values = party.complete(&block.names, solution)?;
        if is_agreed {
            party.check_kept(&block.names, solution, &values)?;
        }
        Ok(report::Completed { values, party, shared: block.names })
    }
}

fn model_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let cannot = |error| Error::new(format!("can't read the folder: {error}"));
    let mut files = Vec::new();
    for entry in folder.read_dir().map_err(cannot)? {
        let entry = entry.map_err(cannot)?;
        // Editors and archives leave hidden copies behind.
        let is_hidden = entry.file_name().to_string_lossy().starts_with(['.', '~']);
        files.extend(Some(entry.path()).filter(|path| !is_hidden && program::is_model_file(path)));
        if files.len() > limits::AGENTS {
            return Err(Error::new(format!("expected at most {} model files, found more", limits::AGENTS)));
        }
    }
    if files.is_empty() {
        let message = "expected a folder with a .mps, .qps or .lp file for each party, found none in it";
        return Err(Error::new(message).with_hint("for another model, name its problem file"));
    }
    files.sort();
    Ok(files)
}

impl Kind for Plan {
    fn names(&self) -> Result<&[String]> {
        Ok(&self.names)
    }

    fn blocks(&self) -> Result<Vec<Block>> {
        Ok(self.sharing()?.blocks.clone())
    }

    fn constraints(&self) -> Result<Vec<Constraint>> {
        Ok(self.sharing()?.constraints.clone())
    }

    fn notes(&self) -> Vec<String> {
        let parties = self.sources.iter().filter_map(|source| source.party.peek()).flat_map(Party::notes);
        parties
            .chain(
                self.sharing
                    .peek()
                    .into_iter()
                    .flat_map(|sharing| sharing.note.iter().chain(&sharing.warnings).cloned()),
            )
            .collect()
    }

    fn constants(&self, _: usize, _: &[Block]) -> Result<BTreeMap<String, f64>> {
        Err(Error::new("a plan has no gradients"))
    }

    fn agent(&self, agent: usize) -> Result<Agent> {
        self.party(agent)?.agent(&self.block(agent)?.names)
    }

    fn declared(&self, agent: usize) -> Result<Option<Block>> {
        self.block(agent).map(Some)
    }

    fn report(&self, solutions: &[&[f64]], outcome: &Outcome) -> Result<Report> {
        let is_agreed = outcome.status == Status::Converged;
        let plans =
            solutions.iter().enumerate().map(|(agent, solution)| self.completed(agent, solution, is_agreed));
        Ok(report::whole(&plans.collect::<Result<Vec<_>>>()?, outcome))
    }

    fn agent_report(&self, agent: usize, solution: &[f64]) -> Result<Report> {
        Ok(report::own(&self.completed(agent, solution, false)?))
    }

    fn is_plan(&self) -> bool {
        true
    }

    fn relax(&mut self) -> Result<()> {
        for source in &mut self.sources {
            (source.relax, source.party) = (true, Shared::default());
        }
        self.sharing = Shared::default();
        Ok(())
    }

    fn write_plan(&self, agent: usize, outcome: &Outcome, folder: &Path) -> Result<()> {
        let solution = outcome.agent(&self.names[agent]).map_or(&[][..], |own| &own.solution);
        report::write(&self.completed(agent, solution, outcome.status == Status::Converged)?, folder)
    }
}
