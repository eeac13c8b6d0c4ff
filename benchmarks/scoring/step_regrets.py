"""The regret of each copy's step: at its true state, or at the belief in its hidden phases.

At the belief, the exact filter runs beside the agent, on what the agent could have seen. A step's
regret is then the size of the margin at that belief, if the action differs from the filtering
policy's. That leaves out the luck of the phases, which is most of the noise of a good agent.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rationing.core.jit import bare, entry_point
from rationing.core.policy import beliefs
from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.results import Array
from rationing.envs.copies import Copies, writable
from rationing.solvers.oracles.regret import RegretTable

StepRegrets = Callable[[Copies, Array, Array, Array], tuple[float, int]]
"""Call it before each step, with the copies, their answers as bytes, which of them rest, and an
array for their regrets. It returns the sum of those, and how many copies do not rest."""


def step_regrets(table: RegretTable) -> StepRegrets:
    """For one set of copies."""
    return _AtStates(table) if table.filter is None else _AtBeliefs(table.filter)


class _AtStates:
    def __init__(self, table: RegretTable) -> None:
        self._table = table

    def __call__(
        self, copies: Copies, answers: Array, resting: Array, out: Array
    ) -> tuple[float, int]:
        return copies.look_up(self._table.regrets, answers, resting, out)


@bare
def _regrets_at_beliefs(
    tables: beliefs.Filter,
    first_margins: Array,
    fresh_memory: Array,
    memories: Array,
    episodes_seen: Array,
    episodes: Array,
    times: Array,
    streams: Array,
    situations: Array,
    answers: Array,
    resting: Array,
    out: Array,
) -> tuple[float, int]:
    total, count = 0.0, 0
    for i in range(len(out)):
        out[i] = 0.0
        if resting[i]:
            continue
        if episodes_seen[i] != episodes[i]:
            episodes_seen[i] = episodes[i]
            for column in range(len(fresh_memory)):
                memories[i, column] = fresh_memory[column]
        first_margin = first_margins[situations[i]]
        margin = beliefs.margin(tables, memories[i], times[i], streams[i], first_margin)
        out[i] = max(-margin if answers[i] else margin, 0.0)
        total, count = total + out[i], count + 1
    return total, count


class _AtBeliefs:
    """Each copy's filter starts at its first step here, and again whenever it starts afresh."""

    def __init__(self, policy: FilterPolicy) -> None:
        self._fixed = (policy.tables, policy.first_margin_by_situation, policy.memories(1)[0])
        self._memories_and_episodes: tuple[Array, ...] = ()
        self._kernel: Callable[..., tuple[float, int]] | None = None

    def __call__(
        self, copies: Copies, answers: Array, resting: Array, out: Array
    ) -> tuple[float, int]:
        if not self._memories_and_episodes:
            memories = np.tile(self._fixed[-1], (copies.count, 1))
            self._memories_and_episodes = (memories, copies.episodes.copy())
        offers = (copies.last_times, copies.streams(), copies.situations(as_seen=True))
        filters = (*self._fixed, *self._memories_and_episodes, copies.episodes)
        arguments = (*filters, *offers, answers, resting, out)
        if self._kernel is None:
            self._kernel = entry_point(_regrets_at_beliefs, *arguments)
        return self._kernel(*arguments)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernel": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: writable(value) for name, value in state.items()})
