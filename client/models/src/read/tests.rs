use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn csv(bytes: &[u8]) -> Result<Array> {
    let text = Text::decode(bytes)?;
    Ok(matrix_csv::parse(Grid::parse(&text)?, Reading::Careful)?.accept(&text, Ok)?.0)
}

fn market(text: &str) -> Result<Array> {
    matrix_market::parse(&Text::decode(text.as_bytes())?)
}

fn game(bytes: &[u8]) -> Result<nfg::Nfg> {
    nfg::parse(&Text::decode(bytes)?)
}

fn dense(shape: &[usize], values: &[f64]) -> Array {
    Array::Dense { shape: shape.to_vec(), values: values.to_vec() }
}

fn npy_file(version: u8, descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Result<Array> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    let size = (header.len() as u32).to_le_bytes();
    let size = &size[..if version == 1 { 2 } else { 4 }];
    let bytes = [b"\x93NUMPY", &[version, 0][..], size, header.as_bytes(), data].concat();
    npy::parse(&bytes[..], bytes.len() as u64)
}

#[track_caller]
fn refused<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn sheets_read_like_the_clean_file() {
    let clean = dense(&[2, 3], &[1.5, -2.0, 1234.5, 0.0, 4.0, -6.25]);
    for text in [
        "1.5,-2,1234.5\n0,4,-6.25",
        "1,5;-2;1.234,5\r\n0;4;-6,25\r\n",
        "1,5\t\u{2212}2\t1\u{a0}234,5\r0\t4\t\u{2212}6,25\r",
        "  1.5  -2 1234.5\n  0   4  -6.25\n",
        "Payoffs for 2024\n1,5 -2 1234,5\n0 4 -6,25\n",
        "sep=|\n3/2|(2)|$1,234.50\n0|400%|-6.25\n",
        "\"1,5\",-2,\"1234,5\"\n0,4,\"-6,25\"\n",
        "Payoffs; 2024,,,\n,,,\n,L,M,R\nUp,1.5,-2,\"1,234.5\"\n\nDown,0,4,-6.25\n,,,\nSource: us,,,\n",
        "Year,2024\n\n1.5,-2,1234.5\n# a note\n0,4,-6.25\n",
        ",0,1,2\n0,1.5,-2,1234.5\n1,0,4,-6.25\n",
        ",a,b,c\n7,1.5,-2,1234.5\n3,0,4,-6.25\n",
        "\"a\",\"b\",\"c\"\n\"1\",1.5,-2,1234.5\n\"2\",0,4,-6.25\n",
        ";3;2;1\nRow 1;1,5;-2;1234,5\nRow 2;0;4;-6,25\n",
        ",,Them,,\n,,L,M,R\nUs,Up,1.5,-2,1234.5\n,Down,0,4,-6.25\n",
        ",1.5,,-2,1234.5,\n,0,,4,-6.25,\n",
        "a,b,c,remark\n1.5,-2,1234.5,seen\n0,4,-6.25,\n",
    ] {
        assert_eq!(csv(text.as_bytes()).as_ref(), Ok(&clean), "{text}");
    }
    assert_eq!(csv(b"Gewinn \xfc\n1,5;\x962;1234,5\n0;4;-6,25"), Ok(clean));
    assert_eq!(csv(b"7"), Ok(dense(&[1, 1], &[7.0])));
}

#[test]
fn doubtful_sheets_name_the_cause() {
    refused(csv(b"\"(3,3)\",\"(0,5)\"\n\"(5,0)\",\"(1,1)\"\n"), "pair of payoffs");
    refused(csv(b";C;D\nC;(3,3);(0,5)\nD;(5,0);(1,1)\n"), "pair of payoffs");
    for (text, words) in [
        ("\"1,234\",2\n3,4\n", "line 1: \"1,234\" is ambiguous"),
        ("1;2\n1.234;4\n", "line 2: \"1.234\" is ambiguous"),
        ("1.5;2\n3,5;4\n", "decimal comma"),
        ("1,x,3\n4,5,6\n", "line 1: expected a finite number in column 2, found \"x\""),
        ("1,2,3\n\n\n4,5\n", "line 4: expected a finite number in column 3, found nothing"),
        ("A,1\nB,2,3\nC,4,5\n", "line 1"),
        ("nan,1\nnan,2\n", "found \"nan\""),
        ("inf,inf\n1,2\n", "found \"inf\""),
        ("1,2\n3,1e999\n", "found \"1e999\""),
        (",5,1\n4,2,3\n1,1,1\n", "line 1"),
        ("a,1,2\nb,3,4\nTotal,4,6\n", "totals"),
        ("1,2\n3,\"4\n5,6\n", "line 2: a quotation mark"),
        ("title\n", "found none"),
        (",-2,3\n-9,4,1\n2,0,-7\n", "if this row and column are labels"),
        ("about 5,0,1\n0,4,1\n1,0,-7\n", "found \"about 5\""),
    ] {
        refused(csv(text.as_bytes()), words);
    }
    assert_eq!(csv(b"decimal=,\n1.234;2\n"), Ok(dense(&[1, 2], &[1234.0, 2.0])));
}

#[test]
fn a_column_with_decimal_commas_is_a_vector() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("q.CSV");
    std::fs::write(&path, "1,5\n2,25\n-3,5\n").unwrap();
    assert_eq!(vector(&path, Some(3)), Ok(vec![1.5, 2.25, -3.5]));
    refused(vector(&path, Some(4)), "q.CSV: expected a list of 4 numbers");
}

#[test]
fn npy_types_and_faults() {
    assert_eq!(npy_file(1, "<f2", false, "2,", &[0, 0x3c, 0, 0xc1]), Ok(dense(&[2], &[1.0, -2.5])));
    assert_eq!(npy_file(1, "|b1", false, "", &[1]), Ok(dense(&[], &[1.0])));
    assert_eq!(npy_file(2, ">i2", false, "1,", &[0xff, 0xfe]), Ok(dense(&[1], &[-2.0])));
    refused(npy_file(1, "<c16", false, "1,", &[0; 16]), "\"<c16\"");
    refused(npy_file(1, "<f8", false, "99999999999, 99999999999", &[]), "too large");
    refused(npy_file(1, "<f8", false, "1000, 1000", &[0; 8]), "the file holds 8");
    refused(npy_file(1, "<f4", false, "1, 2", &[[0; 4], f32::NAN.to_le_bytes()].concat()), "index [0, 1]");
}

#[test]
fn matrix_market_symmetries_and_faults() {
    let read = |rest: &str| market(&format!("%%MatrixMarket matrix {rest}")).and_then(Array::into_values);
    assert_eq!(read("array real symmetric\n2 2\n1\n2\n3"), Ok(vec![1.0, 2.0, 2.0, 3.0]));
    assert_eq!(read("array integer skew-symmetric\n2 2\n5"), Ok(vec![0.0, -5.0, 5.0, 0.0]));
    assert_eq!(read("coordinate pattern symmetric\n% c\n2 2 1\n2 1"), Ok(vec![0.0, 1.0, 1.0, 0.0]));
    assert_eq!(read("coordinate real general\n1 2 2\n1 2 1D1\n1 2 0,5"), Ok(vec![0.0, 10.5]));
    refused(read("coordinate real general\n2 2 1\n0 1 1"), "line 3: expected a row from 1 to 2");
    refused(read("coordinate real general\n2 2 3\n1 1 1"), "promises 3");
    refused(read("coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1"), "mirrors");
    refused(read("coordinate complex general\n1 1 0"), "\"complex\"");
    refused(read("array real general\n99999999 99999999\n1"), "too large");
}

#[test]
fn both_forms_of_nfg_agree() {
    let listed =
        game(b"NFG 1 D \"a \\\"b\\\"\nc\" { \"A\" \"B\" } { 2 3 }\n1 -1 1/2 .5 0 0 1 -1 0 0 0.5 .50")
            .unwrap();
    let outcomes = b"NFG 1 R \"\" { \"A\" \"B\" } { { \"1\" \"2\" } { \"1\" \"2\" \"3\" } } \"\"\n\
        { { \"\" 1, -1 } { \"\" 1/2 1/2 } } 1 2 0 1 0 2";
    assert_eq!(listed.payoffs[0], [1.0, 0.0, 0.0, 0.5, 1.0, 0.5]);
    assert_eq!(game(outcomes), Ok(listed));
    refused(game(b"NFG 1 R \"\" { \"A\" } { 2 }\n1\n"), "line 2: expected a finite number as payoff 2 of 2");
    refused(game(b"NFG 1 R \"\" { \"A\" \"B\" } { 9999999 9999999 } 1"), "too large");
    refused(game(b"NFG 1 R \"\" { \"\xc8\xe2\xe0\xed\" } { 1 } 1"), "code page");
    assert_eq!(game(b"NFG 1 R \"\" { \"Zo\xeb\" } { 1 } 1").unwrap().players, ["Zoë"]);
}

const CELLS: &[&str] = &[
    "", "", "", "0", "1", "1", "2", "2", "3", "-4", "1,5", "2k", "NA", "id", "a", "b", "é", "price", "min",
    "#", "(kg)", "x\\y", "---", "Note: z",
];

fn matrices() -> impl Strategy<Value = (usize, usize, Vec<f64>)> {
    let entry = prop_oneof![(-99..99).prop_map(f64::from), -1e6..1e6, prop::num::f64::NORMAL];
    (1..6_usize, 2..6_usize)
        .prop_flat_map(move |(m, n)| (Just(m), Just(n), prop::collection::vec(entry.clone(), m * n)))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn csv_survives_any_way_of_saving((m, n, values) in matrices(), style in 0..4_usize, encoding in 0..5, flags: [bool; 4]) {
        let [title, header, labels, blanks] = flags;
        let (separator, mark) = [(",", "."), (";", ","), ("\t", "."), ("\t", ",")][style];
        let line = |label: String, cells: Vec<String>| {
            let cells: Vec<_> = labels.then_some(label).into_iter().chain(cells).collect();
            cells.join(separator) + if blanks { "\r\n\r\n" } else { "\r\n" }
        };
        let mut text = if title { "Résumé of the game\r\n".to_owned() } else { String::new() };
        if header {
            text += &line(String::new(), (0..n).map(|j| format!("column {j}")).collect());
        }
        for (i, row) in values.chunks(n).enumerate() {
            text += &line(format!("row {i}"), row.iter().map(|x| format!("{x:?}").replace('.', mark)).collect());
        }
        let bytes: Vec<u8> = match encoding {
            0 => text.into_bytes(),
            1 => format!("\u{feff}{text}").into_bytes(),
            2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            3 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        };
        prop_assert_eq!(csv(&bytes), Ok(dense(&[m, n], &values)));
    }

    #[test]
    fn npy_and_matrix_market_round_trip((m, n, values) in matrices(), version in 1..4_u8, big: bool, fortran: bool) {
        let by_columns: Vec<f64> = (0..m * n).map(|k| values[k % m * n + k / m]).collect();
        let stored = if fortran { &by_columns } else { &values };
        let data: Vec<u8> = stored.iter().flat_map(|x| if big { x.to_be_bytes() } else { x.to_le_bytes() }).collect();
        let read = npy_file(version, if big { ">f8" } else { "<f8" }, fortran, &format!("{m}, {n}"), &data);
        prop_assert_eq!(read, Ok(dense(&[m, n], &values)));

        let listed: String = by_columns.iter().map(|x| format!("{x:e}\n")).collect();
        let read = market(&format!("%%MatrixMarket matrix array real general\n{m} {n}\n{listed}"));
        prop_assert_eq!(read, Ok(dense(&[m, n], &values)));
        let entries: String = (0..m * n).map(|k| format!("{} {} {:e}\n", k / n + 1, k % n + 1, values[k])).collect();
        let text = format!("%%MatrixMarket matrix coordinate real general\n{m} {n} {}\n{entries}", m * n);
        prop_assert_eq!(market(&text).and_then(Array::into_values), Ok(values));
    }

    #[test]
    fn any_sheet_gives_an_array_or_an_error(
        rows in prop::collection::vec(prop::collection::vec(prop::sample::select(CELLS), 0..5), 0..6),
        first in prop::sample::select(&["", "", "labels=both\n", "labels=rows\n", "labels=columns\n", "decimal=,\n"][..]),
    ) {
        for separator in [",", ";", " ", "\t"] {
            let text = first.to_owned() + &rows.iter().map(|row| row.join(separator) + "\n").collect::<String>();
            let text = Text::decode(text.as_bytes()).unwrap();
            for reading in [Reading::Careful, Reading::Numbers, Reading::RowLabels] {
                let sheet = Grid::parse(&text).and_then(|grid| matrix_csv::parse(grid, reading));
                if let Ok((array, _)) = sheet.and_then(|sheet| sheet.accept(&text, Ok)) {
                    let count: usize = array.shape().iter().product();
                    prop_assert!(count > 0 && array.into_values().unwrap().len() == count);
                    // Whatever is left out is spoken of.
                    let cells: usize = Grid::parse(&text).unwrap().rows.iter().map(|row| row.filled().count()).sum();
                    prop_assert!(count == cells || text.take_remarks().iter().any(|r| r.contains("skipped") || r.contains("label")));
                }
            }
            if let Ok(table) = table::Table::parse(&text, Path::new("t.csv"), &["id".to_owned()]) {
                prop_assert!(!table.rows().is_empty());
            }
        }
    }

    #[test]
    fn nfg_round_trips((m, n, values) in matrices()) {
        let listed: String = (0..m * n).map(|k| format!("{:e} 0\n", values[k % m * n + k / m])).collect();
        let read = game(format!("NFG 1 R \"\" {{ \"A\" \"B\" }} {{ {m} {n} }}\n{listed}").as_bytes()).unwrap();
        prop_assert_eq!(&read.payoffs[0], &values);
    }

    #[test]
    fn damaged_files_give_finite_numbers_or_an_error(edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..5)) {
        let damage = |file: &[u8]| {
            let mut bytes = file.to_vec();
            edits.iter().for_each(|(at, byte)| bytes[at.index(file.len())] = *byte);
            bytes
        };
        let npy = damage(b"\x93NUMPY\x01\0\x37\0{'descr': '<i1', 'fortran_order': True, 'shape': (2,2)}abcd");
        let market = Text::decode(&damage(b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 4\n2 1 -1\n"));
        let arrays = [
            npy::parse(&npy[..], npy.len() as u64),
            market.and_then(|text| matrix_market::parse(&text)),
            csv(&damage(b"t\n;a;b\nx;1,5;\"2\"\ny;-3;4e1\n")),
        ];
        for array in arrays.into_iter().flatten() {
            let count: usize = array.shape().iter().product();
            let values = array.into_values().unwrap();
            prop_assert!(values.len() == count && values.iter().all(|x| x.is_finite()));
        }
        if let Ok(game) = game(&damage(b"NFG 1 R \"\" { \"A\" \"B\" } { 2 1 } { { \"\" 1, 2 } } 1 0")) {
            prop_assert!(game.payoffs.iter().all(|p| p.len() == game.strategies.iter().product::<usize>()));
        }
    }
}
