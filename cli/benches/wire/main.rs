//! The cost of a round, against a bare tonic server that moves the same bytes.
//!
//! `cargo bench -p equipoise --bench wire -- [ROW...]` prints each measure beside its target. The server is
//! the real binary, with its SQLite store on. Everything runs on loopback, and every run is bounded.

mod agents;
mod delay;
mod echo;
mod games;
mod load;
mod pages;
mod process;
mod rounds;

use std::process::Command;

type Outcome<T = ()> = Result<T, equipoise_client::Fault>;

const ROWS: [&str; 12] = [
    "eg",
    "eg-large",
    "auto",
    "auto-early",
    "auto-large",
    "memory",
    "sum",
    "sessions",
    "neighbour",
    "flat",
    "delay",
    "pages",
];

fn print(measure: &str, figures: String, ratio: f64, target: std::ops::RangeInclusive<f64>) {
    let verdict = if target.contains(&ratio) { "met" } else { "MISSED" };
    let limit = if target.end().is_finite() {
        format!("<= {}", target.end())
    } else {
        format!(">= {}", target.start())
    };
    println!("| {measure} | {figures} | {ratio:.2} | {limit} | {verdict} |");
}

async fn run(row: &str) -> Outcome {
    match row {
        "echo" => echo::serve().await,
        "eg" => rounds::of_eg(1000, 10_000).await,
        "eg-large" => rounds::of_eg(1_000_000, 50).await,
        "auto" => rounds::of_auto(1000, 1100, 1400).await,
        "auto-early" => rounds::of_auto(1000, 50, 150).await,
        "auto-large" => rounds::of_auto(1_000_000, 20, 40).await,
        "sum" => rounds::of_agents_that_see_the_sum().await,
        "memory" => load::ten_million_variables().await,
        "sessions" => load::many_sessions().await,
        "neighbour" => load::beside_a_large_session().await,
        "flat" => load::a_million_rounds().await,
        "delay" => delay::time_to_solve().await,
        "pages" => pages::beside_a_session().await,
        _ => Err(format!("expected rows out of {ROWS:?}, got {row:?}").into()),
    }
}

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, row] = &arguments[..]
        && flag == "--child"
    {
        return tokio::runtime::Runtime::new()?.block_on(run(row));
    }
    // `cargo test --all-targets` runs this too, without the flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let chosen: Vec<&str> =
        arguments.iter().map(String::as_str).filter(|row| !row.starts_with("--")).collect();
    println!("| measure | figures | ratio | target | |\n|---|---|---|---|---|");
    // A process for each row, so that none inherits the memory of another.
    for row in if chosen.is_empty() { &ROWS[..] } else { &chosen } {
        if !Command::new(std::env::current_exe()?).args(["--child", row]).status()?.success() {
            return Err(format!("the row {row} failed").into());
        }
    }
    Ok(())
}
