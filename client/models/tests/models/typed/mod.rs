//! Files as people type them: each gives the clean file's answer and says how it was read, or is refused.

mod matrices;
mod roads;
mod tables;

use super::*;

/// Solves the problem, and returns what the readers said as well.
#[track_caller]
fn solve_noting(folder: &Folder) -> (Solved, String) {
    let model = folder.model();
    (solve(&model), model.notes().join("\n"))
}

#[track_caller]
fn assert_says(notes: &str, words: &str) {
    assert!(notes.contains(words), "expected {words:?} in: {notes}");
}
