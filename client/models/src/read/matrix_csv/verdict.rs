//! Whether the numbers in a first row or column are labels.

use crate::read::number;
use crate::read::words::{are_siblings, is_index, is_label, is_noun, stands_out};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Entries,
    Labels,
    Doubtful,
}

fn values(cells: &[&str]) -> Option<Vec<f64>> {
    cells.iter().map(|cell| number::either(cell)).collect()
}

/// Whether the numbers are `first`, `first + 1` and so on.
pub(super) fn counts_from(values: &[f64], first: f64) -> bool {
    values.iter().enumerate().all(|(at, &value)| value == first + at as f64)
}

fn is_even(values: &[f64]) -> bool {
    values.is_sorted_by(|a, b| a < b)
        && values.array_windows().all(|[a, b, c]| (a + c - 2.0 * b).abs() <= 1e-9 * (c - a))
}

/// Judges a first column by its `cells`, its heading `corner` and the `others` beside that; or a first row likewise.
pub(super) fn judge(corner: &str, cells: &[&str], others: &[&str]) -> Verdict {
    let Some(values) = values(cells) else { return Verdict::Entries };
    let mut sorted = values.clone();
    sorted.sort_by(f64::total_cmp);
    let is_distinct = sorted.is_sorted_by(|a, b| a < b);
    if !corner.contains('\\') && others.iter().any(|other| are_siblings(corner, other)) {
        return Verdict::Entries;
    }
    if is_index(corner) {
        let is_number = |value: &f64| corner.len() > 3 || number::as_whole(*value).is_some();
        return if is_distinct && values.iter().all(is_number) { Verdict::Labels } else { Verdict::Doubtful };
    }
    if values.len() < 2 || !is_distinct {
        return Verdict::Entries;
    }
    let is_ordered = values == sorted || values.is_sorted_by(|a, b| a > b);
    let is_whole = values.iter().all(|value| value.fract() == 0.0);
    let counts =
        (counts_from(&sorted, 0.0) || counts_from(&sorted, 1.0)) && (values.len() > 3 || values == sorted);
    let are_years = is_whole && is_ordered && values.iter().all(|value| (1900.0..2100.0).contains(value));
    let has_steps = match values[..] {
        [a, b] => a > 0.0 && a % 5.0 == 0.0 && b == 2.0 * a,
        _ => is_ordered && is_even(&sorted) && sorted[0] >= 0.0,
    };
    let is_regular = counts || are_years || has_steps;
    let is_named = is_noun(corner) && !others.iter().any(|other| !other.contains(' ') && is_noun(other));
    let is_round = cells.iter().zip(&values).all(|(cell, value)| cell.ends_with('%') || value % 5.0 == 0.0);
    let is_capital = |label: &str| label.starts_with(char::is_uppercase);
    let is_odd = stands_out(corner, others)
        || (is_capital(corner) && !others.iter().any(|other| is_capital(other)))
        || (is_round && values.len() == others.len())
        || (is_whole && values.len() > 4);
    if others.len() < 2 {
        // What remains would be a single row or column, which takes more evidence.
        if is_named && is_regular && values.len() > 2 { Verdict::Labels } else { Verdict::Entries }
    } else if (is_named && is_regular) || (counts && values.len() > 4) {
        Verdict::Labels
    } else if is_named || is_regular || (is_odd && values == sorted && sorted[0] >= 0.0) {
        Verdict::Doubtful
    } else {
        Verdict::Entries
    }
}

/// Whether a first row and a first column of numbers are both labels, as in `,0,1` from pandas. A gap or a slip in
/// the first entry looks the same, so the corner must say so, or the labels must be plainly regular.
pub(super) fn frames(corner: &str, across: &[&str], down: &[&str]) -> bool {
    if corner.contains('\\') {
        return true;
    }
    let Some((across, down)) = values(across).zip(values(down)) else { return false };
    let both_count = |first: f64| counts_from(&across, first) && counts_from(&down, first);
    let rises = |values: &[f64]| values.is_sorted_by(|a, b| a < b);
    let is_regular = match across.len().min(down.len()) {
        1 => both_count(0.0),
        2 => both_count(0.0) || both_count(1.0) || (across == down && rises(&across)),
        _ => (is_even(&across) && is_even(&down)) || (across == down && rises(&across)),
    };
    let is_word = is_label(corner) && !corner.contains(|c: char| c.is_ascii_digit());
    (is_regular && (corner.is_empty() || is_word))
        || (is_label(corner) && is_noun(corner) && rises(&across) && rises(&down))
}
