//! Names that were not matched, and look as if they were meant to be.

use std::collections::{BTreeMap, HashMap};

/// The most that are reported.
const MOST: usize = 3;
/// Shorter words often differ by one letter on purpose.
const LEAST_LETTERS: usize = 4;
/// The most names with the same numbers that one is compared with, which keeps the search linear.
const MOST_COMPARED: usize = 200;

/// A name's letters in lower case, and its numbers. Punctuation is dropped.
fn parts(name: &str) -> (String, Vec<&str>) {
    let letters = name.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect();
    (letters, name.split(|c: char| !c.is_ascii_digit()).filter(|number| !number.is_empty()).collect())
}

/// Whether the names differ in one word, by one slip of the finger.
fn is_slip(a: &str, b: &str) -> bool {
    let words = |name: &str| -> Vec<String> {
        name.split(|c: char| !c.is_alphabetic())
            .filter(|word| !word.is_empty())
            .map(str::to_lowercase)
            .collect()
    };
    let (a, b) = (words(a), words(b));
    let mut differing = a.iter().zip(&b).filter(|(a, b)| a != b);
    let is_near = |(a, b): (&String, &String)| {
        a.len().max(b.len()) >= LEAST_LETTERS && strsim::damerau_levenshtein(a, b) == 1
    };
    a.len() == b.len() && differing.next().is_some_and(is_near) && differing.next().is_none()
}

/// Pairs of a name that one party alone has, and a like one that only others have. `holders` gives the parties.
pub(super) fn find<'a>(holders: &BTreeMap<&'a str, Vec<usize>>) -> Vec<[&'a str; 2]> {
    let mut groups: HashMap<Vec<&str>, Vec<(&str, String)>> = HashMap::new();
    for name in holders.keys() {
        let (letters, numbers) = parts(name);
        groups.entry(numbers).or_default().push((name, letters));
    }
    let mut found: Vec<[&str; 2]> = Vec::new();
    for (&lone, parties) in holders.iter().filter(|(_, parties)| parties.len() == 1) {
        let (letters, numbers) = parts(lone);
        let group = &groups[&numbers];
        let first = group.partition_point(|(name, _)| *name < lone).saturating_sub(MOST_COMPARED / 2);
        let is_like = |(other, its_letters): &&(&str, String)| {
            letters.len().abs_diff(its_letters.len()) <= 1
                && !holders[other].contains(&parties[0])
                && !found.contains(&[other, lone])
                && (letters == *its_letters || is_slip(lone, other))
        };
        let like = group.iter().skip(first).take(MOST_COMPARED).find(is_like);
        found.extend(like.map(|(other, _)| [lone, other]));
        if found.len() == MOST {
            break;
        }
    }
    found
}
