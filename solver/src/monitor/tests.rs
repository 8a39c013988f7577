use super::*;
use crate::certificate::Ledger;
use crate::outcome::Status;
use crate::problem::{Block, Constraint, Domain, Learnt, Matrix, Relation};
use crate::residual::tests::{evaluated, pair};

fn after(problem: &Problem, points: impl IntoIterator<Item = ([f64; 2], [f64; 2])>) -> Monitor {
    let mut monitor = Monitor::new(problem, Vec::new(), (f64::INFINITY, 0));
    for ((point, operator), round) in points.into_iter().zip(1..) {
        monitor.observe(problem, &evaluated(problem, &point, &operator), round);
    }
    monitor
}

#[test]
fn it_marks_halvings_and_keeps_those_of_the_last_tenfold_fall() {
    let monitor = after(
        &pair(),
        [100.0, 60.0, 40.0, 15.0, 7.0, 1.0, 0.9, 1.05, 5.0].map(|size| ([size, 0.0], [size, 0.0])),
    );
    assert_eq!(monitor.milestones().iter().map(|mark| mark.size).collect::<Vec<_>>(), [40.0, 15.0, 7.0, 1.0]);
    let rounds = [monitor.leader(), monitor.safe(), monitor.flat_since(), monitor.latest()]
        .map(|mark| mark.unwrap().round);
    assert_eq!((rounds, monitor.halved_at()), ([7, 8, 7, 9], 6));
}

#[test]
fn progress_is_measured_in_the_weights() {
    let problem = pair();
    let mut monitor = after(&problem, [([0.0; 2], [1e6, 1.0])]);
    monitor.reweigh(&problem, &Weights::new(&problem, vec![1e16, 1.0], Learnt::default()).into());
    monitor.observe(&problem, &evaluated(&problem, &[0.0; 2], &[1e6, 0.1]), 2);
    assert_eq!((monitor.halved_at(), monitor.record_halved_at()), (2, 1));
}

/// The ending after points that go ever farther under a constant gradient, and the terms that it needs.
fn running(problem: &Problem, operator: [f64; 2]) -> Option<(Status, f64)> {
    let monitor = after(problem, (0..13).map(|step| ([10f64.powi(step) - 1.0, 0.0], operator)));
    runaway(problem, &Ledger::new(problem, &[false; 2]), &monitor)
        .map(|(ending, terms)| (ending.status, terms))
}

#[test]
fn running_away_needs_a_push_along_an_endless_way() {
    assert_eq!(running(&pair(), [-1.0, 0.0]), Some((Status::Diverged, 1e12)));
    assert_eq!(running(&pair(), [0.0, 1.0]), None);
    let walled = Block::new("a", 1).with_domain(Domain::between(0.0, 1e30));
    assert_eq!(running(&Problem::new(vec![walled, Block::new("b", 1)], vec![]).unwrap(), [-1.0, 0.0]), None);
    let cap = Constraint::new("cap", Relation::AtMost, vec![1e30])
        .with_term("a", Matrix::sparse((1, 1), [(0, 0, 1.0)]));
    assert_eq!(running(&Problem::new(pair().blocks().to_vec(), vec![cap]).unwrap(), [-1.0, 0.0]), None);
}

#[test]
fn a_conflict_needs_prices_that_prove_it() {
    for (upper, ending) in [(3.0, Some(Status::Diverged)), (4.0, None), (f64::INFINITY, None)] {
        let need = Constraint::new("need", Relation::AtLeast, vec![4.0])
            .with_term("a", Matrix::sparse((1, 1), [(0, 0, 1.0)]));
        let blocks = vec![Block::new("a", 1).with_domain(Domain::between(0.0, upper)), Block::new("b", 1)];
        let problem = Problem::new(blocks, vec![need]).unwrap();
        let monitor = after(&problem, [([0.0; 2], [1.0, 0.0]); 20]);
        assert_eq!(
            runaway(&problem, &Ledger::new(&problem, &[false; 2]), &monitor).map(|end| end.0.status),
            ending
        );
    }
}

#[test]
fn a_plateau_is_probed_once_and_ends_only_at_a_floor() {
    for (noise, ends) in [(0.5, true), (1e-12, false)] {
        let (problem, mut watch) = (pair(), Watch::default());
        let (monitor, mut ledger) =
            (after(&problem, [([1.0; 2], [0.0, 1.0])]), Ledger::new(&problem, &[false; 2]));
        assert!(
            (2..26).all(|round| matches!(watch.look(&problem, &ledger, &monitor, round, false), Look::GoOn))
        );
        assert!(matches!(watch.look(&problem, &ledger, &monitor, 26, false), Look::Probe));
        ledger.noise = vec![0.0, noise];
        let look = watch.look(&problem, &ledger, &monitor, 28, false);
        assert_eq!(matches!(look, Look::End(ending) if ending.message.contains("\"b\"")), ends);
    }
}
