"""Make an agent that draws from the global generators repeatable."""

import contextlib
import random
from collections.abc import Iterator

import numpy as np

from rationing.agents.adapters import torch_module
from rationing.core.errors import whole


def checked_seed(seed: int, name: str = "seed") -> int:
    """A run's seed, which must fit NumPy's global generator."""
    return whole(name, seed, 0, 2**32 - 1)


@contextlib.contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and afterwards put them back."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed % 2**32)
        stack.enter_context(torch_module.seeded(seed))
        yield
