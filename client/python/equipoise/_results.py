"""What a session returns. These classes gain fields over time, so only the package builds them."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ._values import Vector


class Refused(Exception):
    """The server refused a call. `reason` is a name from error.proto, such as "NO_SESSION"."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message, reason)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, kw_only=True, eq=False)
class AgentResult:
    """One agent's block of the best point, its part of the residual, and its last proximal weight.

    `error_estimate` is the likely largest error of its variables, in their own units. It is no bound, and is
    None if the rounds don't show one. In a plan, `payment` is what it pays at the final prices.
    """

    name: str
    solution: Vector
    residual: float
    oracle_calls: int
    weight: float | None
    error_estimate: float | None
    payment: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanResult:
    """One party's whole plan, which is feasible for it however the session ended.

    Attributes:
        shared: Its copies of the shared variables, by name.
        values: All its named variables. An own solver has only the shared ones.
        objective: In the model's own sense; None for an own solver.
        payment: What it pays at the final prices. The parties' payments add up to zero.
    """

    shared: dict[str, float]
    values: dict[str, float] = field(repr=False)
    objective: float | None
    payment: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class ConstraintResult:
    """One price a row, and the norm of the amounts by which the rows are broken.

    A price is never negative for an inequality, and for an equality it is signed as for "<=".
    """

    name: str
    prices: Vector
    violation: float


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """The residual against the rounds, thinned evenly in a long session. `agents` has a column for each."""

    rounds: NDArray[np.int64]
    residuals: Vector
    agents: Vector


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """How a session ended, with its best point. `result[name]` is that agent's or player's solution.

    An agent that joined is shown only its own block, the constraints that it is in, and no history.

    Attributes:
        status: "converged", or else "round_limit", "time_limit", "stalled", "diverged", "not_monotone",
            "cancelled" or "failed".
        message: A sentence that names the cause and what to try.
        method: The method that ran.
        rounds: The exchanges between agents.
        round_trips: The sequential network waits.
        residual: The certificate: the norm of gradient plus subgradient at the solution, with slack.
        threshold: The residual that counts as converged.
        gap_bound: A proven bound on the restricted gap, where domains or radii give one.
        cost: For a plan, the sum of the parties' costs, at most. An agent that joined is not shown it.
        cost_bound: For a plan, a proven lower bound on the least cost, if one was found.
        plans: For each `Plan` that ran in this process, its whole plan.
        players: The solution of each player in a team that this call was given, by name.
        oracle_cost: The gradients of all agents, each at its block's `cost`.
        agents: Each agent's share, by name.
        constraints: Each shared constraint's share, by name.
        history: The residual against the rounds.
    """

    status: str
    message: str
    method: str
    rounds: int
    round_trips: int
    residual: float
    threshold: float
    gap_bound: float | None
    cost: float | None
    cost_bound: float | None
    plans: dict[str, PlanResult] = field(default_factory=dict, repr=False)
    players: dict[str, Vector] = field(default_factory=dict, repr=False)
    oracle_cost: float = field(repr=False)
    agents: dict[str, AgentResult]
    constraints: dict[str, ConstraintResult]
    history: History = field(repr=False)

    def __getitem__(self, name: str) -> Vector:
        if name in self.players:
            return self.players[name]
        if name not in self.agents:
            known = [*self.agents, *self.players][:12] or f"none, as the session ended as {self.status}"
            hint = "For a team's player, give `Client.wait` the `teams=`"
            raise KeyError(f"this result has no agent {name!r}; it has {known}. {hint}")
        return self.agents[name].solution

    def __contains__(self, name: str) -> bool:
        return name in self.agents or name in self.players


@dataclass(frozen=True, kw_only=True)
class Created:
    """A new session, and each agent's token by name. Give each party only its own."""

    id: str
    tokens: dict[str, str] = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Session:
    """A session as it stands.

    Attributes:
        id: The session's id.
        state: "waiting", "running", "paused" or "finished".
        message: What it waits for, or how it ended.
        created: When it was created.
        rounds: The rounds so far.
        residual: That of the best point, once there is one.
        threshold: The residual that counts as converged.
        cost: For a plan, its cost so far.
        cost_bound: For a plan, a proven lower bound on the least cost.
        elapsed: The seconds that its rounds have taken.
        connected: By agent, whether it has a stream to the server. Empty in a list of sessions.
        status: How it ended, once it has.
        result: Its result, once it has ended. None in a list of sessions.
    """

    id: str
    state: str
    message: str
    created: datetime
    rounds: int
    residual: float | None
    threshold: float
    cost: float | None
    cost_bound: float | None
    elapsed: float
    connected: dict[str, bool]
    status: str | None
    result: Result | None = field(repr=False)
