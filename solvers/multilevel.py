"""Iterative solves of `(D - R) x = b` where the band is too wide for a direct one.

States are merged in pairs along their strongest rates, twice a level, until a few dozen are left.
Gauss-Seidel removes the rough part of the error and the coarser levels the slow part, in the
K-cycle of Notay (2012), inside generalised conjugate residuals. A closed set has one unknown more,
its gain, which rides along as the last entry of `x`.
"""

from functools import cached_property

import numpy as np

from rationing.core.jit import bare, compiled
from rationing.core.results import Array
from rationing.solvers.generator import Matrix, add_rate

COARSEST = 120
RESTART = 25
MAX_RESTARTS = 12
LAW_ROUNDS, LAW_SWEEPS = 40, 20
CAREFUL_SWEEPS = 9
FLOOR = 1e-30  # No state weighs less than this share of the likeliest.
_U = np.uint32


@compiled
def _pair(starts: Array, columns: Array, values: Array, leak: Array) -> tuple[Array, int]:
    """Each state's group, or -1 if it mostly leaks and so needs no coarser level."""
    n, count = len(leak), 0
    groups = np.full(n, -2, np.int32)
    for i in range(n):
        if leak[i] >= 4 * values[starts[i] : starts[i + 1]].sum():
            groups[i] = -1
    for i in range(n):
        if groups[i] != -2:
            continue
        free = taken = -1
        free_rate = taken_rate = 0.0
        for e in range(starts[i], starts[i + 1]):
            j = columns[e]
            if groups[j] == -2 and values[e] > 1.001 * free_rate:
                free, free_rate = j, values[e]
            elif groups[j] >= 0 and values[e] > taken_rate:
                taken, taken_rate = j, values[e]
        if free_rate >= 0.2 * taken_rate:
            groups[i] = groups[free if free >= 0 else i] = count
            count += 1
        else:
            groups[i] = groups[taken]
    return groups, count


@compiled
def _merge(
    starts: Array, columns: Array, values: Array, leak: Array, groups: Array, count: int
) -> tuple[Array, Array, Array, Array]:
    """The rates between groups, summed over their members, and each group's leak."""
    heads, following = np.full(count, -1, np.int32), np.empty(len(groups), np.int32)
    for i in range(len(groups) - 1, -1, -1):
        if groups[i] >= 0:
            following[i], heads[groups[i]] = heads[groups[i]], i
    new_starts, slots = np.zeros(count + 1, np.int32), np.full(count, -1, np.int32)
    new_columns, new_values = np.empty(len(columns), np.int32), np.empty(len(columns))
    new_leak, end = np.zeros(count), 0
    for group in range(count):
        i, first = heads[group], end
        while i >= 0:
            new_leak[group] += leak[i]
            for e in range(starts[i], starts[i + 1]):
                other = groups[columns[e]]
                if other < 0:
                    new_leak[group] += values[e]
                elif other != group:
                    end = add_rate(slots, new_columns, new_values, first, end, other, values[e])
            i = following[i]
        new_starts[group + 1] = end
    return new_starts, new_columns[:end].copy(), new_values[:end].copy(), new_leak


@bare
def _sweep(
    starts: Array, columns: Array, values: Array, diagonal: Array, sizes: Array,
    x: Array, right: Array, backward: bool,
) -> None:  # fmt: skip
    n = len(diagonal)
    for k in range(n):
        i = _U(n - 1 - k if backward else k)
        total = right[i] - x[n] * sizes[i]
        for e in range(_U(starts[i]), _U(starts[i + _U(1)])):
            total += values[e] * x[_U(columns[e])]
        x[i] = total * (1 / diagonal[i])


@bare
def _multiply(
    starts: Array, columns: Array, values: Array, diagonal: Array, sizes: Array,
    x: Array, out: Array,
) -> None:  # fmt: skip
    n = len(diagonal)
    for i in range(_U(n)):
        total = diagonal[i] * x[i] + x[n] * sizes[i]
        for e in range(_U(starts[i]), _U(starts[i + _U(1)])):
            total -= values[e] * x[_U(columns[e])]
        out[i] = total


@bare
def _restrict(groups: Array, shares: Array, right: Array, product: Array, out: Array) -> None:
    for i in range(len(groups)):
        if groups[i] >= 0:
            out[_U(groups[i])] += shares[i] * (right[i] - product[i])


@bare
def _prolong(groups: Array, coarse: Array, x: Array) -> None:
    for i in range(len(groups)):
        if groups[i] >= 0:
            x[i] += coarse[_U(groups[i])]
    x[-1] += coarse[-1]


@bare
def _subtract(x: Array, factor: float, y: Array) -> None:
    for i in range(len(x)):
        x[i] -= factor * y[i]


def _dot(x: Array, y: Array) -> float:
    return float(np.einsum("i,i", x, y))  # Not BLAS: waking its threads costs more than they save.


def _flows(rates: Matrix, weights: Array) -> Matrix:
    scaled = rates.data * np.repeat(weights, np.diff(rates.indptr))
    return Matrix((scaled, rates.indices, rates.indptr), shape=rates.shape)


class _Level:
    def __init__(
        self, rates: Matrix, leak: Array, sizes: Array, closed: bool, transposed: bool,
        weights: Array | None = None,
    ) -> None:  # fmt: skip
        """`weights` say how much each state counts in its group. By default all count alike."""
        diagonal = rates @ np.ones(len(leak)) + leak
        used = Matrix(rates.T) if transposed else rates
        border = sizes * (closed and not transposed)
        self.arrays = (used.indptr, used.indices, used.data, diagonal, border)
        self.coarser: _Level | None = None
        self.sweeps = 1 if weights is None else CAREFUL_SWEEPS
        if len(leak) <= COARSEST:
            matrix = np.diag(diagonal) - used.toarray()
            if closed:
                edge = (sizes * (diagonal.max() or 1.0) / sizes.max())[:, None]
                matrix = np.block([[matrix, sizes[:, None]], [edge.T, np.zeros((1, 1))]])
            self.inverse = np.zeros((len(leak) + 1, len(leak)))
            self.inverse[: len(matrix)] = np.linalg.inv(matrix)[:, : len(leak)]
            return
        flows = rates if weights is None else _flows(rates, weights)
        merged = (
            flows.indptr,
            flows.indices,
            flows.data,
            leak if weights is None else leak * weights,
        )
        self.groups = np.arange(len(leak), dtype=np.int32)
        # Each level is visited twice as often as the one above, so it must be much smaller.
        while len(merged[3]) > 0.3 * len(leak):
            pairs, count = _pair(*merged)
            merged = _merge(*merged, pairs, count)
            self.groups = np.append(pairs, np.int32(-1))[self.groups]
        coarse, leak = Matrix(merged[2::-1], shape=(count, count)), merged[3]

        def totals(values: Array | None) -> Array:
            return np.bincount(self.groups + 1, values, count + 1)[1:]

        self.shares = np.ones(len(self.groups))
        if weights is not None:
            means = totals(weights) / totals(None)
            self.shares, weights = weights / np.append(means, 1)[self.groups], means
            coarse, leak = _flows(coarse, 1 / means), leak / means
        self.coarser = _Level(
            coarse, leak, totals(self.shares * sizes), closed, transposed, weights
        )

    def multiply(self, x: Array) -> Array:
        out = np.empty(len(x) - 1)
        _multiply(*self.arrays, x, out)
        return out

    def cycle(self, right: Array) -> Array:
        """A rough solution."""
        if self.coarser is None:
            return self.inverse @ right
        x, coarse = np.zeros(len(right) + 1), np.zeros(len(self.coarser.arrays[3]))
        _sweep(*self.arrays, x, right, False)
        _restrict(self.groups, self.shares, right, self.multiply(x), coarse)
        last = self.coarser.coarser is None
        better = self.coarser.cycle(coarse) if last else self.coarser.improve(coarse, 2, 0.2)
        _prolong(self.groups, better, x)
        for sweep in range(self.sweeps):
            _sweep(*self.arrays, x, right, sweep % 2 == 0)
        return x

    def improve(self, residual: Array, steps: int, reduction: float) -> Array:
        """The best mix of up to `steps` cycles. `residual` is left holding what remains."""
        x, goal = np.zeros(len(residual) + 1), reduction**2 * _dot(residual, residual)
        kept: list[tuple[Array, Array, float]] = []
        while len(kept) < steps and _dot(residual, residual) > goal:
            guess = self.cycle(residual)
            effect = self.multiply(guess)
            for old_guess, old_effect, norm in kept:
                overlap = _dot(effect, old_effect) / norm
                _subtract(effect, overlap, old_effect)
                _subtract(guess, overlap, old_guess)
            norm = _dot(effect, effect)
            if not 0 < norm < np.inf:
                break
            length = _dot(effect, residual) / norm
            _subtract(x, -length, guess)
            _subtract(residual, length, effect)
            kept.append((guess, effect, norm))
        return x


class Multilevel:
    """The levels for a set of states that leaks, or with no `leak`, for a closed one."""

    def __init__(self, rates: Matrix, leak: Array | None) -> None:
        self._rates, self._closed = rates, leak is None
        self._leak = np.zeros(rates.shape[0]) if leak is None else leak
        self._law: Array | None = None
        self._weights: Array | None = None

    @cached_property
    def _forward(self) -> _Level:
        sizes = np.ones(len(self._leak))
        return _Level(self._rates, self._leak, sizes, self._closed, False, self._weights)

    def take_care(self) -> bool:
        """Weigh states by the time spent in them, and smooth more. False if that is nothing new.

        It is slower, but where the law is steep, groups of equal weights can drift the wrong way.
        """
        count = len(self._leak)
        if self._weights is not None or (law := self.occupation(np.full(count, 1 / count))) is None:
            return False
        self._weights = np.maximum(law / law.max(), FLOOR)
        vars(self).pop("_forward", None)
        return True

    def solve(self, right: Array, reduction: float) -> tuple[Array, float]:
        """As `Banded.solve`, but it stops once the residual has shrunk by `reduction`."""
        x = self._forward.improve(right.copy(), RESTART, reduction)
        return x[:-1], float(x[-1])

    def occupation(self, start: Array) -> Array | None:
        """As `Banded.occupation`, or None if the iteration does not converge.

        A law can fall steeply across a group of states. So each round solves for its ratio to the
        law so far, which is nearly level, on levels made from the flows under that law.
        """
        if self._law is not None:
            return self._law
        rates, count = self._rates, len(start)
        inward, diagonal = Matrix(rates.T), rates @ np.ones(count) + self._leak
        arrays = (inward.indptr, inward.indices, inward.data, diagonal, np.zeros(count))
        x, product = np.append(np.full(count, self._closed / count), 0.0), np.empty(count)
        law, right = x[:-1], np.zeros(count) if self._closed else start
        for _ in range(LAW_ROUNDS):
            for sweep in range(LAW_SWEEPS):
                _sweep(*arrays, x, right, sweep % 2 == 1)
            if self._closed:
                law /= law.sum()
            _multiply(*arrays, x, product)
            error = np.abs(right - product).sum()
            excess = error / (1e-14 * _dot(law, diagonal) + 1e-300)
            if excess <= 1 and (self._closed or error <= 1e-9 * start.sum()):
                self._law = law if self._closed else None
                return law
            weights = np.maximum(law, FLOOR * law.max())
            top = _Level(_flows(rates, weights), self._leak * weights, weights, self._closed, True)
            ratios = top.improve(right - product, RESTART, min(max(0.1 / excess, 1e-6), 0.1))
            np.maximum(law + weights * ratios[:-1], 0.01 * law, out=law)
        return None
