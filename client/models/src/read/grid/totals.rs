//! Totals and margins: a row or a column that sums up the others.

use crate::read::words::{self, among};

const TOTALS: &str = "total totals subtotal sum sums totale totaal totales summe gesamt insgesamt somme suma soma \
    summa razem итого всего 合计 总计 合計 합계 maximin minimax maxmin minmax emv";
const SUMMARIES: &str = "min max minimum maximum minima maxima mean average avg median worst best all overall \
    security expected ev margin mittelwert durchschnitt moyenne media promedio";
const CHANCES: &str = "probability probabilities prob chance likelihood weight weights mix p q";
/// Words that go with those, and name nothing by themselves.
const FILLERS: &str =
    "row rows col cols column columns grand sub of the per value values payoff payoffs case level";

/// What a label says about its row or column.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Claim {
    /// "Total", "Row min": nothing else is called so.
    Certain,
    /// "Average", "Total war": the numbers must bear it out.
    Possible,
    /// "Probability": the numbers must add up to one.
    Chances,
}

pub(crate) fn claim(label: &str) -> Option<Claim> {
    let words = words::of(label);
    let has = |list: &str| words.iter().any(|word| among(list, word));
    let is_glued = |word: &String| {
        let rest = word.strip_prefix("row").or(word.strip_prefix("col"));
        let is_compound = |end: &&str| word.len() > end.len() && word.ends_with(end);
        rest.is_some_and(|rest| among(TOTALS, rest) || among(SUMMARIES, rest))
            || ["minimum", "maximum", "summe"].iter().any(is_compound)
    };
    let is_bare =
        || words.iter().all(|word| [TOTALS, SUMMARIES, FILLERS].iter().any(|list| among(list, word)));
    if label == "Σ" || label == "∑" || words.iter().any(is_glued) {
        Some(Claim::Certain)
    } else if has(TOTALS) || has(SUMMARIES) {
        let is_plain = has(TOTALS) || has("row col column") || (has("expected") && words.len() > 1);
        Some(if is_plain && is_bare() { Claim::Certain } else { Claim::Possible })
    } else {
        has(CHANCES).then_some(Claim::Chances)
    }
}

type Way = fn(&[f64]) -> f64;

const WAYS: [(&str, Way); 4] = [
    ("sum", |values| values.iter().sum()),
    ("least", |values| values.iter().copied().fold(f64::INFINITY, f64::min)),
    ("greatest", |values| values.iter().copied().fold(f64::NEG_INFINITY, f64::max)),
    ("mean", |values| values.iter().sum::<f64>() / values.len() as f64),
];

/// How each number sums up the others beside it, if all do so in one way. `slack` allows for rounding, as a share of
/// the largest of them.
pub(crate) fn summary(lines: impl Iterator<Item = (f64, Vec<f64>)>, slack: f64) -> Option<&'static str> {
    let (mut ways, mut is_trivial) = (WAYS.to_vec(), true);
    for (value, others) in lines {
        let size = others.iter().fold(0.0_f64, |size, x| size.max(x.abs()));
        ways.retain(|(_, way)| others.len() > 1 && (way(&others) - value).abs() <= slack * size);
        is_trivial &= others.iter().all(|&other| other == value);
        if ways.is_empty() {
            return None;
        }
    }
    ways.first().filter(|_| !is_trivial).map(|(name, _)| *name)
}

pub(crate) const EXACT: f64 = 1e-9;
pub(crate) const ROUNDED: f64 = 0.02;
