//! The one error type of this crate.

use std::fmt;
use std::path::{Path, PathBuf};

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Input that a model can't use. Its text names the file, the line or key, the cause and the fix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// What was being read, outermost first.
    context: Vec<String>,
    file: Option<PathBuf>,
    line: Option<usize>,
    message: String,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { context: Vec::new(), file: None, line: None, message: message.into() }
    }

    pub(crate) fn at(line: usize, message: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    /// Names a line of the file that is about to be named, unless the error has its place already.
    pub(crate) fn or_line(mut self, line: usize) -> Self {
        if self.file.is_none() {
            self.line.get_or_insert(line);
        }
        self
    }

    /// Names the file, unless an inner reader already has.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.file.get_or_insert_with(|| path.to_owned());
        self
    }

    pub(crate) fn within(mut self, context: impl Into<String>) -> Self {
        self.context.insert(0, context.into());
        self
    }

    /// Names the agent, unless the error does already.
    pub(crate) fn for_agent(self, name: &str) -> Self {
        let agent = format!("agent {}", quoted(name));
        if self.context.iter().any(|context| context.starts_with(&agent)) { self } else { self.within(agent) }
    }

    pub(crate) fn with_hint(mut self, hint: &str) -> Self {
        self.message = format!("{}; {hint}", self.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = match (&self.file, self.line) {
            (Some(file), Some(line)) => Some(format!("{}, line {line}", file.display())),
            (Some(file), None) => Some(file.display().to_string()),
            (None, Some(line)) => Some(format!("line {line}")),
            (None, None) => None,
        };
        let parts: Vec<&str> =
            place.iter().chain(&self.context).chain([&self.message]).map(|p| &**p).collect();
        // Paths and names come from files, and must not be able to steer a terminal.
        parts.join(": ").chars().try_for_each(|c| match c.is_control() {
            true => write!(f, "{}", c.escape_default()),
            false => write!(f, "{c}"),
        })
    }
}

impl std::error::Error for Error {}

impl From<equipoise_solver::Error> for Error {
    fn from(error: equipoise_solver::Error) -> Self {
        Self::new(error.to_string())
    }
}

/// A user's text as a message shows it: in quotes, and cut short if it is long.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("\"{}...\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}

/// Follows "unknown X" with the nearest known word, or else with the choices.
pub(crate) fn suggestion<S: AsRef<str>>(word: &str, known: &[S]) -> String {
    let lower: String = word.to_lowercase().chars().take(100).collect();
    let likeness = |k: &S| strsim::normalized_damerau_levenshtein(&lower, &k.as_ref().to_lowercase());
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) >= 0.5 => format!("did you mean {}?", quoted(nearest.as_ref())),
        Some(_) => {
            let shown: Vec<_> = known.iter().take(20).map(|k| quoted(k.as_ref())).collect();
            format!("expected one of {}{}", shown.join(", "), if known.len() > 20 { ", ..." } else { "" })
        }
        None => "there are none to choose from".to_owned(),
    }
}

/// The first few names in quotes, and how many more there are.
pub(crate) fn some_of<S: AsRef<str>>(names: &[S]) -> String {
    const SHOWN: usize = 5;
    let shown: Vec<String> = names.iter().take(SHOWN).map(|name| quoted(name.as_ref())).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// An array's shape in words.
pub(crate) fn describe(shape: &[usize]) -> String {
    match shape {
        [] | [1] => "one number".to_owned(),
        [n] => format!("a list of {n} numbers"),
        _ => format!("a {} array", shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" by ")),
    }
}
