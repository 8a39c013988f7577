//! A weight for each variable: a price over a quantity, which takes the units out of the method.

use serde::{Deserialize, Serialize};

use super::shape::{Seen, Units};
use super::square;
use super::tuning::{
    DAMPING, FADING, FALLEN, FIRST_PRICES, FIRST_WEIGHT, FURTHEST, NOISE, OWN_WEIGHT, VANISHED,
};
use crate::plan::{ENDLESS, Mix, Piece};
use crate::problem::Problem;
use crate::vector::{dot, norm};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Scales {
    /// The weight of most variables, and each variable's factor on it.
    pub common: f64,
    shape: Vec<f64>,
    /// How large each variable and its slope have lately been.
    sizes: Vec<f64>,
    slopes: Vec<f64>,
}

impl Scales {
    pub fn new(problem: &Problem, common: f64) -> Self {
        let of_block =
            |block: &crate::Block| (0..block.size).map(|at| block.metric.entry(at)).collect::<Vec<_>>();
        let (shape, zeros) =
            (problem.blocks().iter().flat_map(of_block).collect(), vec![0.0; problem.size()]);
        Self { common, shape, sizes: zeros.clone(), slopes: zeros }
    }

    pub fn fit(&self, problem: &Problem) -> bool {
        [self.shape.len(), self.sizes.len(), self.slopes.len()] == [problem.size(); 3]
    }

    pub fn weights(&self, factor: f64) -> Vec<f64> {
        self.shape.iter().map(|shape| factor * self.common * shape).collect()
    }

    /// The squared length of the sizes under the weights, which is about what the variables are worth.
    pub fn worth(&self) -> f64 {
        self.common * square(&self.shape, &self.sizes)
    }

    /// If only the proximal term has stopped some of the first proposals, sets the weight at which those would be as
    /// large as the others.
    pub fn rein_in(&mut self, proposed: &Mix) -> bool {
        let has_run_off = |piece: &&Piece| {
            (0.5..2.0).contains(&(dot(&piece.slope, &piece.point) / piece.value)) && piece.value < 0.0
        };
        let (far, near): (Vec<&Piece>, Vec<&Piece>) = proposed.0.iter().partition(has_run_off);
        let slope = far.iter().map(|piece| norm(&piece.slope)).fold(0.0, f64::max);
        let distance = far.iter().map(|piece| norm(&piece.point)).fold(0.0, f64::max);
        let size = near
            .iter()
            .map(|piece| norm(&piece.point))
            .filter(|size| *size > 100.0 * FIRST_WEIGHT)
            .reduce(f64::max);
        let is_too_far = distance > OWN_WEIGHT.0 * size.unwrap_or(1.0) && slope.is_normal();
        if is_too_far {
            self.common = slope / size.unwrap_or(1.0);
        }
        is_too_far
    }

    /// Takes the first proposals. They had no prices to answer, so their costs stand in for those.
    pub fn guess(&mut self, problem: &Problem, proposed: &Mix, charges: &[f64]) {
        self.sizes = problem.rows().pooled(&proposed.point());
        let cost = proposed.gross_cost().max(dot(&proposed.point(), &proposed.slope()).abs());
        let cost = if cost > 100.0 * proposed.slack() { cost } else { 1.0 };
        let noise = NOISE * self.sizes.iter().copied().fold(0.0, f64::max);
        let each = cost / self.sizes.len() as f64;
        self.slopes = self.sizes.iter().map(|&size| if size > noise { each / size } else { 0.0 }).collect();
        let usual = self.units(&self.sizes).usual().1;
        self.slopes.iter_mut().filter(|slope| **slope == 0.0).for_each(|slope| *slope = usual);
        if let Some(shape) = self.units(&self.sizes).first_shape() {
            self.shape = shape;
        }
        self.slopes.fill(0.0);
        let sizes = square(&self.shape, &self.sizes);
        let weight =
            Some((self.dual_square(charges) / sizes).sqrt()).filter(|of_warm_start| *of_warm_start > 0.0);
        let weight = weight.unwrap_or(FIRST_PRICES * cost / sizes);
        self.common = if weight.is_normal() { weight } else { 1.0 };
    }

    /// Takes later proposals, with the agreed point and the charges that they answer. Returns the share of each charge
    /// that still holds under the new weights.
    pub fn learn(
        &mut self,
        problem: &Problem,
        proposed: &Mix,
        agreed: &[f64],
        charges: &[f64],
        seen: &Seen<'_>,
    ) -> Vec<f64> {
        for (size, new) in self.sizes.iter_mut().zip(problem.rows().pooled(&proposed.point())) {
            // A variable that rests at zero shows nothing of its units.
            *size = if new > NOISE * *size { new.max(FADING.0 * *size) } else { *size };
        }
        let slopes = problem.rows().pooled(&proposed.slope());
        self.slopes.iter_mut().zip(&slopes).for_each(|(slope, new)| *slope = new.max(FADING.1 * *slope));
        // Past any bound that a model could have, the weights hold, so that the agents get to agree.
        if agreed.iter().any(|value| value.abs() > ENDLESS) {
            return vec![1.0; agreed.len()];
        }
        let kept = self.reshape(agreed, seen);
        let prices = self
            .dual_square(&charges.iter().zip(&kept).map(|(charge, kept)| charge * kept).collect::<Vec<_>>());
        let sizes = square(&self.shape, &self.sizes);
        let wanted = (prices / square(&self.shape, agreed).max(VANISHED * sizes)).sqrt();
        let common = (self.common * wanted.max(VANISHED * proposed.gross_cost() / sizes)).sqrt();
        self.common = if common.is_normal() { common } else { self.common };
        kept
    }

    /// Moves the factors toward those that the variables call for. A heavy weight that falls fast was wrong, and so is
    /// the price that it has driven up: only the returned share of that is kept, which leaves its worth as it was.
    fn reshape(&mut self, agreed: &[f64], seen: &Seen<'_>) -> Vec<f64> {
        let near = |at: usize| self.sizes[at].min(FURTHEST * seen.widest[at].max(agreed[at].abs()));
        let sizes: Vec<f64> = (0..agreed.len()).map(near).collect();
        let wanted = self.units(&sizes).shape(self.common, seen).unwrap_or_else(|| self.shape.clone());
        let follow = |((shape, slope), wanted): ((&mut f64, &mut f64), f64)| {
            let new = wanted / (wanted / *shape).clamp(1.0 / DAMPING.0, DAMPING.0).powf(DAMPING.1);
            let left = new.max(1.0) / shape.max(1.0);
            let kept = if left < FALLEN { left.sqrt() } else { 1.0 };
            (*shape, *slope) = (new, kept * *slope);
            kept
        };
        self.shape.iter_mut().zip(&mut self.slopes).zip(wanted).map(follow).collect()
    }

    fn units<'a>(&'a self, sizes: &'a [f64]) -> Units<'a> {
        Units { sizes, slopes: &self.slopes, shape: &self.shape }
    }

    fn dual_square(&self, charges: &[f64]) -> f64 {
        charges.iter().zip(&self.shape).map(|(charge, shape)| charge * charge / shape).sum()
    }
}
