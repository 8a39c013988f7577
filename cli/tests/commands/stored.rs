//! What any release has stored opens in this one.
//!
//! Each folder in `stores/` is the store of one release, and is never changed. To add this release's:
//!
//! ```sh
//! EQUIPOISE_WRITE_STORE=0.2.0 cargo test -p equipoise --test commands stored::this_release
//! ```

use std::fs;
use std::time::Duration;

use equipoise_client::*;
use serde_json::{Value, json};

use crate::common::*;
use crate::http::{ask, bearer};

const KEY: &str = "acme-0123456789abcdef";
const STORES: &str = "cli/tests/commands/stores";

/// A saddle problem with the solution a = 4, b = 1. With the constraint a <= 3 it is a = 3, b = 0.5.
fn declare(method: Method, is_constrained: bool) -> (Problem, Options) {
    let block = |name: &str, rival: &str| {
        let mut block = Block::new(name, 1).with_domain(Domain::between(0.0, 6.0));
        block.lipschitz = Some([(name.into(), 2.0), (rival.into(), 1.0)].into());
        block
    };
    let cap = Constraint::new("cap", Relation::AtMost, vec![3.0])
        .with_term("a", Matrix::sparse((1, 1), [(0, 0, 1.0)]));
    let mut options = Options::default();
    (options.method, options.tolerance) = (method, if method == Method::Dm { 1e-2 } else { 1e-9 });
    (
        Problem::new(vec![block("a", "b"), block("b", "a")], Vec::from_iter(is_constrained.then_some(cap)))
            .unwrap(),
        options,
    )
}

async fn play(client: &Client, session: &Value, pause: Duration) -> Outcome {
    let join = |name: &str, rival: &'static str, sign: f64, offset: f64| {
        let seat =
            Seat::new(session["id"].as_str().unwrap(), name, session["tokens"][name].as_str().unwrap());
        let gradient = Agent::from_fn(move |own, others| {
            (std::thread::sleep(pause), 2.0 * &own + sign * &others[rival] + offset).1
        });
        client.join(seat, gradient)
    };
    tokio::try_join!(join("a", "b", 1.0, -9.0), join("b", "a", -1.0, 2.0)).unwrap();
    client.wait(session["id"].as_str().unwrap()).await.unwrap()
}

async fn open(folder: &Folder) -> (Server, Client) {
    let server = Server::start(&["--store", &folder.sqlite(), "--keys", &format!("acme={KEY}")]).await;
    let client = Client::builder(&server.url()).key(KEY).build().unwrap();
    (server, client)
}

/// Stores a session that waits, one that is finished, and one under way for each method.
async fn write(folder: &Folder) {
    let ((mut server, client), mut sessions) = (open(folder).await, Vec::new());
    let under_way = Method::ALL.iter().map(|&method| (method, false, "under way"));
    let others = [
        (Method::Auto, true, "under way"),
        (Method::Auto, false, "waiting"),
        (Method::Auto, true, "finished"),
    ];
    for (at, (method, is_constrained, state)) in under_way.chain(others).enumerate() {
        let (problem, options) = declare(method, is_constrained);
        let Created { id, tokens, .. } =
            client.create_once(&problem, &options, &format!("key {at}")).await.unwrap();
        let mut session =
            json!({ "id": id, "tokens": tokens, "method": method, "constrained": is_constrained });
        let begun = until("it has begun", async || {
            (client.get(&id).await.unwrap().progress.rounds >= 3).then_some(())
        });
        match state {
            "finished" => session["result"] = json!(play(&client, &session, Duration::ZERO).await),
            "under way" => tokio::select! {
                outcome = play(&client, &session, Duration::from_millis(50)) => panic!("{method} ended: {}", outcome.message),
                () = begun => session["least_rounds"] = 3.into(),
            },
            _ => {}
        }
        sessions.push(session.to_string());
    }
    server.process.stop("TERM").await.ok();
    assert!(
        !fs::exists(folder.path("equipoise.db-wal")).unwrap(),
        "a server that has stopped leaves one file"
    );
    folder.write("sessions.jsonl", sessions.join("\n") + "\n");
}

async fn check(folder: &Folder) {
    let (server, client) = open(folder).await;
    let sessions = fs::read_to_string(folder.path("sessions.jsonl")).unwrap();
    assert_eq!(client.list().await.unwrap().len(), sessions.lines().count());
    for (at, line) in sessions.lines().enumerate() {
        let session: Value = serde_json::from_str(line).unwrap();
        let (method, is_constrained) =
            (session["method"].as_str().unwrap().parse().unwrap(), session["constrained"] == true);
        let (problem, options) = declare(method, is_constrained);
        let repeated = client.create_once(&problem, &options, &format!("key {at}")).await.unwrap();
        assert_eq!(
            (json!(repeated.id), json!(repeated.tokens)),
            (session["id"].clone(), session["tokens"].clone())
        );

        let stored = client.get(&repeated.id).await.unwrap();
        assert!(stored.progress.rounds >= session["least_rounds"].as_u64().unwrap_or(0), "{method}");
        assert_eq!(stored.outcome.is_some(), session.get("result").is_some(), "{method}");
        let outcome = play(&client, &session, Duration::ZERO).await;
        assert_eq!(outcome.status, Status::Converged, "{method}: {}", outcome.message);
        let events = format!("GET /api/v1/sessions/{}/events?details=true", repeated.id);
        let (_, details) = ask(server.port, &events, &[&bearer(KEY)]).event().unwrap();
        assert!(details["trace"].as_array().unwrap().len() > 1, "the page has its curve: {details}");
        let found = [outcome.agents[0].solution[0], outcome.agents[1].solution[0]];
        assert_near(
            &found,
            if is_constrained { &[3.0, 0.5] } else { &[4.0, 1.0] },
            100.0 * options.tolerance,
        );
        assert!(session.get("result").is_none_or(|stored| holds(&json!(outcome), stored)), "{outcome:?}");
    }
}

/// Whether `value` has all of `stored`. Later releases can add fields.
fn holds(value: &Value, stored: &Value) -> bool {
    match (value, stored) {
        (Value::Object(_), Value::Object(stored)) => {
            stored.iter().all(|(key, part)| holds(&value[key], part))
        }
        (Value::Array(items), Value::Array(stored)) => {
            items.len() == stored.len() && items.iter().zip(stored).all(|(item, part)| holds(item, part))
        }
        _ => value == stored,
    }
}

fn copy(from: &str, to: &str) {
    for name in ["equipoise.db", "sessions.jsonl"] {
        fs::write(format!("{to}/{name}"), fs::read(format!("{from}/{name}")).unwrap()).unwrap();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn this_release_resumes_what_it_stores() {
    let folder = Folder::new();
    write(&folder).await;
    if let Ok(release) = std::env::var("EQUIPOISE_WRITE_STORE") {
        let kept = repository(&format!("{STORES}/{release}"));
        fs::create_dir(&kept).expect("a release's store is written once");
        copy(&folder.path(""), &kept);
    }
    check(&folder).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_store_of_every_release_opens_and_its_sessions_converge() {
    let releases: Vec<_> =
        fs::read_dir(repository(STORES)).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!releases.is_empty());
    for release in releases {
        let folder = Folder::new();
        copy(release.to_str().unwrap(), &folder.path(""));
        check(&folder).await;
    }
}
