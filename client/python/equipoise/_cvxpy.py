"""A private term that is written as a CVXPY problem."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _clarabel
from ._values import Vector

if TYPE_CHECKING:
    import cvxpy


def cvxpy_prox(
    problem: "cvxpy.Problem", block: "cvxpy.Expression", **settings: Any
) -> Callable[[Vector, float], tuple[Vector, float]]:
    """The prox of the private term that `problem` describes, for `Agent(prox=...)`.

    The term at x is the problem's least cost (or minus its greatest payoff) subject to `block == x`. `block`
    is a variable or an affine expression, flattened row by row; the other variables stay private. An agent
    without a `gradient` takes one solve a round.

    The problem is compiled once a session and solved by Clarabel with these `settings`. A solve that falls
    short is tried again in other scalings. The best feasible point is used, and its duality gap and residuals
    are reported as slack. Afterwards the variables hold the last solve, which need not be the result.

    It needs the extra `equipoise[cvxpy]`.
    """
    return CvxpyProx(problem, block, settings)


class CvxpyProx:
    def __init__(self, problem: "cvxpy.Problem", block: "cvxpy.Expression", settings: dict[str, Any]) -> None:
        try:
            import cvxpy as cp
        except ImportError as error:
            raise ImportError("cvxpy_prox needs CVXPY; install the extra equipoise[cvxpy]") from error
        if not isinstance(problem, cp.Problem):
            raise TypeError(f"problem: expected a cvxpy.Problem, got {type(problem).__name__}")
        if not problem.is_dcp() or problem.is_mixed_integer():
            raise ValueError(
                "problem: expected one that is convex by CVXPY's rules, without integer variables"
            )
        if not (isinstance(block, cp.Expression) and block.is_affine() and block.variables()):
            raise TypeError("block: expected a CVXPY variable, or an affine expression of variables")
        self.problem, self.block, self.settings = problem, block, settings
        self.plain: Callable[..., tuple[Vector, float]] | None = None

    def __call__(self, point: Vector, weight: float) -> tuple[Vector, float]:
        self.plain = self.plain or self.compile("cvxpy_prox", np.size(point), None)
        return self.plain(np.ravel(point), weight)

    def compile(self, owner: str, size: int, dense: Vector | None) -> Callable[..., tuple[Vector, float]]:
        """The prox in a dense metric, or else in the diagonal one that each call brings."""
        import cvxpy as cp

        if self.block.size != size:
            raise ValueError(
                f"{owner}: prox: expected a CVXPY block of {size} numbers, got {self.block.size}"
            )
        objective = self.problem.objective
        cost = objective.expr if isinstance(objective, cp.Minimize) else -objective.expr
        # Solving for the step keeps weight * |point|^2 out of the objective, where it would drown the cost.
        centre, step = cp.Parameter(size), cp.Variable(size)
        halves = cp.Parameter(size if dense is None else (), nonneg=True)
        pull = halves @ cp.square(step) if dense is None else halves * cp.quad_form(step, cp.psd_wrap(dense))
        block = cp.reshape(self.block, (size,), order="C")
        whole = cp.Problem(cp.Minimize(cost + pull), [*self.problem.constraints, block == centre + step])

        def prox(point: Vector, weight: float, metric: Vector | None = None) -> tuple[Vector, float]:
            centre.value = point
            halves.value = weight / 2 * (np.ones(halves.shape) if metric is None else metric)
            slack = _clarabel.solve(owner, whole, self.settings)
            return np.array(block.value, dtype=np.float64), slack

        return prox
