//! What both kinds of file have: tags, comments and amounts.

use std::collections::BTreeMap;

use crate::error::{Error, Result, quoted};
use crate::read::number::{self, Mark};
use crate::read::text::Text;

const TAGS: [&str; 9] = [
    "NUMBER OF ZONES",
    "NUMBER OF NODES",
    "NUMBER OF LINKS",
    "FIRST THRU NODE",
    "TOLL FACTOR",
    "DISTANCE FACTOR",
    "TOTAL OD FLOW",
    "ORIGINAL HEADER",
    END,
];
const END: &str = "END OF METADATA";
pub(super) const SPELLING: &str = "use a decimal point, and no thousands separator";

/// A file's `<TAG> value` lines, and its lines of data.
#[derive(Default)]
pub(super) struct Sections<'a> {
    pub(super) tags: BTreeMap<String, (usize, &'a str)>,
    pub(super) body: Vec<(usize, &'a str)>,
    /// The comments above the data, which may head its columns.
    pub(super) comments: Vec<(usize, &'a str)>,
}

impl<'a> Sections<'a> {
    pub(super) fn split(file: &'a Text) -> Result<Self> {
        let (mut sections, mut has_tags) = (Self::default(), false);
        for (line, whole) in (1..).zip(file.lines()) {
            let (text, comment) = whole.split_once(['~', '#']).unwrap_or((whole, ""));
            let text = text.trim();
            if let Some((tag, value)) = text.strip_prefix('<').and_then(|rest| rest.split_once('>')) {
                if !std::mem::replace(&mut has_tags, true) {
                    // What stands above the first tag is a title.
                    let is_title = |text: &str| text.starts_with(char::is_alphabetic) && !is_origin(text);
                    if let Some((line, title)) = sections.body.iter().find(|(_, text)| is_title(text)) {
                        file.remark(format!("line {line} ({}) is skipped as a title", quoted(title)));
                    }
                    sections.body.retain(|(_, text)| !is_title(text));
                }
                sections.add_tag(
                    file,
                    line,
                    tag,
                    value.trim_matches(|c: char| c == ';' || c.is_whitespace()),
                )?;
            } else if !text.trim_matches(|c: char| c == ';' || c.is_whitespace()).is_empty() {
                sections.body.push((line, text));
            } else if sections.body.is_empty() && !comment.is_empty() {
                sections.comments.push((line, comment));
            }
        }
        sections.check_marks(file).map(|()| sections)
    }

    fn add_tag(&mut self, file: &Text, line: usize, tag: &str, value: &'a str) -> Result<()> {
        let words: Vec<&str> =
            tag.split(|c: char| c == '_' || c.is_whitespace()).filter(|w| !w.is_empty()).collect();
        let tag = words.join(" ").to_uppercase().replace("THROUGH", "THRU");
        let shown = quoted(&format!("<{tag}>"));
        if !TAGS.contains(&tag.as_str()) {
            // Only these change the answer.
            let is_near = |known: &&&str| tag.len() < 30 && strsim::damerau_levenshtein(known, &tag) <= 3;
            if let Some(known) = TAGS[3..6].iter().find(is_near) {
                return Err(Error::at(line, format!("unknown tag {shown}; did you mean <{known}>?")));
            }
            if self.tags.insert(tag, (line, value)).is_none() && self.tags.len() <= 2 * TAGS.len() {
                file.remark(format!("the unknown tag {shown} on line {line} is skipped"));
            }
            return Ok(());
        }
        if tag == END && value.contains(|c: char| c.is_ascii_digit()) {
            return Err(Error::at(
                line,
                format!("{} follows {shown}; move it to a line of its own", quoted(value)),
            ));
        }
        match self.tags.insert(tag, (line, value)) {
            Some((first, other)) if other != value => {
                Err(Error::at(line, format!("{shown} has another value on line {first}; keep one of them")))
            }
            _ => Ok(()),
        }
    }

    /// Among decimal commas, the point of `1.200` may set off thousands.
    fn check_marks(&self, file: &Text) -> Result<()> {
        let words = || {
            let split = |&(line, text): &(usize, &'a str)| {
                text.split([' ', '\t', ';', ':']).map(move |word| (line, word))
            };
            self.body.iter().flat_map(split)
        };
        let has_comma = |word: &str| {
            word.trim_end_matches(',').contains(',') && number::cell(word, Mark::Point).is_none()
        };
        let Some((other, comma, value)) =
            words().find_map(|(line, word)| Some((line, word, has_comma(word).then(|| amount(word))??)))
        else {
            return Ok(());
        };
        file.remark(format!("{} is read as {value}", quoted(comma)));
        match words().find(|(_, word)| word.contains('.') && number::is_ambiguous(word)) {
            Some((line, word)) => {
                let message = format!(
                    "{} is ambiguous, since {} on line {other} has a decimal comma",
                    quoted(word),
                    quoted(comma)
                );
                Err(Error::at(line, message).with_hint(SPELLING))
            }
            None => Ok(()),
        }
    }

    pub(super) fn tag<T>(
        &self,
        tag: &str,
        parse: impl Fn(&str) -> Option<T>,
        expected: &str,
    ) -> Result<Option<T>> {
        let Some(&(line, text)) = self.tags.get(tag) else { return Ok(None) };
        let wrong = || Error::at(line, format!("expected {expected} after <{tag}>, found {}", quoted(text)));
        parse(text).map(Some).ok_or_else(wrong)
    }
}

fn is_origin(text: &str) -> bool {
    text.get(..6).is_some_and(|word| word.eq_ignore_ascii_case("origin"))
}

/// A number that is not negative. "1,234" is refused: either reading would be a guess.
pub(super) fn amount(text: &str) -> Option<f64> {
    let value = match text.contains(',') {
        true => number::cell(text, Mark::Point).xor(number::cell(text, Mark::Comma)),
        false => number::plain(text),
    };
    value.filter(|&x| x >= 0.0)
}

pub(super) fn expect_amount(line: usize, name: &str, word: &str) -> Result<f64> {
    amount(word).ok_or_else(|| {
        let error =
            Error::at(line, format!("expected a number of at least 0 for {name}, found {}", quoted(word)));
        if word.contains([',', ' ', '\u{a0}', '\u{202f}', '\'']) { error.with_hint(SPELLING) } else { error }
    })
}
