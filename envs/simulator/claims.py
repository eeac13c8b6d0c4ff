"""How threads share out the blocks of copies in one step, inside compiled code.

A thread steps any block that it is the first to claim. So nobody waits for a thread that wakes
late, and as each copy has its own random streams, it does not matter who steps it.

`claims` counts the claims on each block, and its last entry counts the finished blocks. A thread
that works alone passes claims on no blocks.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from rationing.core.jit import bare, inlined
from rationing.core.results import Array

SPINS = 20_000  # About as long as a block takes.


def _atomic_addition(typing: Any, counts: Any, index: Any, amount: Any) -> Any:
    """Add `amount` to `counts[index]`, and return what was there before."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        place = builder.gep(array.data, [arguments[1]])
        return builder.atomic_rmw("add", place, arguments[2], "seq_cst")

    return types.int64(counts, types.int64, types.int64), build


_add_atomically: Any = intrinsic(_atomic_addition)


def unclaimed(blocks: int) -> Array:
    return np.zeros(blocks + 1, dtype=np.int64)


@inlined
def claim(claims: Array, block: int) -> bool:
    """Whether this thread is the one to step `block`."""
    return len(claims) == 1 or _add_atomically(claims, block, 1) == 0


@inlined
def finish_block(claims: Array) -> None:
    _add_atomically(claims, len(claims) - 1, 1)


@bare
def finishes_soon(claims: Array) -> bool:
    """Wait a short while for the blocks that other threads hold. Returns whether all are done."""
    blocks = len(claims) - 1
    for _ in range(SPINS):  # noqa: SIM110 (numba compiles no generator here)
        if _add_atomically(claims, blocks, 0) == blocks:
            return True
    return False
