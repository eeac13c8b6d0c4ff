"""The afterstates of the two-class queue, in linear time at any capacity.

With no discount they are its potentials. With one, eliminate the levels from the top down, which
subtracts no rates. Seen only while it is at level `i` or below, the chain leaks from `i` at a rate
`lost(i)`, and earns `earned(i)` there:

    lost(i)   = leak + up * lost(i + 1) / (lost(i + 1) + down(i + 1))
    earned(i) = reward(i) + up * earned(i + 1) / (lost(i + 1) + down(i + 1)).

Then `w(0) = earned(0) / lost(0)`, and each other level's value follows from the one below it.
"""

import numpy as np

from rationing.core.jit_later import compiled_later
from rationing.core.results import Array
from rationing.core.scenario.two_class import TwoClass
from rationing.solvers.general.model import model_of
from rationing.solvers.two_class.queue import Queue
from rationing.solvers.values.afterstates import Actions, Afterstates, policy_mean, shares_of_mean
from rationing.solvers.values.clock import Clock

NEGLIGIBLE_TIME = 1e-300  # Arithmetic on smaller numbers is slow.


@compiled_later()
def _eliminate(
    up: float, down: Array, leak: float, rewards: Array, values: Array, drops: Array, times: Array
) -> None:
    """Write `w(i)`, `w(i - 1) - w(i)`, and the discounted time at each level from level 0."""
    lost, earned = times, values  # Each entry is read just before it is overwritten.
    top = len(down) - 1
    lost[top], earned[top] = leak, rewards[top]
    for i in range(top - 1, -1, -1):
        visits_above = up / (lost[i + 1] + down[i + 1])
        lost[i] = leak + visits_above * lost[i + 1]
        earned[i] = rewards[i] + visits_above * earned[i + 1]

    values[0], drops[0], times[0] = earned[0] / lost[0], 0.0, 1 / lost[0]
    for i in range(1, top + 1):
        stay = 1 / (lost[i] + down[i])
        drops[i] = (lost[i] * values[i - 1] - earned[i]) * stay
        values[i] = (earned[i] + down[i] * values[i - 1]) * stay
        times[i] = times[i - 1] * up * stay if times[i - 1] > NEGLIGIBLE_TIME else 0.0


def _by_level(queue: TwoClass, of_decisions: Array) -> Array:
    """From a margin for each of the levels `1..K`, to one for each observation."""
    margins = np.zeros(queue.n + 1)
    margins[1 : queue.k + 1] = of_decisions
    return margins


def undiscounted(solver: Queue, table: Array, actions: Actions, clock: Clock) -> Afterstates:
    run, (potentials, margins, _) = solver.long_run_and_values(table)
    mean = shares_of_mean(
        model_of(solver.scenario), actions, clock, potentials, run.stationary
    ).sum()
    return Afterstates(potentials - mean, _by_level(solver.queue, margins), run)


def discounted(
    solver: Queue, table: Array, actions: Actions, clock: Clock, discount: float
) -> Afterstates:
    queue = solver.queue
    rewards = solver.refusing + _by_level(queue, table * (queue.mu2 * solver.advantage))
    rewards -= (1 - discount) * queue.mu2 * policy_mean(actions.chances, actions.money)
    down = queue.mu1 + discount * queue.mu2 * actions.chances[:, 1]
    values, drops, times = np.empty((3, queue.n + 1))
    leak = (1 - discount) * clock.rate
    _eliminate(float(queue.lam), down, leak, rewards, values, drops, times)
    margins = _by_level(queue, drops[1 : queue.k + 1] + solver.advantage)
    return Afterstates(values, margins, solver.long_run(table), times.copy)
