from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from conftest import ROOT

import equipoise as eq

FLOUR = ROOT / "examples/flour"
MONTHS = ["flour_jan", "flour_feb", "flour_mar", "flour_apr"]
# By HiGHS, on the two models merged.
LEAST, DELIVERIES = -139_775, [55, 60, 70, 80]


def cvxpy_mill():
    flour = cp.hstack([cp.Variable(name=name, nonneg=True) for name in MONTHS])
    grind, overtime = cp.Variable(4, name="grind", bounds=[0, 55]), cp.Variable(4, bounds=[0, 15])
    silo, price = cp.cumsum(grind + overtime - flour), np.array([400, 410, 430, 460])
    cost = price @ grind + (price + 190) @ overtime + 40 * cp.sum(silo)
    return cp.Problem(cp.Minimize(cost), [silo >= 0, silo[3] == 0])


def quadratic(targets, curvatures):
    def solve(centre, weight):
        x = (curvatures * targets + weight * centre) / (curvatures + weight)
        return x, curvatures @ (x - targets) ** 2 / 2

    return solve


def assert_agreed(result):
    assert (result.status, result.method) == ("converged", "bundle"), result.message
    for plan in result.plans.values():
        assert [plan.shared[name] for name in MONTHS] == pytest.approx(DELIVERIES, abs=0.02)


@pytest.mark.parametrize("mill", [lambda: FLOUR / "mill.lp", cvxpy_mill], ids=["file", "cvxpy"])
def test_models_share_the_names_that_they_have_in_common(mill):
    result = eq.solve([eq.Plan("bakery", str(FLOUR / "bakery.lp")), eq.Plan("mill", mill())])
    assert_agreed(result)
    bakery, mill = result.plans.values()
    assert [result.cost, result.cost_bound, mill.objective - bakery.objective] == pytest.approx(
        [LEAST] * 3, rel=2e-6
    )
    assert bakery.payment > 0 and bakery.payment + mill.payment == pytest.approx(0, abs=1e-3)
    assert bakery.values["bread_apr"] == pytest.approx(110)


def test_a_cvxpy_variable_is_shared_whole_or_by_entry_and_holds_the_plan_afterwards():
    a, b = cp.Variable((2, 2), name="x"), cp.Variable((2, 2), name="x")
    first = cp.Problem(cp.Minimize(cp.sum_squares(a - np.array([[1, 2], [3, 4]]))))
    second = cp.Problem(cp.Maximize(-cp.sum_squares(b - 10)))
    assert eq.solve([eq.Plan("a", first, ["x"]), eq.Plan("b", second)])["a"] == pytest.approx(
        [5.5, 6, 6.5, 7], abs=0.01
    )
    eq.solve([eq.Plan("a", first, ["x[1,0]"]), eq.Plan("b", second)])
    assert np.ravel([a.value, b.value]) == pytest.approx([1, 2, 6.5, 4, 10, 10, 6.5, 10], abs=0.01)


@pytest.mark.parametrize(("unit", "takes_metric"), [(1, False), (1e4, True)])
def test_own_solvers_meet_at_the_weighted_mean(unit, takes_metric):
    units = np.array([1, 1, unit])
    first = quadratic(np.array([1.0, 2, 3]) * units, np.array([1.0, 3, 1]) / units**2)
    second = quadratic(np.array([7.0, 6, 5]) * units[::-1], 1 / units[::-1] ** 2)
    plans = [("a", first, ["u", "v", "w"]), ("b", second, ["w", "v", "u"])]
    result = eq.solve([eq.Plan(*plan, takes_metric=takes_metric) for plan in plans])
    assert result.status == "converged" and result.rounds <= 60
    assert result["a"] / units == pytest.approx([3, 3, 5], abs=0.01)
    assert result.cost == pytest.approx(14, rel=1e-5)


def test_parties_join_a_session_that_was_created_without_their_models(server):
    client = eq.Client(server)
    created = client.create([eq.Plan("bakery", shares=MONTHS), eq.Plan("mill", "nowhere.lp", MONTHS)])
    plans = [eq.Plan("bakery", FLOUR / "bakery.lp", MONTHS), eq.Plan("mill", cvxpy_mill(), MONTHS)]
    with pytest.raises(ValueError, match='"flour_jan" at index 0'):
        client.join(created.id, eq.Plan("mill", cvxpy_mill(), MONTHS[::-1]), token=created.tokens["mill"])
    with ThreadPoolExecutor() as pool:
        results = list(
            pool.map(lambda plan: client.join(created.id, plan, token=created.tokens[plan.name]), plans)
        )
    for plan, result in zip(plans, results, strict=True):
        assert_agreed(result)
        assert (list(result.plans), result.cost) == ([plan.name], None)
    assert client.wait(created.id).cost == pytest.approx(LEAST, rel=2e-6)


def test_an_agent_without_values_leaves_the_plan_to_mixing():
    def prox(point, weight):
        return quadratic(np.array([5.0]), np.array([1.0]))(point, weight)[0]

    plan = eq.Plan("a", quadratic(np.array([1.0]), np.array([3.0])), ["q"])
    valued = eq.Agent("a", 1, sees=[], solver=eq._plan._Solver("a", plan.source))
    same = eq.Constraint("same", {"a": [1], "b": [-1]}, "=", 0)
    result = eq.solve([valued, eq.Agent("b", 1, prox=prox, sees=[])], [same])
    assert (result.status, result.method, result.cost) == ("converged", "auto", None)
    assert result["a"] == pytest.approx([2], abs=1e-3)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (lambda q: (cp.Problem(cp.Maximize(q**2)),), "not convex.*'q'"),
        (lambda q: (cp.Problem(cp.Minimize(q + cp.Variable(name="n", integer=True))),), "integer.*'n'"),
        (lambda q: (cp.Problem(cp.Minimize(q), [q >= 1, q <= 0]),), "no point meets"),
        (lambda q: (cp.Problem(cp.Minimize(q)), ["qq"]), "no variable 'qq'; did you mean 'q'"),
        (lambda q: (lambda centre, weight: (centre, 0.0),), "list the shared names"),
        (lambda q: (lambda centre, weight: (centre, np.inf), ["q"]), "cost: expected a finite"),
        (lambda q: ("nowhere.mps",), "can't open"),
    ],
)
def test_a_plan_that_can_not_take_part_is_named(plan, words):
    other = eq.Plan("other", quadratic(np.ones(1), np.ones(1)), ["q"])
    with pytest.raises(ValueError, match=f'agent "odd".*{words}'):
        eq.solve([eq.Plan("odd", *plan(cp.Variable(name="q"))), other])
