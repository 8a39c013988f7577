//! A report as a Markdown table.

use std::fmt;

use equipoise_solver::Status;

use super::ablation::GROUPS;
use super::{Report, Run};

fn cell(run: &Run) -> String {
    match run.status {
        None => "n/a".into(),
        Some(Status::Converged) => format!("{} / {}", run.rounds, run.oracle_calls),
        Some(Status::RoundLimit) => format!("over {}", run.rounds),
        Some(status) => status.to_string(),
    }
}

impl Report {
    /// What the cells hold, and the rows under their heading.
    fn rows(&self) -> (&str, Vec<Vec<String>>) {
        let row = |first: &str, rest: Vec<String>| [vec![first.to_owned()], rest].concat();
        if self.ablations.is_empty() {
            let methods =
                self.cases.iter().take(1).flat_map(|case| &case.runs).map(|run| run.method.to_string());
            let cases = self.cases.iter().map(|case| row(&case.name, case.runs.iter().map(cell).collect()));
            return (
                "rounds / oracle calls of all agents",
                [row(self.varied, methods.collect())].into_iter().chain(cases).collect(),
            );
        }
        let heading = row(
            self.varied,
            GROUPS.iter().chain(&["failures", "seconds"]).map(|&name| name.into()).collect(),
        );
        let ablations = self.ablations.iter().map(|each| {
            let rounds = each.rounds.iter().map(|rounds| format!("{rounds:.0}"));
            row(
                each.without,
                rounds.chain([each.failures.to_string(), format!("{:.1}", each.seconds)]).collect(),
            )
        });
        (
            "the geometric mean of the rounds in each group of games",
            [heading].into_iter().chain(ablations).collect(),
        )
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (cells, mut rows) = self.rows();
        let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
        rows.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
        writeln!(out, "{}: {cells}\n", self.name)?;
        for row in rows {
            row.iter().zip(&widths).try_for_each(|(cell, &width)| write!(out, "| {cell:width$} "))?;
            writeln!(out, "|")?;
        }
        Ok(())
    }
}
