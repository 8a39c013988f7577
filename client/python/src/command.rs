//! The `equipoise` command, so that a wheel holds the code once for the package and the command.

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::prelude::*;

/// Runs a command line, and returns its exit status. It can be called only once in a process.
#[pyfunction]
pub fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    let code = py.detach(|| equipoise::run(words));
    // An `ExitCode` can only be compared.
    (0..=u8::MAX).find(|&status| ExitCode::from(status) == code).unwrap_or(1)
}
