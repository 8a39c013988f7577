//! Splits an LP file into names, numbers and signs.
//!
//! People write `3x-y`, and tools write names such as `flow-in` or `2030_cap#7`. So a minus or a first
//! digit belongs to a name only where the writer is known to put spaces around every name.

use std::collections::VecDeque;
use std::str::Lines;

use super::super::builder::unsupported;
use super::super::names::split_position;
use super::super::value::{self, TYPESET_MINUS};
use crate::error::{Error, Result, quoted};

/// How Gurobi signs its files.
const GUROBI: &str = "\\ LP format - for model browsing";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Name,
    Number(f64),
    /// 1 or -1.
    Sign(f64),
    Relation(Relation),
    /// One of `: * ^ / [ ]`.
    Mark(char),
    /// The end of the file.
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) text: &'a str,
    pub(super) line: usize,
    /// The white space before it, if it is the first on its line.
    pub(super) indent: Option<usize>,
}

impl Token<'_> {
    pub(super) fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    pub(super) fn unexpected(&self, expected: &str, fix: &str) -> Error {
        let found = if self.kind == Kind::End { "the end of the file".into() } else { quoted(self.text) };
        let fix = if self.kind == Kind::End { "it may be cut short, so export it again" } else { fix };
        Error::at(self.line, format!("expected {expected}, found {found}; {fix}"))
    }
}

pub(super) struct Tokens<'a> {
    lines: Lines<'a>,
    line: usize,
    /// What is left of this line, and of the word that was last taken from it.
    rest: &'a str,
    word: &'a str,
    indent: Option<usize>,
    is_file_spaced: bool,
    is_word_spaced: bool,
    ahead: VecDeque<Token<'a>>,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            lines: text.lines(),
            line: 0,
            rest: "",
            word: "",
            indent: None,
            is_file_spaced: text.lines().take(20).any(|line| line.trim_start().starts_with(GUROBI)),
            is_word_spaced: false,
            ahead: VecDeque::new(),
        }
    }

    /// The token that comes after `skipped` others.
    pub(super) fn peek(&mut self, skipped: usize) -> Result<Token<'a>> {
        while self.ahead.len() <= skipped {
            let token = self.scan().map_err(|error| error.or_line(self.line))?;
            self.ahead.push_back(token);
        }
        Ok(self.ahead[skipped])
    }

    pub(super) fn take(&mut self) -> Result<Token<'a>> {
        let token = self.peek(0)?;
        self.ahead.pop_front();
        Ok(token)
    }

    /// Takes the next token if it is of this kind.
    pub(super) fn take_if(&mut self, kind: Kind) -> Result<bool> {
        let is_next = self.peek(0)?.kind == kind;
        if is_next {
            self.take()?;
        }
        Ok(is_next)
    }

    fn scan(&mut self) -> Result<Token<'a>> {
        while self.word.is_empty() {
            if self.rest.is_empty() {
                let Some(line) = self.lines.next() else {
                    return Ok(Token { kind: Kind::End, text: "", line: self.line.max(1), indent: Some(0) });
                };
                let code = line.split_once('\\').map_or(line, |(code, _)| code);
                self.line += 1;
                (self.rest, self.indent) = (code, Some(code.len() - code.trim_start().len()));
            }
            let rest = self.rest.trim_start();
            (self.word, self.rest) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            // linopy and CPLEX end each name with its position.
            let position = split_position(self.word.trim_end_matches(':'));
            self.is_word_spaced =
                self.is_file_spaced || position.is_some_and(|(name, _)| !name.contains('#'));
        }
        let (kind, length) = first_token(self.word, self.is_word_spaced)?;
        let text;
        (text, self.word) = self.word.split_at(length);
        Ok(Token { kind, text, line: self.line, indent: self.indent.take() })
    }
}

/// The kind and the length of the token at the start of `word`.
fn first_token(word: &str, is_spaced: bool) -> Result<(Kind, usize)> {
    let relation = |relation, length| Ok((Kind::Relation(relation), length));
    match word.as_bytes() {
        [b'-', b'>', ..] | [b'<', b'-', b'>', ..] => return Err(unsupported("indicator constraints")),
        [b'<', b'=', ..] | [b'=', b'<', ..] => return relation(Relation::AtMost, 2),
        [b'>', b'=', ..] | [b'=', b'>', ..] => return relation(Relation::AtLeast, 2),
        [b'=', b'=', ..] => return relation(Relation::Equal, 2),
        [b'<', ..] => return relation(Relation::AtMost, 1),
        [b'>', ..] => return relation(Relation::AtLeast, 1),
        [b'=', ..] => return relation(Relation::Equal, 1),
        [b'+', ..] => return Ok((Kind::Sign(1.0), 1)),
        [b'-', ..] => return Ok((Kind::Sign(-1.0), 1)),
        &[mark @ (b':' | b'*' | b'^' | b'/' | b'[' | b']'), ..] => return Ok((Kind::Mark(mark.into()), 1)),
        _ if word.starts_with(TYPESET_MINUS) => return Ok((Kind::Sign(-1.0), TYPESET_MINUS.len_utf8())),
        _ => {}
    }
    let digits = number_length(word);
    let after = &word[digits..];
    if digits > 0 && after.starts_with([',', '.', '\'']) && !(is_spaced && after.contains(is_in_no_number)) {
        // A comma or a second point: this has the message for it.
        return value::bound(word).map(|number| (Kind::Number(number), word.len()));
    }
    if digits > 0 && (!is_spaced || after.starts_with(['-', '/']) || name_length(after, true) == 0) {
        return Ok((Kind::Number(value::bound(&word[..digits])?), digits));
    }
    let name = &word[..name_length(word, is_spaced)];
    if ["inf", "infinity", "nan"].iter().any(|number| name.eq_ignore_ascii_case(number)) {
        return Ok((Kind::Number(value::bound(name)?), name.len()));
    }
    // These would be read as part of a name, and so change the model in silence.
    let is_sign = |c| "≤≥×·\u{2010}\u{2011}\u{2013}\u{2014}".contains(c);
    if name.starts_with([',', '(', ')'])
        || name.ends_with(';')
        || name.split(['(', '[']).take(1).any(|head| head.contains(is_sign))
    {
        let fix = "write plain sums with + - <= >= and =, in CPLEX's LP format";
        return Err(Error::new(format!("expected a name or a number, found {}; {fix}", quoted(name))));
    }
    Ok((Kind::Name, name.len()))
}

fn is_in_no_number(c: char) -> bool {
    !c.is_ascii_digit() && !",.'eE+-".contains(c)
}

/// The length of the unsigned number at the start of `word`, or 0.
fn number_length(word: &str) -> usize {
    let bytes = word.as_bytes();
    let skip_digits =
        |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let whole = skip_digits(0);
    let end = if bytes.get(whole) == Some(&b'.') { skip_digits(whole + 1) } else { whole };
    match bytes[end..] {
        _ if whole == 0 && end <= 1 => 0,
        [b'e' | b'E', b'0'..=b'9', ..] => skip_digits(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => skip_digits(end + 2),
        _ => end,
    }
}

/// The length of the name at the start of `word`. Its index, in brackets, can hold any character.
fn name_length(word: &str, is_spaced: bool) -> usize {
    let mut depth = 0_usize;
    let is_past = |c| {
        match c {
            '(' | '[' => depth += 1,
            ')' | ']' if depth > 0 => depth -= 1,
            '-' | TYPESET_MINUS => return depth == 0 && !is_spaced,
            '+' | '*' | '^' | ':' | '<' | '>' | '=' | ']' => return depth == 0,
            _ => {}
        }
        false
    };
    // A name such as `dev+` keeps its sign.
    word.find(is_past).filter(|&end| !(is_spaced && end > 0 && &word[end..] == "+")).unwrap_or(word.len())
}
