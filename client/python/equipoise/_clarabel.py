"""Solves a CVXPY problem as exactly as Clarabel can, and measures what is left."""

import math
import warnings
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import cvxpy

# A prox's error is a floor under the residual, so Clarabel's own 1e-8 is too loose. With its usual refinement
# of the linear solves, it then stalls on linear costs.
_EXACT = {
    "tol_gap_abs": 1e-12,
    "tol_gap_rel": 1e-12,
    "tol_feas": 1e-12,
    "reduced_tol_feas": 1e-7,
    "iterative_refinement_abstol": 1e-15,
    "iterative_refinement_reltol": 1e-15,
    "iterative_refinement_max_iter": 30,
    "iterative_refinement_stop_ratio": 1.5,
}
# Under a huge pull a feasible problem can pass for infeasible, and under a faint one for unbounded.
_TRUSTING = _EXACT | {"tol_infeas_rel": 0.0, "reduced_tol_infeas_rel": 0.0}
# The tries, in order: whether the objective is divided by its largest coefficient, and the settings.
_TRIES: list[tuple[bool, dict[str, Any]]] = [
    (False, _EXACT),
    (True, _TRUSTING),
    (False, _TRUSTING | {"static_regularization_constant": 1e-11}),
    (True, _TRUSTING | {"equilibrate_enable": False}),
    (True, _TRUSTING | {"max_step_fraction": 0.8}),
    (False, {}),
]
# A slack below this share of the objective is not worth another try.
_NEGLIGIBLE = 1e-10
# A doubtful solve is of use if its constraints, and its conditions for an optimum, hold to these shares of
# their terms. The second can be looser, as it only adds slack.
_FEASIBLE, _STATIONARY = 1e-6, 1e-4
_CAUSES = {
    "PrimalInfeasible": "no point meets its constraints; check them",
    "DualInfeasible": "its cost falls without end; bound its private variables",
}


def solve(owner: str, problem: "cvxpy.Problem", settings: dict[str, Any]) -> float:
    """Leaves the best point found in the variables, and returns the slack. `settings` hold in every try."""
    data, chain, inverse = problem.get_problem_data("CLARABEL", solver_opts=_EXACT | settings)
    objective = [part for part in ("P", "c") if part in data]
    statuses, best, least = [], None, math.inf
    for is_scaled, defaults in _TRIES:
        unit = (max(float(abs(data[part]).max()) for part in objective) or 1.0) if is_scaled else 1.0
        scaled = data | {part: data[part] / unit for part in objective}
        solution = chain.solve_via_data(problem, scaled, solver_opts=defaults | settings)
        statuses.append(str(solution.status))
        # Without its test for infeasibility, Clarabel also calls a point solved that has run away.
        is_trusted = statuses == ["Solved"]
        slack = unit * _slack(scaled, solution, is_trusted)
        if slack < least:
            best, least = solution, slack
        if slack < math.inf and (is_trusted or slack <= _NEGLIGIBLE * unit * abs(solution.obj_val)):
            break
    if best is None:
        cause = _CAUSES.get(statuses[0].removeprefix("Almost"), "check that it is feasible and well scaled")
        raise ValueError(f"{owner}: Clarabel ended the private problem as {statuses[0]}: {cause}")
    # CVXPY drops the point of a solve that has not finished.
    fields = {name: getattr(best, name) for name in dir(best) if not name.startswith("_")}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.unpack_results(SimpleNamespace(**fields | {"status": "Solved"}), chain, inverse)
    return least


def _slack(data: dict[str, Any], solution: Any, is_trusted: bool) -> float:
    """The error in the value of `min x'Px / 2 + c'x` with `Ax + s = b`, or infinity for a useless point.

    It is the duality gap, plus each residual at the size of the variable or multiplier that it goes with.
    """
    x, s, z = (np.asarray(part) for part in (solution.x, solution.s, solution.z))
    if "Infeasible" in str(solution.status) or not all((abs(part) < 1e100).all() for part in (x, s, z)):
        return math.inf
    a, b, c, p = data["A"], data["b"], data["c"], data.get("P")
    # Clarabel leaves out the rows with an infinite bound.
    is_bound = abs(b) < 1e20
    primal = np.where(is_bound, abs(a @ x + s - b), 0.0)
    dual = abs(c + a.T @ z + (0.0 if p is None else p @ x))
    if not is_trusted:
        rows = abs(a) @ abs(x) + abs(b)
        columns = abs(c) + abs(a.T) @ abs(z) + (0.0 if p is None else abs(p) @ abs(x))
        is_feasible = (primal <= _FEASIBLE * np.maximum(rows, 1.0)).all()
        is_stationary = (dual <= _STATIONARY * np.maximum(columns, abs(c).max() or columns.max())).all()
        if not (is_feasible and is_stationary):
            return math.inf
    return float(abs(s[is_bound] @ z[is_bound]) + primal @ abs(z) + dual @ abs(x))
