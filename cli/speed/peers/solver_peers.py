"""Time one solver on one scenario, in a process of its own that has a time limit.

Only solving is timed for a peer. Our own time includes building the model.
"""

import dataclasses
import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse

import rationing
from rationing import Policy, Scenario, load
from rationing.cli.speed.measures import Stopwatch, uncached
from rationing.cli.speed.peers import scipy_iteration
from rationing.core.jit_later import CompiledLater
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.space import space_of
from rationing.solvers.general.export import MDP
from rationing.solvers.general.optimum import linear_program
from rationing.solvers.two_class.queue import Queue

MAX_RUNS = 5

Solve = tuple[Callable[[], Any], Callable[[Any], float]]
"""What is timed, and how to get the profit from its result."""


@dataclasses.dataclass(frozen=True)
class Timing:
    """`seconds` is the time limit if the solver timed out, and `profit` is then None."""

    seconds: float
    profit: float | None = None
    megabytes: float | None = None
    error: str | None = None


def _ours(scenario: Scenario) -> Solve:
    # The first solve loads the kernels.
    long_queue = load("paper").replace({"capacity": CompiledLater.rows_left + 100})
    rationing.solve(long_queue if as_two_class(scenario) else load("balanced-1e4"))
    fresh = iter([uncached(scenario) for _ in range(MAX_RUNS)])
    return lambda: rationing.solve(next(fresh)), lambda best: best.profit


def _scipy(scenario: Scenario) -> Solve:
    problem = scipy_iteration.problem_of(scenario)
    # A single stock's matrix is banded as it stands, and SuperLU's default would spoil that.
    ordering = "NATURAL" if len(scenario.products) == 1 else "COLAMD"
    return lambda: scipy_iteration.solve(problem, ordering), float


def _dynaplex(scenario: Scenario) -> Solve:
    import dynaplex

    from rationing.cli.speed.peers.dynaplex_model import OfferModel, offer_rates

    model, rate = OfferModel(scenario), offer_rates(scenario).sum()
    dynaplex.ExactSolver(model, epsilon=1e9).solve()  # This compiles the model.
    epsilon = 1e-8 * abs(rationing.solve(scenario).profit) / rate
    return (
        lambda: dynaplex.ExactSolver(model, epsilon=epsilon).solve(),
        lambda found: -found.cost * rate,
    )


def _highs(scenario: Scenario) -> Solve:
    arguments = linear_program.program(scenario)
    names = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
    options = dict.fromkeys(names, linear_program.TOLERANCE)
    return lambda: optimize.linprog(**arguments, options=options), lambda found: -found.fun


def _choices(scenario: Scenario) -> tuple[MDP, Any, Any, Any]:
    """The exported MDP with a row for each real choice: transitions, rewards, and first rows."""
    mdp = rationing.to_mdp(scenario, clock="ticks")
    count = len(mdp.rewards)
    real = np.zeros((count, 2), dtype=bool)
    real[:, 0] = real[space_of(scenario).decisions, 1] = True
    states, actions = np.nonzero(real)
    matrix = sparse.vstack(mdp.transitions, format="csr")[actions * count + states]
    matrix.sort_indices()
    return mdp, matrix, mdp.rewards[real], np.flatnonzero(actions == 0)


def _mdpsolver(scenario: Scenario) -> Solve:
    import mdpsolver

    mdp, matrix, rewards, firsts = _choices(scenario)

    def by_state(rows: list[Any]) -> list[Any]:
        return [rows[a:b] for a, b in zip(firsts, [*firsts[1:], len(rows)], strict=True)]

    def by_row(entries: Any) -> list[Any]:
        return by_state([row.tolist() for row in np.split(entries, matrix.indptr[1:-1])])

    model = mdpsolver.model()
    model.mdp(
        rewards=by_state(rewards.tolist()),
        tranMatProbs=by_row(matrix.data),
        tranMatColumns=by_row(matrix.indices),
    )
    tolerance = 1e-8 * abs(rationing.solve(scenario).profit) / mdp.rate

    def profit(_: None) -> float:
        policy = Policy.from_table(scenario, model.getPolicy()[: mdp.observations])
        return rationing.evaluate(scenario, policy).profit

    return lambda: model.solve(criterion="average", tolerance=tolerance), profit


def _stormpy(scenario: Scenario) -> Solve:
    import stormpy
    from stormpy import datastructures, models

    mdp, matrix, rewards, firsts = _choices(scenario)
    builder = datastructures.SparseMatrixBuilder[float](
        *matrix.shape, matrix.nnz, has_custom_row_grouping=True, row_groups=len(firsts)
    )
    starts = set(firsts.tolist())
    for row in range(len(rewards)):
        if row in starts:
            builder.new_row_group(row)
        for entry in range(*matrix.indptr[row : row + 2]):
            builder.add_next_value(row, int(matrix.indices[entry]), float(matrix.data[entry]))
    labels, floor = models.StateLabeling(len(firsts)), float(rewards.min())
    labels.add_label("init")
    labels.add_label_to_state("init", mdp.start)
    shifted = (rewards - floor).tolist()  # Storm's rewards may not be negative.
    money = models.SparseRewardModel[float](optional_state_action_reward_vector=shifted)
    parts = models.SparseModelComponents[float](builder.build(), labels, {"money": money})
    model, question = models.SparseMdp[float](parts), stormpy.parse_property("Rmax=? [LRA]")
    return (
        lambda: stormpy.model_checking(model, question),
        lambda found: (found.get_value(mdp.start) + floor) * mdp.rate,
    )


def whittle_indices(scenario: Scenario) -> Callable[[], Any]:
    """For a queue with K = N, the penalty index as markovianbandit's Whittle indices."""
    import markovianbandit

    q = as_two_class(scenario)
    assert q is not None and q.k == q.n
    moves, refusing = [], Queue(scenario, q).refusing / q.mu2
    for served in (0, 1):
        rates = q.lam * np.eye(q.n + 1, k=1) + (q.mu1 + served * q.mu2) * np.eye(q.n + 1, k=-1)
        rates /= q.lam + q.mu1 + q.mu2
        moves.append(rates + np.diag(1 - rates.sum(axis=1)))
    serving = refusing + q.r2 + q.c22
    serving[0] = -1e6  # There is nothing to serve at stock 0.
    make = markovianbandit.restless_bandit_from_P0P1_R0R1
    return lambda: make(*moves, refusing, serving).whittle_indices(check_indexability=False)[1:]


SOLVERS = {
    "rationing": _ours,
    "SciPy": _scipy,
    "HiGHS": _highs,
    "dynaplex": _dynaplex,
    "mdpsolver": _mdpsolver,
    "stormpy": _stormpy,
}
ALWAYS_INSTALLED = ("SciPy", "HiGHS")


def _peak_megabytes() -> float | None:
    # Not `getrusage`, whose figure starts at that of the parent process.
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), None)


def timed(solver: str, scenario: Scenario, limit: float) -> Timing:
    """The best of up to five runs, as many as fit in two seconds."""
    command = [sys.executable, "-m", __name__, solver, json.dumps(scenario.to_dict())]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, bufsize=0
    ) as child:
        try:
            assert child.stdout is not None
            said = b""
            while (line := child.stdout.readline()) and line.strip() != b"ready":
                said = line
            said = (child.communicate(timeout=limit)[0] or said).strip()
        except subprocess.TimeoutExpired:
            return Timing(limit)
        finally:
            child.kill()
    last = said.decode(errors="replace").rpartition("\n")[2]
    return Timing(0, error=last or "it crashed") if child.returncode else Timing(**json.loads(last))


def _main(solver: str, scenario: str) -> None:
    work, profit = SOLVERS[solver](load(json.loads(scenario)))
    print("ready", flush=True)
    times: list[float] = []
    while len(times) < MAX_RUNS and sum(times) < 2:
        result = None  # Free the last one first, so that it does not count as memory.
        with Stopwatch() as watch:
            result = work()
        times.append(watch.seconds)
    memory = _peak_megabytes()
    print(json.dumps(dataclasses.asdict(Timing(min(times), float(profit(result)), memory))))


if __name__ == "__main__":
    _main(*sys.argv[1:])
