"""A plan's figures from the simulator, for a part that has no chain or a large one.

Every candidate meets the same orders, so the differences between candidates are far less noisy than
their figures. A search tries hundreds, so it changes the simulator's tables in place.
"""

import math

import numpy as np

from rationing.core.policy import Policy
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import all_streams
from rationing.core.scenario.hidden import revealed
from rationing.core.scenario.rates import offers_per_time
from rationing.core.scenario.streams import phase_count, phase_rates
from rationing.envs.long_runs.paths import Player, SimulatedPath
from rationing.envs.long_runs.policy_tables import policy_tables
from rationing.envs.simulator import kernel, tables
from rationing.orders.fits.base import TIMING_KEYS
from rationing.solvers.rules.evaluator import Figures
from rationing.solvers.rules.part import Ordering, Part
from rationing.solvers.rules.plan_methods import LevelEvaluator, Method

_WORK_PER_EVENT = 40
_FEWEST_CYCLES, _MOST_ROUGH_EVENTS = 20, 2**18
_WARM_UP = 1 / 8
_REPEATS = 8
_NO_SCRIPT = np.zeros((0, 0))


def _at_pace(scenario: Scenario, factor: float) -> Scenario:
    """The scenario in which all that the classes do goes this much faster."""
    data = scenario.to_dict()
    for table, demand in zip(data["demand"], scenario.demands, strict=True):
        quiet, d1 = (factor * rates for rates in phase_rates(demand))
        d0 = quiet - np.diag((quiet + d1).sum(axis=1))
        table |= dict.fromkeys(TIMING_KEYS) | {"d0": d0.tolist(), "d1": d1.tolist()}
    return Scenario(data, source=scenario.name)


def _events_per_unit(part: Part) -> float:
    streams = all_streams(part.scenario)
    return sum(offers_per_time(s) * phase_count(s) for s in streams) / sum(part.demand_rates)


def effort(part: Part) -> float:
    """The events and ends of stages, for each event. A fixed lead time has no stages."""
    stages = max((each.stages or 0) * (not each.is_fixed) for each in part.scenario.supplies)
    return 1 + stages / (part.lots[0] or 1) / _events_per_unit(part)


def rough_events(part: Part) -> int | None:
    """Enough to tell a good plan from a poor one: some hundreds of lead times, and of lots.

    None if a search over such runs would take too long.
    """
    cycle = max(part.lead_time_demand, part.lots[len(part.lots) // 2]) * _events_per_unit(part)
    affordable = _MOST_ROUGH_EVENTS / effort(part)
    if affordable < max(_FEWEST_CYCLES * cycle, 1000):
        return None
    return int(min(max(300 * cycle, 2**13), affordable))


class _Warehouse:
    """One pace of one lot, with room for every reorder point up to that of `scenario`."""

    def __init__(self, scenario: Scenario) -> None:
        self._player = player = Player(scenario, Policy.critical_levels(scenario, {}))
        (first, *others), self._highest_stock = scenario.supplies, player.space.highest[0]
        if first.reorder_point is not None and not others:
            self._highest_stock = first.reorder_point + (first.lot or 1)
        self._starts: dict[int, Array] = {}
        events = player.tables.events
        classes = np.arange(len(scenario.supplies), len(player.space.streams))
        self._is_of_class = 1.0 * (events["stream"] == classes[:, None])

    def play(self, point: int, rule: Policy, events: int, seed: int) -> tuple[float, float, Array]:
        """The profit, the mean stock, and each class's units asked for and handed over at once."""
        player, built = self._player, self._player.tables
        if built.deliveries is not None:
            points = built.deliveries.pipelines["reorder_point"]
            points[points != tables.NEVER] = point
        if seed not in self._starts:
            self._starts[seed] = SimulatedPath(player, seed).state
        state, limits = self._starts[seed].copy(), policy_tables(player.space, rule, built.events)
        for count in (int(_WARM_UP * events), events):
            counters = player.new_tally().counters
            money, time = kernel.run(built, limits, state, count, counters, None, _NO_SCRIPT)
        declined, taken, _, backordered = counters.outcomes.T
        sizes = built.events["size"]
        units = (
            self._is_of_class
            @ np.array([(declined + taken) * sizes, taken * sizes - backordered]).T
        )
        on_shelf = counters.level_times[-player.space.lowest[0] :]
        stocks = np.flatnonzero(on_shelf[: self._highest_stock + 1])
        return money / time, on_shelf[stocks] @ stocks / time, units / time


class _Simulations:
    transitions = 0

    def __init__(self, method: "BySimulation", ordering: Ordering) -> None:
        self._method, self._ordering = method, ordering
        part = method.part
        never = sum(ordering) + 1 if len(part.scenario.supplies) == part.reorders else math.inf
        self.choices = {
            name: range(span.start, int(max(min(span[-1], never), span.start)) + 1)
            for name, span in part.level_choices.items()
        }
        self.work, self.work_per_point = 0, int(_WORK_PER_EVENT * effort(part) * method.events)

    def __call__(self, points: Array) -> Figures:
        self.work += len(points) * self.work_per_point
        levels = (dict(zip(self.choices, point, strict=True)) for point in points.tolist())
        found = [self._method.play(self._ordering, each) for each in levels]
        return Figures(*map(np.array, zip(*found, strict=True)))


class BySimulation(Method):
    """Plays about `events` events for each candidate, shared among the part's paces."""

    figures = "simulated"

    def __init__(self, part: Part, events: int) -> None:
        super().__init__(part)
        self.events = events
        self._built: dict[int, tuple[int, list[_Warehouse]]] = {}
        """By lot: the highest reorder point that they have room for, and one for each pace."""

    def lengthened(self, events: int) -> "BySimulation":
        """The same with longer runs. It shares what has been built."""
        longer = BySimulation(self.part, events)
        longer._built = self._built
        return longer

    def _make(self, ordering: Ordering) -> LevelEvaluator:
        return _Simulations(self, ordering)

    def _warehouses(self, ordering: Ordering) -> list[_Warehouse]:
        part, (point, lot) = self.part, ordering
        if lot not in self._built or self._built[lot][0] < point:
            highest = min(8 * abs(point) + 1000, part.reorder_points(lot)[-1])
            roomy = revealed(part.ordered(Ordering(highest, lot)))
            paced = (_at_pace(roomy, factor) for factor in part.paces.factors)
            self._built[lot] = highest, list(map(_Warehouse, paced))
        return self._built[lot][1]

    def play(
        self, ordering: Ordering, levels: dict[str, int], seed: int = 0
    ) -> tuple[float, float, Array]:
        """The profit, the mean stock and the shelf rates."""
        paces, rule = self.part.paces, Policy.critical_levels(self.part.scenario, levels)
        shares = np.maximum((paces.chances + paces.unit_shares) / 2, 1 / 32)
        played = [
            warehouse.play(ordering.reorder_point, rule, int(share * self.events), 8 * seed + n)
            for n, (warehouse, share) in enumerate(
                zip(self._warehouses(ordering), shares, strict=True)
            )
        ]
        profits, stocks, units = map(np.array, zip(*played, strict=True))
        asked, handed_over = np.tensordot(paces.chances, units, axes=1).T
        rates = np.divide(handed_over, asked, out=np.ones(len(asked)), where=asked > 0)
        return paces.chances @ profits, paces.chances @ stocks, rates

    def error(self, ordering: Ordering, levels: dict[str, int]) -> float:
        """Two standard errors: the largest of a shelf rate's, and the profit's as a share of it."""
        played = [self.play(ordering, levels, seed) for seed in range(1, _REPEATS + 1)]
        profits, _, rates = map(np.array, zip(*played, strict=True))
        of_profit = profits.std(ddof=1) / (abs(profits).mean() or 1)
        return 2 * float(max(of_profit, *rates.std(axis=0, ddof=1)))
