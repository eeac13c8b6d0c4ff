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

from rationing.core.jit import bare, compiled, inlined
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


@bare
def _widths(rates: Rows, places: Array) -> tuple[int, int]:
    below = above = 0
    for i in range(len(places)):
        for entry in range(rates.starts[i], rates.starts[i + 1]):
            rise = places[rates.columns[entry]] - places[i]
            below, above = max(below, -rise), max(above, rise)
    return below, above


def band_of(rates: Matrix, *, search: bool) -> Band:
    """The band of the states as they are numbered, or with `search`, a narrower one if found."""
    numberings = [np.arange(rates.shape[0])]
    if search:
        numberings.append(np.argsort(reverse_cuthill_mckee(rates)))
    bands = [Band(places, *_widths(rows_of(rates), places)) for places in numberings]
    return min(bands, key=lambda band: (band.below + 1) * (band.above + 1))


@inlined
def eliminate(factors: Array, below: int, lost: Array) -> None:
    """Turn a band of rates into its factors. `lost` has the rate at which each place leaks.

    A place's row then holds its multipliers, its pivot at `below`, and its rates to later places.
    Rates may be negative, as on a coarse box, though digits can then be lost.
    """
    count, above = len(factors), factors.shape[1] - below - 1
    for k in range(count):
        onward, rate_onward = factors[k, below + 1 :], 0.0
        for j in range(above):
            rate_onward += onward[j]
        rate_out = lost[k] + rate_onward
        pivot = factors[k, below] = rate_out if abs(rate_out) > _TINY else _TINY
        for step in range(1, min(below, count - 1 - k) + 1):
            multiplier = factors[k + step, below - step] / pivot
            factors[k + step, below - step] = multiplier
            if multiplier != 0:
                row = factors[k + step, below - step + 1 :]
                for j in range(above):
                    row[j] += multiplier * onward[j]
                if abs(lost[k]) > _TINY:
                    lost[k + step] += multiplier * lost[k]


@bare
def _factorise(rates: Rows, band: Band, pin: int, factors: Array, lost: Array) -> None:
    """Into `factors`, which are 0. Whatever enters the state `pin` leaks instead."""
    places, below, _ = band
    for i in range(len(places)):
        for entry in range(rates.starts[i], rates.starts[i + 1]):
            j, rate = rates.columns[entry], rates.values[entry]
            if j == pin:
                lost[places[i]] += rate
            else:
                factors[places[i], below + places[j] - places[i]] += rate
    eliminate(factors, below, lost)


@bare
def substitute(factors: Array, below: int, x: Array) -> None:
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


@bare
def substitute_transposed(factors: Array, below: int, x: Array) -> None:
    count, above = len(x), factors.shape[1] - below - 1
    for k in range(count):
        x[k] /= factors[k, below]
        for step in range(1, min(above, count - 1 - k) + 1):
            x[k + step] += factors[k, below + step] * x[k]
    for k in range(count - 1, -1, -1):
        for step in range(1, min(below, k) + 1):
            x[k - step] += factors[k, below - step] * x[k]


@bare
def _write_shares(factors: Array, below: int, digits: Array, powers: Array) -> None:
    """Turn `digits`, which are 0, into the stationary distribution by place.

    A place's share is the sum of the later shares, each times its multiplier. On the way each is
    kept as `digits * 2**power`, so that none overflows.
    """
    count, greatest_power = len(factors), 0
    digits[count - 1], powers[count - 1] = 1.0, 0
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
        digits[k], powers[k], greatest_power = total, power, max(greatest_power, power)

    total = 0.0
    for k in range(count):
        if powers[k] != greatest_power:
            digits[k] *= 2.0 ** float(powers[k] - greatest_power)
        total += digits[k]
    for k in range(count):
        digits[k] /= total


@compiled
def stationary_as_numbered(rates: Rows, below: int, above: int) -> Array:
    """The stationary distribution of a closed set, for kernels. The states keep their numbers."""
    count = len(rates.starts) - 1
    factors, shares = np.zeros((count, below + 1 + above)), np.zeros(count)
    _factorise(rates, Band(np.arange(count), below, above), _NO_PIN, factors, np.zeros(count))
    _write_shares(factors, below, shares, np.empty(count, np.int64))
    return shares


class BandedSolver:
    """Solves for a set of states that leaks, or with no `leak`, for a closed one."""

    def __init__(self, rates: Matrix, leak: Array | None, band: Band) -> None:
        self._rates, self._band, self._leak = rows_of(rates), band, leak
        self._closed = leak is None

    def _factorised(self, pin: int) -> Array:
        places, below, above = self._band
        factors, lost = np.zeros((len(places), below + 1 + above)), np.zeros(len(places))
        if self._leak is not None:
            lost[places] = self._leak
        _factorise(self._rates, self._band, pin, factors, lost)
        return factors

    @cached_property
    def _stationary(self) -> Array:
        places, below, _ = self._band
        shares = np.zeros(len(places))
        _write_shares(self._factorised(_NO_PIN), below, shares, np.empty(len(places), np.int64))
        return shares[places]

    @cached_property
    def _pin(self) -> int:
        """The likeliest state is the quickest to return to, which keeps the numbers small."""
        return int(self._stationary.argmax()) if self._closed else _NO_PIN

    @cached_property
    def _factors(self) -> Array:
        return self._factorised(self._pin)

    def _substitute(self, right: Array, *, transposed: bool) -> Array:
        x = np.empty(len(right))
        x[self._band.places] = right
        (substitute_transposed if transposed else substitute)(self._factors, self._band.below, x)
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
