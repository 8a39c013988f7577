//! Numbers as people and spreadsheets write them.

/// The character before the decimals. The other one may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

pub(super) const MINUS: [char; 5] = ['-', '\u{2212}', '\u{2013}', '\u{2010}', '\u{2011}'];
pub(super) const CURRENCY: [char; 5] = ['$', '€', '£', '¥', '₹'];
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// A finite number in a format where nothing groups digits, so that a comma can only mark decimals.
/// Also reads `1/3`, and Fortran's `1D-3`.
pub(crate) fn plain(text: &str) -> Option<f64> {
    let decimal = |text: &str| {
        let respelled = || text.replace(MINUS, "-").replace(['D', 'd'], "e").replace(',', ".").parse().ok();
        text.parse::<f64>().ok().or_else(respelled).filter(|x| x.is_finite())
    };
    match text.split_once('/') {
        Some((above, below)) => Some(decimal(above)? / decimal(below)?).filter(|x| x.is_finite()),
        None => decimal(text),
    }
}

/// A count or an index, which may be written `3.000`.
pub(crate) fn whole(text: &str) -> Option<usize> {
    text.parse().ok().or_else(|| as_whole(plain(text)?))
}

pub(crate) fn as_whole(number: f64) -> Option<usize> {
    (number.fract() == 0.0 && (0.0..9e15).contains(&number)).then_some(number as usize)
}

/// A finite number in a spreadsheet's cell: with grouped digits, a currency, a percent sign, or
/// parentheses for a minus.
pub(crate) fn cell(text: &str, mark: Mark) -> Option<f64> {
    if (mark == Mark::Point || !text.contains('.'))
        && let Ok(value) = text.parse::<f64>()
    {
        return value.is_finite().then_some(value);
    }
    let (sign, text) = match text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
        Some(inner) => (-1.0, inner),
        None => text
            .strip_prefix(MINUS)
            .map_or((1.0, text.strip_prefix('+').unwrap_or(text)), |rest| (-1.0, rest)),
    };
    let (divisor, text) = text.strip_suffix('%').map_or((1.0, text), |rest| (100.0, rest));
    let text = text.trim_matches(CURRENCY).trim();
    let (sign, text) = match text.strip_prefix(MINUS) {
        Some(rest) if sign > 0.0 => (-1.0, rest),
        _ => (sign, text),
    };
    let (decimal, thousands) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    if !text.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let (integer, rest) = text.split_at(text.find([decimal, 'e', 'E', 'D', 'd', '/']).unwrap_or(text.len()));
    let groups: Vec<&str> = integer.split(|c| c == thousands || GROUPING.contains(&c)).collect();
    if let [first, middle @ .., last] = &groups[..] {
        // Indian usage groups by two, except at the end.
        let regular = middle.iter().all(|g| g.len() == 3) || middle.iter().all(|g| g.len() == 2);
        if !(1..=3).contains(&first.len()) || first.starts_with('0') || last.len() != 3 || !regular {
            return None;
        }
    }
    if rest.contains(thousands) {
        return None;
    }
    Some(sign * plain(&(groups.concat() + rest))? / divisor)
}

/// A cell's number before the sheet's decimal mark is known.
pub(super) fn either(text: &str) -> Option<f64> {
    cell(text, Mark::Point).or_else(|| cell(text, Mark::Comma))
}

pub(crate) fn is_number(text: &str) -> bool {
    either(text).is_some()
}

/// Whether a mark in this number may set off decimals or thousands, as in `1,234`.
pub(super) fn is_ambiguous(text: &str) -> bool {
    cell(text, Mark::Point).zip(cell(text, Mark::Comma)).is_some_and(|(a, b)| a != b)
}

/// Whether two words look like one number that was cut at its thousands separator, as `1` and `000` do.
pub(super) fn is_cut(head: &str, tail: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|b| b.is_ascii_digit());
    if !tail.starts_with('0') || tail.len() < 3 {
        return false;
    }
    let (head, group) =
        (head.trim_start_matches(MINUS).trim_start_matches(CURRENCY), tail.split(['.', ',']).next());
    (1..=3).contains(&head.len())
        && digits(head)
        && !head.starts_with('0')
        && group.is_some_and(|group| group.len() == 3 && digits(group))
}

/// What stands where a number is missing or not finite. It is never taken for a label.
pub(crate) fn is_missing(text: &str) -> bool {
    const WORDS: &str = "na n/a n.a. <na> null none nil missing unknown tbd ? ?? . .. ... … — ∞ \
        #n/a #nv #div/0! #value! #ref! #num! #name? #null!";
    let text = text.trim_start_matches(MINUS);
    text.is_empty()
        || WORDS.split(' ').any(|word| text.eq_ignore_ascii_case(word))
        || text.parse::<f64>().is_ok_and(|x| !x.is_finite())
}
