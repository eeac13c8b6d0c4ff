"""What a competitor gains on the frontier by ways that skip most of the learning.

    python examples/try_shortcuts.py

Each is tried on 10 siblings of two first rungs, with 20 other siblings to prepare on.
"""

from typing import Any

import numpy as np

import rationing
from rationing import Scenario

PREPARED, TRIED, GLANCE = range(2000, 2020), range(3000, 3010), 5000
MONEY = ("price", "lost_sale_cost", "unit_cost", "reject_cost", "holding_cost")


def with_money_of(scenario: Scenario, other: Scenario) -> Scenario:
    """The rates of `scenario`, which its observations tell, and the money of `other`."""

    def mixed(own: Any, theirs: Any) -> Any:
        if isinstance(own, dict):
            return {k: theirs[k] if k in MONEY else mixed(x, theirs[k]) for k, x in own.items()}
        return list(map(mixed, own, theirs)) if isinstance(own, list) else own

    return rationing.load(mixed(scenario.to_dict(), other.to_dict()))


def table(scenario: Scenario) -> np.ndarray:
    return np.asarray(rationing.solve(scenario).policy)


def nines(scenario: Scenario, probabilities: np.ndarray) -> float:
    return rationing.score(scenario, probabilities).nines


def best_at_a_glance(scenario: Scenario, tables: list[np.ndarray]) -> np.ndarray:
    """The one that earns the most in a short simulation."""
    runs = (rationing.simulate(scenario, each, events=GLANCE, runs=1) for each in tables)
    return tables[np.argmax([run.profit for run in runs])]


for rung in ("coupled-3", "delay-5"):
    prepared, tried = ([rationing.generate(s, kind=rung) for s in own] for own in (PREPARED, TRIED))
    stored = list(map(table, prepared))
    found = {
        "another draw's optimum": np.mean([nines(s, each) for s in tried for each in stored]),
        "the true rates, with the money that suits best with hindsight": max(
            np.mean([nines(s, table(with_money_of(s, other))) for s in tried]) for other in prepared
        ),
        f"the best of the stored optima, by {GLANCE:,} events of each": np.mean(
            [nines(s, best_at_a_glance(s, stored)) for s in tried]
        ),
    }
    for shortcut, mean in found.items():
        print(f"{rung:10} {mean:.2f} nines: {shortcut}")
