"""A CVXPY problem as one party's model in a plan."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _clarabel
from ._cvxpy import CvxpyProx
from ._values import Vector, suggestion

# The pulls that bring a plan to its shared values if it can't be fixed there, over its cost by their squares.
_PULLS = (1e10, 1e7, 1e4, 1.0)
# The share of their size by which such a pull may miss the agreed values.
_KEPT = 1e-5


def _entries(variable: Any) -> list[str]:
    """The names of a variable's entries, row by row."""
    if variable.ndim == 0:
        return [variable.name()]
    return [f"{variable.name()}[{','.join(map(str, index))}]" for index in np.ndindex(variable.shape)]


class CvxpyModel:
    def __init__(self, owner: str, problem: Any) -> None:
        import cvxpy as cp

        if not isinstance(problem, cp.Problem):
            raise TypeError(f"{owner}: source: expected a cvxpy.Problem, got {type(problem).__name__}")
        integers = [each.name() for each in problem.variables() if each.boolean_idx or each.integer_idx]
        if integers:
            raise ValueError(f"{owner}: a plan has no integer variables, but this one has {integers[:5]}")
        for part in [problem.objective, *problem.constraints]:
            if not part.is_dcp():
                names = [each.name() for each in part.variables()][:5]
                raise ValueError(f"{owner}: the model is not convex by CVXPY's rules, in a term with {names}")
        self.owner, self.problem = owner, problem
        self.sign = 1.0 if isinstance(problem.objective, cp.Minimize) else -1.0
        # CVXPY numbers the variables that have no name, and those stay private.
        self.named = [each for each in problem.variables() if not re.fullmatch(r"var\d+", each.name())]
        self.names = [name for variable in self.named for name in _entries(variable)]
        self.places = {name: at for at, name in enumerate(self.names)}
        if len(self.places) < len(self.names):
            twice = next(name for at, name in enumerate(self.names) if self.places[name] != at)
            raise ValueError(f"{owner}: two variables are named {twice!r}; rename one")

    def shareable(self) -> list[str]:
        return self.names

    def entries(self, shares: list[str]) -> list[str]:
        """The list with each whole variable spelt out."""
        whole = {variable.name(): _entries(variable) for variable in self.named}
        for name in shares:
            if name not in whole and name not in self.places:
                hint = suggestion(name, [*whole, *self.names])
                raise ValueError(f"{self.owner}: shares: the problem has no variable {name!r}; {hint}")
        return [entry for name in shares for entry in whole.get(name, [name])]

    def _block(self, shared: list[str]) -> Any:
        import cvxpy as cp

        if not shared:
            return cp.Variable(1)
        flat = cp.hstack([cp.reshape(variable, (variable.size,), order="C") for variable in self.named])
        return flat[[self.places[name] for name in shared]]

    def _cost(self) -> float:
        return self.sign * float(self.problem.objective.value)

    def prox(self, shared: list[str]) -> Callable[[Vector, Vector], tuple[Vector, float, float]]:
        """The party's solver. It is tried once, so that a model without a solution is refused at once."""
        size = max(len(shared), 1)
        compiled = CvxpyProx(self.problem, self._block(shared), {}).compile(self.owner, size, None)
        compiled(np.zeros(size), 1.0)

        def solve(centre: Vector, weights: Vector) -> tuple[Vector, float, float]:
            point, slack = compiled(centre, 1.0, weights)
            return point, self._cost(), slack

        return solve

    def complete(self, shared: list[str], solution: Vector, is_agreed: bool) -> tuple[float, Any]:
        """Leaves the cheapest plan with these shared values in the variables."""
        import cvxpy as cp

        block, size = self._block(shared), float(np.abs(solution).max()) or 1.0
        try:
            fixed = cp.Problem(self.problem.objective, [*self.problem.constraints, block == solution])
            _clarabel.solve(self.owner, fixed, {})
        except ValueError:
            self._pull(self.prox(shared), solution, size)
        if is_agreed and np.abs(block.value - solution).max() > _KEPT * size:
            raise ValueError(f"{self.owner}: the model has no plan at the agreed values; has it changed?")
        values = [value for variable in self.named for value in np.ravel(variable.value).tolist()]
        return float(self.problem.objective.value), zip(self.names, values, strict=True)

    def _pull(self, solve: Callable[[Vector, Vector], object], solution: Vector, size: float) -> None:
        weights = np.full(len(solution), max(abs(self._cost()), 1.0) / size**2)
        for pull in _PULLS:
            try:
                solve(solution, pull * weights)
                return
            except ValueError:
                if pull == _PULLS[-1]:
                    raise
