//! How a command ends: 0 for converged, 2 for bad input, 3 for anything else.

use std::fmt::Display;
use std::process::ExitCode;

use equipoise_client::{Error, InvalidInput, Status};
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::{is_worth_retrying, reason};

const BAD_INPUT: u8 = 2;
const OTHER: u8 = 3;

pub(crate) type Ending = Result<ExitCode, Failure>;

pub(crate) fn exit_code(status: Status) -> ExitCode {
    if status == Status::Converged { ExitCode::SUCCESS } else { ExitCode::from(OTHER) }
}

/// A command that has no result to show.
#[derive(Debug)]
pub(crate) struct Failure {
    pub code: u8,
    pub message: String,
}

impl Failure {
    pub fn bad_input(message: impl Display) -> Self {
        Self { code: BAD_INPUT, message: message.to_string() }
    }

    pub fn other(message: impl Display) -> Self {
        Self { code: OTHER, message: message.to_string() }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let is_bad_input = match &error {
            Error::Invalid(_) => true,
            Error::Refused(status) => {
                use ErrorReason::{Full, Replaced, Unreadable, Unspecified};
                !is_worth_retrying(status)
                    && !matches!(reason(status), Some(Full | Replaced | Unreadable | Unspecified))
            }
            _ => false,
        };
        if is_bad_input { Self::bad_input(error) } else { Self::other(error) }
    }
}

impl From<InvalidInput> for Failure {
    fn from(error: InvalidInput) -> Self {
        Self::bad_input(error)
    }
}

impl From<equipoise_models::Error> for Failure {
    fn from(error: equipoise_models::Error) -> Self {
        Self::bad_input(error)
    }
}

impl From<equipoise_server::Error> for Failure {
    fn from(error: equipoise_server::Error) -> Self {
        Self::bad_input(error)
    }
}
