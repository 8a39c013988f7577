//! The live line on standard error. It shows only on a terminal.

use std::time::Duration;

use equipoise_client::{Method, Session, State};
use equipoise_proto::wire::plain_text;
use indicatif::{ProgressBar, ProgressStyle};

use crate::text::{counted, number, small};

/// Dropping it clears the line.
pub(crate) struct ProgressLine(ProgressBar);

impl ProgressLine {
    pub fn new(message: &str) -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed:>3} {wide_msg}");
        let bar =
            ProgressBar::new_spinner().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        bar.set_message(plain_text(message, 300));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self(bar)
    }

    pub fn is_visible(&self) -> bool {
        !self.0.is_hidden()
    }

    /// Clears the line while `print` writes to the terminal.
    pub fn suspend(&self, print: impl FnOnce()) {
        self.0.suspend(print);
    }

    pub fn show(&self, session: &Session) {
        self.0.set_message(plain_text(&describe(session), 300));
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

/// How far a session has come, in one line.
pub(crate) fn describe(session: &Session) -> String {
    let progress = &session.progress;
    let method = if progress.cost.is_some() { Method::Bundle } else { session.method };
    let mut line = format!("{method}: {}", counted(progress.rounds, "round"));
    if let Some(residual) = progress.residual {
        line += &format!(", residual {} (threshold {})", small(residual), small(progress.threshold));
    }
    if let Some(bound) = progress.gap_bound {
        line += &format!(", gap at most {}", small(bound.max(0.0)));
    }
    for (name, value) in [("cost", progress.cost), ("bound", progress.cost_bound)] {
        line.extend(value.map(|value| format!(", {name} {}", number(value, 8))));
    }
    match session.state {
        State::Running => line,
        State::Waiting => session.message.clone(),
        _ => format!("{line}. {}", session.message),
    }
}
