//! The server's settings, log and metrics.

use equipoise_client::{Agent, Block, Options, Problem, Seat};

use crate::common::*;

#[tokio::test]
async fn a_flag_overrides_a_variable_which_overrides_the_file() {
    let folder = Folder::new();
    let file = folder.write(
        "server.toml",
        utf16("store = 'memory'\r\nmax_agents = 1\r\nmax_variables = 1\r\nmax_constraints = 1\r\n"),
    );
    let problem = repository("examples/shared-capacity.toml");
    let start = async |variables: &[(&str, &str)], flags: &[&str]| {
        let mut command = equipoise(&["serve", "--config", &file]);
        command.args(flags).envs(variables.iter().copied()).env("EQUIPOISE_PORT", "set by Kubernetes");
        Server::launch(command).await.run(&["session", "create", &problem])
    };
    start(&[], &[]).await.refuses(&["agents: expected at most 1, got 3", "max_agents"]);
    let variables = [("EQUIPOISE_MAX_AGENTS", "3"), ("EQUIPOISE_MAX_VARIABLES", "2")];
    start(&variables, &[]).await.refuses(&["variables: expected at most 2, got 3"]);
    start(&variables, &["--max-variables", "3"]).await.ok();
}

#[test]
fn a_setting_that_cannot_work_is_refused_without_repeating_a_secret() {
    let folder = Folder::new();
    let mistyped = folder.write("mistyped.toml", "max_agnets = 3");
    let broken = folder.write("broken.toml", "log = 'info'\nkeys = 'acme=hunter2hunter2hunter2");
    for (flags, words) in [
        (["--config", &mistyped], &["max_agnets", "max_agents"][..]),
        (["--config", &broken], &["config", "line 2"]),
        (["--config", &folder.path("absent.toml")], &["absent.toml"]),
        (["--max-memory", "much"], &["max_memory", "64MiB"]),
        (["--heartbeat", "0"], &["heartbeat", "1ms"]),
        (["--log-format", "xml"], &["text or json"]),
        (["--page-hosts", "https://plans.test"], &["page_hosts", "without scheme"]),
        (["--listen", "7420"], &["listen", "HOST:PORT"]),
        (["--listen", "0.0.0.0:0"], &["beyond loopback", "--allow-anonymous"]),
        (["--keys", "acme=hunter2"], &["entry 1", "16 or more"]),
        (["--keys", "hunter2hunter2hunter2"], &["TENANT=KEY"]),
        (["--keys-file", &folder.write("keys", "# none yet\n")], &["keys_file", "got none"]),
        (["--store", "mysql://me:hunter2@127.0.0.1/x"], &["sqlite://FILE"]),
        (["--store", &format!("postgres://me:hunter2@127.0.0.1:{}/x", free_port())], &["store", "refused"]),
        (["--store", &format!("sqlite://{}", folder.path("absent/x.db"))], &["store", "absent"]),
        (["--tls-certificate", &mistyped], &["tls_certificate", "PEM"]),
    ] {
        let mut command = equipoise(&[&["serve"], &flags[..]].concat());
        let ran = finish(command.envs([("EQUIPOISE_STORE", "memory"), ("EQUIPOISE_LISTEN", "127.0.0.1:0")]));
        ran.refuses(words);
        assert!(!ran.err.contains("hunter2"), "{}", ran.err);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn metrics_show_the_slow_party_and_the_log_is_json() {
    let mut server = Server::start(&["--store", "memory", "--log-format", "json"]).await;
    let (client, slow) = (server.client(), r#"slow "\ party"#);
    let problem = Problem::new(vec![Block::new("quick", 1), Block::new(slow, 1)], vec![]).unwrap();
    let created = client.create(&problem, &Options::default()).await.unwrap();
    let (_release, released) = std::sync::mpsc::channel::<()>();
    let stuck = Agent::from_fn(move |own, _| (released.recv(), &own - 1.0).1);
    for (name, agent) in [("quick", Agent::from_fn(|own, _| &own - 1.0)), (slow, stuck)] {
        let (client, seat) = (client.clone(), Seat::new(&created.id, name, &created.tokens[name]));
        tokio::spawn(async move { client.join(seat, agent).await });
    }
    let marathon = Marathon::start(&client).await;
    let value = |prefix: &str| {
        let metrics = server.metrics();
        metrics.lines().find(|line| line.starts_with(prefix))?.rsplit(' ').next()?.parse::<f64>().ok()
    };
    let pending = |name: &str| value(&format!("equipoise_agent_pending_seconds{{agent={name:?}")).unwrap();
    until("the slow party shows", async || (pending(slow) > 0.5 && pending("quick") == 0.0).then_some(()))
        .await;
    assert!(value("equipoise_agent_task_seconds_total{agent=\"a\"").unwrap() >= 0.2);
    assert!(
        value("equipoise_session_residual").unwrap() > 0.0 && value("equipoise_rounds_total").unwrap() >= 1.0
    );
    assert_eq!(value("equipoise_sessions{state=\"running\"}"), Some(2.0));

    client.cancel(&created.id).await.unwrap();
    client.get("0123456789abcdef0123").await.unwrap_err();
    until("its series go", async || (!server.metrics().contains(&created.id)).then_some(())).await;
    let (metrics, dashboard) =
        (server.metrics(), std::fs::read_to_string(repository("deploy/grafana.json")).unwrap());
    serde_json::from_str::<serde_json::Value>(&dashboard).unwrap();
    for name in dashboard
        .split(|c: char| !c.is_ascii_lowercase() && c != '_')
        .filter(|word| word.starts_with("equipoise_"))
    {
        assert!(metrics.contains(&format!("# TYPE {name} ")), "the dashboard shows {name}");
    }
    drop(marathon);
    assert_eq!(page(server.metrics_port, "/healthz").unwrap().0, 200);
    let log = server.process.stop("TERM").await.ok().err;
    assert!(
        log.lines().count() > 4
            && log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()),
        "{log}"
    );
}

#[test]
fn the_manual_has_every_setting_and_every_flag() {
    let manual = |name: &str| std::fs::read_to_string(repository(&format!("docs/{name}.md"))).unwrap();
    let (operations, commands) = (manual("operations"), manual("command-line") + &manual("page"));
    for (name, _, default) in equipoise_server::Settings::TABLE {
        let row = operations.lines().find(|line| line.starts_with(&format!("| `{name}` |")));
        assert!(row.is_some_and(|row| row.contains(default)), "{name}");
    }
    for command in [&["solve"][..], &["agent"], &["session", "create"], &["session", "wait"]] {
        let help = run(&[command, &["--help"]].concat()).ok().out;
        let flags = help
            .lines()
            .filter(|line| line.starts_with("      --"))
            .filter_map(|line| line.split_whitespace().next());
        for flag in flags {
            let variable = format!("EQUIPOISE_{}", flag[2..].replace('-', "_").to_uppercase());
            assert!(commands.contains(flag) && help.contains(&variable), "{flag}");
        }
    }
}
