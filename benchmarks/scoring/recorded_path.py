"""The actions that an agent took along a path, as runs and results store them."""

import base64
import dataclasses
import math
import zlib
from typing import Any

import numpy as np

from rationing.core.errors import InputError, whole
from rationing.core.results import Array

_MOST_ACTIONS = 10**8  # In a file's burn-in, and after it. A run has 7 million at most.


@dataclasses.dataclass(frozen=True)
class RecordedPath:
    """An agent's actions along a path. Replaying them gives its score again, without the agent."""

    seed: int
    """That of the copies' streams."""
    copies: int
    """How many copies of the environment there were."""
    burn_in: int
    """The steps of each copy that were not counted."""
    length: int
    """The steps of each copy that were counted."""
    warning: str | None
    """A doubt that release 0.1.0 had of its interval. Later ones refuse instead."""
    actions: str = dataclasses.field(repr=False)
    """For each step a row of bits, padded to whole bytes; compressed by zlib, in base 64. A bit
    marks a departure from `Habits`, or in a path of release 0.1.0 is the action itself."""
    lead_in: int | None = None
    """The steps that pushed the copies apart, before the burn-in. None in a path of release 0.1.0,
    whose copies all start in their first phases, whose regret is always at the true phases, and
    whose interval is Student's t alone."""
    is_optimal: bool = False
    """Whether the agent was the optimum's own table, which errs nowhere off the path either."""


class Habits:
    """The latest action at each decision, which starts as declining.

    Most agents repeat themselves, so their departures from these compress far better than their
    actions do. An action where the offer is no decision has no effect, and is not kept.
    """

    def __init__(self, is_decision: Array) -> None:
        self._is_decision, self._latest = is_decision, np.zeros(len(is_decision), dtype=bool)

    def departures(self, situations: Array, actions: Array) -> Array:
        """Take in one step of all copies."""
        actions = actions & self._is_decision[situations]
        departures = actions ^ self._latest[situations]
        self._latest[situations] = actions
        return departures

    def actions(self, situations: Array, departures: Array) -> Array:
        """Those of the next step, from its departures."""
        return self._latest[situations] ^ departures


def encoded(packed: bytearray) -> str:
    """Rows of packed bits, as `RecordedPath.actions` holds them."""
    strategies = (zlib.Z_RLE, zlib.Z_HUFFMAN_ONLY)  # For very few departures, and for more.
    compressors = (zlib.compressobj(strategy=each) for each in strategies)
    shortest = min((each.compress(packed) + each.flush() for each in compressors), key=len)
    return base64.b64encode(shortest).decode()


def rows_of(path: RecordedPath) -> Array:
    """The packed bits, with a row for each step."""
    shape = (path.burn_in + path.length, math.ceil(path.copies / 8))
    try:
        packed = base64.b64decode(path.actions, validate=True)
        data = zlib.decompressobj().decompress(packed, math.prod(shape) + 1)
        return np.frombuffer(data, np.uint8).reshape(shape)
    except (TypeError, ValueError, zlib.error):
        raise InputError(
            "the path is damaged: it lacks an action for each step. Save it again."
        ) from None


def restored_path(fields: Any) -> RecordedPath:
    """From its keys in a file, with every value checked."""
    try:
        given = RecordedPath(**fields)
    except TypeError:
        raise InputError("the path is damaged: its keys are wrong. Save it again.") from None
    copies = whole("its copies", given.copies, 2, 2**16)
    most = _MOST_ACTIONS // copies
    path = RecordedPath(
        seed=whole("its seed", given.seed),
        copies=copies,
        burn_in=whole("its burn_in", given.burn_in, 1, most),
        length=whole("its length", given.length, 1, most),
        warning=None if given.warning is None else str(given.warning),
        actions=given.actions,
        lead_in=None if given.lead_in is None else whole("its lead_in", given.lead_in, 0, most),
        is_optimal=given.is_optimal is True,
    )
    rows_of(path)
    return path
