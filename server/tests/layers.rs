//! The modules import each other only downwards, as docs/architecture.md draws them.

use std::fs;
use std::path::Path;

/// Each module of the drawing, with the number of its line from the top.
fn drawn() -> Vec<(String, usize)> {
    let manual = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/architecture.md")).unwrap();
    let drawing = manual.split("## The server").nth(1).unwrap().split("```").nth(1).unwrap();
    let modules = |(row, line): (usize, &str)| {
        line.split('|')
            .next()
            .unwrap()
            .split_whitespace()
            .map(|name| (name.to_owned(), row))
            .collect::<Vec<_>>()
    };
    drawing.lines().skip(1).enumerate().flat_map(modules).collect()
}

fn source(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap(),
    }
}

#[test]
fn every_import_points_down_the_drawing() {
    let drawn = drawn();
    let row = |name: &str| drawn.iter().find(|module| module.0 == name).map(|module| module.1);
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if name == "lib" {
            continue;
        }
        let own = row(name).unwrap_or_else(|| panic!("{name} is not drawn"));
        let text = source(&path);
        for rest in text
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"))
            .flat_map(|line| line.split("crate::").skip(1))
        {
            let mut words =
                rest.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
            let imports: Vec<_> =
                if rest.starts_with('{') { words.collect() } else { words.next().into_iter().collect() };
            for import in imports.into_iter().map(str::to_lowercase) {
                assert!(
                    import == name || row(&import).is_none_or(|other| other > own),
                    "{name} imports {import}"
                );
            }
        }
    }
}
