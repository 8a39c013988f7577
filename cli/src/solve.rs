//! `equipoise solve`: a server and every agent in this process, speaking gRPC on loopback.

use std::path::PathBuf;
use std::sync::OnceLock;

use clap::Args;
use equipoise_client::{Client, Error, Options, Outcome, Problem};
use equipoise_models::Model;
use equipoise_server::Server;
use tokio::signal::ctrl_c;

use crate::failure::{Ending, Failure};
use crate::options::SolveOptions;
use crate::output::Output;
use crate::plans::{Relax, show_notes};
use crate::progress::ProgressLine;

#[derive(Args)]
pub(crate) struct Solve {
    /// A problem file, a folder of MPS or LP files, a Gambit .nfg file, or a CSV of zero-sum payoffs
    file: PathBuf,
    #[command(flatten)]
    options: SolveOptions,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    relax: Relax,
}

impl Solve {
    pub async fn run(self) -> Ending {
        let model = self.relax.open(&self.file)?;
        let (problem, options) = self.options.declare(&model)?;
        self.output.plans.prepare(Some(&model))?;
        self.output.show(&play(&model, &problem, &options).await?, Some(&model))
    }
}

/// Plays all the model's agents. Ctrl-C ends the session with its best point, and a second one the process.
pub(crate) async fn play(model: &Model, problem: &Problem, options: &Options) -> Result<Outcome, Failure> {
    let line = ProgressLine::new("Reading the agents' data.");
    let agents = problem.blocks().iter().map(|block| model.agent(&block.name)).collect::<Result<_, _>>()?;
    line.suspend(|| show_notes(model));
    let server = Server::embedded().await.map_err(Failure::other)?;
    let client = Client::builder(&server.url()).key(server.key().unwrap_or_default()).build()?;
    let id = OnceLock::<String>::new();
    let solving = client.solve(problem, options, agents, |session| {
        id.get_or_init(|| session.id.clone());
        line.show(session);
    });
    let interrupted = async {
        if ctrl_c().await.is_err() {
            return std::future::pending().await;
        }
        if let Some(id) = id.get() {
            let (client, id) = (client.clone(), id.clone());
            tokio::spawn(async move { client.cancel(&id).await });
            let _ = ctrl_c().await;
        }
    };
    let solved = tokio::select! {
        solved = solving => solved,
        () = interrupted => return Err(Failure::other("interrupted")),
    };
    match solved {
        Err(Error::Agent { outcome: Some(outcome), .. }) => Ok(*outcome),
        solved => Ok(solved?),
    }
}
