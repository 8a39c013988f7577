//! How a plan ends. Every agent reads the message, so it holds no cost.

use super::{ENDLESS, Judged, Plan, ROUNDING, tolerance};
use crate::ending::Ending;
use crate::options::Options;
use crate::outcome::Status;
use crate::problem::Problem;
use crate::vector::largest;

/// The error must halve within this many rounds, or twice those that it has taken so far.
const PATIENCE: u64 = 500;
/// Proposals that contradict each other by less than this share of the dearest round may only be inexact.
const CONTRADICTED: f64 = 1e-3;
/// The most names in a message.
const SHOWN: usize = 5;

/// The first few different names, and how many more there are.
fn some_of(names: impl Iterator<Item = String>) -> String {
    let mut seen = std::collections::HashSet::new();
    let names: Vec<String> = names.filter(|name| seen.insert(name.clone())).collect();
    let more = if names.len() > SHOWN { format!(" and {} more", names.len() - SHOWN) } else { String::new() };
    names[..names.len().min(SHOWN)].join(", ") + &more
}

/// The agents that hold these variables, and the variables.
fn named(problem: &Problem, variables: &[usize]) -> (String, String) {
    let owner = |&at: &usize| {
        problem.parts().find(|(_, span)| span.contains(&at)).map(|(block, span)| (block, at - span.start))
    };
    let owners: Vec<_> = variables.iter().filter_map(owner).collect();
    let agents = some_of(owners.iter().map(|(block, _)| format!("{:?}", block.name)));
    (agents, some_of(owners.iter().map(|(block, at)| block.variable(*at))))
}

impl Plan {
    pub fn ending(&self, problem: &Problem, options: &Options, round: u64) -> Option<Ending> {
        let (best, latest) = (self.best.as_ref()?, self.latest.as_ref()?);
        if let Some(message) = self.contradiction(problem) {
            return Some(Ending::new(Status::Diverged, message));
        }
        if best.error() <= tolerance(options) {
            let least = match self.bound {
                Some(_) => "the least, as the bound proves",
                None => "the least among plans of up to twice this size",
            };
            let agreed = match problem.rows().is_empty() {
                true => "The".to_owned(),
                false => format!("The parties agree to {:.1e}, and their", best.disagreement()),
            };
            let message = format!("{agreed} cost is within {:.1e} of {least}.", best.gap);
            return Some(Ending::new(Status::Converged, message));
        }
        if let Some(message) = self.conflict(problem, latest).or_else(|| endless(problem, latest)) {
            return Some(Ending::new(Status::Diverged, message));
        }
        let halved_at = self.record.map_or(0, |(_, round)| round);
        (round > halved_at + PATIENCE.max(2 * halved_at)).then(|| {
            let state = self.shortfall(problem, options);
            let advice = "Raise the tolerance, or check that the models are convex, bounded and well scaled.";
            Ending::new(
                Status::Stalled,
                format!("The plan has not improved since round {halved_at}. {state} {advice}"),
            )
        })
    }

    /// The certificate rests on convex costs, so proposals that rule one out end the plan.
    fn contradiction(&self, problem: &Problem) -> Option<String> {
        let (agent, at) = self.pieces.contradiction(CONTRADICTED * self.dearest.max(1.0))?;
        let block = problem.blocks().get(agent)?;
        Some(format!(
            "The proposals of {:?} don't fit a convex cost in {}. Check that it sends its cost as the value, or minus its \
             profit, without the proximal term; that its model has no integers; and that its solves are exact, or come with \
             a slack.",
            block.name,
            block.variable(at)
        ))
    }

    fn conflict(&self, problem: &Problem, latest: &Judged) -> Option<String> {
        (self.is_impossible && !latest.disputed.is_empty()).then(|| {
            let (agents, variables) = named(problem, &latest.disputed);
            format!(
                "The parties {agents} can't agree on {variables}: no price brings their plans together. Check \
                 their limits on those."
            )
        })
    }

    /// A sentence on what keeps the best point from having converged.
    pub fn shortfall(&self, problem: &Problem, options: &Options) -> String {
        match &self.best {
            Some(best) if best.disagreement() > tolerance(options) && !best.disputed.is_empty() => {
                let (agents, variables) = named(problem, &best.disputed);
                format!(
                    "The parties {agents} still differ on {variables}, by up to {:.1e} of the size.",
                    best.disagreement()
                )
            }
            Some(best) if best.gap < 1.0 => {
                format!("The cost is only known to be within {:.1e} of the least.", best.gap)
            }
            _ => match self.trial.margin().filter(|&at| at < problem.size()) {
                Some(at) => format!(
                    "The parties' prices for {} nearly cancel, so a cheaper plan may lie far off. Give it a nearer limit.",
                    named(problem, &[at]).1
                ),
                None => "No bound on the cost has been found.".to_owned(),
            },
        }
    }
}

fn endless(problem: &Problem, latest: &Judged) -> Option<String> {
    let furthest = largest(latest.agreed.iter().map(|value| value.abs()));
    let is_agreed = latest.disagreement() <= 10.0 * ROUNDING;
    (latest.agreed[furthest].abs() >= ENDLESS && latest.cost() < 0.0 && latest.gap >= 1.0 && is_agreed).then(|| {
        let gainer = problem.name(largest(latest.values.iter().map(|value| -value)));
        let (_, variable) = named(problem, &[furthest]);
        format!("The plan is unbounded: the cost of {gainer:?} falls without end as {variable} moves, and no party stops it. Bound that.")
    })
}
