//! The server under large, many and long sessions.

use std::time::{Duration, Instant};

use equipoise_client::ndarray::Array1;
use equipoise_client::{Agent, Block, Client, Options, Problem, Sees, Status};

use crate::agents::{Log, Script, connect, create, play, play_all};
use crate::process::{Process, descriptors, mebibytes};
use crate::{Outcome, games, print};

const SETTLE: Duration = Duration::from_secs(3);
const WINDOW: Duration = Duration::from_secs(6);

/// A saddle in which each variable has a curvature of its own, and a rival.
pub async fn ten_million_variables() -> Outcome {
    const SIZE: usize = 5_000_000;
    let agent = |rival: &'static str, sign: f64| {
        Agent::from_fn(move |own, others| {
            let rival = &others[rival];
            Array1::from_shape_fn(SIZE, |at| {
                (2 + at % 7) as f64 * own[at] + sign * rival[at] - (at % 5) as f64
            })
        })
    };
    let problem = Problem::new(vec![Block::new("x", SIZE), Block::new("y", SIZE)], vec![])?;
    let (server, start) = (Process::equipoise().await?, Instant::now());
    let agents = vec![agent("y", 1.0), agent("x", -1.0)];
    let outcome = Client::new(&server.url())?.solve(&problem, &Options::default(), agents, |_| ()).await?;
    if outcome.status != Status::Converged {
        return Err(outcome.message.into());
    }
    let (ours, theirs) = (mebibytes(server.id(), "VmHWM")?, mebibytes(std::process::id(), "VmHWM")?);
    let figures = format!(
        "server {ours:.0} MiB, agents {theirs:.0} MiB; {} rounds in {:.0?}",
        outcome.rounds,
        start.elapsed()
    );
    print("10,000,000 variables: share of 8 GiB", figures, (ours + theirs) / 8192.0, 0.0..=1.0);
    Ok(())
}

/// The times of each small session's rounds, over one window.
async fn small_sessions(server: &Process, count: usize) -> Outcome<Vec<Vec<Duration>>> {
    let (client, game, mut scripts) =
        (Client::new(&server.url())?, games::endless(2, 10, Sees::All)?, Vec::new());
    for _ in 0..count {
        scripts.extend(create(&client, &game).await?);
    }
    let (from, to) = (Instant::now() + SETTLE, Instant::now() + SETTLE + WINDOW);
    Ok(play_until(server, scripts, to)
        .await?
        .iter()
        .step_by(2)
        .map(|log| log.rounds_between(from, to))
        .collect())
}

/// Plays until `end`, then cancels the sessions, which ends their streams.
pub async fn play_until(server: &Process, scripts: Vec<Script>, end: Instant) -> Outcome<Vec<Log>> {
    let ids: std::collections::BTreeSet<String> = scripts.iter().filter_map(Script::session).collect();
    let playing = play_all(server.url(), scripts, |_| false);
    tokio::time::sleep_until(end.into()).await;
    let (client, mut cancels) = (Client::new(&server.url())?, tokio::task::JoinSet::new());
    for id in ids {
        let client = client.clone();
        cancels.spawn(async move { client.cancel(&id).await });
    }
    cancels.join_all().await.into_iter().try_for_each(|cancelled| cancelled.map(drop))?;
    playing.await
}

pub async fn many_sessions() -> Outcome {
    let rate = |sessions: &[Vec<Duration>]| {
        sessions.iter().map(Vec::len).sum::<usize>() as f64 / WINDOW.as_secs_f64()
    };
    let few = rate(&small_sessions(&Process::equipoise().await?, 10).await?);
    let sessions = small_sessions(&Process::equipoise().await?, 1000).await?;
    let (many, slowest) =
        (rate(&sessions), sessions.iter().map(Vec::len).min().unwrap_or(0) as f64 / WINDOW.as_secs_f64());
    print(
        "1,000 sessions against 10",
        format!("{many:.0} and {few:.0} rounds a second"),
        many / few,
        0.7..=f64::INFINITY,
    );
    let figures = format!("{slowest:.1} and {:.1} rounds a second", many / 1000.0);
    print("the slowest of 1,000 against the mean", figures, slowest / (many / 1000.0), 0.5..=f64::INFINITY);
    Ok(())
}

pub async fn beside_a_large_session() -> Outcome {
    let server = Process::equipoise().await?;
    let percentile = async || -> Outcome<f64> {
        let mut times = small_sessions(&server, 1).await?.concat();
        times.sort();
        Ok(1e3 * times[times.len() * 99 / 100].as_secs_f64())
    };
    let alone = percentile().await?;
    let large = create(&Client::new(&server.url())?, &games::endless(2, 1_000_000, Sees::All)?).await?;
    let (beside, _) = tokio::try_join!(
        percentile(),
        play_until(&server, large, Instant::now() + SETTLE + WINDOW + SETTLE)
    )?;
    let figures = format!("{beside:.2} ms; alone {alone:.2} ms");
    print(
        "99th percentile beside 2 x 1000000: share of the allowance",
        figures,
        beside / (5.0 * alone).max(5.0),
        0.0..=1.0,
    );
    Ok(())
}

/// One agent stays; the other connects anew every 100 tasks. Its first task on each is one that it has had.
pub async fn a_million_rounds() -> Outcome {
    let server = Process::equipoise().await?;
    let client = Client::new(&server.url())?;
    let mut scripts = create(&client, &games::endless(2, 10, Sees::All)?).await?;
    let fickle = scripts.pop().ok_or("no agent")?;
    let (id, steady) = (fickle.session().ok_or("no session")?, play_all(server.url(), scripts, |_| false));
    let mut samples = Vec::new();
    for reconnects in 1..=10_000 {
        play(connect(&server.url())?, fickle.clone(), |log| log.times.len() > 100).await?;
        if reconnects == 2000 || reconnects == 10_000 {
            tokio::time::sleep(SETTLE).await;
            samples.push((mebibytes(server.id(), "VmRSS")?, descriptors(server.id())? as f64));
        }
    }
    let rounds = client.cancel(&id).await?.progress.rounds;
    steady.await?;
    let [(memory_before, files_before), (memory, files)] = samples[..] else {
        return Err("no samples".into());
    };
    let measure = format!("from a fifth to the end of {rounds} rounds and 10,000 reconnects");
    print(
        &format!("memory {measure}"),
        format!("{memory_before:.1} to {memory:.1} MiB"),
        memory / memory_before,
        0.0..=1.1,
    );
    print(
        "file descriptors, the same",
        format!("{files_before} to {files}"),
        files / files_before,
        0.0..=1.1,
    );
    Ok(())
}
