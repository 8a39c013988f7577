//! Files that others wrote, from the folder `$EQUIPOISE_SHARED`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::super::{is_model_file, read};
use super::*;

fn data(path: &str) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    std::env::var_os("EQUIPOISE_SHARED").map_or_else(beside, PathBuf::from).join("data").join(path)
}

fn listed(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn parties(folder: &Path) -> Vec<Program> {
    listed(folder).filter(|path| is_model_file(path)).map(|path| read(&path).unwrap()).collect()
}

/// The objective and a weighted sum of the rows at one point, and a weighted sum of the finite bounds.
fn checksums(program: &Program) -> [f64; 3] {
    let x = |column: usize| (1 + column % 7) as f64;
    let linear: f64 = program.linear.iter().enumerate().map(|(column, cost)| cost * x(column)).sum();
    let square = |&(i, j, value): &(usize, usize, f64)| value * x(i) * x(j) * if i == j { 0.5 } else { 1.0 };
    let finite = |a: &[f64], b: &[f64]| a.iter().chain(b).filter(|bound| bound.is_finite()).sum::<f64>();
    [
        program.constant + linear + program.quadratic.iter().map(square).sum::<f64>(),
        program.entries.iter().map(|&(row, column, value)| (1 + row % 5) as f64 * value * x(column)).sum(),
        finite(&program.lower, &program.row_lower) + 2.0 * finite(&program.upper, &program.row_upper),
    ]
}

#[test]
#[ignore = "needs the shared models"]
fn the_corners_of_the_formats_read_as_in_highs() {
    // The rows, columns and checksums of HiGHS 1.16's reading. It misreads the last two, which are worked out
    // here.
    for (file, shape, expected) in [
        ("afiro.mps", [27, 32], [35.0, 59.803, 3672.0]),
        ("blend.mps", [74, 83], [-81.7974, -860.21799, 223.82]),
        ("boeing2.mps", [166, 143], [329.54242, 214681.4821, 236900.2]),
        ("e226.mps", [223, 282], [127.14813, -8684.75823, 517.5673]),
        ("forplan.mps", [161, 421], [418.3686994, 103894.8566, 92154150.0]),
        ("exmip1.mps", [5, 8], [10.0, 106.3, 95.3]),
        ("hs21.mps", [1, 2], [-95.99, 8.0, 162.0]),
        ("qjh_qmatrix.mps", [1, 3], [-3.6, 4.0, 4.0]),
        ("qjh.lp", [1, 3], [0.1, 5.0, 4.0]),
        ("negative_upper.mps", [2, 4], [-2.0, 11.0, 7.0]),
        ("silly-names.mps", [1, 5], [-15.0, -15.0, -1.0]),
        ("rim_obj.mps", [2, 2], [4.1 + 1.5 - 2.0 * 2.1, 4.1 + 2.0 * 3.0, 2.0 + 2.0 * 6.0]),
    ] {
        let program = read(&data("mps").join(file)).unwrap();
        assert_eq!([program.rows.len(), program.columns.len()], shape, "{file}");
        for (found, expected) in checksums(&program).into_iter().zip::<[f64; 3]>(expected) {
            assert!((found - expected).abs() <= 1e-9 * expected.abs(), "{file}: {found} is not {expected}");
        }
    }
    refused(read(&data("mps/negative_upper_no_lower.mps")), "state the lower bound");
}

#[test]
#[ignore = "needs the shared models"]
fn every_export_of_the_farmer_shares_three_crops_or_has_default_names() {
    let folders: Vec<_> = listed(&data("plans-as-exported")).flat_map(|tool| listed(&tool)).collect();
    assert!(!folders.is_empty());
    for folder in folders {
        let (name, mut costs) = (folder.file_name().unwrap().to_str().unwrap(), BTreeMap::new());
        for party in parties(&folder) {
            assert_eq!(party.maximize, name.contains("max"), "{folder:?}");
            assert_eq!(party.has_default_names(), name.contains("default-names"), "{folder:?}");
            for (column, cost) in party.linear.iter().enumerate().filter(|_| !party.has_default_names()) {
                let Some(shared) = party.shared_name(column) else { continue };
                costs.entry(shared.to_owned()).or_insert_with(Vec::new).push(cost.abs());
            }
        }
        // The textbook's costs of planting an acre of beets, corn and wheat.
        let planting =
            costs.values().filter(|costs| costs.len() > 1).map(|costs| costs.iter().sum::<f64>().round());
        let expected: &[f64] = if name.contains("default-names") { &[] } else { &[260.0, 230.0, 150.0] };
        assert_eq!(planting.collect::<Vec<_>>(), expected, "{folder:?}");
    }
}

#[test]
#[ignore = "needs the shared models"]
fn every_plan_reads_without_a_doubt() {
    for folder in listed(&data("plans")).filter(|path| path.is_dir()) {
        let parties = parties(&folder);
        assert!(parties.len() > 1, "{folder:?}");
        assert!(
            parties.iter().all(|party| party.warnings.is_empty() && !party.has_default_names()),
            "{folder:?}"
        );
    }
}
