//! Checkpoints of format 1 resume, and reach the planted solution.
//!
//! Each file in `checkpoints/0.1.0` is `Checkpoint::to_bytes` of release 0.1.0, after as many rounds as its
//! test states. The files belong to the games below, so neither is ever changed.

use std::sync::Arc;

use equipoise_solver::{
    Agent, Block, Checkpoint, Constraint, Domain, Driver, Matrix, Method, Options, Outcome, Penalty, Problem,
    Relation, Status,
};
use ndarray::{Array1, Array2};

/// A saddle problem between `x` and `y`, with `V = [c I, B; -B', c I] (z - solution) - held`.
struct Game {
    curvature: f64,
    coupling: Array2<f64>,
    solution: [Array1<f64>; 2],
    /// What constraints or a private term must balance at the solution.
    held: [Array1<f64>; 2],
    blocks: Vec<Block>,
    constraints: Vec<Constraint>,
    /// A domain of `x` that the driver does not know.
    private: Option<Domain>,
    options: Options,
}

impl Game {
    /// `B` is bidiagonal, with rows that shrink by `decay`, and its norm is below 2. The solution is unique,
    /// and starts with `x = (1, -0.5, 0.25)` and `y = (-0.75, 0.5, 1)`.
    fn new(size: usize, curvature: f64, decay: f64) -> Self {
        let mut coupling = Array2::zeros((size, size));
        let mut scale = 1.0;
        for row in 0..size {
            coupling[(row, row)] = scale;
            if row + 1 < size {
                coupling[(row, row + 1)] = -0.5 * scale;
            }
            scale *= decay;
        }
        let block = |name: &str, rival: &str| {
            let mut block = Block::new(name, size).with_domain(Domain::between(-2.0, 2.0));
            block.lipschitz = Some([(name.into(), curvature), (rival.into(), 2.0)].into());
            block
        };
        let mut options = Options::default();
        options.tolerance = 1e-8;
        Self {
            curvature,
            coupling,
            solution: [[1.0, -0.5, 0.25], [-0.75, 0.5, 1.0]]
                .map(|values| (0..size).map(|at| values[at % 3]).collect()),
            held: [Array1::zeros(size), Array1::zeros(size)],
            blocks: vec![block("x", "y"), block("y", "x")],
            constraints: Vec::new(),
            private: None,
            options,
        }
    }

    fn plain() -> Self {
        Self::new(3, 3.0, 0.5)
    }

    fn agents(&self) -> Vec<Agent> {
        let agent = |at: usize, rival: &'static str, coupling: Array2<f64>| {
            let (curvature, solution, held) = (self.curvature, self.solution.clone(), self.held[at].clone());
            Agent::from_fn(move |own, others| {
                curvature * (&own - &solution[at]) + coupling.dot(&(&others[rival] - &solution[1 - at]))
                    - &held
            })
        };
        let x = agent(0, "y", self.coupling.clone());
        let x = match &self.private {
            Some(domain) => x.with_term(domain.clone(), Penalty::default()),
            None => x,
        };
        vec![x, agent(1, "x", -&self.coupling.t())]
    }

    /// Resumes the checkpoint that was taken after `rounds`, and checks every variable to within `error`.
    #[track_caller]
    fn resume(&self, name: &str, rounds: u64, error: f64) -> Outcome {
        let problem = Arc::new(Problem::new(self.blocks.clone(), self.constraints.clone()).unwrap());
        let checkpoint = Checkpoint::from_bytes(&problem, &stored(name)).unwrap();
        let mut driver = Driver::resume(problem.clone(), self.options.clone(), checkpoint);
        assert_eq!(driver.progress().rounds, rounds, "{name}");
        assert_eq!(driver.private_terms(), [self.private.is_some(), false], "{name}");
        let mut agents = self.agents();
        while let Some(round) = driver.round().cloned() {
            for (at, task) in round.tasks(&problem).enumerate() {
                driver.accept(at, agents[at].answer(&self.blocks[at], &task).unwrap()).unwrap();
            }
            driver.advance(1);
        }
        let outcome = driver.outcome().unwrap();
        assert_eq!(outcome.status, Status::Converged, "{name}: {}", outcome.message);
        assert!(outcome.rounds > rounds, "{name}");
        for (agent, planted) in outcome.agents.iter().zip(&self.solution) {
            let is_near = agent.solution.iter().zip(planted).all(|(x, planted)| (x - planted).abs() <= error);
            assert!(is_near, "{name}: {:?} is not {planted}", agent.solution);
        }
        outcome
    }
}

fn stored(name: &str) -> Vec<u8> {
    let path = format!("{}/tests/suite/checkpoints/0.1.0/{name}.bin", env!("CARGO_MANIFEST_DIR"));
    let bytes = std::fs::read(path).unwrap();
    assert_eq!(bytes[..4], 1u32.to_le_bytes(), "{name}");
    bytes
}

/// CBOR spells out the names of fields and variants, which shows what state a checkpoint holds.
fn mentions(bytes: &[u8], word: &str) -> bool {
    bytes.windows(word.len()).any(|window| window == word.as_bytes())
}

#[test]
fn every_method_resumes() {
    for name in ["auto", "dm", "eg", "dgda", "cat-eg", "cat-cat-dagda", "golden-ratio"] {
        let mut game = Game::plain();
        game.options.method = name.parse().unwrap();
        game.options.tolerance = 1e-5;
        assert_eq!(game.resume(name, 4, 1e-3).method, game.options.method);
    }
}

#[test]
fn a_method_that_averages_towards_a_gap_resumes() {
    let mut game = Game::plain();
    (game.options.method, game.options.gap) = (Method::Dm, Some(1e-2));
    // The gap is at least half the curvature times the squared distance.
    assert!(game.resume("dm-gap", 5, 0.09).gap_bound.unwrap() <= 1e-2);
}

#[test]
fn auto_resumes_after_its_first_round() {
    Game::plain().resume("auto-first-round", 1, 1e-6);
}

#[test]
fn auto_resumes_with_shared_constraints() {
    let mut game = Game::plain();
    let pick = |column| Matrix::sparse((1, 3), [(0, column, 1.0)]);
    let sum = |name: &str, relation, column, bound| {
        Constraint::new(name, relation, vec![bound]).with_term("x", pick(column)).with_term("y", pick(column))
    };
    game.constraints = vec![
        sum("tight", Relation::AtMost, 0, 0.25),
        sum("equal", Relation::Equal, 1, 0.0),
        sum("loose", Relation::AtMost, 2, 3.0),
    ];
    let prices = [2.0, -1.0, 0.0];
    game.held = [prices; 2].map(Array1::from_iter);
    let outcome = game.resume("auto-constraints", 8, 1e-6);
    for (constraint, planted) in outcome.constraints.iter().zip(prices) {
        assert!((constraint.prices[0] - planted).abs() <= 1e-5, "{constraint:?}");
    }
}

#[test]
fn auto_resumes_with_a_private_term() {
    let mut game = Game::plain();
    game.private = Some(Domain::between(-0.5, 1.0));
    game.held[0] = Array1::from_iter([2.0, -1.0, 0.0]);
    game.resume("auto-private-term", 4, 1e-6);
}

#[test]
fn auto_resumes_in_a_turn_of_the_safeguard() {
    // Without mixing, the fast lane of 0.1.0 stalls on this game.
    let mut game = Game::new(3, 0.0, 0.32);
    (game.options.mixing_memory, game.options.tolerance) = (0, 1e-6);
    game.resume("auto-safeguard", 560, 1e-3);
    assert!(mentions(&stored("auto-safeguard"), "Safeguard"));
}

#[test]
fn auto_resumes_at_both_points_of_a_noise_probe() {
    for (name, rounds) in [("auto-probe-far", 37), ("auto-probe-middle", 38)] {
        Game::new(6, 0.001, 0.25).resume(name, rounds, 1e-4);
        assert!(mentions(&stored(name), "at_far"));
    }
}
