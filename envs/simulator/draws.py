"""Random numbers for the kernel: SFC64 with its state in an array, and exponential draws.

The generator is NumPy's SFC64, bit for bit. We step it ourselves because handing a NumPy
`Generator` to compiled code costs microseconds a call. Exponentials come from the ziggurat of
Marsaglia and Tsang (2000).
"""

import math

import numpy as np

from rationing.core.jit import inlined
from rationing.core.results import Array

WORDS = 4
# Copy `i` draws its arrivals from the spawn key `(i,)`, and these from `(i, ACTIONS)` and the like.
ACTIONS, LEAD_TIMES, FIRST_PHASES = range(3)
_U = np.uint64
_TAIL = 7.69711747013104972  # Where the lowest of 256 layers of equal area meets the tail.


def generator_state(seed: int, *spawn_key: int) -> Array:
    """The four words of the generator for one stream of a seed."""
    generator = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=spawn_key))
    return generator.state["state"]["state"].view(np.int64)


def _layers() -> tuple[Array, Array, Array]:
    area = (_TAIL + 1) * math.exp(-_TAIL)
    edges = [_TAIL + 1, _TAIL]
    while len(edges) < 256:
        edges.append(-math.log(area / edges[-1] + math.exp(-edges[-1])))
    widths = np.array([*edges, 0.0])
    inside = (widths[1:] / widths[:-1] * 2.0**53).astype(np.int64)
    return widths[:-1] / 2.0**53, inside, np.exp(-widths)


_WIDTH, _INSIDE, _HEIGHT = _layers()


@inlined
def bits(state: Array, copy: int, at: int) -> np.uint64:
    """The next 64 bits of the generator whose words start at `state[copy, at]`."""
    a, b, c = _U(state[copy, at]), _U(state[copy, at + 1]), _U(state[copy, at + 2])
    count = _U(state[copy, at + 3])
    out = a + b + count
    state[copy, at] = np.int64(b ^ (b >> _U(11)))
    state[copy, at + 1] = np.int64(c + (c << _U(3)))
    state[copy, at + 2] = np.int64(((c << _U(24)) | (c >> _U(40))) + out)
    state[copy, at + 3] = np.int64(count + _U(1))
    return out


@inlined
def uniform(state: Array, copy: int, at: int) -> float:
    """A draw from [0, 1)."""
    return float(np.int64(bits(state, copy, at) >> _U(11))) * 2.0**-53


@inlined
def exponential(state: Array, copy: int, at: int) -> float:
    """An exponential draw with mean 1."""
    beyond = 0.0
    while True:
        word = bits(state, copy, at)
        layer, across = word & _U(255), np.int64(word >> _U(11))
        value = across * _WIDTH[layer]
        if across < _INSIDE[layer]:
            return beyond + value
        if layer == 0:
            beyond += _TAIL  # The tail is the same distribution, moved along.
        else:
            low, high = _HEIGHT[layer], _HEIGHT[layer + _U(1)]
            if low + (high - low) * uniform(state, copy, at) < math.exp(-value):
                return beyond + value


def alias_table(weights: Array) -> tuple[Array, Array]:
    """Walker's alias table: slot `i` stands with chance `keep[i]`, or else gives `other[i]`."""
    keep = weights * (len(weights) / weights.sum())
    other = np.arange(len(weights))
    short, tall = list(np.flatnonzero(keep < 1)), list(np.flatnonzero(keep >= 1))
    while short and tall:
        slot, donor = short.pop(), tall.pop()
        other[slot] = donor
        keep[donor] -= 1 - keep[slot]
        (short if keep[donor] < 1 else tall).append(donor)
    return keep, other
