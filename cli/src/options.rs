//! The flags that say how a session runs.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use equipoise_client::{Method, Options, Problem, WarmStart};
use equipoise_models::Model;
use equipoise_server::units;
use serde::Deserialize;

use crate::failure::Failure;

fn methods() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name()))
        .try_map(|name| name.parse::<Method>())
}

#[derive(Args)]
#[command(next_help_heading = "Solving", allow_negative_numbers = true)]
pub(crate) struct SolveOptions {
    /// The method; all but auto, bundle and golden-ratio use Lipschitz constants
    #[arg(long, env = "EQUIPOISE_METHOD", value_name = "M", default_value = "auto", value_parser = methods())]
    method: Method,
    /// The share of the first residual to reach; for a plan, the relative error of its cost [default: 1e-6]
    #[arg(long, env = "EQUIPOISE_TOLERANCE", value_name = "T")]
    tolerance: Option<f64>,
    /// A residual that is always small enough [default: 1e-12]
    #[arg(long, env = "EQUIPOISE_ABSOLUTE_TOLERANCE", value_name = "T")]
    absolute_tolerance: Option<f64>,
    /// Converged means instead that the gap is proven to be at most G
    #[arg(long, env = "EQUIPOISE_GAP", value_name = "G")]
    gap: Option<f64>,
    /// Stop after N rounds [default: 100000]
    #[arg(long, env = "EQUIPOISE_MAX_ROUNDS", value_name = "N")]
    max_rounds: Option<u64>,
    /// Stop after this time: seconds, or such as 500ms, 10m or 2h
    #[arg(long, env = "EQUIPOISE_TIME_LIMIT", value_name = "TIME", value_parser = units::duration)]
    time_limit: Option<Duration>,
    /// The memory that auto may keep for mixing [default: 256MiB]
    #[arg(long, env = "EQUIPOISE_MIXING_MEMORY", value_name = "SIZE", value_parser = units::bytes)]
    mixing_memory: Option<u64>,
    /// For auto: begin from a result that --json printed
    #[arg(long, env = "EQUIPOISE_WARM_START", value_name = "RESULT.json")]
    warm_start: Option<PathBuf>,
    /// For dm: each agent's weight in the joint norm, separated by commas
    #[arg(long, env = "EQUIPOISE_ALPHAS", value_name = "A,A", value_delimiter = ',')]
    alphas: Option<Vec<f64>>,
    /// For dm: the proximal parameter
    #[arg(long, env = "EQUIPOISE_LAMBDA", value_name = "L")]
    lambda: Option<f64>,
}

impl SolveOptions {
    /// The model's public problem, with constants if the method needs them, and the checked options.
    pub fn declare(&self, model: &Model) -> Result<(Problem, Options), Failure> {
        let problem = model.problem(self.method.needs_constants())?;
        let mut options = Options::default();
        options.method = self.method;
        options.tolerance = self.tolerance.unwrap_or(options.tolerance);
        options.absolute_tolerance = self.absolute_tolerance.unwrap_or(options.absolute_tolerance);
        options.max_rounds = self.max_rounds.unwrap_or(options.max_rounds);
        options.mixing_memory = self.mixing_memory.unwrap_or(options.mixing_memory);
        (options.gap, options.time_limit, options.lambda) = (self.gap, self.time_limit, self.lambda);
        options.alphas.clone_from(&self.alphas);
        options.warm_start = self.warm_start.as_deref().map(|path| warm_start(path, &problem)).transpose()?;
        options.validate(&problem)?;
        Ok((problem, options))
    }
}

#[derive(Deserialize)]
struct Earlier {
    agents: Vec<EarlierAgent>,
    #[serde(default)]
    constraints: Vec<EarlierConstraint>,
}

#[derive(Deserialize)]
struct EarlierAgent {
    name: String,
    solution: Vec<f64>,
    weight: Option<f64>,
}

#[derive(Deserialize)]
struct EarlierConstraint {
    name: String,
    prices: Vec<f64>,
}

/// Matches a result to `problem` by name. A constraint that is new starts with prices of zero.
fn warm_start(path: &Path, problem: &Problem) -> Result<WarmStart, Failure> {
    let refuse = |why: String| Failure::bad_input(format!("--warm-start: {path:?}: {why}"));
    let earlier: Earlier = serde_json::from_str(&crate::text::read("--warm-start", path)?)
        .map_err(|error| refuse(format!("expected a result as `solve --json` prints it: {error}")))?;
    let (mut warm, mut weights) = (WarmStart::default(), Vec::new());
    for block in problem.blocks() {
        let agent = earlier.agents.iter().find(|agent| agent.name == block.name);
        let agent =
            agent.ok_or_else(|| refuse(format!("it has no solution for the agent {:?}", block.name)))?;
        warm.solutions.push(agent.solution.clone());
        weights.push(agent.weight);
    }
    warm.weights = weights.into_iter().collect::<Option<_>>().unwrap_or_default();
    for constraint in problem.constraints() {
        let known = earlier.constraints.iter().find(|known| known.name == constraint.name);
        warm.prices
            .push(known.map_or_else(|| vec![0.0; constraint.bound.len()], |known| known.prices.clone()));
    }
    Ok(warm)
}
