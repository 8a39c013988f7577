//! A weight for each variable: a price over a quantity, which takes the units out of the method.

use serde::{Deserialize, Serialize};

use super::square;
use super::tuning::{FADING, FIRST_PRICES, FIRST_WEIGHT, LEAST_OWN_WEIGHT, NOISE, OWN_WEIGHT, VANISHED};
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

/// The size of each entry, and for the copies of one variable the largest of theirs.
fn pooled(problem: &Problem, entries: &[f64]) -> Vec<f64> {
    let (rows, mut sizes) = (problem.rows(), entries.iter().map(|entry| entry.abs()).collect::<Vec<_>>());
    // The first pass brings the largest to the copy that all rows share, and the second takes it to the rest.
    for _ in 0..2 {
        for (a, b) in rows.copies() {
            [sizes[a], sizes[b]] = [sizes[a].max(sizes[b]); 2];
        }
    }
    sizes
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
        self.sizes = pooled(problem, &proposed.point());
        let cost = proposed.gross_cost().max(dot(&proposed.point(), &proposed.slope()).abs());
        let cost = if cost > 100.0 * proposed.slack() { cost } else { 1.0 };
        let noise = NOISE * self.sizes.iter().copied().fold(0.0, f64::max);
        let each = cost / self.sizes.len() as f64;
        self.slopes = self.sizes.iter().map(|&size| if size > noise { each / size } else { 0.0 }).collect();
        let usual = self.usual().1;
        self.slopes.iter_mut().filter(|slope| **slope == 0.0).for_each(|slope| *slope = usual);
        self.reshape();
        self.slopes.fill(0.0);
        let sizes = square(&self.shape, &self.sizes);
        let weight =
            Some((self.dual_square(charges) / sizes).sqrt()).filter(|of_warm_start| *of_warm_start > 0.0);
        let weight = weight.unwrap_or(FIRST_PRICES * cost / sizes);
        self.common = if weight.is_normal() { weight } else { 1.0 };
    }

    /// Takes later proposals, with the agreed point and the charges that they answer.
    pub fn learn(&mut self, problem: &Problem, proposed: &Mix, agreed: &[f64], charges: &[f64]) {
        for (size, new) in self.sizes.iter_mut().zip(pooled(problem, &proposed.point())) {
            // A variable that rests at zero shows nothing of its units.
            *size = if new > NOISE * *size { new.max(FADING.0 * *size) } else { *size };
        }
        let slopes = pooled(problem, &proposed.slope());
        self.slopes.iter_mut().zip(&slopes).for_each(|(slope, new)| *slope = new.max(FADING.1 * *slope));
        // Past any bound that a model could have, the weights hold, so that the agents get to agree.
        if agreed.iter().any(|value| value.abs() > ENDLESS) {
            return;
        }
        self.reshape();
        let prices = self.dual_square(charges);
        let sizes = square(&self.shape, &self.sizes);
        let wanted = (prices / square(&self.shape, agreed).max(VANISHED * sizes)).sqrt();
        let common = (self.common * wanted.max(VANISHED * proposed.gross_cost() / sizes)).sqrt();
        self.common = if common.is_normal() { common } else { self.common };
    }

    fn dual_square(&self, charges: &[f64]) -> f64 {
        charges.iter().zip(&self.shape).map(|(charge, shape)| charge * charge / shape).sum()
    }

    /// The median size, and the slope at which that is worth the mean. Each size counts by its worth, which has no
    /// units, so that the many variables near zero don't set it.
    fn usual(&self) -> (f64, f64) {
        let mut pairs: Vec<(f64, f64)> =
            self.sizes.iter().zip(&self.slopes).map(|(size, slope)| (*size, size * slope)).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (total, mut below) = (dot(&self.sizes, &self.slopes), 0.0);
        let is_middle = |pair: &&(f64, f64)| {
            below += pair.1;
            below > 0.5 * total
        };
        let size = pairs.iter().find(is_middle).map_or(1.0, |pair| pair.0);
        (size, total / self.sizes.iter().filter(|own| **own > NOISE * size).count() as f64 / size)
    }

    /// Gives its own weight to each variable that seems to be in other units than the rest.
    fn reshape(&mut self) {
        let (usual_size, usual_slope) = self.usual();
        let (near, far) = (OWN_WEIGHT.0.ln(), OWN_WEIGHT.1.ln());
        for (at, shape) in self.shape.iter_mut().enumerate().filter(|_| usual_slope.is_normal()) {
            let (size, slope) = (self.sizes[at] / usual_size, self.slopes[at] / usual_slope);
            // A small size alone must not raise the weight, which would keep the size small.
            let own = (slope / size).min(slope * slope);
            let own = own.max(LEAST_OWN_WEIGHT / size.max(1.0).powi(2)).ln();
            *shape = (own * ((own.abs() - near) / (far - near)).clamp(0.0, 1.0)).exp();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_variable_in_other_units_gets_its_own_weight() {
        let (sizes, slopes) = (vec![1.0, 3.0, 0.5, 1e4, 1e-4, 1e-6], vec![2.0, 1.0, 1.0, 1e-4, 1e4, 1.0]);
        let mut scales = Scales { common: 1.0, shape: vec![1.0; 6], sizes, slopes };
        scales.reshape();
        assert_eq!([0, 1, 2, 5].map(|at| scales.shape[at]), [1.0; 4]);
        assert!(
            (1e-9..1e-7).contains(&scales.shape[3]) && (1e7..1e9).contains(&scales.shape[4]),
            "{scales:?}"
        );
    }
}
