//! Games with a planted solution, in the guises that can pass a wrong point for the answer.
//!
//! In its natural units u, a game is `V(u) = M (u - u*) + curve(u) - curve(u*) + held`, which is strongly
//! monotone. The agents work in `unit * u + origin`, and count their payoffs in any money.

use std::sync::Arc;

use equipoise_solver::{
    Agent, Constraint, Domain, Error, Matrix, Options, Outcome, Penalty, Relation, WarmStart,
};
use ndarray::{Array1, Array2, ArrayView1, s};

use crate::instance::Instance;
use crate::random::Random;

/// What can be odd about a game. `mixed` draws several at once.
pub const GUISES: [&str; 22] = [
    "plain",
    "far-start",
    "exponential",
    "barrier",
    "warm",
    "held-force",
    "block-units",
    "variable-units",
    "offset",
    "zeros",
    "all-zeros",
    "small-money",
    "own-money",
    "flat",
    "singular-edge",
    "overflow",
    "private-box",
    "priced",
    "ill-conditioned",
    "uncoupled",
    "wide-box",
    "mixed",
];

/// The guises that `mixed` draws from.
const MIXED: [&str; 11] = [
    "far-start",
    "exponential",
    "barrier",
    "warm",
    "held-force",
    "block-units",
    "variable-units",
    "zeros",
    "small-money",
    "private-box",
    "uncoupled",
];

/// A game whose only solution is known.
pub struct Planted {
    game: Instance,
    /// The same game with its solution elsewhere, whose result is the warm start.
    earlier: Option<Instance>,
    /// Each agent's domain, if it keeps that to itself.
    private: Option<Vec<Domain>>,
    solution: Array1<f64>,
    unit: Array1<f64>,
}

impl Planted {
    /// The game of 2 to 4 agents with one of the [`GUISES`].
    pub fn new(guise: &str, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let drawn: Vec<&str> =
            MIXED.into_iter().filter(|_| random.chance(0.35) && guise == "mixed").collect();
        let has = |name: &str| guise == name || drawn.contains(&name);
        let sizes: Vec<usize> = (0..random.count(2, 4)).map(|_| random.count(1, 6)).collect();
        let all: usize = sizes.iter().sum();
        let mut game = Instance::affine(&sizes, Array2::zeros((all, all)), Array1::zeros(all));
        let spans: Vec<_> = (0..sizes.len()).map(|agent| game.span(agent)).collect();
        let by_block = |random: &mut Random, decades: f64| -> Array1<f64> {
            sizes
                .iter()
                .flat_map(|&size| vec![10f64.powf(decades * random.between(-1.0, 1.0)); size])
                .collect()
        };

        let half = random.matrix(all, all) / (all as f64).sqrt();
        let mut matrix: Array2<f64> = (&half - &half.t()) * f64::from(!has("uncoupled"));
        for span in &spans {
            let (least, most) = (random.between(0.5, 1.5), random.between(2.0, 5.0));
            matrix.slice_mut(s![span.clone(), span.clone()]).assign(&random.curvature(
                span.len(),
                least,
                most,
            ));
        }
        if has("ill-conditioned") {
            let (most, rank) = (random.magnitude(3.0, 7.0), random.count(1, all));
            let stiff = random.matrix(all, rank);
            matrix += &(stiff.dot(&stiff.t()) * most);
        }

        let mut solution: Array1<f64> = Array1::from_shape_fn(all, |_| random.between(1.0, 3.0));
        let (mut start, mut lower) =
            (Array1::from_elem(all, 0.5_f64), Array1::from_elem(all, f64::NEG_INFINITY));
        let mut curve: fn(f64) -> f64 = |_| 0.0;
        if has("far-start") || has("flat") {
            start = Array1::from_shape_fn(all, |_| random.between(1.0, 2.0)) * random.magnitude(3.0, 7.0);
        }
        if has("exponential") {
            (curve, start) =
                (|u: f64| (u - 2.0).exp(), Array1::from_shape_fn(all, |_| random.between(10.0, 35.0)));
        } else if has("barrier") || has("warm") {
            lower.fill(random.magnitude(-12.0, -6.0));
            (curve, start) = (|u: f64| -3.0 / u.max(1e-300), lower.clone());
        } else if has("singular-edge") {
            (curve, start) = (|u: f64| 3.0 * u.ln(), start * random.magnitude(-6.0, 3.0));
            lower.fill(0.0);
        } else if has("overflow") {
            (curve, start) = (|u: f64| (u * u * u - 8.0).exp(), start * -random.magnitude(1.0, 4.0));
        } else if has("zeros") || has("all-zeros") {
            solution.mapv_inplace(|u: f64| if has("all-zeros") || random.chance(0.4) { 0.0 } else { u });
        }
        let mut held: Array1<f64> = Array1::zeros(all);
        if has("held-force") {
            let at = random.count(0, all - 1);
            (lower[at], held[at]) = (solution[at], random.magnitude(4.0, 8.0));
            start[at] = start[at].max(solution[at]) + 1.0;
        }

        let mut unit = by_block(&mut random, 4.0 * f64::from(has("block-units")));
        if has("variable-units") {
            unit.mapv_inplace(|unit| unit * random.magnitude(-2.5, 2.5));
        }
        let origin = &unit * random.magnitude(2.0, 5.0) * f64::from(has("offset"));
        let money =
            if has("small-money") { random.magnitude(-20.0, -8.0) } else { random.magnitude(-3.0, 6.0) };
        let money = by_block(&mut random, 5.0 * f64::from(has("own-money"))) * money;
        let in_units = |u: &Array1<f64>| u * &unit + &origin;

        if has("priced") {
            // The constraint holds the solution back at a price that can dwarf the curvature.
            let row: Array1<f64> = Array1::from_shape_fn(all, |_| random.between(0.5, 2.0));
            held -= &(&row * random.magnitude(-1.0, 6.0));
            let (row, scale) = (&row / &unit, random.magnitude(-3.0, 3.0));
            let cap = Constraint::new("cap", Relation::AtMost, vec![scale * row.dot(&in_units(&solution))]);
            game.constraints.push(game.blocks.iter().zip(&spans).fold(cap, |cap, (block, span)| {
                let entries = span.clone().map(|at| (0, at - span.start, scale * row[at]));
                cap.with_term(&block.name, Matrix::sparse((1, span.len()), entries))
            }));
        }
        let upper = if has("wide-box") { random.magnitude(9.0, 20.0) } else { f64::INFINITY };
        let domain = |span: &std::ops::Range<usize>| Domain::Box {
            lower: in_units(&lower).slice(s![span.clone()]).iter().map(|low| low.max(-upper)).collect(),
            upper: vec![upper],
        };
        let private = has("private-box").then(|| spans.iter().map(domain).collect());
        for (block, span) in game.blocks.iter_mut().zip(&spans) {
            block.start = Some(in_units(&start).slice(s![span.clone()]).to_vec());
            block.domain = if private.is_some() { Domain::Free } else { domain(span) };
        }

        // Far from the solution a flat game's forces are constant, as a Huber cost's are.
        let is_flat = has("flat");
        let solved_by = |solution: Array1<f64>| {
            let (matrix, held, unit, origin, money) =
                (matrix.clone(), held.clone(), unit.clone(), origin.clone(), money.clone());
            let mut game = game.clone();
            game.curve = Some(Arc::new(move |point, span, out| {
                let u = (&ArrayView1::from(point) - &origin) / &unit;
                let away = &u - &solution;
                for (out, at) in out.iter_mut().zip(span) {
                    let linear = if is_flat { away[at].clamp(-1.0, 1.0) } else { matrix.row(at).dot(&away) };
                    *out = (linear + curve(u[at]) - curve(solution[at]) + held[at]) * money[at] / unit[at];
                }
            }));
            game
        };
        let earlier =
            has("warm").then(|| solved_by(&solution * &held.mapv(|held| if held > 0.0 { 1.0 } else { 1.2 })));
        Self { game: solved_by(solution.clone()), earlier, private, solution: in_units(&solution), unit }
    }

    /// Plays the game over the driver that the service uses.
    pub fn solve(&self, options: &Options) -> Result<Outcome, Error> {
        let play = |game: &Instance, options: &Options| {
            let agent = |(at, oracle): (usize, _)| match &self.private {
                Some(domains) => Agent::new(oracle).with_term(domains[at].clone(), Penalty::default()),
                None => Agent::new(oracle),
            };
            let mut agents: Vec<Agent> = game.oracles().into_iter().enumerate().map(agent).collect();
            equipoise_solver::run(&game.problem()?, options, &mut agents)
        };
        let mut options = options.clone();
        if let Some(earlier) = &self.earlier {
            options.warm_start = Some(WarmStart::from(&play(earlier, &options)?));
        }
        play(&self.game, &options)
    }

    /// Each agent's largest error, in its own units.
    pub fn errors(&self, outcome: &Outcome) -> Vec<f64> {
        let errors = self.misses(outcome);
        let largest =
            |agent| errors.slice(s![self.game.span(agent)]).fold(0.0, |most, &error| error.max(most));
        (0..self.game.blocks.len()).map(largest).collect()
    }

    /// The largest error in natural units, in which the solution's size is about 1.
    pub fn error(&self, outcome: &Outcome) -> f64 {
        (self.misses(outcome) / &self.unit).fold(0.0, |most, &error| error.max(most))
    }

    fn misses(&self, outcome: &Outcome) -> Array1<f64> {
        let point: Array1<f64> = outcome.agents.iter().flat_map(|agent| agent.solution.clone()).collect();
        (point - &self.solution).abs()
    }
}
