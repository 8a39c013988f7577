//! Tokens, keys and certificates change while the server runs.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use equipoise_client::{Client, Error, Seat, State};
use equipoise_proto::v1::ErrorReason;

use crate::access::{KEYS, OTHER_KEY, OWN_KEY};
use crate::common::*;
use crate::tls::{Authority, secure_client};

#[track_caller]
fn assert_refused<T>(answer: Result<T, Error>, expected: ErrorReason) {
    let Err(Error::Refused(status)) = answer else { panic!("expected {expected:?}") };
    assert_eq!(equipoise_proto::wire::reason(&status), Some(expected), "{status}");
}

/// Replaces tokens at `url`, in a session at `home`. Returns its id, and a revoked and a valid token.
pub async fn replace_tokens(home: &str, url: &str) -> [String; 3] {
    use ErrorReason::{BadCredential, InvalidField, NoSession, NotAllowed};
    let (client, (problem, options)) = (hasty(url, OWN_KEY), Marathon::declaration());
    let mut created = hasty(home, OWN_KEY).create(&problem, &options).await.unwrap();
    let (id, old) = (created.id.clone(), created.tokens["a"].clone());
    assert_refused(hasty(url, OTHER_KEY).replace_token(&id, "a").await, NoSession);
    assert_refused(hasty(url, &old).replace_token(&id, "a").await, NotAllowed);
    assert_refused(client.replace_token(&id, "nobody").await, InvalidField);

    let (thief, (began, begun)) = (hasty(url, &old), tokio::sync::watch::channel(false));
    let seated = client.take_seat(Seat::new(&id, "a", &old), false).await.unwrap();
    let (watched, played, new) = tokio::join!(
        thief.watch(&id, |_| began.send_modify(|began| *began = true)),
        seated.play(Marathon::agent(Default::default())),
        async {
            begun.clone().wait_for(|&begun| begun).await.unwrap();
            run(&["session", "replace-token", &id, "--name=a", "--server", url, "--key", OWN_KEY]).ok().out
        }
    );
    for answer in [watched.map(drop), played.map(drop), thief.get(&id).await.map(drop)] {
        assert_refused(answer, BadCredential);
    }
    assert_eq!(client.get(&id).await.unwrap().state, State::Waiting);
    created.tokens.insert("a".into(), new.trim().into());
    Marathon::join(created, [&client, &client]).await.converges().await;
    let newest = client.replace_token(&id, "a").await.unwrap();
    [id, new.trim().into(), newest]
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_token_cuts_off_the_old_one_and_outlasts_a_crash() {
    let folder = Folder::new();
    let mut server = Server::start(&["--store", &folder.sqlite(), "--keys", KEYS]).await;
    let [id, revoked, valid] = replace_tokens(&server.url(), &server.url()).await;
    server.restart("KILL").await;
    assert_refused(hasty(&server.url(), &revoked).get(&id).await, ErrorReason::BadCredential);
    assert_eq!(hasty(&server.url(), &valid).wait(&id).await.unwrap().agents[0].name, "a");
}

#[tokio::test(flavor = "multi_thread")]
async fn keys_reload_on_a_change_and_on_sighup_and_a_bad_file_changes_nothing() {
    let folder = Folder::new();
    let mut server =
        Server::start(&["--store=memory", "--keys-file", &folder.write("keys", format!("acme={OWN_KEY}"))])
            .await;
    let [old, new] = [OWN_KEY, OTHER_KEY].map(|key| hasty(&server.url(), key));
    let (problem, options) = Marathon::declaration();
    let id = old.create(&problem, &options).await.unwrap().id;
    server.process.signal("HUP");
    server.logs("reloaded the keys").await;

    let watched = old.watch(&id, |_| drop(folder.write("keys", format!("acme={OTHER_KEY}")))).await;
    assert_refused(watched, ErrorReason::BadCredential);
    new.get(&id).await.unwrap();
    for _ in 0..50 {
        assert_refused(old.list().await, ErrorReason::BadCredential);
    }
    folder.write("keys", "");
    server.logs("can't reload the keys").await;
    assert!(new.get(&id).await.is_ok() && Client::new(&server.url()).unwrap().list().await.is_err());
    assert_eq!(server.metric("reload_failures_total"), 1.0);
    let log = server.process.log();
    assert!(
        (1..10).contains(&log.matches("refused a credential").count()) && !log.contains(OWN_KEY),
        "{log}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_certificate_is_replaced_under_a_session_and_its_expiry_is_logged_and_measured() {
    let (folder, first, second) = (Folder::new(), Authority::new(), Authority::new());
    let (now, day) = (SystemTime::now(), Duration::from_secs(86_400));
    let files = first.issue_until(&folder, "tls", "server.test", now + 3 * day);
    let server =
        Server::start(&["--store=memory", "--tls-certificate", &files[1], "--tls-key", &files[2]]).await;
    let expires_at = |time: SystemTime| {
        server.metric("certificate_expiry_timestamp_seconds")
            == time.duration_since(UNIX_EPOCH).unwrap().as_secs() as f64
    };
    server.logs("tls_certificate expires soon").await;
    assert!(expires_at(now + 3 * day));
    let marathon = Marathon::start(&secure_client(&server, &files).build().unwrap()).await;

    first.issue_until(&folder, "tls", "server.test", now - day);
    server.logs("tls_certificate has expired").await;
    // From 2050 on, a certificate writes its times in another form.
    second.issue_until(&folder, "tls", "server.test", now + 20_000 * day);
    until("it is reloaded", async || expires_at(now + 20_000 * day).then_some(())).await;
    secure_client(&server, &files).build().unwrap().get(&marathon.created.id).await.unwrap();
    marathon.converges().await;
}
