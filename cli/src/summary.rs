//! A result for a person to read.

use equipoise_client::{Method, Outcome, Status};
use indicatif::HumanCount;
use serde_json::{Map, Value};

use crate::text::{counted, number, row, small, table};

/// What a model says of a result.
pub(crate) type Report = Map<String, Value>;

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

/// What a planner asks: what it costs, who pays whom, and what was agreed. Without the models there is no report.
fn plan(outcome: &Outcome, report: &Report) -> Vec<String> {
    let of = |key: &str| report.get(key).and_then(Value::as_f64);
    let shown = |value: Option<f64>| value.map_or("unknown".into(), |value| number(value, 8));
    let mut lines = Vec::new();
    if report.get("relaxed") == Some(&Value::Bool(true)) {
        lines.push("This is the relaxation: integer columns may hold fractions.".to_owned());
    }
    match outcome.status {
        Status::Converged => {}
        // There is no plan, so a cost or a price would only mislead.
        Status::Diverged => return lines,
        _ => lines.push("This is the best plan so far, and no agreement.".to_owned()),
    }
    let totals = [
        ("total cost", of("cost").or(outcome.cost).map(|cost| number(cost, 8))),
        ("no plan costs less than", outcome.cost_bound.map(|bound| number(bound, 8))),
        ("copies differ by at most", of("disagreement").filter(|_| outcome.agents.len() > 1).map(small)),
    ];
    lines.extend(section(
        None,
        totals.into_iter().filter_map(|(name, value)| Some(vec![name.into(), value?])).collect(),
    ));
    let objectives = report.get("objectives");
    let parties = outcome.agents.iter().map(|agent| {
        let own = objectives.map_or_else(|| numbers(&agent.solution), |all| shown(all[&agent.name].as_f64()));
        vec![agent.name.clone(), shown(agent.payment), own]
    });
    let heading = row(["party", "pays", if objectives.is_some() { "objective" } else { "shared values" }]);
    lines.extend(section(Some(heading), parties.collect()));
    let shared = report.get("shared").and_then(Value::as_object).into_iter().flatten();
    let values =
        shared.map(|(name, value)| vec![name.clone(), number(value.as_f64().unwrap_or(f64::NAN), 6)]);
    lines.extend(section(Some(row(["shared variable", "value"])), values.collect()));
    lines
}

pub(crate) fn lines(outcome: &Outcome, report: &Report) -> Vec<String> {
    let mut cost = counted(outcome.rounds, "round");
    if outcome.round_trips != outcome.rounds {
        cost += &format!(" ({})", counted(outcome.round_trips, "round trip"));
    }
    let mut lines =
        vec![format!("{} after {cost} of {}", outcome.status, outcome.method), outcome.message.clone()];
    if outcome.method == Method::Bundle {
        return [lines, plan(outcome, report)].concat();
    }
    if outcome.status != Status::Converged && outcome.residual.is_finite() {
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
