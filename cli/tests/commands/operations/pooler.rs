//! PostgreSQL behind PgBouncer, in each of its modes.

use tokio::task::JoinSet;

use super::daemons::{PgBouncer, Postgres};
use crate::common::*;

async fn concurrent_calls_touch_only_their_own_sessions(mode: &str, url_options: &str) {
    let database = Postgres::start().await;
    let pooler = PgBouncer::start(&database, mode, "extra_float_digits").await;
    let url = Postgres::url_at(pooler.port) + url_options;
    let flags = ["--store", &url];
    let (mut first, second) = tokio::join!(Server::start(&flags), Server::start(&flags));
    let (clients, mut calls) = ([first.client(), second.client()], JoinSet::new());
    let marathon = Marathon::start(&clients[1]).await;
    for at in 0..50 {
        let (client, other) = (clients[at % 2].clone(), clients[1 - at % 2].clone());
        calls.spawn(async move {
            let (problem, options) = Marathon::declaration();
            let kept = client.create(&problem, &options).await.unwrap().id;
            let doomed = client.create(&problem, &options).await.unwrap().id;
            let cancelled = other.cancel(&kept).await.unwrap();
            let (deleted, got) = tokio::join!(other.delete(&doomed), client.get(&kept));
            assert_eq!((deleted.unwrap(), got.unwrap()), ((), cancelled));
            kept
        });
    }
    let mut kept = calls.join_all().await;
    kept.push(marathon.created.id.clone());
    kept.sort();
    assert_eq!(database.ask("SELECT id FROM sessions ORDER BY id"), kept.join("\n"));
    first.restart("KILL").await;
    marathon.converges().await;
    assert!(!second.process.log().contains("ERROR"), "{}", second.process.log());

    let left_behind = "SELECT current_setting('synchronous_commit'), current_setting('idle_in_transaction_session_timeout'), \
                       (SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory')";
    for _ in 0..8 {
        assert_eq!(database.ask_at(pooler.port, left_behind), "on|0|0|0");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn transaction_mode_is_right() {
    concurrent_calls_touch_only_their_own_sessions("transaction", "?statement-cache-capacity=0").await;
    concurrent_calls_touch_only_their_own_sessions("transaction", "").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn session_mode_is_right() {
    concurrent_calls_touch_only_their_own_sessions("session", "").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn a_pooler_that_cannot_work_is_refused_at_the_start() {
    let database = Postgres::start().await;
    for (mode, ignored, fix) in
        [("statement", "extra_float_digits", "pool_mode"), ("session", "geqo", "ignore_startup_parameters")]
    {
        let pooler = PgBouncer::start(&database, mode, ignored).await;
        let mut server =
            Process::spawn(&mut serve(&["--listen=127.0.0.1:0", "--store", &Postgres::url_at(pooler.port)]));
        server.wait().await.refuses(&["store", "PgBouncer", fix]);
    }
}
