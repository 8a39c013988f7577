//! Mixing on the support, for a zero-sum matrix game.
//!
//! Anderson mixing fits one affine map, so each strategy that enters or leaves spoils its history. But in a matrix game
//! a player's gradient is linear in the other's point wherever that lies, so any mix of one player's past points has a
//! known effect. Once those points span the strategies that it uses, a linear program finds its safest mix, and the
//! multipliers are the other's answer. This asks the agents nothing of its own, and only chooses where to go on from.

use std::ops::Range;

use super::interior::Program;
use super::tuning::*;
use crate::method::context::Context;
use crate::problem::{Block, Domain, Problem};
use crate::residual::Evaluation;
use crate::vector::{add_all, add_scaled, difference, dot, dots, norm, scale, scatter};

/// The samples of made-up rounding errors that go along with each direction, to show how far it can be trusted.
const SAMPLES: usize = 4;

/// The directions in which a player has moved.
#[derive(Debug, Default)]
struct Span {
    /// The strategies that it has used, in the order of their first use.
    used: Vec<usize>,
    /// For each direction: the samples, the change of the other's gradient along it, and the direction over `used`.
    /// The directions are orthonormal.
    columns: Vec<Vec<f64>>,
    /// The moves since the last that was a new direction.
    idle: u64,
}

impl Span {
    /// Takes a move `from` one point `to` the next, and the `change` that it made to the other's gradient.
    fn extend(&mut self, [from, to]: [&[f64]; 2], change: &[f64], most: usize) {
        let mut is_new: Vec<bool> = from.iter().zip(to).map(|(from, to)| *from > 0.0 || *to > 0.0).collect();
        self.used.iter().for_each(|&at| is_new[at] = false);
        self.used.extend((0..to.len()).filter(|&at| is_new[at]));
        // Each strategy that has left costs a round to span, and each direction costs one to find again.
        let left = self.used.iter().filter(|&&at| to[at] == 0.0).count();
        if self.used.len() > most || left > 1 + self.columns.len() {
            *self = Self::default();
            return;
        }
        let (rounding, seed) = (f64::EPSILON * norm(to), SAMPLES * self.columns.len());
        let samples = (seed..seed + SAMPLES).map(|at| rounding * scatter(at as u64));
        let moved = self.used.iter().map(|&at| to[at] - from[at]);
        let mut new: Vec<f64> = samples.chain(change.iter().copied()).chain(moved).collect();
        for column in &mut self.columns {
            column.reserve_exact(new.len() - column.len());
            column.resize(new.len(), 0.0);
        }

        let (effect, direction) = new.split_at_mut(SAMPLES + change.len());
        let directions: Vec<&[f64]> = self.columns.iter().map(|column| &column[effect.len()..]).collect();
        let mut shares = vec![0.0; directions.len()];
        // The second pass of Gram and Schmidt takes out what the first has left by rounding.
        for _ in 0..2 {
            let along = dots(&directions, direction);
            add_all(direction, &along.iter().map(|x| -x).zip(directions.iter().copied()).collect::<Vec<_>>());
            add_scaled(&mut shares, -1.0, &along);
        }
        add_all(effect, &shares.into_iter().zip(self.columns.iter().map(Vec::as_slice)).collect::<Vec<_>>());
        let length = norm(direction);
        self.idle += 1;
        if norm(&effect[..SAMPLES]) < SPAN_ERROR * length && self.columns.len() < self.used.len() {
            scale(&mut new, length.recip());
            self.columns.push(new);
            self.idle = 0;
        }
    }

    /// The solution of the game in which `own` keeps to this span, if it is found.
    ///
    /// The slacks are what each of the other's strategies costs more than its best, and then the own shares. Their
    /// multipliers are the other's shares, and then what each own strategy costs more than the best.
    fn solve(&self, at: &Evaluation, own: &Side<'_>, other: &Side<'_>) -> Option<Vec<f64>> {
        let (shares, costs) = (&at.point()[own.span.clone()], own.above_least(at));
        let (mut base, mut duals) = (other.above_least(at), at.point()[other.span.clone()].to_vec());
        base.extend(self.used.iter().map(|&at| shares[at]));
        duals.extend(self.used.iter().map(|&at| costs[at]));
        let (head, enough) = (other.span.len(), SPAN_FALL * dot(&base, &duals));
        let level = |part: Range<usize>| (0..base.len()).map(|at| f64::from(part.contains(&at))).collect();
        let levels: Vec<Vec<f64>> = other.simplices().map(level).collect();
        let mut columns: Vec<&[f64]> = self.columns.iter().map(|column| &column[SAMPLES..]).collect();

        let of_share = SPAN_MARGIN * own.simplices().count() as f64 / self.used.len() as f64;
        let of_cost = of_share * columns.iter().map(|column| norm(&column[..head])).fold(0.0, f64::max);
        let margins = |at: usize| if at < head { [of_cost, of_share] } else { [of_share, of_cost] };
        columns.extend(levels.iter().map(Vec::as_slice));
        let [slacks, duals] = Program { columns, base, costs: duals }.solve(margins, enough)?;

        let mut point = vec![0.0; at.point().len()];
        point[other.span.clone()].copy_from_slice(&duals[..head]);
        self.used.iter().zip(&slacks[head..]).for_each(|(&at, &share)| point[own.span.start + at] = share);
        Some(point)
    }
}

struct Side<'a> {
    block: &'a Block,
    span: Range<usize>,
}

impl Side<'_> {
    fn simplices(&self) -> impl Iterator<Item = Range<usize>> {
        self.block.domain.simplices(self.span.len())
    }

    /// What each strategy costs more than the best of its simplex.
    fn above_least(&self, at: &Evaluation) -> Vec<f64> {
        let of = |part: Range<usize>| {
            let costs = &at.operator[self.span.clone()][part];
            let least = costs.iter().copied().fold(f64::INFINITY, f64::min);
            costs.iter().map(move |cost| cost - least)
        };
        self.simplices().flat_map(of).collect()
    }
}

/// The two players, the smaller first, if all that is declared fits a matrix game.
fn sides(problem: &Problem) -> Option<[Side<'_>; 2]> {
    let fits = |block: &Block| {
        matches!(block.domain, Domain::Simplex | Domain::Simplices(_)) && !block.has_penalty()
    };
    if problem.blocks().len() != 2 || !problem.rows().is_empty() || !problem.blocks().iter().all(fits) {
        return None;
    }
    let mut sides: Vec<Side<'_>> = problem.parts().map(|(block, span)| Side { block, span }).collect();
    sides.sort_by_key(|side| side.span.len());
    sides.try_into().ok()
}

#[derive(Debug, Default)]
pub(super) struct Support {
    span: Span,
    last: Option<Evaluation>,
    /// The round of the last linear program, and the number of them.
    solved_at: u64,
    solves: u32,
}

impl Support {
    /// The records of the mixer's history whose memory this takes.
    pub fn records(&self) -> usize {
        self.span.columns.len().div_ceil(2)
    }

    /// Takes an evaluated point, and at times returns one to go on from. `capacity` is that of the mixer's history.
    pub fn observe(
        &mut self,
        context: &Context<'_>,
        curvatures: &[f64],
        capacity: usize,
        at: &Evaluation,
    ) -> Option<Vec<f64>> {
        let Context { problem, options, ledger, monitor, rounds, .. } = *context;
        let is_of_use = self.solves < SPAN_SOLVES
            && curvatures.iter().all(|&curvature| curvature == 0.0)
            && !ledger.contradicts_monotone()
            && !ledger.private.contains(&true);
        let Some([own, other]) = sides(problem).filter(|_| is_of_use) else {
            (self.span, self.last) = Default::default();
            return None;
        };
        let (last, span) = (self.last.replace(at.clone())?, &mut self.span);
        let columns = (SPAN_SHARE * capacity as f64).min((SPAN_WORK / problem.size() as f64).sqrt()) as usize;
        span.extend(
            [&last.point()[own.span.clone()], &at.point()[own.span.clone()]],
            &difference(&at.operator[other.span.clone()], &last.operator[other.span.clone()]),
            columns.saturating_sub(other.simplices().count()),
        );
        let is_whole =
            span.columns.len() + own.simplices().count() >= span.used.len() || span.idle >= SPAN_WAIT;
        // Where solutions are many, each linear program finds another, and the point would never settle.
        let is_settling = self.solves > 0
            && ledger.best_merit(problem, options) <= 1.0
            && rounds < monitor.halved_at() + SETTLING;
        let is_due = rounds >= SPAN_FIRST.max(self.solved_at + SPAN_WAIT * u64::from(1 + self.solves));
        if span.columns.is_empty() || !is_whole || !is_due || is_settling {
            return None;
        }
        (self.solved_at, self.solves) = (rounds, self.solves + 1);
        span.solve(at, &own, &other)
    }
}
