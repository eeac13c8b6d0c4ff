"""Lay a policy out as the kernel follows it in a long run."""

import numpy as np

from rationing.core.policy import beliefs
from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.policy.grouped import GroupPolicy
from rationing.core.policy.policies import Policy, RulePolicy, per_observation
from rationing.core.results import Array
from rationing.core.scenario.groups import groups_of
from rationing.core.scenario.schema import Demand
from rationing.core.states import situations
from rationing.core.states.space import Space
from rationing.envs.simulator.tables import NEVER, PolicyTables, Watching


def needs_index(policy: Policy) -> bool:
    """Whether the kernel looks the policy up by the whole scenario's `index` observation."""
    return not isinstance(policy, RulePolicy | GroupPolicy | FilterPolicy)


def policy_tables(space: Space, policy: Policy, events: Array) -> PolicyTables:
    """A policy for the kernel. `events` is the scenario's table of them."""
    limits = np.full(len(space.streams), NEVER)
    if needs_index(policy):
        return PolicyTables(per_observation(policy), limits, 1.0)
    if isinstance(policy, RulePolicy):
        for s, stream in enumerate(space.streams):
            level = policy.levels.get(str(stream.name))
            if level is not None:
                limits[s] = level - 1 if isinstance(stream, Demand) else -level
        return PolicyTables(np.zeros(0), limits, policy.chance)

    groups = groups_of(space.scenario)
    numbering = situations.numbering(space, groups, events["stream"], events["size"])
    if isinstance(policy, GroupPolicy):
        return PolicyTables(np.concatenate([*policy.chances, [0.0]]), limits, 1.0, numbering)
    assert isinstance(policy, FilterPolicy)
    memory = beliefs.new_memory(policy.tables, {})
    watching = Watching(policy.tables, policy.first_margin_by_situation, memory)
    return PolicyTables(np.zeros(0), limits, 1.0, numbering, watching)


def for_a_new_run(policy: PolicyTables) -> PolicyTables:
    """The same policy with a memory of its own, if it has one."""
    if policy.watching is None:
        return policy
    return policy._replace(watching=policy.watching._replace(memory=policy.watching.memory.copy()))
