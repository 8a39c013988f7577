//! What stands around a table: titles, headings, units, comments and footnotes.
//!
//! A row that may be data with its numbers missing or mistyped stays in the table, where it is refused.

use std::collections::{BTreeMap, HashSet};

use super::Grid;
use super::row::Row;
use super::split::SAMPLE;
use crate::error::{Error, Result, quoted};
use crate::read::number::{is_missing, is_number};
use crate::read::words::{are_siblings, is_label, is_noun, is_prose, is_quantity, is_unit, truth};

const NO_NUMBERS: &str = "expected rows of numbers, found none";

impl Grid {
    /// Drops titles, comments and footnotes, and returns the row of headings above the numbers.
    pub(crate) fn take_header(&mut self) -> Result<Option<Row>> {
        let width = self.usual_width().ok_or_else(|| match self.rows.last() {
            Some(row) => Error::new(NO_NUMBERS).with_hint(&format!(
                "line {} is {}; give each cell one number, without brackets, units or a second payoff",
                row.line,
                quoted(&row.text())
            )),
            None => Error::new(NO_NUMBERS),
        })?;
        let top = self.top(width);
        let header = match self.find_header(top, width) {
            Some(at) => Some(self.cut_at(at, top, width)),
            None => {
                let titles: Vec<Row> = self.rows.drain(..top).collect();
                self.skipped(&titles, "a title");
                None
            }
        };
        self.drop_notes(width);
        if self.rows.is_empty() { Err(Error::new(NO_NUMBERS)) } else { Ok(header) }
    }

    /// Like `take_header`, for a sheet that must name its columns, of which some may be `known`. Names may be
    /// numbers, such as years, and the cells below may be text.
    pub(crate) fn take_names(&mut self, known: &[String]) -> Result<Row> {
        let sample = || self.rows.iter().take(SAMPLE).enumerate();
        let count = |row: &Row| row.filled().count();
        let usual = self.usual_width();
        let widest = sample().filter(|(_, row)| !row.is_comment()).map(|(_, row)| count(row)).max();
        let width = usual.or(widest).unwrap_or(0);
        let top = if usual.is_some() { self.top(width) } else { 0 };
        let known: HashSet<String> = known.iter().map(|name| name.trim().to_lowercase()).collect();
        let matches =
            |row: &Row| row.filled().filter(|(_, cell)| known.contains(&cell.to_lowercase())).count();
        let wide = || sample().filter(|(_, row)| !row.is_comment() && count(row) + 1 >= width);
        // A "y" further down is a value, so only a row that is all text competes with the first that has numbers.
        let named = wide()
            .filter(|(at, row)| matches(row) > 0 && (*at <= top || row.is_text()))
            .min_by_key(|(_, row)| std::cmp::Reverse((matches(row), count(row))));
        let first = wide().find(|(_, row)| count(row) >= width.min(2));
        let first = first.filter(|(_, row)| row.filled().any(|(_, cell)| is_label(cell)));
        let found = self.find_header(top, width);
        let Some(at) = named.map(|(at, _)| at).or(found).or(first.map(|(at, _)| at)) else {
            return Err(Error::new("expected a row of column names above the data, found none"));
        };
        let header = self.cut_at(at, top, width);
        self.drop_notes(width);
        match self.rows.is_empty() {
            true => Err(Error::at(header.line, "no rows follow these column names")),
            false => Ok(header),
        }
    }

    /// Records that these rows were left out.
    pub(crate) fn skipped(&mut self, rows: &[Row], role: &str) {
        let Some(row) = rows.first() else { return };
        let more = match rows {
            [_, second] => format!(", as is line {}", second.line),
            [_, .., last] => format!(", as are {} more up to line {}", rows.len() - 1, last.line),
            _ => String::new(),
        };
        self.remarks.push(format!("line {} ({}) is skipped as {role}{more}", row.line, quoted(&row.text())));
    }

    /// How many cells most rows of numbers fill.
    fn usual_width(&self) -> Option<usize> {
        let mut widths = BTreeMap::new();
        for row in self.rows.iter().filter(|row| !row.is_text() && !row.is_comment()).take(1000) {
            *widths.entry(row.filled().count()).or_insert(0) += 1;
        }
        widths.into_iter().max_by_key(|&(_, count)| count).map(|(width, _)| width)
    }

    /// Where the rows of numbers start.
    fn top(&self, width: usize) -> usize {
        let mut top = 0;
        for (at, row) in self.rows.iter().enumerate() {
            // A short row with a number in it, such as "Year,2024", is a title if a break follows it.
            let is_short = row.filled().count() < width && row.starts_with_label();
            if row.is_text()
                || row.is_comment()
                || (top > 0 && is_rule(row))
                || (is_short && self.has_break_after(at))
            {
                top = at + 1;
            } else if !is_short {
                break;
            }
        }
        top
    }

    fn has_break_after(&self, at: usize) -> bool {
        self.rows.get(at + 1).is_some_and(|next| next.line > self.rows[at].line + 1)
    }

    /// The last row of text above `top` that is wide enough, and holds neither units nor data.
    fn find_header(&self, top: usize, width: usize) -> Option<usize> {
        let mut header: Option<usize> = None;
        for (at, row) in self.rows[..top].iter().enumerate() {
            if let Some(above) = header.map(|above| &self.rows[above]).filter(|above| is_whole(above, width))
                && (is_units(row) || self.is_data(at, above))
            {
                break;
            }
            // A comment stands in for headings only if there are no others.
            let is_aside = row.is_comment() && header.is_some_and(|above| is_whole(&self.rows[above], width));
            // Too few headings may stand over cells that were cut at their commas.
            let names: Vec<&str> = row.filled().take(2).map(|(_, name)| name).collect();
            let is_series = matches!(names[..], [a, b] if row.cell(0).is_empty() || are_siblings(a, b));
            if row.is_text() && (2 * row.filled().count() >= width || is_series) && !is_aside {
                header = Some(at);
            }
        }
        header
    }

    /// Whether a row without numbers, under these headings, may be a row of data.
    fn is_data(&self, at: usize, header: &Row) -> bool {
        let (row, next) = (&self.rows[at], self.rows.get(at + 1).map_or("", Row::first));
        let (first, rest) = (row.first(), || row.filled().skip(1).map(|(_, cell)| cell));
        let is_value =
            |cell: &str| is_missing(cell) || is_quantity(cell) || is_number(cell) || truth(cell).is_some();
        if row.is_comment() || (row.cell(0).is_empty() && is_label(next) && !rest().any(is_missing)) {
            return false;
        }
        if rest().next().is_none() {
            let is_name =
                is_label(next) && !is_prose(first, next) && (!is_noun(first) || are_siblings(first, next));
            return is_value(first) || is_name;
        }
        let under_corner = header.cell(0).is_empty() && !row.cell(0).is_empty() && !is_noun(first);
        rest().all(is_value) || under_corner || (are_siblings(first, next) && is_label(next))
    }

    /// Takes out the headings at `at`, what is above them, and what is between them and the data at `top`.
    fn cut_at(&mut self, at: usize, top: usize, width: usize) -> Row {
        let header = self.rows[at].clone();
        let is_aside = |below: usize| {
            let row = &self.rows[below];
            let is_narrow = row.filled().count() < width || row.is_comment() || self.is_spaced();
            is_units(row) || !is_whole(&header, width) || (is_narrow && !self.is_data(below, &header))
        };
        let end = (at + 1..top).find(|&below| !is_aside(below)).unwrap_or(top.max(at + 1));
        let above: Vec<Row> = self.rows.drain(..end).collect();
        self.skipped(&above[..at], "a title");
        self.skipped(&above[at + 1..], "part of the headings");
        header
    }

    /// Drops the footnotes, and the comments among the rows.
    fn drop_notes(&mut self, width: usize) {
        let is_loose = self.is_spaced() || width == 1;
        let is_text =
            |row: &Row| row.is_comment() || (row.is_text() && (is_loose || row.filled().count() < width));
        let Some(last) = self.rows.iter().rposition(|row| !is_text(row)) else { return };
        let neighbour = self.rows[last].first();
        // Where every other line is blank, a blank line sets nothing apart.
        let is_apart = self.has_break_after(last) && (last == 0 || !self.has_break_after(last - 1));
        let is_note = |row: &Row| {
            let has_values = row.filled().any(|(_, cell)| is_missing(cell) || is_quantity(cell));
            let is_plain = is_apart || (!is_label(neighbour) && row.filled().count() == 1 && width > 1);
            let is_sentence = match self.is_spaced() {
                true => row.filled().count() > width || is_prose(row.first(), neighbour),
                false => is_prose(row.first(), neighbour),
            };
            row.is_comment()
                || is_sentence
                || (is_plain && !has_values && !are_siblings(row.first(), neighbour))
        };
        // The first footnote that is no comment decides for those below it.
        if self.rows[last + 1..].iter().find(|row| !row.is_comment()).is_none_or(is_note) {
            let notes = self.rows.split_off(last + 1);
            self.skipped(&notes, "a footnote");
        }
        let comments: Vec<Row> = self.rows.extract_if(.., |row| row.is_comment()).collect();
        self.skipped(&comments, "a comment");
    }
}

/// Whether headings give every column but the first a name of its own.
fn is_whole(header: &Row, width: usize) -> bool {
    let mut names = HashSet::new();
    let is_distinct = header.filled().all(|(_, name)| names.insert(name));
    let reaches =
        names.len() >= width || (names.len() + 1 == width && (width > 2 || header.cell(0).is_empty()));
    is_distinct && reaches && !header.is_comment()
}

/// Most of a row of units is known as such.
fn is_units(row: &Row) -> bool {
    let units = row.filled().filter(|(_, cell)| is_unit(cell)).count();
    let dashes = row.filled().filter(|(_, cell)| *cell == "-").count();
    let is_most = 2 * units > row.filled().count() || units + dashes == row.filled().count();
    // A lone "m" or "year" may label a row whose numbers are missing.
    let is_lone = row.filled().all(|(column, cell)| column == 0 && cell.starts_with(char::is_alphabetic));
    is_rule(row) || (row.is_text() && is_most && !is_lone)
}

/// A line under the headings, as in Markdown.
fn is_rule(row: &Row) -> bool {
    row.filled().all(|(_, cell)| cell.len() > 2 && cell.chars().all(|c| "-=:+".contains(c)))
}
