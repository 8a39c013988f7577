//! Bounds on the gap, from cuts `<V(z) + g, z - x>`, which monotonicity puts above the gap at x.

use serde::{Deserialize, Serialize};

use crate::problem::Problem;
use crate::residual::{Evaluation, charged};
use crate::round::{Candidate, Witness};
use crate::vector::{add_scaled, difference, dot, norm};

/// A weighted sum of cuts, as `offsets[agent] + <slope, start - x>` over the blocks.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Plane {
    slope: Vec<f64>,
    offsets: Vec<f64>,
}

impl Plane {
    fn new(problem: &Problem) -> Self {
        Self { slope: vec![0.0; problem.size()], offsets: vec![0.0; problem.blocks().len()] }
    }

    fn add(&mut self, problem: &Problem, weight: f64, slope: &[f64], moved: &[f64], slack: &[f64]) {
        add_scaled(&mut self.slope, weight, slope);
        for (agent, (_, span)) in problem.parts().enumerate() {
            self.offsets[agent] +=
                weight * (dot(&slope[span.clone()], &moved[span]) + slack.get(agent).unwrap_or(&0.0));
        }
    }
}

/// The weighted average of some evaluated points, and of their cuts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Cuts {
    pub total: f64,
    moved: Vec<f64>,
    /// Without the domain's normal cone, which is the tighter cut over the domain.
    over_domain: Plane,
    /// With the normal cone, which is the tighter cut over a ball.
    over_ball: Plane,
    /// The witnesses' subgradients alone.
    terms: Plane,
    weights: Vec<f64>,
    /// The prices times the room left in the constraints.
    unused: f64,
}

impl Cuts {
    pub fn new(problem: &Problem) -> Self {
        let plane = Plane::new(problem);
        let moved = vec![0.0; problem.size()];
        Self {
            total: 0.0,
            moved,
            over_domain: plane.clone(),
            over_ball: plane.clone(),
            terms: plane,
            weights: Vec::new(),
            unused: 0.0,
        }
    }

    pub fn add(&mut self, problem: &Problem, private: &[bool], start: &[f64], weight: f64, at: &Evaluation) {
        let (point, moved) = (at.point(), difference(at.point(), start));
        let mut inner = charged(problem, &at.candidate, &at.operator).into_owned();
        let mut full = inner.clone();
        let witness = at.candidate.witness.as_ref();
        for (agent, (block, span)) in problem.parts().enumerate() {
            if let Some(witness) = witness {
                add_scaled(&mut full[span.clone()], 1.0, &witness.subgradient[span.clone()]);
            } else {
                block.least_residual(&point[span.clone()], &mut full[span.clone()]);
            }
            if private[agent] {
                inner[span.clone()].copy_from_slice(&full[span]);
            } else {
                block.add_penalty(&point[span.clone()], &mut inner[span]);
            }
        }
        let slack = witness.map_or(&[][..], |witness| &witness.slack);
        self.over_domain.add(problem, weight, &inner, &moved, slack);
        self.over_ball.add(problem, weight, &full, &moved, slack);
        if let Some(witness) = witness {
            self.terms.add(problem, weight, &witness.subgradient, &moved, slack);
            self.weights.clone_from(&witness.weights);
        }
        add_scaled(&mut self.moved, weight, &moved);
        self.unused -= weight * dot(&at.candidate.prices, &at.rows);
        self.total += weight;
    }

    /// A bound on the gap of the average, over the domains and the declared balls together.
    ///
    /// It is below zero only if no solution lies within the declared radii.
    pub fn bound(&self, problem: &Problem, start: &[f64]) -> Option<f64> {
        let mut sum = self.unused;
        for (agent, (block, span)) in problem.parts().enumerate() {
            let (slope, offset) = (&self.over_domain.slope[span.clone()], self.over_domain.offsets[agent]);
            let over_domain = offset + block.domain.descent(slope, &start[span.clone()]);
            let over_ball = block.radius.map_or(f64::INFINITY, |radius| {
                self.over_ball.offsets[agent]
                    + radius * block.metric.dual_norm(&self.over_ball.slope[span.clone()])
            });
            let lengths = norm(&start[span.clone()]) + norm(&self.moved[span]) / self.total;
            sum += over_domain.min(over_ball) + 8.0 * f64::EPSILON * norm(slope) * lengths;
        }
        Some(sum / self.total).filter(|bound| bound.is_finite())
    }

    /// The average, with its bound. The average of the subgradients is an epsilon-subgradient there.
    pub fn average(&self, problem: &Problem, start: &[f64]) -> Candidate {
        let mut point = start.to_vec();
        add_scaled(&mut point, 1.0 / self.total, &self.moved);
        problem.project(&mut point);
        let witness = (!self.weights.is_empty()).then(|| {
            let subgradient: Vec<f64> = self.terms.slope.iter().map(|sum| sum / self.total).collect();
            let slack = (problem.parts().zip(&self.terms.offsets))
                .map(|((_, span), offset)| {
                    (offset - dot(&subgradient[span.clone()], &self.moved[span])) / self.total
                })
                .map(|slack| slack.max(0.0))
                .collect();
            Witness { subgradient: subgradient.into(), slack, weights: self.weights.clone() }
        });
        Candidate { witness, gap_bound: self.bound(problem, start), ..Candidate::at(point) }
    }
}
