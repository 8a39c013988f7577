"""The public declaration of a game: blocks, their domains and penalties, and shared constraints."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._domains import Domain
from ._values import Vector, array, choice, count, flat, number, optional_number, text, vector


class Sum:
    """For `sees`: `others.sum` adds up the players in `names`, which have one size, except the one that sees.

    The players in `also` are seen on their own, and can have any size.
    """

    def __init__(self, names: Iterable[str], *, also: Iterable[str] = ()) -> None:
        if isinstance(names, str) or isinstance(also, str):
            raise TypeError("Sum: expected a list of names, got one string")
        self.names = [text("Sum: names", name) for name in names]
        self.also = [text("Sum: also", name) for name in also]

    def __repr__(self) -> str:
        return f"Sum({self.names}, also={self.also})"


@dataclass(frozen=True, kw_only=True)
class Penalty:
    """The term `l1 * |x|_1 + l2 / 2 * |x|^2`. It is a cost, whatever the block's sense."""

    l1: float = 0.0
    l2: float = 0.0


@dataclass(frozen=True, eq=False)
class Block:
    """What is public about one agent's variables.

    Attributes:
        name: The agent's name, unique in the game.
        size: The number of variables.
        sense: Whether the gradient is of a cost ("minimize") or of a payoff ("maximize").
        domain: The set in which the variables lie; all of space by default.
        penalty: A public cost on the variables.
        metric: P in the norm `sqrt(x @ P @ x)` of the block's steps: its diagonal, or the whole matrix.
        start: The first point; by default the point of the domain nearest to zero.
        sees: The other blocks that the agent is sent: "all", only their "sum", a list of names, or a `Sum`.
        team: The block holds several players, so that its "gradient" is monotone but no gradient.
        radius: A bound on the distance from the start to a solution, for `gap` and the method "dm".
        lipschitz: The gradient's Lipschitz constant in each block, by name, for the methods that need them.
        tolerance: A bound that this block's own residual must meet as well.
        cost: The price of one gradient, in `Result.oracle_cost`.
        names: A name for each variable, to label results.
    """

    name: str
    size: int
    _: KW_ONLY
    sense: Literal["minimize", "maximize"] = "minimize"
    domain: Domain | None = None
    penalty: Penalty | None = None
    metric: ArrayLike | None = None
    start: ArrayLike | None = None
    sees: Literal["all", "sum"] | Sequence[str] | Sum = "all"
    team: bool = False
    radius: float | None = None
    lipschitz: Mapping[str, float] | None = None
    tolerance: float | None = None
    cost: float = 1.0
    names: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Constraint:
    """The public constraint `sum(terms[agent] @ block)  relation  bound`, with one price for all agents.

    Attributes:
        name: Unique among the constraints.
        terms: By agent or player, a dense or SciPy sparse matrix with a column for each variable. A vector is
            one row.
        relation: "<=", ">=" or "=".
        bound: One number for each row, or one for all.
        tolerance: The violation allowed; by default the session's tolerance, relative to the two sides.
    """

    name: str
    terms: Mapping[str, Any]
    relation: Literal["<=", ">=", "=", "=="]
    bound: ArrayLike
    _: KW_ONLY
    tolerance: float | None = None


def declare_block(block: Block) -> dict[str, Any]:
    """The block as the native part reads it."""
    if not isinstance(block, Block):
        raise TypeError(f"expected an Agent or a Block, got {type(block).__name__}")
    owner = f'agent "{text("agent name", block.name)}"'
    size = count(f"{owner}: size", block.size)
    if not isinstance(block.domain, Domain | None):
        if type(block.domain).__name__ == "Polytope":
            raise TypeError(f"{owner}: domain: a Polytope is private; give it as the agent's prox")
        expected = "Box(...), Simplex(), Ball(...), Budget(...), Tree(...) or Product(...)"
        raise TypeError(f"{owner}: domain: expected {expected}, got {block.domain!r}")
    if not isinstance(block.penalty, Penalty | None):
        raise TypeError(f"{owner}: penalty: expected Penalty(l1=..., l2=...), got {block.penalty!r}")
    if isinstance(block.sees, str) and block.sees not in ("all", "sum"):
        raise ValueError(f'{owner}: sees: expected "all", "sum" or a list of names, got {block.sees!r}')
    penalty = block.penalty or Penalty()
    metric = None if block.metric is None else array(f"{owner}: metric", block.metric)
    if metric is not None and metric.shape not in ((size,), (size, size)):
        raise ValueError(
            f"{owner}: metric: expected the shape {(size,)} or {(size, size)}, got {metric.shape}"
        )
    constants = {
        text(f"{owner}: lipschitz", name): number(f"{owner}: lipschitz", constant)
        for name, constant in _mapping(f"{owner}: lipschitz", block.lipschitz or {}).items()
    }
    sees = (
        block.sees
        if isinstance(block.sees, str | Sum)
        else [text(f"{owner}: sees", name) for name in block.sees]
    )
    return {
        "name": block.name,
        "size": size,
        "maximize": choice(f"{owner}: sense", block.sense, ("minimize", "maximize")) == "maximize",
        "domain": block.domain,
        "penalty": Penalty(l1=number(f"{owner}: l1", penalty.l1), l2=number(f"{owner}: l2", penalty.l2)),
        "diagonal": metric if metric is not None and metric.ndim == 1 else None,
        "dense": metric.reshape(-1) if metric is not None and metric.ndim == 2 else None,
        "start": None if block.start is None else vector(f"{owner}: start", block.start, size),
        "sees": sees,
        "team": bool(block.team),
        "radius": optional_number(f"{owner}: radius", block.radius),
        "lipschitz": None if block.lipschitz is None else constants,
        "tolerance": optional_number(f"{owner}: tolerance", block.tolerance),
        "cost": number(f"{owner}: cost", block.cost),
        "names": [text(f"{owner}: names", name) for name in block.names],
        "players": [],
    }


def declare_constraint(constraint: Constraint) -> dict[str, Any]:
    """The constraint as the native part reads it."""
    if not isinstance(constraint, Constraint):
        raise TypeError(f"constraints: expected a Constraint, got {type(constraint).__name__}")
    owner = f'constraint "{text("constraint name", constraint.name)}"'
    terms = {
        text(f"{owner}: terms", agent): _entries(f'{owner}: term of "{agent}"', matrix)
        for agent, matrix in _mapping(f"{owner}: terms", constraint.terms).items()
    }
    bound = array(f"{owner}: bound", constraint.bound)
    if bound.ndim == 0:
        bound = np.full(max((shape[0] for shape, *_ in terms.values()), default=1), bound)
    return {
        "name": constraint.name,
        "relation": choice(f"{owner}: relation", constraint.relation, ("<=", ">=", "=", "==")),
        "bound": flat(f"{owner}: bound", bound),
        "terms": terms,
        "tolerance": optional_number(f"{owner}: tolerance", constraint.tolerance),
    }


def _mapping(field: str, value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise TypeError(f"{field}: expected a dictionary by agents' names, got {type(value).__name__}")
    return value


def _entries(field: str, matrix: Any) -> tuple[tuple[int, ...], Vector, Vector, Vector]:
    """The shape of a matrix, and the rows, columns and values of its entries."""
    if hasattr(matrix, "tocoo"):
        sparse = (matrix.reshape((1, -1)) if matrix.ndim == 1 else matrix).tocoo()
        shape, rows, columns, values = sparse.shape, sparse.row, sparse.col, sparse.data
    else:
        dense = np.atleast_2d(array(field, matrix))
        if dense.ndim != 2:
            raise ValueError(f"{field}: expected a matrix, got the shape {dense.shape}")
        rows, columns = np.nonzero(dense)
        shape, values = dense.shape, dense[rows, columns]
    return shape, flat(field, rows), flat(field, columns), flat(field, values)
