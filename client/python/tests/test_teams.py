"""Teams, sums of named players, and the code of docs/games.md."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from conftest import BINARY, ROOT

import equipoise as eq

PAGE = (ROOT / "docs/games.md").read_text()


def market(seen):
    """Three firms that see the sum of their rivals and a tax, a shop, and the regulator who sets the tax."""

    def watched(name, gradient):
        def call(own, others):
            seen.setdefault(name, set()).update(others)
            return gradient(own, others)

        return call

    def firm(name, price, **fields):
        profit = watched(name, lambda own, others: price - 2 * own - others.sum - others["tax"])
        return eq.Agent(name, 2, profit, sense="maximize", sees=eq.Sum(list("abc"), also=["tax"]), **fields)

    return {
        "a": firm("a", np.array([9, 8]), domain=eq.Budget(2.5)),
        "b": firm("b", np.array([8, 9]), penalty=eq.Penalty(l1=0.5), metric=[1, 3]),
        "c": firm("c", np.array([9, 9]), domain=eq.Box(0), prox=eq.Polytope([1, 2], upper=3)),
        "shop": eq.Agent(
            "shop", 2, watched("shop", lambda own, others: own - others["a"]), domain=eq.Simplex(), sees=["a"]
        ),
        "tax": eq.Agent(
            "tax", 1, watched("tax", lambda own, others: 5 * own - others.sum.sum()), sees=eq.Sum(list("abc"))
        ),
    }


CAP = [eq.Constraint("cap", {"a": [1, 0], "b": [1, 0]}, "<=", 2.5)]


def lined_up(players, teams):
    alone = [player for name, player in players.items() if not any(name in team for team in teams)]
    return [eq.Team("+".join(team), [players[name] for name in team]) for team in teams] + alone


@pytest.mark.parametrize(
    "teams", [[["b", "shop"], ["tax", "a"]], [["c", "b"]], [["a", "b", "c", "shop", "tax"]]]
)
def test_teams_change_neither_the_answer_nor_what_a_player_sees(teams):
    alone, seen = eq.solve(market({}).values(), CAP), {}
    together = eq.solve(lined_up(market(seen), teams), CAP)
    assert alone.status == together.status == "converged"
    assert seen == {"a": {"tax"}, "b": {"tax"}, "c": {"tax"}, "shop": {"a"}, "tax": set()}
    for name in seen:
        assert together[name] == pytest.approx(alone[name], abs=1e-4)
    assert together["tax"] == pytest.approx(sum(together[name].sum() for name in "abc") / 5, abs=1e-4)
    price = alone.constraints["cap"].prices
    assert price > 0.1 and together.constraints["cap"].prices == pytest.approx(price, abs=1e-4)
    assert eq.solve(lined_up(market({}), teams), CAP, warm_start=alone).status == "converged"


def test_teams_join_a_server_and_are_shown_only_their_own_players(server):
    client, members = eq.Client(f"http://{server}"), lined_up(market({}), [["b", "shop"], ["tax", "a"]])
    created = client.create(members, CAP)
    with pytest.raises(ValueError, match=r"players: the session has \[\"b\", \"shop\"\]"):
        client.join(created.id, eq.Team("b+shop", members[0].players[::-1]), token=created.tokens["b+shop"])
    with ThreadPoolExecutor() as pool:
        shares = list(
            pool.map(lambda one: client.join(created.id, one, token=created.tokens[one.name]), members)
        )
    assert (
        list(shares[0].players) == ["b", "shop"] and "a" not in shares[0] and "cap" in shares[0].constraints
    )
    assert client.wait(created.id, teams=members[:2])["a"].tolist() == shares[1]["a"].tolist()


def test_the_sum_of_all_counts_teammates():
    firms = [eq.Agent(f"f{k}", 1, lambda x, o, k=k: 2 * x + o.sum + k - 10, sees="sum") for k in (1, 2, 3)]
    result = eq.solve([eq.Team("north", firms[:2]), firms[2]])
    assert np.r_[result["north"], result["f3"]] == pytest.approx([3, 2, 1], abs=1e-4)


def test_a_forgotten_sense_is_found_within_a_team():
    right = eq.Agent("right", 1, lambda x, o: 2 * x + o["wrong"])
    result = eq.solve([eq.Team("north", [right, eq.Agent("wrong", 1, lambda x, o: -x + o["right"])])])
    assert result.status == "not_monotone" and '"wrong"' in result.message


def test_bad_teams_are_refused():
    a, b = (eq.Agent(name, 1, lambda x, o: x) for name in "ab")
    for members, words in [
        ([eq.Team("a", [a, b])], "used twice"),
        ([eq.Team("t", [a]), a], "used twice"),
        ([eq.Team("t", [a]), eq.Agent("c", 1, a.gradient, sees=["t"])], "name its players"),
        ([eq.Team("t", [a, eq.Agent("c", 1, solver=print)])], "solver"),
        ([eq.Team("t", [eq.Agent("c", 1, a.gradient, metric=[[2]])])], "dense"),
        ([a, eq.Agent("c", 2, a.gradient, sees=eq.Sum(["a", "c"]))], "one size"),
    ]:
        with pytest.raises(ValueError, match=words):
            eq.solve(members)


@pytest.mark.filterwarnings("ignore:.*differences")
def test_the_python_of_the_page():
    names = {}
    for source in re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S):
        exec(source, names)
    assert [names["result"][firm][0] for firm in ("mill", "forge", "dairy")] == pytest.approx(
        [3, 2, 1], abs=1e-4
    )

    # At the price p a plant with margin m and rate r makes m / (1 + 2 p r), and emits r times the square.
    capped, plants = names["capped"], {"coal": (10, 1.0), "gas": (8, 0.25)}
    price = capped.constraints["cap"].prices[0]
    made = {name: margin / (1 + 2 * price * rate) for name, (margin, rate) in plants.items()}
    assert capped.status == "converged" and price > 0
    assert sum(rate * made[name] ** 2 for name, (_, rate) in plants.items()) == pytest.approx(20, rel=1e-4)
    assert [capped[name][0] for name in made] == pytest.approx(list(made.values()), rel=1e-4)


@pytest.mark.parametrize("flags", ["", "--oracle-only"])
def test_the_commands_of_the_page(server, tmp_path, flags):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = "".join(re.findall(r"^```sh\n(.*?)^```", PAGE, re.M | re.S)).replace("equipoise serve &", "")
    script = script.replace("equipoise agent", f"equipoise agent {flags}") + "wait\n"
    path = os.pathsep.join([str(BINARY.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "EQUIPOISE_SERVER": f"http://{server}"}
    done = subprocess.run(
        ["timeout", "120", "bash", "-ec", script], cwd=tmp_path, env=variables, text=True, capture_output=True
    )
    assert done.returncode == 0 and len(re.findall("^converged ", done.stdout, re.M)) == 5, (
        done.stdout + done.stderr
    )
