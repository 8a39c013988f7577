//! What exporting tools do to the names of columns, and the columns that they add.

use std::collections::{HashMap, HashSet};

use super::Program;

/// Whether a tool could have made the name up, by numbering a column that had none.
pub(crate) fn looks_unnamed(name: &str) -> bool {
    const STEMS: [&str; 10] = ["", "x", "c", "v", "col", "column", "var", "auto_v_", "_", "_x"];
    let name = bare(name).to_ascii_lowercase();
    let is_numbered = |name: &str, stem| name.strip_prefix(stem).is_some_and(is_number);
    match name.split_once(['(', '[']) {
        // linopy's var0(north) and Gurobi's C0(1); then AMPL's _svar[1] and JuMP's _[1].
        Some((head, _)) => {
            is_numbered(head, "var") || is_numbered(head, "c") || matches!(head, "_svar" | "_")
        }
        None => {
            // Some fixed-format files pad the number, as in C------1.
            let is_padded =
                name.strip_prefix("c--").is_some_and(|rest| is_number(rest.trim_start_matches('-')));
            is_padded || STEMS.iter().any(|stem| is_numbered(&name, stem))
        }
    }
}

/// Splits `name#12`, as linopy and CPLEX write it.
pub(super) fn split_position(name: &str) -> Option<(&str, &str)> {
    name.rsplit_once('#').filter(|(name, position)| !name.is_empty() && is_number(position))
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn bare(name: &str) -> &str {
    split_position(name).map_or(name, |(name, _)| name)
}

/// Folds the columns that carry a constant into it, and gives every column its shared name.
pub(super) fn settle(program: &mut Program) {
    let mut is_added = vec![false; program.columns.len()];
    let mut uses = vec![(0_usize, 0); program.columns.len()];
    for &(row, column, _) in &program.entries {
        uses[column] = (uses[column].0 + 1, row);
    }
    for (column, name) in program.columns.iter().map(|name| bare(name)).enumerate() {
        let only_row = (uses[column].0 == 1).then(|| bare(&program.rows[uses[column].1]));
        if name == "ONE_VAR_CONSTANT" && is_held_at_one(program, column) {
            (program.lower[column], program.upper[column]) = (1.0, 1.0);
        }
        // Pyomo and Gurobi carry the constant on a fixed column.
        let is_one = (program.lower[column], program.upper[column]) == (1.0, 1.0);
        if is_one && matches!(name, "ONE_VAR_CONSTANT" | "Constant") {
            program.constant += std::mem::take(&mut program.linear[column]);
            is_added[column] = true;
        }
        // PuLP fills empty expressions with a dummy. Gurobi and CPLEX give a row with two bounds a slack.
        is_added[column] |= matches!(name, "ONE_VAR_CONSTANT" | "__dummy")
            || name.strip_prefix("Rg").is_some_and(|row| Some(row) == only_row);
    }
    program.shared = shared_lengths(&program.columns, &is_added);
}

/// Pyomo's MPS fixes its constant's column by a row, and not by bounds.
fn is_held_at_one(program: &Program, column: usize) -> bool {
    let Some(row) = program.rows.iter().position(|row| bare(row) == "c_e_ONE_VAR_CONSTANT") else {
        return false;
    };
    (program.row_lower[row], program.row_upper[row]) == (1.0, 1.0)
        && (program.lower[column]..=program.upper[column]).contains(&1.0)
        && program.entries.iter().filter(|entry| entry.0 == row).eq([&(row, column, 1.0)])
}

/// A `#` and a number are a position only if every column ends in its own. They stay where they alone tell
/// two columns apart.
fn shared_lengths(columns: &[String], is_added: &[bool]) -> Vec<Option<usize>> {
    let own = || columns.iter().zip(is_added).filter(|(_, is_added)| !**is_added).map(|(name, _)| &**name);
    let mut positions = HashSet::new();
    let mut counts: HashMap<&str, usize> = HashMap::new();
    if own().all(|name| split_position(name).is_some_and(|(_, position)| positions.insert(position))) {
        own().flat_map(|name| [name, bare(name)]).for_each(|name| *counts.entry(name).or_default() += 1);
    }
    let length = |name: &str| if counts.get(bare(name)) == Some(&1) { bare(name).len() } else { name.len() };
    columns.iter().zip(is_added).map(|(name, is_added)| (!is_added).then(|| length(name))).collect()
}
