//! The `equipoise` command. It is a library only so that the Python package can hold it too.

mod agent;
mod bench;
mod check;
mod demo;
mod failure;
mod guest;
mod local;
mod logging;
mod options;
mod output;
mod plans;
mod plot;
mod progress;
mod relay;
mod remote;
mod serve;
mod session;
mod solve;
mod summary;
mod text;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use failure::{Ending, Failure};

/// Finds the equilibrium of a game whose players won't share their models.
#[derive(Parser)]
#[command(version, after_help = "Exit status: 0 for converged, 2 for bad input, 3 for any other ending.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Watch firms with private costs reach an equilibrium
    Demo(demo::Demo),
    /// Solve a problem file or a folder of models, with the server and all agents in this process
    Solve(solve::Solve),
    /// Run a server
    Serve(serve::Serve),
    /// Create, follow and end sessions on a server
    #[command(subcommand)]
    Session(session::Command),
    /// Play one agent of a problem file in a session
    Agent(agent::Play),
    /// Solve locally for an oracle agent, which then needs one round trip a round
    Relay(relay::Relay),
    /// Test an agent's gradient before it joins a session
    Check(check::Check),
    /// Measure the methods' rounds and oracle calls on generated problems
    Bench(bench::Bench),
}

impl Command {
    async fn run(self) -> Ending {
        if !matches!(self, Self::Serve(_)) {
            logging::for_client();
        }
        match self {
            Self::Demo(demo) => demo.run().await,
            Self::Solve(solve) => solve.run().await,
            Self::Serve(serve) => serve.run().await,
            Self::Session(command) => command.run().await,
            Self::Agent(play) => play.run().await,
            Self::Relay(relay) => relay.run().await,
            Self::Check(check) => check.run().await,
            Self::Bench(bench) => tokio::task::block_in_place(|| bench.run()),
        }
    }
}

/// Runs a command line, whose first word is the program's name. It takes over the process's log and signals,
/// and exits the process after `--help` or a usage error.
#[doc(hidden)]
pub fn run(words: Vec<OsString>) -> ExitCode {
    let command = Cli::parse_from(words).command;
    let ending = tokio::runtime::Runtime::new().map_err(Failure::other).and_then(|runtime| {
        let ending = runtime.block_on(command.run());
        // Work that is still under way has no one left to hear of it.
        runtime.shutdown_background();
        ending
    });
    ending.unwrap_or_else(|Failure { code, message }| {
        text::note(&format!("error: {message}"));
        ExitCode::from(code)
    })
}
