//! `solve` and `demo`: results, options, files and bad input.

use std::fs;

use serde_json::{Value, json};

use crate::common::*;

#[test]
fn the_demo_shows_the_equilibrium_and_what_each_method_took() {
    let folder = Folder::new();
    let demo = run(&["demo", "--plot", &folder.path("demo.svg")]).ok();
    let rounds = |method: &str| {
        let line = demo
            .out
            .lines()
            .find(|line| line.starts_with(method) && line.contains("converged after"))
            .unwrap();
        line.replace(',', "").split(' ').find_map(|word| word.parse::<u64>().ok()).unwrap()
    };
    assert!(demo.out.contains("prices") && 20 * rounds("auto") < rounds("eg"), "{}", demo.out);
    assert!(fs::read_to_string(folder.path("demo.svg")).unwrap().contains("<svg"));
}

#[test]
fn json_has_the_result_and_nothing_else_is_printed() {
    let ran = run(&["solve", &repository("examples/shared-capacity.toml"), "--json"]).ok();
    let result = ran.json();
    assert_eq!((&result["status"], &result["method"], &*ran.err), (&json!("converged"), &json!("auto"), ""));
    assert_eq!(
        (&result["round_trips"], result.get("gap_bound"), &result["report"]),
        (&result["rounds"], Some(&Value::Null), &json!({}))
    );
    assert!(result["residual"].as_f64().unwrap() <= result["threshold"].as_f64().unwrap());
    assert_near(&solutions(&result).concat(), &[4.0, 3.0, 2.0], 1e-3);
    let (agent, constraint) = (&result["agents"][0], &result["constraints"][0]);
    assert!(agent["name"] == "a" && agent["residual"].is_f64() && agent["oracle_calls"].is_u64());
    assert!(constraint["name"] == "pipeline" && constraint["violation"].is_f64());
    assert_near(&[constraint["prices"][0].as_f64().unwrap()], &[5.0], 1e-3);
}

#[test]
fn other_endings_exit_with_3_and_flags_override_variables() {
    let file = repository("examples/penalty-kick.csv");
    let limited = |flags: &[&str]| {
        let mut command = equipoise(&[&["solve", &file], flags].concat());
        finish(command.envs([("EQUIPOISE_MAX_ROUNDS", "2"), ("EQUIPOISE_JSON", "1")]))
    };
    for (flags, status, rounds) in [
        (&[][..], "round_limit", Some(2)),
        (&["--max-rounds", "3"], "round_limit", Some(3)),
        (
            &["--max-rounds=999999", "--method=dm", "--tolerance=1e-12", "--time-limit=50ms"],
            "time_limit",
            None,
        ),
    ] {
        let (ran, result) = (limited(flags), limited(flags).json());
        assert_eq!((ran.code, &result["status"], solutions(&result).len()), (3, &json!(status), 2));
        assert!(rounds.is_none_or(|rounds| result["rounds"] == rounds));
    }
}

#[test]
fn every_option_reaches_the_solver() {
    let (folder, file) = (Folder::new(), repository("examples/penalty-kick.csv"));
    let solve = |flags: &[&str]| run(&[&["solve", &file, "--json"], flags].concat());
    let rounds = |flags: &[&str]| solve(flags).ok().json()["rounds"].as_u64().unwrap();
    let cold = solve(&[]).ok();
    let warm = folder.write("result.json", utf16(&cold.out));
    let cold = cold.json()["rounds"].as_u64().unwrap();
    assert!(rounds(&["--warm-start", &warm]) < cold / 2);
    let threshold = |flags: &[&str]| solve(flags).ok().json()["threshold"].as_f64().unwrap();
    assert!(threshold(&["--tolerance", "0.1"]) > 1e4 * threshold(&[]));
    assert!(threshold(&["--absolute-tolerance", "0.01"]) >= 0.01);
    assert!(rounds(&["--mixing-memory", "0"]) != cold);
    let dm = ["--method", "dm", "--gap", "0.05"];
    assert!(solve(&dm).ok().json()["gap_bound"].as_f64().unwrap() <= 0.05);
    assert!(rounds(&[&dm[..], &["--alphas", "1,2", "--lambda", "20"]].concat()) > rounds(&dm));
}

#[test]
fn a_plot_and_flows_are_written_and_names_stay_text() {
    let folder = Folder::new();
    let text =
        fs::read_to_string(repository("examples/duopoly.toml")).unwrap().replace("\"a\"", "\"<script>&\"");
    run(&["solve", &folder.write("game.toml", text), "--plot", &folder.path("plot.svg")]).ok();
    let svg = fs::read_to_string(folder.path("plot.svg")).unwrap();
    assert!(svg.contains("&lt;script&gt;&amp;") && svg.contains("threshold") && !svg.contains("<script"));
    run(&["solve", &repository("examples/traffic/problem.toml"), "--flows", &folder.path("flows.csv")]).ok();
    assert_eq!(fs::read_to_string(folder.path("flows.csv")).unwrap().lines().count(), 25);
}

#[test]
fn bad_input_exits_with_2_and_names_its_cause() {
    let (folder, good) = (Folder::new(), repository("examples/duopoly.toml"));
    let text = fs::read_to_string(&good).unwrap();
    for (from, to, words) in [
        ("offset = [9, 6]", "offset = [9, 6, 1]", &["offset", "2", "3"][..]),
        ("offset = [9, 6]", "offset = [9, nan]", &["offset", "NaN"]),
        ("[[-2, -1]", "[[-inf, -1]", &["matrix", "inf"]),
        ("name = \"b\"", "name = \"a\"", &["\"a\"", "line 14", "rename"]),
        ("lower = 0", "lower = 2, upper = 1", &["agent \"a\"", "empty"]),
        ("offset = [9, 6]", "offset = \"absent.npy\"", &["absent.npy"]),
        ("sense =", "sence =", &["sence", "sense", "line 10"]),
    ] {
        run(&["solve", &folder.write("bad.toml", text.replacen(from, to, 1))]).refuses(words);
    }
    run(&["solve", &folder.path("absent.toml")]).refuses(&["absent.toml"]);
    run(&["solve", &folder.write("bad.csv", "1,2\n3,x\n5,6\n")]).refuses(&["line 2"]);
    let stranger = folder.write("other.json", r#"{"agents": [{"name": "z", "solution": [1]}]}"#);
    for (flags, words) in [
        (["--method", "egg"], &["egg", "eg"][..]),
        (["--tolerance", "-1"], &["tolerance", "got -1"]),
        (["--tolerance", "nan"], &["tolerance", "NaN"]),
        (["--max-rounds", "0"], &["max_rounds"]),
        (["--time-limit", "soon"], &["--time-limit", "500ms"]),
        (["--lambda", "2"], &["lambda", "dm"]),
        (["--gap", "0.1"], &["gap", "radius"]),
        (["--plot", &folder.path("absent/plot.svg")], &["no folder"]),
        (["--warm-start", &good], &["--warm-start", "--json"]),
        (["--warm-start", &stranger], &["no solution for the agent \"a\""]),
    ] {
        run(&[&["solve", &good], &flags[..]].concat()).refuses(words);
    }
}

#[test]
fn files_as_spreadsheets_and_windows_save_them_give_the_clean_result() {
    let folder = Folder::new();
    let result =
        |name: &str, content: &[u8]| run(&["solve", &folder.write(name, content), "--json"]).ok().json();
    let table = "0.5,-1.25,2\n-1,3.5,0\n";
    let clean = result("clean.csv", table.as_bytes());
    let labelled = "Payoffs 2024;;;\r\n\r\n;left;middle;right\r\nup;0,5;-1,25;2\r\n;;;\r\ndown;-1;3,5;0\r\n";
    for saved in [
        format!("\u{feff}{table}").into_bytes(),
        utf16(&table.replace(',', "\t").replace('\n', "\r\n")),
        table.replace(',', ";").replace('.', ",").into_bytes(),
        format!("The game\n\n{}", table.replace('\n', "\n\n")).into_bytes(),
        labelled.into(),
        utf16(labelled),
    ] {
        assert_eq!(result("saved.csv", &saved), clean, "{}", String::from_utf8_lossy(&saved));
    }
    for name in ["inspection.nfg", "duopoly.toml"] {
        let text = fs::read_to_string(repository(&format!("examples/{name}"))).unwrap();
        let (clean, windows) = (result(name, text.as_bytes()), text.replace('\n', "\r\n"));
        assert_eq!(result(name, format!("\u{feff}{windows}").as_bytes()), clean);
        assert_eq!(result(name, &utf16(&windows)), clean);
    }
}

#[tokio::test]
async fn ctrl_c_ends_with_the_best_point() {
    let arguments = [
        "solve",
        &repository("examples/penalty-kick.csv"),
        "--json",
        "--method=dm",
        "--tolerance=0",
        "--max-rounds=999999999",
    ];
    let mut solve = Process::spawn(equipoise(&arguments).env("EQUIPOISE_LOG", "info"));
    until("both agents have joined", async || (solve.log().matches("joined").count() == 2).then_some(()))
        .await;
    let ran = solve.stop("INT").await;
    assert_eq!((ran.code, &ran.json()["status"], solutions(&ran.json()).len()), (3, &json!("cancelled"), 2));
}
