//! Why a call failed. A session that does not converge is no error: see [`Status`](crate::Status).

use equipoise_proto::wire::plain_text;

use crate::{Fault, InvalidInput, Outcome};

/// A call that did not get its answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument can't be used, and nothing was sent.
    #[error(transparent)]
    Invalid(#[from] InvalidInput),
    /// The server refused. The status has the gRPC code, and the details that `error.proto` describes.
    #[error("{}", plain_text(.0.message(), 2000))]
    Refused(tonic::Status),
    /// The server gave no answer for as long as the client retries.
    #[error("no answer from the server at {url}: {cause}; {}", advice(.cause))]
    #[non_exhaustive]
    Unreachable {
        /// The server's URL.
        url: String,
        /// The last failure.
        cause: String,
    },
    /// An agent of this process failed, which ends its session.
    #[error("agent {name:?} failed: {}", plain_text(&fault.to_string(), 2000))]
    #[non_exhaustive]
    Agent {
        /// The agent's name.
        name: String,
        /// What its code returned. The other parties are sent only the first line of its text.
        fault: Fault,
        /// How the session ended, if the server said so.
        outcome: Option<Box<Outcome>>,
    },
}

/// The innermost cause of an error, as the outer ones say only "transport error".
pub(crate) fn causes(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}

/// What to try, where a connection has failed for this cause.
fn advice(cause: &str) -> &'static str {
    match cause {
        _ if cause.contains("invalid peer certificate") => {
            "check the address, and give the server's authority as the CA certificate"
        }
        _ if cause.contains("InvalidContentType") => "check the address: a server without TLS needs http://",
        _ => "check the address and that the server runs",
    }
}
