//! `equipoise demo`: one game, solved by `auto` and then by extragradient.

use std::path::PathBuf;

use clap::Args;
use equipoise_client::{Method, Options, Outcome, Status};
use equipoise_models::Model;
use serde_json::json;

use crate::failure::{Ending, Failure, exit_code};
use crate::local::{Local, Page};
use crate::output::{Format, Printed, writable};
use crate::text::{self, counted};
use crate::{plot, summary};

#[derive(Args)]
pub(crate) struct Demo {
    #[command(flatten)]
    format: Format,
    /// Draw the residual of both methods against the rounds
    #[arg(long, env = "EQUIPOISE_PLOT", value_name = "OUT.svg", value_parser = writable)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    page: Page,
}

async fn play(local: &Local, model: &Model, method: Method) -> Result<Outcome, Failure> {
    let mut options = Options::default();
    options.method = method;
    local.play(model, &model.problem(method.needs_constants())?, &options).await
}

impl Demo {
    pub async fn run(self) -> Ending {
        let (model, local) = (Model::demo(), Local::start(self.page).await?);
        let auto = play(&local, &model, Method::Auto).await?;
        let report = model.report(&auto)?;
        if !self.format.json {
            let (firms, markets) =
                (auto.agents.len(), auto.agents.first().map_or(0, |firm| firm.solution.len()));
            text::print(&[
                format!(
                    "{firms} firms choose how much to sell in {markets} markets. Each keeps its costs to itself,"
                ),
                "and is a separate agent that speaks gRPC to a server in this process.".into(),
                String::new(),
            ])?;
            text::print(&summary::lines(&auto, &report))?;
        }
        if auto.status == Status::Cancelled {
            return local.linger().await.map(|()| exit_code(auto.status));
        }
        let eg = play(&local, &model, Method::Eg).await?;
        if self.format.json {
            let eg = Printed { outcome: &eg, report: &model.report(&eg)? };
            text::print_json(&json!({ "auto": Printed { outcome: &auto, report: &report }, "eg": eg }))?;
        } else {
            let cost = |name: &str, outcome: &Outcome| {
                vec![name.into(), format!("{} after {}", outcome.status, counted(outcome.rounds, "round"))]
            };
            let costs = text::table(&[cost("auto", &auto), cost("eg (extragradient)", &eg)]);
            text::print(&[vec![String::new()], costs].concat())?;
        }
        if let Some(path) = &self.plot {
            let series =
                [&auto, &eg].map(|run| plot::line(run.method.name(), run, |sample| Some(sample.residual)));
            let mut chart = plot::chart("Firms with private costs".into(), series.into(), &eg);
            chart.log_x = true;
            plot::write(path, chart)?;
        }
        local.linger().await?;
        Ok(exit_code(if auto.status == Status::Converged { eg.status } else { auto.status }))
    }
}
