//! The flags for plans, and opening a model under them.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::FalseyValueParser;
use equipoise_client::Outcome;
use equipoise_models::Model;

use crate::failure::Failure;
use crate::text;

#[derive(Args)]
#[command(next_help_heading = "Plans")]
pub(crate) struct Relax {
    /// Take integer columns as continuous
    #[arg(long, env = "EQUIPOISE_RELAX", value_parser = FalseyValueParser::new())]
    relax: bool,
}

impl Relax {
    pub fn open(&self, file: &Path) -> Result<Model, Failure> {
        let model = Model::open(file)?;
        Ok(if self.relax { model.relaxed()? } else { model })
    }
}

/// Tells the user what was taken for granted in the files that have been read.
pub(crate) fn show_notes(model: &Model) {
    model.notes().iter().for_each(|note| text::note(&format!("note: {note}")));
}

#[derive(Args)]
#[command(next_help_heading = "Plans")]
pub(crate) struct PlanFiles {
    /// Write each party's own plan to DIR/NAME.csv
    #[arg(long, env = "EQUIPOISE_PLANS", value_name = "DIR")]
    plans: Option<PathBuf>,
}

impl PlanFiles {
    /// Makes the folder, so that a mistake shows before the session and not after it.
    pub fn prepare(&self, model: Option<&Model>) -> Result<(), Failure> {
        let Some(folder) = &self.plans else { return Ok(()) };
        let cause = match model.map(Model::is_plan) {
            None => "the models are in the problem file, so give it as --file".to_owned(),
            Some(false) => {
                "only a folder of models, or a problem with model = \"plan\", has plans".to_owned()
            }
            Some(true) => match std::fs::create_dir_all(folder) {
                Ok(()) => return Ok(()),
                Err(error) => format!("can't make the folder {folder:?}: {error}"),
            },
        };
        Err(Failure::bad_input(format!("--plans: {cause}")))
    }

    /// Writes the plans of these parties. One that fails does not keep the others from being written.
    pub fn write<'a>(
        &self,
        model: &Model,
        outcome: &Outcome,
        parties: impl Iterator<Item = &'a str>,
    ) -> Result<(), Failure> {
        let Some(folder) = &self.plans else { return Ok(()) };
        let failures: Vec<_> =
            parties.filter_map(|name| model.write_plan(name, outcome, folder).err()).collect();
        failures.into_iter().next().map_or(Ok(()), |error| Err(error.into()))
    }
}
