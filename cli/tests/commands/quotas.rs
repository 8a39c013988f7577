//! One tenant can't fill the server, and sessions give up mixing memory before they are refused.

use equipoise_client::{Block, Client, Options, Problem};

use crate::access::{KEYS, OTHER_KEY, OWN_KEY};
use crate::common::*;
use crate::readers::{Reader, unread};

/// Creates sessions of two blocks until one is refused, and returns their number and the refusal.
async fn fill(client: &Client, size: usize) -> (usize, String) {
    let problem = Problem::new(vec![Block::new("a", size), Block::new("b", size)], vec![]).unwrap();
    for count in 0..500 {
        if let Err(error) = client.create(&problem, &Options::default()).await {
            return (count, error.to_string());
        }
    }
    panic!("nothing was refused")
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tenant_at_each_quota_leaves_room_for_another() {
    let quotas = ["--max-tenant-sessions=6", "--max-tenant-memory=40MiB", "--max-tenant-streams=5"];
    let server = Server::start(&[&["--store=memory", "--keys", KEYS], &quotas[..]].concat()).await;
    let [greedy, other] = [OTHER_KEY, OWN_KEY].map(|key| hasty(&server.url(), key));
    let (problem, options) = Marathon::declaration();
    let created = greedy.create(&problem, &options).await.unwrap();
    let (large, refusal) = fill(&greedy, 10_000).await;
    assert!(large == 1 && refusal.contains("max_tenant_memory"), "{large}: {refusal}");
    let (small, refusal) = fill(&greedy, 1).await;
    assert!(small == 4 && refusal.contains("max_tenant_sessions"), "{small}: {refusal}");

    // Its agents' streams count as its own.
    let mut watchers = Vec::new();
    while watchers.len() < 5 {
        watchers.extend(unread(&server.url(), Reader::Watch, &created.id, &created.tokens["a"]).await);
    }
    assert!(greedy.list().await.unwrap_err().to_string().contains("max_tenant_streams"));
    Marathon::start(&other).await.converges().await;

    drop(watchers);
    until("its streams are free", async || greedy.cancel(&created.id).await.ok()).await;
    assert_eq!(fill(&greedy, 1).await.0, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_memory_of_the_chart_holds_many_sessions_and_the_last_still_converges() {
    let server = Server::start(&["--store=memory", "--max-memory=2GiB"]).await;
    let client = server.client();
    let (count, refusal) = fill(&client, 10_000).await;
    println!("{count} sessions of 2 x 10,000 variables");
    assert!(count >= 25 && refusal.contains("max_memory"), "{count}: {refusal}");
    client.cancel(&client.list().await.unwrap()[0].id).await.unwrap();
    let problem = Problem::new(vec![Block::new("a", 10_000), Block::new("b", 10_000)], vec![]).unwrap();
    let agent = |other: &'static str, sign: f64| {
        equipoise_client::Agent::from_fn(move |own, others| &own + sign * &others[other] - 1.0)
    };
    let outcome = client
        .solve(&problem, &Options::default(), vec![agent("b", 1.0), agent("a", -1.0)], |_| {})
        .await
        .unwrap();
    assert_near(&[outcome.agents[0].solution[0], outcome.agents[1].solution[0]], &[0.0, 1.0], 1e-4);
}
