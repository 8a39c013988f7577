//! Plans, in one process and with each party on its own.

use std::fs;

use serde_json::{Value, json};

use crate::common::*;

/// The least cost of examples/flour, by HiGHS on the two models merged.
const LEAST: f64 = -139_775.0;

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_folder_of_models_gives_a_summary_a_report_and_each_party_s_plan() {
    let folder = Folder::new();
    let models = folder.path("models");
    for name in ["bakery.lp", "mill.lp"] {
        folder.write(
            &format!("models/{name}"),
            fs::read(repository(&format!("examples/flour/{name}"))).unwrap(),
        );
    }
    let ran = run(&["solve", &models]).ok();
    assert!(ran.err.contains("4 columns are in more than one model"), "{}", ran.err);
    assert!(["total cost", "pays", "flour_apr"].iter().all(|word| ran.out.contains(word)), "{}", ran.out);

    let result = run(&["solve", &models, "--json", "--plans", &folder.path("out")]).ok().json();
    let report = &result["report"];
    assert_near(&[number(&report["cost"]), number(&report["cost_bound"])], &[LEAST; 2], 0.2);
    assert_near(&[number(&report["payments"]["bakery"]) + number(&report["payments"]["mill"])], &[0.0], 1e-3);
    assert_eq!(result["method"], "bundle");
    assert_eq!(fs::read_to_string(folder.path("out/mill.csv")).unwrap().lines().count(), 16);
    run(&["solve", &repository("examples/duopoly.toml"), "--plans", &folder.path("out")])
        .refuses(&["--plans"]);
}

#[test]
fn parties_that_can_not_agree_are_told_once() {
    let folder = Folder::new();
    folder.write("a.lp", "min\n q\nst\n c: q >= 5\nend");
    folder.write("b.lp", "min\n q\nst\n c: q <= 4\nend");
    let ran = run(&["solve", &folder.path("")]);
    assert!(!ran.out.contains("total cost"), "{}", ran.out);
    assert!(
        ran.code == 3 && ran.out.contains("can't agree on \"q\"") && !ran.err.contains("agree"),
        "{}{}",
        ran.out,
        ran.err
    );
}

#[tokio::test]
async fn each_party_gets_its_own_plan_and_payment_through_restarts() {
    let folder = Folder::new();
    let copy = |party: &str, name: &str| {
        folder.write(
            &format!("{party}/{name}"),
            fs::read(repository(&format!("examples/flour/{name}"))).unwrap(),
        )
    };
    let mut server = Server::start(&["--store", &folder.sqlite()]).await;
    let [problem, _] = ["problem.toml", "shared.txt"].map(|name| copy("organiser", name));
    let created = server.run(&["session", "create", &problem, "--json"]).ok().json();
    let (id, tokens) = (created["id"].as_str().unwrap(), &created["tokens"]);
    let agent = |server: &Server, name: &str| {
        let mut command = server.command(&["agent", &folder.path(&format!("{name}/problem.toml")), "--json"]);
        command.args(["--name", name, "--session", id, "--plans", &folder.path(name)]);
        Process::spawn(command.env("EQUIPOISE_TOKEN", tokens[name].as_str().unwrap()))
    };
    for name in ["bakery", "mill"] {
        _ = ["problem.toml", "shared.txt", &format!("{name}.lp")].map(|file| copy(name, file));
    }
    // A list in another order would pair the wrong variables.
    folder.write("mill/shared.txt", "flour_feb\nflour_jan\nflour_mar\nflour_apr\n");
    agent(&server, "mill").wait().await.refuses(&["agent \"mill\"", "\"flour_jan\"", "\"flour_feb\""]);
    copy("mill", "shared.txt");

    let mut first = agent(&server, "bakery");
    until("the bakery has joined", async || {
        server.run(&["session", "get", id]).ok().out.contains("agent \"mill\" to join").then_some(())
    })
    .await;
    first.stop("KILL").await;
    server.restart("KILL").await;
    let mut parties = ["bakery", "mill"].map(|name| (name, agent(&server, name)));
    let whole = server.run(&["session", "wait", id, "--json"]).ok().json();
    assert_near(&[number(&whole["cost"])], &[LEAST], 0.2);

    let mut objectives = Vec::new();
    for (at, (name, party)) in parties.iter_mut().enumerate() {
        let own = party.wait().await.ok().json();
        assert_eq!((&own["cost"], &own["cost_bound"]), (&Value::Null, &Value::Null));
        assert_eq!(own["report"]["payments"], json!({ *name: whole["agents"][at]["payment"] }));
        objectives.push(number(&own["report"]["objectives"][*name]));
        // A party that starts again after the end gets the same plan.
        let file = folder.path(&format!("{name}/{name}.csv"));
        let plan = fs::read_to_string(&file).unwrap();
        fs::remove_file(&file).unwrap();
        assert_eq!(agent(&server, name).wait().await.ok().json(), own);
        assert_eq!(fs::read_to_string(&file).unwrap(), plan);
    }
    assert_near(&[objectives[1] - objectives[0]], &[LEAST], 0.2);
    let seen =
        server.run(&["session", "get", id, "--json", "--token", tokens["mill"].as_str().unwrap()]).ok();
    assert_eq!(seen.json()["cost"], Value::Null);
}
