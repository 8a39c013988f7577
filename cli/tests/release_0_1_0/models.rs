use std::fmt::Debug;
use std::path::PathBuf;

use equipoise_models::{Error, Model};
use equipoise_solver::{Agent, Block, Options, Outcome, Problem, run};
use serde_json::{Map, Value};

use crate::{Plain, assert_near};

const _: fn() = || {
    implements!(Error => std::error::Error + Clone + Eq + From<equipoise_solver::Error> + Plain);
    implements!(Model => Debug + Send + Sync + Unpin + 'static);

    let _: fn(&'static str) -> Result<Model, Error> = Model::open;
    let _: fn() -> Model = Model::demo;
    let _: fn(&Model, bool) -> Result<Problem, Error> = Model::problem;
    let _: fn(&Model, &str) -> Result<Agent, Error> = Model::agent;
    let _: fn(&Model, &Block) -> Result<(), Error> = Model::check_block;
    let _: fn(&Model, &Outcome) -> Result<Map<String, Value>, Error> = Model::report;
    let _: fn(&Model, &str, &[f64]) -> Result<Map<String, Value>, Error> = Model::agent_report;
    let _: fn(&Model, &Outcome, PathBuf) -> Result<(), Error> = Model::write_flows;
    let _: fn(&Model, &Outcome, &'static str) -> Result<(), Error> = Model::write_flows;
};

#[test]
fn a_model_gives_the_problem_and_its_agents() -> Result<(), Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("game.csv");
    std::fs::write(&path, "3,-1\n-2,1\n").unwrap();
    let model = Model::open(path)?;
    let problem = model.problem(false)?;
    let agents: Result<Vec<Agent>, Error> =
        problem.blocks().iter().map(|block| model.agent(&block.name)).collect();
    let outcome = run(&problem, &Options::default(), &mut agents?)?;
    assert_near(&outcome.agents[0].solution, &[3.0 / 7.0, 4.0 / 7.0]);
    assert_near(&[model.report(&outcome)?["value"].as_f64().unwrap()], &[1.0 / 7.0]);
    Ok(())
}
