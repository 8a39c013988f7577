"""How a session runs, and when it stops."""

from collections.abc import Iterable
from typing import Any, TypedDict

import numpy as np

from ._problem import Constraint, declare_constraint
from ._results import Result
from ._values import Vector, count, flat, number, suggestion, text


class Options(TypedDict, total=False):
    """The keywords of `solve` and `Client.create`. None is needed.

    Attributes:
        method: "auto" by default. All but "auto" and "golden-ratio" need each block's `lipschitz`.
        tolerance: Converged means `residual <= absolute_tolerance + tolerance * first residual`; 1e-6.
        absolute_tolerance: 1e-12 by default.
        gap: If set, converged means instead that the gap is proven to be at most this.
        max_rounds: 100,000 by default.
        time_limit: In seconds; none by default.
        mixing_memory: The bytes that "auto" may keep for mixing; 256 MiB by default.
        warm_start: For "auto": an earlier result to begin from, matched by names.
    """

    method: str
    tolerance: float
    absolute_tolerance: float
    gap: float | None
    max_rounds: int
    time_limit: float | None
    mixing_memory: int
    warm_start: Result | None


def declare_game(
    blocks: list[dict[str, Any]], constraints: Iterable[Constraint], options: Options
) -> dict[str, Any]:
    """The problem and its options as the native part reads them."""
    rows = [declare_constraint(constraint) for constraint in constraints]
    readers: dict[str, Any] = {
        "method": text,
        "max_rounds": count,
        "mixing_memory": count,
        "warm_start": lambda _, earlier: _warm_start(earlier, blocks, rows),
    }
    game: dict[str, Any] = dict.fromkeys(Options.__annotations__)
    for name, value in options.items():
        if name not in game:
            raise TypeError(f"there is no option {name!r}; {suggestion(name, game)}")
        game[name] = None if value is None else readers.get(name, number)(name, value)
    return game | {"blocks": blocks, "constraints": rows}


def _warm_start(
    earlier: Result, blocks: list[dict[str, Any]], constraints: list[dict[str, Any]]
) -> tuple[Any, ...]:
    if not isinstance(earlier, Result):
        raise TypeError(f"warm_start: expected an earlier Result, got {type(earlier).__name__}")

    def solution(block: dict[str, Any]) -> Vector:
        if block["players"] and all(player["name"] in earlier for player in block["players"]):
            return np.concatenate([solution(player) for player in block["players"]])
        if block["name"] not in earlier:
            raise ValueError(f"warm_start: it has no solution for the agent {block['name']!r}")
        return flat("warm_start", earlier[block["name"]])

    agents = [earlier.agents.get(block["name"]) for block in blocks]
    weights = [None if agent is None else agent.weight for agent in agents]
    known = {name: flat("warm_start", each.prices) for name, each in earlier.constraints.items()}
    prices = [known.get(each["name"], np.zeros(len(each["bound"]))) for each in constraints]
    return (
        [solution(block) for block in blocks],
        [] if None in weights else weights,
        prices,
    )
