//! The server of `solve` and `demo`, which is in this process, and its page.

use std::sync::OnceLock;

use clap::Args;
use clap::builder::FalseyValueParser;
use equipoise_client::{Client, Error, Options, Outcome, Problem};
use equipoise_models::Model;
use equipoise_server::Server;
use tokio::signal::ctrl_c;

use crate::failure::Failure;
use crate::plans::show_notes;
use crate::progress::ProgressLine;
use crate::serve::stop_signal;
use crate::text;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Page {
    /// Print the local address of a live page, and keep the result there until Ctrl-C
    #[arg(long = "page", env = "EQUIPOISE_PAGE", value_parser = FalseyValueParser::new())]
    is_wanted: bool,
}

pub(crate) struct Local {
    server: Server,
    page: Page,
}

impl Local {
    pub async fn start(page: Page) -> Result<Self, Failure> {
        Ok(Self { server: Server::embedded().await.map_err(Failure::other)?, page })
    }

    fn key(&self) -> &str {
        self.server.key().unwrap_or_default()
    }

    fn announce(&self, id: &str, options: &Options) {
        if self.page.is_wanted {
            let (url, key) = (self.server.url(), self.key());
            text::note(&format!("The page of {}: {url}/#session={id}&key={key}", options.method));
        }
    }

    /// Plays all the model's agents. Ctrl-C ends the session with its best point, and a second one the process.
    pub async fn play(
        &self,
        model: &Model,
        problem: &Problem,
        options: &Options,
    ) -> Result<Outcome, Failure> {
        let line = ProgressLine::new("Reading the agents' data.");
        let agents =
            problem.blocks().iter().map(|block| model.agent(&block.name)).collect::<Result<_, _>>()?;
        line.suspend(|| show_notes(model));
        let client = Client::builder(&self.server.url()).key(self.key()).build()?;
        let id = OnceLock::<String>::new();
        let solving = client.solve(problem, options, agents, |session| {
            id.get_or_init(|| {
                line.suspend(|| self.announce(&session.id, options));
                session.id.clone()
            });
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

    /// Keeps the page up, if it was asked for, until the user stops the process.
    pub async fn linger(self) -> Result<(), Failure> {
        if self.page.is_wanted {
            let stop = stop_signal().map_err(Failure::other)?;
            text::note("The page stays up until you press Ctrl-C.");
            stop.await;
        }
        Ok(())
    }
}
