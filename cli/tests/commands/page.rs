//! The page's routes, without a browser. `.ci/page` has the tests in one.

use equipoise_client::{Block, Options, Problem};
use equipoise_proto::v1::{self, session_service_client::SessionServiceClient};
use serde_json::Value;

use crate::access::{KEYS, OTHER_KEY, OWN_KEY};
use crate::common::*;
use crate::http::{ask, bearer};
use crate::readers::{finish_large, large_session};

const LIST: &str = "GET /api/v1/sessions";

fn small() -> Problem {
    Problem::new(vec![Block::new("a", 1)], vec![]).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_routes_print_what_the_commands_print_for_each_credential() {
    let server = Server::start(&["--store=memory", "--keys", KEYS]).await;
    let marathon = Marathon::start(&hasty(&server.url(), OWN_KEY)).await;
    let (id, token) = (marathon.created.id.clone(), marathon.created.tokens["b"].clone());
    let get =
        |credential: &str, path: &str| ask(server.port, &format!("{LIST}{path}"), &[&bearer(credential)]);
    let mut stream = get(OWN_KEY, &format!("/{id}/events"));
    assert!(stream.head.contains("content-type: text/event-stream"));
    assert_eq!(stream.event().unwrap().1["state"], "running");
    marathon.converges().await;
    let events: Vec<_> = std::iter::from_fn(|| stream.event()).collect();
    assert!(events.iter().all(|(name, session)| name.is_empty() && session["id"] == id));

    let printed = |words: &[&str]| server.run(&[&["session"], words, &["--json"]].concat()).ok();
    assert_eq!(events.last().unwrap().1, printed(&["get", &id, "--key", OWN_KEY]).json());
    assert_eq!(get(OWN_KEY, "").text(), printed(&["list", "--key", OWN_KEY]).out);
    assert_eq!(get(OWN_KEY, &format!("/{id}")).text(), printed(&["get", &id, "--key", OWN_KEY]).out);
    let share = printed(&["get", &id, "--token", &token]);
    assert_eq!(get(&token, &format!("/{id}")).text(), share.out);
    assert_eq!(get(&token, &format!("/{id}/events")).text(), format!("data: {}\n", share.out));
    assert_eq!(share.json()["result"]["agents"].as_array().unwrap().len(), 1);

    assert_eq!(get(OTHER_KEY, "").text(), "[]\n");
    for (method, rest) in [("GET", ""), ("GET", "/events"), ("POST", "/cancel"), ("DELETE", "")] {
        let request = format!("{method} /api/v1/sessions/{id}{rest}");
        ask(server.port, &request, &[]).refuses(401, "BAD_CREDENTIAL");
        ask(server.port, &request, &[&bearer(OTHER_KEY)]).refuses(404, "NO_SESSION");
        match method {
            "GET" => ask(server.port, &request, &[&bearer("eqa_1_00")]).refuses(401, "BAD_CREDENTIAL"),
            _ => ask(server.port, &request, &[&bearer(&token)]).refuses(403, "NOT_ALLOWED"),
        }
    }
    get(&token, "").refuses(403, "NOT_ALLOWED");
    assert_eq!(server.metric("refusals_total{reason=\"bad_credential\"}"), 6.0);

    // A credential in the wrong place opens nothing, and is neither repeated nor logged.
    for path in [format!("/{id}?token={token}"), format!("/{token}")] {
        let answer = get(OWN_KEY, &path);
        assert!(matches!(answer.status, 400 | 404) && !answer.text().contains(&token));
    }
    let deleted = ask(server.port, &format!("DELETE /api/v1/sessions/{id}"), &[&bearer(OWN_KEY)]);
    assert_eq!(deleted.json(), serde_json::json!({ "id": id, "deleted": true }));
    server.logs("deleted").await;
    assert!(![&token, OWN_KEY].iter().any(|secret| server.process.log().contains(*secret)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_list_has_every_session_or_one_page_of_them() {
    let server = Server::start(&["--store=memory", "--max-memory=100GiB", "--log=warn"]).await;
    let (client, mut ids) = (server.client(), Vec::new());
    for _ in 0..1002 {
        ids.push(Value::from(client.create(&small(), &Options::default()).await.unwrap().id));
    }
    ids.sort_by(|a, b| b.as_str().cmp(&a.as_str()));
    let list = |query: &str| ask(server.port, &format!("{LIST}{query}"), &[]);
    let listed = |query: &str| -> Vec<Value> {
        list(query).json().as_array().unwrap().iter().map(|session| session["id"].clone()).collect()
    };
    assert_eq!(listed(""), ids);
    assert_eq!(listed(&format!("?limit=2&before={}", ids[4].as_str().unwrap())), ids[5..7]);
    list("?limit=1001").refuses(400, "from 1 to 1000");
    list("?before=%00").refuses(400, "the id of a session");
    list(&format!("/{}", "a".repeat(5000))).refuses(413, "TOO_LARGE");
    for request in ["GET /api/v1/sessions/a/b/c", "PUT /api/v1/sessions", "GET /page/../Cargo.toml", "POST /"]
    {
        ask(server.port, request, &[]).refuses(404, "no such route");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn without_keys_only_loopback_and_listed_hosts_are_answered_and_no_other_origin() {
    let server = Server::start(&["--store=memory", "--page-hosts=Plans.test"]).await;
    let id = server.client().create(&small(), &Options::default()).await.unwrap().id;
    for request in ["GET /", LIST] {
        for host in ["localhost", "localhost:1", "[::1]:80", "plans.TEST:8443"] {
            assert_eq!(ask(server.port, request, &[&format!("host: {host}")]).status, 200, "{host}");
        }
        for host in ["other.test", "localhost.other.test", "127.0.0.1.other.test", ""] {
            ask(server.port, request, &[&format!("host: {host}")]).refuses(403, "page_hosts");
        }
    }
    let cancel = format!("POST /api/v1/sessions/{id}/cancel");
    for request in [&cancel, &format!("DELETE /api/v1/sessions/{id}"), LIST] {
        for from in [
            "origin: http://other.test",
            "origin: null",
            "origin: http://127.0.0.1:1",
            "sec-fetch-site: same-site",
        ] {
            ask(server.port, request, &[from]).refuses(403, "another origin");
        }
    }
    // Nor can a page post to gRPC: not over HTTP/1, and not over HTTP/2.
    ask(server.port, "POST /equipoise.v1.SessionService/ListSessions", &["content-length: 0"])
        .refuses(404, "HTTP/2");
    let mut request = tonic::Request::new(v1::CancelSessionRequest { session_id: id.clone() });
    request.metadata_mut().insert("origin", "http://other.test".parse().unwrap());
    let refused = SessionServiceClient::connect(server.url()).await.unwrap().cancel_session(request).await;
    assert_eq!(refused.unwrap_err().code(), tonic::Code::PermissionDenied);
    assert_eq!(server.client().get(&id).await.unwrap().status, None);
    let own = ["host: plans.test", "origin: https://plans.test", "sec-fetch-site: same-origin"];
    assert_eq!(ask(server.port, &cancel, &own).json()["status"], "cancelled");

    let keyed = Server::start(&["--store=memory", "--keys", KEYS]).await;
    assert_eq!(ask(keyed.port, LIST, &["host: any.test", &bearer(OWN_KEY)]).status, 200);
    ask(keyed.port, LIST, &["origin: http://other.test", &bearer(OWN_KEY)]).refuses(403, "another origin");
}

#[tokio::test(flavor = "multi_thread")]
async fn every_file_of_the_page_is_served_under_the_policy_until_a_setting_turns_it_off() {
    let server = Server::start(&["--store=memory", "--keys", KEYS]).await;
    let files = ["src", "vendor"]
        .map(|folder| std::fs::read_dir(repository(&format!("server/page/{folder}"))).unwrap());
    for file in files.into_iter().flatten().map(Result::unwrap) {
        let request = match file.file_name().to_str().unwrap() {
            "types.d.ts" => continue,
            "index.html" => "GET /".into(),
            name => format!("GET /page/{name}"),
        };
        let answer = ask(server.port, &request, &[]);
        assert!(
            answer.head.contains("content-security-policy: default-src 'none'")
                && !answer.head.contains("unsafe")
        );
        assert!(answer.text() == std::fs::read_to_string(file.path()).unwrap(), "{request}");
    }
    let without = Server::start(&["--store=memory", "--no-page"]).await;
    for request in ["GET /", "GET /page/main.js", LIST] {
        ask(without.port, request, &[]).refuses(404, "no_page");
    }
    assert!(without.client().list().await.unwrap().is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_routes_share_the_rate_and_the_streams_of_grpc() {
    let server = Server::start(&["--store=memory", "--keys", KEYS, "--max-tenant-streams=2"]).await;
    let (client, key) = (hasty(&server.url(), OWN_KEY), bearer(OWN_KEY));
    let created = client.create(&small(), &Options::default()).await.unwrap();
    let events = format!("{LIST}/{}/events", created.id);
    let open = async |credential: &str| {
        until("a stream opens", async || {
            Some(ask(server.port, &events, &[credential])).filter(|it| it.status == 200)
        })
        .await
    };
    let streams = [open(&key).await, open(&bearer(&created.tokens["a"])).await];
    ask(server.port, &events, &[&key]).refuses(429, "max_tenant_streams");
    assert!(client.list().await.unwrap_err().to_string().contains("max_tenant_streams"));
    assert_eq!(ask(server.port, LIST, &[&bearer(OTHER_KEY)]).status, 200);
    drop(streams);
    until("the streams are free", async || (server.metric("streams") == 0.0).then_some(())).await;

    let slow = Server::start(&["--store=memory", "--max-request-rate=1"]).await;
    for request in [LIST, "GET /"] {
        let refused =
            (0..1000).map(|_| ask(slow.port, request, &[])).find(|answer| answer.status != 200).unwrap();
        assert!(refused.head.contains("retry-after"));
        refused.refuses(429, "max_request_rate");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_browser_that_stops_reading_holds_its_room_until_it_is_cut_off() {
    let server = Server::start(&["--store=memory", "--keys", KEYS, "--max-message-bytes=16MiB"]).await;
    // With its names, the answer is larger than what the sockets hold.
    let mut block = Block::new("a", 15_000);
    block.names = (0..block.size).map(|at| format!("{at:01000}")).collect();
    let client = hasty(&server.url(), OWN_KEY);
    let created =
        client.create(&Problem::new(vec![block], vec![]).unwrap(), &Options::default()).await.unwrap();
    finish_large(&client, &created).await;
    let other = hasty(&server.url(), OTHER_KEY);
    let others = large_session(&other, 100_000).await;
    finish_large(&other, &others).await;

    let events = format!("{LIST}/{}/events?details=true", created.id);
    let unread = ask(server.port, &events, &[&bearer(OWN_KEY)]);
    assert_eq!(unread.status, 200);
    ask(server.port, &events, &[&bearer(OWN_KEY)]).refuses(429, "large requests and results");
    assert_eq!(
        ask(server.port, &format!("{LIST}/{}", others.id), &[&bearer(OTHER_KEY)]).json()["status"],
        "converged"
    );
    until("all is free", async || {
        (server.metric("transfer_bytes") + server.metric("streams") == 0.0).then_some(())
    })
    .await;
    assert_eq!(server.metric("readers_cut_total"), 1.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stream_ends_when_its_token_is_replaced() {
    let server = Server::start(&["--store=memory"]).await;
    let created = server.client().create(&small(), &Options::default()).await.unwrap();
    let mut stream =
        ask(server.port, &format!("{LIST}/{}/events", created.id), &[&bearer(&created.tokens["a"])]);
    server.client().replace_token(&created.id, "a").await.unwrap();
    let (name, last) = std::iter::from_fn(|| stream.event()).last().unwrap();
    assert_eq!((&*name, &last["error"]["reason"]), ("error", &"BAD_CREDENTIAL".into()));
}
