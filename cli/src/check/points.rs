//! The points at which an agent is tried. They lie in the domains, and are the same in every run.

use equipoise_client::{Block, Domain, Others, Problem};
use equipoise_solver::vector::norm;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(super) struct Points<'a> {
    problem: &'a Problem,
    agent: usize,
    random: ChaCha8Rng,
}

impl<'a> Points<'a> {
    pub fn new(problem: &'a Problem, agent: usize) -> Self {
        Self { problem, agent, random: ChaCha8Rng::seed_from_u64(0) }
    }

    /// The point at which a session begins.
    pub fn start(&self) -> (Vec<f64>, Others) {
        (
            self.problem.blocks()[self.agent].first_point(),
            others(self.problem, self.agent, Block::first_point),
        )
    }

    /// An own block, about `reach` from the start in each coordinate.
    pub fn own(&mut self, reach: f64) -> Vec<f64> {
        draw(&self.problem.blocks()[self.agent], reach, &mut self.random)
    }

    pub fn others(&mut self, reach: f64) -> Others {
        others(self.problem, self.agent, |block| draw(block, reach, &mut self.random))
    }
}

fn others(problem: &Problem, agent: usize, mut point: impl FnMut(&Block) -> Vec<f64>) -> Others {
    let joint: Vec<f64> = problem.blocks().iter().flat_map(&mut point).collect();
    problem.others(agent, &joint, &problem.sums_of_others(&joint).unwrap_or_default())
}

fn draw(block: &Block, reach: f64, random: &mut ChaCha8Rng) -> Vec<f64> {
    let mut x = block.first_point();
    block
        .domain
        .factors(block.size)
        .for_each(|(span, domain)| draw_part(domain, &mut x[span], reach, random));
    x
}

/// Moves `x` from the start to a random point of a domain that is no product.
fn draw_part(domain: &Domain, x: &mut [f64], reach: f64, random: &mut ChaCha8Rng) {
    let entry = |values: &[f64], at: usize| values[at.min(values.len() - 1)];
    let mut between = |low: f64, high: f64| (low + random.random::<f64>() * (high - low)).clamp(low, high);
    match domain {
        Domain::Simplex | Domain::Simplices(_) => {
            let sizes = if let Domain::Simplices(sizes) = domain { sizes } else { &vec![x.len()] };
            let mut rest = x;
            for &size in sizes {
                let part;
                (part, rest) = rest.split_at_mut(size);
                part.fill_with(|| -between(1e-9, 0.999).ln());
                let total: f64 = part.iter().sum();
                part.iter_mut().for_each(|x| *x /= total);
            }
        }
        Domain::Ball { centre, radius } => {
            x.fill_with(|| between(-1.0, 1.0));
            let stretch = between(0.0, 0.999 * radius) / norm(x).max(f64::MIN_POSITIVE);
            x.iter_mut().enumerate().for_each(|(at, x)| *x = entry(centre, at) + stretch * *x);
        }
        domain => {
            for (at, x) in x.iter_mut().enumerate() {
                let reach = reach * x.abs().max(1.0);
                let (low, high) = match domain {
                    Domain::Box { lower, upper } | Domain::Budget { lower, upper, .. } => {
                        (entry(lower, at), entry(upper, at))
                    }
                    _ => (f64::MIN, f64::MAX),
                };
                *x = between((*x - reach).max(low).max(f64::MIN), (*x + reach).min(high).min(f64::MAX));
            }
            domain.project(x);
        }
    }
}
