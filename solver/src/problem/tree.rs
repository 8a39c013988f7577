//! A player's sequence form: variable 0 is 1, and the actions of each information set add up to its parent.
//!
//! Projections are exact, by one pass up the tree and one down. Given the share t of a sequence, the least cost of all
//! that follows it has a concave, piecewise-linear derivative in t. The actions of a set meet at one value of their
//! derivatives, which is the set's *level*, or multiplier.

use std::ops::Range;

use super::Penalty;
use crate::error::Error;

/// A projection holds a hinge for each move of each sequence. They may be this many, plus so many a sequence.
const MOST_MOVES: (usize, usize) = (1 << 20, 32);
/// A share, or a sum's error, below this is rounding.
const DUST: f64 = 32.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub(super) struct Tree<'a> {
    pub parents: &'a [usize],
    pub sizes: &'a [usize],
}

/// From `level` on, the share of `action` grows by `gain` more for each unit of the level.
#[derive(Clone, Copy)]
struct Hinge {
    level: f64,
    gain: f64,
    action: usize,
    /// The parent's share at that level, and the fall there in the slope of the level against that share.
    share: f64,
    fall: f64,
}

/// An information set's level against its parent's share.
#[derive(Clone, Default)]
struct Curve {
    /// The level at a share of zero on the first piece, and the share that a unit of the level adds there.
    level: f64,
    width: f64,
    hinges: Range<usize>,
    /// Whether the first hinge is where the first piece begins.
    is_bounded: bool,
    /// The next set with the same parent.
    sibling: Option<usize>,
}

impl Curve {
    /// The hinges after the first piece's.
    fn bends(&self) -> Range<usize> {
        self.hinges.start + usize::from(self.is_bounded)..self.hinges.end
    }
}

impl Tree<'_> {
    pub fn validate(self, size: usize) -> Result<(), Error> {
        let (sets, listed) = (self.sizes.len(), self.parents.len());
        if listed != sets {
            let message = format!("expected one for each of the {sets} information sets, got {listed}");
            return Err(Error::new("domain.parents", message));
        }
        let total = self.sizes.iter().fold(1usize, |sum, &part| sum.saturating_add(part));
        if total != size || self.sizes.contains(&0) {
            let message = format!(
                "expected sizes of 1 or more that add up to {}, as variable 0 is the empty sequence; got {}",
                size - 1,
                total - 1
            );
            return Err(Error::new("domain.sizes", message));
        }
        if let Some((parent, actions)) = self.sets().find(|(parent, actions)| *parent >= actions.start) {
            let message = format!(
                "expected a variable before {}, where the set's own actions begin, got {parent}",
                actions.start
            );
            return Err(Error::new("domain.parents", message));
        }
        let (moves, most) = (self.moves(), MOST_MOVES.0 + MOST_MOVES.1 * size);
        if moves > most {
            let message =
                format!("the tree is too deep: expected at most {most} moves in all sequences, got {moves}");
            return Err(Error::new("domain", message));
        }
        Ok(())
    }

    /// The lengths of all sequences together.
    pub fn moves(self) -> usize {
        let mut lengths = vec![0];
        self.sets().for_each(|(parent, actions)| lengths.resize(actions.end, lengths[parent] + 1));
        lengths.iter().sum()
    }

    /// Each information set's parent and actions, from the root down.
    fn sets(self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.parents.iter().zip(self.sizes).scan(1, |end, (&parent, size)| {
            *end += size;
            Some((parent, *end - size..*end))
        })
    }

    /// The same from the leaves up, each with its number. `size` is the block's.
    fn sets_upward(self, size: usize) -> impl Iterator<Item = (usize, usize, Range<usize>)> {
        (0..self.sizes.len()).rev().scan(size, move |start, set| {
            *start -= self.sizes[set];
            Some((set, self.parents[set], *start..*start + self.sizes[set]))
        })
    }

    /// The greatest `<slope, from - x>`, for `from` in the tree: what a best response gains.
    pub fn descent(self, slope: &[f64], from: &[f64]) -> f64 {
        let (mut costs, mut gain) = (slope.to_vec(), 0.0);
        for (_, parent, actions) in self.sets_upward(slope.len()) {
            let least = costs[actions.clone()].iter().copied().fold(f64::INFINITY, f64::min);
            gain += actions.map(|at| (costs[at] - least) * from[at]).sum::<f64>();
            costs[parent] += least;
        }
        gain
    }

    /// The distance to the farthest point. That is a pure strategy, on which the squared distance is linear.
    pub fn reach(self, from: &[f64]) -> f64 {
        let slope: Vec<f64> = from.iter().map(|x| 2.0 * x - 1.0).collect();
        (self.descent(&slope, from) + from.iter().map(|x| x * (1.0 - x)).sum::<f64>()).max(0.0).sqrt()
    }

    /// Scales each set's actions to their parent, which leaves zeros as they are.
    pub fn mend(self, x: &mut [f64]) {
        x[0] = 1.0;
        for (parent, actions) in self.sets() {
            let (share, part) = (x[parent], &mut x[actions]);
            part.iter_mut().for_each(|x| *x = x.max(0.0));
            let total: f64 = part.iter().sum();
            if !total.is_normal() {
                part.fill(share / part.len() as f64);
            } else if (total - share).abs() > 0.25 * DUST * share {
                part.iter_mut().for_each(|x| *x = *x / total * share);
            }
        }
    }

    /// Moves `x` to the minimiser over p of `penalty(p) + sum of stiffness / 2 * (p - x)^2`.
    pub fn prox(self, x: &mut [f64], stiffness: impl Fn(usize) -> f64, penalty: Penalty) {
        let costs = x.iter().enumerate().map(|(at, x)| penalty.l1 - stiffness(at) * x).collect();
        let climb = self.climb(costs, |at| stiffness(at) + penalty.l2, |_| false, 1.0);
        x.fill(0.0);
        x[0] = 1.0;
        for ((parent, actions), curve) in self.sets().zip(&climb.curves) {
            let share = x[parent];
            if share > 0.0 {
                climb.share_out(curve, share, x);
                let total: f64 = x[actions.clone()].iter().sum();
                x[actions].iter_mut().for_each(|x| *x *= share / total);
            }
        }
        // Only numbers at the ends of their range leave anything to mend.
        self.mend(x);
    }

    /// Replaces `slope` by the element of least norm in `slope + normal cone(x)`. Its levels are those of the
    /// steepest feasible direction. Any levels give an element, so their rounding can't hide a residual.
    pub fn least_residual(self, x: &[f64], slope: &mut [f64]) {
        let climb = self.climb(slope.to_vec(), |_| 1.0, |at| x[at] > 0.0, f64::INFINITY);
        let mut direction = vec![0.0; x.len()];
        let mut terms: Vec<f64> = slope.iter().map(|slope| slope.abs()).collect();
        for ((parent, actions), curve) in self.sets().zip(&climb.curves) {
            let level = climb.share_out(curve, direction[parent], &mut direction);
            for at in actions {
                if x[at] > 0.0 {
                    direction[at] += (level - climb.costs[at]) / climb.slopes[at];
                }
                (slope[at], terms[at]) = (slope[at] - level, terms[at] + level.abs());
            }
            (slope[parent], terms[parent]) = (slope[parent] + level, terms[parent] + level.abs());
        }
        for (at, slope) in slope.iter_mut().enumerate() {
            let is_held = at == 0 || (x[at] <= 0.0 && *slope > 0.0);
            if is_held || slope.abs() < 2.0 * f64::EPSILON * terms[at] {
                *slope = 0.0;
            }
        }
    }

    /// The pass up, for the cost `<costs, p> + sum of stiffness / 2 * p^2`. Variables that are not free stay at 0 or
    /// above, and no share exceeds `most`.
    fn climb(
        self,
        mut costs: Vec<f64>,
        stiffness: impl Fn(usize) -> f64,
        is_free: impl Fn(usize) -> bool,
        most: f64,
    ) -> Climb {
        let size = costs.len();
        let mut slopes: Vec<f64> = (0..size).map(&stiffness).collect();
        let (mut curves, mut first_child) = (vec![Curve::default(); self.sizes.len()], vec![None; size]);
        let (mut hinges, mut bends) = (Vec::<Hinge>::with_capacity(2 * size), Vec::new());
        for (set, parent, actions) in self.sets_upward(size) {
            let (first, mut width, mut offset) = (hinges.len(), 0.0, 0.0);
            for action in actions {
                bends.clear();
                for child in
                    std::iter::successors(first_child[action], |&child: &usize| curves[child].sibling)
                {
                    bends.extend(hinges[curves[child].bends()].iter().map(|hinge| (hinge.share, hinge.fall)));
                }
                bends.sort_by(|a, b| a.0.total_cmp(&b.0));
                let hinge = |level, gain| Hinge { level, gain, action, share: 0.0, fall: 0.0 };
                let (mut level, mut slope, mut at) = (costs[action], slopes[action], 0.0);
                if is_free(action) {
                    (width, offset) = (width + 1.0 / slope, offset + level / slope);
                } else {
                    hinges.push(hinge(level, 1.0 / slope));
                }
                for &(share, fall) in &bends {
                    let next = (slope - fall).max(stiffness(action));
                    level += slope * (share - at);
                    hinges.extend((next < slope).then(|| hinge(level, (slope - next) / slope / next)));
                    (slope, at) = (next, share);
                }
            }
            hinges[first..].sort_by(|a, b| a.level.total_cmp(&b.level));
            let is_bounded = width == 0.0 && hinges.len() > first;
            let (level, width) =
                if is_bounded { (hinges[first].level, hinges[first].gain) } else { (offset / width, width) };
            let sibling = first_child[parent].replace(set);
            let mut curve = Curve { level, width, hinges: first..hinges.len(), is_bounded, sibling };
            (costs[parent], slopes[parent]) = (costs[parent] + level, slopes[parent] + 1.0 / width);

            let (mut level, mut width, mut share) = (level, width, 0.0);
            for at in curve.bends() {
                let hinge = &mut hinges[at];
                share += width * (hinge.level - level);
                if share >= most {
                    curve.hinges.end = at;
                    break;
                }
                (hinge.share, hinge.fall) = (share, hinge.gain / width / (width + hinge.gain));
                (level, width) = (hinge.level, width + hinge.gain);
            }
            hinges.truncate(curve.hinges.end);
            curves[set] = curve;
        }
        Climb { costs, slopes, curves, hinges, dust: if most.is_finite() { DUST } else { 0.0 } }
    }
}

/// What the pass up has found.
struct Climb {
    /// Each sequence's derivative at a share of zero, and its slope, on the first piece.
    costs: Vec<f64>,
    slopes: Vec<f64>,
    curves: Vec<Curve>,
    hinges: Vec<Hinge>,
    /// A share that is only rounding must be zero, or the residual would count it as played.
    dust: f64,
}

impl Climb {
    /// Adds what the hinges give to each action when the parent has `share`, and returns the level.
    fn share_out(&self, curve: &Curve, share: f64, out: &mut [f64]) -> f64 {
        let (mut level, mut width, mut reached, mut end) =
            (curve.level, curve.width, 0.0, curve.bends().start);
        for hinge in &self.hinges[curve.bends()] {
            if share - hinge.share <= self.dust * (1.0 + 0.125 * width * hinge.level.abs()) {
                break;
            }
            (level, width, reached, end) = (hinge.level, width + hinge.gain, hinge.share, end + 1);
        }
        let rise = (share - reached) / width;
        for hinge in &self.hinges[curve.hinges.start..end] {
            out[hinge.action] += hinge.gain * ((level - hinge.level) + rise);
        }
        level + rise
    }
}
