//! `equipoise check`: an agent connects as to a server, and its gradient is put to the test.

mod points;
mod trials;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;
use clap::builder::FalseyValueParser;
use equipoise_client::{Block, Domain, InvalidInput, Method, Outcome, Problem, Sense, Status};
use equipoise_models::Model;
use equipoise_proto::{v1, wire};
use equipoise_server::units;
use serde_json::json;
use trials::{Finding, Verdict};

use crate::failure::{Ending, Failure, exit_code};
use crate::guest::{DomainFlags, Door, Guest};
use crate::output::Format;
use crate::text;

#[derive(Args)]
#[command(after_help = "Exit status: 0 if the agent passes, 2 for bad input, 3 if it does not pass.")]
pub(crate) struct Check {
    /// A problem file that declares the blocks
    #[arg(required_unless_present = "block", conflicts_with = "block")]
    file: Option<PathBuf>,
    /// Where the agent connects, without TLS and with any session and token
    #[arg(long, env = "EQUIPOISE_CHECK_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:7421")]
    listen: String,
    /// How long the agent may hold a task in silence
    #[arg(long, env = "EQUIPOISE_SILENCE_TIMEOUT", value_name = "TIME", default_value = "60s", value_parser = units::duration)]
    silence_timeout: Duration,
    #[command(flatten)]
    format: Format,
    /// A block of the game; repeat it for each, the agent's own included
    #[arg(long, env = "EQUIPOISE_BLOCK", value_name = "NAME=SIZE", value_parser = block, value_delimiter = ',', help_heading = WITHOUT_FILE)]
    block: Vec<(String, usize)>,
    /// The agent returns the gradient of a payoff, not of a cost
    #[arg(long, env = "EQUIPOISE_MAXIMIZE", value_parser = FalseyValueParser::new(), help_heading = WITHOUT_FILE)]
    maximize: bool,
    #[command(flatten, next_help_heading = WITHOUT_FILE)]
    domain: DomainFlags,
}

const WITHOUT_FILE: &str = "Without a file; every block has the same domain";

fn block(text: &str) -> Result<(String, usize), &'static str> {
    let parsed =
        text.rsplit_once('=').and_then(|(name, size)| Some((name.trim().into(), size.trim().parse().ok()?)));
    parsed.ok_or("expected NAME=SIZE, such as row=2")
}

impl Check {
    pub async fn run(self) -> Ending {
        let problem = self.problem()?;
        let mut door = Door::open(&self.listen).await?;
        text::note(&format!(
            "listening on {}; point the agent there, with any session and token",
            door.address
        ));
        let mut guest = door.next().await?;
        let name = wire::plain_text(&guest.hello.agent, 128);
        let findings = match self.seat(&problem, &mut guest).await {
            Ok(agent) => trials::run(&problem, agent, &mut guest).await,
            Err(status) => {
                let failure = Failure::bad_input(status.message());
                guest.end(Err(status)).await;
                door.close().await;
                return Err(failure);
            }
        };
        let failed = findings.iter().find(|finding| finding.verdict == Verdict::Failed);
        let outcome = match failed {
            Some(Finding { name, message, .. }) => Outcome::new(
                Status::Failed,
                Method::Auto,
                format!("The agent fails the check {name:?}: {message}."),
            ),
            None => Outcome::new(Status::Cancelled, Method::Auto, "This was a check, and the agent passes."),
        };
        guest.end(Ok(outcome)).await;
        door.close().await;
        if self.format.json {
            text::print_json(&json!({"agent": name, "passed": failed.is_none(), "checks": findings}))?;
        } else {
            let row = |finding: &Finding| text::row([finding.name, finding.verdict.word(), &finding.message]);
            let verdict =
                format!("agent {name:?} {}", if failed.is_none() { "passes" } else { "does not pass" });
            text::print(
                &[text::table(&findings.iter().map(row).collect::<Vec<_>>()), vec![verdict]].concat(),
            )?;
        }
        Ok(if failed.is_none() { ExitCode::SUCCESS } else { exit_code(Status::Failed) })
    }

    fn problem(&self) -> Result<Problem, Failure> {
        let domain = self.domain.read()?;
        match &self.file {
            Some(_) if self.maximize || domain != Domain::Free => {
                Err(Failure::bad_input("the file declares the sense and the domains; leave out their flags"))
            }
            Some(file) => Ok(Model::open(file)?.problem(false)?),
            None => {
                let sense = if self.maximize { Sense::Maximize } else { Sense::Minimize };
                let block = |(name, size): &(String, _)| {
                    Block::new(name, *size).with_domain(domain.clone()).with_sense(sense)
                };
                Ok(Problem::new(self.block.iter().map(block).collect(), Vec::new())?)
            }
        }
    }

    /// Welcomes the guest, and returns the position of its block.
    async fn seat(&self, problem: &Problem, guest: &mut Guest) -> Result<usize, tonic::Status> {
        let blocks = problem.blocks();
        let agent = problem.position(&guest.hello.agent).ok_or_else(|| {
            let known: Vec<&str> = blocks.iter().take(8).map(|block| block.name.as_str()).collect();
            let got = wire::plain_text(&guest.hello.agent, 128);
            wire::invalid(InvalidInput::new(
                "hello.agent",
                format!("expected a block such as {known:?}, got {got:?}"),
            ))
        })?;
        let welcome = v1::Welcome {
            block: Some((&blocks[agent]).into()),
            others: problem
                .sight(agent)
                .iter()
                .map(|seen| (seen.name.to_owned(), seen.size as u32))
                .collect(),
            heartbeat_seconds: (self.silence_timeout.as_secs_f64() / 3.0).min(5.0),
            silence_seconds: self.silence_timeout.as_secs_f64(),
            ..Default::default()
        };
        guest.welcome(welcome).await.map(|()| agent)
    }
}
