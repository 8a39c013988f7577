"""Each agent "a" minimises |x - (2, -2)|^2 / 2 + b . x privately in [-1, 1]^2, and b = a / 4 + (1.5, 0)."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import equipoise as eq

TARGET = np.array([2.0, -2.0])
RIVAL = eq.Agent("b", 2, lambda own, others: own - others["a"] / 4 - [1.5, 0])


def gradient(own, others):
    return own - TARGET + others["b"]


def assert_solves(agent):
    result = eq.solve([agent, RIVAL])
    assert result.status == "converged", result.message
    assert_allclose(result["a"], [0.4, -1], atol=1e-4)
    return result


@pytest.mark.parametrize("answer", [lambda x: x, tuple, lambda x: (x, 0.0)])
def test_a_private_prox(answer):
    assert_solves(eq.Agent("a", 2, gradient, prox=lambda point, weight: answer(point.clip(-1, 1))))


def test_a_prox_that_takes_a_metric_may_have_variables_in_any_units():
    units, metrics = np.array([1, 1e4]), []

    def prox(point, weight, metric):
        metrics.append(metric)
        return point.clip(-3 * units, 3 * units)

    def scaled(own, others):
        return gradient(own / units, others) / units

    rival = eq.Agent("b", 2, lambda own, others: own - others["a"] / units / 4 - [1.5, 0])
    result = eq.solve([eq.Agent("a", 2, scaled, prox=prox, takes_metric=True), rival])
    assert result.status == "converged" and result.rounds <= 150
    assert_allclose(result["a"] / units, [0.4, -1.6], atol=1e-3)
    assert metrics[-1][0] / metrics[-1][1] > 1e4


def test_slack_counts_against_convergence():
    agent = eq.Agent("a", 2, gradient, prox=lambda point, weight: (point.clip(-1, 1), 0.01))
    assert eq.solve([agent, RIVAL], max_rounds=300).status != "converged"


def test_an_own_local_solver():
    def solver(task):
        free = (TARGET - task.others["b"] + task.weight * task.centre) / (1 + task.weight)
        point = free.clip(-1, 1)
        return eq.Proposal(point, (1 + task.weight) * (free - point))

    result = assert_solves(eq.Agent("a", 2, gradient, solver=solver))
    assert result.agents["a"].oracle_calls <= 2 * result.rounds


@pytest.mark.parametrize("metric", [None, [1, 9], [[2, 1], [1, 3]]])
def test_a_cvxpy_term_beside_a_gradient(metric):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(-cp.sum_squares(x - TARGET) / 2), [cp.abs(x) <= 1])
    assert_solves(
        eq.Agent("a", 2, lambda own, others: others["b"], prox=eq.cvxpy_prox(problem, x), metric=metric)
    )


@pytest.mark.parametrize("metric", [None, [1, 2, 3, 4]])
def test_a_cvxpy_problem_alone_takes_one_solve_a_round(metric):
    x, target = cp.Variable((2, 2)), np.array([[1, 2], [3, 4]])
    prox = eq.cvxpy_prox(cp.Problem(cp.Minimize(cp.sum_squares(x - target))), x)
    result = eq.solve(
        [eq.Agent("a", 4, prox=prox, metric=metric)], [eq.Constraint("cap", {"a": [1] * 4}, "=", 6)]
    )
    assert_allclose(result["a"], [0, 1, 2, 3], atol=1e-4)
    assert_allclose(result.constraints["cap"].prices, 2, atol=1e-4)
    assert result.agents["a"].oracle_calls <= 2 * result.rounds


def test_a_cvxpy_problem_that_can_not_be_used_says_why():
    x = cp.Variable(2)
    with pytest.raises(ValueError, match="convex"):
        eq.cvxpy_prox(cp.Problem(cp.Maximize(cp.sum_squares(x))), x)
    empty = eq.cvxpy_prox(cp.Problem(cp.Minimize(0), [x >= 1, x <= 0]), x)
    with pytest.raises(ValueError, match="3 numbers, got 2"):
        eq.solve([eq.Agent("a", 3, prox=empty)])
    with pytest.raises(ValueError, match="PrimalInfeasible"):
        eq.solve([eq.Agent("a", 2, prox=empty)])


def test_an_unbounded_cvxpy_problem_says_so():
    x, spare = cp.Variable(2), cp.Variable()
    endless = eq.cvxpy_prox(cp.Problem(cp.Minimize(spare), [spare <= x[0], cp.abs(x) <= 1]), x)
    with pytest.raises(ValueError, match="falls without end"):
        eq.solve([eq.Agent("a", 2, prox=endless)])


@pytest.mark.parametrize("weight", [1e-6, 1, 1e6])
def test_no_weight_hides_constraints_that_conflict(weight):
    x = cp.Variable(2)
    empty = eq.cvxpy_prox(cp.Problem(cp.Minimize(x[0]), [x >= 1, cp.sum(x) <= 1.99]), x)
    with pytest.raises(ValueError, match="no point meets its constraints"):
        empty(np.array([5.0, -3.0]), weight)


COSTS = np.array([1200.0, -35.0, 0.5])


def linear_prox(**settings):
    """The prox of `COSTS . x` in [-1, 1]^3."""
    x = cp.Variable(3)
    return eq.cvxpy_prox(cp.Problem(cp.Minimize(COSTS @ x), [x >= -1, x <= 1]), x, **settings)


def least_slack(point, weight, moved):
    """By how much the plane that the prox claims at `moved` rises above `COSTS . x` in the box."""
    tilt = weight * (point - moved) - COSTS
    return np.abs(tilt).sum() - tilt @ moved


@pytest.mark.parametrize("weight", [1e-8, 1e-3, 1, 1e4, 1e10])
@pytest.mark.parametrize("distance", [0.5, 30, 1e5])
def test_a_cvxpy_prox_takes_any_weight_and_centre(weight, distance):
    point = distance * np.array([1, -0.6, 0.3])
    moved, _ = linear_prox()(point, weight)
    assert_allclose(moved, (point - COSTS / weight).clip(-1, 1), atol=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {"max_iter": 4, "reduced_tol_gap_abs": 0.0, "reduced_tol_gap_rel": 0.0},
        {"tol_gap_rel": 1e-3, "tol_feas": 1e-3},
        {"tol_feas": 0.0, "reduced_tol_feas": 0.0},
    ],
    ids=["cut short", "loose", "out of reach"],
)
def test_an_inexact_cvxpy_solve_is_covered_by_its_slack(settings):
    point, weight = np.array([0.5, -4.0, 0.3]), 10.0
    moved, slack = linear_prox(**settings)(point, weight)
    assert np.abs(moved).max() <= 1 + 1e-6
    assert least_slack(point, weight, moved) - 1e-9 <= slack <= 0.01 * np.abs(COSTS).sum()
    assert weight / 2 * np.sum((moved - (point - COSTS / weight).clip(-1, 1)) ** 2) <= slack
