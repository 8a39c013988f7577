//! The words that begin the sections of an LP file. Columns can have the same names, such as `gen` or `end`.

use super::tokens::{Kind, Tokens};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Constraints,
    /// Lazy constraints and cuts, which are rows like any other.
    MoreConstraints,
    Bounds,
    Generals,
    Binaries,
    /// A feature that is refused if its section has any data.
    Refused(&'static str),
    End,
}

const SEMI: Section = Section::Refused("semi-continuous columns");

/// Headers that can be nothing else. A longer one comes before its beginning.
const PHRASES: [(&[&str], Section); 10] = [
    (&["subject", "to"], Section::Constraints),
    (&["such", "that"], Section::Constraints),
    (&["s.t."], Section::Constraints),
    (&["lazy", "constraints"], Section::MoreConstraints),
    (&["user", "cuts"], Section::MoreConstraints),
    (&["general", "constraints"], Section::Refused("general constraints")),
    (&["semi", "-", "continuous"], SEMI),
    (&["semi-continuous"], SEMI),
    (&["semi", "-", "integer"], SEMI),
    (&["semi-integer"], SEMI),
];

const WORDS: [(&[&str], Section); 10] = [
    (&["st", "st."], Section::Constraints),
    (&["bounds", "bound"], Section::Bounds),
    (&["generals", "general", "gen", "integers", "integer"], Section::Generals),
    (&["binaries", "binary", "bin"], Section::Binaries),
    (&["semis", "semi"], SEMI),
    (&["sos"], Section::Refused("SOS constraints")),
    (&["pwlobj", "pwl"], Section::Refused("piecewise-linear terms")),
    (&["gencons"], Section::Refused("general constraints")),
    (&["scenario"], Section::Refused("scenarios")),
    (&["end"], Section::End),
];

/// The section whose header comes next, with the number of its tokens. A header begins a line, and what
/// follows it there could not follow a name.
pub(super) fn header(tokens: &mut Tokens<'_>) -> Result<Option<(Section, usize)>> {
    let first = tokens.peek(0)?;
    if first.kind != Kind::Name || first.indent.is_none() {
        return Ok(None);
    }
    for (words, section) in PHRASES {
        let mut length = 0;
        while length < words.len() && tokens.peek(length)?.is(words[length]) {
            length += 1;
        }
        if length == words.len() {
            return Ok(Some((section, length + usize::from(tokens.peek(length)?.kind == Kind::Mark(':')))));
        }
    }
    let Some(&(_, section)) = WORDS.iter().find(|(words, _)| words.iter().any(|word| first.is(word))) else {
        return Ok(None);
    };
    let next = tokens.peek(1)?;
    let is_header =
        next.indent.is_some() || (matches!(next.kind, Kind::Name | Kind::Number(_)) && !next.is("free"));
    Ok(is_header.then_some((section, 1)))
}
