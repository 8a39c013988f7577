//! A problem file, whichever model it names.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use equipoise_solver::{Agent, Block, Outcome, Problem};
use serde_json::{Map, Value};

use crate::affine::Affine;
use crate::demo::Market;
use crate::error::{Error, Result, quoted, suggestion};
use crate::file::{self, Fields};
use crate::game::Game;
use crate::kind::{Kind, Report, check_solution};
use crate::notes::Notes;
use crate::plan::Plan;
use crate::polymatrix::Polymatrix;
use crate::read;
use crate::regression::Regression;
use crate::teams::{self, Lineup, Teams};
use crate::traffic::Traffic;
use crate::tree::Tree;

/// A game that a file describes: its public declaration, its agents, and what a solution means.
///
/// Each data file is read when it is first needed, and shared files only once.
pub struct Model {
    path: Option<PathBuf>,
    notes: Notes,
    kind: Box<dyn Kind>,
    constraints: Vec<Fields>,
    teams: Teams,
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model").field("path", &self.path).finish_non_exhaustive()
    }
}

impl Model {
    /// Reads a problem file, a Gambit `.nfg` or `.efg` file, or the row player's payoffs in a zero-sum game. An MPS or LP
    /// file is a plan of one party, and a folder of them one of several, unless it has a plan's `problem.toml`. It opens
    /// none of the files that a problem file names.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let listed = Plan::problem_file(path.as_ref())?;
        let path = listed.as_deref().unwrap_or(path.as_ref());
        let (notes, mut teams) = (Notes::default(), Teams::default());
        let _listening = notes.listen();
        let (kind, constraints): (Box<dyn Kind>, _) = match read::extension(path).as_str() {
            _ if path.is_dir() || read::program::is_model_file(path) => {
                (Box::new(Plan::open(path).map_err(|error| error.in_file(path))?), Vec::new())
            }
            _ if read::efg::is_tree_file(path) => (Box::new(Tree::open(path)?), Vec::new()),
            "nfg" | "csv" | "tsv" | "txt" | "dat" | "npy" | "mtx" | "mm" => {
                (Box::new(Game::open(path)?), Vec::new())
            }
            "tntp" => {
                let message =
                    "expected a problem file with model = \"traffic\" that names this file and its companion";
                return Err(Error::new(message).in_file(path));
            }
            _ => {
                let mut root = Fields::read(path)?;
                root.choice("model", KINDS)?;
                (teams, root) = Teams::take(&root)?;
                (kind_of(&root)?, file::constraint::tables(&root)?)
            }
        };
        Ok(Self { path: Some(path.to_owned()), notes, kind, constraints, teams })
    }

    /// Five firms with private costs that compete by quantity in six markets.
    pub fn demo() -> Self {
        let (notes, teams) = Default::default();
        Self { path: None, notes, kind: Box::new(Market::new()), constraints: Vec::new(), teams }
    }

    /// This plan with its integer columns taken as continuous.
    pub fn relaxed(mut self) -> Result<Self> {
        self.kind.relax().map_err(|error| self.locate(error))?;
        Ok(self)
    }

    /// Whether the parties bring linear or quadratic models, and minimise the sum of their costs.
    pub fn is_plan(&self) -> bool {
        self.kind.is_plan()
    }

    /// Sentences for the user on what was taken for granted in the files that have been read so far.
    pub fn notes(&self) -> Vec<String> {
        [self.notes.all(), self.kind.notes()].concat()
    }

    /// The public declaration. With `with_constants` it has the Lipschitz constants that some methods
    /// need, and those that the file does not declare are worked out from the agents' data.
    pub fn problem(&self, with_constants: bool) -> Result<Problem> {
        let _listening = self.notes.listen();
        let blocks = self.kind.blocks().map_err(|error| self.locate(error))?;
        let constraints = self.constraints.iter().map(|table| file::constraint::read(table, &blocks));
        let constraints = [self.kind.constraints()?, constraints.collect::<Result<_>>()?].concat();
        let declare = |blocks, constraints| {
            Problem::new(blocks, constraints).map_err(|error| self.locate(error.into()))
        };
        let problem = declare(blocks, constraints)?;
        if !with_constants && self.teams.is_empty() {
            return Ok(problem);
        }
        let (mut blocks, teams) = (problem.blocks().to_vec(), self.teams()?);
        let is_declared =
            |agent| teams.iter().any(|team| team.has_constants() && team.players.contains(&agent));
        let is_needed = |(agent, block): &(usize, &mut Block)| {
            with_constants && block.lipschitz.is_none() && !is_declared(*agent)
        };
        for (agent, block) in blocks.iter_mut().enumerate().filter(is_needed) {
            let hint = "this method needs Lipschitz constants: declare `lipschitz` for each agent, or use the method auto";
            let constants = self.kind.constants(agent, problem.blocks());
            block.lipschitz = Some(constants.map_err(|error| self.locate(error.with_hint(hint)))?);
        }
        declare(
            teams::group(&teams, blocks).map_err(|error| self.locate(error))?,
            problem.constraints().to_vec(),
        )
    }

    /// The agent with this name. It opens the shared files and this agent's own, and no others.
    pub fn agent(&self, name: &str) -> Result<Agent> {
        let _listening = self.notes.listen();
        match self.team(name)? {
            Some(team) => team.agent(&*self.kind),
            None => self.kind.agent(self.position(name)?),
        }
        .map_err(|error| self.locate(error))
    }

    /// Refuses a session's block that contradicts what the file declares for the agent of that name.
    pub fn check_block(&self, held: &Block) -> Result<()> {
        let declared = match self.team(&held.name)? {
            Some(team) => self.kind.blocks().and_then(|players| team.block(&players)).map(Some),
            None => self.kind.declared(self.position(&held.name)?),
        };
        declared
            .map_err(|error| self.locate(error))?
            .map_or(Ok(()), |own| own.check_against(held, false))
            .map_err(|error| self.locate(error.into()))
    }

    /// What the model says of a result, such as a game's value. It needs every agent's files, and is
    /// empty if the session ended without a point.
    pub fn report(&self, outcome: &Outcome) -> Result<Map<String, Value>> {
        if outcome.agents.iter().all(|agent| agent.solution.is_empty()) {
            return Ok(Report::new());
        }
        let solutions = self.solutions(outcome)?;
        let mut report = self.kind.report(&solutions, outcome)?;
        if !self.teams.is_empty() {
            let players =
                self.kind.names()?.iter().cloned().zip(solutions.iter().map(|&own| Value::from(own)));
            report.insert("players".into(), players.collect::<Report>().into());
        }
        Ok(report)
    }

    /// What one agent can say from its own files and its own block, such as its regression weights.
    pub fn agent_report(&self, name: &str, solution: &[f64]) -> Result<Map<String, Value>> {
        match self.team(name)? {
            Some(team) => team.report(&*self.kind, solution),
            None => self.kind.agent_report(self.position(name)?, solution),
        }
    }

    /// Writes the link flows of a traffic problem, as CSV or TNTP by the extension of `path`.
    pub fn write_flows(&self, outcome: &Outcome, path: impl AsRef<Path>) -> Result<()> {
        self.kind.write_flows(&self.solutions(outcome)?, path.as_ref())
    }

    /// Writes `NAME.csv` into `folder` for the party of a plan with this name: all its columns, at its share of
    /// the result. The values are feasible for that party, however the session ended.
    pub fn write_plan(&self, name: &str, outcome: &Outcome, folder: impl AsRef<Path>) -> Result<()> {
        self.kind
            .write_plan(self.position(name)?, outcome, folder.as_ref())
            .map_err(|error| self.locate(error))
    }

    fn teams(&self) -> Result<Vec<Lineup<'_>>> {
        self.teams.lineups(&*self.kind).map_err(|error| self.locate(error))
    }

    /// The team with this name, or none for any other name but that of a team's player.
    fn team(&self, name: &str) -> Result<Option<Lineup<'_>>> {
        let (teams, player) = (self.teams()?, self.position(name).ok());
        match teams.iter().find(|team| player.is_some_and(|player| team.players.contains(&player))) {
            Some(team) => {
                let message =
                    format!("{} plays in the team {}; name the team", quoted(name), quoted(team.name));
                Err(self.locate(Error::new(message)))
            }
            None => Ok(teams.into_iter().find(|team| team.name == name)),
        }
    }

    fn position(&self, name: &str) -> Result<usize> {
        let names = self.kind.names()?;
        let unknown = || {
            let known: Vec<&str> = self.teams.names().chain(names.iter().map(String::as_str)).collect();
            Error::new(format!("there is no agent {}; {}", quoted(name), suggestion(name, &known)))
        };
        names.iter().position(|known| known == name).ok_or_else(|| self.locate(unknown()))
    }

    fn solutions<'a>(&self, outcome: &'a Outcome) -> Result<Vec<&'a [f64]>> {
        let mut by_name: BTreeMap<_, _> =
            outcome.agents.iter().map(|agent| (agent.name.as_str(), &agent.solution[..])).collect();
        let players = self.kind.blocks()?;
        for team in self.teams()? {
            let whole = by_name.get(team.name).copied().unwrap_or_default();
            let parts = team.split(&players, whole).map_err(|error| self.locate(error))?;
            by_name.extend(parts.into_iter().map(|(at, part)| (players[at].name.as_str(), part)));
        }
        let solution = |block: &Block| {
            let solution = by_name.get(block.name.as_str()).copied().unwrap_or_default();
            check_solution(&block.name, solution, block.size)
                .map(|()| solution)
                .map_err(|error| self.locate(error))
        };
        players.iter().map(solution).collect()
    }

    fn locate(&self, error: Error) -> Error {
        match &self.path {
            Some(path) => error.in_file(path),
            None => error,
        }
    }
}

type Open = fn(&Fields) -> Result<Box<dyn Kind>>;

/// Each value of the key `model`. A new model is a module that implements `Kind`, and a line here.
const KINDS: &[(&str, Open)] = &[
    ("affine", |root| Ok(Box::new(Affine::new(root)?))),
    ("game", |root| {
        Ok(if Tree::is_named(root) { Box::new(Tree::new(root)?) } else { Box::new(Game::new(root)?) })
    }),
    ("plan", |root| Ok(Box::new(Plan::new(root)?))),
    ("polymatrix", |root| Ok(Box::new(Polymatrix::new(root)?))),
    ("regression", |root| Ok(Box::new(Regression::new(root)?))),
    ("traffic", |root| Ok(Box::new(Traffic::new(root)?))),
];

fn kind_of(root: &Fields) -> Result<Box<dyn Kind>> {
    let names: Vec<String> = KINDS.iter().map(|(name, _)| quoted(name)).collect();
    let missing = || root.missing("model").with_hint(&format!("it is one of {}", names.join(", ")));
    root.choice("model", KINDS)?.ok_or_else(missing)?(root)
}
