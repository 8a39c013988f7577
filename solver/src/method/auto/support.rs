//! Mixing on the support, for a zero-sum matrix game.
//!
//! Anderson mixing fits one affine map, so each strategy that enters or leaves spoils its history. But in a matrix game a
//! player's gradient is linear in the other's point wherever that lies, so any mix of a player's past points has a known
//! effect on the other. Once those points span the strategies in use, a linear program finds the mix with the least gap.
//! It asks the agents nothing of its own, and the point that it finds is judged like any other.

use std::ops::Range;

use super::interior::Program;
use super::tuning::*;
use crate::method::context::Context;
use crate::problem::{Block, Domain, Problem};
use crate::residual::Evaluation;
use crate::threads::threaded;
use crate::vector::{add_all, add_scaled, difference, dot, dots, norm, scale};

/// The directions in which one player has moved.
#[derive(Debug, Default)]
struct Span {
    /// The strategies that it has used, in the order of their first use.
    used: Vec<usize>,
    /// The change of the other's gradient along each direction, and then the direction over `used`. They are orthonormal.
    columns: Vec<Vec<f64>>,
    /// The likely rounding error of each.
    errors: Vec<f64>,
    /// The moves since the last that was a new direction.
    idle: u64,
}

impl Span {
    /// Takes the player's move `from` one point `to` the next, and the `change` that this made to the other's gradient.
    fn extend(&mut self, [from, to]: [&[f64]; 2], mut change: Vec<f64>, most: usize) {
        let mut is_new: Vec<bool> = from.iter().zip(to).map(|(from, to)| *from > 0.0 || *to > 0.0).collect();
        self.used.iter().for_each(|&at| is_new[at] = false);
        self.used.extend((0..to.len()).filter(|&at| is_new[at]));
        // Each strategy that has left costs a round to span, and each direction costs one to find again.
        let left = self.used.iter().filter(|&&at| to[at] == 0.0).count();
        if self.used.len() > most || left as f64 > knob("LEFT", 1.0) * (1 + self.columns.len()) as f64 {
            *self = Self::default();
            return;
        }
        let head = change.len();
        change.reserve_exact(self.used.len());
        change.extend(self.used.iter().map(|&at| to[at] - from[at]));
        for column in &mut self.columns {
            column.reserve_exact(change.len() - column.len());
            column.resize(change.len(), 0.0);
        }

        let directions: Vec<&[f64]> = self.columns.iter().map(|column| &column[head..]).collect();
        let mut shares = vec![0.0; directions.len()];
        // The second pass of Gram and Schmidt takes out what the first has left by rounding.
        for _ in 0..2 {
            let along = dots(&directions, &change[head..]);
            add_all(&mut change[head..], &along.iter().map(|x| -x).zip(directions.iter().copied()).collect::<Vec<_>>());
            add_scaled(&mut shares, -1.0, &along);
        }
        add_all(&mut change[..head], &shares.iter().copied().zip(self.columns.iter().map(Vec::as_slice)).collect::<Vec<_>>());
        let inherited: Vec<f64> = shares.iter().zip(&self.errors).map(|(share, error)| share * error).collect();
        let length = norm(&change[head..]);
        let error = norm(&inherited).hypot(f64::EPSILON * norm(to)) / length;
        self.idle += 1;
        if error <= knob("ERR", SPAN_ERROR) && self.columns.len() < self.used.len() {
            scale(&mut change, length.recip());
            self.columns.push(change);
            self.errors.push(error);
            self.idle = 0;
        }
    }

    /// The player's mix with the least gap against the other's point `at`, and the other's gradient there.
    fn best_mix(&self, at: &Evaluation, own: &Side<'_>, other: &Side<'_>, gap: f64) -> [Vec<f64>; 2] {
        let [(point, gradient), (other_point, other_gradient)] =
            [own, other].map(|side| (&at.point()[side.span.clone()], &at.operator[side.span.clone()]));
        let (head, rows) = (other_point.len(), other_point.len() + self.used.len());
        // A column for the level of each of the other's simplices, which its gradient must stay above.
        let level = |part: Range<usize>| (0..rows).map(|at| f64::from(part.contains(&at))).collect();
        let levels: Vec<Vec<f64>> = other.block.domain.simplices(head).map(level).collect();
        let (costs, mut base) = (own.above_least(gradient), other.above_least(other_gradient));
        base.extend(self.used.iter().map(|&at| point[at]));
        let program = Program {
            columns: self.columns.iter().chain(&levels).map(Vec::as_slice).collect(),
            base,
            costs: other_point.iter().copied().chain(self.used.iter().map(|&at| costs[at])).collect(),
        };
        let of_share = knob("MARGIN", 0.1) * point.iter().sum::<f64>() / self.used.len() as f64;
        let of_cost = of_share * self.columns.iter().map(|column| norm(&column[..head])).fold(0.0, f64::max);
        let margins = |at: usize| if at < head { [of_cost, of_share] } else { [of_share, of_cost] };
        let shares = program.solve(margins, knob("FALL", SPAN_FALL) * gap);
        let moved = program.moved(&vec![0.0; rows], &shares[..self.columns.len()]);
        let mut mix = point.to_vec();
        self.used.iter().zip(&moved[head..]).for_each(|(&at, moved)| mix[at] += moved);
        [mix, other_gradient.iter().zip(moved).map(|(gradient, moved)| gradient + moved).collect()]
    }
}

struct Side<'a> {
    block: &'a Block,
    span: Range<usize>,
}

impl Side<'_> {
    /// What each strategy costs more than the best of its simplex.
    fn above_least(&self, gradient: &[f64]) -> Vec<f64> {
        let of = |part: Range<usize>| {
            let least = gradient[part.clone()].iter().copied().fold(f64::INFINITY, f64::min);
            gradient[part].iter().map(move |cost| cost - least)
        };
        self.block.domain.simplices(gradient.len()).flat_map(of).collect()
    }

    /// What a best response gains, where an entry below zero counts against the point.
    fn regret(&self, point: &[f64], gradient: &[f64]) -> f64 {
        dot(&self.above_least(gradient), &point.iter().map(|x| x.abs()).collect::<Vec<_>>())
    }
}

#[derive(Debug, Default)]
pub(super) struct Support {
    spans: [Span; 2],
    last: Option<Evaluation>,
    /// The round of the last linear program, and the number of them.
    solved_at: u64,
    solves: u32,
}

/// The two players, if all that is declared fits a matrix game.
fn sides(problem: &Problem) -> Option<[Side<'_>; 2]> {
    let fits = |block: &Block| matches!(block.domain, Domain::Simplex | Domain::Simplices(_)) && !block.has_penalty();
    let is_plain = problem.blocks().len() == 2 && problem.rows().is_empty() && problem.blocks().iter().all(fits);
    is_plain.then(|| problem.parts().map(|(block, span)| Side { block, span }).collect::<Vec<_>>().try_into().ok())?
}

impl Support {
    /// The records of the mixer's history whose memory this takes.
    pub fn records(&self) -> usize {
        (3 * self.spans.iter().map(|span| span.columns.len()).sum::<usize>()).div_ceil(8)
    }

    /// Takes an evaluated point, and returns a far better one if there is one. `capacity` is that of the mixer's history.
    pub fn observe(&mut self, context: &Context<'_>, curvatures: &[f64], capacity: usize, at: &Evaluation) -> Option<Vec<f64>> {
        let Context { problem, ledger, rounds, .. } = *context;
        let is_bilinear = curvatures.iter().all(|&curvature| curvature == 0.0)
            && !ledger.contradicts_monotone()
            && !ledger.private.contains(&true);
        let Some(sides) = sides(problem).filter(|_| is_bilinear) else {
            *self = Self::default();
            return None;
        };
        let last = self.last.replace(at.clone())?;
        let most = (SPAN_SHARE * capacity as f64) as usize;
        for (own, span) in self.spans.iter_mut().enumerate() {
            let (own, other) = (sides[own].span.clone(), sides[1 - own].span.clone());
            let change = difference(&at.operator[other.clone()], &last.operator[other]);
            span.extend([&last.point()[own.clone()], &at.point()[own]], change, most);
        }
        let longest = self.spans.iter().map(|span| span.columns.len()).max().unwrap_or(0) as u64;
        if knob("LOG", 0.0) > 0.0 && rounds % knob("LOG", 0.0) as u64 == 0 { eprintln!("{rounds} res {:.1e} {:?}", at.residual, self.spans.each_ref().map(|s| (s.used.len(), s.columns.len(), s.idle, s.errors.last().map(|e| e.log10() as i32)))); }
        let wait = (SPAN_WAIT.0.max(longest / SPAN_WAIT.1)) << self.solves.saturating_sub(1).min(20);
        if self.spans.iter().any(|span| span.idle < knob("IDLE", 2.0) as u64) || rounds < self.solved_at + wait {
            return None;
        }
        (self.solved_at, self.solves) = (rounds, self.solves + 1);

        let regret = |side: &Side<'_>| side.regret(&at.point()[side.span.clone()], &at.operator[side.span.clone()]);
        let gap = regret(&sides[0]) + regret(&sides[1]);
        let mix = |own: usize| self.spans[own].best_mix(at, &sides[own], &sides[1 - own], gap);
        let t0 = std::time::Instant::now();
        let ([first, of_second], [second, of_first]) = threaded(|| rayon::join(|| mix(0), || mix(1)));
        let left = sides[0].regret(&first, &of_first) + sides[1].regret(&second, &of_second);
        if knob("LOG", 0.0) > 0.0 { eprintln!("{rounds} solve {gap:.1e} -> {left:.1e} in {:?}", t0.elapsed()); }
        (left < SPAN_GAIN * gap).then(|| [first, second].concat())
    }
}
