//! The names of a game's players and strategies, as a session can hold them.

use std::collections::HashSet;

/// A game with more variables sends no labels, which would count against a server's limit on names.
pub(crate) const MOST_LABELS: usize = 200_000;

/// A label on one line, and short.
pub(crate) fn tidy(label: &str) -> String {
    let words: Vec<&str> =
        label.split(|c: char| c.is_whitespace() || c.is_control()).filter(|w| !w.is_empty()).collect();
    let line = words.join(" ");
    line[..line.floor_char_boundary(110)].to_owned()
}

/// Names that can name agents: short, on one line, not empty, and all different.
pub(crate) fn distinct(players: Vec<String>) -> Vec<String> {
    let mut used = HashSet::new();
    let rename = |(number, name): (usize, String)| {
        let short = Some(tidy(&name)).filter(|name| !name.is_empty()).unwrap_or(format!("Player {number}"));
        let mut candidates =
            std::iter::once(short.clone()).chain((number..).map(|n| format!("{short} ({n})")));
        candidates.find(|candidate| used.insert(candidate.clone())).unwrap_or_default()
    };
    (1..).zip(players).map(rename).collect()
}
