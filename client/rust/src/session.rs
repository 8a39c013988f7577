//! A session as the server describes it.

use std::collections::BTreeMap;

#[doc(inline)]
pub use equipoise_proto::wire::session::{AgentState, Session, State};

/// A new session. It has no `Debug`, as the tokens are secrets.
#[derive(Clone)]
#[non_exhaustive]
pub struct Created {
    /// The session's id.
    pub id: String,
    /// Each agent's token, by name. Give each party only its own.
    pub tokens: BTreeMap<String, String>,
}
