//! A session's id: the milliseconds since 1970 and then 32 random bits, so that ids sort by age.

use std::time::{SystemTime, UNIX_EPOCH};

const LENGTH: usize = 20;

pub(crate) fn random_hex<const BYTES: usize>() -> String {
    hex::encode(rand::random::<[u8; BYTES]>())
}

pub(crate) fn new_id(now: SystemTime) -> String {
    let milliseconds = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
    format!("{milliseconds:012x}{}", random_hex::<4>())
}

pub(crate) fn is_id(text: &str) -> bool {
    text.len() == LENGTH && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}
