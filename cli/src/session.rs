//! `equipoise session`: the calls about sessions on a server.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Subcommand};
use equipoise_client::{Client, Session};
use equipoise_proto::wire::json::{self, created};
use serde_json::json;

use crate::failure::{Ending, Failure, exit_code};
use crate::options::SolveOptions;
use crate::output::{Format, Output, Report};
use crate::plans::{Relax, show_notes};
use crate::progress::{ProgressLine, describe};
use crate::remote::Remote;
use crate::summary;
use crate::text::{self, row, small, table};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Create a session from the public part of a problem file, and print its id, tokens and links
    Create(Box<Create>),
    /// Show a session as it stands
    Get(Reading<Format>),
    /// Wait for a session's result
    Wait(Reading<Waiting>),
    /// Print a line whenever a session moves on, until it ends
    Watch(Reading<Format>),
    /// End a session with its best point so far
    Cancel(Changing),
    /// Remove a session and its result, cancelling it first if need be
    Delete(Changing),
    /// Print a new token for an agent's seat, and revoke the old one
    ReplaceToken(Replacing),
    /// List the sessions, newest first
    List(Call<Format>),
}

#[derive(Args)]
pub(crate) struct Call<O: Args> {
    #[command(flatten)]
    output: O,
    #[command(flatten)]
    remote: Remote,
    /// The API key, if the server needs one
    #[arg(long, env = "EQUIPOISE_KEY", hide_env_values = true)]
    key: Option<String>,
}

#[derive(Args)]
pub(crate) struct Create {
    /// A problem file, a folder of MPS or LP files, a Gambit .nfg or .efg file, or a CSV of zero-sum payoffs
    file: PathBuf,
    /// A secret of your choice. Running the command again with it prints the same session and tokens
    #[arg(long, env = "EQUIPOISE_IDEMPOTENCY_KEY", hide_env_values = true, value_name = "SECRET")]
    idempotency_key: Option<String>,
    #[command(flatten)]
    options: SolveOptions,
    #[command(flatten)]
    relax: Relax,
    #[command(flatten)]
    call: Call<Format>,
}

#[derive(Args)]
pub(crate) struct Changing {
    /// The session's id
    #[arg(env = "EQUIPOISE_SESSION")]
    id: String,
    #[command(flatten)]
    call: Call<Format>,
}

#[derive(Args)]
pub(crate) struct Replacing {
    #[command(flatten)]
    session: Changing,
    /// The agent's name
    #[arg(long, env = "EQUIPOISE_NAME")]
    name: String,
}

#[derive(Args)]
pub(crate) struct Reading<O: Args> {
    /// The session's id
    #[arg(env = "EQUIPOISE_SESSION")]
    id: String,
    #[command(flatten)]
    call: Call<O>,
    /// Without an API key: an agent's token, which shows that agent's share
    #[arg(long, env = "EQUIPOISE_TOKEN", hide_env_values = true)]
    token: Option<String>,
}

#[derive(Args)]
pub(crate) struct Waiting {
    #[command(flatten)]
    output: Output,
    /// The problem file with every agent's data, from which the report is made
    #[arg(long, env = "EQUIPOISE_FILE")]
    file: Option<PathBuf>,
    #[command(flatten)]
    relax: Relax,
}

impl<O: Args> Call<O> {
    fn client(&self) -> Result<Client, Failure> {
        self.remote.client(self.key.as_deref())
    }
}

impl<O: Args> Reading<O> {
    fn client(&self) -> Result<Client, Failure> {
        self.call.remote.client(self.call.key.as_deref().or(self.token.as_deref()))
    }
}

impl Command {
    pub async fn run(self) -> Ending {
        match self {
            Self::Create(create) => create.run().await?,
            Self::Get(get) => show(&get.client()?.get(&get.id).await?, &get.call.output)?,
            Self::Wait(reading) => return wait(reading).await,
            Self::Watch(reading) => return watch(reading).await,
            Self::Cancel(Changing { id, call }) => show(&call.client()?.cancel(&id).await?, &call.output)?,
            Self::Delete(Changing { id, call }) => {
                call.client()?.delete(&id).await?;
                match call.output.json {
                    true => text::print_json(&json::deleted(&id))?,
                    false => text::print(&[format!("deleted {id}")])?,
                }
            }
            Self::ReplaceToken(Replacing { session: Changing { id, call }, name }) => {
                let token = call.client()?.replace_token(&id, &name).await?;
                match call.output.json {
                    true => text::print_json(&json!({ "id": id, "tokens": { name: token } }))?,
                    false => text::print(&[token])?,
                }
            }
            Self::List(call) => list(&call.client()?.list().await?, &call.output)?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl Create {
    async fn run(self) -> Result<(), Failure> {
        let model = self.relax.open(&self.file)?;
        let (problem, options) = self.options.declare(&model)?;
        show_notes(&model);
        let client = self.call.client()?;
        let created = match self.idempotency_key.filter(|key| !key.is_empty()) {
            Some(key) => client.create_once(&problem, &options, &key).await?,
            None => client.create(&problem, &options).await?,
        };
        let tokens = problem.blocks().iter().filter_map(|block| created.tokens.get_key_value(&block.name));
        let page = format!("{}/#session={}", self.call.remote.origin(), created.id);
        let link = |token: &str| format!("{page}&token={token}");
        if self.call.output.json {
            let links: Report =
                tokens.clone().map(|(name, token)| (name.clone(), link(token).into())).collect();
            let tokens: Report = tokens.map(|(name, token)| (name.clone(), token.as_str().into())).collect();
            return text::print_json(&json!({ "id": created.id, "tokens": tokens, "links": links }));
        }
        let rows: Vec<_> = [row(["agent", "token", "link to its page"])]
            .into_iter()
            .chain(tokens.map(|(name, token)| row([name, token, &link(token)])))
            .collect();
        let advice = [
            String::new(),
            "Give each party only its own token and link. They are not shown again. Each party runs:".into(),
            format!("  equipoise agent FILE --name AGENT --session {} --token TOKEN", created.id),
            format!("Follow the session at {page}"),
        ];
        text::print(
            &[&[format!("session {}", created.id), String::new()], &table(&rows)[..], &advice].concat(),
        )
    }
}

async fn wait(reading: Reading<Waiting>) -> Ending {
    let Waiting { output, file, relax } = &reading.call.output;
    if output.flows.is_some() && file.is_none() {
        return Err(Failure::bad_input("--flows: the links are in the problem file, so give it as --file"));
    }
    let model = file.as_ref().map(|file| relax.open(file)).transpose()?;
    output.plans.prepare(model.as_ref())?;
    let line = ProgressLine::new("Connecting.");
    let outcome = reading.client()?.watch(&reading.id, |session| line.show(session)).await?;
    drop(line);
    output.show(&outcome, model.as_ref())
}

async fn watch(reading: Reading<Format>) -> Ending {
    let (json, mut last, mut printed) = (reading.call.output.json, String::new(), Ok(()));
    let print = |session: &Session| {
        let line = format!("{:8}  {}", session.state, describe(session));
        if line != last && printed.is_ok() {
            printed = if json {
                text::print_json(&json::session(session))
            } else {
                text::print(std::slice::from_ref(&line))
            };
            last = line;
        }
    };
    let outcome = reading.client()?.watch(&reading.id, print).await?;
    printed.map(|()| exit_code(outcome.status))
}

fn show(session: &Session, format: &Format) -> Result<(), Failure> {
    if format.json {
        return text::print_json(&json::session(session));
    }
    let mut lines = vec![format!("session {}, created {}: {}", session.id, created(session), session.state)];
    if let Some(outcome) = &session.outcome {
        lines.extend(summary::lines(outcome, &Report::new()));
        return text::print(&lines);
    }
    let mut rows = vec![row(["agent", "joined as", "tasks", "time a task"])];
    for agent in &session.agents {
        let kind = match (agent.connected, agent.solves_locally) {
            (false, _) => "absent",
            (true, true) => "solver",
            (true, false) => "oracle",
        };
        let each = (agent.tasks > 0).then(|| format!("{:.1?}", agent.task_time.div_f64(agent.tasks as f64)));
        rows.push(row([&agent.name, kind, &agent.tasks.to_string(), &each.unwrap_or_default()]));
    }
    lines.extend([describe(session), String::new()].into_iter().chain(table(&rows)));
    text::print(&lines)
}

fn list(sessions: &[Session], format: &Format) -> Result<(), Failure> {
    if format.json {
        return text::print_json(&sessions.iter().map(json::session).collect::<Vec<_>>());
    }
    let mut rows = vec![row(["id", "created", "state", "method", "rounds", "residual"])];
    for session in sessions {
        let state = session.status.map_or(session.state.to_string(), |status| status.to_string());
        let (rounds, residual) = (session.progress.rounds.to_string(), session.progress.residual);
        let residual = residual.map(small).unwrap_or_default();
        rows.push(row([&session.id, &created(session), &state, session.method.name(), &rounds, &residual]));
    }
    text::print(&table(&rows))
}
