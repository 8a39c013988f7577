//! A result for a person to read.

use equipoise_client::Outcome;
use indicatif::HumanCount;
use serde_json::Value;

use crate::output::Report;
use crate::text::{counted, number, row, small, table};

const MOST_ROWS: usize = 40;
const MOST_NUMBERS: usize = 8;

fn numbers(values: &[f64]) -> String {
    let shown = if values.len() > MOST_NUMBERS { &values[..MOST_NUMBERS - 3] } else { values };
    let mut words: Vec<String> = shown.iter().map(|&value| number(value, 5)).collect();
    if shown.len() < values.len() {
        words.push(format!("... ({})", counted(values.len() as u64, "number")));
    }
    words.join("  ")
}

/// A table after a blank line, unless it has no rows.
fn section(heading: Option<Vec<String>>, mut rows: Vec<Vec<String>>) -> Vec<String> {
    if rows.is_empty() {
        return Vec::new();
    }
    let left_out = rows.split_off(rows.len().min(MOST_ROWS)).len();
    rows.splice(0..0, heading);
    let more = (left_out > 0).then(|| format!("... and {left_out} more, which --json prints"));
    [String::new()].into_iter().chain(table(&rows)).chain(more).collect()
}

fn report_rows<'a>(indent: &str, entries: impl Iterator<Item = (&'a String, &'a Value)>) -> Vec<Vec<String>> {
    let entry = |(key, value): (&String, &Value)| {
        let cell = |text: String| vec![vec![format!("{indent}{key}"), text]];
        match value {
            Value::Object(inner) => {
                [cell(String::new()), report_rows(&format!("{indent}  "), inner.iter())].concat()
            }
            Value::Array(items) if items.iter().all(Value::is_number) => {
                cell(numbers(&items.iter().filter_map(Value::as_f64).collect::<Vec<_>>()))
            }
            Value::String(text) => cell(text.clone()),
            Value::Null => cell("none".into()),
            _ => cell(value.as_f64().map_or_else(|| value.to_string(), |value| number(value, 8))),
        }
    };
    entries.flat_map(entry).collect()
}

pub(crate) fn lines(outcome: &Outcome, report: &Report) -> Vec<String> {
    let mut cost = counted(outcome.rounds, "round");
    if outcome.round_trips != outcome.rounds {
        cost += &format!(" ({})", counted(outcome.round_trips, "round trip"));
    }
    let mut lines =
        vec![format!("{} after {cost} of {}", outcome.status, outcome.method), outcome.message.clone()];
    if outcome.status != equipoise_client::Status::Converged && outcome.residual.is_finite() {
        let (residual, threshold) = (small(outcome.residual), small(outcome.threshold));
        lines.push(format!("The best point has the residual {residual}; the threshold is {threshold}."));
    }
    if let Some(bound) = outcome.gap_bound.filter(|_| !outcome.message.starts_with("The gap")) {
        lines.push(format!("If the game is monotone, the gap is at most {}.", small(bound.max(0.0))));
    }
    let agents = outcome.agents.iter().map(|agent| {
        let calls = HumanCount(agent.oracle_calls).to_string();
        let error = agent.error_estimate.map_or("unknown".into(), |error| format!("{error:.0e}"));
        vec![agent.name.clone(), small(agent.residual), error, calls, numbers(&agent.solution)]
    });
    lines.extend(section(
        Some(row(["agent", "residual", "likely error", "oracle calls", "solution"])),
        agents.collect(),
    ));
    let constraints = (outcome.constraints.iter()).map(|constraint| {
        vec![constraint.name.clone(), small(constraint.violation), numbers(&constraint.prices)]
    });
    lines.extend(section(Some(row(["constraint", "violation", "prices"])), constraints.collect()));
    lines.extend(section(None, report_rows("", report.iter())));
    lines
}
