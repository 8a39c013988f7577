//! `equipoise solve`: a server and every agent in this process, speaking gRPC on loopback.

use std::path::PathBuf;

use clap::Args;

use crate::failure::Ending;
use crate::local::{Local, Page};
use crate::options::SolveOptions;
use crate::output::Output;
use crate::plans::Relax;

#[derive(Args)]
pub(crate) struct Solve {
    /// A problem file, a folder of MPS or LP files, a Gambit .nfg or .efg file, or a CSV of zero-sum payoffs
    file: PathBuf,
    #[command(flatten)]
    options: SolveOptions,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    relax: Relax,
    #[command(flatten)]
    page: Page,
}

impl Solve {
    pub async fn run(self) -> Ending {
        let model = self.relax.open(&self.file)?;
        let (problem, options) = self.options.declare(&model)?;
        self.output.plans.prepare(Some(&model))?;
        let local = Local::start(self.page).await?;
        let code = self.output.show(&local.play(&model, &problem, &options).await?, Some(&model))?;
        local.linger().await.map(|()| code)
    }
}
