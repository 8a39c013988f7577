//! What the parties' whole plans say: the report, and each plan as a file.

use std::collections::HashMap;
use std::path::Path;

use equipoise_solver::Outcome;
use serde_json::{Value, json};

use super::party::Party;
use crate::error::{Error, Result};
use crate::kind::Report;

/// A party with the values of all its columns.
pub(super) struct Completed<'a> {
    pub party: &'a Party,
    pub shared: Vec<String>,
    pub values: Vec<f64>,
}

/// Each shared variable's name and copies, in the order in which the models have them.
fn copies<'a>(plans: &'a [Completed<'_>]) -> Vec<(&'a str, Vec<f64>)> {
    let (mut copies, mut places) = (Vec::new(), HashMap::new());
    for Completed { party, shared, values } in plans {
        let mut columns: Vec<_> = party.positions(shared).unwrap_or_default().into_iter().zip(shared).collect();
        columns.sort_unstable();
        for (column, name) in columns {
            let place = *places.entry(name).or_insert(copies.len());
            if place == copies.len() {
                copies.push((name.as_str(), Vec::new()));
            }
            copies[place].1.push(values[column]);
        }
    }
    copies
}

fn by_party(plans: &[Completed<'_>], value: impl Fn(&Completed<'_>) -> Value) -> Value {
    Value::Object(plans.iter().map(|plan| (plan.party.name().to_owned(), value(plan))).collect())
}

/// The keys that need no other party's plan.
fn of_parties(plans: &[Completed<'_>]) -> Report {
    let mean = |(name, copies): (&str, Vec<f64>)| {
        (name.to_owned(), json!(copies.iter().sum::<f64>() / copies.len() as f64))
    };
    Report::from_iter([
        ("objectives".into(), by_party(plans, |plan| plan.party.objective(&plan.values).into())),
        ("shared".into(), Value::Object(copies(plans).into_iter().map(mean).collect())),
        ("relaxed".into(), plans.iter().any(|plan| !plan.party.program.integers.is_empty()).into()),
    ])
}

pub(super) fn own(plan: &Completed<'_>) -> Report {
    of_parties(std::slice::from_ref(plan))
}

pub(super) fn whole(plans: &[Completed<'_>], outcome: &Outcome) -> Report {
    let spread = |(_, copies): &(&str, Vec<f64>)| {
        copies.iter().copied().fold(f64::MIN, f64::max) - copies.iter().copied().fold(f64::MAX, f64::min)
    };
    let payment =
        |plan: &Completed<'_>| outcome.agent(plan.party.name()).and_then(|agent| agent.payment).into();
    let mut report = Report::from_iter([
        ("cost".into(), plans.iter().map(|plan| plan.party.cost(&plan.values)).sum::<f64>().into()),
        ("cost_bound".into(), outcome.cost_bound.into()),
    ]);
    report.extend(of_parties(plans));
    report.insert("disagreement".into(), copies(plans).iter().map(spread).fold(0.0, f64::max).into());
    report.insert("payments".into(), by_party(plans, payment));
    report
}

/// A name as a file's: what could leave the folder, or hide the file, is written as `%` and its code.
fn file_name(name: &str) -> String {
    let escape = |(at, c): (usize, char)| match "/\\:*?\"<>|%".contains(c)
        || c.is_control()
        || (at == 0 && c == '.')
    {
        true => format!("%{:02X}", u32::from(c)),
        false => c.to_string(),
    };
    name.char_indices().map(escape).collect::<String>() + ".csv"
}

/// A name as a cell, with an apostrophe before what a spreadsheet would take for a formula.
fn cell(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name.to_owned() }
}

pub(super) fn write(plan: &Completed<'_>, folder: &Path) -> Result<()> {
    let path = folder.join(file_name(plan.party.name()));
    let write = || -> csv::Result<()> {
        std::fs::create_dir_all(folder)?;
        let mut out = csv::Writer::from_path(&path)?;
        out.write_record(["variable", "value"])?;
        for (name, value) in plan.party.columns().iter().zip(&plan.values) {
            out.write_record([cell(name), format!("{value:?}")])?;
        }
        Ok(out.flush()?)
    };
    write().map_err(|error| Error::new(format!("can't write the file: {error}")).in_file(&path))
}
