//! From text to rows: the lines that declare how to read a sheet, and its separator.

use csv::ReaderBuilder;

use super::row::{Row, trim};
use crate::error::{Error, Result, quoted};
use crate::read::number::{Mark, is_number};
use crate::read::words::is_label;

/// Lines that are sampled to find the separator and the column names.
pub(super) const SAMPLE: usize = 60;

/// What a line `labels=` says: whether the first column labels the rows, and the first row the columns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Labelled {
    pub(crate) rows: bool,
    pub(crate) columns: bool,
}

/// What leading `sep=`, `decimal=` and `labels=` lines say.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Declared {
    pub(super) separator: Option<u8>,
    pub(crate) mark: Option<Mark>,
    pub(crate) labels: Option<Labelled>,
}

/// Takes off the declarations: the rest, how many lines went, and what they say.
pub(super) fn declarations(mut text: &str) -> Result<(&str, usize, Declared)> {
    let (mut skipped, mut declared) = (0, Declared::default());
    while let Some((line, rest)) = text.split_once('\n').filter(|(line, _)| line.len() < 1000) {
        let lower = line.trim_matches('"').to_lowercase();
        let wrong = |expected| Error::at(skipped + 1, format!("expected {expected}, found {}", quoted(line)));
        match lower.split_once('=').map(|(key, value)| (key.trim(), value)) {
            Some(("sep", "\\t")) => declared.separator = Some(b'\t'),
            Some(("sep", value)) if value.starts_with(|c: char| c.is_ascii()) => {
                declared.separator = value
                    .trim_start()
                    .bytes()
                    .chain(value.bytes())
                    .next()
                    .map(|first| if value.starts_with('\t') { b'\t' } else { first });
            }
            Some(("decimal", value)) => {
                declared.mark = Some(match value.trim_start().bytes().next() {
                    Some(b'.') => Mark::Point,
                    Some(b',') => Mark::Comma,
                    _ => return Err(wrong("\"decimal=.\" or \"decimal=,\"")),
                });
            }
            Some(("labels", value)) => {
                let (rows, columns) = match value.trim_matches(|c: char| !c.is_alphabetic()) {
                    "rows" => (true, false),
                    "columns" => (false, true),
                    "both" => (true, true),
                    "none" => (false, false),
                    _ => return Err(wrong("\"labels=\" and then rows, columns, both or none")),
                };
                declared.labels = Some(Labelled { rows, columns });
            }
            _ if line.is_empty() => {}
            _ => break,
        }
        (text, skipped) = (rest, skipped + 1);
    }
    Ok((text, skipped, declared))
}

pub(super) fn split(text: &str, separator: u8, skipped: usize) -> impl Iterator<Item = Row> {
    let reader = ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    // Decoded text in memory, with rows of any length, leaves the reader nothing to fail on.
    let rows = reader.into_records().flatten().map(move |cells| {
        // A record's position is that of the blank lines before it.
        let (line, byte) = cells.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        let blank = text.as_bytes()[byte..].iter().take_while(|&&b| b == b'\n').count();
        let cells = match separator {
            b' ' => cells.iter().flat_map(|cell| cell.split('\t')).filter(|cell| !cell.is_empty()).collect(),
            _ => cells,
        };
        Row { line: skipped + line + blank, cells }
    });
    rows.filter(|row| row.filled().next().is_some())
}

/// The separator that yields the most rows of numbers, and then the most digits in numbers.
pub(super) fn find_separator(text: &str) -> u8 {
    // Headings joined by bare commas show the separator, if the lines below them have as many.
    let lines = || text.lines().filter(|line| !line.trim().is_empty()).take(SAMPLE);
    if let Some(top) = lines().next().filter(|top| !top.contains([' ', '\t', ';', '|', '"']))
        && top.split(',').skip(1).any(is_label)
        && lines().all(|line| line.matches(',').count() == top.matches(',').count())
    {
        return b',';
    }
    let is_run = |cell: &str| {
        !is_number(cell) && cell.split([';', '\t', '|', ' ']).filter(|p| is_number(p)).count() > 1
    };
    let score = |separator: u8| {
        let (mut rows, mut digits) = (0, 0);
        for row in split(text, separator, 0).filter(|row| !row.is_comment()).take(SAMPLE) {
            let cells = || row.filled().map(|(_, cell)| cell).take(200);
            let found: usize =
                cells().filter(|c| is_number(c)).map(|c| c.matches(char::is_numeric).count()).sum();
            let unsplit = cells().any(|cell| is_run(cell) && !cell.contains(char::is_alphabetic));
            let prose = separator == b' ' && cells().skip_while(|cell| !is_number(cell)).any(is_label);
            if row.cells.len() > 1 && found > 0 && !unsplit && !prose {
                (rows, digits) = (rows + 1, digits + found);
            }
        }
        (rows, digits)
    };
    let (best, separator) =
        [b',', b'|', b';', b'\t'].map(|s| (score(s), s)).into_iter().max_by_key(|x| x.0).unwrap_or_default();
    // Spaces also stand in titles, labels and thousands, so they need a clear lead.
    let alone = text.lines().take(SAMPLE).filter(|line| trim(line).parse::<f64>().is_ok()).count();
    match score(b' ').0 {
        spaced if spaced > alone && spaced >= 2 * best.0 && (best.0 == 0 || separator != b'\t') => b' ',
        _ if best.0 == 0 => b',',
        _ => separator,
    }
}
