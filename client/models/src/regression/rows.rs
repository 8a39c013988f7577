//! The rows of a file in the order that all parties use, so that their shares line up.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use super::keys::{self, Key, Sign, canonical};
use crate::error::{Error, Result, quoted};
use crate::read::table::Table;

pub(super) struct Rows {
    pub(super) path: PathBuf,
    /// The table's rows, in the common order.
    order: Vec<usize>,
    /// Each row's line, in the common order.
    pub(super) lines: Vec<usize>,
    /// Each row's id, in the common order. Empty if there is no id column.
    ids: Vec<String>,
    /// Other columns that may name the rows, with their values in the common order if there are no ids.
    pub(super) keys: Vec<Key>,
    /// The places of the columns that are fitted only because the party lists none.
    pub(super) unlisted: Vec<usize>,
}

impl Rows {
    /// Rows stay in the file's order without an `id` column, and are otherwise sorted by it.
    pub(super) fn new(table: &Table, id: Option<&str>, target: &str) -> Result<Self> {
        let keys = keys::find(table, &[table.find(target)?, id.map(|id| table.require(id)).transpose()?]);
        let unlisted = Vec::new();
        let (path, mut order) = (table.path.clone(), (0..table.rows().len()).collect::<Vec<_>>());
        let lines = |order: &[usize]| order.iter().map(|&row| table.rows()[row].line).collect::<Vec<_>>();
        let Some(name) = id else {
            return Ok(Self { path, lines: lines(&order), order, ids: Vec::new(), keys, unlisted });
        };
        let column = table.require(name)?;
        let id = |row: usize| canonical(table.rows()[row].cell(column));
        // Shorter ids first puts whole numbers in their natural order.
        order.sort_by_cached_key(|&row| (id(row).len(), id(row)));
        let (ids, lines): (Vec<String>, _) =
            (order.iter().map(|&row| id(row).to_owned()).collect(), lines(&order));
        let fault =
            |line, message| Err(table.error(line, message).within(format!("column {}", quoted(name))));
        match ids.array_windows().position(|[a, b]| a == b) {
            _ if ids[0].is_empty() => fault(lines[0], "the id is missing".to_owned()),
            Some(at) => fault(
                lines[at + 1],
                format!("the id {} is also on line {}; each row needs its own", quoted(&ids[at]), lines[at]),
            ),
            None => Ok(Self { path, order, lines, ids, keys, unlisted }),
        }
    }

    pub(super) fn arrange(&self, column: &[f64]) -> Vec<f64> {
        self.order.iter().map(|&row| column[row]).collect()
    }

    /// Puts rows without ids in the order of the shared file, by a key that both have. Returns that key, if any.
    pub(super) fn follow(&mut self, shared: &Self) -> Result<Option<&Key>> {
        let has_ids = !self.ids.is_empty() || !shared.ids.is_empty();
        let Some((own, theirs)) = keys::pair(&self.keys, &shared.keys).filter(|_| !has_ids) else {
            return Ok(None);
        };
        let place = own.place;
        if !line_up(own, theirs) {
            self.check_keys(own, shared, theirs)?;
            let rows: HashMap<&String, usize> = own.values.iter().zip(0..).collect();
            let from: Vec<usize> = theirs.values.iter().map(|value| rows[value]).collect();
            self.order = from.iter().map(|&row| self.order[row]).collect();
            self.lines = from.iter().map(|&row| self.lines[row]).collect();
            for key in &mut self.keys {
                key.values = from.iter().map(|&row| std::mem::take(&mut key.values[row])).collect();
            }
        }
        Ok(self.keys.iter().find(|key| key.place == place))
    }

    /// Checks that two keys name each row once, and the same rows.
    fn check_keys(&self, own: &Key, other: &Self, theirs: &Key) -> Result<()> {
        for (rows, key) in [(self, own), (other, theirs)] {
            let mut seen = HashMap::new();
            for (value, &line) in key.values.iter().zip(&rows.lines) {
                let fault = match seen.insert(value, line) {
                    _ if value.is_empty() => "the key is missing".to_owned(),
                    Some(first) => format!("the key {} is also on line {first}", quoted(value)),
                    None => continue,
                };
                let error =
                    Error::at(line, fault).with_hint("each row needs its own, since rows are matched by it");
                return Err(error.within(key.describe()).in_file(&rows.path));
            }
        }
        self.check_same(&own.values, other, &theirs.values).map_err(|error| error.within(own.describe()))
    }

    fn check_same(&self, own: &[String], other: &Self, theirs: &[String]) -> Result<()> {
        for (one, ids, another, known) in [(self, own, other, theirs), (other, theirs, self, own)] {
            let known: HashSet<&String> = known.iter().collect();
            let lacking: Vec<_> = ids.iter().zip(&one.lines).filter(|(id, _)| !known.contains(id)).collect();
            if let Some((id, line)) = lacking.first() {
                let (id, file, count) = (quoted(id), another.path.display(), lacking.len());
                let message = format!("the id {id} has no row in {file} ({count} without one in all)");
                return Err(Error::at(**line, message)
                    .with_hint("all files need the same rows")
                    .in_file(&one.path));
            }
        }
        Ok(())
    }

    /// Checks that no key contradicts the order in which the rows of two files without ids are paired.
    fn check_order(&self, other: &Self) -> Result<()> {
        let Some((own, theirs)) = keys::pair(&self.keys, &other.keys) else {
            for (rows, another) in [(self, other), (other, self)] {
                let is_shuffled =
                    |key: &Key| key.sign == Sign::Unnamed && !key.is_text && key.is_distinct && !key.rises();
                if rows.keys.iter().any(is_shuffled) {
                    let file = another.path.display();
                    let message =
                        format!("the index without a name is out of order, and {file} has none to match it");
                    let hint = "give all files a column \"id\", or remove the index if the rows are in the same order";
                    return Err(Error::at(rows.lines[0], message).with_hint(hint).in_file(&rows.path));
                }
            }
            return Ok(());
        };
        let fix = match own.sign == Sign::Unnamed || !own.name.eq_ignore_ascii_case(&theirs.name) {
            true => "name it \"id\" in every file".to_owned(),
            false => format!("set id = {}", quoted(&own.name)),
        };
        if !line_up(own, theirs) {
            self.check_keys(own, other, theirs)?;
            let at = own.values.iter().zip(&theirs.values).position(|(a, b)| a != b).unwrap_or(0);
            let (value, instead, file) =
                (quoted(&own.values[at]), quoted(&theirs.values[at]), other.path.display());
            let message =
                format!("{} has {value} here, but {instead} in the same row of {file}", own.describe());
            let error = Error::at(self.lines[at], message).with_hint(&format!("to match rows by it, {fix}"));
            return Err(error.in_file(&self.path));
        }
        for (rows, key, another) in [(self, own, other), (other, theirs, self)] {
            if rows.unlisted.contains(&key.place) && key.is_distinct {
                let (column, file) = (key.describe(), another.path.display());
                let message = format!("{column} is also in {file}, and may be a key or a column to fit");
                let hint = format!("{fix} for a key, or list it in the party's `columns`");
                return Err(Error::at(rows.lines[0], message).with_hint(&hint).in_file(&rows.path));
            }
        }
        Ok(())
    }

    /// Checks that two files hold the same rows.
    pub(super) fn check_against(&self, other: &Self) -> Result<()> {
        if self.ids.is_empty() != other.ids.is_empty() {
            let (with, without) = if self.ids.is_empty() { (other, self) } else { (self, other) };
            let message = format!("expected an id column, as {} has one", with.path.display());
            return Err(Error::new(message)
                .with_hint("give one to all files or to none")
                .in_file(&without.path));
        }
        self.check_same(&self.ids, other, &other.ids)?;
        if self.ids.is_empty() && self.path != other.path {
            self.check_order(other)?;
        }
        if self.order.len() != other.order.len() {
            let (own, file, theirs) = (self.order.len(), other.path.display(), other.order.len());
            let message = format!("expected {theirs} rows as in {file}, found {own}");
            return Err(Error::new(message)
                .with_hint("set `id` to learn which rows differ")
                .in_file(&self.path));
        }
        Ok(())
    }

    /// A short digest (FNV-1a) of the ids and the target, which parties can compare without showing either.
    pub(super) fn fingerprint(&self, target: &[f64]) -> String {
        let ids = self.ids.iter().flat_map(|id| id.bytes().chain([0]));
        // Files may hold the same target to different precisions.
        let bytes = ids.chain(target.iter().flat_map(|&y| (y as f32 + 0.0).to_le_bytes()));
        let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
        format!("{hash:016x}")
    }
}

/// Whether two keys agree row by row. Counting from 0 agrees with counting from 1, as pandas does with R.
fn line_up(own: &Key, theirs: &Key) -> bool {
    let is_count = |key: &Key| {
        key.counts() && (key.sign == Sign::Unnamed || key.name != own.name || key.name != theirs.name)
    };
    own.values == theirs.values || (is_count(own) && is_count(theirs))
}
