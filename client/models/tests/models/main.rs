//! The models, from a file on disk to a solved session.

mod affine;
mod files;
mod game;
mod plan;
mod plan_units;
mod regression;
mod teams;
mod traffic;
mod tree;
mod typed;

use std::path::{Path, PathBuf};

use equipoise_models::{Error, Model};
use equipoise_solver::{Options, Outcome, Status, run};
use serde_json::{Map, Value};

/// A folder with these files, of which the first is the problem.
struct Folder {
    folder: tempfile::TempDir,
    problem: PathBuf,
}

impl Folder {
    fn new(files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
        Self { problem: folder.path().join(files[0].0), folder }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn model(&self) -> Model {
        Model::open(&self.problem).unwrap()
    }

    #[track_caller]
    fn solve(&self) -> Solved {
        solve(&self.model())
    }

    /// Checks that the problem or one of its agents is refused, in these words.
    #[track_caller]
    fn refused(&self, words: &[&str]) {
        let attempt = || -> Result<(), Error> {
            let model = Model::open(&self.problem)?;
            model.problem(false)?.blocks().iter().try_for_each(|block| model.agent(&block.name).map(drop))
        };
        let message = attempt().expect_err(words[0]).to_string();
        assert!(words.iter().all(|word| message.contains(word)), "expected {words:?} in: {message}");
    }
}

struct Solved {
    outcome: Outcome,
    report: Map<String, Value>,
}

impl Solved {
    fn number(&self, key: &str) -> f64 {
        self.report[key].as_f64().unwrap()
    }

    fn point(&self) -> Vec<f64> {
        self.outcome.agents.iter().flat_map(|agent| agent.solution.clone()).collect()
    }
}

fn play(model: &Model, options: &Options) -> Solved {
    let problem = model.problem(options.method.needs_constants()).unwrap();
    let mut agents: Vec<_> = problem.blocks().iter().map(|block| model.agent(&block.name).unwrap()).collect();
    let outcome = run(&problem, options, &mut agents).unwrap();
    Solved { report: model.report(&outcome).unwrap(), outcome }
}

#[track_caller]
fn solve(model: &Model) -> Solved {
    let solved = play(model, &Options::default());
    assert_eq!(solved.outcome.status, Status::Converged, "{}", solved.outcome.message);
    solved
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], within: f64) {
    let is_near =
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within);
    assert!(is_near, "expected {expected:?} within {within:e}, found {found:?}");
}

fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples").join(name)
}

fn shared(name: &str) -> PathBuf {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    root.join(std::env::var_os("EQUIPOISE_SHARED").unwrap_or("../shared".into())).join(name)
}
