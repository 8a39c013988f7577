"""The README's Python and examples/ of release 0.1.0. .ci/released runs this among that release's files."""

import csv
import re

import cvxpy as cp
import numpy as np
import pytest
from conftest import BINARY, ROOT, printed
from numpy.testing import assert_allclose

EXAMPLES = ROOT / "examples"


@pytest.fixture
def solve(start):
    def solve(name):
        result = printed(start(BINARY, "solve", EXAMPLES / name, "--json"))
        assert result["status"] == "converged"
        return result

    return solve


def joint(result):
    return np.concatenate([agent["solution"] for agent in result["agents"]])


def test_the_readme():
    (code,) = re.findall(r"^```python\n(.*?)^```", (ROOT / "README.md").read_text(), re.M | re.S)
    names = {}
    exec(code, names)
    assert names["result"].status == "converged"
    assert_allclose(names["result"]["row"], [3 / 7, 4 / 7], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "solution", "prices"),
    [
        ("duopoly.toml", [4, 1], []),
        ("inspection.nfg", [1 / 3, 2 / 3, 4 / 5, 1 / 5], []),
        ("private-costs/problem.toml", [4, 2, 3, 1], []),
        ("shared-capacity.toml", [4, 3, 2], [[5]]),
    ],
)
def test_a_game_with_a_closed_form(solve, name, solution, prices):
    result = solve(name)
    assert_allclose(joint(result), solution, atol=1e-4)
    assert_allclose([each["prices"] for each in result["constraints"]], prices, atol=1e-4)


def test_the_penalty_kick_leaves_both_sides_indifferent(solve):
    chances = np.loadtxt(EXAMPLES / "penalty-kick.csv", delimiter=",", skiprows=2, usecols=(1, 2, 3))
    kicker, keeper = np.linalg.solve(chances.T, np.ones(3)), np.linalg.solve(chances, np.ones(3))
    result = solve("penalty-kick.csv")
    assert_allclose(joint(result), np.concatenate([kicker, keeper]) / kicker.sum(), atol=1e-4)
    assert result["report"]["value"] == pytest.approx(1 / kicker.sum(), abs=1e-5)


def test_the_traffic_reaches_the_central_objective(solve):
    links = np.loadtxt(EXAMPLES / "traffic/town_net.tntp", comments=["<", "~"], usecols=range(7))
    start, end, capacity, _, time, b, power = links.T
    assert (power == 4).all()
    supply = np.zeros((9, 9))
    for path in EXAMPLES.glob("traffic/*_trips.tntp"):
        for origin, trips in re.findall(r"Origin (\d)([^O]*)", path.read_text()):
            for destination, count in re.findall(r"(\d) : (\d+)", trips):
                supply[[int(origin) - 1, int(destination) - 1], int(origin) - 1] += [int(count), -int(count)]
    nodes = np.arange(1, 10)[:, None]
    by_origin = cp.Variable((len(links), 9), nonneg=True)
    load = cp.sum(by_origin, axis=1)
    leaving = (1.0 * (nodes == start) - (nodes == end)) * capacity
    cost = (time * capacity) @ (load + cp.multiply(b / 5, load**5))
    central = cp.Problem(cp.Minimize(cost), [leaving @ by_origin == supply]).solve(cp.CLARABEL)
    assert solve("traffic/problem.toml")["report"]["objective"] == pytest.approx(central, rel=1e-5)


def test_the_regression_reaches_the_central_objective(solve):
    def table(name):
        _, *rows = csv.reader((EXAMPLES / "regression" / name).read_text().splitlines())
        return np.array([row[1:] for row in sorted(rows)], dtype=float)

    columns, target = np.hstack([table("bank.csv"), table("shop.csv")]), table("outcomes.csv")[:, 0]
    weights = cp.Variable(columns.shape[1])
    score = (columns - columns.mean(axis=0)) / columns.std(axis=0) @ weights + cp.Variable()
    loss = cp.mean(cp.logistic(score) - cp.multiply(target, score))
    cost = loss + 0.02 * cp.norm1(weights) + 0.01 / 2 * cp.sum_squares(weights)
    central = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    assert solve("regression/problem.toml")["report"]["objective"] == pytest.approx(central, rel=1e-5)
