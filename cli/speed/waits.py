"""Time what goes on around the work: compiling kernels, and running a leaderboard."""

import os
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np

import rationing
from rationing.cli.speed.measures import Measure, Measures, Stopwatch, beside

_FIRST_USE = """
import sys, rationing
rationing.simulate(sys.argv[1], rationing.solve(sys.argv[1]).policy)
"""
_BOARD = ["paper", "band", "scarce", "supply-equals-demand", "narrow-band", "racks"]
_BOARD += ["four-classes", "seasons", "workshop"]


def first_use() -> Measures:
    """A program that solves and simulates, with no kernels cached and then with all."""
    for scenario in ("seasons", "kit", "warehouse"):
        with tempfile.TemporaryDirectory() as cache:
            variables = {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": os.pathsep.join(sys.path)}
            times = []
            for _ in range(2):
                with Stopwatch() as watch:
                    command = [sys.executable, "-c", _FIRST_USE, scenario]
                    subprocess.run(command, env=os.environ | variables, check=True)
                times.append(watch.seconds)
        yield beside("program", times[0], "ours, compiled", times[1], scenario)


def _learns_nothing(task: Any) -> Any:
    return lambda observations: np.ones(len(observations))


def board() -> Measures:
    """A leaderboard on one core, from nothing to its page, of a user's agent that takes no step."""
    for seeds in ([0], [0, 1, 2, 3, 4]):  # The first compiles the kernels.
        suite = {"steps": 100_000, "seeds": seeds, "scenarios": _BOARD}
        with tempfile.TemporaryDirectory() as folder, Stopwatch() as watch:
            rationing.bench(suite, {"idle": _learns_nothing}, out=folder, jobs=1)
    runs = len(seeds) * len(_BOARD)
    yield Measure("run", watch.seconds / runs, note=f"{runs} runs in {watch.seconds:.3g} s")
