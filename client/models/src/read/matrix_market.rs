//! The Matrix Market exchange format: dense ("array") and sparse ("coordinate") real matrices.

use sprs::TriMat;

use super::number;
use super::text::Text;
use crate::array::Array;
use crate::error::{Error, Result, quoted};
use crate::limits;

struct Banner {
    sparse: bool,
    pattern: bool,
    /// What an entry is multiplied by to give the one across the diagonal, if that is left out.
    mirror: Option<f64>,
}

fn parse_banner(line: usize, text: &str) -> Result<Banner> {
    let lower = text.to_lowercase();
    let words: Vec<&str> = lower.split_whitespace().collect();
    let wrong = |expected: &str, found: &str| {
        Error::at(line, format!("expected {expected}, found {}", quoted(found)))
    };
    let [_, "matrix", format, field, ref symmetry @ ..] = words[..] else {
        return Err(wrong("a line like \"%%MatrixMarket matrix coordinate real general\"", text));
    };
    let sparse = match format {
        "coordinate" => true,
        "array" => false,
        _ => return Err(wrong("\"coordinate\" or \"array\"", format)),
    };
    let pattern = match field {
        "real" | "double" | "integer" | "unsigned-integer" => false,
        "pattern" if sparse => true,
        _ => return Err(wrong("\"real\", \"integer\" or, for coordinates, \"pattern\"", field)),
    };
    let mirror = match symmetry {
        [] | ["general"] => None,
        ["symmetric" | "hermitian"] => Some(1.0),
        ["skew-symmetric"] => Some(-1.0),
        _ => return Err(wrong("\"general\", \"symmetric\" or \"skew-symmetric\"", &symmetry.join(" "))),
    };
    Ok(Banner { sparse, pattern, mirror })
}

pub(super) fn parse(text: &Text) -> Result<Array> {
    let mut lines = (1..).zip(text.lines().map(str::trim));
    let is_banner = |text: &str| {
        text.starts_with('%')
            && text.trim_start_matches(['%', ' ']).to_lowercase().starts_with("matrixmarket")
    };
    let missing = || Error::at(1, "expected a first line that starts with \"%%MatrixMarket\"");
    let (line, banner) = lines.by_ref().take(100).find(|(_, text)| is_banner(text)).ok_or_else(missing)?;
    if let Some(title) = text.lines().take(line - 1).find(|above| !above.trim().is_empty()) {
        text.remark(format!(
            "what stands above line {line} ({}) is skipped as a title",
            quoted(title.trim())
        ));
    }
    let banner = parse_banner(line, banner)?;
    let mut lines = lines.filter(|(_, text)| !text.is_empty() && !text.starts_with(['%', '#']));

    let (line, sizes) =
        lines.next().ok_or_else(|| Error::at(line, "the file ends before the matrix's size"))?;
    let numbers: Option<Vec<usize>> = sizes.split_whitespace().map(number::whole).collect();
    let (rows, columns, count) = match (numbers.as_deref(), banner.sparse) {
        (Some(&[rows @ 1..=limits::VARIABLES, columns @ 1..=limits::VARIABLES, count]), true) => {
            (rows, columns, count)
        }
        (Some(&[rows @ 1..=limits::VARIABLES, columns @ 1..=limits::VARIABLES]), false) => (rows, columns, 0),
        _ => {
            let entries = if banner.sparse { ", and the number of entries" } else { "" };
            let expected = format!("rows and columns, each from 1 to {}{entries}", limits::VARIABLES);
            return Err(Error::at(line, format!("expected {expected}; found {}", quoted(sizes))));
        }
    };
    if banner.mirror.is_some() && rows != columns {
        return Err(Error::at(line, format!("a symmetric matrix must be square, found {rows} by {columns}")));
    }
    match banner.sparse {
        true => parse_entries(text, lines, &banner, [rows, columns], limits::entries(&[count])?),
        false => parse_columns(lines, banner.mirror, [rows, columns]),
    }
}

fn value(line: usize, word: &str) -> Result<f64> {
    if word.contains(',') && number::is_ambiguous(word) {
        let message = format!("{} is ambiguous: its comma may set off decimals or thousands", quoted(word));
        return Err(Error::at(line, message).with_hint("use a decimal point, and no thousands separator"));
    }
    number::plain(word)
        .ok_or_else(|| Error::at(line, format!("expected a finite number, found {}", quoted(word))))
}

fn check_count(expected: usize, found: usize) -> Result<()> {
    match expected == found {
        true => Ok(()),
        false => {
            Err(Error::new(format!("the size line promises {expected} entries, but the file has {found}")))
        }
    }
}

fn parse_columns<'a>(
    lines: impl Iterator<Item = (usize, &'a str)>,
    mirror: Option<f64>,
    shape: [usize; 2],
) -> Result<Array> {
    let [rows, columns] = shape;
    let entries = limits::entries(&shape)?;
    let (mut stored, mut lengths) = (Vec::new(), Vec::new());
    for (line, text) in lines {
        let before = stored.len();
        for word in text.split_whitespace() {
            stored.push(value(line, word)?);
        }
        // One more than the rows shows that the lines are not the rows.
        lengths.extend((lengths.len() <= rows).then_some((line, stored.len() - before)));
    }
    let first_row = |column: usize| mirror.map_or(0, |sign| column + usize::from(sign < 0.0));
    check_count((0..columns).map(|j| rows - first_row(j)).sum(), stored.len())?;
    let mut values = vec![0.0; entries];
    for ((i, j), value) in
        (0..columns).flat_map(|j| (first_row(j)..rows).map(move |i| (i, j))).zip(stored.iter().copied())
    {
        values[i * columns + j] = value;
        if let Some(sign) = mirror {
            values[j * columns + i] = sign * value;
        }
    }
    // Typed with a row on each line, the numbers would be read into the wrong places.
    let row_length = |i: usize| mirror.map_or(columns, |sign| i + usize::from(sign > 0.0));
    let by_rows = (0..rows).flat_map(|i| values[i * columns..][..row_length(i)].iter());
    if lengths.iter().map(|line| line.1).eq((0..rows).map(row_length).filter(|&length| length > 0))
        && by_rows.ne(&stored)
    {
        return Err(Error::at(
            lengths[0].0,
            "these lines look like rows, but the format lists a matrix by columns",
        )
        .with_hint("write one number a line, column after column, or save the rows as CSV"));
    }
    Ok(Array::Dense { shape: shape.to_vec(), values })
}

/// Repeated entries add up, as in SciPy.
fn parse_entries<'a>(
    file: &Text,
    lines: impl Iterator<Item = (usize, &'a str)>,
    banner: &Banner,
    shape: [usize; 2],
    count: usize,
) -> Result<Array> {
    let mut entries = TriMat::new((shape[0], shape[1]));
    let mut mirrored = Vec::new();
    let mut found = 0;
    for (line, text) in lines {
        let mut words = text.split_whitespace();
        let mut index = |name: &str, most: usize| {
            let word = words.next().unwrap_or("");
            let wrong =
                || Error::at(line, format!("expected a {name} from 1 to {most}, found {}", quoted(word)));
            number::whole(word).filter(|i| (1..=most).contains(i)).map(|i| i - 1).ok_or_else(wrong)
        };
        let (i, j) = (index("row", shape[0])?, index("column", shape[1])?);
        let value = if banner.pattern { 1.0 } else { value(line, words.next().unwrap_or(""))? };
        if let Some(extra) = words.next().filter(|word| !word.starts_with('%')) {
            return Err(Error::at(line, format!("expected the line to end, found {}", quoted(extra))));
        }
        entries.add_triplet(i, j, value);
        match banner.mirror {
            Some(sign) if i != j => {
                entries.add_triplet(j, i, sign * value);
                mirrored.push((i.max(j), i.min(j), i < j, line));
            }
            Some(sign) if sign < 0.0 && value != 0.0 => {
                return Err(Error::at(line, "a skew-symmetric matrix has only zeros on its diagonal"));
            }
            _ => {}
        }
        found += 1;
    }
    check_count(count, found)?;
    mirrored.sort_unstable();
    if let Some([a, b]) = mirrored.array_windows().find(|[a, b]| (a.0, a.1) == (b.0, b.1) && a.2 != b.2) {
        let message =
            format!("this entry mirrors the one on line {}, but a symmetric file lists one of the two", a.3);
        return Err(Error::at(b.3, message).with_hint("remove it, or write \"general\" in the first line"));
    }
    let matrix = entries.to_csr::<usize>();
    if matrix.nnz() < entries.nnz() {
        file.remark("entries that are listed more than once are added up".to_owned());
    }
    if matrix.data().iter().any(|x| !x.is_finite()) {
        return Err(Error::new("repeated entries add up to infinity"));
    }
    Ok(Array::Sparse(matrix))
}
