//! What each part of `auto` gains: the same games are solved with one part turned off at a time.

use std::time::Instant;

use equipoise_solver::{Method, Options, Outcome, Part, Status};
use rayon::prelude::*;
use serde::Serialize;

use super::Settings;
use crate::families::{self, GUISES, Planted, random_monotone};

const PARTS: [(&str, Part); 11] = [
    ("optimism", Part::Optimism),
    ("mixing", Part::Mixing),
    ("long history", Part::LongHistory),
    ("summing", Part::Summing),
    ("forgetting", Part::Forgetting),
    ("extrapolation", Part::Extrapolation),
    ("support", Part::Support),
    ("balancing", Part::Balancing),
    ("equilibration", Part::Equilibration),
    ("restarts", Part::Restarts),
    ("safeguard", Part::Safeguard),
];
/// No game runs longer, since without some parts many never end.
const MOST_ROUNDS: u64 = 10_000;

/// The groups of games, in the order of [`Ablation::rounds`].
pub(super) const GROUPS: [&str; 7] =
    ["families", "large", "random", "planted", "exponential", "wide-box", "little memory"];

/// The cost of all games without one part.
#[derive(Clone, Debug, Serialize)]
pub struct Ablation {
    /// The part that is off.
    pub without: &'static str,
    /// For each group of games, the geometric mean of the rounds.
    pub rounds: Vec<f64>,
    /// The games that did not converge.
    pub failures: usize,
    /// The time for all.
    pub seconds: f64,
}

fn group(name: &str, settings: &Settings, options: &Options) -> Vec<Outcome> {
    let seeds =
        |count: u64| (0..count).into_par_iter().map(|at| settings.seed.wrapping_mul(1000).wrapping_add(at));
    let family = |name: &str, size: usize, records: u64, seed: u64| {
        let (game, mut options) =
            ((families::ALL.iter().find(|family| family.name == name)?.make)(size, seed), options.clone());
        options.mixing_memory = records * 24 * game.offset.len() as u64;
        game.solve(&options).ok()
    };
    let on = |names: &[&str], size: usize, records: u64| {
        let games = names.par_iter().flat_map(|name| seeds(2).map(move |seed| (name, seed)));
        games.filter_map(|(name, seed)| family(name, size, records, seed)).collect()
    };
    match name {
        "families" => {
            on(&families::ALL.iter().map(|family| family.name).collect::<Vec<_>>(), settings.size, 1000)
        }
        "large" => on(&["matrix-game", "worst-bilinear", "linear-program"], 3 * settings.size, 1000),
        "random" => seeds(100).filter_map(|seed| random_monotone(seed).solve(options).ok()).collect(),
        "planted" => {
            let games = GUISES.par_iter().flat_map(|guise| seeds(3).map(|seed| Planted::new(guise, seed)));
            games.filter_map(|game| game.solve(options).ok()).collect()
        }
        "little memory" => on(&["matrix-game", "worst-bilinear", "lasso"], settings.size, 30),
        guise => seeds(60).filter_map(|seed| Planted::new(guise, seed).solve(options).ok()).collect(),
    }
}

pub(super) fn run(settings: &Settings) -> Vec<Ablation> {
    let parts = PARTS.into_iter().map(|(name, part)| (name, Some(part)));
    let measure = |(without, part)| {
        let (mut options, start) = (settings.options(Method::Auto), Instant::now());
        (options.without, options.max_rounds) = (part, options.max_rounds.min(MOST_ROUNDS));
        let groups = GROUPS.map(|name| group(name, settings, &options));
        // A failure counts with the most rounds, however early it came.
        let rounds = |run: &Outcome| if run.status == Status::Converged { run.rounds } else { options.max_rounds } as f64;
        let mean = |runs: &Vec<Outcome>| {
            (runs.iter().map(|run| rounds(run).ln()).sum::<f64>() / runs.len() as f64).exp()
        };
        Ablation {
            without,
            rounds: groups.iter().map(mean).collect(),
            failures: groups.iter().flatten().filter(|run| run.status != Status::Converged).count(),
            seconds: start.elapsed().as_secs_f64(),
        }
    };
    [("nothing", None)].into_iter().chain(parts).map(measure).collect()
}
