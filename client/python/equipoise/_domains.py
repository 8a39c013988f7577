"""The public convex sets in which a block's variables lie."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._values import Vector, count, flat, number


class Box:
    """`lower <= x <= upper`. Each bound is one number for all coordinates or one for each; None is none."""

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        self.lower: Vector = flat("Box: lower", -np.inf if lower is None else lower)
        self.upper: Vector = flat("Box: upper", np.inf if upper is None else upper)

    def __repr__(self) -> str:
        return f"Box(lower={self.lower}, upper={self.upper})"


class Simplex:
    """`x >= 0`, adding up to 1. With `sizes`, consecutive simplices of those sizes."""

    def __init__(self, sizes: Iterable[int] | None = None) -> None:
        if sizes is not None and not isinstance(sizes, Iterable):
            raise TypeError("Simplex: sizes: expected a list; a single simplex is Simplex()")
        self.sizes = None if sizes is None else [count("Simplex: sizes", size) for size in sizes]

    def __repr__(self) -> str:
        return f"Simplex({self.sizes or ''})"


class Ball:
    """The Euclidean ball `|x - centre| <= radius`."""

    def __init__(self, radius: float, centre: ArrayLike = 0.0) -> None:
        self.radius = number("Ball: radius", radius)
        self.centre: Vector = flat("Ball: centre", centre)

    def __repr__(self) -> str:
        return f"Ball(radius={self.radius}, centre={self.centre})"


class Budget:
    """`lower <= x <= upper`, adding up to at most `total`, or to exactly that. Bounds are as for `Box`."""

    def __init__(
        self,
        total: float,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        *,
        exact: bool = False,
    ) -> None:
        self.total, self.exact = number("Budget: total", total), bool(exact)
        self.lower: Vector = flat("Budget: lower", -np.inf if lower is None else lower)
        self.upper: Vector = flat("Budget: upper", np.inf if upper is None else upper)

    def __repr__(self) -> str:
        return f"Budget({self.total}, lower={self.lower}, upper={self.upper}, exact={self.exact})"


class Tree:
    """A player's sequence form. Variable 0 is 1, and the actions of each information set follow in turn.

    Set i has `sizes[i]` actions, which are 0 or more and add up to the earlier variable `parents[i]`.
    """

    def __init__(self, parents: Iterable[int], sizes: Iterable[int]) -> None:
        self.parents = [count("Tree: parents", parent) for parent in parents]
        self.sizes = [count("Tree: sizes", size) for size in sizes]

    def __repr__(self) -> str:
        return f"Tree(parents={self.parents}, sizes={self.sizes})"


class Product:
    """Consecutive domains, as pairs `(size, domain)`. None is all of space."""

    def __init__(self, parts: Iterable[tuple[int, "Domain | None"]]) -> None:
        self.parts: list[tuple[int, Domain]] = []
        for part in parts:
            if not (isinstance(part, tuple | list) and len(part) == 2 and isinstance(part[1], Domain | None)):
                raise TypeError(f"Product: expected pairs such as (3, Simplex()), got {part!r}")
            size, domain = count("Product: size", part[0]), part[1] or Box()
            if isinstance(domain, Product) and sum(inner for inner, _ in domain.parts) != size:
                raise ValueError(f"Product: expected an inner product of {size} variables, got {domain!r}")
            self.parts += factors(domain, size)

    def __repr__(self) -> str:
        return f"Product({self.parts})"


Domain: TypeAlias = Box | Simplex | Ball | Budget | Tree | Product


def factors(domain: Domain | None, size: int) -> list[tuple[int, Domain]]:
    """The parts of a product, or else the domain itself."""
    return domain.parts if isinstance(domain, Product) else [(size, domain or Box())]


def bounds(domain: Domain | None, size: int) -> tuple[Vector, Vector]:
    """The least and the greatest value that the domain gives each variable on its own."""

    def of(part: Domain, size: int) -> Vector:
        if isinstance(part, Box | Budget):
            ends = [part.lower, part.upper]
        elif isinstance(part, Ball):
            ends = [part.centre - part.radius, part.centre + part.radius]
        else:
            ends = [np.zeros(1), np.ones(1)]
        return np.array([np.resize(end, size) for end in ends])

    lower, upper = np.hstack([of(part, own) for own, part in factors(domain, size)])
    return lower, upper
