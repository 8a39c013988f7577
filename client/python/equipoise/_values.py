"""Turns what users pass or return into the numbers that the native part reads, or says what is wrong."""

import difflib
import numbers
import reprlib
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]


def array(field: str, value: Any) -> Vector:
    """`value` as aligned, contiguous float64, of any shape."""
    if np.ma.is_masked(value):
        raise ValueError(f"{field}: expected numbers, got masked entries; fill them")
    try:
        given = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        # NumPy would read text as numbers, None as NaN, and drop an imaginary part.
        is_real = given.dtype.kind in "biuf" or (
            given.dtype.kind == "O" and all(hasattr(entry, "__float__") for entry in given.flat)
        )
        if is_real:
            return np.require(given, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
    except (TypeError, ValueError) as error:
        raise TypeError(f"{field}: expected an array of real numbers: {error}") from None
    # The value stays out of the message, which the other parties may see.
    got = "None" if value is None else f"{type(value).__name__} of {given.dtype}"
    raise TypeError(f"{field}: expected real numbers, got {got}")


def flat(field: str, value: Any) -> Vector:
    """A number, a list, a row or a column as a vector."""
    values = array(field, value)
    if sum(length != 1 for length in values.shape) > 1:
        raise ValueError(f"{field}: expected a vector, got the shape {values.shape}; flatten it")
    return values.reshape(-1)


def vector(field: str, value: Any, size: int, finite: bool = True) -> Vector:
    """Exactly `size` numbers, which must be finite unless that is turned off."""
    values = flat(field, value)
    if len(values) != size:
        raise ValueError(f"{field}: expected {size} numbers, got {len(values)}")
    if finite and not np.isfinite(values).all():
        at = int(np.argmin(np.isfinite(values)))
        raise ValueError(f"{field}: expected finite numbers, got {values[at]} at index {at}")
    return values


def number(field: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{field}: expected a number, got {reprlib.repr(value)}")
    return float(value)


def optional_number(field: str, value: Any) -> float | None:
    return None if value is None else number(field, value)


def count(field: str, value: Any) -> int:
    """A whole number, which can be written as 1e6."""
    whole = number(field, value)
    if not (whole.is_integer() and 0 <= whole < 2**63):
        raise ValueError(f"{field}: expected a whole number from 0 to 2**63, got {value}")
    return int(whole)


def text(field: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{field}: expected a string, got {type(value).__name__}")
    return value


def choice(field: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{field}: got {reprlib.repr(value)}; {suggestion(value, known)}")
    return value


def suggestion(value: Any, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(str(value), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of {list(known)[:12]}"
