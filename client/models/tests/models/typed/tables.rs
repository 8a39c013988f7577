use super::*;

/// `y = 1 + 2 u - 3 v` exactly, so only the right pairing of rows gives those weights.
const Y: [&str; 5] = ["3", "2", "9", "12", "-1"];
const U: [&str; 5] = ["1", "2", "4", "7", "2"];
const V: [&str; 5] = ["0", "1", "0", "1", "2"];
const IN_ORDER: [usize; 5] = [0, 1, 2, 3, 4];
const SHUFFLED: [usize; 5] = [3, 0, 4, 1, 2];

/// A file with a key and one column, with its rows in this order.
fn file(header: &str, key: fn(usize) -> String, column: [&str; 5], order: [usize; 5]) -> String {
    order.iter().fold(format!("{header}\n"), |text, &row| format!("{text}{},{}\n", key(row), column[row]))
}

fn number(row: usize) -> String {
    (row + 1).to_string()
}

fn code(row: usize) -> String {
    format!("c{}", row + 1)
}

/// The outcomes and both parties' files, with a key of this name, and the first party's rows in this order.
fn files(name: &str, key: fn(usize) -> String, order: [usize; 5]) -> [String; 3] {
    [("y", Y, IN_ORDER), ("u", U, order), ("v", V, IN_ORDER)]
        .map(|(column, values, order)| file(&format!("{name},{column}"), key, values, order))
}

fn parties(settings: &str, [outcomes, a, b]: &[String; 3]) -> Folder {
    println!("{outcomes}{a}{b}");
    let agents = "[[agent]]\nname = \"a\"\ndata = \"a.csv\"\n[[agent]]\nname = \"b\"\ndata = \"b.csv\"\n";
    let text = format!("model = \"regression\"\ntarget = \"y\"\ndata = \"o.csv\"\n{settings}\n{agents}");
    Folder::new(&[("p.toml", &text), ("o.csv", outcomes), ("a.csv", a), ("b.csv", b)])
}

fn changed(mut files: [String; 3], file: usize, from: &str, to: &str) -> Folder {
    assert!(files[file].contains(from));
    files[file] = files[file].replacen(from, to, 1);
    parties("", &files)
}

#[track_caller]
fn fits(folder: &Folder, words: &str) {
    let (solved, notes) = solve_noting(folder);
    let weights = solved.report["weights"].as_object().unwrap();
    assert_eq!(weights.keys().collect::<Vec<_>>(), ["u", "v"]);
    assert_near(&weights.values().map(|w| w.as_f64().unwrap()).collect::<Vec<_>>(), &[2.0, -3.0], 1e-3);
    assert_says(&notes, words);
}

#[test]
fn rows_are_matched_by_any_key_and_no_key_is_fitted() {
    for order in [IN_ORDER, SHUFFLED] {
        for name in ["", "Unnamed: 0"] {
            fits(&parties("", &files(name, number, order)), "matched by the index without a name");
        }
        for name in ["customer_id", "PatientID", "customer", "index", "No."] {
            fits(&parties("", &files(name, number, order)), &format!("matched by the column \"{name}\""));
        }
        fits(&parties("", &files("Kunde", code, order)), "matched by the column \"Kunde\"");
        fits(&parties("", &files("", code, order)), "matched by the index");
        parties("", &files("Kunde", number, order)).refused(&["may be a key", "set id = \"Kunde\""]);
        fits(&parties("id = \"Kunde\"", &files("Kunde", number, order)), "");
    }
}

#[test]
fn files_without_a_common_key_are_paired_by_position() {
    let [outcomes, a, _] = files("", number, IN_ORDER);
    let from_zero = file(",v", |row| row.to_string(), V, IN_ORDER);
    fits(&parties("", &[outcomes.clone(), a.clone(), from_zero]), "index");
    let bare = |name: &str, values: [&str; 5]| format!("{name}\n{}\n", values.join("\n"));
    fits(&parties("", &[outcomes, a, bare("v", V)]), "b.csv: rows are matched by their order");
    let shuffled = file(",u", number, U, SHUFFLED);
    parties("", &[bare("y", Y), shuffled, bare("v", V)]).refused(&["a.csv", "out of order"]);
    let [_, a, b] = files("customer_id", number, SHUFFLED);
    parties("", &[bare("y", Y), a, b]).refused(&["in the same row of", "set id = \"customer_id\""]);
}

#[test]
fn a_repeated_or_missing_key_is_refused() {
    for name in ["", "customer_id"] {
        let files = || files(name, number, SHUFFLED);
        changed(files(), 1, "\n5,", "\n4,").refused(&["a.csv, line 4", "\"4\" is also on line 2"]);
        changed(files(), 1, "\n5,", "\n,").refused(&["a.csv, line 4", "the key is missing"]);
        changed(files(), 1, "\n5,", "\n6,").refused(&["a.csv, line 4", "\"6\" has no row in"]);
    }
}

#[test]
fn a_gap_in_the_first_or_last_row_is_no_heading_or_footnote() {
    let files = || files("id", code, IN_ORDER);
    for gap in ["c1,NA", "c1,", "c1", "c1,n/a", "c1,refused", "c1,3k", "c1,#DIV/0!"] {
        changed(files(), 0, "c1,3", gap).refused(&["o.csv, line 2"]);
    }
    changed(files(), 1, "c1,1\nc2,2", "c1,NA\nc2,NA").refused(&["a.csv, line 2"]);
    for gap in ["c5,NA", "c5,", "c5"] {
        changed(files(), 0, "c5,-1", gap).refused(&["o.csv, line 6"]);
    }
}

#[test]
fn titles_units_and_footnotes_are_skipped_aloud() {
    let files = || files("id", code, IN_ORDER);
    fits(
        &changed(files(), 1, "id,u\n", "Year,2024\n\nid,u\n"),
        "line 1 (\"Year 2024\") is skipped as a title",
    );
    fits(&changed(files(), 1, "id,u\n", "id,u\n,(kg)\n"), "line 2 (\"(kg)\") is skipped");
    fits(&changed(files(), 1, "c5,2\n", "c5,2\n* provisional\n"), "is skipped as a footnote");
}

#[test]
fn totals_and_ragged_rows_are_no_observations() {
    let alone = |data: &str, columns: &str| {
        let text = format!(
            "model = \"regression\"\ntarget = \"y\"\ndata = \"d.csv\"\n[[agent]]\nname = \"a\"\n{columns}"
        );
        Folder::new(&[("p.toml", &text), ("d.csv", data)])
    };
    let data = "id,u,v,y\nc1,1,0,3\nc2,2,1,2\nc3,4,0,9\nc4,7,1,12\nc5,2,2,-1\n";
    for last in
        ["Total,16,4,25", "Gesamt,16,4,25", "Average,3.2,0.8,5", "Yhteensä,16,4,25", "Total\nSum,16,4,25"]
    {
        alone(&format!("{data}{last}\n"), "").refused(&["line 7"]);
    }
    alone(&data.replace("c3", "Subtotal,3,1,5\nc3"), "").refused(&["line 4", "totals"]);
    alone("u,y,w\n1,3,5\n2,5\n4,9,1\n", "columns = [\"u\"]")
        .refused(&["line 3", "ends before the column \"w\""]);
    alone("id,u,y\n1,1,5,3\n2,2,5,2\n", "").refused(&["line 2", "has no name"]);
    fits(&alone(&data.replace("id", "order_id").replace("\nc", "\n1"), ""), "\"order_id\" is a key");
    assert_says(&solve_noting(&alone(&data.replace("4,0", "-999,0"), "")).1, "-999 on line 4");
}
