"""An agent's private side: its gradient, and perhaps a prox or a local solver."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._cvxpy import CvxpyProx
from ._problem import Block, Penalty, declare_block
from ._values import Vector, array, count, number, optional_number, vector

# A proposal's point, subgradient, gradient, slack, calls and value.
_Answer: TypeAlias = tuple[Vector, Vector, Vector, float, int, float | None]


class Others(dict[str, Vector]):
    """The other blocks that an agent sees, by name. The arrays are read-only, and can be kept."""

    _sum: Vector | None = None

    @property
    def sum(self) -> Vector:
        """The sum of the other blocks: all that an agent with `sees="sum"` is sent."""
        if self._sum is None:
            raise AttributeError('others.sum needs an agent that is declared with sees="sum"')
        return self._sum

    def __missing__(self, name: str) -> NoReturn:
        seen = "only others.sum" if self._sum is not None else list(self)[:12]
        raise KeyError(f"this agent sees no block {name!r}; it sees {seen}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Subproblem:
    """With `others` frozen, minimise `f(x) + psi(x) + weight / 2 * |x - centre|^2` in the block's metric.

    f is the agent's cost, or minus its payoff. psi is its whole term, which includes the public domain.

    Attributes:
        start: The own block that the others see. It is the place to start.
        others: The frozen blocks.
        centre: Can lie outside the domain.
        weight: Above 0.
        accuracy: An iterative solver can stop once the subproblem's residual plus
            `sqrt(2 * weight * slack)` is at most `accuracy * weight * |x - start| + floor`.
        floor: A residual that is always small enough.
        metric: For an agent with `takes_metric`, the diagonal of the metric to use; else None.
    """

    start: Vector
    others: Others
    centre: Vector
    weight: float
    accuracy: float
    floor: float
    metric: Vector | None = None


@dataclass(frozen=True, eq=False)
class Proposal:
    """A local solver's answer. It can be inexact, but the certificate is only as true as these fields.

    Attributes:
        point: The point x, in the domain.
        subgradient: A subgradient of psi at x, without the proximal term.
        gradient: The agent's gradient at x; by default `Agent.gradient` is called.
        slack: The epsilon for which `subgradient` is an epsilon-subgradient.
        calls: The gradients that the solver computed.
        value: The agent's whole cost at x, without the proximal term. If all send one, they form a plan.
    """

    point: ArrayLike
    subgradient: ArrayLike
    _: KW_ONLY
    gradient: ArrayLike | None = None
    slack: float = 0.0
    calls: int = 1
    value: float | None = None


@dataclass(frozen=True, eq=False)
class Agent(Block):
    """A block, with the code that its owner keeps private. `Block` has the other fields.

    The callbacks run one at a time, on the thread that called `solve` or `Client.join`.

    Attributes:
        gradient: `gradient(own, others)` returns the gradient of the agent's own objective in its own block.
            It can be left out if the prox or the solver holds the whole objective.
        prox: A private convex cost or constraint psi, whose domain lies in the public one.
            `prox(point, weight)` returns the minimiser of `psi(x) + weight / 2 * |x - point|^2` in the
            block's metric. An inexact one returns the tuple `(x, slack)`, with an array as x.
        solver: `solver(subproblem)` returns a `Proposal`, in place of the built-in local solver.
        takes_metric: Lets the server learn a weight for each variable of an agent with a prox or a solver, so
            that they can be in any units. The prox is then called as `prox(point, weight, metric)`, with the
            metric's diagonal. Other agents, and `cvxpy_prox`, get this without asking.
    """

    gradient: Callable[[Vector, Others], ArrayLike] | None = None
    _: KW_ONLY
    prox: Callable[..., ArrayLike | tuple[Vector, float]] | None = None
    solver: Callable[[Subproblem], Proposal] | None = None
    takes_metric: bool = False


def declare_player(agent: Agent) -> dict[str, Any]:
    """The agent as the native part reads it."""
    if not isinstance(agent, Agent):
        raise TypeError(f"expected an Agent, got {type(agent).__name__}")
    block = declare_block(agent)
    player = _Player(agent, block["size"])
    solver = player.solve if agent.solver is not None else None
    return {
        "block": block,
        "gradient": player.gradient,
        "convert": partial(player.vector, "gradient"),
        "file": None,
        "takes_metric": player.takes_metric,
        "prox": None if agent.prox is None else player.prox,
        # Without a gradient, one prox is the whole subproblem.
        "solver": solver or (player.solve_by_prox if agent.gradient is None else None),
    }


class _Player:
    """Calls the user's prox and solver, and checks what they return."""

    def __init__(self, agent: Agent, size: int) -> None:
        self.agent, self.size, self.owner = agent, size, f'agent "{agent.name}"'
        given = [field for field in ("gradient", "prox", "solver") if getattr(agent, field) is not None]
        for field in given:
            if not callable(getattr(agent, field)):
                got = type(getattr(agent, field)).__name__
                raise TypeError(f"{self.owner}: {field}: expected a function, got {got}")
        if not given:
            raise ValueError(f"{self.owner}: expected a gradient, a prox or a solver, got none")
        if "prox" in given and "solver" in given:
            raise ValueError(f"{self.owner}: a solver takes the place of the prox; give only one")
        if given != ["gradient"] and agent.penalty not in (None, Penalty()):
            raise ValueError(
                f"{self.owner}: penalty: a prox or solver is the whole term; move the penalty there"
            )
        self.gradient: Callable[[Vector, Others], Any] = (
            (lambda own, others: np.zeros(size)) if agent.gradient is None else agent.gradient
        )
        self.metric = None if agent.metric is None else array("metric", agent.metric)
        self.private: Any = agent.prox if agent.solver is None else agent.solver
        is_dense = self.metric is not None and self.metric.ndim > 1
        if agent.takes_metric and is_dense:
            raise ValueError(f"{self.owner}: takes_metric: a learnt metric is diagonal; drop the dense one")
        self.takes_metric = bool(agent.takes_metric)
        if isinstance(self.private, CvxpyProx):
            self.private = self.private.compile(self.owner, size, self.metric if is_dense else None)
            self.takes_metric = not is_dense

    def vector(self, field: str, value: Any, finite: bool = True) -> Vector:
        return vector(f"{self.owner}: {field}", value, self.size, finite)

    def diagonal(self, learnt: Vector | None) -> Vector:
        """The metric of a task, for an agent that takes one."""
        declared = np.ones(self.size) if self.metric is None else self.metric.copy()
        return declared if learnt is None else learnt

    def slack(self, value: Any) -> float:
        slack = number(f"{self.owner}: slack", value)
        if not 0 <= slack < math.inf:
            raise ValueError(f"{self.owner}: slack: expected a finite number of 0 or more, got {slack}")
        return slack

    def prox(self, point: Vector, weight: float, learnt: Vector | None) -> tuple[Vector, float]:
        answer = self.private(point, weight, *([self.diagonal(learnt)] if self.takes_metric else []))
        has_slack = (
            isinstance(answer, tuple) and len(answer) == 2 and (self.size != 2 or np.ndim(answer[0]) > 0)
        )
        moved, slack = answer if has_slack else (answer, 0.0)
        return self.vector("prox", moved), self.slack(slack)

    def solve_by_prox(
        self,
        start: Vector,
        others: Others,
        centre: Vector,
        weight: float,
        accuracy: float,
        floor: float,
        learnt: Vector | None,
    ) -> _Answer:
        point, slack = self.prox(centre.copy(), weight, None if learnt is None else learnt.copy())
        pull = weight * (centre - point)
        if learnt is not None:
            pull = learnt * pull
        elif self.metric is not None:
            pull = self.metric * pull if self.metric.ndim == 1 else self.metric @ pull
        return point, pull, np.zeros(self.size), slack, 1, None

    def solve(
        self,
        start: Vector,
        others: Others,
        centre: Vector,
        weight: float,
        accuracy: float,
        floor: float,
        learnt: Vector | None,
    ) -> _Answer:
        proposal = self.private(
            Subproblem(
                start=start,
                others=others,
                centre=centre,
                weight=weight,
                accuracy=accuracy,
                floor=floor,
                metric=self.diagonal(learnt) if self.takes_metric else None,
            )
        )
        if not isinstance(proposal, Proposal):
            raise TypeError(f"{self.owner}: solver: expected a Proposal, got {type(proposal).__name__}")
        point = self.vector("proposal", proposal.point)
        subgradient = self.vector("subgradient", proposal.subgradient).copy()
        gradient = self.vector(
            "gradient",
            self.gradient(point.copy(), others) if proposal.gradient is None else proposal.gradient,
            finite=False,
        )
        # The certificate asks `Agent.gradient`, so a gradient that only the solver knows would go unseen.
        if self.agent.gradient is None and gradient.any():
            raise ValueError(f"{self.owner}: the proposal has a gradient, so the agent needs `gradient` too")
        return (
            point,
            subgradient,
            gradient,
            self.slack(proposal.slack),
            count(f"{self.owner}: calls", proposal.calls),
            optional_number(f"{self.owner}: value", proposal.value),
        )
