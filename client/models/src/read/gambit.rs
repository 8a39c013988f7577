//! The words, strings and braces of Gambit's formats, and the header that they share.

use super::text::Text;
use crate::error::{Error, Result, quoted};
use crate::limits;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Open,
    Close,
    Quoted(String),
    Word(&'a str),
    End,
}

pub(super) struct Tokens<'a> {
    rest: &'a str,
    pub next: Token<'a>,
    /// The line on which `next` ends.
    pub line: usize,
}

impl<'a> Tokens<'a> {
    /// Reads the header of this format and version, up to the players' names, and returns those.
    pub fn begin(text: &'a Text, [format, version]: [&str; 2], form: &str) -> Result<(Self, Vec<String>)> {
        // A title or comments may stand above the header.
        let above: Vec<&str> =
            text.split_inclusive('\n').take_while(|line| !line.trim_start().starts_with(format)).collect();
        let start: usize = above.iter().map(|line| line.len()).sum();
        let (start, line) = if start == text.len() { (0, 1) } else { (start, above.len() + 1) };
        let mut tokens = Tokens { rest: &text[start..], next: Token::End, line };
        tokens.advance()?;
        for words in [&[format][..], &[version], &["R", "D"]] {
            let known = |word: &str| words.iter().any(|w| w.eq_ignore_ascii_case(word)).then_some(());
            tokens.word(known, || format!("the header \"{format} {version} R\" of a game in {form} form"))?;
        }
        tokens.string()?;
        let line = tokens.line;
        let players = tokens.names("player")?;
        if players.len() > limits::AGENTS {
            let message = format!("expected at most {} players, found {}", limits::AGENTS, players.len());
            return Err(Error::at(line, message));
        }
        players.iter().try_for_each(|name| text.check_name(name, line))?;
        Ok((tokens, players))
    }

    pub fn advance(&mut self) -> Result<Token<'a>> {
        let is_gap = |c: char| c.is_whitespace() || c == ',';
        let text = self.rest.trim_start_matches(is_gap);
        if !text.is_empty() {
            self.line += self.rest[..self.rest.len() - text.len()].matches('\n').count();
        }
        let (token, length) = match text.chars().next() {
            None => (Token::End, 0),
            Some('{') => (Token::Open, 1),
            Some('}') => (Token::Close, 1),
            Some(open @ ('"' | '“')) => {
                let unclosed = || Error::at(self.line, "a quotation mark opens here and never closes");
                let (string, length) =
                    unescape(text, if open == '"' { '"' } else { '”' }).ok_or_else(unclosed)?;
                self.line += string.matches('\n').count();
                (Token::Quoted(string), length)
            }
            Some(_) => {
                let length = text.find(|c| is_gap(c) || matches!(c, '{' | '}' | '"')).unwrap_or(text.len());
                (Token::Word(&text[..length]), length)
            }
        };
        self.rest = &text[length..];
        Ok(std::mem::replace(&mut self.next, token))
    }

    pub fn unexpected(&self, expected: &str) -> Error {
        let found = match &self.next {
            Token::Open => "\"{\"".to_owned(),
            Token::Close => "\"}\"".to_owned(),
            Token::Quoted(text) => format!("the string {}", quoted(text)),
            Token::Word(word) => quoted(word),
            Token::End => "the end of the file".to_owned(),
        };
        Error::at(self.line, format!("expected {expected}, found {found}"))
    }

    pub fn expect(&mut self, token: Token<'_>, expected: &str) -> Result<()> {
        if self.next != token {
            return Err(self.unexpected(expected));
        }
        self.advance().map(drop)
    }

    pub fn string(&mut self) -> Result<Option<String>> {
        let Token::Quoted(string) = self.next.clone() else { return Ok(None) };
        self.advance().map(|_| Some(string))
    }

    pub fn word<T>(&mut self, parse: impl Fn(&str) -> Option<T>, expected: impl Fn() -> String) -> Result<T> {
        let value = if let Token::Word(word) = self.next { parse(word) } else { None };
        let value = value.ok_or_else(|| self.unexpected(&expected()))?;
        self.advance().map(|_| value)
    }

    /// Strings in braces.
    pub fn names(&mut self, what: &str) -> Result<Vec<String>> {
        self.expect(Token::Open, &format!("\"{{\" before the {what} names"))?;
        let mut names = Vec::new();
        while let Some(name) = self.string()? {
            names.push(name);
        }
        if names.is_empty() {
            return Err(self.unexpected(&format!("a {what} name in quotes")));
        }
        self.expect(Token::Close, &format!("a {what} name in quotes, or \"}}\"")).map(|()| names)
    }
}

/// The string that `text` starts with, and its length with the quotes.
fn unescape(text: &str, close: char) -> Option<(String, usize)> {
    let mut string = String::new();
    let mut chars = text.char_indices().skip(1).peekable();
    while let Some((at, c)) = chars.next() {
        match c {
            '\\' => string.push(chars.next_if(|&(_, c)| c == '"' || c == '\\').map_or('\\', |(_, c)| c)),
            _ if c == close => return Some((string, at + c.len_utf8())),
            _ => string.push(c),
        }
    }
    None
}
