"""The best policy that does not ration: a base stock for each supply, and first come, first served.

Where lots may be declined, taking them all fills the warehouse, so the optimum's gain over that
grows with the capacity and says little. Its gain over this policy is the value of rationing.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from rationing.core.policy import Policy
from rationing.core.results import Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.states.space import space_of
from rationing.solvers.oracle import solver_for
from rationing.solvers.rules.critical_levels import EXHAUSTIVE, BestLevels
from rationing.solvers.solution import Solution

EXHAUSTIVE_STATES = 200_000
"""Every choice is tried only if that means solving for at most this many states in all."""

Stocks = tuple[int, ...]


def _choices(scenario: Scenario) -> dict[str, range]:
    """For each optional supply, its base stocks. The lowest takes no lot, and the highest all."""
    products = {product.name: product for product in scenario.products}
    choices = {}
    for supply in scenario.supplies:
        if supply.optional:
            product = products[str(supply.product)]
            choices[str(supply.name)] = range(-product.backorder_limit, product.capacity + 1)
    return choices


def _neighbours(stocks: Stocks, step: int, choices: list[range]) -> Iterator[Stocks]:
    """A step up or down: in each base stock, and in all together, as a kit of parts needs."""
    for direction in (*np.eye(len(stocks), dtype=int), np.ones(len(stocks), int)):
        for moved in (stocks - step * direction, stocks + step * direction):
            pairs = zip(moved.tolist(), choices, strict=True)
            yield tuple(min(max(stock, span[0]), span[-1]) for stock, span in pairs)


def _climb(profit: Callable[[Stocks], float], choices: list[range]) -> Stocks:
    """A compass search: move to the best neighbour, and halve the step when none is better.

    The profit can be flat over high stocks, so it starts from the best of 0, 1, 2, 4 and so on.
    """
    highest = max(span[-1] for span in choices)
    ladder = [0, *(2**power for power in range(highest.bit_length() + 1))]
    best = max((tuple(min(rung, span[-1]) for span in choices) for rung in ladder), key=profit)
    step = max(max(best) // 4, 1)
    while step:
        neighbour = max(_neighbours(best, step, choices), key=profit)
        if profit(neighbour) > profit(best) + 1e-12 * abs(profit(best)):
            best = neighbour
        else:
            step //= 2
    return best


def best_base_stock(
    scenario: Scenario, optimum: Solution, max_states: int, progress: Progress = silent
) -> BestLevels | None:
    """The best base stocks when everyone is served, or None with no optional supply.

    Its `gap` is the value of rationing. The search takes about ten times as long as finding the
    optimum, so past `max_states` it is left out, and the result is None too.
    """
    choices, states = _choices(scenario), space_of(scenario).states
    if not choices or states > max_states:
        return None
    solver, spans = solver_for(scenario), list(choices.values())

    def levels(stocks: Stocks) -> dict[str, int]:
        return dict(zip(choices, stocks, strict=True))

    @functools.cache
    def profit(stocks: Stocks) -> float:
        progress("searching base stocks", profit.cache_info().currsize, None)
        return solver.long_run(np.asarray(Policy.critical_levels(scenario, levels(stocks)))).profit

    count = math.prod(map(len, spans))
    exhaustive = count <= EXHAUSTIVE and count * states <= EXHAUSTIVE_STATES
    best = max(itertools.product(*spans), key=profit) if exhaustive else _climb(profit, spans)
    gap = optimum.profit - profit(best)
    return BestLevels(
        levels=levels(best),
        profit=profit(best),
        gap=gap if gap > optimum.bound else 0.0,
        exhaustive=exhaustive,
        policy=Policy.critical_levels(scenario, levels(best)),
    )
