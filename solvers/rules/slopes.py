"""A linear model of a plan's figures, which tells a search where to go in a few evaluations.

With stock in hundreds of units, the profit and the logarithm of each class's shortage are nearly
linear in the reorder point and the levels. Cheap simulations give the slopes. From a plan that has
been evaluated accurately, a linear program then gives the best one nearby that meets the targets.
What that one proves to do corrects the slopes, by Broyden's update.
"""

from collections.abc import Sequence

import numpy as np

from rationing.core.results import Array
from rationing.solvers.rules.part import Ordering, Part, mean_size
from rationing.solvers.rules.plan_methods import Method

_LEAST_SHORTAGE = 1e-5  # Keeps the logarithm finite.
_POINT_REACH, _LEVEL_REACH = 4, 1.5  # The longest move, in the steps that gave the slopes.


def _figures(profit: float, shelf_rates: Array) -> Array:
    return np.append(profit, np.log(np.maximum(1 - shelf_rates, _LEAST_SHORTAGE)))


class Slopes:
    """A *place* is the reorder point and then the levels, at one lot."""

    def __init__(
        self, method: Method, ordering: Ordering, levels: dict[str, int], *, rations: bool
    ) -> None:
        """By central differences. Unless it `rations`, the classes' levels stay as they are."""
        self._part, self._lot = method.part, ordering.lot
        place = np.array([ordering.reorder_point, *levels.values()])
        spans = self._spans(method.part, ordering, levels, rations)
        self._lowest, self._highest = np.array([(span[0], span[-1]) for span in spans]).T
        self._steps = self._steps_at(method.part, place)
        self._slopes = np.zeros((1 + len(self._part.least_rates), len(place)))
        """Of each figure (rows), for each of those steps."""
        for axis, step in enumerate(np.diag(self._steps).astype(int)):
            below, above = (self._within(place + way * step) for way in (-1, 1))
            if width := (above - below)[axis] / step[axis]:
                rise = self._figures_at(method, above) - self._figures_at(method, below)
                self._slopes[:, axis] = rise / width

    @staticmethod
    def _spans(
        part: Part, ordering: Ordering, levels: dict[str, int], rations: bool
    ) -> Sequence[range]:
        fixed = () if rations else [demand.name for demand in part.scenario.demands]
        of_levels = (part.level_choices[name][: 1 if name in fixed else None] for name in levels)
        return [part.reorder_points(ordering.lot), *of_levels]

    @staticmethod
    def _steps_at(part: Part, place: Array) -> Array:
        """So wide that neither noise nor the jumps at whole orders hide the trend."""
        least = max(part.lead_time_demand_sd / 2, *map(mean_size, part.scenario.demands))
        return np.ceil(np.maximum([abs(place[0]) / 10, *abs(place[1:]) / 2], least))

    def _within(self, place: Array) -> Array:
        return place.clip(self._lowest, self._highest).astype(np.int64)

    def _figures_at(self, method: Method, place: Array) -> Array:
        evaluator = method.at(Ordering(int(place[0]), self._lot))
        assert evaluator is not None
        found = evaluator(place[None, 1:])
        return _figures(found.profits[0], found.shelf_rates[0])

    def correct(self, move: Array, before: tuple[float, Array], after: tuple[float, Array]) -> None:
        """Learn from the profits and shelf rates at the two ends of a move."""
        steps = move / self._steps
        surprise = _figures(*after) - _figures(*before) - self._slopes @ steps
        # A short move tells more of the jumps than of the trend, so it counts for less.
        self._slopes += np.outer(surprise, steps) / (steps @ steps + 0.25)

    def best_move(
        self, place: Array, shelf_rates: Array, margin: float, reach: float
    ) -> tuple[Array, float]:
        """The move that earns most and meets the targets, or else comes nearest; and its gain.

        It aims at shortages that are smaller by the share `margin`, and goes at most the share
        `reach` of the longest move.
        """
        from scipy.optimize import linprog

        targets = np.flatnonzero(self._part.least_rates)
        allowed = _figures(0, self._part.least_rates) - margin - _figures(0, shelf_rates)
        longest = reach * np.array([_POINT_REACH] + [_LEVEL_REACH] * (len(place) - 1))
        lower = np.maximum((self._lowest - place) / self._steps, -longest)
        upper = np.minimum((self._highest - place) / self._steps, longest)

        # One more unknown for each target: by how much it is missed, at a price above any profit.
        gains = self._slopes[0] / (abs(self._slopes[0]).max() or 1)
        found = linprog(
            np.append(-gains, np.full(len(targets), 1e4)),
            np.hstack([self._slopes[1 + targets], -np.eye(len(targets))]),
            allowed[1 + targets],
            bounds=[*zip(lower, upper, strict=True), *[(0, None)] * len(targets)],
        )
        move = self._within(place + np.round(found.x[: len(place)] * self._steps)) - place
        return move, float(self._slopes[0] @ (move / self._steps))
