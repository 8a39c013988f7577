//! Shared constraints, against closed forms.

use equipoise_bench::Instance;
use equipoise_solver::{Constraint, Domain, Matrix, Method, Options, Relation, Status};
use ndarray::{Array1, Array2};

use crate::support::*;

const COSTS: [f64; 4] = [10.0, 12.0, 15.0, 19.0];

fn total(name: &str, relation: Relation, bound: f64, unit: f64) -> Constraint {
    let term = |constraint: Constraint, firm| {
        constraint.with_term(format!("a{firm}"), Matrix::sparse((1, 1), [(0, 0, unit)]))
    };
    (1..=4).fold(Constraint::new(name, relation, vec![bound * unit]), term)
}

/// Four firms that sell at the price 100 - 2 * total.
fn cournot(constraints: Vec<Constraint>) -> Instance {
    let matrix = (Array2::ones((4, 4)) + Array2::<f64>::eye(4)) * 2.0;
    let mut game = Instance::affine(&[1; 4], matrix, Array1::from(COSTS.to_vec()) - 100.0)
        .on(Domain::between(0.0, f64::INFINITY));
    game.constraints = constraints;
    game
}

#[test]
fn cournot_with_a_shared_capacity_matches_its_closed_form() {
    // Without a limit the total is (400 - 56) / 10 = 34.4, and each unit of price takes 0.4 off it.
    for (relation, bound, charge) in [
        (Relation::AtMost, 20.0, 36.0),
        (Relation::AtMost, 50.0, 0.0),
        (Relation::AtMost, 34.4, 0.0),
        (Relation::Equal, 40.0, -14.0),
        (Relation::AtLeast, 40.0, -14.0),
        (Relation::AtLeast, 10.0, 0.0),
    ] {
        for unit in [1.0, 1e-4, 1e4] {
            let tight = options(Method::Auto, |options| options.tolerance = 1e-9);
            let outcome = cournot(vec![total("cap", relation, bound, unit)]).solve(&tight).unwrap();
            assert!(
                outcome.status == Status::Converged && outcome.rounds <= 150,
                "{relation:?} {bound}: {outcome:?}"
            );
            let sum = 34.4 - 0.4 * charge;
            for (agent, cost) in outcome.agents.iter().zip(COSTS) {
                assert!((agent.solution[0] - (100.0 - cost - charge - 2.0 * sum) / 2.0).abs() < 1e-4);
            }
            let price = if relation == Relation::AtLeast { -charge } else { charge };
            assert!(
                (outcome.constraints[0].prices[0] * unit - price).abs() < 1e-3,
                "{:?}",
                outcome.constraints
            );
            assert!(outcome.constraints[0].violation <= 1e-7 * unit + 1e-12);
        }
    }
}

#[test]
fn constraints_that_cannot_be_met_are_named() {
    let roomy = total("roomy", Relation::AtMost, 1000.0, 1.0);
    for (constraints, named) in [
        (vec![total("negative", Relation::AtMost, -1.0, 1.0)], vec!["\"negative\""]),
        (
            vec![total("low", Relation::AtMost, 10.0, 1.0), total("high", Relation::AtLeast, 11.0, 1.0)],
            vec!["\"low\"", "\"high\""],
        ),
        (
            vec![total("one", Relation::Equal, 10.0, 1.0), total("two", Relation::Equal, 10.01, 50.0)],
            vec!["\"one\"", "\"two\""],
        ),
    ] {
        let outcome =
            cournot([vec![roomy.clone()], constraints].concat()).solve(&Options::default()).unwrap();
        assert!(outcome.status == Status::Diverged && outcome.rounds < 1000, "{outcome:?}");
        assert!(
            named.iter().all(|name| outcome.message.contains(name)) && !outcome.message.contains("roomy"),
            "{}",
            outcome.message
        );
    }
}

#[test]
fn random_games_with_shared_constraints_converge() {
    for seed in 0..40 {
        let (mut game, mut random) = (equipoise_bench::families::random_monotone(seed), noise(seed));
        // A point of the domains meets the constraints, and bounded domains make sure of a solution.
        game.blocks
            .iter_mut()
            .filter(|block| matches!(block.domain, Domain::Free | Domain::Box { .. }))
            .for_each(|block| block.domain = Domain::between(-2.0, 2.0));
        let inside: Array1<f64> = game
            .blocks
            .iter()
            .flat_map(|block| project(&block.domain, &Array1::from_elem(block.size, 0.4)))
            .collect();
        for (name, relation, room) in [("most", Relation::AtMost, 0.1), ("equal", Relation::Equal, 0.0)] {
            let matrix = Array2::from_shape_fn((1 + inside.len() / 10, inside.len()), |_| random());
            let mut constraint = Constraint::new(name, relation, (matrix.dot(&inside) + room).to_vec());
            for (agent, block) in game.blocks.iter().enumerate() {
                constraint = constraint
                    .with_term(&block.name, Matrix::dense(matrix.slice(ndarray::s![.., game.span(agent)])));
            }
            game.constraints.push(constraint);
        }
        let outcome = game.solve(&Options::default()).unwrap();
        assert_solved(&game, &outcome, seed);
    }
}

#[test]
fn other_methods_refuse_shared_constraints() {
    let game = cournot(vec![total("cap", Relation::AtMost, 20.0, 1.0)]).with_constants();
    assert!(game.solve(&options(Method::Eg, |_| ())).unwrap_err().message.contains("shared constraints"));
}

#[test]
fn radii_that_hold_a_solution_are_not_refuted_by_a_broken_constraint() {
    for (radius, status) in [(30.0, Status::Converged), (8.0, Status::Converged), (1.0, Status::Failed)] {
        let mut game = cournot(vec![total("cap", Relation::AtMost, 20.0, 1.0)]);
        game.blocks.iter_mut().for_each(|block| block.radius = Some(radius));
        let outcome = game.solve(&options(Method::Auto, |options| options.gap = Some(1e-4))).unwrap();
        assert_eq!(outcome.status, status, "{radius}: {}", outcome.message);
        let is_near = joint(&outcome).iter().zip([7.0, 6.0, 4.5, 2.5]).all(|(x, y)| (x - y).abs() < 1e-2);
        assert!(is_near || status == Status::Failed, "{outcome:?}");
    }
}
