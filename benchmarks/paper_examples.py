"""Examples 1 to 4 of Li, Li, Ma and Liu (2021), recomputed from the paper's own model."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rationing.benchmarks import counterexamples
from rationing.core.errors import InputError
from rationing.core.policy import constant
from rationing.core.results import Array, Result
from rationing.core.scenario import Scenario
from rationing.solvers.algebra import profit_split
from rationing.solvers.index import penalty_curve
from rationing.solvers.paper_queue import queue_of
from rationing.solvers.thresholds import threshold_profit

HIGH, LOW = 10, 0.1
FIGURES = range(3, 8)
MAX_CAPACITY = 10_000
_PENALTY, _RATE, _LOW_STOCK = "demand.regular.penalty", "supply.rate", "demand.regular.low_stock"

# What the paper prints: for each penalty, the policy that it calls optimal, the profits of never
# and of always serving, and the best threshold up to K with its profit.
_PRINTED = {
    HIGH: ("never serve", 22.3, 13, 9, 21.4),
    LOW: ("always serve", 22.3, 22.9, 3, 22.9),
}


@dataclasses.dataclass(frozen=True)
class Comparison:
    """What the paper prints, and what its model gives."""

    example: int
    quantity: str
    printed: float | str
    true: float | str


@dataclasses.dataclass(frozen=True, eq=False)
class Curves(Result):
    """The content of one figure: profits per unit time along `x`."""

    number: int
    title: str
    x_label: str
    x: Array
    profits: Mapping[str, Array]
    printed: tuple[tuple[float, float], ...]
    """Points of it whose values the paper's text gives."""
    claim: str
    """What the text says that the figure shows."""


@dataclasses.dataclass(frozen=True, eq=False)
class PaperReport(Result):
    """The paper's examples, its Figures 3 to 7, and the counterexamples to its false claims."""

    comparisons: tuple[Comparison, ...]
    figures: tuple[Curves, ...]
    counterexamples: tuple[counterexamples.Counterexample, ...]
    changes: Mapping[str, Any]
    """If there are any, the true values are no longer for the paper's parameters."""
    paths: tuple[Path, ...] = ()
    """The page and the figures, if they were written."""


def _in_words(table: Array) -> str:
    served = np.flatnonzero(table) + 1
    if len(served) in (0, len(table)):
        return "always serve" if len(served) else "never serve"
    if served[0] + len(served) - 1 == len(table):
        return f"threshold {served[0]}"
    return "".join(str(int(d)) for d in table)


def _fixed_rates(base: Scenario, penalty: float, number: int) -> tuple[list[Comparison], Curves]:
    """Examples 1 and 2, at one penalty."""
    scenario, k = base.replace({_PENALTY: penalty}), queue_of(base).queue.k
    thresholds = np.arange(1, k + 2)
    profits = np.array([threshold_profit(scenario, t) for t in range(1, k + 2)])
    optimal, never, always, threshold, earned = _PRINTED[penalty]
    table = np.asarray(penalty_curve(scenario).policy(penalty))
    best, at = int(profits[:k].argmax()), f"P = {penalty}: "
    is_threshold = "yes" if (np.diff(table) >= 0).all() else "no"
    rows = [
        Comparison(1, at + "profit of never serving", never, float(profits[-1])),
        Comparison(1, at + "profit of always serving", always, float(profits[0])),
        Comparison(1, at + "optimal policy", optimal, _in_words(table)),
        Comparison(2, at + f"best threshold up to {k}", threshold, best + 1),
        Comparison(2, at + "its profit", earned, float(profits[best])),
        Comparison(
            2, at + "a threshold is optimal", "no" if penalty == HIGH else "yes", is_threshold
        ),
    ]
    return rows, Curves(
        number=number,
        title=f"Each threshold at P = {penalty}",
        x_label=f"threshold ({k + 1} never serves)",
        x=thresholds,
        profits={"true": profits},
        printed=((1, always), (threshold, earned), (k + 1, never)),
        claim=f"the best threshold is {threshold}, with {earned}",
    )


def _shape(x: Array, profits: Array) -> str:
    top = int(profits.argmax())
    if np.ptp(profits) <= 1e-12 * np.abs(profits).max():
        return f"constant at {profits[0]:.6g}"
    if top in (0, len(x) - 1):
        return f"{'rises' if top else 'falls'} from {profits[0]:.4g} to {profits[-1]:.4g}"
    return f"peaks at {x[top]:.4g} with {profits[top]:.4g}, ends at {profits[-1]:.4g}"


def _supply(base: Scenario, penalty: float, number: int) -> tuple[list[Comparison], Curves]:
    """Example 3, at one penalty. The text gives a range of rates only for the lower one."""
    rates = np.linspace(1, 80, 159) if penalty == HIGH else np.linspace(65, 80, 151)
    policy, profits = "never" if penalty == HIGH else "always", {}
    busy = base.replace({_PENALTY: penalty, "demand.priority.rate": 30, "demand.regular.rate": 40})
    for k in (5, 6, 10):
        along = (busy.replace({_LOW_STOCK: k, _RATE: rate}) for rate in rates.tolist())
        threshold = k + 1 if penalty == HIGH else 1
        profits[f"K = {k}"] = np.array([threshold_profit(s, threshold) for s in along])
    span = f"mu1 = 30, mu2 = 40, lam from {rates[0]:g} to {rates[-1]:g}"
    rows = [
        Comparison(
            3, f"P = {penalty}, {name}, {policy} serving, {span}", "rises", _shape(rates, row)
        )
        for name, row in profits.items()
    ]
    title = f"{policy.capitalize()} serving at P = {penalty}"
    return rows, Curves(number, title, "supply rate", rates, profits, (), "the profit rises")


def _penalty(base: Scenario) -> tuple[list[Comparison], Curves]:
    """Example 4."""
    penalties, curve, profits = np.linspace(0, 50, 201), penalty_curve(base), {}
    for name, chance in (("never serving", 0.0), ("always serving", 1.0)):
        split = profit_split(base, constant(base, chance))
        profits[name] = split.before_penalties - penalties * split.penalised_sales
    profits["the optimum"] = np.array([curve.profit(penalty) for penalty in penalties])
    found = _shape(penalties, profits["never serving"])
    claim = "the profit of never serving falls"
    return [Comparison(4, "never serving, P from 0 to 50", "falls", found)], Curves(
        7, "Profit against the penalty", "penalty", penalties, profits, (), claim
    )


def _parts(base: Scenario) -> Iterator[tuple[list[Comparison], Curves]]:
    yield from (_fixed_rates(base, HIGH, 3), _fixed_rates(base, LOW, 4))
    yield from (_supply(base, HIGH, 5), _supply(base, LOW, 6), _penalty(base))


def recompute(paper: Scenario, changes: Mapping[str, Any]) -> PaperReport:
    """Work through the examples on the paper's scenario, with these changes to what they share."""
    base = paper.replace(changes)
    old, new = (queue_of(s, "the paper's examples", "Change less.").queue for s in (paper, base))
    if any(getattr(old, key) != getattr(new, key) for key in ("lam", "mu1", "mu2", "k", "p")):
        raise InputError(
            "the examples set their own rates, low_stock and penalty. Change only the capacity, "
            "prices and costs, or use sweep."
        )
    if new.n > MAX_CAPACITY:
        raise InputError(f"capacity: the examples take up to {MAX_CAPACITY:,}. Lower it.")
    rows, figures = zip(*_parts(base), strict=True)
    comparisons = sorted((row for part in rows for row in part), key=lambda row: row.example)
    return PaperReport(tuple(comparisons), figures, counterexamples.run_all(), dict(changes))
