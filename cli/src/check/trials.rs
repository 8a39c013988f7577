//! What is asked of an agent, and what its answers show.

use std::time::{Duration, Instant};

use equipoise_client::{Block, Others, Problem, Sense};
use equipoise_proto::{v1, wire};
use equipoise_solver::vector::norm;
use serde::Serialize;

use super::points::Points;
use crate::guest::Guest;
use crate::text::{counted, number};

const NAMES: [&str; 6] = ["replies", "shape", "finite", "repeatable", "monotone", "time"];
/// How far from the start each group of trials goes.
const REACHES: [f64; 6] = [0.1, 1.0, 10.0, 0.1, 1.0, 10.0];
/// How many single coordinates each group moves. One that bends the wrong way can hide among the rest.
const COORDINATES: usize = 4;
/// A relative change in a gradient that counts as rounding. It allows for single precision.
const ROUNDING: f64 = 1e-6;
/// Parallel sums differ from call to call by about this much.
const REPEAT_ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Verdict {
    Passed,
    Failed,
    Skipped,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "FAILED",
            Self::Skipped => "skipped",
        }
    }
}

#[derive(Serialize)]
pub(super) struct Finding {
    pub name: &'static str,
    pub verdict: Verdict,
    pub message: String,
    /// For `time`: the median.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
}

fn finding(name: &'static str, result: Result<String, String>) -> Finding {
    let verdict = if result.is_ok() { Verdict::Passed } else { Verdict::Failed };
    Finding { name, verdict, message: result.unwrap_or_else(|message| message), seconds: None }
}

pub(super) async fn run(problem: &Problem, agent: usize, guest: &mut Guest) -> Vec<Finding> {
    let block = &problem.blocks()[agent];
    let mut trials = Trials { guest, block, times: Vec::new(), drift: 0.0, bends: Vec::new() };
    let Err(failed) = trials.ask_all(Points::new(problem, agent)).await else { return trials.findings() };
    let skipped = |name| Finding { verdict: Verdict::Skipped, ..finding(name, Ok(String::new())) };
    let each =
        |name| if name == failed.name { finding(name, Err(failed.message.clone())) } else { skipped(name) };
    NAMES.map(each).into()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

struct Trials<'a> {
    guest: &'a mut Guest,
    block: &'a Block,
    times: Vec<Duration>,
    /// The most by which a gradient changed when it was asked for again, relative to its size.
    drift: f64,
    /// For each pair of points, `<V(x) - V(y), x - y> / |x - y|^2`; 0 if that is within rounding.
    bends: Vec<f64>,
}

impl Trials<'_> {
    async fn ask_all(&mut self, mut points: Points<'_>) -> Result<(), Finding> {
        let (start, others) = points.start();
        self.gradient(&start, &others).await?;
        let is_box = matches!(
            self.block.domain,
            equipoise_client::Domain::Free | equipoise_client::Domain::Box { .. }
        );
        for (group, reach) in REACHES.into_iter().enumerate() {
            let (x, y, others) = (points.own(reach), points.own(reach), points.others(reach));
            let at_x = self.gradient(&x, &others).await?;
            self.compare(&x, &at_x, &y, &others).await?;
            for turn in (0..COORDINATES.min(x.len())).filter(|_| is_box) {
                let (turn, turns) = (group * COORDINATES + turn, REACHES.len() * COORDINATES);
                let at = if x.len() <= turns { turn % x.len() } else { turn * (x.len() - 1) / (turns - 1) };
                let mut moved = x.clone();
                moved[at] = y[at];
                self.compare(&x, &at_x, &moved, &others).await?;
            }
            let again = self.gradient(&x, &others).await?;
            let size = norm(&at_x).max(norm(&again)).max(f64::MIN_POSITIVE);
            self.drift = self.drift.max(distance(&at_x, &again) / size);
        }
        Ok(())
    }

    async fn compare(&mut self, x: &[f64], at_x: &[f64], y: &[f64], others: &Others) -> Result<(), Finding> {
        let at_y = self.gradient(y, others).await?;
        let signs = self.block.each_player().flat_map(|(player, span)| span.map(|_| player.sign()));
        let (mut along, mut noise) = (0.0, 0.0);
        for (at, sign) in signs.enumerate() {
            along += sign * (at_x[at] - at_y[at]) * (x[at] - y[at]);
            noise += ROUNDING * (at_x[at].abs() + at_y[at].abs()) * (x[at] - y[at]).abs();
        }
        self.bends.push(if along.abs() > noise { along / distance(x, y).powi(2) } else { 0.0 });
        Ok(())
    }

    async fn gradient(&mut self, own: &[f64], others: &Others) -> Result<Vec<f64>, Finding> {
        let shown: Vec<String> = own.iter().take(4).map(|&x| number(x, 4)).collect();
        let place = format!("at own = [{}{}]", shown.join(", "), if own.len() > 4 { ", ..." } else { "" });
        let fail = |name, why: String| finding(name, Err(format!("{place}: {why}")));
        let (point, began) = (v1::Point::new(own, others, self.guest.hello.encoding()), Instant::now());
        let reply = self.guest.evaluate(point).await.map_err(|status| match wire::reason(&status) {
            Some(_) => fail("replies", format!("{}, and reply with the task's id", status.message())),
            None => fail("replies", "the agent left; keep the stream open until the result comes".into()),
        })?;
        self.times.push(began.elapsed());
        if !reply.error.is_empty() {
            let error = wire::plain_text(&reply.error, wire::MOST_ERROR_CHARACTERS);
            return Err(fail("replies", format!("the agent failed: {error}")));
        }
        let gradient =
            wire::numbers("gradient", reply.gradient).map_err(|error| fail("shape", error.to_string()))?;
        if gradient.len() != own.len() {
            return Err(fail(
                "shape",
                format!("expected {}, got {}", counted(own.len() as u64, "number"), gradient.len()),
            ));
        }
        match gradient.iter().position(|value| !value.is_finite()) {
            None => Ok(gradient),
            Some(at) => {
                let fix = "declare a domain on which the gradient is finite";
                Err(fail("finite", format!("got {} at index {at}; {fix}", gradient[at])))
            }
        }
    }

    fn findings(mut self) -> Vec<Finding> {
        self.times.sort();
        let (median, slowest) = (self.times[self.times.len() / 2], self.times[self.times.len() - 1]);
        let repeatable = match self.drift <= REPEAT_ROUNDING {
            true => Ok("the same point gives the same gradient".into()),
            false => Err(format!(
                "at the same point the gradient changed by {:.1e} of its size, and no residual can fall below \
                 that; fix random seeds, and keep no state between calls",
                self.drift
            )),
        };
        let time = Ok(format!("{median:.2?} a call with the transport; the slowest took {slowest:.2?}"));
        vec![
            finding("replies", Ok(format!("{} answered", counted(self.times.len() as u64, "task")))),
            finding("shape", Ok(counted(self.block.size as u64, "number"))),
            finding("finite", Ok("at every point".into())),
            finding("repeatable", repeatable),
            finding("monotone", self.monotone()),
            Finding { seconds: Some(median.as_secs_f64()), ..finding("time", time) },
        ]
    }

    fn monotone(&self) -> Result<String, String> {
        let least = self.bends.iter().copied().fold(f64::INFINITY, f64::min);
        let most = self.bends.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let (objective, shape, other) = match self.block.sense {
            Sense::Minimize => ("cost", "convex", "maximize"),
            Sense::Maximize => ("payoff", "concave", "minimize"),
        };
        let range = format!("curvature from {} to {}", number(least, 3), number(most, 3));
        match (least < 0.0, most > 0.0) {
            (false, false) => {
                Ok("the gradient is flat in the own block, so a wrong sign would not show".into())
            }
            (false, true) => Ok(format!("the {objective} is {shape} in the own block, with {range}")),
            (true, false) => Err(format!(
                "the {objective} bends the wrong way ({range}), the usual sign error; return the gradient of \
                 the {objective} itself, or declare the sense {other:?}"
            )),
            (true, true) => Err(format!(
                "the {objective} is not {shape} in the own block ({range}); check each term's sign"
            )),
        }
    }
}
