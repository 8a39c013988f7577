//! `equipoise agent`: one party of a problem file, in a session on a server.

use std::path::PathBuf;

use clap::Args;
use clap::builder::FalseyValueParser;
use equipoise_client::{Error, Seat};
use serde_json::json;

use crate::failure::{Ending, Failure, exit_code};
use crate::output::{Format, Report};
use crate::plans::{PlanFiles, Relax, show_notes};
use crate::progress::ProgressLine;
use crate::remote::Remote;

#[derive(Args)]
pub(crate) struct Play {
    /// The problem file. Of the files that it names, only the shared ones and this agent's are opened
    file: PathBuf,
    /// The agent to play
    #[arg(long, env = "EQUIPOISE_NAME", value_name = "AGENT")]
    name: String,
    /// The session's id
    #[arg(long, env = "EQUIPOISE_SESSION", value_name = "ID")]
    session: String,
    /// This agent's token. In the variable, other users of the machine can't see it
    #[arg(long, env = "EQUIPOISE_TOKEN", hide_env_values = true)]
    token: String,
    /// Only return gradients, and let the server solve, at a round trip a gradient
    #[arg(long, env = "EQUIPOISE_ORACLE_ONLY", value_parser = FalseyValueParser::new())]
    oracle_only: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    plans: PlanFiles,
    #[command(flatten)]
    relax: Relax,
    #[command(flatten)]
    remote: Remote,
}

impl Play {
    pub async fn run(self) -> Ending {
        let model = self.relax.open(&self.file)?;
        let agent = model.agent(&self.name)?;
        self.plans.prepare(Some(&model))?;
        show_notes(&model);
        let client = self.remote.client(Some(&self.token))?;
        let seat = Seat::new(&self.session, &self.name, &self.token);
        let line = ProgressLine::new("Joining.");
        let seat = if self.oracle_only { seat.oracle_only() } else { seat };
        let joined =
            client.take_seat(seat.takes_metric(agent.takes_metric()), agent.has_private_term()).await?;
        joined.block().map_or(Ok(()), |held| model.check_block(held))?;
        let following = async {
            if line.is_visible() {
                let _ = client.watch(self.session.trim(), |session| line.show(session)).await;
            }
            std::future::pending().await
        };
        let played = tokio::select! {
            played = joined.play(agent) => played,
            never = following => never,
        };
        drop(line);
        let outcome = match played {
            Err(Error::Agent { outcome: Some(outcome), .. }) => *outcome,
            played => played.map_err(Failure::from)?,
        };
        let own = outcome.agent(&self.name);
        let mut report = own.map_or(Ok(Report::new()), |own| model.agent_report(&own.name, &own.solution));
        if let (Ok(report), Some(payment)) = (&mut report, own.and_then(|own| own.payment)) {
            report.insert("payments".into(), json!({ &self.name: payment }));
        }
        self.format.print(&outcome, report)?;
        self.plans.write(&model, &outcome, [self.name.as_str()].into_iter())?;
        Ok(exit_code(outcome.status))
    }
}
