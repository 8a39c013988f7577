//! Which variables are in other units than the rest, and the factors on the common weight that fit them.
//!
//! Most variables of a plan share their units, and one weight serves those better than a guess at each. So a variable
//! only gets its own once its size and slope are far from the usual ones.

use super::tuning::{DISPUTED_WEIGHT, FIRM, LEAST_OWN_WEIGHT, NOISE, OWN_WEIGHT};
use crate::vector::dot;

/// How large each variable and its slope have lately been, and its present factor.
pub(super) struct Units<'a> {
    pub sizes: &'a [f64],
    pub slopes: &'a [f64],
    pub shape: &'a [f64],
}

/// What the rounds after the first also show.
pub(super) struct Seen<'a> {
    /// The largest size that each variable has had in a mix, and how far its copies are from agreed.
    pub widest: &'a [f64],
    pub apart: &'a [f64],
    /// The slack of the last proposals.
    pub slack: f64,
}

/// The weight that a size and a slope call for, all over the usual ones. A size that has only become small must not
/// raise it, which would keep the size small. A small slope alone may lower it, so that a large size can show.
fn called_for(size: f64, slope: f64) -> f64 {
    (slope / size).min(slope * slope)
}

/// The factor for a variable that calls for this weight: 1 near the usual, and all of it far off.
fn factor(own: f64) -> f64 {
    let (near, far) = (OWN_WEIGHT.0.ln(), OWN_WEIGHT.1.ln());
    own.powf(((own.ln().abs() - near) / (far - near)).clamp(0.0, 1.0))
}

impl Units<'_> {
    /// The median size, and the slope at which that is worth the mean. Each size counts by its worth, which has no
    /// units, so that the many variables near zero don't set it. One with a weight of its own hardly counts.
    pub fn usual(&self) -> (f64, f64) {
        let Self { sizes, slopes, shape } = self;
        let vote = |at: usize| (sizes[at], sizes[at] * slopes[at] / shape[at].max(shape[at].recip()));
        let mut votes: Vec<(f64, f64)> = (0..sizes.len()).map(vote).collect();
        votes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (total, mut below) = (votes.iter().map(|vote| vote.1).sum::<f64>(), 0.0);
        let is_middle = |vote: &&(f64, f64)| {
            below += vote.1;
            below > 0.5 * total
        };
        let size = votes.iter().find(is_middle).map_or(1.0, |vote| vote.0);
        let in_use = sizes.iter().zip(*shape).filter(|(own, shape)| **own * shape.sqrt() > NOISE * size);
        (size, dot(sizes, slopes) / in_use.count() as f64 / size)
    }

    /// The factors from the first proposals, if those show any.
    pub fn first_shape(&self) -> Option<Vec<f64>> {
        let (usual_size, usual_slope) = Some(self.usual()).filter(|usual| usual.1.is_normal())?;
        let of = |(size, slope): (&f64, &f64)| factor(called_for(size / usual_size, slope / usual_slope));
        Some(self.sizes.iter().zip(self.slopes).map(of).collect())
    }

    /// The factors on the `common` weight in a later round.
    pub fn shape(&self, common: f64, seen: &Seen<'_>) -> Option<Vec<f64>> {
        let (usual_size, usual_slope) = Some(self.usual()).filter(|usual| usual.1.is_normal())?;
        let least = (FIRM * seen.slack / common / usual_size / usual_size).clamp(LEAST_OWN_WEIGHT, 1.0);
        let of = |at: usize| {
            let (size, slope) = (self.sizes[at] / usual_size, self.slopes[at] / usual_slope);
            let mut own = called_for(size, slope);
            if own < 1.0 / OWN_WEIGHT.1 {
                // Far proposals of the rest can swell the usual size, which the common weight does not follow.
                own = own.min(self.slopes[at] / self.sizes[at] / common);
            }
            own = own.max(least / size.max(1.0).powi(2));
            let widest = seen.widest[at] / usual_size;
            if widest * self.shape[at].sqrt().max(1.0) > NOISE {
                // One that has always been small is taken at its word.
                let size = size.max(widest.min(1.0));
                let disputed =
                    DISPUTED_WEIGHT * (seen.apart[at] / usual_size / size).min(1.0) / (size * size);
                own = own.max(disputed).max(if slope / size > OWN_WEIGHT.0 { slope / size } else { 0.0 });
            }
            factor(own)
        };
        Some((0..self.sizes.len()).map(of).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The factors for variables that have had these sizes, and whose copies agree or are this far apart.
    fn shape(units: &Units<'_>, widest: &[f64], apart: f64, slack: f64) -> Vec<f64> {
        units.shape(1.0, &Seen { widest, apart: &vec![apart; widest.len()], slack }).unwrap()
    }

    #[test]
    fn only_a_variable_in_other_units_gets_its_own_weight() {
        let (sizes, slopes) = ([1.0, 3.0, 0.5, 1e4, 1e-4, 1e-6], [2.0, 1.0, 1.0, 1e-4, 1e4, 1.0]);
        let shape = shape(&Units { sizes: &sizes, slopes: &slopes, shape: &[1.0; 6] }, &[1.0; 6], 0.0, 0.0);
        assert_eq!([0, 1, 2, 5].map(|at| shape[at]), [1.0; 4]);
        assert!((1e-9..1e-7).contains(&shape[3]) && (1e7..1e9).contains(&shape[4]), "{shape:?}");
    }

    #[test]
    fn a_variable_that_was_always_small_needs_no_price_to_get_its_weight() {
        let units = Units { sizes: &[1.0, 1.0, 1e-4], slopes: &[1.0, 1.0, 0.0], shape: &[1.0; 3] };
        assert!(shape(&units, units.sizes, 1e-4, 0.0)[2] > 1e5);
    }

    #[test]
    fn a_variable_without_a_price_is_light_only_while_its_copies_agree_and_the_solves_are_exact() {
        let units = Units { sizes: &[1.0; 3], slopes: &[1.0, 1.0, 0.0], shape: &[1.0; 3] };
        let factors = [(0.0, 0.0), (1.0, 0.0), (0.0, 1e-5)]
            .map(|(apart, slack)| shape(&units, &[1.0; 3], apart, slack)[2]);
        assert!(factors[0] < 1e-5 && factors[1] > 0.99 && factors[2] > 0.99, "{factors:?}");
    }

    #[test]
    fn the_rest_keep_the_common_weight_when_the_odd_one_is_worth_the_most() {
        let units = Units { sizes: &[1.0, 1.0, 1e-4], slopes: &[1.0, 1.0, 1e5], shape: &[1.0, 1.0, 1e8] };
        assert_eq!(shape(&units, units.sizes, 0.0, 0.0)[..2], [1.0; 2]);
    }

    #[test]
    fn variables_that_all_have_their_own_weight_return_to_the_common_one() {
        let units = Units { sizes: &[1.0, 2.0, 3.0], slopes: &[1.0, 2.0, 3.0], shape: &[1e6; 3] };
        assert_eq!(shape(&units, units.sizes, 0.0, 0.0), [1.0; 3]);
    }
}
