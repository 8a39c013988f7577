//! Every call with every kind of credential.

use equipoise_client::{Client, Created};
use equipoise_proto::v1::agent_service_client::AgentServiceClient;
use equipoise_proto::v1::session_service_client::SessionServiceClient;
use equipoise_proto::v1::{self, join_request, join_response};
use tokio_stream::StreamExt;
use tonic::transport::Channel;
use tonic::{Code, Request, Status};

use crate::common::*;

pub const KEYS: &str = "acme=acme-0123456789abcdef, globex=globex-0123456789abcdef";
pub const OWN_KEY: &str = "acme-0123456789abcdef";
pub const OTHER_KEY: &str = "globex-0123456789abcdef";

const CALLS: [&str; 7] = ["create", "list", "get", "watch", "join as a", "cancel", "delete"];

pub fn request<T>(message: T, credential: Option<&str>) -> Request<T> {
    let mut request = Request::new(message);
    if let Some(credential) = credential {
        request.metadata_mut().insert("authorization", format!("Bearer {credential}").parse().unwrap());
    }
    request
}

/// Makes a call, and returns the names of the agents that its answer shows.
async fn call(channel: &Channel, name: &str, id: &str, credential: Option<&str>) -> Result<String, Status> {
    let (mut sessions, session_id) = (SessionServiceClient::new(channel.clone()), id.to_owned());
    let session = match name {
        "create" => {
            let message = v1::CreateSessionRequest {
                problem: Some((&Marathon::declaration().0).into()),
                ..Default::default()
            };
            sessions.create_session(request(message, credential)).await.map(|_| None)?
        }
        "list" => {
            let page = sessions.list_sessions(request(Default::default(), credential)).await?.into_inner();
            return Ok(
                if page.sessions.iter().any(|session| session.id == id) { "listed" } else { "" }.into()
            );
        }
        "get" => {
            sessions
                .get_session(request(v1::GetSessionRequest { session_id }, credential))
                .await?
                .into_inner()
                .session
        }
        "watch" => {
            let stream =
                sessions.watch_session(request(v1::WatchSessionRequest { session_id }, credential)).await?;
            stream.into_inner().message().await?.unwrap().session
        }
        "cancel" => {
            sessions
                .cancel_session(request(v1::CancelSessionRequest { session_id }, credential))
                .await?
                .into_inner()
                .session
        }
        "delete" => sessions
            .delete_session(request(v1::DeleteSessionRequest { session_id }, credential))
            .await
            .map(|_| None)?,
        _ => {
            let hello = v1::Hello {
                session_id,
                agent: "a".into(),
                token: credential.unwrap_or("").into(),
                ..Default::default()
            };
            let outbound =
                tokio_stream::once(join_request::Kind::Hello(hello).into()).chain(tokio_stream::pending());
            let mut stream = AgentServiceClient::new(channel.clone())
                .join(request(outbound, credential))
                .await?
                .into_inner();
            match stream.message().await?.unwrap().kind.unwrap() {
                join_response::Kind::Welcome(welcome) => return Ok(welcome.block.unwrap().name),
                join_response::Kind::Result(result) => {
                    return Ok(result.agents.into_iter().map(|agent| agent.name).collect());
                }
                other => panic!("{other:?}"),
            }
        }
    };
    let session = session.unwrap_or_default();
    let shown: String = session.agents.iter().map(|agent| &*agent.name).collect();
    if let Some(result) = session.result {
        assert_eq!(result.agents.iter().map(|agent| &*agent.name).collect::<String>(), shown);
        assert!(shown == "ab" || result.history.is_empty());
    }
    Ok(shown)
}

/// Tries the whole table at `url`, on a running and on a finished session that were created at `home`.
/// Returns the sessions' tokens.
pub async fn try_table(home: &str, url: &str) -> Vec<String> {
    use Code::{NotFound, PermissionDenied as Denied, Unauthenticated as Unknown};
    let owner = Client::builder(home).key(OWN_KEY).build().unwrap();
    let channel = Channel::from_shared(url.to_owned()).unwrap().connect_lazy();
    let (problem, options) = Marathon::declaration();
    let (elsewhere, mut secrets) = (owner.create(&problem, &options).await.unwrap(), Vec::new());
    for is_finished in [false, true] {
        let Created { id, tokens, .. } = Marathon::start(&owner).await.created.clone();
        if is_finished {
            owner.cancel(&id).await.unwrap();
        }
        let altered = tokens["b"].replacen("eqa_1", "eqa_0", 1);
        let wrong_token =
            [Err(Denied), Err(Denied), Err(Unknown), Err(Unknown), Err(Unknown), Err(Denied), Err(Denied)];
        let table = [
            (None, [Err(Unknown); 7]),
            (Some("acme-0123456789abcdeF"), [Err(Unknown); 7]),
            (Some(&altered), wrong_token),
            (Some(&elsewhere.tokens["a"]), wrong_token),
            (
                Some(OTHER_KEY),
                [Ok(""), Ok(""), Err(NotFound), Err(NotFound), Err(Unknown), Err(NotFound), Err(NotFound)],
            ),
            (
                Some(&tokens["b"]),
                [Err(Denied), Err(Denied), Ok("b"), Ok("b"), Err(Denied), Err(Denied), Err(Denied)],
            ),
            (
                Some(&tokens["a"]),
                [Err(Denied), Err(Denied), Ok("a"), Ok("a"), Ok("a"), Err(Denied), Err(Denied)],
            ),
            (Some(OWN_KEY), [Ok(""), Ok("listed"), Ok("ab"), Ok("ab"), Err(Unknown), Ok("ab"), Ok("")]),
        ];
        for (row, (credential, answers)) in table.into_iter().enumerate() {
            assert_eq!(owner.get(&id).await.unwrap().status.is_some(), is_finished, "before row {row}");
            for (name, expected) in CALLS.into_iter().zip(answers) {
                let answer = call(&channel, name, &id, credential).await;
                assert_eq!(
                    answer.as_deref().map_err(Status::code),
                    expected,
                    "row {row}, {name}: {answer:?}"
                );
            }
        }
        secrets.extend(tokens.into_values());
    }
    secrets
}

#[tokio::test(flavor = "multi_thread")]
async fn each_credential_opens_only_what_is_its_own_and_none_is_logged_or_stored() {
    let folder = Folder::new();
    let keys = folder.write("keys", utf16(&format!("# tenants\r\n{}\r\n", KEYS.replace(", ", "\r\n"))));
    let server =
        Server::start(&["--store", &folder.sqlite(), "--keys-file", &keys, "--log", "trace,sqlx=trace"])
            .await;
    let tokens = try_table(&server.url(), &server.url()).await;
    let stored =
        ["equipoise.db", "equipoise.db-wal"].map(|name| std::fs::read(folder.path(name)).unwrap()).concat();
    let kept = server.process.log() + &server.metrics() + &String::from_utf8_lossy(&stored);
    assert!(kept.contains("TRACE") && kept.contains("acme"));
    for secret in tokens.iter().map(|token| &token[6..]).chain([OWN_KEY, OTHER_KEY]) {
        assert!(!kept.contains(secret), "{secret}");
    }
}

/// A call that claims to be passed on by a replica, with this in the header that says so.
pub async fn as_replica(url: &str, header: &str) -> Code {
    let mut claim = request(v1::ListSessionsRequest::default(), Some(OWN_KEY));
    claim.metadata_mut().insert("equipoise-replica", header.parse().unwrap());
    let answer = SessionServiceClient::connect(url.to_owned()).await.unwrap().list_sessions(claim).await;
    answer.map_or_else(|status| status.code(), |_| Code::Ok)
}
