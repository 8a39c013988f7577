//! What pairs of evaluated points say against monotonicity, and against the exactness of a private prox.

use serde::{Deserialize, Serialize};

use crate::problem::Problem;
use crate::residual::Evaluation;
use crate::shared::Shared;
use crate::threads::threaded;
use crate::vector::{LONG, largest, wide};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Evidence {
    /// The largest `-<V - V', z - z'> / |z - z'|` beyond rounding, and the agent that added most to it.
    pub against_monotone: f64,
    pub suspect: usize,
    /// The same for each private term's subgradients beyond their slack, over the latest rounds.
    pub against_prox: Vec<f64>,
    /// The largest `|V - V'| / |z - z'|`, which sizes the rounding inside an oracle.
    steepest: f64,
    /// The earlier point of the last pair, and the Euclidean length of each block's step and change of V.
    #[serde(skip)]
    last_pair: (Shared, [Vec<f64>; 2]),
}

/// With d = `a - b` and e = `f - g`: `<d, e>`, `|d|^2`, `|e|^2`, `|a|^2` and `|f|^2`, in one pass.
fn products(a: &[f64], b: &[f64], f: &[f64], g: &[f64]) -> [f64; 5] {
    const LANES: usize = 4;
    if a.len() > LONG {
        let [a, b, f, g] = [a, b, f, g].map(|vector| vector.split_at(vector.len() / 2));
        let halves = || rayon::join(|| products(a.0, b.0, f.0, g.0), || products(a.1, b.1, f.1, g.1));
        let (first, second) = threaded(halves);
        return std::array::from_fn(|sum| first[sum] + second[sum]);
    }
    let terms = |a: f64, b: f64, f: f64, g: f64| {
        [(a - b) * (f - g), (a - b) * (a - b), (f - g) * (f - g), a * a, f * f]
    };
    let whole = a.len() - a.len() % LANES;
    let mut sums = wide(
        #[inline(always)]
        || {
            let mut sums = [[0.0; LANES]; 5];
            let [a, b, f, g] = [a, b, f, g].map(|vector| vector.as_chunks::<LANES>().0);
            for ((a, b), (f, g)) in a.iter().zip(b).zip(f.iter().zip(g)) {
                for lane in 0..LANES {
                    let terms = terms(a[lane], b[lane], f[lane], g[lane]);
                    (0..5).for_each(|sum| sums[sum][lane] += terms[sum]);
                }
            }
            std::hint::black_box(sums)
        },
    );
    for at in whole..a.len() {
        let terms = terms(a[at], b[at], f[at], g[at]);
        (0..5).for_each(|sum| sums[sum][0] += terms[sum]);
    }
    sums.map(|lanes| lanes.iter().sum())
}

impl Evidence {
    pub fn compare(&mut self, problem: &Problem, private: &[bool], new: &Evaluation, old: &Evaluation) {
        let over = |f: &[f64], g: &[f64], agent: usize| {
            let span = || problem.span(agent);
            products(&new.point()[span()], &old.point()[span()], &f[span()], &g[span()])
        };
        let parts: Vec<[f64; 5]> =
            (0..private.len()).map(|agent| over(&new.operator, &old.operator, agent)).collect();
        self.last_pair =
            (old.point().clone(), [1, 2].map(|sum| parts.iter().map(|part| part[sum].sqrt()).collect()));
        let total = |sum: usize| parts.iter().map(|part| part[sum]).sum::<f64>();
        let [step, change, size, force] = [1, 2, 3, 4].map(|sum| total(sum).sqrt());
        if step == 0.0 {
            return;
        }
        self.steepest = self.steepest.max(change / step);
        let rounding = 1e-10 * (force + change) + 1e-13 * self.steepest * (size + step);
        let against = -total(0) / step - rounding;
        if against > self.against_monotone {
            (self.against_monotone, self.suspect) = (against, largest(parts.iter().map(|part| -part[0])));
        }

        let (Some(one), Some(other)) = (&new.candidate.witness, &old.candidate.witness) else { return };
        self.against_prox.resize(private.len(), 0.0);
        for agent in (0..private.len()).filter(|&agent| private[agent]) {
            let [inner, step, ..] = over(&one.subgradient, &other.subgradient, agent);
            // An error e in the prox shows as `weight * e^2` here, and puts `weight * e` under the residual.
            let breach = (-inner - one.slack[agent] - other.slack[agent]).max(0.0);
            let against = (breach * one.weights[agent]).sqrt().min(breach / step.sqrt());
            self.against_prox[agent] = against.max(0.8 * self.against_prox[agent]);
        }
    }

    /// The Euclidean lengths of each block's step and change of V since `point`, if that was the last but one.
    pub fn lengths_since(&self, point: &Shared) -> Option<[Vec<f64>; 2]> {
        self.last_pair.0.is_same(point).then(|| self.last_pair.1.clone())
    }
}
