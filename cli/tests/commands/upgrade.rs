//! A rolling upgrade from release 0.1.0, whose binary `EQUIPOISE_0_1_0` names.

use std::time::Duration;

use crate::common::*;
use crate::operations::daemons::Postgres;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL, and a binary of 0.1.0 in EQUIPOISE_0_1_0"]
async fn both_releases_share_a_database_and_the_old_one_leaves_later_checkpoints_alone() {
    let binary = std::env::var("EQUIPOISE_0_1_0").expect("set EQUIPOISE_0_1_0 to a binary of release 0.1.0");
    let (database, (problem, options)) = (Postgres::start().await, Marathon::declaration());
    let mut old = Server::launch(program(&binary, &["serve", "--store", &database.url()])).await;
    let mut new = Server::start(&["--store", &database.url()]).await;
    let (via_old, via_new) = (old.client(), new.client());
    let mut marathons = Vec::new();
    for home in [&via_old, &via_new] {
        marathons
            .push(Marathon::join(home.create(&problem, &options).await.unwrap(), [&via_old, &via_new]).await);
    }
    // The old release starts again on the database, and meanwhile the new one takes its session.
    old.process.stop("TERM").await.ok();
    new.logs("resumed").await;
    old.restart("TERM").await;
    marathons[0].moves_on(&via_old).await;

    // Only the old release is left, with checkpoints of a format that it can't read.
    old.process.signal("STOP");
    new.process.stop("TERM").await.ok();
    let shift = |by: i32| {
        database.ask(&format!(
            "UPDATE sessions SET checkpoint = set_byte(checkpoint, 0, get_byte(checkpoint, 0) + {by})"
        ))
    };
    let fences = || database.ask("SELECT sum(fence) FROM sessions");
    let (_, before) = (shift(1), fences());
    old.process.signal("CONT");
    tokio::time::sleep(Duration::from_secs(4)).await;
    let refusal = hasty(&old.url(), "none").get(&marathons[0].created.id).await.unwrap_err().to_string();
    assert!(refusal.contains("try again") && fences() == before, "{refusal}");

    old.process.signal("STOP");
    shift(-1);
    new.restart("TERM").await;
    old.process.signal("CONT");
    for marathon in marathons {
        let id = marathon.created.id.clone();
        marathon.converges().await;
        assert_eq!(via_old.wait(&id).await.unwrap(), via_new.wait(&id).await.unwrap());
    }
}
