"""Finds the equilibrium of a game whose players won't share their models.

>>> import equipoise as eq
>>> result = eq.solve([
...     eq.Agent("a", size=1, gradient=lambda own, others: 9 - 2 * own - others["b"], sense="maximize"),
...     eq.Agent("b", size=1, gradient=lambda own, others: 6 - 2 * own - others["a"], sense="maximize"),
... ])
>>> result.status, result["a"].round(3)
('converged', array([4.]))

`solve` plays all agents in this process. `Client` creates, joins and watches sessions on a server.
"""

from pkgutil import extend_path as _extend_path

from ._agent import Agent, Others, Proposal, Subproblem
from ._client import Client, solve
from ._cvxpy import cvxpy_prox
from ._domains import Ball, Box, Budget, Product, Simplex, Tree
from ._native import VERSION as _VERSION
from ._options import Options
from ._plan import Plan
from ._polytope import Polytope
from ._problem import Block, Constraint, Penalty, Sum
from ._results import AgentResult, ConstraintResult, Created, History, PlanResult, Refused, Result, Session
from ._team import Team

__version__: str = _VERSION
# Stubs that are generated from the protocol are `equipoise.v1`, in a folder of the user's.
__path__ = _extend_path(__path__, __name__)

__all__ = [
    "Agent",
    "AgentResult",
    "Ball",
    "Block",
    "Box",
    "Budget",
    "Client",
    "Constraint",
    "ConstraintResult",
    "Created",
    "History",
    "Options",
    "Others",
    "Penalty",
    "Plan",
    "PlanResult",
    "Polytope",
    "Product",
    "Proposal",
    "Refused",
    "Result",
    "Session",
    "Simplex",
    "Subproblem",
    "Sum",
    "Team",
    "Tree",
    "cvxpy_prox",
    "solve",
]
