//! What each model provides.

use std::collections::BTreeMap;
use std::path::Path;

use equipoise_solver::{Agent, Block, Constraint, Outcome};
use serde_json::{Map, Value};

use crate::error::{Error, Result};

pub(crate) type Report = Map<String, Value>;

/// What differs between models. Agents are given by their position.
pub(crate) trait Kind: Send + Sync {
    fn names(&self) -> Result<&[String]>;

    /// The public blocks, from shared files alone.
    fn blocks(&self) -> Result<Vec<Block>>;

    /// The shared constraints that the model adds to those of the file.
    fn constraints(&self) -> Result<Vec<Constraint>> {
        Ok(Vec::new())
    }

    /// What was taken for granted in the files that have been read.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    /// The Lipschitz constants of one agent's gradient in each block, in the blocks' metrics.
    fn constants(&self, agent: usize, blocks: &[Block]) -> Result<BTreeMap<String, f64>>;

    fn agent(&self, agent: usize) -> Result<Agent>;

    /// The agent's block, if the file declares what other models work out.
    fn declared(&self, _agent: usize) -> Result<Option<Block>> {
        Ok(None)
    }

    /// The solutions have the sizes of the blocks.
    fn report(&self, _solutions: &[&[f64]], _outcome: &Outcome) -> Result<Report> {
        Ok(Report::new())
    }

    fn agent_report(&self, _agent: usize, _solution: &[f64]) -> Result<Report> {
        Ok(Report::new())
    }

    fn write_flows(&self, _solutions: &[&[f64]], _path: &Path) -> Result<()> {
        Err(Error::new("only a problem with model = \"traffic\" has flows to write"))
    }

    fn is_plan(&self) -> bool {
        false
    }

    fn relax(&mut self) -> Result<()> {
        Err(Error::new("only a plan has integer columns to relax"))
    }

    /// Writes the agent's own variables into the folder.
    fn write_plan(&self, _agent: usize, _outcome: &Outcome, _folder: &Path) -> Result<()> {
        Err(Error::new("only a problem with model = \"plan\" has plans to write"))
    }
}

pub(crate) fn check_solution(name: &str, solution: &[f64], size: usize) -> Result<()> {
    if solution.len() == size && solution.iter().all(|x| x.is_finite()) {
        return Ok(());
    }
    let message = format!("expected a solution of {size} finite numbers, found {}", solution.len());
    Err(Error::new(message).with_hint("is the result from this problem?").for_agent(name))
}
