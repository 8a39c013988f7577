//! How a session ends, before its result is put together.

use serde::{Deserialize, Serialize};

use crate::outcome::Status;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ending {
    pub status: Status,
    pub message: String,
}

impl Ending {
    pub fn new(status: Status, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }
}
