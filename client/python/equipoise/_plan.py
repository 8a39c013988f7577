"""Plans: parties with convex models of their own, who agree on the variables that they share by name."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._agent import Agent, Proposal, Subproblem, declare_player
from ._cvxpy_plan import CvxpyModel
from ._problem import Block, Constraint, declare_block
from ._results import PlanResult, Result
from ._values import Vector, number, text, vector

if TYPE_CHECKING:
    import cvxpy

# The first weight is nearly zero, which many solvers take for none. Any weight gives a true proposal.
_LEAST_FIRST_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Plan:
    """A party that minimises its own convex cost, and must agree with the others on some variables.

    Attributes:
        name: The party's name.
        source: Its model, which stays in this process. It is the path of an MPS, QPS or LP file; or a CVXPY
            problem with named variables; or the party's own solver. That is a function `(centre, weight)`
            which minimises `cost + weight / 2 * |x - centre|^2` over the whole model, with x the variables of
            `shares`, and returns `(x, cost)`. An inexact one returns `(x, cost, slack)`. For `Client.create`
            it can be None.
        shares: The names of the shared variables, in the order of `result[name]`. An entry of a CVXPY
            variable is named as `order[2]` or `flow[0,1]`, and the variable's own name stands for all of
            them. Without it, the party shares the names that another has too, in alphabetical order.
        relax: Take a file's integer columns as continuous.
        takes_metric: The own solver's `weight` is an array with one for each variable, so that they can be in
            any units.
    """

    name: str
    source: "str | os.PathLike[str] | cvxpy.Problem | Callable[..., tuple[Any, ...]] | None" = None
    shares: Sequence[str] | None = None
    _: KW_ONLY
    relax: bool = False
    takes_metric: bool = False


class _Model(Protocol):
    """A source that has been opened."""

    def shareable(self) -> list[str]: ...
    def complete(self, shared: list[str], solution: Vector, is_agreed: bool) -> tuple[float, Any]: ...


class Party:
    """A plan on its way into a session."""

    def __init__(self, plan: Plan, is_opened: bool) -> None:
        self.plan, self.owner = plan, f'agent "{text("agent name", plan.name)}"'
        if isinstance(plan.shares, str):
            raise TypeError(f"{self.owner}: shares: expected a list of names, got one string")
        self.is_listed = plan.shares is not None
        self.shared = (
            [] if plan.shares is None else [text(f"{self.owner}: shares", name) for name in plan.shares]
        )
        self.model: _Model | None = None
        source = plan.source
        if isinstance(source, str | os.PathLike):
            if is_opened or not self.is_listed:
                self.model = file = _native.Party(plan.name, os.path.expanduser(source), bool(plan.relax))
                _warn(file.notes())
        elif type(source).__module__.startswith("cvxpy"):
            self.model = problem = CvxpyModel(self.owner, source)
            self.shared = problem.entries(self.shared)
        elif not (callable(source) or (source is None and not is_opened)):
            got = "None" if source is None else type(source).__name__
            raise TypeError(
                f"{self.owner}: source: expected a path, a CVXPY problem or a function, got {got}"
            )
        elif not self.shared:
            raise ValueError(
                f"{self.owner}: shares: without a model to read them from, list the shared names"
            )

    def offer(self) -> tuple[str, list[str], bool]:
        names = self.shared if self.is_listed or self.model is None else self.model.shareable()
        return self.plan.name, names, self.is_listed

    def block(self) -> dict[str, Any]:
        return declare_block(Block(self.plan.name, max(len(self.shared), 1), sees=[], names=self.shared))

    def player(self) -> dict[str, Any]:
        solve: Any = self.model.prox(self.shared) if isinstance(self.model, CvxpyModel) else self.plan.source
        takes_metric = self.model is not None or self.plan.takes_metric
        solver = _Solver(self.owner, solve)
        agent = Agent(self.plan.name, max(len(self.shared), 1), solver=solver, takes_metric=takes_metric)
        file = self.model if isinstance(self.model, _native.Party) else None
        return declare_player(agent) | {"block": self.block(), "file": file}

    def result(self, result: Result) -> PlanResult:
        own = result.agents[self.plan.name]
        shared = dict(zip(self.shared, own.solution.tolist(), strict=False))
        if self.model is None:
            return PlanResult(shared=shared, values=shared, objective=None, payment=own.payment)
        objective, values = self.model.complete(self.shared, own.solution, result.status == "converged")
        return PlanResult(shared=shared, values=dict(values), objective=objective, payment=own.payment)


class _Solver:
    """Turns a prox with its cost into proposals."""

    def __init__(self, owner: str, solve: Callable[[Vector, Any], Any]) -> None:
        self.owner, self.solve = owner, solve

    def __call__(self, task: Subproblem) -> Proposal:
        is_first = np.array_equal(task.centre, task.start) and task.weight < 1e-9
        weight = _LEAST_FIRST_WEIGHT if is_first else task.weight
        weights = weight if task.metric is None else weight * task.metric
        answer = self.solve(task.centre.copy(), weights)
        if not (isinstance(answer, tuple) and len(answer) in (2, 3)):
            raise TypeError(
                f"{self.owner}: source: expected the tuple (point, cost), got {type(answer).__name__}"
            )
        point, cost = (
            vector(f"{self.owner}: point", answer[0], len(task.centre)),
            number(f"{self.owner}: cost", answer[1]),
        )
        if not math.isfinite(cost):
            raise ValueError(
                f"{self.owner}: cost: expected a finite number, got {cost}; is its model feasible?"
            )
        slack = answer[2] if len(answer) == 3 else 0.0
        return Proposal(point, weights * (task.centre - point), slack=slack, value=cost)


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=5)


def match(parties: list[Party]) -> list[Constraint]:
    """Sets each party's shared names, and returns the constraints that make the copies agree."""
    if not parties:
        return []
    names, agreements, notes = _native.share([party.offer() for party in parties])
    _warn(notes)
    for party, shared in zip(parties, names, strict=True):
        party.shared = shared
    sizes = {party.plan.name: len(party.shared) for party in parties}

    def matrix(shape: tuple[int, int], entries: ArrayLike) -> SimpleNamespace:
        row, col, data = np.array(entries).T
        sparse = SimpleNamespace(shape=shape, row=row, col=col, data=data)
        return SimpleNamespace(ndim=2, tocoo=lambda: sparse)

    return [
        Constraint(name, {party: matrix((rows, sizes[party]), own) for party, own in terms.items()}, "=", 0.0)
        for name, rows, terms in agreements
    ]


def with_plans(result: Result, parties: list[Party]) -> Result:
    """The result with the whole plan of each party that has a point in it."""
    present = [party for party in parties if party.plan.name in result and len(result[party.plan.name])]
    return replace(result, plans={party.plan.name: party.result(result) for party in present})
