"""Follow a script as the optimum would if it could not see the classes' phases.

The optimum has a margin `m(phase)` for each decision: what accepting is worth over declining. A log
gives only a belief `b(phase)`, so an offer is accepted if

    sum over phases of b(phase) m(phase) > 0.

A burst that is unlikely but costly thus counts, which it would not if we took the likeliest phase.
The classes are independent, so the belief in their joint phase is the product of their own.
"""

from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare, inlined
from rationing.core.policy.policies import Policy, constant
from rationing.core.results import Array
from rationing.core.scenario.streams import phase_count
from rationing.core.states.space import space_of
from rationing.envs.long_runs.paths import SimulatedPath
from rationing.envs.simulator import dynamics, kernel
from rationing.envs.simulator.tables import (
    SCRIPT_EVENT,
    SCRIPT_GAP,
    SCRIPT_PHASES,
    STOCK,
    Counters,
    PolicyTables,
    Tables,
)
from rationing.orders.replay.simulator import Script, ScriptedPlayer, ScriptedWarehouse


class Margins(NamedTuple):
    """The optimum's margins, as the compiled loop takes them."""

    by_observation: Array
    """The classes' phases vary fastest, so one decision's margins lie side by side."""
    phase_counts: Array
    """For each class that has phases."""
    joint_belief: Array
    """Scratch space, with an entry for each joint phase of the classes."""


@inlined
def _weighed(margins: Margins, first: int, beliefs: Array) -> float:
    """The mean of the margins from `first` on, under the classes' beliefs, given side by side."""
    joint, filled, column = margins.joint_belief, 1, 0
    joint[0] = 1.0
    for count in margins.phase_counts:
        for earlier in range(filled - 1, -1, -1):
            chance = joint[earlier]
            for phase in range(count):
                joint[earlier * count + phase] = chance * beliefs[column + phase]
        filled, column = filled * count, column + count
    total = 0.0
    for phase in range(filled):
        total += joint[phase] * margins.by_observation[first + phase]
    return total


@inlined
def _first_observation(tables: Tables, row: Array, classes: int, state: Array, trial: Array) -> int:
    """What the event in a script's `row` will find, with the classes put in their first phases.

    Lots may come before it, so time passes in `trial`. That is a copy of `state` with its
    generators, so the same lots come when the event is played.
    """
    for column in range(state.shape[1]):
        trial[0, column] = state[0, column]
    dynamics.begin(tables, trial, 0)
    dynamics.pass_time(tables, None, trial, 0, row[SCRIPT_GAP])
    phases = len(row) - SCRIPT_PHASES
    for m in range(phases):
        of_a_supply = m < phases - classes
        trial[0, STOCK + len(tables.products) + m] = row[SCRIPT_PHASES + m] * of_a_supply
    return dynamics.index_of(tables, tables.events[int(row[SCRIPT_EVENT])], trial, 0)


@bare
def _follow(
    tables: Tables,
    margins: Margins,
    rule: PolicyTables,
    states: tuple[Array, Array],
    counters: Counters,
    script: Array,
    beliefs: Array,
) -> float:
    """Have the kernel play each event under a `rule` that accepts all, or under its opposite."""
    state, trial = states
    money = 0.0
    for n in range(len(script)):
        chance = 1.0
        if tables.events[int(script[n, SCRIPT_EVENT])].stops:
            first = _first_observation(tables, script[n], len(margins.phase_counts), state, trial)
            chance = 1.0 * (_weighed(margins, first, beliefs[n]) > 0)
        answer = PolicyTables(rule.chances, rule.limits, chance, None, None)
        money += kernel.run(tables, answer, state, 1, counters, None, script[n : n + 1])[0]
    return money


class _BeliefPlayer(ScriptedPlayer):
    def __init__(self, warehouse: ScriptedWarehouse, margins: Margins) -> None:
        super().__init__(warehouse, constant(warehouse.scenario, 1.0))
        self._margins = margins

    def _follow(self, run: SimulatedPath, script: Script) -> float:
        tables, rule, states = run.player.tables, run.player.policy, (run.state, run.state.copy())
        money = _follow(tables, self._margins, rule, states, run.tally.counters, *script)
        run.advance(0, script.rows[:0])  # This tallies the lots that reorder points ordered.
        return money


def optimal_player(warehouse: ScriptedWarehouse, margins: Array) -> ScriptedPlayer:
    """The player that accepts a decision of the wide scenario where its margin is positive."""
    wide, space = warehouse.scenario, space_of(warehouse.scenario)
    counts = [count for count in map(phase_count, wide.demands) if count > 1]
    if not counts:
        return ScriptedPlayer(warehouse, Policy.from_table(wide, margins > 0))
    by_observation = np.zeros(space.observations)
    by_observation[space.decisions] = margins
    joint_belief = np.empty(np.prod(counts))
    return _BeliefPlayer(warehouse, Margins(by_observation, np.array(counts), joint_belief))
