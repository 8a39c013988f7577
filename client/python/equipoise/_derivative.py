"""The gradient of an objective: by the library in which it is written, or else by differences."""

import contextlib
import sys
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ._domains import Domain, bounds
from ._others import Others
from ._values import Vector

Objective: TypeAlias = Callable[[Any, Any], Any]
Gradient: TypeAlias = Callable[[Vector, Others], Any]

# The step over the variable, at which a second-order difference has as much rounding as truncation.
_STEP = float(np.finfo(np.float64).eps) ** (1 / 3)
# A variable nearer to zero than this takes the step of one this large.
_LEAST_SIZE = 0.01


def _rebuilt(
    named: dict[str, Any], total: Any, convert: Callable[[Any], Any] = lambda block: block
) -> Others:
    others = Others({name: convert(block) for name, block in named.items()})
    others._sum = None if total is None else convert(total)
    return others


def _by_jax(objective: Objective, is_compiled: bool) -> Gradient:
    jax = sys.modules["jax"]
    doubles = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64
    plain = jax.grad(lambda own, named, total: jax.numpy.reshape(objective(own, _rebuilt(named, total)), ()))
    derivative = jax.jit(plain) if is_compiled else plain

    def gradient(own: Vector, others: Others) -> Vector:
        with doubles(True):
            return np.array(derivative(own, dict(others), others._sum))

    return gradient


def _by_torch(objective: Objective) -> Gradient:
    torch = sys.modules["torch"]

    def gradient(own: Vector, others: Others) -> Any:
        with torch.enable_grad():
            variables = torch.tensor(own, requires_grad=True)
            value = objective(variables, _rebuilt(others, others._sum, torch.tensor)).reshape(())
            return torch.autograd.grad(value, variables)[0].numpy()

    return gradient


def _by_autograd(objective: Objective) -> Gradient:
    derivative = sys.modules["autograd"].grad(objective)

    def gradient(own: Vector, others: Others) -> Any:
        with warnings.catch_warnings():
            # It would return zeros for a function that has left its arrays.
            warnings.filterwarnings("error", "Output seems independent of input")
            return derivative(own, others)

    return gradient


class Derivative:
    """Finds out at its first call how the objective can be differentiated."""

    def __init__(self, owner: str, objective: Objective, domain: Domain | None) -> None:
        self.owner, self.objective, self.domain = owner, objective, domain
        self.gradient: Gradient | None = None

    def __call__(self, own: Vector, others: Others) -> Any:
        self.gradient = self.gradient or self._choose(own, others)
        return self.gradient(own, others)

    def _choose(self, own: Vector, others: Others) -> Gradient:
        objective, failures = self.objective, []
        library = ""
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            library = type(objective(own.copy(), others)).__module__.partition(".")[0].removesuffix("lib")
        # Only a library that the user has imported can be the one, and NumPy's result can only be autograd's.
        ways: list[tuple[str, Callable[[], Gradient]]] = [
            ("jax", lambda: _by_jax(objective, is_compiled=True)),
            ("jax", lambda: _by_jax(objective, is_compiled=False)),
            ("torch", lambda: _by_torch(objective)),
            ("autograd", lambda: _by_autograd(objective)),
        ]
        for name, way in ways:
            if name in sys.modules and (library in (name, "") or (name == "autograd" and library != "jax")):
                try:
                    gradient = way()
                    gradient(own.copy(), others)
                except Exception as error:
                    failures.append(f"{name} failed with {type(error).__name__}: {error}".splitlines()[0])
                else:
                    return gradient
        try:
            self._value(own, others)
        except Exception as error:
            for failure in failures:
                error.add_note(failure)
            raise
        warnings.warn(
            f"{self.owner}: objective: it is differentiated by differences, at two calls a variable. That "
            "leaves about eight digits, and fewer for variables far below 0.01 or a large constant term. "
            "Write it in JAX, PyTorch or autograd, or give `gradient`.",
            stacklevel=2,
        )
        self.lower, self.upper = bounds(self.domain, len(own))
        return self._by_differences

    def _value(self, own: Vector, others: Others) -> float:
        value = np.asarray(self.objective(own.copy(), others))
        if value.size != 1 or value.dtype.kind not in "iuf":
            raise TypeError(
                f"{self.owner}: objective: expected one real number, got {value.size} of {value.dtype}"
            )
        if value.dtype.kind == "f" and value.dtype.itemsize < 8:
            raise TypeError(f"{self.owner}: objective: differences need float64, got {value.dtype}")
        return float(value.item())

    def _by_differences(self, own: Vector, others: Others) -> Vector:
        """Of second order, and one-sided where a bound is near."""
        gradient, moved = np.zeros(len(own)), own.copy()
        for at, x in enumerate(own):
            below, above = x - self.lower[at], self.upper[at] - x
            step = min(_STEP * max(abs(x), _LEAST_SIZE), max(below, above) / 4)
            if x + step == x:
                continue
            step = (x + step) - x
            if min(below, above) > step:
                stencil = [(-1, -0.5), (1, 0.5)]
            else:
                step, stencil = step if above > below else -step, [(0, -1.5), (1, 2.0), (2, -0.5)]
            for steps, share in stencil:
                moved[at] = x + steps * step
                gradient[at] += share * self._value(moved, others)
            gradient[at], moved[at] = gradient[at] / step, x
        return gradient
