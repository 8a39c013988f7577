//! Columns that name the rows although no `id` says so: an index without a name, `customer_id`, or a column that
//! two files have in common.

use std::collections::HashSet;

use crate::error::quoted;
use crate::read::table::Table;
use crate::read::words::{among, is_id, is_index};

/// Headings that name rows, if no value under them is repeated.
const SUBJECTS: &str = "account client customer member obs observation participant patient person record respondent sample student subject user";
/// The most columns of a file that are kept only because their values all differ.
const MOST_GUESSES: usize = 8;

/// Why a column may be a key, from the weakest reason to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Sign {
    /// It has no name, as pandas and R write their index.
    Unnamed,
    /// It comes first, or its values all differ.
    Guessed,
    Named,
}

pub(super) struct Key {
    pub(super) name: String,
    pub(super) place: usize,
    pub(super) sign: Sign,
    pub(super) values: Vec<String>,
    pub(super) is_distinct: bool,
    pub(super) is_text: bool,
    is_first: bool,
}

/// An id as it is compared: spreadsheets drop the zeros of `007` and add those of `7.0`.
pub(super) fn canonical(id: &str) -> &str {
    let whole = id
        .split_once(['.', ','])
        .filter(|(_, rest)| matches!(*rest, "0" | "00"))
        .map_or(id, |(whole, _)| whole);
    match whole.trim_start_matches('0') {
        _ if whole.is_empty() || !is_digits(whole) => id,
        "" => "0",
        digits => digits,
    }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|b| b.is_ascii_digit())
}

/// The table's columns that may be keys, apart from those at the places `taken`.
pub(super) fn find(table: &Table, taken: &[Option<usize>]) -> Vec<Key> {
    let (mut keys, mut guesses) = (Vec::new(), 0);
    let columns = table.index.iter().map(|&place| ("", place)).chain(table.named());
    for (at, (name, place)) in columns.enumerate().filter(|(_, (_, place))| !taken.contains(&Some(*place))) {
        let cells = || table.rows().iter().map(|row| canonical(row.cell(place)));
        let (is_first, is_text) = (at == table.index.len(), !table.is_numeric(place));
        if !name.is_empty() && !is_text && !cells().all(is_digits) {
            continue;
        }
        let mut seen = HashSet::new();
        let is_distinct = cells().all(|cell| !cell.is_empty() && seen.insert(cell));
        let is_subject = among(SUBJECTS, &name.to_lowercase()) || (is_index(name) && is_first);
        let sign = match name {
            "" => Sign::Unnamed,
            _ if is_id(name) || (is_distinct && is_subject) => Sign::Named,
            _ if is_first || (is_distinct && guesses < MOST_GUESSES) => Sign::Guessed,
            _ => continue,
        };
        guesses += usize::from(sign == Sign::Guessed);
        let values = cells().map(str::to_owned).collect();
        keys.push(Key { name: name.to_owned(), place, sign, values, is_distinct, is_text, is_first });
    }
    keys
}

impl Key {
    pub(super) fn describe(&self) -> String {
        match self.sign {
            Sign::Unnamed => "the index without a name".to_owned(),
            _ => format!("the column {}", quoted(&self.name)),
        }
    }

    /// Whether it only counts the rows, from 0 or from 1.
    pub(super) fn counts(&self) -> bool {
        [0, 1]
            .into_iter()
            .any(|first| self.values.iter().zip(first..).all(|(value, n)| value.parse() == Ok::<usize, _>(n)))
    }

    pub(super) fn rises(&self) -> bool {
        self.values.is_sorted_by_key(|value| (value.len(), value))
    }

    /// Whether this column and one of another file name the same rows.
    fn goes_with(&self, other: &Self) -> bool {
        let is_plain = |key: &Self| key.sign == Sign::Unnamed || is_index(&key.name);
        let is_namesake = self.name.to_lowercase() == other.name.to_lowercase();
        let is_sure = self.sign != Sign::Guessed && other.sign != Sign::Guessed;
        let is_distinct = self.is_distinct || other.is_distinct;
        if (is_sure && is_namesake && (is_distinct || self.is_first || is_plain(self)))
            || (is_sure && is_plain(self) && is_plain(other) && self.is_text == other.is_text)
        {
            return true;
        }
        if !is_distinct || !(is_namesake || is_sure || self.is_text) {
            return false;
        }
        let known: HashSet<&String> = other.values.iter().collect();
        let common = self.values.iter().collect::<HashSet<_>>().intersection(&known).count();
        let may_differ = self.is_text || (is_namesake && self.is_first && other.is_first);
        common == self.values.len() || (may_differ && 2 * common > self.values.len())
    }
}

/// The two columns, one from each file, that most surely name the same rows.
pub(super) fn pair<'a>(own: &'a [Key], other: &'a [Key]) -> Option<(&'a Key, &'a Key)> {
    let pairs = own.iter().flat_map(|one| other.iter().map(move |another| (one, another)));
    let strength = |(a, b): &(&Key, &Key)| (a.is_distinct || b.is_distinct, a.sign.min(b.sign), a.is_text);
    pairs.filter(|(a, b)| a.goes_with(b)).min_by_key(|pair| std::cmp::Reverse(strength(pair)))
}
