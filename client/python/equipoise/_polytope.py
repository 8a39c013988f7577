"""A private polytope, and the exact projection on it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._domains import Ball, Budget, Domain, Simplex, Tree, bounds, factors
from ._values import Vector, array, flat

# The most entries of the dense matrix, with the rows of the public domain.
_MOST_ENTRIES = 25_000_000
# A row holds if it is broken by less than this share of its terms.
_ROUNDING = 1e-14
# A unit row this near to the span of the active ones depends on them.
_DEPENDENT = 1e-10

# The variables that a row adds, those that it takes off, and its two ends.
_Row = tuple[list[int], list[int], Any, Any]


class Polytope:
    """The private constraints `lower <= A @ x <= upper`, for `Agent(prox=...)`, within the public domain.

    `A` is a dense or SciPy sparse matrix, and a vector is one row. A bound is one number for all rows or one
    for each; None or infinity is none, and equal bounds make an equation. The projection is exact, by a dense
    active-set method, so it suits up to about a thousand variables.
    """

    def __init__(self, A: Any, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        _check_entries("Polytope: A", int(np.prod(np.shape(A), dtype=float)))
        self._matrix = np.atleast_2d(array("Polytope: A", A)).copy()
        if self._matrix.ndim != 2 or not np.isfinite(self._matrix).all():
            raise ValueError(
                f"Polytope: A: expected a matrix of finite numbers, got the shape {self._matrix.shape}"
            )
        rows = len(self._matrix)

        def ends(field: str, given: ArrayLike | None, default: float) -> Vector:
            values = flat(f"Polytope: {field}", default if given is None else given)
            if len(values) not in (1, rows):
                raise ValueError(f"Polytope: {field}: expected one number or {rows}, got {len(values)}")
            return np.resize(values, rows)

        self._lower, self._upper = ends("lower", lower, -np.inf), ends("upper", upper, np.inf)
        is_valid = (self._lower <= self._upper) & (self._lower < np.inf) & (self._upper > -np.inf)
        if not is_valid.all():
            raise ValueError(f"Polytope: expected lower <= upper, which fails in row {np.argmin(is_valid)}")

    def __repr__(self) -> str:
        return "Polytope({} rows, {} variables)".format(*self._matrix.shape)

    def __call__(self, point: ArrayLike, weight: float = 1.0) -> Vector:
        """The nearest point of the polytope."""
        point = flat("Polytope: point", point)
        return self._within("Polytope", None, len(point))(point, weight, np.ones(len(point)))

    def _within(self, owner: str, domain: Domain | None, size: int) -> "_Projection":
        if self._matrix.shape[1] != size:
            raise ValueError(
                f"{owner}: prox: expected a Polytope of {size} columns, got {self._matrix.shape[1]}"
            )
        if sum(own for own, _ in factors(domain, size)) != size:
            raise ValueError(f"{owner}: domain: expected parts that add up to {size}")
        lower, upper = bounds(domain, size)
        rows: list[_Row] = [
            ([at], [], lower[at], upper[at])
            for at in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)).tolist()
        ]
        rows += _sums(owner, domain, size)
        _check_entries(f"{owner}: prox", (len(self._matrix) + len(rows)) * size)
        public = np.zeros((len(rows), size))
        for row, (added, taken, *_) in zip(public, rows, strict=True):
            row[added], row[taken] = 1.0, -1.0
        matrix = np.vstack([self._matrix, public])
        least = np.r_[self._lower, [row[2] for row in rows], -self._upper, [-row[3] for row in rows]]
        return _Projection(
            owner, np.vstack([matrix, -matrix])[least > -np.inf], least[least > -np.inf], lower, upper
        )


def _check_entries(field: str, entries: int) -> None:
    if entries > _MOST_ENTRIES:
        raise ValueError(
            f"{field}: a Polytope holds {_MOST_ENTRIES} entries at most, got {entries}; use cvxpy_prox"
        )


def _sums(owner: str, domain: Domain | None, size: int) -> list[_Row]:
    """The domain's rows other than bounds."""
    rows: list[_Row] = []
    first = 0
    for own, part in factors(domain, size):
        sums: list[tuple[int, list[int], float, float]] = []
        if isinstance(part, Ball):
            raise ValueError(
                f"{owner}: prox: a Polytope can't be met with a Ball; drop the Ball, or use cvxpy_prox"
            )
        if isinstance(part, Budget):
            sums = [(own, [], part.total if part.exact else -np.inf, part.total)]
        elif isinstance(part, Simplex):
            sums = [(length, [], 1.0, 1.0) for length in part.sizes or [own]]
        elif isinstance(part, Tree):
            sums = [
                (1, [], 1.0, 1.0),
                *((n, [first + p], 0.0, 0.0) for p, n in zip(part.parents, part.sizes, strict=False)),
            ]
        at = first
        for length, taken, low, high in sums:
            if max([at + length - 1, *taken]) >= first + own:
                raise ValueError(f"{owner}: domain: expected one of {own} variables, got a larger one")
            rows.append((list(range(at, at + length)), taken, low, high))
            at += length
        first += own
    return rows


class _Projection:
    """Projects on `rows @ x >= least` by Goldfarb and Idnani's dual method, from the last call's active rows.

    It works in the variables times the metric's root, on unit rows. The active rows are
    `inverse(turn).T @ basis.T`.
    """

    def __init__(self, owner: str, rows: Vector, least: Vector, lower: Vector, upper: Vector) -> None:
        self.owner, self.given, self.box = owner, (rows, least), (lower, upper)
        self.metric: Vector | None = None
        self.active: list[int] = []

    def __call__(self, point: Vector, weight: float, metric: Vector) -> Vector:
        root = np.sqrt(metric)
        if self.metric is None or not np.array_equal(metric, self.metric):
            rows, least = self.given[0] / root, self.given[1]
            lengths = np.linalg.norm(rows, axis=1)
            lengths[lengths == 0] = 1.0
            self.metric, self.rows, self.least = metric.copy(), rows / lengths[:, None], least / lengths
            self._factor()
        return np.asarray(np.clip(self._solve(point * root) / root, *self.box))

    def _factor(self) -> None:
        self.basis, triangle = np.linalg.qr(self.rows[self.active].T)
        self.turn = np.linalg.inv(triangle)

    def _on_active(self, point: Vector) -> tuple[Vector, Vector]:
        """The nearest point at which the active rows are tight, and their multipliers."""
        x, prices = point, np.zeros(len(self.active))
        # The second pass gets back the digits that a far point costs.
        for _ in range(2):
            lack = (self.least[self.active] - self.rows[self.active] @ x) @ self.turn
            x, prices = x + self.basis @ lack, prices + self.turn @ lack
        return x, prices

    def _solve(self, point: Vector) -> Vector:
        x, prices = self._on_active(point)
        while (prices < 0).any():
            self.active = [row for row, price in zip(self.active, prices, strict=True) if price >= 0]
            self._factor()
            x, prices = self._on_active(point)
        excused: list[int] = []
        for _ in range(100 + 20 * len(self.least)):
            size = np.linalg.norm(x) + abs(self.least)
            lack = self.least - self.rows @ x - _ROUNDING * size
            lack[self.active + excused] = 0.0
            if not (lack > 0).any():
                return x
            row = int(lack.argmax())
            if self._depends(row) and lack[row] <= _DEPENDENT * size[row] + _ROUNDING * np.linalg.norm(point):
                excused.append(row)
                continue
            self._add(row, x, prices)
            x, prices = self._on_active(point)
            prices = np.maximum(prices, 0.0)
        raise ValueError(
            f"{self.owner}: prox: the projection on the Polytope cycles; remove rows that nearly repeat"
        )

    def _split(self, row: int) -> tuple[Vector, Vector]:
        """The row's part across the active ones, and its shares of them."""
        along = self.rows[row] @ self.basis
        across = self.rows[row] - self.basis @ along
        again = across @ self.basis
        return across - self.basis @ again, self.turn @ (along + again)

    def _depends(self, row: int) -> bool:
        return bool(np.linalg.norm(self._split(row)[0]) <= _DEPENDENT)

    def _add(self, row: int, x: Vector, prices: Vector) -> None:
        """Raises the row's multiplier until it holds, and drops each row whose own reaches zero first."""
        while True:
            across, shares = self._split(row)
            length = float(np.linalg.norm(across))
            full = (self.least[row] - self.rows[row] @ x) / length**2 if length > _DEPENDENT else np.inf
            limits = np.divide(prices, shares, out=np.full(len(prices), np.inf), where=shares > _DEPENDENT)
            partial = limits.min(initial=np.inf)
            if full == partial == np.inf:
                raise ValueError(
                    f"{self.owner}: prox: no point meets the Polytope and the domain; check the bounds"
                )
            if full <= partial:
                self.active.append(row)
                self.basis = np.column_stack([self.basis, across / length])
                below = np.vstack([self.turn, np.zeros((1, len(shares)))])
                self.turn = np.column_stack([below, np.r_[-shares, 1.0] / length])
                return
            x, prices = x + partial * across, np.delete(prices - partial * shares, limits.argmin())
            del self.active[int(limits.argmin())]
            self._factor()
