//! Vector kernels, compiled for each instruction set and chosen at run time.
//!
//! Sums run over a fixed number of lanes without fused multiplication, so every machine gets the same
//! bits and the same round counts. Long vectors are shared among threads, in pieces that depend on their
//! length alone.

use rayon::prelude::*;

use crate::threads::threaded;

const LANES: usize = 16;
/// The longest vector that one thread walks alone.
pub(crate) const LONG: usize = 1 << 18;

/// Runs `work` with the widest vector instructions of this machine.
#[inline(always)]
pub(crate) fn wide<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// The sum of `term(a[i], b[i])`.
#[inline(always)]
pub(crate) fn sum_over(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64 + Copy + Sync) -> f64 {
    if a.len().min(b.len()) <= LONG {
        return sum_over_piece(a, b, term);
    }
    let pieces = a.par_chunks(LONG / 2).zip(b.par_chunks(LONG / 2));
    threaded(|| pieces.map(|(a, b)| sum_over_piece(a, b, term)).collect::<Vec<f64>>()).iter().sum()
}

#[inline(always)]
fn sum_over_piece(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let size = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..size].as_chunks::<LANES>(), b[..size].as_chunks::<LANES>());
    let rest: f64 = a_rest.iter().zip(b_rest).fold(0.0, |sum, (&x, &y)| sum + term(x, y));
    if a.is_empty() {
        return rest;
    }
    let lanes = wide(
        #[inline(always)]
        || {
            let mut lanes = [0.0; LANES];
            for (x, y) in a.iter().zip(b) {
                for lane in 0..LANES {
                    lanes[lane] += term(x[lane], y[lane]);
                }
            }
            std::hint::black_box(lanes)
        },
    );
    lanes.iter().sum::<f64>() + rest
}

/// The inner product.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_over(a, b, |x, y| x * y)
}

/// The inner product of `a - b` and `c - d`, which have one length.
pub(crate) fn dot_of_differences([a, b]: [&[f64]; 2], [c, d]: [&[f64]; 2]) -> f64 {
    let [a, b, c, d] = [a, b, c, d].map(<[f64]>::as_chunks::<LANES>);
    let lanes = wide(
        #[inline(always)]
        || {
            let mut lanes = [0.0; LANES];
            for ((a, b), (c, d)) in a.0.iter().zip(b.0).zip(c.0.iter().zip(d.0)) {
                (0..LANES).for_each(|at| lanes[at] += (a[at] - b[at]) * (c[at] - d[at]));
            }
            std::hint::black_box(lanes)
        },
    );
    lanes.iter().sum::<f64>()
        + (0..a.1.len()).map(|at| (a.1[at] - b.1[at]) * (c.1[at] - d.1[at])).sum::<f64>()
}

/// The inner products of `y` with the heads of `columns`, at one pass over `y` for every three.
pub(crate) fn dots(columns: &[&[f64]], y: &[f64]) -> Vec<f64> {
    let ((threes, rest), (chunks, y_rest)) = (columns.as_chunks::<3>(), y.as_chunks::<LANES>());
    let mut products = Vec::with_capacity(columns.len());
    for three in threes {
        let [a, b, c] = three.map(|column| column[..y.len()].as_chunks::<LANES>());
        let lanes = wide(
            #[inline(always)]
            || {
                let mut lanes = [[0.0; LANES]; 3];
                for ((y, a), (b, c)) in chunks.iter().zip(a.0).zip(b.0.iter().zip(c.0)) {
                    for (lanes, x) in lanes.iter_mut().zip([a, b, c]) {
                        (0..LANES).for_each(|lane| lanes[lane] += x[lane] * y[lane]);
                    }
                }
                std::hint::black_box(lanes)
            },
        );
        let total = |(lanes, rest): (&[f64; LANES], _)| lanes.iter().sum::<f64>() + dot(rest, y_rest);
        products.extend(lanes.iter().zip([a.1, b.1, c.1]).map(total));
    }
    products.extend(rest.iter().map(|column| dot(column, y)));
    products
}

/// The Euclidean norm, without overflow or underflow on the way.
pub fn norm(a: &[f64]) -> f64 {
    let square = dot(a, a);
    if (1e-280..1e280).contains(&square) || square.is_nan() {
        return square.sqrt();
    }
    let largest = a.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    largest * sum_over(a, a, |x, _| (x / largest) * (x / largest)).sqrt()
}

/// Adds `factor * x` to `y`.
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    wide(
        #[inline(always)]
        || y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x),
    );
}

/// Adds `factor * x` for each term in turn, at one pass over `y` for every four.
pub(crate) fn add_all(y: &mut [f64], terms: &[(f64, &[f64])]) {
    let (fours, rest) = terms.as_chunks::<4>();
    for &[(p, a), (q, b), (r, c), (s, d)] in fours {
        let columns = a.iter().zip(b).zip(c.iter().zip(d));
        wide(
            #[inline(always)]
            || {
                y.iter_mut()
                    .zip(columns)
                    .for_each(|(y, ((a, b), (c, d)))| *y = *y + p * a + q * b + r * c + s * d)
            },
        );
    }
    rest.iter().for_each(|&(factor, x)| add_scaled(y, factor, x));
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum_over(a, b, |x, y| (x - y) * (x - y)).sqrt()
}

/// Appends `term(a[i], b[i])` for each i.
pub(crate) fn append(out: &mut Vec<f64>, a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64 + Sync) {
    if a.len() <= LONG {
        out.extend(a.iter().zip(b).map(|(&x, &y)| term(x, y)));
    } else {
        threaded(|| out.par_extend(a.par_iter().zip(b).with_min_len(LONG / 4).map(|(&x, &y)| term(x, y))));
    }
}

/// Appends `factor * a`.
pub(crate) fn append_scaled(out: &mut Vec<f64>, factor: f64, a: &[f64]) {
    append(out, a, a, move |x, _| factor * x);
}

/// Sets each `y[i]` to `term(y[i], x[i])`.
pub(crate) fn update(y: &mut [f64], x: &[f64], term: impl Fn(f64, f64) -> f64 + Sync) {
    let over = |(y, x): (&mut [f64], &[f64])| y.iter_mut().zip(x).for_each(|(y, &x)| *y = term(*y, x));
    if y.len() <= LONG {
        over((y, x))
    } else {
        threaded(|| y.par_chunks_mut(LONG / 2).zip(x.par_chunks(LONG / 2)).for_each(over))
    }
}

pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(x, y)| x - y).collect()
}

pub(crate) fn subtract_into(out: &mut [f64], a: &[f64], b: &[f64]) {
    out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (x, y))| *out = x - y);
}

pub(crate) fn scale(a: &mut [f64], factor: f64) {
    a.iter_mut().for_each(|x| *x *= factor);
}

/// `from + share * (to - from)`: between the two for a share up to 1, beyond `to` above it.
pub(crate) fn along(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(x, y)| x + share * (y - x)).collect()
}

/// A number without a pattern in `index`, from 1/2 to 1 with either sign.
pub(crate) fn scatter(index: u64) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let random = (mix(mix(index.wrapping_add(1))) >> 11) as f64 / (1u64 << 53) as f64 - 0.5;
    random + 0.5f64.copysign(random)
}

/// The index of the largest value, or 0 if there is none.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> usize {
    values.into_iter().enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(at, _)| at)
}

/// The least `t >= 0` at which the non-increasing `excess` is at most 0, searched from `guess > 0`.
pub(crate) fn first_root(guess: f64, excess: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut at_low) = (0.0, excess(0.0));
    if at_low <= 0.0 {
        return 0.0;
    }
    let (mut high, mut at_high) = (guess, excess(guess));
    while at_high > 0.0 && high < 1e300 {
        (low, at_low) = (high, at_high);
        high *= 4.0;
        at_high = excess(high);
    }
    // False position, with a bisection at every third step to bound the worst case.
    for step in 0..300 {
        let chord = low + (high - low) * at_low / (at_low - at_high);
        let middle = if step % 3 < 2 && low < chord && chord < high { chord } else { 0.5 * (low + high) };
        if at_high == 0.0 || middle <= low || middle >= high {
            break;
        }
        match excess(middle) {
            value if value > 0.0 => (low, at_low) = (middle, value),
            value => (high, at_high) = (middle, value),
        }
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_are_exact_on_whole_numbers_of_any_length() {
        for size in [0, 5, 16, 53, LONG + 1, 2 * LONG + 21] {
            let column = |period: usize| (0..size).map(|at| (at % period) as f64 - 2.0).collect::<Vec<_>>();
            let (y, owned) = (column(3), [5, 7, 11, 13, 17].map(column));
            let columns = owned.each_ref().map(Vec::as_slice);
            let plain = columns.map(|x| x.iter().zip(&y).map(|(x, y)| x * y).sum::<f64>());
            assert_eq!((dots(&columns, &y), columns.map(|x| dot(x, &y))), (plain.to_vec(), plain));
            let zero = vec![0.0; size];
            assert_eq!(dot_of_differences([&y, &zero], [columns[0], columns[1]]), plain[0] - plain[1]);

            let mut sum = vec![9.0];
            append(&mut sum, &y, &y, |x, y| x + y);
            update(&mut sum[1..], &y, |sum, y| sum - y);
            add_all(&mut sum[1..], &columns.map(|x| (2.0, x)));
            let expected = (0..size).map(|at| y[at] + 2.0 * columns.iter().map(|x| x[at]).sum::<f64>());
            assert!(sum.into_iter().eq([9.0].into_iter().chain(expected)));
        }
    }
}
