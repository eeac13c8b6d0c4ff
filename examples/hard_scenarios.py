"""Seeded scenarios of 20,000 to 200,000 states that are meant to be hard on the general solver.

A draw has one to three products. Each of these traits is drawn by itself, so they come in every
mix: stiff rates, Erlang or slowly switching phases, money of either sign, batches and backorders.

    python examples/hard_scenarios.py [FIRST [COUNT]]

This solves each draw once, and prints its CPU time beside that of `balanced-1e5`.
"""

import math
import statistics
import sys
import time
from typing import Any

import numpy as np

from rationing import Scenario, SolverError, load, solve

FEWEST_STATES, MOST_STATES = 20_000, 200_000
FIRST_DRAW = 1000  # The solver was tuned on draws with lower numbers.
KERNELS_DRAW = 2  # A quick one that needs most of the solver's kernels.

Table = dict[str, Any]


class _Sampler:
    """The random parts of one scenario."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng([seed, 0x57A11])
        self.stiff = self.chance(0.5)
        self.phased = self.chance(0.5)
        self.negative = self.chance(0.35)
        self.batches = self.chance(0.35)
        self.backorders = self.chance(0.35)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def log_uniform(self, low: float, high: float) -> float:
        """A number of three digits whose logarithm is uniform."""
        return float(f"{low * (high / low) ** self.rng.random():.3g}")

    def money(self, low: float, high: float) -> float:
        return self.log_uniform(low, high) * (-1 if self.negative and self.chance(0.4) else 1)

    def rate(self) -> float:
        return self.log_uniform(0.02, 2000) if self.stiff else self.log_uniform(0.5, 5)

    def stream(self) -> Table:
        """When a stream's offers come, and their sizes."""
        rate = self.rate()
        stream: Table = {"rate": rate}
        if self.phased and self.chance(0.2):
            stream["erlang"] = int(self.rng.integers(2, 4))
        elif self.phased and self.chance(0.25):
            durations = [self.log_uniform(1, 1000), self.log_uniform(1, 1000)]
            stream = {"two_speed": {"rates": [rate, self.rate()], "durations": durations}}
        if self.batches and self.chance(0.5):
            stream["sizes"] = {1: 0.6, int(self.rng.integers(2, 6)): 0.4}
        return stream

    def product(self, name: str, levels: int) -> Table:
        below = int(levels * self.rng.uniform(0.05, 0.5)) if self.backorders else 0
        holding = 0.0 if self.chance(0.1) else self.money(0.1 / levels, 0.5)
        product = {"name": name, "capacity": levels - 1 - below, "holding_cost": holding}
        if below:
            product |= {"backorder_limit": below, "backorder_cost": self.money(0.05, 3)}
        return product

    def supply(self, product: Table) -> Table:
        return {
            "product": product["name"],
            "unit_cost": self.money(0.1, 3),
            "reject_cost": self.money(0.1, 1) if self.chance(0.3) else 0.0,
            "optional": self.chance(0.6),
        }

    def demand(self, name: str, needed: list[Table]) -> Table:
        needs = {product["name"]: 2 if self.chance(0.2) else 1 for product in needed}
        demand = {
            "name": name,
            "price": self.money(1, 30),
            "lost_sale_cost": self.money(0.5, 5) if self.chance(0.5) else 0.0,
            "needs": needs,
            "waits": self.backorders and self.chance(0.6),
        }
        if self.chance(0.75):
            top = min(product["capacity"] // needs[product["name"]] for product in needed)
            demand["low_stock"] = top if self.chance(0.5) else top // 2
            demand["penalty"] = self.money(0.1, 2) if self.chance(0.3) else 0.0
        return demand


def _levels(sampler: _Sampler, products: int, phases: int) -> list[int]:
    """How many stock levels each product has, so that the count of states is within range."""
    while True:
        shape = sampler.rng.uniform(0.6, 1.6, products)
        stocks = sampler.log_uniform(FEWEST_STATES, MOST_STATES) / phases
        levels = [round(side) for side in shape * (stocks / shape.prod()) ** (1 / products)]
        if FEWEST_STATES <= phases * math.prod(levels) <= MOST_STATES:
            return levels


def draw(seed: int) -> Scenario:
    """The hard scenario with this number."""
    sampler = _Sampler(seed)
    count = int(sampler.rng.choice([1, 2, 3], p=[0.2, 0.5, 0.3]))
    supplies = [sampler.stream() for _ in range(count)]
    demands = [sampler.stream() for _ in range(sampler.rng.integers(2, 5))]
    phases = math.prod(2 if "two_speed" in s else s.get("erlang", 1) for s in supplies + demands)
    products = [sampler.product(f"p{p}", n) for p, n in enumerate(_levels(sampler, count, phases))]
    for supply, product in zip(supplies, products, strict=True):
        supply |= sampler.supply(product)
    for c, demand in enumerate(demands):
        # The first class needs every product, so that the products cannot be solved apart.
        needed = [p for p in products if c == 0 or sampler.chance(0.5)] or [products[c % count]]
        demand |= sampler.demand(f"c{c}", needed)
    return load(
        {"name": f"hard-{seed}", "product": products, "supply": supplies, "demand": demands}
    )


def report(name: str, scenario: Scenario) -> float:
    """Solve it, and print the outcome. Returns the CPU seconds."""
    start = time.process_time()
    try:
        outcome = f"profit {solve(scenario).profit:.9f}"
    except SolverError as error:
        outcome = f"RAISED: {error}"
    seconds = time.process_time() - start
    print(f"{name:14} {seconds:7.2f} s   {outcome}", flush=True)
    return seconds


def main(first: int = FIRST_DRAW, count: int = 200) -> None:
    solve(draw(KERNELS_DRAW))
    report("balanced-1e5", load("balanced-1e5"))
    times = {n: report(f"draw {n}", draw(n)) for n in range(first, first + count)}
    worst = max(times, key=times.__getitem__)
    median = statistics.median(times.values())
    print(f"The median is {median:.2f} s, and the worst is draw {worst}, at {times[worst]:.2f} s.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
