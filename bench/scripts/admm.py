"""Sets the rounds of `equipoise solve` on plans beside those of consensus ADMM.

Usage: admm.py BINARY FOLDER ...   Each folder has an MPS or LP file for each party.

ADMM is counted to the first round within 1e-4 of the optimum, in cost and in agreement, so it pays for no
stopping test. Equipoise is counted to `converged` at that tolerance.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import clarabel
import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]

TOLERANCE, MOST_ROUNDS = 1e-4, 500


class Party:
    def __init__(self, path: Path, shared: list[str]) -> None:
        reader = highspy.Highs()
        reader.silent()
        reader.readModel(str(path))
        model = reader.getModel()
        lp, hessian, size = model.lp_, model.hessian_, model.lp_.num_col_
        sign = 1 if lp.sense_ == highspy.ObjSense.kMinimize else -1
        self.linear, self.constant = sign * np.array(lp.col_cost_), sign * lp.offset_
        parts = (hessian.value_, hessian.index_, hessian.start_) if hessian.dim_ else (size, size)
        self.upper = sign * sparse.csc_array(parts, shape=(size, size)).T
        entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
        rows = sparse.vstack(
            [sparse.csc_array(entries, shape=(lp.num_row_, size)), sparse.eye_array(size)]
        ).tocsr()
        low, high = np.r_[lp.row_lower_, lp.col_lower_], np.r_[lp.row_upper_, lp.col_upper_]
        kinds = [low == high, (low < high) & np.isfinite(high), (low < high) & np.isfinite(low)]
        self.rows = sparse.csc_matrix(sparse.vstack([rows[kinds[0]], rows[kinds[1]], -rows[kinds[2]]]))
        self.sides, equal = np.r_[high[kinds[0]], high[kinds[1]], -low[kinds[2]]], int(kinds[0].sum())
        self.cones = [clarabel.ZeroConeT(equal), clarabel.NonnegativeConeT(len(self.sides) - equal)]
        places = {name: at for at, name in enumerate(shared)}
        pairs = [(column, places[name]) for column, name in enumerate(lp.col_names_) if name in places]
        self.columns, self.places = np.array(pairs).T

    def prox(self, centre: Vector, weight: float) -> tuple[Vector, float]:
        linear, pull = self.linear.copy(), np.zeros(len(self.linear))
        linear[self.columns] -= weight * centre
        pull[self.columns] = weight
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.tol_gap_rel, settings.tol_feas = False, 1e-10, 1e-10
        quadratic = sparse.csc_matrix(self.upper + sparse.diags_array(pull))
        x = np.array(
            clarabel.DefaultSolver(quadratic, linear, self.rows, self.sides, self.cones, settings).solve().x
        )
        square = x @ (self.upper @ x) - self.upper.diagonal() @ x**2 / 2
        return x[self.columns], float(self.constant + self.linear @ x + square)


def admm(parties: list[Party], weight: float, is_tuned: bool) -> Iterator[tuple[float, float]]:
    """Each round's cost and disagreement. Self-tuning balances the relative residuals, by factors of 2."""
    places = np.concatenate([party.places for party in parties])
    ends = np.cumsum([len(party.places) for party in parties])[:-1]
    agreed, prices = np.zeros(len(places)), np.zeros(len(places))
    while True:
        centres = np.split(agreed - prices / weight, ends)
        answers = [party.prox(centre, weight) for party, centre in zip(parties, centres, strict=True)]
        copies, before = np.concatenate([point for point, _ in answers]), agreed
        agreed = (np.bincount(places, copies) / np.bincount(places))[places]
        prices = prices + weight * (copies - agreed)
        apart = float(np.linalg.norm(copies - agreed))
        yield sum(cost for _, cost in answers), apart
        primal = apart * np.linalg.norm(prices)
        dual = weight * np.linalg.norm(agreed - before) * np.linalg.norm(copies)
        if is_tuned:
            weight *= 2.0 if primal > 10 * dual else 0.5 if dual > 10 * primal else 1.0


def solve(binary: str, folder: Path, tolerance: float) -> Any:
    command = [binary, "solve", str(folder), "--json", "--tolerance", str(tolerance)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def compare(binary: str, folder: Path) -> list[int | None]:
    report = solve(binary, folder, TOLERANCE / 10)["report"]
    files = [path for path in sorted(folder.iterdir()) if path.suffix in (".mps", ".lp")]
    parties = [Party(path, list(report["shared"])) for path in files]
    values = np.array(list(report["shared"].values()))
    size = float(np.linalg.norm(np.concatenate([values[party.places] for party in parties])))

    def rounds(weight: float, is_tuned: bool, most: int) -> int | None:
        for count, (cost, apart) in enumerate(islice(admm(parties, weight, is_tuned), most), start=1):
            if max(abs(cost / report["cost"] - 1), apart / size) <= TOLERANCE:
                return count
        return None

    best = None
    for power in (0, 0.5, -0.5, 1, -1, 1.5, -1.5, 2, -2):
        best = rounds(10**power * abs(report["cost"]) / size**2, False, best or MOST_ROUNDS) or best
    return [
        len(parties),
        len(values),
        solve(binary, folder, TOLERANCE)["rounds"],
        best,
        rounds(1, True, MOST_ROUNDS),
    ]


def main() -> None:
    print("| plan | parties | shared | Equipoise | ADMM, best penalty | ADMM, self-tuned |")
    print("|---|---|---|---|---|---|")
    for folder in map(Path, sys.argv[2:]):
        cells = [str(count or f"over {MOST_ROUNDS}") for count in compare(sys.argv[1], folder)]
        print(f"| {folder.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
