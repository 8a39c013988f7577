//! `equipoise._native`: the Rust client and server for the Python package, which holds all conveniences.
//!
//! Each call is a [`Job`] with a runtime and a connection of its own, so nothing is shared with a forked
//! process. The job's threads never touch Python: they hand tasks to the thread that waits for the job.
#![cfg(feature = "extension")]

mod command;
mod declare;
mod job;
mod plan;
mod play;
mod player;
mod report;

use equipoise_client::Client;
use pyo3::prelude::*;

use declare::{Game, Remote};
use job::Job;
use player::Player;
use report::Ending;

/// The system's allocator returns each large vector to the kernel, and the page faults cost more than a round.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Plays `players`, one for each block, against a server inside the process.
#[pyfunction]
fn solve(game: Game, players: Vec<Player>) -> PyResult<Job> {
    let (problem, options) = game.check()?;
    let (agents, seats) = Player::seat_all(players)?;
    Job::start(agents, |inbox| play::solve(problem, options, seats, inbox))
}

/// Plays one agent in a session on a server.
#[pyfunction]
fn join(remote: Remote, session: String, token: String, player: Player, watch: bool) -> PyResult<Job> {
    let client = remote.client()?;
    let (agents, mut seats) = Player::seat_all(vec![player])?;
    Job::start(agents, |inbox| play::join(client, session, token, seats.remove(0), watch, inbox))
}

#[pyfunction]
fn create(remote: Remote, game: Game, idempotency_key: Option<String>) -> PyResult<Job> {
    let (problem, options) = game.check()?;
    call(remote, async move |client| {
        Ok(Ending::Created(match idempotency_key {
            Some(key) => client.create_once(&problem, &options, &key).await?,
            None => client.create(&problem, &options).await?,
        }))
    })
}

#[pyfunction]
fn watch(remote: Remote, session: String) -> PyResult<Job> {
    let client = remote.client()?;
    Job::start(Vec::new(), async move |inbox| {
        Ok(Ending::Outcome(client.watch(&session, |session| inbox.show(session)).await?))
    })
}

#[pyfunction]
fn get(remote: Remote, session: String) -> PyResult<Job> {
    call(remote, async move |client| Ok(Ending::Sessions(vec![client.get(&session).await?])))
}

#[pyfunction]
fn sessions(remote: Remote) -> PyResult<Job> {
    call(remote, async move |client| Ok(Ending::Sessions(client.list().await?)))
}

#[pyfunction]
fn cancel(remote: Remote, session: String) -> PyResult<Job> {
    call(remote, async move |client| Ok(Ending::Sessions(vec![client.cancel(&session).await?])))
}

#[pyfunction]
fn delete(remote: Remote, session: String) -> PyResult<Job> {
    call(remote, async move |client| Ok(client.delete(&session).await.map(|()| Ending::Sessions(vec![]))?))
}

#[pyfunction]
fn replace_token(remote: Remote, session: String, name: String) -> PyResult<Job> {
    call(remote, async move |client| Ok(Ending::Token(client.replace_token(&session, &name).await?)))
}

fn call<F>(remote: Remote, call: impl FnOnce(Client) -> F) -> PyResult<Job>
where
    F: Future<Output = Result<Ending, job::Failure>> + Send + 'static,
{
    let client = remote.client()?;
    Job::start(Vec::new(), |_| call(client))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Job, cancel, create, delete, get, join, replace_token, sessions, solve, watch};

    #[pymodule_export]
    use super::plan::{Party, share};

    #[pymodule_export]
    use super::command::command;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
