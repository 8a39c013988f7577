//! The paper's Table 1 by measurement, beside its bounds.

use equipoise_solver::{Agent, Driver, Error, Method, Options, Outcome, Status};
use rayon::prelude::*;

use super::{Case, Experiment, Report, Run, Settings, solve};
use crate::families::{strongly_convex, worst_saddle};
use crate::plot::{Chart, Series};
use crate::{Instance, TrueGap};

const TABLE: [Method; 6] =
    [Method::Dm, Method::Eg, Method::CatEg, Method::CatCatDagda, Method::Dgda, Method::Auto];
const DIAGONAL: f64 = 100.0;
const EPSILON: f64 = 0.01;
/// A run is also cut off at this many local calls for each round that it may take.
const CALLS_A_ROUND: u64 = 20;

/// The cost as the paper defines it: the rounds played until some candidate has a true gap within `options.gap`.
///
/// `truth` has the true radii, and `game` the ones that the method is told. Extragradient's candidate is the
/// mean of its look-ahead points. After 100 rounds the gap is computed at intervals of 1%.
pub fn cost_to_gap(game: &Instance, truth: &TrueGap, options: &Options) -> Result<Outcome, Error> {
    let problem = std::sync::Arc::new(game.problem()?);
    let mut agents: Vec<Agent> = game.oracles().into_iter().map(Agent::new).collect();
    let mut driver = Driver::new(problem.clone(), options.clone(), &vec![false; agents.len()])?;
    let (mut mean, mut is_reached) = (vec![0.0; problem.size()], false);
    let mut calls = 0;
    while let Some(round) = driver.round().cloned() {
        let played = driver.progress().rounds;
        let is_averaged = options.method == Method::Eg && played % 2 == 1;
        for (mean, x) in mean.iter_mut().zip(round.point().filter(|_| is_averaged).unwrap_or_default()) {
            *mean += (x - *mean) / played.div_ceil(2) as f64;
        }
        let is_due = played / 2 % (played / 200 + 1) == 0;
        let mut candidates = round.point().into_iter().chain(is_averaged.then_some(&mean[..]));
        if is_due && candidates.any(|point| Some(truth.at(point)) <= options.gap) {
            is_reached = true;
            driver.stop(Status::Cancelled, "The true gap is reached.");
            break;
        }
        for (at, task) in round.tasks(&problem).enumerate() {
            let reply = agents[at].answer(&problem.blocks()[at], &task);
            let reply = reply.map_err(|fault| Error::new("agent", fault.to_string()))?;
            calls += reply.proposal.as_ref().map_or(0, |proposal| proposal.calls);
            driver.accept(at, reply)?;
        }
        driver.advance(1);
        if calls / CALLS_A_ROUND > options.max_rounds {
            driver.stop(Status::RoundLimit, "The oracle calls ran out.");
        }
    }
    let mut outcome = driver.outcome().ok_or_else(|| Error::new("session", "it ended without a result"))?;
    if is_reached {
        outcome.status = Status::Converged;
    }
    Ok(outcome)
}

/// A point of a sweep: the diagonal, epsilon, and the factor on each radius.
struct Setting(f64, f64, [f64; 2]);

impl Setting {
    /// The paper's bounds for DM-SP above and for every method below, on the rounds and on the oracle calls.
    fn bounds(&self) -> [[f64; 2]; 2] {
        let Self(diagonal, epsilon, [x, y]) = *self;
        let (coupled, own) = (0.5 * (x / y + y / x) / epsilon, diagonal / epsilon);
        let calls_below = 2.0 / (9.0 * epsilon) + 2.0 / 3.0 * (3.0 * own / 32.0).sqrt() - 4.0 / 3.0;
        [
            [2.0 + 4.0 * coupled, 2.0 / (3.0 * epsilon) - 2.0],
            [4.0 * coupled + 204.0 * (coupled * own).sqrt(), calls_below],
        ]
    }

    fn measure(&self, settings: &Settings, method: Method) -> Run {
        let Self(diagonal, epsilon, factors) = *self;
        let mut game = worst_saddle(diagonal, epsilon, settings.seed).with_constants();
        let truth = TrueGap::new(&game);
        game.blocks.iter_mut().zip(factors).for_each(|(block, factor)| block.radius = Some(factor));
        let mut options = settings.options(method);
        options.gap = Some(epsilon);
        Run::new(method, &cost_to_gap(&game, &truth, &options))
    }
}

pub(super) fn run(experiment: Experiment, settings: &Settings) -> Report {
    let factors = [1.0, 3.0, 10.0, 30.0, 100.0];
    let (varied, values): (_, &[f64]) = match experiment {
        Experiment::Diagonal => ("L_x = L_y", &[1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6]),
        Experiment::Accuracy => ("1 / epsilon", &[10.0, 20.0, 50.0, 100.0, 200.0, 400.0]),
        Experiment::Radii => ("factor on both radii", &factors),
        Experiment::UnevenRadii => ("factor on one radius", &factors),
        Experiment::Families | Experiment::Ablation | Experiment::Coupling => {
            ("L_xy", &[0.1, 0.3, 1.0, 3.0, 10.0, 30.0])
        }
    };
    let setting = |value: f64| match experiment {
        Experiment::Diagonal => Some(Setting(value, EPSILON, [1.0; 2])),
        Experiment::Accuracy => Some(Setting(DIAGONAL, value.recip(), [1.0; 2])),
        Experiment::Radii => Some(Setting(DIAGONAL, EPSILON, [value; 2])),
        Experiment::UnevenRadii => Some(Setting(DIAGONAL, EPSILON, [value, 1.0])),
        Experiment::Families | Experiment::Ablation | Experiment::Coupling => None,
    };
    let methods = settings.methods_or(&TABLE);
    let measure = |value: f64, method: Method| match setting(value) {
        Some(setting) => setting.measure(settings, method),
        None => Run::new(
            method,
            &solve(&strongly_convex(settings.size, value, settings.seed), &settings.options(method)),
        ),
    };
    let case = |&value: &f64| Case {
        name: value.to_string(),
        runs: methods.par_iter().map(|&method| measure(value, method)).collect(),
    };
    let cases: Vec<Case> = values.par_iter().map(case).collect();

    let chart = |cost: usize, name: &str| {
        let line = |(column, method): (usize, &Method)| {
            let reached = values
                .iter()
                .zip(&cases)
                .filter(|(_, case)| case.runs[column].status == Some(Status::Converged));
            let points = reached.map(|(&x, case)| {
                (x, [case.runs[column].rounds, case.runs[column].oracle_calls][cost] as f64)
            });
            Series { label: method.to_string(), points: points.collect(), is_bound: false }
        };
        let bound = |(side, label): (usize, &str)| {
            let points = values.iter().filter_map(|&x| Some((x, setting(x)?.bounds()[cost][side]))).collect();
            Series { label: label.into(), points, is_bound: true }
        };
        let series = methods
            .iter()
            .enumerate()
            .map(line)
            .chain(["upper bound of dm", "lower bound"].into_iter().enumerate().map(bound));
        let series = series.filter(|series| !series.points.is_empty()).collect();
        Chart {
            title: format!("{name} against {varied}"),
            x_label: varied.into(),
            y_label: name.into(),
            log_x: true,
            series,
        }
    };
    let stem = Experiment::name(experiment);
    let charts = vec![
        (format!("{stem}-rounds"), chart(0, "rounds")),
        (format!("{stem}-calls"), chart(1, "oracle calls")),
    ];
    Report { ablations: Vec::new(), name: stem, varied, cases, charts }
}
