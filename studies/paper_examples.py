"""Examples 1 to 4 of Li, Li, Ma and Liu (2021), recomputed from the paper's own model.

Examples 1 and 2 compare the thresholds `1 .. K + 1`, of which the first always serves and the last
never does. Example 3 follows those two along the supply rate. Example 4 follows them along the
penalty `P`, in which any fixed policy's profit is a line: `before penalties - P * penalised sales`.
"""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy.policies import constant
from rationing.core.results import Array, Result
from rationing.core.scenario import Scenario
from rationing.solvers.two_class.algebra import profit_split
from rationing.solvers.two_class.arguments import queue_of
from rationing.solvers.two_class.index import penalty_curve
from rationing.solvers.two_class.thresholds import threshold_profit
from rationing.studies import counterexamples

HIGH, LOW = 10, 0.1
FIGURES = range(3, 8)
MAX_CAPACITY = 10_000
_PENALTY, _RATE, _LOW_STOCK = "demand.regular.penalty", "supply.rate", "demand.regular.low_stock"

SYMBOLS = {
    "N": "the capacity",
    "K": "the stock at or below which serving class 2 is a decision",
    "lam": "the rate of supply",
    "mu1, mu2": "the rates of orders of class 1, which is always served, and of class 2",
    "R": "the price of a unit",
    "P": "the penalty for serving class 2 at a stock of K or less",
    "C1": "the holding cost per unit and unit time",
    "C21, C22": "the cost of a lost sale of class 1, and of class 2",
    "C3, C4": "the cost of a unit that is supplied, and of one that finds the store full",
    "G(i)": "a policy's relative value of stock i - 1, less that of stock i",
    "0101": "a policy, as its decisions at stock 1 to K, where 1 serves class 2",
    "threshold t": "the policy that serves class 2 from stock t up",
    "critical penalty": "the P at which serving at one stock breaks even, under a given policy",
    "P_L, P_H": "the least and the greatest critical penalty, where P_H is at least 0",
    "(11)": "an equation of the paper",
    "(46), (47)": "these define P_H and P_L over all policies, but the proofs take them under one",
}


class _Printed(NamedTuple):
    """What Examples 1 and 2 print for one penalty."""

    optimal_policy: str
    never_profit: float
    always_profit: float
    best_threshold: int
    """Of those up to K."""
    best_threshold_profit: float


_PRINTED = {
    HIGH: _Printed("never serve", 22.3, 13, 9, 21.4),
    LOW: _Printed("always serve", 22.3, 22.9, 3, 22.9),
}


@dataclasses.dataclass(frozen=True)
class Comparison:
    """What the paper prints, and what its model gives."""

    example: int
    """The example's number in the paper."""
    quantity: str
    """What is compared, in words."""
    printed: float | str
    """The paper's number, or its claim."""
    true: float | str
    """What follows from the paper's model."""


@dataclasses.dataclass(frozen=True, eq=False)
class Curves(Result):
    """The content of one figure: profits per unit time along `x`."""

    number: int
    """The figure's number in the paper."""
    title: str
    """What it shows."""
    x_label: str
    """What `x` is."""
    x: Array
    """Thresholds, supply rates or penalties."""
    profits: Mapping[str, Array]
    """For each curve, the profit at each `x`."""
    printed: tuple[tuple[float, float], ...]
    """Points of it whose values the paper's text gives."""
    claim: str
    """What the text says that the figure shows."""


@dataclasses.dataclass(frozen=True, eq=False)
class PaperReport(Result):
    """The paper's examples, its Figures 3 to 7, and the counterexamples to its false claims."""

    comparisons: tuple[Comparison, ...]
    """The printed and the true values, example by example."""
    figures: tuple[Curves, ...]
    """The data of Figures 3 to 7."""
    counterexamples: tuple[counterexamples.Counterexample, ...]
    """One for each false claim, in the paper's order."""
    changes: Mapping[str, Any]
    """If there are any, the true values are no longer for the paper's parameters."""
    symbols: Mapping[str, str]
    """What each symbol and term in the rest of the report means."""
    paths: tuple[Path, ...] = ()
    """The page and the figures, if they were written."""


def _in_words(table: Array) -> str:
    served = np.flatnonzero(table) + 1
    if len(served) in (0, len(table)):
        return "always serve" if len(served) else "never serve"
    if served[0] + len(served) - 1 == len(table):
        return f"threshold {served[0]}"
    return "".join(str(int(d)) for d in table)


class _Worked(NamedTuple):
    """One part of an example: its rows of the table, and its figure."""

    rows: list[Comparison]
    figure: Curves


def _fixed_rates(base: Scenario, penalty: float, number: int) -> _Worked:
    """Examples 1 and 2, at one penalty."""
    scenario, k = base.replace({_PENALTY: penalty}), queue_of(base).queue.k
    thresholds = np.arange(1, k + 2)
    profits = np.array([threshold_profit(scenario, t) for t in thresholds.tolist()])
    always, never = float(profits[0]), float(profits[-1])
    best, best_profit = int(profits[:k].argmax()) + 1, float(profits[:k].max())
    optimum = np.asarray(penalty_curve(scenario).policy(penalty))
    is_threshold = "yes" if (np.diff(optimum) >= 0).all() else "no"

    printed, at = _PRINTED[penalty], f"P = {penalty}: "
    said_to_be_threshold = "no" if penalty == HIGH else "yes"
    rows = [
        Comparison(1, at + "profit of never serving", printed.never_profit, never),
        Comparison(1, at + "profit of always serving", printed.always_profit, always),
        Comparison(1, at + "optimal policy", printed.optimal_policy, _in_words(optimum)),
        Comparison(2, at + f"best threshold up to {k}", printed.best_threshold, best),
        Comparison(2, at + "its profit", printed.best_threshold_profit, best_profit),
        Comparison(2, at + "a threshold is optimal", said_to_be_threshold, is_threshold),
    ]
    figure = Curves(
        number=number,
        title=f"Each threshold at P = {penalty}",
        x_label=f"threshold ({k + 1} never serves)",
        x=thresholds,
        profits={"true": profits},
        printed=(
            (1, printed.always_profit),
            (printed.best_threshold, printed.best_threshold_profit),
            (k + 1, printed.never_profit),
        ),
        claim=f"the best threshold is {printed.best_threshold}, with "
        f"{printed.best_threshold_profit}",
    )
    return _Worked(rows, figure)


def _shape(x: Array, profits: Array) -> str:
    top = int(profits.argmax())
    if np.ptp(profits) <= 1e-12 * np.abs(profits).max():
        return f"constant at {profits[0]:.6g}"
    if top in (0, len(x) - 1):
        return f"{'rises' if top else 'falls'} from {profits[0]:.4g} to {profits[-1]:.4g}"
    return f"peaks at {x[top]:.4g} with {profits[top]:.4g}, ends at {profits[-1]:.4g}"


def _supply(base: Scenario, penalty: float, number: int) -> _Worked:
    """Example 3, at one penalty. The text gives a range of rates only for the lower one."""
    rates = np.linspace(1, 80, 159) if penalty == HIGH else np.linspace(65, 80, 151)
    policy = "never" if penalty == HIGH else "always"
    profits = {}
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
    figure = Curves(number, title, "supply rate", rates, profits, (), claim="the profit rises")
    return _Worked(rows, figure)


def _penalty(base: Scenario) -> _Worked:
    """Example 4."""
    penalties, curve, profits = np.linspace(0, 50, 201), penalty_curve(base), {}
    for name, chance in (("never serving", 0.0), ("always serving", 1.0)):
        split = profit_split(base, constant(base, chance))
        profits[name] = split.before_penalties - penalties * split.penalised_sales
    profits["the optimum"] = np.array([curve.profit(penalty) for penalty in penalties])
    found = _shape(penalties, profits["never serving"])
    figure = Curves(
        number=7,
        title="Profit against the penalty",
        x_label="penalty",
        x=penalties,
        profits=profits,
        printed=(),
        claim="the profit of never serving falls",
    )
    return _Worked([Comparison(4, "never serving, P from 0 to 50", "falls", found)], figure)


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
    parts = [
        _fixed_rates(base, HIGH, number=3),
        _fixed_rates(base, LOW, number=4),
        _supply(base, HIGH, number=5),
        _supply(base, LOW, number=6),
        _penalty(base),
    ]
    rows = (row for part in parts for row in part.rows)
    return PaperReport(
        comparisons=tuple(sorted(rows, key=lambda row: row.example)),
        figures=tuple(part.figure for part in parts),
        counterexamples=counterexamples.run_all(),
        changes=dict(changes),
        symbols=dict(SYMBOLS),
    )
