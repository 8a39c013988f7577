//! Internal to Equipoise, and no part of its stable interface: what the two ends of the protocol share.
//!
//! `From` turns a type of the solver into its message, and `TryFrom` turns a message back.

mod error;
pub mod json;
mod options;
mod problem;
mod result;
pub mod session;
mod task;
mod vector;

use std::time::Duration;

pub use error::{invalid, is_worth_retrying, reason, refusal};
pub use result::{method_from, status_from};
pub use task::check_hello;
pub use vector::{numbers, vector};

use crate::v1::{JoinRequest, JoinResponse, join_request, join_response};

/// The largest message that gRPC accepts unless it is told otherwise.
pub const DEFAULT_MESSAGE_BYTES: u64 = 4 << 20;
/// What is wrong with a reply whose `task_id` is 0, which no task has.
pub const NO_TASK_ID: &str = "task_id: expected the id of the task that the reply answers, got none";
/// The largest message that Protocol Buffers can hold.
pub const MOST_MESSAGE_BYTES: usize = i32::MAX as usize;
/// The most characters of an agent's error that are passed on.
pub const MOST_ERROR_CHARACTERS: usize = 1000;
/// The HTTP/2 window of a stream, which fills a link of 1 Gbit/s and 130 ms.
pub const STREAM_WINDOW: u32 = 16 << 20;
/// The HTTP/2 window of a connection.
pub const CONNECTION_WINDOW: u32 = 64 << 20;
/// The largest HTTP/2 frame. Other streams on the connection wait for one to pass.
pub const FRAME_BYTES: u32 = 256 << 10;

/// The time that a message of this size may take on a slow link, during which no heartbeat gets through.
pub fn transfer_time(bytes: u64) -> Duration {
    Duration::from_millis(bytes / 250)
}

/// Another party's text on one line, cut to `most` characters, without anything that steers a terminal.
pub fn plain_text(text: &str, most: usize) -> String {
    let steers = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut plain: String = text.chars().take(most).map(|c| if steers(c) { ' ' } else { c }).collect();
    if text.chars().nth(most).is_some() {
        plain.push_str("...");
    }
    plain
}

impl From<join_request::Kind> for JoinRequest {
    fn from(kind: join_request::Kind) -> Self {
        Self { kind: Some(kind) }
    }
}

impl From<join_response::Kind> for JoinResponse {
    fn from(kind: join_response::Kind) -> Self {
        Self { kind: Some(kind) }
    }
}

/// Reads an enum field, refusing a value of a later release.
fn known<E: TryFrom<i32>>(field: &str, value: i32) -> Result<E, equipoise_solver::Error> {
    let message = || format!("expected a value that this release knows, got {value}");
    E::try_from(value).map_err(|_| equipoise_solver::Error::new(field, message()))
}
