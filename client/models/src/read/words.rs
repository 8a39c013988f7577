//! What the text in a cell may be: a label, a number with a unit, a heading for labels, a footnote.
//!
//! The lists are evidence, never the only guard: whatever a reader concludes from them, it says.

use super::number::{CURRENCY, MINUS, is_missing, is_number};

/// Headings that can only stand over the names of rows.
const INDEX: &str = "# № id idx index no nr row rows rowid rownames strategy strategies label key";
/// Headings that often do.
const NOUNS: &str = "action age alternative amount bid budget capacity case choice code count day decision demand \
    dose firm game hour item level line month move name number offer option order output payoff payoffs period plan \
    player policy position price product qty quantity rate round route run scenario site size state step stock \
    strategy strategies supply tactic team time type unit units variable week year zone \
    año année anno jahr preis precio prix prezzo menge strategie stratégie estrategia strategia ruta";
/// Words that name strategies side by side.
const SIBLINGS: [&str; 10] = [
    "left right middle centre center straight stay up down top bottom",
    "north south east west",
    "low medium mid average high small large big none",
    "slow fast early late",
    "yes no maybe",
    "heads tails",
    "rock paper scissors",
    "cooperate defect",
    "hawk dove",
    "first second third one two three",
];
/// Units of more than three letters.
const LONG_UNITS: &str = "thousand million billion percent dollar dollars euro euros pound pounds cents point \
    points unit units year years days hours count";
const SHORT_UNITS: &str = "% kg g t m km cm mm s min h l kw kwh mw mwh usd eur gbp chf pcs pts";

/// The runs of letters and of digits, in lower case.
pub(super) fn of(text: &str) -> Vec<String> {
    let (mut words, mut last) = (Vec::<String>::new(), ' ');
    for c in text.chars().take(200) {
        let goes_on = last.is_alphanumeric()
            && last.is_numeric() == c.is_numeric()
            && !(last.is_lowercase() && c.is_uppercase());
        match words.last_mut() {
            _ if !c.is_alphanumeric() => {}
            Some(word) if goes_on => word.extend(c.to_lowercase()),
            _ => words.push(c.to_lowercase().collect()),
        }
        last = c;
    }
    words
}

/// Whether a list with spaces between its words has this one.
pub(crate) fn among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// Text that can name a row or a column, unlike a number, a gap or a mistyped number.
pub(super) fn is_label(cell: &str) -> bool {
    !is_number(cell)
        && !is_missing(cell)
        && cell.contains(|c: char| !c.is_ascii_digit() && !".,+- ".contains(c))
}

/// A number with something attached that no reader takes off: `2k`, `5 kg`, `~3`, `4*`, `USD 7`, `=1+2`.
pub(super) fn is_quantity(cell: &str) -> bool {
    let is_digit = |c: char| c.is_numeric();
    let (Some(start), Some((last, digit))) =
        (cell.find(is_digit), cell.char_indices().rfind(|c| is_digit(c.1)))
    else {
        return false;
    };
    let end = last + digit.len_utf8();
    let is_sign = |c: char| MINUS.contains(&c) || CURRENCY.contains(&c) || " +~≈<>=(.－＋".contains(c);
    let (before, after) =
        (cell[..start].trim_matches(is_sign).to_lowercase(), cell[end..].trim().to_lowercase());
    let digits = &cell[start..end];
    let is_unit =
        (after.chars().count() <= 3 && !among("st nd rd th", &after) && !after.starts_with(['.', ')', ':']))
            || among(LONG_UNITS, &after);
    let is_lead = before.is_empty() || among("about approx ca usd eur gbp chf us rs", &before);
    let is_amount = is_number(digits) || digits.chars().all(is_digit);
    !is_number(cell)
        && (cell.starts_with('=') || (is_lead && is_amount && (is_unit || after.starts_with('('))))
}

pub(super) fn truth(cell: &str) -> Option<f64> {
    let is = |words: [&str; 2]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    (is(["true", "yes"]) || is(["false", "no"])).then(|| f64::from(is(["true", "yes"])))
}

/// What stands in a row of units: `(kg)`, `[m/s]`, `EUR`.
pub(super) fn is_unit(cell: &str) -> bool {
    let lower = cell.to_lowercase();
    (cell.starts_with(['(', '['])
        && cell.ends_with([')', ']'])
        && !cell.contains(|c: char| c.is_ascii_digit()))
        || among(SHORT_UNITS, if cell.len() == 1 { cell } else { &lower })
        || among(LONG_UNITS, &lower)
        || cell.chars().all(|c| CURRENCY.contains(&c))
}

/// A heading that says that its column names the rows.
pub(crate) fn is_index(heading: &str) -> bool {
    let lower = heading.to_lowercase();
    among(INDEX, lower.trim_end_matches('.')) || lower.starts_with("unnamed: ") || lower.contains('\\')
}

/// A heading such as `customer_id` or `OrderKey`.
pub(crate) fn is_id(heading: &str) -> bool {
    let words = of(heading);
    words.last().is_some_and(|last| among("id key uuid", last))
        || words.first().is_some_and(|first| first == "id")
}

/// A heading that says what the labels beside it are, such as `price` or `us / them`.
pub(super) fn is_noun(heading: &str) -> bool {
    is_index(heading)
        || is_id(heading)
        || heading.contains(['/', '↓', '→'])
        || of(heading).iter().any(|word| among(NOUNS, word) || word == "vs")
}

/// Whether two labels are plainly of one kind: `x1` and `x2`, `Plan A` and `Plan B`, `left` and `right`.
pub(super) fn are_siblings(one: &str, other: &str) -> bool {
    let (these, those) = (of(one), of(other));
    match (&these[..], &those[..]) {
        ([a], [b]) if a.chars().count() == 1 && b.chars().count() == 1 => {
            // These letters count rows.
            let counts = among("i k n t", a) && b.as_bytes()[0] != a.as_bytes()[0] + 1;
            one.starts_with(char::is_uppercase) == other.starts_with(char::is_uppercase) && !counts
        }
        ([a], [b]) => SIBLINGS.iter().any(|list| among(list, a) && among(list, b)),
        _ => {
            let differences = these.iter().zip(&those).filter(|(a, b)| a != b).count();
            these.len() > 1 && these.len() == those.len() && differences == 1
        }
    }
}

/// Whether the `others` are of one kind, and this label is not.
pub(super) fn stands_out(label: &str, others: &[&str]) -> bool {
    let is_kin = |other: &&str| are_siblings(label, other);
    others.len() > 1 && others.array_windows().all(|[a, b]| are_siblings(a, b)) && !others.iter().any(is_kin)
}

/// Whether text is a sentence or a footnote, and no label like `neighbour`.
pub(super) fn is_prose(text: &str, neighbour: &str) -> bool {
    let count = |text: &str| text.split_whitespace().count();
    text.starts_with(['*', '†', '(', '[', '`', '©', '¹'])
        || (text.contains(':') && !neighbour.contains(':'))
        || of(text).first().is_some_and(|first| among("source sources note notes end", first))
        || count(text) > count(neighbour).max(1) + 1
}
