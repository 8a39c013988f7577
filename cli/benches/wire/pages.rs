//! What open pages cost a session. Each makes the requests that a browser would, and draws nothing.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use equipoise_client::{Client, Sees};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until};

use crate::agents::create;
use crate::load::play_until;
use crate::process::Process;
use crate::{Outcome, games, print};

const PAGES: u32 = 20;
/// Of those, the ones that show the list, and how often each asks for it.
const LISTS: u32 = 4;
const REFRESH: Duration = Duration::from_secs(2);
/// One session runs throughout, with and without pages in turn, so that a drift of the machine cancels.
const TURNS: u32 = 21;
const WINDOW: Duration = REFRESH;
/// Before each window, the time in which the pages open or close.
const CHANGE: Duration = Duration::from_millis(400);

async fn page(address: SocketAddr, path: String, after: Duration) -> Outcome {
    sleep(after).await;
    loop {
        let (mut stream, mut start) = (TcpStream::connect(address).await?, [0; 12]);
        stream.write_all(format!("GET {path} HTTP/1.0\r\nhost: {address}\r\n\r\n").as_bytes()).await?;
        stream.read_exact(&mut start).await?;
        if !start.ends_with(b"200") {
            return Err(format!("{path} was refused").into());
        }
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await?;
        sleep(REFRESH).await;
    }
}

pub async fn beside_a_session() -> Outcome {
    let server = Process::equipoise().await?;
    let (client, game) = (Client::new(&server.url())?, games::endless(2, 1000, Sees::All)?);
    for _ in 0..50 {
        client.cancel(&client.create(&game.problem, &game.options).await?.id).await?;
    }
    let scripts = create(&client, &game).await?;
    let (id, start) = (scripts[0].session().ok_or("no session")?, Instant::now() + WINDOW);
    let edge = |windows: u32| start + (CHANGE + WINDOW) * windows;
    let browsing = async {
        for turn in 0..TURNS {
            sleep_until(edge(2 * turn).into()).await;
            let mut pages = JoinSet::new();
            for at in 0..PAGES {
                let path = match at < LISTS {
                    true => "/api/v1/sessions?limit=51".into(),
                    false => format!("/api/v1/sessions/{id}/events?details=true"),
                };
                pages.spawn(page(server.address, path, Duration::from_millis(10) * at));
            }
            tokio::select! {
                () = sleep_until(edge(2 * turn + 1).into()) => {}
                Some(failed) = pages.join_next() => failed??,
            }
        }
        Outcome::Ok(())
    };
    let (logs, ()) = tokio::try_join!(play_until(&server, scripts, edge(2 * TURNS)), browsing)?;
    let rounds = |window: u32| logs[0].rounds_between(edge(window) + CHANGE, edge(window + 1)).len() as f64;
    let mut turns: Vec<_> = (0..TURNS).map(|turn| (rounds(2 * turn), rounds(2 * turn + 1))).collect();
    turns.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
    let (with, without) = turns[turns.len() / 2];
    let [low, high] =
        [1, 3].map(|quarter| turns[turns.len() * quarter / 4]).map(|(with, without)| without / with);
    let figures = format!(
        "{with} and {without} rounds in the median of {TURNS} turns; quartiles {low:.2} and {high:.2}"
    );
    print("a round with 20 open pages against none", figures, without / with, 0.0..=1.05);
    Ok(())
}
