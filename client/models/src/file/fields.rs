//! A table of a problem file, read key by key. Every error names the file, line, owner and key.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result, quoted, suggestion};
use crate::limits;
use crate::read::toml::{Node, Value};
use crate::read::{self, number};

#[derive(Clone, Debug)]
pub(crate) struct Fields {
    file: Arc<Path>,
    /// What leads to this table, such as `agent "a1": domain.`.
    prefix: String,
    line: usize,
    entries: Arc<[(String, Node)]>,
}

impl Fields {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let entries = read::parse_file(path, read::toml::parse)?;
        Ok(Self { file: path.into(), prefix: String::new(), line: 1, entries: entries.into() })
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|(key, _)| key.as_str())
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Value> {
        self.node(key).map(|node| &node.value)
    }

    pub(crate) fn node(&self, key: &str) -> Option<&Node> {
        self.entries.iter().find(|(known, _)| known == key).map(|(_, node)| node)
    }

    pub(crate) fn has(&self, key: &str) -> bool {
        self.node(key).is_some()
    }

    /// Places an error at a key, or keeps the place that it has in a file which the key names.
    pub(crate) fn locate(&self, key: &str, error: Error) -> Error {
        let line = self.node(key).map_or(self.line, |node| node.line);
        error.or_line(line).in_file(&self.file).within(format!("{}{key}", self.prefix))
    }

    pub(crate) fn error(&self, key: &str, message: impl Into<String>) -> Error {
        self.locate(key, Error::new(message))
    }

    pub(crate) fn missing(&self, key: &str) -> Error {
        let is_typo =
            |other: &&str| strsim::damerau_levenshtein(&other.to_lowercase(), key) <= 1 + key.len() / 6;
        match self.keys().find(is_typo) {
            Some(other) => self.error(other, format!("unknown key; did you mean {}?", quoted(key))),
            None => self.error(key, "this key is missing"),
        }
    }

    pub(crate) fn unexpected(&self, key: &str, expected: &str) -> Error {
        let found = self.get(key).map_or("nothing".to_owned(), Value::describe);
        self.error(key, format!("expected {expected}, found {found}"))
    }

    pub(crate) fn check_keys(&self, known: &[&str]) -> Result<()> {
        match self.keys().find(|key| !known.contains(key)) {
            Some(key) => Err(self.error(key, format!("unknown key; {}", suggestion(key, known)))),
            None => Ok(()),
        }
    }

    fn typed<'a, T>(
        &'a self,
        key: &str,
        expected: &str,
        read: impl Fn(&'a Value) -> Option<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(|value| read(value).ok_or_else(|| self.unexpected(key, expected))).transpose()
    }

    pub(crate) fn text(&self, key: &str) -> Result<Option<&str>> {
        self.typed(key, "text in quotes", Value::as_text)
    }

    pub(crate) fn texts(&self, key: &str) -> Result<Option<Vec<String>>> {
        self.typed(key, "a list of names in quotes", |value| {
            value.as_list()?.iter().map(|item| item.value.as_text().map(str::to_owned)).collect()
        })
    }

    pub(crate) fn flag(&self, key: &str) -> Result<Option<bool>> {
        self.typed(
            key,
            "true or false",
            |value| if let Value::Flag(flag) = value { Some(*flag) } else { None },
        )
    }

    /// A finite number that is not negative.
    pub(crate) fn amount(&self, key: &str) -> Result<Option<f64>> {
        self.typed(key, "a finite number of 0 or more", |value| {
            value.as_number().filter(|x| x.is_finite() && *x >= 0.0)
        })
    }

    pub(crate) fn count(&self, key: &str, most: usize) -> Result<Option<usize>> {
        self.typed(key, &format!("a whole number from 1 to {most}"), |value| as_count(value, most))
    }

    pub(crate) fn counts(&self, key: &str) -> Result<Option<Vec<usize>>> {
        self.typed(key, "a list of whole numbers of 1 or more", |value| {
            value.as_list()?.iter().map(|item| as_count(&item.value, limits::VARIABLES)).collect()
        })
    }

    pub(crate) fn indices(&self, key: &str) -> Result<Option<Vec<usize>>> {
        self.typed(key, "a list of whole numbers of 0 or more", |value| {
            value.as_list()?.iter().map(|item| number::as_whole(item.value.as_number()?)).collect()
        })
    }

    /// A finite number of either sign.
    pub(crate) fn number(&self, key: &str) -> Result<Option<f64>> {
        self.typed(key, "a finite number", |value| value.as_number().filter(|x| x.is_finite()))
    }

    pub(crate) fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(text) = self.text(key)? else { return Ok(None) };
        match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim())) {
            Some(&(_, choice)) => Ok(Some(choice)),
            None => {
                let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
                Err(self.error(key, format!("unknown value {}; {}", quoted(text), suggestion(text, &names))))
            }
        }
    }

    /// A path relative to the problem file.
    pub(crate) fn path(&self, key: &str) -> Result<Option<PathBuf>> {
        Ok(self.typed(key, "a file's name in quotes", Value::as_text)?.map(|name| self.resolve(name)))
    }

    pub(crate) fn resolve(&self, name: &str) -> PathBuf {
        // A file written on Windows keeps working elsewhere.
        let name = if cfg!(windows) { name.trim().to_owned() } else { name.trim().replace('\\', "/") };
        self.file.parent().unwrap_or(Path::new("")).join(name)
    }

    fn child(&self, prefix: String, line: usize, entries: &[(String, Node)]) -> Self {
        Self { file: self.file.clone(), prefix, line, entries: entries.into() }
    }

    pub(crate) fn table(&self, key: &str) -> Result<Option<Self>> {
        match self.node(key) {
            Some(Node { line, value: Value::Table(entries) }) => {
                Ok(Some(self.child(format!("{}{key}.", self.prefix), *line, entries)))
            }
            Some(_) => Err(self.unexpected(key, "a table in braces")),
            None => Ok(None),
        }
    }

    /// A table with a `kind`, for which the kind alone in quotes is short.
    pub(crate) fn variant(&self, key: &str) -> Result<Option<Self>> {
        match self.node(key) {
            Some(node @ Node { line, value: Value::Text(_) }) => Ok(Some(self.child(
                format!("{}{key}.", self.prefix),
                *line,
                &[("kind".to_owned(), node.clone())],
            ))),
            _ => self.table(key),
        }
    }

    /// This table without those of its `[[key]]` tables that have `inner`.
    pub(crate) fn without_tables(&self, key: &str, inner: &str) -> Self {
        let mut entries = self.entries.to_vec();
        for (_, node) in entries.iter_mut().filter(|(known, _)| known == key) {
            if let Value::List(items) = &mut node.value {
                items.retain(|item| !matches!(&item.value, Value::Table(own) if own.iter().any(|(key, _)| key == inner)));
            }
        }
        self.child(self.prefix.clone(), self.line, &entries)
    }

    /// The `[[key]]` tables, each known in errors by its name.
    pub(crate) fn tables(&self, key: &str) -> Result<Vec<Self>> {
        let wrong = || self.unexpected(key, &format!("tables that each start with [[{key}]]"));
        let items = self.get(key).map_or(Some(&[][..]), Value::as_list).ok_or_else(wrong)?;
        let table = |(position, item): (usize, &Node)| {
            let Value::Table(entries) = &item.value else { return Err(wrong()) };
            let name =
                entries.iter().find(|(key, _)| key == "name").and_then(|(_, node)| node.value.as_text());
            Ok(self.child(
                format!("{}{key} {}: ", self.prefix, name.map_or(position.to_string(), quoted)),
                item.line,
                entries,
            ))
        };
        (1..).zip(items).map(table).collect()
    }
}

fn as_count(value: &Value, most: usize) -> Option<usize> {
    number::as_whole(value.as_number()?).filter(|count| (1..=most).contains(count))
}
