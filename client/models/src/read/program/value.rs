//! Numbers in model files. Tools write them, so a spreadsheet's spellings are mistakes here.

use crate::error::{Error, Result, quoted};

/// Tools write 1e20 or 1e30 for a bound that is absent.
const INFINITE: f64 = 1e20;
pub(super) const TYPESET_MINUS: char = '\u{2212}';

/// A number that may be infinite.
pub(super) fn bound(word: &str) -> Result<f64> {
    let respelled = || word.replace(TYPESET_MINUS, "-").replace(['D', 'd'], "e").parse::<f64>();
    match word.parse().or_else(|_| respelled()) {
        Ok(value) if value.abs() >= INFINITE => Ok(f64::INFINITY.copysign(value)),
        Ok(value) if !value.is_nan() => Ok(value),
        Ok(_) => Err(wrong(word, "look for missing data in the model, and export it again")),
        Err(_) if has_comma(word) => Err(wrong(word, "write decimals as 1.5, and leave digits ungrouped")),
        Err(_) => Err(wrong(word, "write it like 12, -0.5 or 1e-3")),
    }
}

fn wrong(word: &str, fix: &str) -> Error {
    Error::new(format!("expected a number, found {}; {fix}", quoted(word)))
}

fn has_comma(word: &str) -> bool {
    word.contains(',') && word.contains(|c: char| c.is_ascii_digit())
}

/// Refuses infinity where it is no bound.
pub(super) fn finite(value: f64) -> Result<f64> {
    match value.is_finite() {
        true => Ok(value),
        false => Err(Error::new(format!(
            "only a bound can be infinite, as any number from {INFINITE:e} up is; change the model's units"
        ))),
    }
}
