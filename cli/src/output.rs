//! The flags that say how a result is shown, and showing it.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::FalseyValueParser;
use equipoise_client::Outcome;
use equipoise_models::Model;
use serde::Serialize;

use crate::failure::{Ending, Failure, exit_code};
use crate::plans::PlanFiles;
pub(crate) use crate::summary::Report;
use crate::{plot, summary, text};

/// A result as `--json` prints it.
#[derive(Serialize)]
pub(crate) struct Printed<'a> {
    #[serde(flatten)]
    pub outcome: &'a Outcome,
    pub report: &'a Report,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Format {
    /// Print JSON
    #[arg(long, env = "EQUIPOISE_JSON", value_parser = FalseyValueParser::new())]
    pub json: bool,
}

impl Format {
    /// Prints a result. One whose report can't be made is printed without it.
    pub fn print(
        &self,
        outcome: &Outcome,
        report: Result<Report, equipoise_models::Error>,
    ) -> Result<(), Failure> {
        let report = report.unwrap_or_else(|error| {
            text::note(&format!("warning: there is no report: {error}"));
            Report::new()
        });
        match self.json {
            true => text::print_json(&Printed { outcome, report: &report }),
            false => text::print(&summary::lines(outcome, &report)),
        }
    }
}

#[derive(Args)]
pub(crate) struct Output {
    #[command(flatten)]
    pub format: Format,
    /// Draw each agent's residual against the rounds
    #[arg(long, env = "EQUIPOISE_PLOT", value_name = "OUT.svg", value_parser = writable)]
    plot: Option<PathBuf>,
    /// For a traffic problem: write the link flows, as CSV or TNTP by the extension
    #[arg(long, env = "EQUIPOISE_FLOWS", value_name = "OUT.csv", value_parser = writable)]
    pub flows: Option<PathBuf>,
    #[command(flatten)]
    pub plans: PlanFiles,
}

/// Catches a mistyped folder before the session, not after it.
pub(crate) fn writable(text: &str) -> Result<PathBuf, String> {
    let path = Path::new(text);
    match path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        _ if path.is_dir() => Err("expected a file, got a folder".into()),
        Some(folder) if !folder.is_dir() => Err(format!("there is no folder {folder:?}")),
        _ => Ok(path.to_owned()),
    }
}

impl Output {
    /// Prints the result first, so that it is not lost if a file can't be written.
    pub fn show(&self, outcome: &Outcome, model: Option<&Model>) -> Ending {
        self.format.print(outcome, model.map_or(Ok(Report::new()), |model| model.report(outcome)))?;
        if let Some(model) = model {
            self.plans.write(model, outcome, outcome.agents.iter().map(|agent| agent.name.as_str()))?;
        }
        if let Some(path) = &self.plot {
            plot::write(path, plot::of_agents(outcome))?;
        }
        if let (Some(path), Some(model)) = (&self.flows, model) {
            model.write_flows(outcome, path)?;
        }
        Ok(exit_code(outcome.status))
    }
}
