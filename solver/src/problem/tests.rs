use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::vector::{difference, distance, dot, norm};

const SIZE: usize = 6;

fn vector(scale: f64) -> impl Strategy<Value = Vec<f64>> {
    prop::collection::vec(prop_oneof![4 => -scale..scale, 1 => Just(0.0), 1 => Just(1.0)], SIZE)
}

fn block() -> impl Strategy<Value = Block> {
    let boxed = |(a, b): (Vec<f64>, Vec<f64>)| Domain::Box {
        lower: a.iter().zip(&b).map(|(a, b)| a.min(*b)).collect(),
        upper: a.iter().zip(&b).map(|(a, b)| a.max(*b)).collect(),
    };
    let domain = prop_oneof![
        Just(Domain::Free),
        Just(Domain::between(0.0, f64::INFINITY)),
        (vector(2.0), vector(2.0)).prop_map(boxed),
        Just(Domain::Simplex),
        Just(Domain::Simplices(vec![1, 2, 3])),
        (vector(1.0), 0.1..3.0).prop_map(|(centre, radius)| Domain::Ball { centre, radius }),
        (vector(2.0), vector(2.0), 0.0..1.0, any::<bool>()).prop_map(
            |(a, b, share, exact): (_, _, f64, _)| {
                let (lower, upper): (Vec<f64>, Vec<f64>) =
                    a.iter().zip(&b).map(|(a, b)| (a.min(*b), a.max(*b))).unzip();
                let total = (1.0 - share) * lower.iter().sum::<f64>() + share * upper.iter().sum::<f64>();
                Domain::Budget { lower, upper, total, exact }
            }
        ),
        (prop_oneof![Just(0.0), Just(f64::NEG_INFINITY)], 0.1..3.0, any::<bool>()).prop_map(
            |(lower, total, exact)| {
                Domain::Budget { lower: vec![lower], upper: vec![f64::INFINITY], total, exact }
            }
        ),
        Just(Domain::Tree { parents: vec![0, 1], sizes: vec![2, 3] }),
        Just(Domain::Tree { parents: vec![0, 1, 1], sizes: vec![2, 2, 1] }),
        Just(Domain::Tree { parents: vec![0, 0, 3], sizes: vec![1, 2, 2] }),
        Just(Domain::Product(vec![(2, Domain::Simplex), (1, Domain::Free), (3, Domain::between(-1.0, 0.5))])),
    ];
    let weight = || prop_oneof![Just(0.0), 0.0..2.0];
    let diagonal = prop::option::of(prop::collection::vec(0.05..20.0, SIZE));
    (domain, weight(), weight(), diagonal, any::<bool>()).prop_map(|(domain, l1, l2, diagonal, is_dense)| {
        let metric = match diagonal {
            Some(d) if is_dense && domain == Domain::Free && l1 == 0.0 => {
                let entry = |at: usize| 0.5 + if at / SIZE == at % SIZE { d[at / SIZE] } else { 0.0 };
                Metric::dense((0..SIZE * SIZE).map(entry).collect()).unwrap()
            }
            Some(entries) => Metric::diagonal(entries).unwrap(),
            None => Metric::default(),
        };
        Block { domain, penalty: Penalty::new(l1, l2), metric, ..Block::new("a", SIZE) }
    })
}

fn contains(domain: &Domain, x: &[f64]) -> bool {
    match domain {
        Domain::Free => true,
        Domain::Box { lower, upper } => {
            (0..x.len()).all(|at| (entry(lower, at)..=entry(upper, at)).contains(&x[at]))
        }
        Domain::Budget { lower, upper, total, exact } => {
            let (excess, rounding) = (x.iter().sum::<f64>() - total, 1e-13 * (1.0 + norm(x)));
            contains(&Domain::Box { lower: lower.clone(), upper: upper.clone() }, x)
                && excess <= rounding
                && (!exact || excess >= -rounding)
        }
        Domain::Tree { parents, sizes } => {
            let mut rest = x[1..].iter();
            let mut adds_up = |(&parent, &size): (&usize, &usize)| {
                (rest.by_ref().take(size).sum::<f64>() - x[parent]).abs() < 1e-14
            };
            x[0] == 1.0 && x.iter().all(|&x| x >= 0.0) && parents.iter().zip(sizes).all(&mut adds_up)
        }
        Domain::Product(_) => domain.factors(SIZE).all(|(span, part)| contains(part, &x[span])),
        Domain::Ball { centre, radius } => distance(x, centre) <= radius + 1e-14,
        _ => {
            x.iter().all(|&x| x >= 0.0)
                && domain.simplices(x.len()).all(|part| (x[part].iter().sum::<f64>() - 1.0).abs() < 1e-14)
        }
    }
}

fn projected(block: &Block, mut x: Vec<f64>) -> Vec<f64> {
    block.project(&block.metric, &mut x);
    x
}

/// The subgradient inequality, `psi(other) >= psi(x) + <slope, other - x>`.
fn supports(penalty: Penalty, x: &[f64], slope: &[f64], other: &[f64]) -> bool {
    let psi = |x: &[f64]| x.iter().map(|x| penalty.l1 * x.abs() + 0.5 * penalty.l2 * x * x).sum::<f64>();
    psi(other) >= psi(x) + dot(slope, &difference(other, x)) - 1e-10 * (1.0 + norm(slope))
}

/// The prox of `target`, and the subgradient that it implies.
fn prox(block: &Block, target: &[f64], weight: f64) -> (Vec<f64>, Vec<f64>) {
    let mut x = target.to_vec();
    block.prox(&block.metric, &mut x, weight);
    let mut slope: Vec<f64> = difference(target, &x).iter().map(|step| weight * step).collect();
    block.metric.apply(1.0, &mut slope);
    (x, slope)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_projection_is_the_nearest_point_of_the_domain(block in block(), x in vector(10.0), other in vector(3.0), far in 0..14) {
        let x: Vec<f64> = x.iter().map(|x| x * 10f64.powi(far)).collect();
        let (nearest, other) = (projected(&block, x.clone()), projected(&block, other));
        let mut normal = difference(&x, &nearest);
        block.metric.apply(1.0, &mut normal);
        prop_assert!(contains(&block.domain, &nearest));
        // Where only a sum is held, a far point stays far, and has that much rounding.
        let size = if matches!(block.domain, Domain::Budget { .. }) { 1.0 + norm(&nearest) } else { 1.0 };
        let allowed = 1e-10 * (1.0 + norm(&normal) + (size - 1.0)) * size;
        prop_assert!(dot(&normal, &difference(&other, &nearest)) <= allowed);
        prop_assert!(distance(&projected(&block, nearest.clone()), &nearest) <= 1e-12 * size);
    }

    #[test]
    fn a_prox_yields_a_subgradient(block in block(), target in vector(5.0), other in vector(3.0), weight in 0.01..100.0) {
        let (x, slope) = prox(&block, &target, weight);
        prop_assert!(contains(&block.domain, &x));
        prop_assert!(supports(block.penalty, &x, &slope, &projected(&block, other)));
    }

    #[test]
    fn the_least_residual_is_a_residual_and_no_other_is_less(block in block(), target in vector(5.0), operator in vector(5.0), other in vector(3.0)) {
        let (x, subgradient) = prox(&block, &target, 1.0);
        let mut least = operator.clone();
        block.least_residual(&x, &mut least);
        prop_assert!(supports(block.penalty, &x, &difference(&least, &operator), &projected(&block, other)));
        let known: Vec<f64> = operator.iter().zip(&subgradient).map(|(a, b)| a + b).collect();
        prop_assert!(dot(&least, &difference(&known, &least)) >= -1e-9 * (1.0 + dot(&known, &known)));
    }

    #[test]
    fn descent_and_reach_bound_every_point(block in block(), slope in vector(5.0), from in vector(3.0), other in vector(30.0)) {
        let (from, other) = (projected(&block, from), projected(&block, other));
        prop_assert!(dot(&slope, &difference(&from, &other)) <= block.domain.descent(&slope, &from) + 1e-10);
        prop_assert!(distance(&from, &other) <= block.domain.reach(&from) + 1e-7);
    }
}

#[test]
fn bad_declarations_name_the_agent_and_the_field() {
    let refusal = |change: fn(&mut Block)| {
        let mut block = Block::new("b", 2);
        change(&mut block);
        Problem::new(vec![Block::new("a", 3), block], vec![]).unwrap_err().to_string()
    };
    type Spoil = fn(&mut Block);
    let cases: [(Spoil, &str); 18] = [
        (|block| block.name = "a".into(), "agent \"a\": name: is used twice"),
        (|block| block.name = "a\u{1b}".into(), "agent name: expected 1 to 128 bytes"),
        (|block| block.size = usize::MAX, "agent \"b\": size: expected 1 to"),
        (|block| block.domain = Domain::between(1.0, 0.0), "the box is empty at index 0"),
        (|block| block.domain = Domain::between(f64::NAN, 0.0), "got NaN and 0"),
        (|block| block.domain = Domain::Simplices(vec![usize::MAX, 3]), "add up to 2"),
        (|block| block.domain = Domain::Tree { parents: vec![1], sizes: vec![1] }, "a variable before 1"),
        (|block| block.domain = Domain::Tree { parents: vec![0], sizes: vec![2] }, "the empty sequence"),
        (|block| block.domain = Domain::Product(vec![(1, Domain::Free)]), "add up to 2, got 1"),
        (|block| block.domain = Domain::Product(vec![(2, Domain::Product(vec![]))]), "a part is a product"),
        (
            |block| {
                block.domain = Domain::Budget { lower: vec![1.0], upper: vec![2.0], total: 5.0, exact: true }
            },
            "the upper bounds add up to 4",
        ),
        (
            |block| {
                *block = Block::new("b", 2001)
                    .with_domain(Domain::Tree { parents: (0..2000).collect(), sizes: vec![1; 2000] })
            },
            "too deep",
        ),
        (|block| block.start = Some(vec![0.0]), "start: expected 2 numbers, got 1"),
        (
            |block| (block.domain, block.start) = (Domain::Simplex, Some(vec![1.0, 1.0])),
            "start: expected a point of the domain",
        ),
        (|block| block.penalty.l1 = -1.0, "penalty.l1"),
        (|block| block.sees = Sees::Named(vec!["c".into()]), "no agent is named \"c\""),
        (|block| block.sees = Sees::Sum, "a sum needs blocks of one size"),
        (|block| block.metric = Metric::diagonal(vec![1.0]).unwrap(), "metric: expected 2 rows, got 1"),
    ];
    for (change, words) in cases {
        assert!(refusal(change).contains(words), "{}", refusal(change));
    }
    assert!(Metric::dense(vec![1.0, 2.0, 2.0, 1.0]).unwrap_err().message.contains("positive definite"));
    let constraint =
        Constraint::new("cap", Relation::AtMost, vec![1.0]).with_term("a", Matrix::sparse((1, 2), []));
    let refusal = Problem::new(vec![Block::new("a", 3)], vec![constraint]).unwrap_err().to_string();
    assert!(refusal.contains("constraint \"cap\": term of \"a\": expected 1 by 3"), "{refusal}");
}

#[test]
fn the_sum_of_the_others_holds_no_trace_of_the_own_block() {
    let blocks = ["a", "b", "c"].map(|name| Block { sees: Sees::Sum, ..Block::new(name, 2) });
    let sums =
        Problem::new(blocks.to_vec(), vec![]).unwrap().sums_of_others(&[1e20, 1.0, 0.1, 2.0, 0.0, 4.0]);
    assert_eq!(sums, Some(vec![0.1, 6.0, 1e20, 5.0, 1e20, 3.0]));
}

#[test]
fn strategies_that_are_not_played_stay_exactly_zero() {
    let block = Block::new("a", 400).with_domain(Domain::Simplex);
    let mut x: Vec<f64> = (0..400).map(|at| if at < 200 { (1.0 - 1e-12) / 200.0 } else { 0.0 }).collect();
    block.admit("point", &mut x).unwrap();
    assert!((x.iter().sum::<f64>() - 1.0).abs() < 1e-14);
    for x in [x.clone(), projected(&block, x)] {
        assert!(x[200..].iter().all(|&share| share == 0.0), "{:e}", x[200]);
    }
}

#[test]
fn a_deep_tree_is_projected_exactly_and_keeps_its_zeros() {
    let random = |index: usize| crate::vector::scatter(index as u64);
    let (mut parents, mut sizes, mut size) = (Vec::new(), Vec::new(), 1);
    for set in 0..300 {
        parents.push(size - 1 - (size - 1).min((random(set).abs() * 997.0) as usize % 40));
        sizes.push(2 + set % 3);
        size += 2 + set % 3;
    }
    let metric = Metric::diagonal((0..size).map(|at| 30f64.powf(random(at + 500))).collect()).unwrap();
    let block = Block { metric, ..Block::new("a", size).with_domain(Domain::Tree { parents, sizes }) };
    for scale in [0.01, 1.0, 100.0] {
        let target: Vec<f64> = (0..size).map(|at| scale * random(at + 2000)).collect();
        let (x, normal) = prox(&block, &target, 1.0);
        let mut slope: Vec<f64> = normal.iter().map(|normal| -normal).collect();
        // No pure strategy does better against the prox's own slope, and the residual agrees.
        assert!(contains(&block.domain, &x) && block.domain.descent(&slope, &x) < 1e-11 * norm(&normal));
        block.least_residual(&x, &mut slope);
        assert!(norm(&slope) < 1e-11 * norm(&normal));
        let again = projected(&block, x.clone());
        assert!(x.contains(&0.0) && x.iter().zip(&again).all(|(x, again)| (*x == 0.0) == (*again == 0.0)));
    }
}
