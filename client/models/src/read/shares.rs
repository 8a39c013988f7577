//! A list of the columns that a party shares: one name a line, typed or saved from a spreadsheet.

use std::collections::HashMap;
use std::path::Path;

use super::parse_file;
use super::text::Text;
use crate::error::{Error, Result, quoted};
use crate::limits::PROGRAM_SIZE;

/// The names, in the file's order. There is at least one, and none is repeated.
pub(crate) fn read(path: &Path) -> Result<Vec<String>> {
    parse_file(path, parse)
}

pub(super) fn parse(text: &Text) -> Result<Vec<String>> {
    let (mut names, mut lines) = (Vec::new(), HashMap::new());
    for (line, row) in (1..).zip(text.lines()) {
        // A spreadsheet pads rows with empty cells, and quotes a name that holds a comma.
        let cell = row.trim_matches(|c: char| c.is_whitespace() || c == ',' || c == ';');
        let name = match cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(inside) => inside.trim().replace("\"\"", "\""),
            None if cell.starts_with('#') => continue,
            None => cell.to_owned(),
        };
        if name.is_empty() {
            continue;
        }
        text.check_name(&name, line)?;
        if name.contains('\t') {
            return Err(Error::at(line, format!("expected one name a line, found {}", quoted(&name))));
        }
        if names.len() == PROGRAM_SIZE {
            return Err(Error::at(line, format!("a list holds at most {PROGRAM_SIZE} names")));
        }
        if let Some(first) = lines.insert(name.clone(), line) {
            return Err(Error::at(line, format!("{} is on line {first} too; list it once", quoted(&name))));
        }
        names.push(name);
    }
    if names.is_empty() {
        return Err(Error::new("the list is empty; write the name of one shared column on each line"));
    }
    Ok(names)
}
