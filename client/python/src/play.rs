//! The background side of playing: taking seats, and passing their tasks to the waiting thread.

use std::future::pending;
use std::sync::{Arc, mpsc};

use equipoise_client::{Block, Client, Error, Options, Outcome, Problem, Seat};
use equipoise_server::Server;
use tokio::task::JoinSet;

use crate::job::{Ask, Failure, Inbox};
use crate::player::Declaration;
use crate::report::Ending;

impl Declaration {
    async fn play(self, client: &Client, session: &str, token: &str, inbox: Inbox) -> Result<Outcome, Error> {
        let seat = Seat::new(session, &self.declared.name, token).takes_metric(self.takes_metric);
        let joined = client.take_seat(seat, self.private_term).await?;
        let block = Arc::new(joined.block().unwrap_or(&self.declared).clone());
        self.declared.check_against(&block, self.private_term)?;
        let agent = self.agent;
        let answer = move |_: &Block, task, stop: &Arc<_>| {
            let (reply, answered) = mpsc::sync_channel(1);
            inbox.ask(Ask { agent, block: block.clone(), task, stop: Arc::clone(stop), reply });
            answered.recv().unwrap_or_else(|_| {
                // The job was closed. A stopped task gets no reply, so the session only pauses.
                stop.store(true, std::sync::atomic::Ordering::Relaxed);
                Err("the agent was stopped".into())
            })
        };
        joined.play_by(self.private_term, Box::new(answer)).await
    }
}

pub(crate) async fn join(
    client: Client,
    session: String,
    token: String,
    declaration: Declaration,
    watch: bool,
    inbox: Inbox,
) -> Result<Ending, Failure> {
    let following = async {
        if watch {
            let _ = client.watch(session.trim(), |session| inbox.show(session)).await;
        }
        pending().await
    };
    tokio::select! {
        played = declaration.play(&client, &session, &token, inbox.clone()) => Ok(Ending::Outcome(played?)),
        never = following => never,
    }
}

pub(crate) async fn solve(
    problem: Problem,
    options: Options,
    declarations: Vec<Declaration>,
    inbox: Inbox,
) -> Result<Ending, Failure> {
    let server = Server::embedded().await.map_err(Failure::Server)?;
    let client = Client::builder(&server.url()).key(server.key().unwrap_or_default()).build()?;
    let created = client.create(&problem, &options).await?;
    let mut players = JoinSet::new();
    for declaration in declarations {
        let token = created.tokens.get(&declaration.declared.name).cloned().unwrap_or_default();
        let (client, id, inbox) = (client.clone(), created.id.clone(), inbox.clone());
        players.spawn(async move { declaration.play(&client, &id, &token, inbox).await });
    }
    let all_played = async {
        while let Some(played) = players.join_next().await {
            played.map_or(Ok(()), |played| played.map(drop))?;
        }
        Ok(())
    };
    let (outcome, ()) =
        tokio::try_join!(client.watch(&created.id, |session| inbox.show(session)), all_played)?;
    Ok(Ending::Outcome(outcome))
}
