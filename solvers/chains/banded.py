"""Direct solves of `(D - R) x + gain = b`, for banded rates `R` and each state's rate out `D`.

Eliminating a state `k` leaves the chain as it is seen while it is elsewhere: the rate from `i` to
`j` gains `R(i, k) R(k, j) / pivot`, where the pivot is the rate out of `k`. Grassmann, Taksar and
Heyman (1985) find that pivot as the sum of the rates that `k` still has. So nothing is ever
subtracted, and probabilities keep their digits however small they are.

A closed set has a zero pivot last. The multipliers give its stationary distribution, and so the
gain. Its `x` is then the sum of `b - gain` until the chain next enters one *pinned* state.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rationing.core.jit import compiled
from rationing.core.results import Array
from rationing.solvers.chains.sparse_rows import Matrix, Rows, rows_of

_TINY = 1e-300
_NO_PIN = -1


class Band(NamedTuple):
    """A place for each state, and how many places down and up a move can then go."""

    places: Array
    below: int
    above: int

    @property
    def entries(self) -> int:
        """How many numbers the factors hold."""
        return len(self.places) * (self.below + self.above + 1)

    @property
    def work(self) -> int:
        """About how many multiplications they take."""
        return len(self.places) * self.below * self.above + self.entries


@compiled
def _widths(rates: Rows, places: Array) -> tuple[int, int]:
    below = above = 0
    for i in range(len(places)):
        for entry in range(rates.starts[i], rates.starts[i + 1]):
            rise = places[rates.columns[entry]] - places[i]
            below, above = max(below, -rise), max(above, rise)
    return below, above


@compiled
def work_as_numbered(rates: Rows) -> int:
    """About how many multiplications `stationary_as_numbered` takes."""
    count = len(rates.starts) - 1
    below, above = _widths(rates, np.arange(count))
    return count * (below + 1) * (above + 1)


def band_of(rates: Matrix, *, search: bool) -> Band:
    """The band of the states as they are numbered, or with `search`, a narrower one if found."""
    numberings = [np.arange(rates.shape[0])]
    if search:
        numberings.append(np.argsort(reverse_cuthill_mckee(rates)))
    bands = [Band(places, *_widths(rows_of(rates), places)) for places in numberings]
    return min(bands, key=lambda band: (band.below + 1) * (band.above + 1))


@compiled
def _factorise(rates: Rows, leak: Array, band: Band, pin: int) -> Array:
    """Each place's row holds its multipliers, its pivot at `below`, then its rates to later places.

    Whatever enters the state `pin` leaks instead.
    """
    places, below, above = band
    count = len(places)
    factors, lost = np.zeros((count, below + 1 + above)), np.zeros(count)
    for i in range(count):
        lost[places[i]] += leak[i]
        for entry in range(rates.starts[i], rates.starts[i + 1]):
            j, rate = rates.columns[entry], rates.values[entry]
            if j == pin:
                lost[places[i]] += rate
            else:
                factors[places[i], below + places[j] - places[i]] += rate

    for k in range(count):
        onward = factors[k, below + 1 :]
        pivot = factors[k, below] = max(lost[k] + onward.sum(), _TINY)
        for step in range(1, min(below, count - 1 - k) + 1):
            multiplier = factors[k + step, below - step] / pivot
            factors[k + step, below - step] = multiplier
            if multiplier > 0:
                row = factors[k + step, below - step + 1 :]
                for j in range(above):
                    row[j] += multiplier * onward[j]
                if lost[k] > _TINY:
                    lost[k + step] += multiplier * lost[k]
    return factors


@compiled
def _solve(factors: Array, below: int, x: Array) -> None:
    """Replace the right-hand side `x` by the solution."""
    count, above = len(x), factors.shape[1] - below - 1
    for k in range(count):
        total = x[k]
        for step in range(1, min(below, k) + 1):
            total += factors[k, below - step] * x[k - step]
        x[k] = total
    for k in range(count - 1, -1, -1):
        total = x[k]
        for step in range(1, min(above, count - 1 - k) + 1):
            total += factors[k, below + step] * x[k + step]
        x[k] = total / factors[k, below]


@compiled
def _solve_transposed(factors: Array, below: int, x: Array) -> None:
    count, above = len(x), factors.shape[1] - below - 1
    for k in range(count):
        x[k] /= factors[k, below]
        for step in range(1, min(above, count - 1 - k) + 1):
            x[k + step] += factors[k, below + step] * x[k]
    for k in range(count - 1, -1, -1):
        for step in range(1, min(below, k) + 1):
            x[k - step] += factors[k, below - step] * x[k]


@compiled
def _stationary_shares(factors: Array, below: int) -> Array:
    """A place's share is the sum of the later shares, each times its multiplier.

    Each share is kept as `digits * 2**power`, so that none overflows on the way.
    """
    count = len(factors)
    digits, powers = np.zeros(count), np.zeros(count, np.int64)
    digits[count - 1] = 1.0
    for k in range(count - 2, -1, -1):
        steps = range(1, min(below, count - 1 - k) + 1)

        # Add the terms at the greatest of their powers.
        power, total = -(2**60), 0.0
        for step in steps:
            if factors[k + step, below - step] * digits[k + step] > 0:
                power = max(power, powers[k + step])
        for step in steps:
            term, gap = factors[k + step, below - step] * digits[k + step], powers[k + step] - power
            if term > 0:
                total += term if gap == 0 else term * 2.0 ** float(gap)

        # Move a far-off size into the power, in two halves, since the whole factor may overflow.
        if total > 0 and not 1e-50 < total < 1e50:
            shift = int(np.log2(total))
            total = total * 2.0 ** float(-(shift // 2)) * 2.0 ** float(shift // 2 - shift)
            power += shift
        digits[k], powers[k] = total, power
    shares = digits * 2.0 ** (powers - powers.max()).astype(np.float64)
    return shares / shares.sum()


@compiled
def stationary_as_numbered(rates: Rows) -> Array:
    """The stationary distribution of a closed set, for kernels. The states keep their numbers."""
    places = np.arange(len(rates.starts) - 1)
    below, above = _widths(rates, places)
    factors = _factorise(rates, np.zeros(len(places)), Band(places, below, above), _NO_PIN)
    return _stationary_shares(factors, below)


@compiled
def solve_as_numbered(rates: Rows, leak: Array, x: Array, transposed: bool) -> None:
    """Replace the right-hand side `x` of a set that leaks by the solution, for kernels."""
    places = np.arange(len(x))
    below, above = _widths(rates, places)
    factors = _factorise(rates, leak, Band(places, below, above), _NO_PIN)
    if transposed:
        _solve_transposed(factors, below, x)
    else:
        _solve(factors, below, x)


class BandedSolver:
    """Solves for a set of states that leaks, or with no `leak`, for a closed one."""

    def __init__(self, rates: Matrix, leak: Array | None, band: Band) -> None:
        self._rates, self._band, self._closed = rows_of(rates), band, leak is None
        self._leak = np.zeros(rates.shape[0]) if leak is None else leak

    @cached_property
    def _stationary(self) -> Array:
        factors = _factorise(self._rates, self._leak, self._band, _NO_PIN)
        return _stationary_shares(factors, self._band.below)[self._band.places]

    @cached_property
    def _pin(self) -> int:
        """The likeliest state is the quickest to return to, which keeps the numbers small."""
        return int(self._stationary.argmax()) if self._closed else _NO_PIN

    @cached_property
    def _factors(self) -> Array:
        return _factorise(self._rates, self._leak, self._band, self._pin)

    def _substitute(self, right: Array, *, transposed: bool) -> Array:
        x = np.empty(len(right))
        x[self._band.places] = right
        (_solve_transposed if transposed else _solve)(self._factors, self._band.below, x)
        return x[self._band.places]

    def solve(self, right: Array, reduction: float) -> tuple[Array, float]:
        """`x` and `gain` such that `(D - R) x + gain = right`. The gain is 0 if the set leaks."""
        gain = float(self._stationary @ right) if self._closed else 0.0
        x = self._substitute(right - gain, transposed=False)
        if self._closed:
            x[self._pin] = 0.0
        return x, gain

    def occupation(self, start: Array) -> Array:
        """A closed set's stationary distribution, or else the time in each state from `start`."""
        return self._stationary if self._closed else self._substitute(start, transposed=True)
