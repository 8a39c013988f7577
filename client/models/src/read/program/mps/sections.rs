//! The lines that begin the sections of an MPS file.

use super::super::builder::unsupported;
use crate::error::{Error, Result, quoted, suggestion};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// One triangle of Q.
    Triangle,
    /// All of Q.
    Matrix,
    /// A feature that is refused if its section has any data.
    Refused(&'static str),
    End,
}

const SECTIONS: [(&str, Section); 24] = [
    ("NAME", Section::Name),
    ("OBJSENSE", Section::Sense),
    ("OBJSENS", Section::Sense),
    ("OBJNAME", Section::ObjectiveName),
    ("ROWS", Section::Rows),
    ("LAZYCONS", Section::Rows),
    ("USERCUTS", Section::Rows),
    ("COLUMNS", Section::Columns),
    ("RHS", Section::Rhs),
    ("RANGES", Section::Ranges),
    ("BOUNDS", Section::Bounds),
    ("QUADOBJ", Section::Triangle),
    ("QSECTION", Section::Triangle),
    ("QMATRIX", Section::Matrix),
    ("ENDATA", Section::End),
    ("SOS", Section::Refused("SOS constraints")),
    ("SETS", Section::Refused("SOS constraints")),
    ("QCMATRIX", Section::Refused("quadratic constraints")),
    ("CSECTION", Section::Refused("cone constraints")),
    ("INDICATORS", Section::Refused("indicator constraints")),
    ("GENCONS", Section::Refused("general constraints")),
    ("PWLOBJ", Section::Refused("piecewise-linear objectives")),
    ("PWL", Section::Refused("piecewise-linear constraints")),
    ("SCENARIOS", Section::Refused("scenarios")),
];

/// The section that `line` begins, with the rest of the line. A column or a set can have a section's name,
/// but its lines have more fields.
pub(super) fn header(line: &str, current: Section) -> Result<Option<(Section, &str)>> {
    let is_indented = line.starts_with(char::is_whitespace);
    let (word, rest) = line.trim().split_once(char::is_whitespace).unwrap_or((line.trim(), ""));
    let takes_a_word = matches!(current, Section::Sense | Section::ObjectiveName);
    let Some(&(name, section)) = SECTIONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)) else {
        if rest.is_empty() && !is_indented && !takes_a_word {
            let known = SECTIONS.iter().filter(|(_, section)| !matches!(section, Section::Refused(_)));
            let fix = suggestion(word, &known.map(|(name, _)| name).collect::<Vec<_>>());
            return Err(Error::new(format!("unknown section {}; {fix}", quoted(word))));
        }
        return Ok(None);
    };
    let rest = rest.trim();
    let has_one_word = !rest.contains(char::is_whitespace);
    let is_header = match section {
        _ if rest.is_empty() => true,
        Section::Name => takes_a_word || current == Section::Name,
        Section::Sense | Section::ObjectiveName => has_one_word,
        Section::Refused(feature) if !is_indented && (has_one_word || name == "CSECTION") => {
            return Err(unsupported(feature));
        }
        _ => name == "QSECTION" && has_one_word,
    };
    Ok(is_header.then_some((section, rest)))
}
