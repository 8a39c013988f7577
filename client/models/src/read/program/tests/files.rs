use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::super::{is_model_file, read, stem};
use super::*;
use crate::read::{shares, text};

fn packed(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn saved<T>(name: &str, bytes: impl AsRef<[u8]>, read: fn(&Path) -> Result<T>) -> Result<T> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    read(&folder.path().join(name))
}

#[test]
fn a_model_reads_the_same_however_it_is_saved() {
    for (name, text) in [("mill.mps", MILL_MPS), ("mill.QPS", MILL_MPS), ("mill.lp", MILL_LP)] {
        let each_line = |change: fn(&str) -> String| text.lines().map(change).collect::<Vec<_>>().join("\n");
        for variant in [
            text.replace('\n', "\r\n"),
            text.replace('\n', "\r"),
            text.replace('\n', " \t\n\n"),
            text.replace(' ', "\t"),
            text.replace(' ', "\u{a0}"),
            text.replace('-', "\u{2212}"),
            text.to_lowercase(),
            format!("\u{feff}{text}\x1a"),
            each_line(|line| line.trim().to_owned()),
            each_line(|line| format!("  {line}")),
        ] {
            assert_is_the_mill(saved(name, variant, read));
        }
        assert_is_the_mill(saved(name, utf16(text), read));
        let (start, end) = text.as_bytes().split_at(40);
        for bytes in [packed(&utf16(text)), [packed(start), packed(end)].concat()] {
            assert_is_the_mill(saved(&format!("{name}.gz"), bytes, read));
        }
    }
}

#[test]
fn a_file_that_is_cut_short_anywhere_is_refused() {
    let gzip = packed(MILL_LP.as_bytes());
    assert!((0..MILL_MPS.trim_end().len()).all(|end| mps(&MILL_MPS[..end]).is_err()));
    assert!((0..MILL_LP.trim_end().len()).all(|end| lp(&MILL_LP[..end]).is_err()));
    for end in 2..gzip.len() {
        refused(saved("mill.lp.gz", &gzip[..end], read), "mill.lp.gz: the gzip data is damaged or cut short");
    }
}

#[test]
fn a_packed_file_counts_by_its_unpacked_size() {
    let gzip = packed(&[b' '; 5000]);
    let contents = |most| text::contents(&gzip[..], gzip.len() as u64, most).map(|bytes| bytes.len());
    assert_eq!(contents(5000), Ok(5000));
    refused(contents(4999), "at most 4999 bytes, unpacked");
    refused(saved("mill.lp.gz", packed(&gzip), read), "pack it only once");
}

#[test]
fn a_name_gives_the_format_and_the_stem() {
    for (path, expected) in [("a/mill.mps", "mill"), ("mill.v2.LP.GZ", "mill.v2"), ("a.b/c.qps.gz", "c")] {
        assert_eq!((is_model_file(Path::new(path)), &*stem(Path::new(path))), (true, expected));
    }
    for path in ["mill.gz", "mill.csv.gz", "lp", "mill.mps.bak", ""] {
        assert!(!is_model_file(Path::new(path)), "{path}");
    }
    refused(saved("mill.txt", MILL_LP, read), "mill.txt: expected a file that ends in .mps");
}

#[test]
fn errors_and_warnings_name_the_file() {
    refused(saved("mill.lp", MILL_MPS, read), "mill.lp, line 1: expected Minimize or Maximize");
    let warnings = saved("mill.lp", edited(MILL_LP, "bran free", "barn free"), read).unwrap().warnings;
    assert!(warnings[0].contains("mill.lp: line 10: \"barn\""), "{warnings:?}");
}

#[test]
fn a_list_of_shares_reads_as_typed_or_as_a_sheet() {
    let typed = "# what we agree on\n\n  flow[a,1]\t\r\nDEPOT 1\nZoë";
    for bytes in [typed.into(), utf16(typed), b"\"flow[a,1]\";;\r\n;;\r\nDEPOT 1;;\r\nZo\xeb;;\r\n".to_vec()]
    {
        assert_eq!(saved("shares.txt", bytes, shares::read).unwrap(), ["flow[a,1]", "DEPOT 1", "Zoë"]);
    }
    refused(saved("shares.txt", "a\n\na\n", shares::read), "shares.txt, line 3: \"a\" is on line 1 too");
    refused(saved("shares.txt", "a\tb\n", shares::read), "line 1: expected one name a line");
    refused(saved("shares.txt", "\n \n", shares::read), "the list is empty");
}
