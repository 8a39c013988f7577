//! The log, on standard error.

use std::io::{IsTerminal, stderr};

use equipoise_server::Settings;
use tracing_subscriber::EnvFilter;

use crate::failure::Failure;

/// Only warnings, unless `EQUIPOISE_LOG` asks for more. The result shows how a session in this process ended.
pub(crate) fn for_client() {
    let filter = EnvFilter::try_from_env("EQUIPOISE_LOG")
        .unwrap_or_else(|_| EnvFilter::new("warn,equipoise_server::session=error"));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(stderr);
    log.with_ansi(stderr().is_terminal()).with_target(false).init();
}

pub(crate) fn for_server(settings: &Settings) -> Result<(), Failure> {
    let filter = EnvFilter::try_new(format!("sqlx=error,{}", settings.log));
    let filter =
        filter.map_err(|error| Failure::bad_input(format!("log: {error}; expected a level such as info")))?;
    let log =
        tracing_subscriber::fmt().with_env_filter(filter).with_writer(stderr).log_internal_errors(false);
    match settings.log_format.as_str() {
        "json" => log.json().flatten_event(true).with_span_list(false).init(),
        _ => log.with_ansi(stderr().is_terminal()).with_target(false).init(),
    }
    Ok(())
}
