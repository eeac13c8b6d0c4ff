"""Time one solver on one scenario, in a process of its own that has a time limit.

Only solving is timed for a peer. Our own time includes building the model.
"""

import dataclasses
import faulthandler
import json
import math
import os
import pkgutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scipy import optimize

import rationing
from rationing import Scenario, load
from rationing.cli.speed import scipy_iteration
from rationing.cli.speed.measures import Stopwatch, uncached
from rationing.core.jit_later import CompiledLater
from rationing.core.scenario.two_class import as_two_class
from rationing.solvers.general.optimum import linear_program

MAX_RUNS = 5

Solve = tuple[Callable[[], Any], Callable[[Any], float]]
"""What is timed, and how to get the profit from its result."""
Solver = Callable[[Scenario], Solve]
"""Builds the model, which is not timed. It must be a function at the top of a module."""


@dataclasses.dataclass(frozen=True)
class Timing:
    """`seconds` is the time limit if the solver timed out, and `profit` is then None."""

    seconds: float
    profit: float | None = None
    megabytes: float | None = None
    error: str | None = None


def by_us(scenario: Scenario) -> Solve:
    # These solves load the kernels.
    long_queue = load("paper").replace({"capacity": CompiledLater.rows_left + 100})
    for small in [long_queue] if as_two_class(scenario) else ["balanced-1e4", "warehouse", "kit"]:
        rationing.solve(small)
    fresh = iter([uncached(scenario) for _ in range(MAX_RUNS)])
    return lambda: rationing.solve(next(fresh)), lambda best: best.profit


def by_scipy(scenario: Scenario) -> Solve:
    problem = scipy_iteration.problem_of(scenario)
    # A single stock's matrix is banded as it stands, and SuperLU's default would spoil that.
    ordering = "NATURAL" if len(scenario.products) == 1 else "COLAMD"
    return lambda: scipy_iteration.solve(problem, ordering), float


def by_highs(scenario: Scenario) -> Solve:
    arguments = linear_program.program(scenario)
    names = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
    options = dict.fromkeys(names, linear_program.TOLERANCE)
    return lambda: optimize.linprog(**arguments, options=options), lambda found: -found.fun


def _peak_megabytes() -> float | None:
    # Not `getrusage`, whose figure starts at that of the parent process.
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), None)


def timed(solver: Solver, scenario: Scenario, limit: float) -> Timing:
    """The best of up to five runs, as many as fit in two seconds."""
    arguments = f"{solver.__module__}:{solver.__name__}", json.dumps(scenario.to_dict()), str(limit)
    command = [sys.executable, "-m", __name__, *arguments]
    same_path = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    child = subprocess.run(command, env=same_path, capture_output=True, text=True, errors="replace")
    if child.returncode == 0:
        return Timing(**json.loads(child.stdout.splitlines()[-1]))
    if "Timeout (" in child.stderr:  # As `faulthandler` says it.
        return Timing(limit)
    return Timing(math.nan, error=child.stderr.strip().rpartition("\n")[2] or "it crashed")


def _main(solver: str, scenario: str, limit: str) -> None:
    work, profit = pkgutil.resolve_name(solver)(load(json.loads(scenario)))
    times: list[float] = []
    while len(times) < MAX_RUNS and sum(times) < 2:
        result = None  # Free the last one first, so that it does not count as memory.
        faulthandler.dump_traceback_later(float(limit), exit=True)  # This stops compiled code too.
        with Stopwatch() as watch:
            result = work()
        times.append(watch.seconds)
    faulthandler.cancel_dump_traceback_later()
    memory = _peak_megabytes()
    print(json.dumps(dataclasses.asdict(Timing(min(times), float(profit(result)), memory))))


if __name__ == "__main__":
    _main(*sys.argv[1:])
