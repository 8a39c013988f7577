//! `equipoise serve`. Every setting of the server is a flag, made from the server's own table.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Arg, ArgMatches, Args, FromArgMatches};
use equipoise_server::{Server, Settings};

use crate::failure::{Ending, Failure};
use crate::logging;

#[derive(Args)]
pub(crate) struct Serve {
    /// A TOML file of settings, named as the flags with _ for -. Variables override it, and flags both
    #[arg(long, env = "EQUIPOISE_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

/// The settings that were given as flags.
struct Flags(Vec<(&'static str, String)>);

impl Args for Flags {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(Settings::TABLE.iter().map(|&(name, help, default)| {
            let shown = if matches!(default, "" | "false") {
                String::new()
            } else {
                format!(" [default: {default}]")
            };
            let help = format!(
                "{} [env: EQUIPOISE_{}]{shown}",
                help.trim().trim_end_matches('.'),
                name.to_uppercase()
            );
            let flag = Arg::new(name).long(name.replace('_', "-")).value_name("VALUE").help(help);
            if default == "false" {
                flag.num_args(0..=1).require_equals(true).default_missing_value("true")
            } else {
                flag
            }
        }))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Flags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given =
            |&(name, ..): &(&'static str, _, _)| Some((name, matches.get_one::<String>(name)?.clone()));
        Ok(Self(Settings::TABLE.iter().filter_map(given).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

impl Serve {
    pub async fn run(self) -> Ending {
        let flags: Vec<(&str, &str)> =
            self.flags.0.iter().map(|(name, value)| (*name, value.as_str())).collect();
        let settings = Settings::load(self.config.as_deref(), &flags)?;
        logging::for_server(&settings)?;
        // Each agent has a connection, and the usual soft limit is about a thousand.
        if let Err(error) = rlimit::increase_nofile_limit(1 << 20) {
            tracing::warn!(%error, "can't raise the limit on open files");
        }
        let stop = stop_signal().map_err(Failure::other)?;
        let mut hangup = hangup_signal().map_err(Failure::other)?;
        let has_page = !settings.no_page;
        let server = Server::start(settings).await?;
        if let Some(address) = server.metrics_address() {
            tracing::info!("metrics on http://{address}/metrics");
        }
        if has_page {
            tracing::info!("the page is at {}/", server.url());
        }
        tracing::info!("listening on {}", server.url());
        let mut stop = std::pin::pin!(stop);
        loop {
            tokio::select! {
                () = &mut stop => break,
                () = hangup() => server.reload(),
            }
        }
        tracing::info!("stopping");
        server.shutdown().await;
        Ok(ExitCode::SUCCESS)
    }
}

/// Waits for the next SIGHUP, caught from the time of this call.
#[cfg(unix)]
fn hangup_signal() -> std::io::Result<impl AsyncFnMut()> {
    let mut hangup = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
    Ok(async move || hangup.recv().await.unwrap_or_default())
}

#[cfg(not(unix))]
fn hangup_signal() -> std::io::Result<impl AsyncFnMut()> {
    Ok(async || std::future::pending().await)
}

/// Ctrl-C or SIGTERM, caught from the time of this call.
#[cfg(unix)]
pub(crate) fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub(crate) fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
