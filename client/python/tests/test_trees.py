"""Game trees through the command line, with regrets worked out again from the file and `strategies`."""

import csv
import gzip
import json
import re
import subprocess
from collections import defaultdict
from fractions import Fraction
from functools import cache

import pytest
from conftest import BINARY, ROOT, SHARED

TREES = SHARED / "data/trees"
needs_trees = pytest.mark.skipif(not TREES.is_dir(), reason="needs the shared trees")
ROWS = (
    list(csv.DictReader((TREES / "values.tsv").read_text().splitlines(), delimiter="\t"))
    if TREES.is_dir()
    else []
)


def run(path, *flags):
    return subprocess.run(
        [BINARY, "solve", path, *flags], capture_output=True, text=True, timeout=300, check=False
    )


def leaves(path):
    """Each leaf's chance and payoffs, and the moves (player, set, action) that lead to it."""
    text = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()
    text = re.sub(r'"(\\.|[^"\\])*"', " _ ", text, flags=re.S).replace(",", " ")
    lists, outcomes = {}, {"0": []}
    nodes = iter(
        re.findall(r"\b([cpt])\s+_\s+([\d\s]+)[_\s]*(?:\{(.*?)\})?\s*(\d+)?[_\s]*(?:\{(.*?)\})?", text, re.S)
    )

    def walk(chance, payoffs, moves):
        kind, numbers, listed, outcome, paid = next(nodes)
        numbers = numbers.split()
        if kind == "t":
            outcome, paid = numbers[0], listed
        key = tuple(numbers[: {"t": 0, "c": 1, "p": 2}[kind]])
        outcome = outcome or numbers[-1]
        payoffs = [*payoffs, outcomes.setdefault(outcome, [float(Fraction(x)) for x in paid.split()])]
        if kind == "t":
            yield chance, [sum(each) for each in zip(*filter(None, payoffs), strict=True)], moves
        elif kind == "c":
            for share in lists.setdefault(key, listed.replace("_", "").split()):
                yield from walk(chance * float(Fraction(share)), payoffs, moves)
        else:
            for action in range(len(lists.setdefault(key, listed.split()))):
                yield from walk(chance, payoffs, [*moves, (int(key[0]) - 1, key[1], action)])

    return [leaf for leaf in walk(1.0, [], []) if leaf[1]]


def value_and_regret(player, ends, strategies):
    value, paid, follows = 0.0, defaultdict(float), defaultdict(set)
    for chance, payoffs, moves in ends:
        last, own = None, 1.0
        for mover, number, action in moves:
            if mover == player:
                follows[last].add(number)
                last, own = (number, action), own * strategies[mover][number][action]
            else:
                chance *= strategies[mover][number][action]
        paid[last] += chance * payoffs[player]
        value += own * chance * payoffs[player]

    @cache
    def best(move):
        sizes = {number: len(strategies[player][number]) for number in follows[move]}
        return paid[move] + sum(
            max(best((number, at)) for at in range(size)) for number, size in sizes.items()
        )

    return value, best(None) - value


def solved(path, *flags):
    """The result, once its report has been checked."""
    result = json.loads(run(path, "--json", *flags).stdout)
    report, ends = result["report"], leaves(path)
    assert all(
        min(mix) >= 0 and sum(mix) == pytest.approx(1) for own in report["strategies"] for mix in own.values()
    )
    each = [
        value_and_regret(player, ends, report["strategies"]) for player in range(len(report["strategies"]))
    ]
    assert report["value"] == pytest.approx(each[0][0], abs=1e-9)
    assert report["max_regret"] == pytest.approx(max(regret for _, regret in each), abs=1e-9)
    return result


def test_the_example_is_solved_and_shown_with_its_labels():
    assert solved(ROOT / "examples/kuhn-poker.efg")["report"]["max_regret"] < 1e-6
    assert re.search(
        r"Queen, facing a bet +fold 0\.6667, call 0\.3333", run(ROOT / "examples/kuhn-poker.efg").stdout
    )


@needs_trees
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_public_trees(row):
    if row["perfect_recall"] == "no":
        refused = run(TREES / row["file"])
        assert refused.returncode == 2 and re.search("perfect recall.* information set [12]", refused.stderr)
        return
    result = solved(TREES / row["file"])
    assert ",".join(str(len(agent["solution"])) for agent in result["agents"]) == row["sequences"]
    assert result["status"] == "converged" and result["report"]["max_regret"] < 1e-4
    if row["p1_value"]:
        assert result["report"]["value"] == pytest.approx(float(row["p1_value"]), abs=1e-5)


@needs_trees
@pytest.mark.parametrize(
    ("game", "gap", "most"),
    [
        ("kuhn_poker", 1e-4, 40),
        ("goofspiel_4", 1e-4, 65),
        ("liars_dice_4", 1e-4, 155),
        ("leduc_poker", 1e-3, 446),
    ],
)
def test_rounds_to_a_gap(game, gap, most):
    result = solved(TREES / f"{game}.efg", "--gap", str(gap), "--max-rounds", str(most))
    assert result["status"] == "converged" and result["report"]["max_regret"] <= gap
