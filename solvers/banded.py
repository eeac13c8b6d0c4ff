"""Direct solves of `(D - R) x = b` for banded rates `R`, where `D` is each state's rate out.

The elimination is that of Grassmann, Taksar and Heyman (1985). Each pivot is a sum of rates and
nothing is ever subtracted, so probabilities keep their digits however small they are.
"""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rationing.core.jit import compiled
from rationing.core.results import Array
from rationing.solvers.generator import Matrix

_TINY = 1e-300


@compiled
def _widths(starts: Array, columns: Array, place: Array) -> tuple[int, int]:
    below = above = 0
    for i in range(len(place)):
        for j in columns[starts[i] : starts[i + 1]]:
            below, above = max(below, place[i] - place[j]), max(above, place[j] - place[i])
    return below, above


@compiled
def _factor(
    starts: Array, columns: Array, values: Array, place: Array, below: int, above: int,
    leak: Array, pin: int,
) -> Array:  # fmt: skip
    """Row `i` holds the multipliers, the pivot at `below`, then the rates to later states.

    Whatever enters the state `pin` leaks instead.
    """
    n = len(place)
    band, lost = np.zeros((n, below + 1 + above)), np.zeros(n)
    for i in range(n):
        lost[place[i]] += leak[i]
        for e in range(starts[i], starts[i + 1]):
            if columns[e] == pin:
                lost[place[i]] += values[e]
            else:
                band[place[i], below + place[columns[e]] - place[i]] += values[e]
    for k in range(n):
        onward = band[k, below + 1 :]
        pivot = band[k, below] = max(lost[k] + onward.sum(), _TINY)
        for step in range(1, min(below, n - 1 - k) + 1):
            share = band[k + step, below - step] / pivot
            band[k + step, below - step] = share
            if share > 0:
                row = band[k + step, below - step + 1 :]
                for j in range(above):
                    row[j] += share * onward[j]
                if lost[k] > _TINY:
                    lost[k + step] += share * lost[k]
    return band


@compiled
def _solve(band: Array, below: int, x: Array) -> None:
    n, above = len(x), band.shape[1] - below - 1
    for k in range(n):
        total = x[k]
        for step in range(1, min(below, k) + 1):
            total += band[k, below - step] * x[k - step]
        x[k] = total
    for k in range(n - 1, -1, -1):
        total = x[k]
        for step in range(1, min(above, n - 1 - k) + 1):
            total += band[k, below + step] * x[k + step]
        x[k] = total / band[k, below]


@compiled
def _solve_transposed(band: Array, below: int, x: Array) -> None:
    n, above = len(x), band.shape[1] - below - 1
    for k in range(n):
        x[k] /= band[k, below]
        for step in range(1, min(above, n - 1 - k) + 1):
            x[k + step] += band[k, below + step] * x[k]
    for k in range(n - 1, -1, -1):
        for step in range(1, min(below, k) + 1):
            x[k - step] += band[k, below - step] * x[k]


@compiled
def _law(band: Array, below: int) -> Array:
    """The stationary law. Each entry has an exponent of its own, so none overflows on the way."""
    n = len(band)
    x, powers = np.zeros(n), np.zeros(n, np.int64)
    x[n - 1] = 1.0
    for k in range(n - 2, -1, -1):
        steps, top = range(1, min(below, n - 1 - k) + 1), -(2**60)
        for step in steps:
            if band[k + step, below - step] * x[k + step] > 0:
                top = max(top, powers[k + step])
        total = 0.0
        for step in steps:
            term, gap = band[k + step, below - step] * x[k + step], powers[k + step] - top
            if term > 0:
                total += term if gap == 0 else term * 2.0 ** float(gap)
        if total > 0 and not 1e-50 < total < 1e50:
            power = int(np.log2(total))
            total, top = (
                total * 2.0 ** float(-(power // 2)) * 2.0 ** float(power // 2 - power),
                top + power,
            )
        x[k], powers[k] = total, top
    x *= 2.0 ** (powers - powers.max()).astype(np.float64)
    return x / x.sum()


class Ordering:
    """A numbering of the states that makes the band narrow, and what a solve would then cost."""

    def __init__(self, rates: Matrix, *, search: bool) -> None:
        places = [np.arange(rates.shape[0])]
        if search:
            places.append(np.argsort(reverse_cuthill_mckee(rates)))
        widths = [_widths(rates.indptr, rates.indices, place) for place in places]
        best = int(np.argmin([(below + 1) * (above + 1) for below, above in widths]))
        self.place, (self.below, self.above) = places[best], widths[best]
        self.entries = len(self.place) * (self.below + self.above + 1)
        self.work = len(self.place) * self.below * self.above + self.entries


class Banded:
    """The factors for a set of states that leaks, or with no `leak`, for a closed one."""

    def __init__(self, rates: Matrix, leak: Array | None, order: Ordering) -> None:
        self._order, self._closed = order, leak is None
        self._arrays = (rates.indptr, rates.indices, rates.data, order.place)
        self._leak = np.zeros(rates.shape[0]) if leak is None else leak
        self._band: Array | None = None
        if self._closed:
            self._law = _law(self._factors(-1), order.below)[order.place]

    def _factors(self, pin: int) -> Array:
        return _factor(*self._arrays, self._order.below, self._order.above, self._leak, pin)

    def _apply(self, transposed: bool, right: Array) -> Array:
        if self._band is None:
            # The likeliest state is the quickest to return to, which keeps the numbers small.
            self._band = self._factors(int(self._law.argmax()) if self._closed else -1)
        x = np.empty(len(right))
        x[self._order.place] = right
        (_solve_transposed if transposed else _solve)(self._band, self._order.below, x)
        return x[self._order.place]

    def solve(self, right: Array, reduction: float) -> tuple[Array, float]:
        """`x` and `gain` such that `(D - R) x + gain = right`. The gain is 0 if the set leaks."""
        gain = float(self._law @ right) if self._closed else 0.0
        x = self._apply(False, right - gain)
        if self._closed:
            x[self._law.argmax()] = 0.0
        return x, gain

    def occupation(self, start: Array) -> Array | None:
        """A closed set's stationary law, or else the mean time in each state from `start`."""
        return self._law if self._closed else self._apply(True, start)
