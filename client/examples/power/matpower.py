"""Reads the parts of a MATPOWER case file that a DC dispatch needs."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float64]

MOST_BYTES = 64 << 20

# The columns, from 0.
BUS, BUS_TYPE, LOAD, SHUNT, AREA = 0, 1, 2, 4, 6
GEN_BUS, GEN_STATUS, MOST_POWER, LEAST_POWER = 0, 7, 8, 9
FROM, TO, RESISTANCE, REACTANCE, RATE, SHIFT, BRANCH_STATUS = 0, 1, 2, 3, 5, 9, 10
COST_MODEL, COST_TERMS = 0, 3
REFERENCE, ISOLATED = 3, 4

_WIDTHS = {"bus": 7, "gen": 10, "branch": 11, "gencost": 5}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf)", re.IGNORECASE | re.ASCII)
_STATEMENT = re.compile(r"(?:^|;)\s*mpc\.(\w+)\s*([=(])\s*(.*)")


class CaseError(ValueError):
    """A case that can't be used."""


@dataclass(frozen=True)
class Case:
    """What is in service. `cost` has each generator's c2, c1 and c0, for $/h from MW."""

    base: float
    bus: Table
    gen: Table
    cost: Table
    branch: Table


@dataclass(frozen=True)
class _Rows:
    name: str
    values: Table
    lines: list[int]

    def require(self, good: NDArray[np.bool_], expected: str, column: int) -> None:
        if not good.all():
            at = int(np.argmin(good))
            got = f"{self.values[at, column]:g} in column {column + 1}"
            raise CaseError(f"line {self.lines[at]}: mpc.{self.name}: expected {expected}, got {got}")

    def finite(self, *columns: int) -> None:
        for column in columns:
            self.require(np.isfinite(self.values[:, column]), "a finite number", column)

    def where(self, kept: NDArray[np.bool_]) -> "_Rows":
        return _Rows(self.name, self.values[kept], [self.lines[at] for at in np.flatnonzero(kept)])


def read(path: Path) -> Case:
    """Reads a case of version 2, without running it."""
    base, tables = _parse(_lines(path))
    bus, gen, branch, cost = (tables[name] for name in _WIDTHS)
    bus.finite(BUS, LOAD, SHUNT, AREA)
    numbers = bus.values[:, BUS]
    is_first = np.isin(np.arange(len(numbers)), np.unique(numbers, return_index=True)[1])
    bus.require(is_first, "a bus number that is not used above", BUS)
    for rows, column in ((gen, GEN_BUS), (branch, FROM), (branch, TO)):
        rows.require(np.isin(rows.values[:, column], numbers), "a bus of mpc.bus", column)
    # A second half holds the costs of reactive power.
    if len(cost.lines) not in (len(gen.lines), 2 * len(gen.lines)):
        raise CaseError(f"mpc.gencost: expected {len(gen.lines)} rows as in mpc.gen, got {len(cost.lines)}")

    bus = bus.where(bus.values[:, BUS_TYPE] != ISOLATED)
    if REFERENCE not in bus.values[:, BUS_TYPE]:
        raise CaseError("mpc.bus: expected a reference bus, of type 3, got none")
    running = (gen.values[:, GEN_STATUS] > 0) & np.isin(gen.values[:, GEN_BUS], bus.values[:, BUS])
    gen, cost = gen.where(running), cost.where(np.pad(running, (0, len(cost.lines) - len(running))))
    gen.require(gen.values[:, LEAST_POWER] <= gen.values[:, MOST_POWER], "Pmin <= Pmax", LEAST_POWER)
    has_ends = np.isin(branch.values[:, [FROM, TO]], bus.values[:, BUS]).all(axis=1)
    branch = branch.where((branch.values[:, BRANCH_STATUS] > 0) & has_ends)
    branch.finite(RESISTANCE, REACTANCE, SHIFT)
    has_impedance = (branch.values[:, RESISTANCE] != 0) | (branch.values[:, REACTANCE] != 0)
    branch.require(has_impedance, "a reactance other than 0 where the resistance is 0", REACTANCE)
    branch.require(branch.values[:, RATE] >= 0, "a rating of 0 (none) or more", RATE)
    return Case(base, bus.values, gen.values, _quadratics(cost), branch.values)


def _quadratics(cost: _Rows) -> Table:
    terms, room = cost.values[:, COST_TERMS], cost.values.shape[1] - COST_TERMS - 1
    cost.finite(*range(cost.values.shape[1]))
    cost.require(cost.values[:, COST_MODEL] == 2, "a polynomial cost, model 2", COST_MODEL)
    cost.require(np.isin(terms, range(1, room + 1)), f"1 to {room} coefficients", COST_TERMS)
    polynomials = np.zeros((len(terms), max(room, 3)))
    for polynomial, row, count in zip(polynomials, cost.values, terms.astype(int), strict=True):
        polynomial[-count:] = row[COST_TERMS + 1 :][:count]
    cost.require(np.abs(polynomials[:, :-3]).sum(axis=1) == 0, "a cost of degree 2 at most", COST_TERMS + 1)
    quadratics = polynomials[:, -3:]
    cost.require(quadratics[:, 0] >= 0, "a convex cost, with c2 >= 0", COST_TERMS + 1)
    return quadratics


def _lines(path: Path) -> list[tuple[int, str]]:
    """The numbered lines without comments, a continued line joined to its first."""
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise CaseError(f"expected at most {MOST_BYTES >> 20} MiB, got more")
    # Only comments and names leave ASCII, so a code page does not matter.
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    lines: list[tuple[int, str]] = []
    depth, is_continued = 0, False
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        depth = max(0, depth + (line.strip() == "%{") - (line.strip() == "%}"))
        code, dots, _ = ("" if depth else re.split("[%#]", line)[0]).partition("...")
        if is_continued:
            lines[-1] = (lines[-1][0], f"{lines[-1][1]} {code}")
        else:
            lines.append((number, code))
        is_continued = bool(dots)
    return lines


def _parse(lines: list[tuple[int, str]]) -> tuple[float, dict[str, _Rows]]:
    base, tables = None, {}
    name, rows = "", list[tuple[int, list[float]]]()
    for number, code in lines:
        while code:
            if name:
                body, closed, code = code.partition("]")
                rows += [(number, _numbers(number, row)) for row in body.split(";") if row.strip()]
                if closed and code.split(";")[0].strip():
                    raise CaseError(f"line {number}: expected ; after ], got {code.strip()[:20]!r}")
                if closed:
                    tables[name], name, rows = _table(name, rows), "", []
            elif not (statement := _STATEMENT.search(code)):
                break
            else:
                field, sign, code = statement.groups()
                if field == "dcline":
                    raise CaseError(f"line {number}: DC lines are not modelled; remove mpc.dcline")
                if field in _WIDTHS and (sign == "(" or not code.startswith("[")):
                    fix = "this reader runs no code, so save the case again with savecase"
                    raise CaseError(f"line {number}: expected mpc.{field} = [numbers]; {fix}")
                if field in _WIDTHS:
                    name, code = field, code[1:]
                elif field == "baseMVA":
                    base = _numbers(number, code.split(";")[0])
                    if len(base) != 1 or not 0 < base[0] < np.inf:
                        raise CaseError(
                            f"line {number}: mpc.baseMVA: expected one number above 0, got {base}"
                        )
    if name:
        raise CaseError(f"mpc.{name}: expected a closing ], got the end of the file")
    missing = [field for field in _WIDTHS if field not in tables]
    if base is None or missing:
        raise CaseError(
            f"expected a MATPOWER case of version 2, but there is no mpc.{[*missing, 'baseMVA'][0]}"
        )
    return base[0], tables


def _numbers(line: int, row: str) -> list[float]:
    # MATLAB reads 1,5 as two numbers, which in a row that spaces separate is not what was meant.
    if re.search(r"\d,\d", row) and re.search(r"[\d.]\s+[-+\d.]", row):
        raise CaseError(f"line {line}: a comma could be a decimal mark or a separator; write decimals as 1.5")
    words = row.replace(",", " ").replace("\N{MINUS SIGN}", "-").split()
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise CaseError(f"line {line}: expected a number, got {word[:20]!r}")
    return [float(word.lower().replace("d", "e")) for word in words]


def _table(name: str, rows: list[tuple[int, list[float]]]) -> _Rows:
    width = max(_WIDTHS[name], len(rows[0][1]) if rows else 0)
    for line, row in rows:
        if len(row) != width:
            raise CaseError(f"line {line}: mpc.{name}: expected {width} columns, got {len(row)}")
    return _Rows(name, np.array([row for _, row in rows]).reshape(-1, width), [line for line, _ in rows])
