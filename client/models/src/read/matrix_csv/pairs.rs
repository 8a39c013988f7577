//! A textbook's table, with both players' payoffs in each cell. `3,3` would read as 3.3, `(3,3)` as an
//! accountant's -3.3, and `3/3` as 1.

use crate::error::{Error, Result, quoted};
use crate::read::grid::Grid;
use crate::read::number;

pub(super) const HINT: &str = "for pairs of payoffs, give each player's a file of its own in a problem file";

/// The two numbers in a cell, and the sign between them.
pub(super) fn halves(cell: &str) -> Option<(&str, char, &str)> {
    let inside = cell.trim_matches(['(', ')', '[', ']']);
    let at = inside.find([';', '|', '\\']).or_else(|| inside.find([',', '/']))?;
    let (first, second) = (inside[..at].trim(), inside[at + 1..].trim());
    let is_plain = |half: &str| !half.contains(',') && number::plain(half).is_some();
    (is_plain(first) && is_plain(second)).then(|| (first, char::from(inside.as_bytes()[at]), second))
}

/// Refuses a table in which every cell may be a pair, unless it looks more like one of decimals or fractions.
pub(super) fn refuse(grid: &Grid, columns: &[usize], is_careful: bool) -> Result<()> {
    let cells = || grid.rows.iter().flat_map(|row| columns.iter().map(|&column| row.cell(column)));
    let Some(pairs) = cells().map(halves).collect::<Option<Vec<_>>>() else { return Ok(()) };
    let (Some(&(_, sign, last)), Some(cell), width) = (pairs.first(), cells().next(), columns.len()) else {
        return Ok(());
    };
    let is_table = width > 1 && grid.rows.len() > 1;
    let counts_from = |first: usize| {
        grid.separator == b'\n' && pairs.iter().zip(first..).all(|(pair, n)| pair.0.parse() == Ok(n))
    };
    let is_padded = |half: &str| half.len() > 1 && half.starts_with('0');
    let sum =
        |pair: &(&str, char, &str)| number::plain(pair.0).zip(number::plain(pair.2)).map(|(a, b)| a + b);
    let mirrors = |at: usize| pairs[at].0 == pairs[at % width * width + at / width].2;
    let is_game = is_table
        && pairs.iter().any(|pair| *pair != pairs[0])
        && ((width == grid.rows.len() && (0..pairs.len()).all(mirrors))
            || pairs.iter().all(|pair| sum(pair) == sum(&pairs[0])));
    let (is_likely, other) = match sign {
        _ if cells().all(|cell| cell.starts_with('(')) => {
            (true, "one negative number; for that, write a minus sign")
        }
        ',' if grid.declared.mark.is_some() || pairs.iter().any(|pair| is_padded(pair.2)) => return Ok(()),
        ',' if width == 1 && pairs.len() > 2 && (counts_from(0) || counts_from(1)) => {
            let message =
                format!("{} could be a row's number and its value, or have a decimal comma", quoted(cell));
            let hint = "add a first line \"labels=rows\" or \"decimal=,\" to say which";
            return Err(Error::at(grid.rows[0].line, message).with_hint(hint));
        }
        ',' => {
            let is_short =
                pairs.iter().all(|pair| pair.2.len() <= 2) && pairs.iter().any(|pair| pair.0 != "0");
            let is_odd = grid.separator == b',' || pairs.iter().any(|pair| pair.2 == "0");
            let other = "a number with a decimal comma; for that, add a first line \"decimal=,\"";
            (is_game || (is_careful && is_table && is_short && is_odd), other)
        }
        '/' => {
            let is_odd = pairs.iter().any(|pair| pair.2 == "1" || pair.0 == pair.2);
            let is_odd = is_odd && pairs.iter().any(|pair| pair.2 != last);
            (is_game || (is_careful && is_table && is_odd), "a fraction; for that, write it with decimals")
        }
        _ => return Ok(()),
    };
    match is_likely {
        true => {
            let message = format!("{} could be a pair of payoffs or {other}", quoted(cell));
            Err(Error::at(grid.rows[0].line, message).with_hint(HINT))
        }
        false => Ok(()),
    }
}
