//! A rolling upgrade from release 0.1.0, whose binary `EQUIPOISE_0_1_0` names.

use equipoise_client::Outcome;

use crate::common::*;
use crate::operations::daemons::Postgres;

/// What both releases tell of a result.
fn essence(outcome: Outcome) -> impl PartialEq + std::fmt::Debug {
    let solutions: Vec<_> = outcome.agents.into_iter().map(|agent| agent.solution).collect();
    (outcome.status, outcome.rounds, solutions)
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL, and a binary of 0.1.0 in EQUIPOISE_0_1_0"]
async fn both_releases_share_a_database_and_the_old_one_leaves_later_sessions_alone() {
    let binary = std::env::var("EQUIPOISE_0_1_0").expect("set EQUIPOISE_0_1_0 to a binary of release 0.1.0");
    let (database, (problem, options)) = (Postgres::start().await, Marathon::declaration());
    let formats = || database.ask("SELECT get_byte(checkpoint, 0) FROM sessions ORDER BY id");
    let mut old = Server::launch(program(&binary, &["serve", "--store", &database.url()])).await;
    let via_old = old.client();
    let early = Marathon::start(&via_old).await;

    // The new release changes the schema under a running session, and each passes calls to the other.
    let mut new = Server::start(&["--store", &database.url()]).await;
    let via_new = new.client();
    early.moves_on(&via_new).await;
    let events = format!("GET /api/v1/sessions/{}/events?details=true", early.created.id);
    assert_eq!(crate::http::ask(new.port, &events, &[]).event().unwrap().1["state"], "running");
    let mut marathons = vec![early];
    for home in [&via_old, &via_new] {
        let created = home.create(&problem, &options).await.unwrap();
        marathons.push(Marathon::join(created, [&via_old, &via_new]).await);
    }
    until("each has saved its own format", async || (formats() == "1\n1\n2").then_some(())).await;

    // The new release takes the old one's sessions, and the old one still starts on the database.
    old.process.stop("TERM").await.ok();
    let taken = "SELECT count(owner_release) FROM sessions";
    until("the new release has all", async || (database.ask(taken) == "3").then_some(())).await;
    old.restart("TERM").await;
    for marathon in &marathons {
        marathon.moves_on(&via_old).await;
    }

    // Only the old release is left. It has the agents wait, and takes none of these sessions.
    let fences = || database.ask("SELECT sum(fence) FROM sessions");
    let before = fences();
    new.process.stop("TERM").await.ok();
    for marathon in &marathons {
        let refusal = hasty(&old.url(), "none").get(&marathon.created.id).await.unwrap_err().to_string();
        assert!(refusal.contains("try again"), "{refusal}");
    }
    assert_eq!((fences(), &*formats()), (before, "2\n2\n2"));

    // It still resumes its own.
    let late = Marathon::start(&via_old).await;
    old.restart("TERM").await;
    late.moves_on(&via_old).await;
    marathons.push(late);

    new.restart("TERM").await;
    for marathon in marathons {
        let id = marathon.created.id.clone();
        marathon.converges().await;
        assert_eq!(essence(via_old.wait(&id).await.unwrap()), essence(via_new.wait(&id).await.unwrap()));
    }
}
