//! The fields of a link's line. They are known only by their places, so a lost or a surplus one must not pass.

use std::ops::RangeInclusive;

use super::sections::SPELLING;
use crate::error::{Error, Result, quoted};
use crate::read::number;
use crate::read::words::{self, among};

/// The fields that a link needs, and those of the whole format.
pub(super) const NEEDED: usize = 7;
pub(super) const ALL: usize = 10;
pub(super) const ORDER: &str = "init node, term node, capacity, length, free flow time, B and power";

/// The words of each field's headings.
const HEADINGS: [&str; ALL] = [
    "from init tail start source",
    "to term head end target",
    "capacity cap",
    "length len distance dist",
    "time fft fftt ftime",
    "b alpha",
    "power beta",
    "speed",
    "toll",
    "type",
];
const FILLERS: &str = "node free flow limit link id no veh h min ft km mi";

pub(super) struct Fields<'a> {
    pub(super) line: usize,
    pub(super) words: Vec<&'a str>,
    /// Two tabs or semicolons in a row stand between some of the words.
    has_gap: bool,
}

impl<'a> Fields<'a> {
    pub(super) fn split(line: usize, text: &'a str) -> Result<Self> {
        let text = text.trim_matches(|c: char| c == ';' || c.is_whitespace());
        let by_semicolons = text.matches(';').count() + 1 >= NEEDED;
        if let Some((_, rest)) =
            text.split_once(';').filter(|(link, _)| link.split_whitespace().count() >= NEEDED)
        {
            let message = format!("{} follows the \";\" that ends the link", quoted(rest.trim()));
            return Err(
                Error::at(line, message).with_hint("give each link a line, and start a comment with ~")
            );
        }
        let cells: Vec<&str> = text.split(if by_semicolons { ';' } else { '\t' }).map(str::trim).collect();
        let by =
            |is_gap: fn(char) -> bool| text.split(is_gap).filter(|word| !word.is_empty()).collect::<Vec<_>>();
        // Other spaces group digits, unless there are no others between the fields.
        let words = Some(by(|c| c == ';' || c.is_ascii_whitespace())).filter(|words| words.len() >= NEEDED);
        let words = words.unwrap_or_else(|| by(|c| c == ';' || c.is_whitespace()));
        if words.len() < NEEDED {
            return Err(Error::at(line, format!("expected a link's {ORDER}; found {}", quoted(text))));
        }
        let grouped =
            cells.iter().find(|cell| cells.len() >= NEEDED && cell.contains(' ') && number::is_number(cell));
        let cut = words[2..].array_windows().find(|[head, tail]| number::is_cut(head, tail));
        if let Some(found) = grouped.map(|cell| (*cell).to_owned()).or(cut.map(|pair| pair.join(" "))) {
            return Err(
                Error::at(line, format!("{} may be one number or two", quoted(&found))).with_hint(SPELLING)
            );
        }
        Ok(Self { line, words, has_gap: cells.contains(&"") })
    }
}

/// Refuses lines whose fields may have slipped from their places. `headed` is how many columns have headings.
pub(super) fn check_counts(lines: &[Fields<'_>], headed: Option<&RangeInclusive<usize>>) -> Result<()> {
    let Some(longest) = lines.iter().rev().max_by_key(|fields| fields.words.len()) else { return Ok(()) };
    let most = longest.words.len();
    for Fields { line, words, has_gap } in lines {
        let count = words.len();
        // Tabs that only line up the columns leave the usual number of fields.
        let is_usual = headed.map_or([NEEDED, ALL].contains(&count), |headed| count >= *headed.start());
        if *has_gap && (count < most || !is_usual) {
            return Err(Error::at(
                *line,
                "a cell is empty, so the numbers after it may belong to other columns",
            )
            .with_hint("fill it in, or leave one separator between numbers"));
        }
        if count < most && (count > NEEDED || most == NEEDED + 1) {
            let message =
                format!("this link has {count} fields, but the one on line {} has {most}", longest.line);
            return Err(Error::at(*line, message)
                .with_hint("give every link the same fields, and start a comment with ~"));
        }
    }
    if headed.is_some_and(|headed| !headed.contains(&most)) && ![NEEDED, ALL].contains(&most) {
        let message = format!("this link has {most} fields, which is not as many as there are headings");
        return Err(Error::at(longest.line, message).with_hint("give each column one heading and one number"));
    }
    if most > ALL && headed.is_none() {
        let message =
            format!("expected at most {ALL} fields, found {} after them", quoted(longest.words[ALL]));
        return Err(Error::at(longest.line, message)
            .with_hint("remove it, or head every column in a line that starts with ~"));
    }
    Ok(())
}

/// How many columns a line may head, if it has headings. Refuses those in another order than the format's.
pub(super) fn check_headings(line: usize, text: &str) -> Result<Option<RangeInclusive<usize>>> {
    let words = words::of(&text.to_lowercase());
    let field = |word: &String| HEADINGS.iter().position(|list| among(list, word));
    let mut fields: Vec<usize> = words.iter().filter_map(field).collect();
    fields.dedup();
    let others = words.iter().filter(|word| field(word).is_none() && !among(FILLERS, word)).count();
    let is_repeated = |(at, field): (usize, &usize)| fields[..at].contains(field);
    if fields.len() < 5 || others > 3 || fields.iter().enumerate().any(is_repeated) {
        return Ok(None);
    }
    let has_id = words.iter().take_while(|word| field(word).is_none()).any(|word| among("id link no", word));
    // A heading that is not known may stand for a field that seems to be missing.
    let skips = others == 0 && fields.iter().zip(0..).any(|(&field, at)| field != at);
    if !fields.is_sorted() || skips || has_id {
        let message =
            format!("these headings are not in the format's order: {ORDER}, then speed, toll and type");
        return Err(
            Error::at(line, message).with_hint("move the columns into that order, or correct the headings")
        );
    }
    Ok(Some(fields.len()..=fields.len() + others))
}
