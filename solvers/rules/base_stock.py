"""The best policy that does not ration: a base stock for each supply, and first come, first served.

Where lots may be declined, taking them all fills the warehouse, so the optimum's gain over that
grows with the capacity and says little. Its gain over this policy is the value of rationing.

A *point* has a base stock for each optional supply, which takes a lot if that lifts the position
to the base stock at most. If the points are few, each is evaluated exactly. Otherwise the search
of `critical_levels.py` finds a local optimum.
"""

from collections.abc import Iterator

from rationing.core.policy import critical_levels
from rationing.core.results import Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.states.space import space_of
from rationing.solvers.rules.compass import Point
from rationing.solvers.rules.critical_levels import EXHAUSTIVE, BestLevels, LevelSearch
from rationing.solvers.solution import Solution

EXHAUSTIVE_STATES = 200_000
"""Every choice is tried only if that means solving for at most this many states in all."""


def _doubling_points(search: LevelSearch) -> Iterator[Point]:
    """Every base stock at 0, then at 1, 2, 4 and so on up to its capacity."""
    capacities = [span[-1] for span in search.choices.values()]
    powers_of_two = [2**power for power in range(max(capacities).bit_length() + 1)]
    for stock in [0, *powers_of_two]:
        yield tuple(min(stock, capacity) for capacity in capacities)


def best_base_stock(
    scenario: Scenario, optimum: Solution, max_states: int, progress: Progress = silent
) -> BestLevels | None:
    """The best base stocks when everyone is served, or None with no optional supply.

    Its `gap` is the value of rationing. The search takes about ten times as long as finding the
    optimum, so past `max_states` it is left out, and the result is None too.
    """
    space = space_of(scenario)
    lots = [offer for offer in space.offers if offer.is_supply]
    if not lots or space.states > max_states:
        return None
    choices = {lot.name: critical_levels.choices(lot) for lot in lots}
    search = LevelSearch(scenario, choices, progress, "searching base stocks")
    points = search.point_count
    if points <= EXHAUSTIVE and points * space.states <= EXHAUSTIVE_STATES:
        return search.result(search.best_of_all(), optimum, exhaustive=True)
    # The profit can be flat over high stocks, where no step would show the way down.
    start = search.best_of(_doubling_points(search))
    return search.result(search.local_optimum(start), optimum, exhaustive=False)
