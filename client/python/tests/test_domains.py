"""Budgets, trees, products and polytopes, against CVXPY; and objectives in place of gradients."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import equipoise as eq


def nearest(target, rules):
    x = cp.Variable(len(target))
    tolerances = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
    cp.Problem(cp.Minimize(cp.sum_squares(x - target)), rules(x)).solve("CLARABEL", **tolerances)
    return x.value


DOMAINS = [
    (eq.Budget(2, upper=0.8), lambda x: [x >= 0, x <= 0.8, cp.sum(x) <= 2]),
    (eq.Budget(-1, None, 0.5, exact=True), lambda x: [x <= 0.5, cp.sum(x) == -1]),
    (eq.Tree([0, 1], [2, 3]), lambda x: [x >= 0, x[0] == 1, x[1] + x[2] == 1, cp.sum(x[3:]) == x[1]]),
    (
        eq.Product([(3, eq.Simplex()), (1, None), (2, eq.Budget(1))]),
        lambda x: [x[:3] >= 0, cp.sum(x[:3]) == 1, x[4:] >= 0, cp.sum(x[4:]) <= 1],
    ),
]


@pytest.mark.parametrize(("domain", "rules"), DOMAINS)
def test_domains_alone_and_with_a_polytope(domain, rules):
    target, row = np.array([0.9, 1.2, -0.4, 0.7, 0.8, 0.5]), np.array([0, 1, 0, 1, 1, 0])
    for prox, more in [(None, lambda x: []), (eq.Polytope(row, upper=1), lambda x: [row @ x <= 1])]:
        result = eq.solve([eq.Agent("a", 6, lambda x, _: x - target, domain=domain, prox=prox)])
        assert result.status == "converged"
        assert result["a"] == pytest.approx(
            nearest(target, lambda x, more=more: rules(x) + more(x)), abs=1e-4
        )


@pytest.mark.parametrize("seed", range(12))
def test_a_polytope_with_equations_and_repeated_rows_is_projected_exactly(seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(-2, 3, (14, 6)).astype(float)
    matrix[-1], inside = 3 * matrix[0], random.normal(size=6)
    lower, upper = (matrix @ inside + side * random.choice([0, 1, 1, np.inf], 14) for side in (-1, 1))
    polytope, has_lower, has_upper = eq.Polytope(matrix, lower, upper), lower > -np.inf, upper < np.inf
    target = 5 * random.normal(size=6)
    expected = nearest(
        target,
        lambda x: [matrix[has_lower] @ x >= lower[has_lower], matrix[has_upper] @ x <= upper[has_upper]],
    )
    projected = polytope(target)
    assert projected == pytest.approx(expected, abs=1e-5)
    far = matrix @ polytope(1e9 * target)
    assert (far >= lower - 1e-6).all() and (far <= upper + 1e-6).all()
    stiffness = 10 ** random.uniform(-2, 2, 6)
    result = eq.solve([eq.Agent("a", 6, lambda x, _: stiffness * (x - projected), prox=polytope)])
    assert result.status == "converged" and result["a"] == pytest.approx(expected, abs=1e-3)


def test_bad_polytopes_are_refused():
    with pytest.raises(ValueError, match="no point meets"):
        eq.solve([eq.Agent("a", 2, domain=eq.Simplex(), prox=eq.Polytope([1, 1], lower=2))])
    with pytest.raises(ValueError, match="3 columns"):
        eq.solve([eq.Agent("a", 3, prox=eq.Polytope([1, 1], lower=2))])
    with pytest.raises(ValueError, match="lower <= upper"):
        eq.Polytope([1, 1], 2, 1)
    with pytest.raises(ValueError, match="entries at most"):
        eq.Polytope(np.broadcast_to(1.0, (10**5, 10**5)))


def contest(log):
    """Three firms with the payoff `w log(1 + x) - x (x + y) / 2`, whose equilibrium is (1, 2, 0)."""

    def firm(name, worth):
        def payoff(own, others):
            assert not isinstance(own, np.ndarray) or own[0] >= 0
            return (worth * log(1 + own) - own * (own + others.sum) / 2).sum()

        return eq.Agent(name, 1, objective=payoff, sense="maximize", sees="sum", domain=eq.Box(0))

    result = eq.solve([firm("a", 4), firm("b", 7.5), firm("c", 1)])
    assert result.status == "converged"
    return np.r_[result["a"], result["b"], result["c"]]


def test_an_objective_in_numpy_is_differenced_with_a_warning():
    with pytest.warns(UserWarning, match="by differences"):
        assert contest(np.log) == pytest.approx([1, 2, 0], abs=1e-5)
    with pytest.raises(TypeError, match="one real number"):
        eq.solve([eq.Agent("a", 2, objective=lambda x, _: np.asarray(x) * 2)])


@pytest.mark.parametrize("library", ["jax.numpy", "torch", "autograd.numpy"])
def test_an_objective_is_differentiated_by_its_library(library):
    log = pytest.importorskip(library).log
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*by differences")
        assert contest(log) == pytest.approx([1, 2, 0], abs=1e-5)
