"""Read an agent with no memory as a table, by asking it about every decision."""

import math

import numpy as np

from rationing.agents.deployment import Deployment
from rationing.agents.seeds import repeatable
from rationing.agents.stages import SLACK, is_blank
from rationing.core.errors import NoTable
from rationing.core.policy import Policy
from rationing.core.results import Array
from rationing.core.states.observations import observations_at

MAX_PERIOD_ENTRIES = 10**8
# This many observations are asked again this often, to catch an agent that samples or keeps a
# memory to itself. One that explores once in a thousand answers passes once in ten million.
_PROBES, _PROBINGS = 256, 64


def _require_no_memory(deployed: Deployment, indices: Array) -> None:
    """Show the agent some of these observations many times, in a new order each time."""
    if deployed.wrap is not None:
        raise NoTable("it acts through wrappers")
    if deployed.space.hidden and deployed.observation == "features":
        raise NoTable("it sees the time since the last offer")
    count = min(_PROBES, deployed.batch_size)
    probes = np.resize(indices[:: math.ceil(len(indices) / count)], count)
    seen = observations_at(deployed.space, probes, deployed.observation)
    first, memory = deployed.agent.act(seen.copy(), None)
    shuffles = np.random.default_rng(0)
    for _ in range(0 if deployed.is_pure else _PROBINGS):
        if not is_blank(memory):
            break
        order = shuffles.permutation(len(probes))
        again, memory = deployed.agent.act(seen[order], memory)
        if is_blank(memory) and np.abs(again - first[order]).max() > SLACK:
            raise NoTable("it answers one observation in two ways, so it samples or has memory")
    if not is_blank(memory):
        raise NoTable("it has memory")


def _answers(deployed: Deployment, indices: Array, dtype: type) -> Array:
    """The agent's chances at the observations with these indices."""
    answers = []
    with repeatable(0):
        _require_no_memory(deployed, indices)
        for start in range(0, len(indices), deployed.batch_size):
            batch = indices[start : start + deployed.batch_size]
            seen = observations_at(deployed.space, batch, deployed.observation)
            answers.append(deployed.agent.act(seen, None)[0].astype(dtype))
    return np.concatenate(answers)


def policy_of(deployed: Deployment) -> Policy:
    """The agent's policy. Raises `NoTable` if it has none."""
    space = deployed.space
    table = _answers(deployed, space.decisions, float) if len(space.decisions) else np.zeros(0)
    return Policy.from_table(space.scenario, table)


def held_policies_of(deployed: Deployment) -> Array:
    """For `RationingPolicy-v1`: the action at each observation. Raises `NoTable` likewise."""
    space = deployed.space
    if space.observations * len(space.decisions) > MAX_PERIOD_ENTRIES:
        raise NoTable(f"observations times decisions pass the limit of {MAX_PERIOD_ENTRIES:,}")
    return _answers(deployed, np.arange(space.observations), bool)
