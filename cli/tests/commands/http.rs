//! Plain HTTP requests to a server on loopback. As HTTP/1.0, an answer's body is all that follows its head.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::Value;

use crate::common::PATIENCE;

/// An answer whose body is still to be read.
pub struct Answer {
    pub status: u16,
    /// In lower case.
    pub head: String,
    body: BufReader<TcpStream>,
}

pub fn bearer(credential: &str) -> String {
    format!("authorization: Bearer {credential}")
}

/// Sends a request such as `GET /`, with the server's own address as its host unless `headers` has one.
pub fn ask(port: u16, request: &str, headers: &[&str]) -> Answer {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    let host = format!("host: 127.0.0.1:{port}");
    let host = Some(host.as_str()).filter(|_| !headers.iter().any(|header| header.starts_with("host:")));
    let headers: String = headers.iter().copied().chain(host).flat_map(|header| [header, "\r\n"]).collect();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(format!("{request} HTTP/1.0\r\n{headers}\r\n").as_bytes()).unwrap();
    let (mut body, mut head) = (BufReader::new(stream), String::new());
    while body.read_line(&mut head).unwrap() > 2 {}
    Answer { status: head[9..12].parse().unwrap(), head: head.to_lowercase(), body }
}

impl Answer {
    pub fn text(mut self) -> String {
        let mut text = String::new();
        self.body.read_to_string(&mut text).unwrap();
        text
    }

    #[track_caller]
    pub fn json(self) -> Value {
        let (status, text) = (self.status, self.text());
        assert_eq!(status, 200, "{text}");
        serde_json::from_str(&text).unwrap()
    }

    /// Checks that this is a refusal with this status, whose reason or message has these words.
    #[track_caller]
    pub fn refuses(self, status: u16, words: &str) {
        let (found, text) = (self.status, self.text());
        assert!(
            found == status && text.starts_with("{\"error\":") && text.contains(words),
            "{found}: {text}"
        );
    }

    /// The name and data of the next server-sent event.
    pub fn event(&mut self) -> Option<(String, Value)> {
        let mut name = String::new();
        for line in self.body.by_ref().lines().map(Result::unwrap) {
            match line.split_once(": ") {
                Some(("event", event)) => name = event.into(),
                Some(("data", data)) => return Some((name, serde_json::from_str(data).unwrap())),
                _ => assert_eq!(line, ""),
            }
        }
        None
    }
}
