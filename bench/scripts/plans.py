"""Writes plans to compare methods on: a folder for each, with an LP file for each party.

Usage: plans.py FOLDER

The farmer is the example of Birge and Louveaux, Introduction to Stochastic Programming. The rest is made up.
"""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

Terms = dict[str, float]
Random = np.random.Generator


def written(terms: Terms, power: str = "") -> str:
    return " ".join(f"{value:+.12g} {name}{power}" for name, value in terms.items())


class Model:
    def __init__(self, name: str) -> None:
        self.name = name
        self.costs: Terms = {}
        self.curvatures: Terms = {}
        self.rows: list[str] = []
        self.bounds: list[str] = []

    def shared(self, name: str, cost: float = 0, low: float = 0, high: float = 1e30, curve: float = 0) -> str:
        self.costs[name] = cost
        self.curvatures |= {name: curve} if curve else {}
        self.bounds.append(f"{low:.12g} <= {name} <= {high:.12g}")
        return name

    def own(self, cost: float = 0, high: float = 1e30, curve: float = 0) -> str:
        return self.shared(f"{self.name}_own_{len(self.costs)}", cost, 0, high, curve)

    def row(self, terms: Terms, relation: str, side: float) -> None:
        self.rows.append(f"row{len(self.rows)}: {written(terms)} {relation} {side:.12g}")

    def stock(self, changes: list[Terms], needs: list[float], cost: float, room: float) -> None:
        """Carries over what each period's changes leave after its need."""
        before: Terms = {}
        for change, need in zip(changes, needs, strict=True):
            after = self.own(cost, room)
            self.row(before | change | {after: -1}, "=", need)
            before = {after: 1}

    def text(self) -> str:
        squares = f" + [ {written(self.curvatures, ' ^2')} ] / 2" if self.curvatures else ""
        cost = f"cost: {written(self.costs)}{squares}"
        return "\n".join(["min", cost, "st", *self.rows, "bounds", *self.bounds, "end", ""])


def farmer(_: Random) -> Iterator[Model]:
    for name, weather in [("good", 1.2), ("fair", 1.0), ("poor", 0.8)]:
        year = Model(name)
        seeding = {"wheat": 150, "corn": 230, "beets": 260}
        wheat, corn, beets = (year.shared(crop, cost / 3) for crop, cost in seeding.items())
        year.row({wheat: 1, corn: 1, beets: 1}, "<=", 500)
        year.row({wheat: 2.5 * weather, year.own(238 / 3): 1, year.own(-170 / 3): -1}, ">=", 200)
        year.row({corn: 3 * weather, year.own(210 / 3): 1, year.own(-150 / 3): -1}, ">=", 240)
        year.row({beets: 20 * weather, year.own(-36 / 3, 6000): -1, year.own(-10 / 3): -1}, ">=", 0)
        yield year


def capacities(random: Random) -> Iterator[Model]:
    """Eight scenarios agree on the capacities of six kinds of plant."""
    for scenario in range(8):
        year = Model(f"scenario{scenario}")
        built = [year.shared(f"capacity_{kind}", 90 - 14 * kind) for kind in range(6)]
        for load in random.uniform(40, 100, 12):
            runs = [year.own((1 + kind**2 / 3) * random.uniform(0.7, 1.3)) for kind in range(6)]
            for run, capacity in zip(runs, built, strict=True):
                year.row({run: 1, capacity: -random.uniform(0.6, 1)}, "<=", 0)
            year.row(dict.fromkeys([*runs, year.own(60)], 1), "=", load)
        yield year


def orders(random: Random) -> Iterator[Model]:
    """A retailer and its vendor agree on the orders of two products in twelve weeks."""
    retailer, vendor = Model("retailer"), Model("vendor")
    made = [[vendor.own(random.uniform(2, 4)) for _ in range(12)] for _ in range(2)]
    for product, own in enumerate(made):
        names = [f"order_{product}_{week}" for week in range(12)]
        bought: list[Terms] = [{retailer.shared(name): 1, retailer.own(9): 1} for name in names]
        retailer.stock(bought, random.uniform(10, 60, 12).tolist(), 0.4, 40)
        sold: list[Terms] = [
            {make: 1, vendor.shared(name): -1} for make, name in zip(own, names, strict=True)
        ]
        vendor.stock(sold, [0] * 12, 0.2, 80)
    for week in zip(*made, strict=True):
        vendor.row(dict.fromkeys(week, 1), "<=", 75)
    yield from (retailer, vendor)


def areas(random: Random) -> Iterator[Model]:
    """Four areas in a ring, with quadratic costs, agree on the flows of three hours."""
    for at in range(4):
        area, prices = Model(f"area{at}"), random.uniform(10, 60, 3)
        for hour in range(3):
            out, into = (area.shared(f"flow_{line % 4}_{hour}", 0, -80, 80) for line in (at, at + 1))
            plants = [area.own(price, 150, 0.05) for price in prices]
            area.row({out: -1, into: 1} | dict.fromkeys(plants, 1), "=", random.uniform(100, 300))
        yield area


def homes(random: Random) -> Iterator[Model]:
    """Eight homes with batteries agree with their supplier on what they draw in each hour of a day."""
    supplier = Model("supplier")
    for hour in range(24):
        draws = {supplier.shared(f"draw_{home}_{hour}", 0, -5, 5): -1.0 for home in range(8)}
        supplier.row(draws | {supplier.own(0.2 + 0.1 * np.sin(hour / 4), curve=0.02): 1}, "=", 0)
    yield supplier
    for at in range(8):
        home = Model(f"home{at}")
        hours = [f"draw_{at}_{hour}" for hour in range(24)]
        changes: list[Terms] = [{home.shared(name, 0, -5, 5): 1, home.own(0.1, 1, 1): 1} for name in hours]
        home.stock(changes, random.uniform(0.3, 2.5, 24).tolist(), 0.002, random.uniform(2, 8))
        yield home


PLANS: list[Callable[[Random], Iterator[Model]]] = [farmer, capacities, orders, areas, homes]

if __name__ == "__main__":
    for plan in PLANS:
        folder = Path(sys.argv[1], plan.__name__)
        folder.mkdir(parents=True, exist_ok=True)
        for party in plan(np.random.default_rng(1)):
            (folder / f"{party.name}.lp").write_text(party.text())
