//! What a display needs beside the session: the progress at earlier rounds, and names for the result.

use equipoise_proto::v1;
use equipoise_solver::{Constraint, Problem};

/// A trace is halved when it has this many points.
const MOST_POINTS: usize = 512;
/// Points are at least one part in this many of the traced rounds apart.
const RESOLUTION: u64 = 256;
/// The names are stored with the result, which has to fit a database's row.
const MOST_NAME_BYTES: usize = 64 << 20;

/// Adds `progress` to the trace, unless it is too close to the last point.
pub(super) fn record(trace: &mut Vec<v1::Progress>, progress: v1::Progress) {
    let [first, last] = [trace.first(), trace.last()].map(|point| point.map_or(0, |point| point.rounds));
    if progress.rounds <= last || progress.rounds - last < (last - first) / RESOLUTION {
        return;
    }
    if trace.len() >= MOST_POINTS {
        *trace = trace.iter().step_by(2).copied().collect();
    }
    trace.push(progress);
}

/// The rounds before a trace began, on another server or in an earlier release, from the result's history.
pub(super) fn before(trace: &[v1::Progress], history: &[v1::Sample]) -> impl Iterator<Item = v1::Progress> {
    let first = trace.first().map_or(u64::MAX, |point| point.rounds);
    let earlier = history.iter().filter(move |sample| sample.round < first && sample.residual.is_finite());
    earlier.scan(f64::INFINITY, |best, sample| {
        *best = best.min(sample.residual);
        Some(v1::Progress { rounds: sample.round, residual: Some(*best), ..Default::default() })
    })
}

pub(super) fn add_names(details: &mut v1::Details, problem: &Problem) {
    let mut room = MOST_NAME_BYTES;
    let variables =
        problem.blocks().iter().map(|block| lines(block.names.iter().map(String::as_str), &mut room));
    details.variable_names = variables.collect();
    let rows = |constraint| lines(row_names(problem, constraint).into_iter(), &mut room);
    details.row_names = problem.constraints().iter().map(rows).collect();
}

/// The lines of `names`, of which those that are not known are left empty.
pub(super) fn only(names: &str, is_known: impl Fn(&str) -> bool) -> String {
    let mut room = usize::MAX;
    lines(names.split('\n').map(|name| if name.is_empty() || is_known(name) { name } else { "" }), &mut room)
}

/// The names as lines, or nothing if all are empty or they don't fit.
fn lines<'a>(names: impl Iterator<Item = &'a str> + Clone, room: &mut usize) -> String {
    let bytes: usize = names.clone().map(|name| name.len() + 1).sum();
    if bytes > *room || names.clone().all(str::is_empty) {
        return String::new();
    }
    *room -= bytes;
    let mut text = String::with_capacity(bytes);
    text.extend(names.flat_map(|name| [name, "\n"]));
    text.pop();
    text
}

/// For each row, the name that all its variables have, or else an empty one.
fn row_names<'a>(problem: &'a Problem, constraint: &Constraint) -> Vec<&'a str> {
    let mut rows = vec![None; constraint.bound.len()];
    for (agent, matrix) in &constraint.terms {
        let names = problem.position(agent).map_or(&[][..], |at| &problem.blocks()[at].names);
        for (row, column, _) in matrix.entries() {
            let name = names.get(column).map_or("", String::as_str);
            rows[row] = Some(if rows[row].is_none_or(|other| other == name) { name } else { "" });
        }
    }
    rows.into_iter().map(Option::unwrap_or_default).collect()
}

#[cfg(test)]
mod tests {
    use equipoise_solver::{Block, Matrix, Relation};

    use super::*;

    fn at(rounds: u64) -> v1::Progress {
        v1::Progress { rounds, ..Default::default() }
    }

    #[test]
    fn a_trace_has_every_early_round_and_stays_small_and_without_holes() {
        let mut trace = Vec::new();
        (0..=200).flat_map(|round| [round; 2]).for_each(|round| record(&mut trace, at(round)));
        assert!(trace.iter().map(|point| point.rounds).eq(1..=200));
        (201..=1_000_000).for_each(|round| record(&mut trace, at(round)));
        assert!(
            trace.len() <= MOST_POINTS && trace[0].rounds == 1 && trace[trace.len() - 1].rounds > 990_000
        );
        assert!(trace.windows(2).all(|pair| pair[1].rounds - pair[0].rounds < 20_000));
    }

    #[test]
    fn the_history_fills_in_the_best_residual_before_the_trace() {
        let sample = |(round, residual)| v1::Sample { round, residual, agents: vec![7.0] };
        let history = [(1, 4.0), (2, 9.0), (3, 2.0), (4, 1.0)].map(sample);
        let filled: Vec<_> = before(&[at(4)], &history).map(|point| (point.rounds, point.residual)).collect();
        assert_eq!(filled, [(1, Some(4.0)), (2, Some(4.0)), (3, Some(2.0))]);
    }

    #[test]
    fn a_row_is_named_only_after_variables_of_one_name() {
        let block = |name: &str, names: &[&str]| {
            let mut block = Block::new(name, 2);
            block.names = names.iter().map(|&name| name.into()).collect();
            block
        };
        let constraint = Constraint::new("same", Relation::Equal, vec![0.0; 3])
            .with_term("a", Matrix::sparse((3, 2), [(0, 0, 1.0), (1, 1, 1.0)]))
            .with_term("b", Matrix::sparse((3, 2), [(0, 1, -1.0), (1, 0, -1.0), (2, 0, 1.0)]));
        let blocks = vec![block("a", &["march", "april"]), block("b", &["may", "march"]), block("c", &[])];
        let mut details = v1::Details::default();
        add_names(&mut details, &Problem::new(blocks, vec![constraint]).unwrap());
        assert_eq!(details.variable_names, ["march\napril", "may\nmarch", ""]);
        assert_eq!(details.row_names, ["march\n\nmay"]);
        assert_eq!(only(&details.row_names[0], |name| name == "march"), "march\n\n");
        assert_eq!(lines(["too", "long"].into_iter(), &mut 8), "");
    }
}
