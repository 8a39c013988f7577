//! One shared variable in other units, or costs in another currency, at most double a plan's rounds.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::plan::{assert_costs, parties, quick_public_plans};
use super::*;

/// The name of the variable that is scaled, the factor on its values, and the factor on all costs.
type Scaling<'a> = (&'a str, f64, f64);

/// Solves the plan that `written` makes under each scaling. Returns the rounds over those without any.
fn ratios(written: impl Fn(Scaling<'_>) -> Folder, least: f64, most_variables: usize) -> Vec<f64> {
    let mut options = Options::default();
    (options.tolerance, options.max_rounds) = (1e-4, 200);
    let solved = |scaling: Scaling<'_>| {
        let solved = play(&written(scaling).model(), &options);
        assert_eq!(solved.outcome.status, Status::Converged, "{scaling:?}: {}", solved.outcome.message);
        assert_costs(&solved, least * scaling.2, 2e-4);
        solved
    };
    let plain = solved(("", 1.0, 1.0));
    let names = plain.report["shared"].as_object().unwrap();
    let chosen = names.keys().step_by(names.len().div_ceil(most_variables));
    let scalings =
        chosen.flat_map(|name| [(&**name, 1e4, 1.0), (&**name, 1e-4, 1.0)]).chain([("", 1.0, 1e6)]);
    let ratio = |scaling: Scaling<'_>| {
        let (rounds, before) = (solved(scaling).outcome.rounds, plain.outcome.rounds);
        if rounds > 2 * before {
            println!("{scaling:?} takes {rounds} rounds for {before}, at a cost of {least}");
        }
        rounds as f64 / before as f64
    };
    scalings.map(ratio).collect()
}

const WEEKS: usize = 10;

/// A shop and its supplier, who can both store without a limit. Also gives the least cost: each week's need is met
/// from the week that is cheapest with storage, or is lost.
fn orders(seed: u64, (scaled, unit, currency): Scaling<'_>) -> (Folder, f64) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let [mut shop, mut needs, mut supplier, mut made] = [const { String::new() }; 4];
    // What a unit costs at the supplier, and in the shop, if it was made in an earlier week.
    let (mut least, mut at_supplier, mut in_shop) = (0.0, f64::INFINITY, f64::INFINITY);
    for week in 0..WEEKS {
        let [need, price, loss, kept, stored] =
            [(10.0, 100.0), (2.0, 6.0), (3.0, 9.0), (0.2, 1.0), (0.2, 1.0)]
                .map(|(from, to)| random.random_range::<f64, _>(from..to));
        let order = format!("order_{week}");
        let entry = if order == scaled { 1.0 / unit } else { 1.0 };
        let carried = |name| if week == 0 { String::new() } else { format!(" + {name}_{}", week - 1) };
        write!(shop, " + {:e} lost_{week} + {:e} kept_{week}", currency * loss, currency * kept).unwrap();
        writeln!(
            needs,
            " need{week}: {entry:e} {order} + lost_{week}{} - kept_{week} = {need}",
            carried("kept")
        )
        .unwrap();
        writeln!(needs, " loss{week}: lost_{week} <= {need}").unwrap();
        write!(supplier, " + {:e} make_{week} + {:e} stored_{week}", currency * price, currency * stored)
            .unwrap();
        writeln!(
            made,
            " made{week}: make_{week}{} - stored_{week} - {entry:e} {order} = 0",
            carried("stored")
        )
        .unwrap();
        at_supplier = at_supplier.min(price);
        in_shop = in_shop.min(at_supplier);
        (least, at_supplier, in_shop) =
            (least + need * in_shop.min(loss), at_supplier + stored, in_shop + kept);
    }
    (parties(&[format!("min\n{shop}\nst\n{needs}"), format!("min\n{supplier}\nst\n{made}")]), least)
}

#[test]
fn orders_in_other_units_take_at_most_twice_the_rounds() {
    for seed in 0..3 {
        let least = orders(seed, ("", 1.0, 1.0)).1;
        let ratios = ratios(|scaling| orders(seed, scaling).0, least, WEEKS);
        assert!(ratios.len() == 2 * WEEKS + 1 && ratios.iter().all(|ratio| *ratio <= 2.0), "{ratios:?}");
    }
}

/// A free MPS file under a scaling. Its first `N` row is the cost.
fn rescaled(mps: &str, (scaled, unit, currency): Scaling<'_>) -> String {
    let (mut out, mut section, mut cost) = (String::new(), "", None);
    for line in mps.lines().filter(|line| !line.trim().is_empty()) {
        let words: Vec<&str> = line.split_whitespace().collect();
        if !line.starts_with(' ') {
            section = words[0];
            writeln!(out, "{line}").unwrap();
            continue;
        }
        cost = cost.or((section == "ROWS" && words[0] == "N").then(|| words[1]));
        let unit = |at: usize| if words[at] == scaled { unit } else { 1.0 };
        let currency_of = |at: usize| if Some(words[at]) == cost { currency } else { 1.0 };
        for (at, word) in words.iter().enumerate() {
            let factor = match (section, at) {
                ("COLUMNS", 2 | 4) => Some(currency_of(at - 1) / unit(0)),
                ("RHS", 2 | 4) => Some(currency_of(at - 1)),
                ("BOUNDS", 3) => Some(unit(2)),
                ("QUADOBJ" | "QMATRIX", 2) => Some(currency / unit(0) / unit(1)),
                _ => None,
            };
            match factor {
                Some(factor) => write!(out, " {:e}", factor * word.parse::<f64>().unwrap()).unwrap(),
                None => write!(out, " {word}").unwrap(),
            }
        }
        out.push('\n');
    }
    out
}

#[test]
#[ignore = "needs the public data in EQUIPOISE_SHARED"]
fn the_quick_public_plans_in_other_units_take_at_most_twice_the_rounds() {
    let mut all = Vec::new();
    for (folder, least) in quick_public_plans() {
        let read = |entry: std::io::Result<std::fs::DirEntry>| {
            let entry = entry.unwrap();
            (entry.file_name().into_string().unwrap(), std::fs::read_to_string(entry.path()).unwrap())
        };
        let files: Vec<(String, String)> = folder.read_dir().unwrap().map(read).collect();
        let written = |scaling: Scaling<'_>| {
            let texts: Vec<String> = files.iter().map(|(_, text)| rescaled(text, scaling)).collect();
            let folder = Folder::new(
                &files.iter().zip(&texts).map(|(file, text)| (&*file.0, &**text)).collect::<Vec<_>>(),
            );
            Folder { problem: folder.path(""), ..folder }
        };
        // Of a large plan only a few variables are tried, to keep this short.
        let is_large = files.iter().map(|(_, text)| text.len()).sum::<usize>() > 200_000;
        all.extend(ratios(written, least, if is_large { 4 } else { 18 }));
    }
    let mean = (all.iter().map(|ratio| ratio.ln()).sum::<f64>() / all.len() as f64).exp();
    let worst = all.iter().copied().fold(0.0, f64::max);
    println!("{} runs: mean {mean:.2}, worst {worst:.2}", all.len());
    assert!(mean <= 1.2 && worst <= 2.0, "mean {mean}, worst {worst}");
}
