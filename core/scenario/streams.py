"""Every way to time a stream, as the matrices of a Markovian arrival process."""

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.core.scenario.schema import Stream


def phase_count(stream: Stream) -> int:
    """How many phases the stream has. A Poisson stream has one."""
    if stream.d0 is not None:
        return len(stream.d0)
    return 2 if stream.two_speed is not None else stream.erlang or 1


def phase_rates(stream: Stream) -> tuple[Array, Array]:
    """The rates from phase to phase without an offer (zero on the diagonal), and with one."""
    if stream.d0 is not None:
        no_offer, with_offer = np.array(stream.d0, dtype=float), np.array(stream.d1, dtype=float)
        np.fill_diagonal(no_offer, 0.0)
        return no_offer, with_offer
    if stream.two_speed is not None:
        first, second = stream.two_speed.durations
        return np.array([[0, 1 / first], [1 / second, 0]]), np.diag(stream.two_speed.rates)
    if stream.rate is None:  # A supply with a reorder point makes no offers.
        return np.zeros((1, 1)), np.zeros((1, 1))
    stages = stream.erlang or 1
    with_offer = np.zeros((stages, stages))
    with_offer[-1, 0] = stages * stream.rate
    return stages * stream.rate * np.eye(stages, k=1), with_offer


def size_shares(stream: Stream) -> dict[int, float]:
    """The sizes that occur, in rising order, with shares that sum to 1."""
    total = sum(stream.sizes.values())
    return {size: share / total for size, share in stream.sizes.items() if share > 0}


def check_timing(stream: Stream, where: str) -> None:
    """Check that the stream is timed in exactly one way, and that this way is sound."""
    ways = [key for key in ("rate", "two_speed", "d0") if getattr(stream, key) is not None]
    if (stream.d0 is None) != (stream.d1 is None):
        absent = "d0" if stream.d0 is None else "d1"
        raise InputError(f"{where}.{absent}: this key is missing. Give d0 and d1 together.")
    if not ways:
        raise InputError(
            f"{where}.rate: this key is missing. Add `rate = ...`, or two_speed, or d0 and d1."
        )
    if len(ways) > 1:
        raise InputError(f"{where}: {ways[0]} and {ways[1]} both say when offers come. Keep one.")
    if stream.erlang is not None and stream.rate is None:
        raise InputError(f"{where}.erlang: it goes with rate, not with {ways[0]}. Remove it.")
    if stream.two_speed is not None and not any(stream.two_speed.rates):
        raise InputError(f"{where}.two_speed.rates: both are 0. Make one of them positive.")
    if stream.d0 is not None:
        _check_matrices(stream, where)


def check_hidden(stream: Stream, where: str) -> None:
    """Check that a hidden stream has something to hide."""
    if stream.hidden and phase_count(stream) == 1:
        raise InputError(
            f"{where}.hidden: this stream has no phases to hide. Remove hidden, or time the "
            "stream with two_speed, erlang, or d0 and d1. For a fit, set it on the fitted file."
        )


def _check_matrices(stream: Stream, where: str) -> None:
    assert stream.d0 is not None and stream.d1 is not None
    count = len(stream.d0)
    for key, rows in (("d0", stream.d0), ("d1", stream.d1)):
        if len(rows) != count or any(len(row) != count for row in rows):
            raise InputError(
                f"{where}.{key}: d0 and d1 must be square and of one size. "
                f"Give {count} rows of {count} numbers."
            )
    no_offer, with_offer = phase_rates(stream)
    for key, matrix in (("d0", no_offer), ("d1", with_offer)):
        if (matrix < 0).any():
            row, column = np.argwhere(matrix < 0)[0] + 1
            raise InputError(
                f"{where}.{key}: row {row}, column {column} is negative. "
                "Only d0's diagonal may be; use a rate of 0 or more."
            )
    if not with_offer.any():
        raise InputError(f"{where}.d1: it is all zeros, so no offer comes. Make a rate positive.")
    for row, leaving in enumerate((no_offer + with_offer).sum(axis=1)):
        excess = leaving + stream.d0[row][row]
        if abs(excess) > 1e-9 * leaving:
            raise InputError(
                f"{where}.d0: row {row + 1} of d0 + d1 sums to {excess:.12g}, not 0. "
                f"Set that row's diagonal entry of d0 to {-leaving:.12g}."
            )
    reach = (no_offer + with_offer + np.eye(count)) > 0
    for _ in range(count.bit_length()):
        reach = (reach.astype(float) @ reach) > 0
    if not reach.all():
        start, end = np.argwhere(~reach)[0]
        raise InputError(
            f"{where}.d0: d0 + d1 is not irreducible: phase {start} never leads to phase {end}. "
            "Add a rate that links them, or remove a phase."
        )
