//! The experiments of `equipoise bench`. All run over the driver that the service uses.

mod ablation;
mod table;
mod theory;

use std::str::FromStr;

pub use ablation::Ablation;
use equipoise_solver::{Error, Method, Options, Outcome, Status};
use rayon::prelude::*;
use serde::Serialize;
pub use theory::cost_to_gap;

use crate::Instance;
use crate::families::{self, Family};
use crate::plot::{Chart, Series};

/// What to measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Experiment {
    /// The cost of the default tolerance on each family.
    Families,
    /// The cost of a gap, against the diagonal conditioning.
    Diagonal,
    /// The cost of a gap, against its reciprocal.
    Accuracy,
    /// The cost of a gap, when all radii are overestimated by one factor.
    Radii,
    /// The cost of a gap, when one radius is overestimated.
    UnevenRadii,
    /// The cost of the default tolerance, against the strength of the coupling.
    Coupling,
    /// The cost of `auto` without each of its parts.
    Ablation,
}

impl Experiment {
    /// Every experiment, with its name.
    pub const ALL: [(&str, Self); 7] = [
        ("families", Self::Families),
        ("diagonal", Self::Diagonal),
        ("accuracy", Self::Accuracy),
        ("radii", Self::Radii),
        ("uneven-radii", Self::UnevenRadii),
        ("coupling", Self::Coupling),
        ("ablation", Self::Ablation),
    ];

    fn name(self) -> &'static str {
        Self::ALL.iter().find(|(_, experiment)| *experiment == self).map_or("", |(name, _)| name)
    }

    /// Runs it.
    pub fn run(self, settings: &Settings) -> Report {
        match self {
            Self::Families => on_families(settings),
            Self::Ablation => Report {
                name: self.name(),
                varied: "without",
                ablations: ablation::run(settings),
                ..Report::default()
            },
            _ => theory::run(self, settings),
        }
    }
}

impl FromStr for Experiment {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.iter().find(|(known, _)| *known == name).map(|(_, experiment)| *experiment);
        found.ok_or_else(|| format!("expected one of {}", Self::ALL.map(|(name, _)| name).join(", ")))
    }
}

/// What an experiment runs on.
#[derive(Clone)]
pub struct Settings {
    /// The methods; none for the experiment's own choice.
    pub methods: Vec<Method>,
    /// The families of the experiment `families`; none for all.
    pub families: Vec<Family>,
    /// Roughly the variables of one agent, where the family leaves that open.
    pub size: usize,
    /// The seed of every instance.
    pub seed: u64,
    /// The rounds at which a run is cut off.
    pub max_rounds: u64,
}

impl Settings {
    fn methods_or(&self, default: &[Method]) -> Vec<Method> {
        if self.methods.is_empty() { default.to_vec() } else { self.methods.clone() }
    }

    fn options(&self, method: Method) -> Options {
        let mut options = Options::default();
        (options.method, options.max_rounds) = (method, self.max_rounds);
        options
    }
}

/// The cost of one method on one case.
#[derive(Clone, Debug, Serialize)]
pub struct Run {
    /// The method.
    pub method: Method,
    /// How it ended; none if the method refused the case.
    pub status: Option<Status>,
    /// The rounds.
    pub rounds: u64,
    /// The oracle calls of all agents.
    pub oracle_calls: u64,
}

impl Run {
    fn new(method: Method, outcome: &Result<Outcome, Error>) -> Self {
        let outcome = outcome.as_ref().ok();
        Self {
            method,
            status: outcome.map(|outcome| outcome.status),
            rounds: outcome.map_or(0, |outcome| outcome.rounds),
            oracle_calls: outcome
                .iter()
                .flat_map(|outcome| &outcome.agents)
                .map(|agent| agent.oracle_calls)
                .sum(),
        }
    }
}

/// One problem, with each method's cost.
#[derive(Clone, Debug, Serialize)]
pub struct Case {
    /// The family, or the value of what is varied.
    pub name: String,
    /// One for each method.
    pub runs: Vec<Run>,
}

/// The result of an experiment.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Report {
    /// The experiment.
    pub name: &'static str,
    /// What differs between the cases.
    pub varied: &'static str,
    /// The measurements.
    pub cases: Vec<Case>,
    /// Those of the experiment `ablation`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ablations: Vec<Ablation>,
    /// The plots, each with a name for its file.
    #[serde(skip)]
    pub charts: Vec<(String, Chart)>,
}

/// Solves with only what the method needs. The constants of a curved game are unknown, so none are declared.
fn solve(game: &Instance, options: &Options) -> Result<Outcome, Error> {
    match options.method.needs_constants() && game.is_affine() {
        true => game.clone().with_constants().solve(options),
        false => game.solve(options),
    }
}

fn on_families(settings: &Settings) -> Report {
    let methods = settings.methods_or(&[Method::Auto, Method::Eg, Method::GoldenRatio]);
    let chosen = if settings.families.is_empty() { families::ALL } else { &settings.families };
    let measure = |family: &Family| {
        let game = (family.make)(settings.size, settings.seed);
        let outcomes: Vec<_> =
            methods.par_iter().map(|&method| solve(&game, &settings.options(method))).collect();
        let line = |outcome: &Outcome| Series {
            label: outcome.method.to_string(),
            points: outcome.history.iter().map(|sample| (sample.round as f64, sample.residual)).collect(),
            is_bound: false,
        };
        let chart = Chart {
            title: family.name.into(),
            x_label: "rounds".into(),
            y_label: "residual".into(),
            log_x: true,
            series: outcomes.iter().flatten().map(line).collect(),
        };
        let runs =
            methods.iter().zip(&outcomes).map(|(&method, outcome)| Run::new(method, outcome)).collect();
        (Case { name: family.name.into(), runs }, (format!("family-{}", family.name), chart))
    };
    let (cases, charts) = chosen.par_iter().map(measure).unzip();
    Report { name: Experiment::Families.name(), varied: "family", cases, charts, ablations: Vec::new() }
}
