//! A weight for each variable: a price over a quantity, which takes the units out of the method.

use serde::{Deserialize, Serialize};

use super::square;
use super::tuning::{
    DAMPING, FADING, FIRST_PRICES, FIRST_WEIGHT, LEAST_OWN_WEIGHT, LEAST_SMALL_WEIGHT, NOISE, OWN_WEIGHT,
    VANISHED,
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
        let usual = self.usual().1;
        self.slopes.iter_mut().filter(|slope| **slope == 0.0).for_each(|slope| *slope = usual);
        self.shape = self.wanted_shape(&[]);
        self.slopes.fill(0.0);
        let sizes = square(&self.shape, &self.sizes);
        let weight =
            Some((self.dual_square(charges) / sizes).sqrt()).filter(|of_warm_start| *of_warm_start > 0.0);
        let weight = weight.unwrap_or(FIRST_PRICES * cost / sizes);
        self.common = if weight.is_normal() { weight } else { 1.0 };
    }

    /// Takes later proposals, with the agreed point and the charges that they answer. `widest` is the largest size at
    /// which each variable was proposed before.
    pub fn learn(
        &mut self,
        problem: &Problem,
        proposed: &Mix,
        agreed: &[f64],
        charges: &[f64],
        widest: &[f64],
    ) {
        for (size, new) in self.sizes.iter_mut().zip(problem.rows().pooled(&proposed.point())) {
            // A variable that rests at zero shows nothing of its units.
            *size = if new > NOISE * *size { new.max(FADING.0 * *size) } else { *size };
        }
        let slopes = problem.rows().pooled(&proposed.slope());
        self.slopes.iter_mut().zip(&slopes).for_each(|(slope, new)| *slope = new.max(FADING.1 * *slope));
        // Past any bound that a model could have, the weights hold, so that the agents get to agree.
        if agreed.iter().any(|value| value.abs() > ENDLESS) {
            return;
        }
        let wanted = self.wanted_shape(widest);
        for (shape, wanted) in self.shape.iter_mut().zip(wanted) {
            *shape = wanted / (wanted / *shape).clamp(1.0 / DAMPING.0, DAMPING.0).powf(DAMPING.1);
        }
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
    /// units, so that the many variables near zero don't set it. It is taken in the units that its weight shows, so that
    /// a variable in other units can't make all the rest look odd by being worth the most for a round.
    fn usual(&self) -> (f64, f64) {
        let pair = |at: usize| (self.sizes[at] * self.shape[at].sqrt(), self.sizes[at] * self.slopes[at]);
        let mut pairs: Vec<(f64, f64)> = (0..self.sizes.len()).map(pair).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (total, mut below) = (dot(&self.sizes, &self.slopes), 0.0);
        let is_middle = |pair: &&(f64, f64)| {
            below += pair.1;
            below > 0.5 * total
        };
        let size = pairs.iter().find(is_middle).map_or(1.0, |pair| pair.0);
        (size, total / pairs.iter().filter(|own| own.0 > NOISE * size).count() as f64 / size)
    }

    /// The factors that give its own weight to each variable that seems to be in other units than the rest. `widest`
    /// is empty for the first proposals, which come before there is a common weight.
    fn wanted_shape(&self, widest: &[f64]) -> Vec<f64> {
        let (usual_size, usual_slope) = self.usual();
        if !usual_slope.is_normal() {
            return self.shape.clone();
        }
        let (near, far) = (OWN_WEIGHT.0.ln(), OWN_WEIGHT.1.ln());
        let factor = |at: usize| {
            let (size, slope) = (self.sizes[at] / usual_size, self.slopes[at] / usual_slope);
            // A size that has only become small must not raise the weight, which would keep it small.
            let mut own = (slope / size).min(slope * slope);
            if own < 1.0 / OWN_WEIGHT.1 && !widest.is_empty() {
                // Far proposals of the rest can swell the usual size, which the common weight does not follow.
                own = own.min(self.slopes[at] / self.sizes[at] / self.common);
            }
            own = own.max(LEAST_OWN_WEIGHT / size.max(1.0).powi(2));
            let widest = widest.get(at).map(|widest| size.max(widest / usual_size));
            if let Some(small) = widest.filter(|widest| (NOISE..1.0).contains(widest)) {
                own = own.max(LEAST_SMALL_WEIGHT / (small * small));
            }
            own.powf(((own.ln().abs() - near) / (far - near)).clamp(0.0, 1.0))
        };
        (0..self.shape.len()).map(factor).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scales(sizes: &[f64], slopes: &[f64]) -> Scales {
        Scales { common: 1.0, shape: vec![1.0; sizes.len()], sizes: sizes.to_vec(), slopes: slopes.to_vec() }
    }

    #[test]
    fn only_a_variable_in_other_units_gets_its_own_weight() {
        let scales = scales(&[1.0, 3.0, 0.5, 1e4, 1e-4, 1e-6], &[2.0, 1.0, 1.0, 1e-4, 1e4, 1.0]);
        let shape = scales.wanted_shape(&[1.0; 6]);
        assert_eq!([0, 1, 2, 5].map(|at| shape[at]), [1.0; 4]);
        assert!((1e-9..1e-7).contains(&shape[3]) && (1e7..1e9).contains(&shape[4]), "{shape:?}");
    }

    #[test]
    fn a_variable_that_was_always_small_needs_no_price_to_get_its_weight() {
        let scales = scales(&[1.0, 1.0, 1e-4], &[1.0, 1.0, 0.0]);
        assert!(scales.wanted_shape(&scales.sizes)[2] > 1e5);
    }

    #[test]
    fn the_rest_keep_the_common_weight_when_the_odd_one_is_worth_the_most() {
        let mut scales = scales(&[1.0, 1.0, 1e-4], &[1.0, 1.0, 1e5]);
        scales.shape[2] = 1e8;
        assert_eq!(scales.wanted_shape(&scales.sizes)[..2], [1.0; 2]);
    }
}
