//! A sheet whose columns have names.

use std::path::{Path, PathBuf};

use super::grid::totals::{Claim, EXACT, ROUNDED, claim, summary};
use super::grid::{Grid, Numbers, Row};
use super::number;
use super::text::Text;
use super::words::{is_id, is_index, is_quantity, truth};
use crate::error::{Error, Result, quoted, suggestion};

/// Numbers that often stand for a missing value.
const SENTINELS: [f64; 3] = [-999.0, -9999.0, -99999.0];

#[derive(Debug)]
pub(crate) struct Table {
    pub(crate) path: PathBuf,
    /// The name and place of each column that has a name.
    columns: Vec<(String, usize)>,
    /// The places of the columns that pandas and R write without a name, for the names of the rows.
    pub(crate) index: Vec<usize>,
    /// Why a column's name can't be shown, for those in an unknown code page.
    unreadable: Vec<(usize, Error)>,
    grid: Grid,
    header_line: usize,
}

impl Table {
    /// The row of names is the one with most of the `known` names, if it has any.
    pub(crate) fn read(path: &Path, known: &[String]) -> Result<Self> {
        super::parse_file(path, |text| Self::parse(text, path, known))
    }

    pub(super) fn parse(text: &Text, path: &Path, known: &[String]) -> Result<Self> {
        let mut grid = Grid::parse(text)?;
        let header = grid.take_names(known)?;
        // NumPy sets a "#" before the names.
        let is_marked = grid.is_spaced() && header.cell(0) == "#" && header.width() > grid.rows[0].width();
        let header = if is_marked { header.shifted(-1) } else { header };
        let used = grid.columns();
        // R writes no heading above its row names.
        let last = header.filled().last().map_or(0, |(column, _)| column);
        let shift = usize::from(
            !header.cell(0).is_empty() && grid.rows.iter().all(|row| !row.cell(last + 1).is_empty()),
        );
        let is_counted = grid.rows.iter().zip(1..).all(|(row, n)| number::whole(row.cell(0)) == Some(n));
        let shift = if is_counted && !is_id(header.cell(0)) && !is_index(header.cell(0)) { shift } else { 0 };

        let mut columns: Vec<(String, usize)> = Vec::new();
        let mut unreadable = Vec::new();
        let is_unnamed = |column: &usize| *column < shift || header.cell(column - shift).is_empty();
        let mut index = Vec::from_iter(used.first().copied().filter(is_unnamed));
        for (column, name) in header.filled() {
            let name = if column == 0 { name.strip_prefix("# ").unwrap_or(name) } else { name };
            let name = name.split_whitespace().collect::<Vec<_>>().join(" ");
            unreadable.extend(text.check_name(&name, header.line).err().map(|error| (column + shift, error)));
            match name.starts_with("Unnamed: 0") {
                true => index.push(column + shift),
                false => columns.push((name, column + shift)),
            }
        }
        for &column in used.iter().skip(1).filter(|column| is_unnamed(column)) {
            if let Some(row) = grid.rows.iter().find(|row| !row.cell(column).is_empty()) {
                let (cell, names) = (quoted(row.cell(column)), header.line);
                let message =
                    format!("{cell} stands in column {}, which has no name on line {names}", column + 1);
                let hint = "name the column, or put quotes around a cell that holds the separator";
                return Err(Error::at(row.line, message).with_hint(hint));
            }
        }
        grid.remarks.drain(..).for_each(|remark| text.remark(remark));
        for column in &index {
            text.remark(format!("column {} has no name, and is taken as an index", column + 1));
        }
        let table =
            Self { path: path.to_owned(), columns, index, unreadable, grid, header_line: header.line };
        table.refuse_short_rows()?;
        table.refuse_totals()?;
        Ok(table)
    }

    /// A row that stops before a column of numbers has lost a cell, and nothing tells which.
    fn refuse_short_rows(&self) -> Result<()> {
        let Some(row) = self.rows().iter().min_by_key(|row| row.width()) else { return Ok(()) };
        let has_numbers = |place: usize| self.grid.column(place).any(number::is_number);
        match self.named().find(|&(_, place)| place >= row.width() && has_numbers(place)) {
            Some((name, _)) => {
                let message = format!("a value is missing: the row ends before the column {}", quoted(name));
                Err(Error::at(row.line, message).with_hint("fill it in, or drop the row"))
            }
            None => Ok(()),
        }
    }

    /// Refuses a row that sums up the others, by its label or by its numbers.
    fn refuse_totals(&self) -> Result<()> {
        let (rows, last) = (self.rows(), self.rows().len() - 1);
        // In how many columns the row at `at` sums up the others, and how many columns have numbers there.
        let evidence = |at: usize, slack: f64, only: Option<&str>| {
            let (mut agree, mut all) = (0, 0);
            for (_, place) in self.named() {
                let Some(value) = number::either(rows[at].cell(place)) else { continue };
                let others = self.grid.column(place).enumerate().filter(|(row, _)| *row != at);
                let others: Vec<f64> = others.filter_map(|(_, cell)| number::either(cell)).collect();
                let is_plain = only.is_some() && others.iter().filter(|&&x| x != 0.0).count() < 3;
                let way = summary([(value, others)].into_iter(), slack).filter(|_| !is_plain);
                agree += usize::from(way.is_some() && (only.is_none() || way == only));
                all += 1;
                if only.is_some() && all > agree + 1 {
                    break;
                }
            }
            (agree, all)
        };
        for (at, row) in rows.iter().enumerate() {
            let mut labels = row
                .filled()
                .map(|(_, cell)| cell)
                .filter(|cell| !cell.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
            let is_summary = match labels.next().and_then(claim) {
                Some(Claim::Certain) if row.starts_with_label() || at == last => true,
                Some(Claim::Possible) if at == last && row.starts_with_label() => {
                    matches!(evidence(at, ROUNDED, None), (agree, all) if agree == all && all > 0)
                }
                _ => {
                    at == last
                        && matches!(evidence(at, EXACT, Some("sum")), (agree, all) if agree > 1 && agree + 1 >= all)
                }
            };
            if is_summary {
                return Err(Error::at(row.line, "this looks like a row of totals")
                    .with_hint("remove it; if it is data, rename it and move it up"));
            }
        }
        Ok(())
    }

    /// The name and place of each column that has a name.
    pub(crate) fn named(&self) -> impl Iterator<Item = (&str, usize)> {
        self.columns.iter().map(|(name, place)| (name.as_str(), *place))
    }

    /// Whether the column has any cell that `numbers` would read.
    pub(crate) fn is_numeric(&self, place: usize) -> bool {
        self.grid.column(place).any(|cell| number::is_number(cell) || truth(cell).is_some())
    }

    pub(crate) fn rows(&self) -> &[Row] {
        &self.grid.rows
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|(name, _)| name.as_str())
    }

    /// The place of the column with this name, in any case if none has it exactly.
    pub(crate) fn find(&self, name: &str) -> Result<Option<usize>> {
        let places =
            |same: &dyn Fn(&str) -> bool| self.columns.iter().filter(|c| same(&c.0)).map(|c| c.1).collect();
        let mut found: Vec<usize> = places(&|other| other == name);
        if found.is_empty() {
            found = places(&|other| other.to_lowercase() == name.trim().to_lowercase());
        }
        match found[..] {
            [] => Ok(None),
            [place] => match self.unreadable.iter().find(|(column, _)| *column == place) {
                Some((_, error)) => Err(error.clone().in_file(&self.path)),
                None => Ok(Some(place)),
            },
            [a, b, ..] => Err(self.error(
                self.header_line,
                format!("columns {} and {} are both named {}", a + 1, b + 1, quoted(name)),
            )),
        }
    }

    pub(crate) fn require(&self, name: &str) -> Result<usize> {
        self.find(name)?.ok_or_else(|| match self.unreadable.first() {
            Some((_, error)) if !name.is_ascii() => error.clone().in_file(&self.path),
            _ => {
                let names: Vec<&str> = self.names().collect();
                self.error(
                    self.header_line,
                    format!("there is no column {}; {}", quoted(name), suggestion(name, &names)),
                )
            }
        })
    }

    pub(crate) fn error(&self, line: usize, message: String) -> Error {
        Error::at(line, message).in_file(&self.path)
    }

    /// The numbers of the named columns, each from top to bottom. True and false are 1 and 0.
    pub(crate) fn numbers<'a>(&'a self, names: &[String]) -> Result<Vec<Vec<f64>>> {
        let places = names.iter().map(|name| self.require(name)).collect::<Result<Vec<_>>>()?;
        // The whole sheet's evidence comes first, but text in other columns may contradict itself.
        let mark = self.grid.mark(&self.grid.columns()).or_else(|_| self.grid.mark(&places));
        let mark = mark.map_err(|error| error.in_file(&self.path))?;
        let (mut numbers, mut remarks, mut columns) = (Numbers::new(mark), Vec::new(), Vec::new());
        for (name, place) in names.iter().zip(places) {
            numbers.start_column();
            let number = |row: &'a Row| {
                let cell = row.cell(place);
                numbers
                    .read(cell, row.line)?
                    .or_else(|| truth(cell))
                    .ok_or_else(|| not_a_number(row.line, cell))
            };
            let column = self.rows().iter().map(number).collect::<Result<Vec<f64>>>();
            let column = column
                .map_err(|error| error.in_file(&self.path).within(format!("column {}", quoted(name))))?;
            if let Some(at) = column.iter().position(|value| SENTINELS.contains(value)) {
                let (value, line) = (column[at], self.rows()[at].line);
                remarks
                    .push(format!("{value} on line {line} is a number, so drop the row if it marks a gap"));
            }
            columns.push(column);
        }
        remarks.truncate(1);
        super::note(&self.path, &[numbers.remarks(), remarks].concat());
        Ok(columns)
    }
}

fn not_a_number(line: usize, cell: &str) -> Error {
    let shown = quoted(cell);
    let message = match cell {
        "" => "the value is missing; fill it in, or drop the row".to_owned(),
        _ if number::is_missing(cell) => {
            format!("the value is missing or not finite ({shown}); fill it in, or drop the row")
        }
        _ if is_quantity(cell) => format!("expected a number, found {shown}; write it in digits alone"),
        _ => format!("expected a number, found {shown}; code text as numbers, or leave the column out"),
    };
    Error::at(line, message)
}
