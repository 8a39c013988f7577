"""Times `equipoise solve --gap` on game trees, beside OpenSpiel's C++ CFR+.

Usage: trees.py BINARY [GAP]. It needs the package open_spiel, which also writes the trees. Both sides stop at
the same NashConv. Equipoise's time includes starting and reading the file, and CFR+'s leaves out the tests of
its NashConv.
"""

import importlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

GOOFSPIEL = "goofspiel(imp_info=True,num_cards=4,points_order=descending)"
GAMES = {
    "Kuhn poker": "kuhn_poker",
    "Goofspiel, 4 cards": f"turn_based_simultaneous_game(game={GOOFSPIEL})",
    "Liar's dice, 4 sides": "liars_dice(dice_sides=4)",
    "Leduc poker": "leduc_poker",
}
TIME_LIMIT = 20.0

spiel = importlib.import_module("pyspiel")


def equipoise(binary: str, path: Path, gap: float) -> str:
    command = [binary, "solve", str(path), "--json", "--gap", str(gap), "--time-limit", str(TIME_LIMIT)]
    start = time.perf_counter()
    result = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    ending = "" if result["status"] == "converged" else f", still at {result['gap_bound']:.0e}"
    return f"{result['rounds']:,} | {time.perf_counter() - start:.2f} s{ending}"


def cfr_plus(game: Any, gap: float) -> str:
    """An iteration updates the players in turn, which is two exchanges."""
    solver, iterations, seconds, left = spiel.CFRPlusSolver(game), 0, 0.0, float("inf")
    while left > gap and seconds < TIME_LIMIT:
        start, more = time.perf_counter(), 1 + iterations // 20
        for _ in range(more):
            solver.evaluate_and_update_policy()
        iterations, seconds = iterations + more, seconds + time.perf_counter() - start
        left = spiel.nash_conv(game, solver.average_policy())
    return f"{2 * iterations:,} | {seconds:.2f} s" + ("" if left <= gap else f", still at {left:.0e}")


def main(binary: str, gap: str = "1e-4") -> None:
    export = importlib.import_module("open_spiel.python.algorithms.gambit").export_gambit
    print("| game | rounds | time | CFR+, exchanges | time |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, definition in GAMES.items():
            game, path = spiel.load_game(definition), Path(folder) / "game.efg"
            path.write_text(export(game))
            print(
                f"| {name} | {equipoise(binary, path, float(gap))} | {cfr_plus(game, float(gap))} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
