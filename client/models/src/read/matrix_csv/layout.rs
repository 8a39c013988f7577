//! Which rows and columns of a sheet hold labels, and which the matrix.

use std::collections::HashSet;

use super::Reading;
use super::axes::{Labels, are_shuffled};
use super::verdict::{Verdict, frames, judge};
use crate::error::{Error, Result, quoted, some_of};
use crate::limits;
use crate::read::grid::{Grid, Row};
use crate::read::number::{self, is_missing, is_number};
use crate::read::words::{among, are_siblings, is_index, is_label, is_noun, is_prose, is_quantity};

const TITLE_WORDS: &str = "payoff payoffs matrix game table of the for";

pub(super) struct Layout {
    /// The columns of the sheet that hold the matrix.
    pub(super) columns: Vec<usize>,
    pub(super) labels: Labels,
}

/// Leaves only the matrix's rows in the grid.
pub(super) fn find(grid: &mut Grid, reading: Reading) -> Result<Layout> {
    let header = grid.take_header()?;
    let header = header.and_then(|header| vet(grid, header));
    drop_short_title(grid);
    limits::entries(&[grid.rows.len(), grid.columns().len()])?;
    let header = match has_numbers_for_headings(grid, header.is_some(), reading)? {
        true => {
            grid.skipped(header.as_slice(), "a title");
            Some(grid.rows.remove(0))
        }
        false => header,
    };
    let mut columns = grid.columns();
    let header = header.map(|header| align(grid, header, &columns));
    let sides = side_columns(grid, header.as_ref(), &columns, reading)?;
    let sides: Vec<usize> = columns.drain(..sides).collect();
    let mut labels = Labels::default();
    if let Some(&side) = sides.last() {
        labels.rows = grid.column(side).map(str::to_owned).collect();
        let place = match sides[0] == side {
            true => format!("column {} labels", side + 1),
            false => format!("columns {} to {} label", sides[0] + 1, side + 1),
        };
        grid.remarks.push(format!("{place} the rows ({})", some_of(&labels.rows)));
    }
    if let Some(header) = &header {
        let last = columns[columns.len() - 1];
        drop_remarks(grid, header, &mut columns);
        if sides.is_empty() && !columns.contains(&last) && header.cell(last).is_empty() {
            // The labels stand on the right.
            labels.rows = grid.column(last).map(str::to_owned).collect();
        }
        labels.columns = headings(grid, header, &columns)?;
    } else if let ([top, _, ..], [corner, _, ..]) = (&grid.rows[..], &columns[..])
        && !is_number(top.cell(*corner))
    {
        let found =
            Some(top.cell(*corner)).filter(|cell| !cell.is_empty()).map_or("nothing".to_owned(), quoted);
        let hint = "if this row and column are labels, add a first line \"labels=both\", or \"labels=rows\" if only the column is";
        let message = format!("expected a finite number in column {}, found {found}", corner + 1);
        return Err(Error::at(top.line, message).with_hint(hint));
    }
    if reading == Reading::Careful && grid.declared.labels.is_none() {
        refuse_other_forms(grid, &sides, &labels, columns.len())?;
        refuse_stray_labels(grid, &columns, &labels)?;
    }
    if are_shuffled(&labels.rows, &labels.columns) {
        grid.remarks
            .push("rows and columns have the same labels in different orders, and are not reordered".into());
    }
    Ok(Layout { columns, labels })
}

/// The headings, unless they are a title, or a row of entries that all have something wrong with them.
fn vet(grid: &mut Grid, header: Row) -> Option<Row> {
    let (first, count) = (header.first(), header.filled().count());
    let (place, columns) = (header.filled().next().map(|(place, _)| place), grid.columns());
    let is_slip = |cell: &str| is_quantity(cell) || is_missing(cell);
    let is_entries = place == columns.first().copied()
        && header.filled().skip(1).all(|(_, cell)| is_slip(cell))
        && (is_slip(first) || (count > 1 && !is_noun(first)));
    if is_entries && !header.is_comment() && !grid.declared.labels.is_some_and(|labels| labels.columns) {
        grid.rows.insert(0, header);
        return None;
    }
    let numbers_rows = header.cell(0) == "#" && count == columns.len() && is_count(grid, 0);
    let is_title = match count {
        _ if header.is_comment() => !numbers_rows,
        1 => columns.len() > 2 || (columns.len() == 2 && place != Some(columns[1])),
        // Split at its spaces, a title may have as many words as there are columns.
        _ => {
            grid.is_spaced()
                && header.filled().skip(1).any(|(_, word)| among(TITLE_WORDS, &word.to_lowercase()))
        }
    };
    if is_title {
        grid.skipped(&[header], "a title");
        return None;
    }
    Some(header)
}

fn is_count(grid: &Grid, column: usize) -> bool {
    grid.column(column).zip(1..).all(|(cell, n)| number::whole(cell) == Some(n))
}

/// A title with a number in it, above rows that have no labels.
fn drop_short_title(grid: &mut Grid) {
    if let [title, rest @ ..] = &grid.rows[..]
        && let Some(next) = rest.first()
        && title.starts_with_label()
        && !is_quantity(title.first())
        && !rest.iter().any(Row::starts_with_label)
        && (title.filled().count() < next.filled().count()
            || (grid.is_spaced() && title.filled().filter(|(_, cell)| is_label(cell)).count() > 1))
    {
        let title = grid.rows.remove(0);
        grid.skipped(&[title], "a title");
    }
}

fn doubt(line: usize, what: &str, cells: &[&str], [as_labels, as_entries]: [&str; 2]) -> Error {
    let message = format!("{what} ({}) may hold labels or entries of the matrix", some_of(cells));
    Error::at(line, message).with_hint(&format!(
        "add a first line \"labels={as_labels}\" for labels, or \"labels={as_entries}\" for entries"
    ))
}

/// Whether the first row labels the columns although it holds numbers.
fn has_numbers_for_headings(grid: &Grid, has_header: bool, reading: Reading) -> Result<bool> {
    let columns = grid.columns();
    let ([top, rest @ ..], [side, others @ ..]) = (&grid.rows[..], &columns[..]) else { return Ok(false) };
    let corner = top.cell(*side);
    if rest.is_empty() {
        return Ok(false);
    }
    if let Some(declared) = grid.declared.labels {
        return Ok(declared.columns && (!has_header || corner.is_empty()));
    }
    if others.is_empty() || is_number(corner) {
        return Ok(false);
    }
    let across: Vec<&str> = others.iter().map(|&column| top.cell(column)).collect();
    let down: Vec<&str> = rest.iter().map(|row| row.cell(*side)).collect();
    // A title in a merged cell may stand beside the labels, and fills only some of its column.
    let is_text = |column: usize| rest.iter().all(|row| is_name(row.cell(column)));
    let is_title = down.iter().all(|cell| cell.is_empty() || is_name(cell));
    let is_beside = others.len() > 1 && across[0].is_empty() && is_title;
    if !is_text(*side) && !is_beside {
        return Ok(!has_header && frames(corner, &across, &down));
    }
    if corner.is_empty() {
        // Under headings, a row without a label is data, unless its numbers count the columns.
        return Ok(!has_header || top.filled().zip(1..).all(|((_, cell), n)| number::whole(cell) == Some(n)));
    }
    if has_header {
        return Ok(false);
    }
    if corner.contains(['\\', '/']) && !down[0].contains(['\\', '/']) {
        return Ok(true);
    }
    match judge(corner, &across, &down) {
        _ if down.len() < 2 || reading != Reading::Careful => Ok(false),
        Verdict::Doubtful => {
            Err(doubt(top.line, &format!("the row {}", quoted(corner)), &across, ["both", "rows"]))
        }
        verdict => Ok(verdict == Verdict::Labels),
    }
}

/// Text in a column of labels, where "none" is a name like any other.
fn is_name(cell: &str) -> bool {
    is_label(cell) || cell.eq_ignore_ascii_case("none")
}

/// Moves headings over their columns. R writes none above its row names, and spaces keep no empty cell.
fn align(grid: &Grid, header: Row, columns: &[usize]) -> Row {
    let (Some((end, _)), [side, .., last]) = (header.filled().last(), columns) else { return header };
    let has_names = grid.column(*side).all(is_name) || grid.declared.labels.is_some_and(|labels| labels.rows);
    let is_numbered = columns.len() > 2 && header.width() == *last && is_count(grid, *side);
    let is_short = end + 1 == *last && !header.cell(*side).is_empty() && !is_noun(header.cell(*side));
    if is_short && (has_names || (is_numbered && !is_sentence(grid, &header))) {
        header.shifted(1)
    } else if grid.is_spaced() && end > *last {
        header.shifted(*last as isize - end as isize)
    } else {
        header
    }
}

/// Whether a row of text is a title that was cut at its commas or spaces.
fn is_sentence(grid: &Grid, row: &Row) -> bool {
    let cells: Vec<&str> = row.filled().map(|(_, cell)| cell).collect();
    let is_series = cells.array_windows().all(|[a, b]| are_siblings(a, b));
    let has_words = || grid.is_spaced() || cells.iter().any(|cell| cell.contains(' ') || is_prose(cell, ""));
    !row.cell(0).is_empty() && !is_series && has_words()
}

/// How many columns on the left label the rows.
fn side_columns(grid: &mut Grid, header: Option<&Row>, columns: &[usize], reading: Reading) -> Result<usize> {
    let [first, others @ ..] = columns else { return Ok(0) };
    let heading = |column: usize| header.map_or("", |header| header.cell(column));
    let is_side = |&(at, &column): &(usize, &usize)| {
        let is_text = grid.column(column).all(|cell| cell.is_empty() || is_name(cell));
        let is_announced = header.is_some() && (heading(column).is_empty() || is_noun(heading(column)));
        // Under "left" beside "right", words stand for entries.
        let is_telling = heading(column).len() > 1 || grid.rows[0].cell(column).starts_with(char::is_numeric);
        let is_peer = |other: &usize| is_telling && are_siblings(heading(column), heading(*other));
        let is_first = at == 0 && !others.iter().any(is_peer);
        let is_inner = at > 0 && (header.is_none() || !heading(*first).is_empty());
        let is_free = is_first || (is_inner && !are_siblings(heading(column), heading(columns[at + 1])));
        is_text && (is_announced || (is_free && !grid.column(column).any(is_quantity)))
    };
    let mut sides = columns[..others.len()].iter().enumerate().take_while(is_side).count();
    // Spaces split "row 1" and "row 2" as well.
    if grid.is_spaced() && (1..others.len()).contains(&sides) && grid.rows.len() > 1 {
        let word = grid.rows[0].cell(columns[sides - 1]);
        sides += usize::from(grid.column(columns[sides - 1]).all(|cell| cell == word));
    }
    if let Some(declared) = grid.declared.labels.filter(|_| !others.is_empty()) {
        return Ok(sides.max(usize::from(declared.rows)));
    }
    if header.is_none() || others.is_empty() {
        return Ok(sides);
    }
    // The first column that is not all text may still label the rows.
    let (column, beside) = (columns[sides], &columns[sides + 1..]);
    let names: Vec<&str> = beside.iter().map(|&other| heading(other)).collect();
    let (corner, cells) = (heading(column), grid.column(column).collect::<Vec<_>>());
    if names.is_empty() || names[0].is_empty() {
        return Ok(sides);
    }
    if corner.is_empty() {
        let is_side_title = sides > 0 && grid.column(columns[sides - 1]).any(str::is_empty);
        return Ok(sides + usize::from((sides == 0 || is_side_title) && !names.contains(&"")));
    }
    if sides > 0 || names.contains(&"") {
        return Ok(sides);
    }
    let is_mixed = !cells.iter().all(|cell| is_number(cell));
    let verdict = match reading {
        Reading::Numbers if !is_index(corner) => Verdict::Entries,
        Reading::RowLabels if names.iter().any(|name| are_siblings(corner, name)) => Verdict::Entries,
        Reading::RowLabels if is_noun(corner) || is_count(grid, column) => Verdict::Labels,
        _ if is_mixed && (is_index(corner) || !is_label(corner)) => Verdict::Labels,
        // The corner of a row of numbers that was found to be headings.
        _ if names.iter().all(|name| is_number(name)) => Verdict::Labels,
        _ => match judge(corner, &cells, &names) {
            // The words of a title fall over the columns by chance.
            Verdict::Labels if grid.is_spaced() && !is_count(grid, column) => Verdict::Doubtful,
            verdict => verdict,
        },
    };
    let what = format!("the column {}", quoted(corner));
    match verdict {
        Verdict::Labels => Ok(1),
        Verdict::Doubtful => Err(doubt(grid.rows[0].line, &what, &cells, ["both", "columns"])),
        Verdict::Entries => {
            grid.remarks.push("no column labels the rows".into());
            Ok(0)
        }
    }
}

/// Drops columns of words to the right of a table that has headings.
fn drop_remarks(grid: &mut Grid, header: &Row, columns: &mut Vec<usize>) {
    let is_remark = |cell: &str| cell.is_empty() || (is_label(cell) && !is_quantity(cell));
    while let [.., before, last] = columns[..]
        && grid.rows.len() > 1
        && grid.column(last).all(is_remark)
        && !are_siblings(header.cell(before), header.cell(last))
    {
        let example = quoted(grid.column(last).find(|cell| !cell.is_empty()).unwrap_or(""));
        grid.remarks.push(format!("column {} ({example}) is skipped as remarks", last + 1));
        columns.pop();
    }
}

/// The columns' labels. Headings must match the columns, unless they are a title.
fn headings(grid: &mut Grid, header: &Row, columns: &[usize]) -> Result<Vec<String>> {
    let names: Vec<String> = columns.iter().map(|&column| header.cell(column).to_owned()).collect();
    let is_checked = grid.declared.labels.is_none_or(|labels| labels.columns) && !is_sentence(grid, header);
    let used: HashSet<usize> = grid.columns().into_iter().collect();
    let bare = columns.iter().find(|&&column| header.cell(column).is_empty());
    let unused = header.filled().find(|(column, _)| *column > columns[0] && !used.contains(column));
    if let Some(&column) = bare {
        let Some(row) = grid.rows.iter().find(|row| is_checked && !row.cell(column).is_empty()) else {
            grid.skipped(std::slice::from_ref(header), "a title");
            return Ok(Vec::new());
        };
        let (cell, line) = (quoted(row.cell(column)), header.line);
        let message = format!("{cell} stands in column {}, which has no heading on line {line}", column + 1);
        let hint =
            "give each column one heading and one number a row, without totals; or start a title with #";
        return Err(Error::at(row.line, message).with_hint(hint));
    }
    if let Some((column, name)) = unused {
        if is_checked && columns.iter().any(|&other| are_siblings(name, header.cell(other))) {
            let message = format!("column {} has the heading {}, but no numbers", column + 1, quoted(name));
            return Err(Error::at(header.line, message).with_hint("fill them in, or remove the heading"));
        }
        grid.remarks.push(format!("the column {} is empty, and is skipped", quoted(name)));
    }
    grid.remarks.push(format!("line {} labels the columns ({})", header.line, some_of(&names)));
    Ok(names)
}

/// Refuses a column that numbers the rows from the far side, or from beside their names.
fn refuse_stray_labels(grid: &Grid, columns: &[usize], labels: &Labels) -> Result<()> {
    let ends = [(!labels.rows.is_empty()).then_some(0), Some(columns.len() - 1)];
    for at in ends.into_iter().flatten().filter(|_| labels.columns.len() > 1 && grid.rows.len() > 1) {
        let mut others: Vec<&str> = labels.columns.iter().map(String::as_str).collect();
        let (heading, cells) = (others.remove(at), grid.column(columns[at]).collect::<Vec<_>>());
        let rises = cells.iter().map(|cell| number::whole(cell)).is_sorted_by(|a, b| a.is_some() && a < b);
        if is_noun(heading) && rises && judge(heading, &cells, &others) == Verdict::Labels {
            let message = format!("the column {} ({}) may hold labels", quoted(heading), some_of(&cells));
            let entries = if labels.rows.is_empty() { "columns" } else { "both" };
            let hint =
                format!("remove it, or add a first line \"labels={entries}\" if it belongs to the matrix");
            return Err(Error::at(grid.rows[0].line, message).with_hint(&hint));
        }
    }
    Ok(())
}

/// Refuses a list with a line for each entry, and two tables in one sheet.
fn refuse_other_forms(grid: &Grid, sides: &[usize], labels: &Labels, width: usize) -> Result<()> {
    let repeats = |column: usize| {
        let mut seen = HashSet::new();
        !grid.column(column).any(str::is_empty) && !grid.column(column).all(|cell| seen.insert(cell))
    };
    if sides.len() > 1 && width <= 2 && sides.iter().all(|&side| repeats(side)) {
        return Err(Error::at(
            grid.rows[0].line,
            "this looks like a list with a line for each pair of labels",
        )
        .with_hint("lay it out as a table, or add a first line \"labels=rows\" if it is one"));
    }
    for (axis, labels) in [("rows", &labels.rows), ("columns", &labels.columns)] {
        let (first, second) = labels.split_at(labels.len() / 2);
        let are_twins = labels.chunks(2).all(|pair| matches!(pair, [a, b] if a == b));
        if first.len() > 1
            && ((first == second && first[0] != first[1])
                || (are_twins && sides.len() < 2 && first != second))
        {
            let message =
                format!("the {axis} are {}: each comes twice, as if there were two tables", some_of(labels));
            return Err(Error::at(grid.rows[0].line, message)
                .with_hint("give each table a file of its own, or give the labels different names"));
        }
    }
    Ok(())
}
