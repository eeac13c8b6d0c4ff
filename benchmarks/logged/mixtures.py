"""Behaviours and targets written as text: one policy, or a mixture of several.

`0.8*best-levels + 0.2*always` lets one of the two answer each offer, with those chances.
Two more names see phases, so where those are hidden their data are confounded. `visible-optimal` is
the optimum with all in view, and `phase:contract=1` accepts just when that stream is in that phase.
"""

import math
import re
from collections.abc import Callable

import numpy as np

from rationing.core.errors import InputError, one_of, shown
from rationing.core.policy import Policy
from rationing.core.policy.policies import RulePolicy, moved_to
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import has_hidden, revealed
from rationing.core.states.space import space_of
from rationing.solvers.oracles import oracle_for

VISIBLE_OPTIMAL, IN_PHASE = "visible-optimal", "phase:"
_WEIGHT = re.compile(r"(?:^|\+)\s*(\d+\.?\d*|\.\d+)\s*\*")


def terms_of(text: str) -> list[tuple[float, str]]:
    """Each policy's weight and name."""
    before, *parts = _WEIGHT.split(text.strip())
    if not parts:
        return [(1.0, before)]
    terms = [(float(w), name.strip()) for w, name in zip(parts[::2], parts[1::2], strict=True)]
    if before or not math.isclose(sum(weight for weight, _ in terms), 1):
        raise InputError(
            f"{shown(text)}: give each policy a weight, and make those sum to 1, as in "
            "0.8*best-levels + 0.2*always."
        )
    return terms


def sees_phases(policy: Policy, scenario: Scenario) -> bool:
    """Whether the policy was made for phases in view, which this scenario hides."""
    is_blind = isinstance(policy, RulePolicy) or has_hidden(policy.scenario)
    return has_hidden(scenario) and not is_blind


def _in_phase(scenario: Scenario, text: str) -> Policy:
    """From `NAME=N`."""
    space, (name, _, phase) = space_of(scenario), text.rpartition("=")
    names = [str(space.streams[stream].name) for stream in space.phased]
    if not names:
        raise InputError(f"no stream of '{scenario.name}' has phases. Name another policy.")
    column = names.index(one_of("stream with phases", name.strip(), names))
    phases = list(map(str, range(space.phase_counts[space.phased[column]])))
    wanted = int(one_of(f"phase of {name.strip()}", phase.strip(), phases))
    _, states = space.split(space.decisions)
    return Policy.from_table(scenario, states.phases[:, column] == wanted)


def policy_written(scenario: Scenario, text: str, named: Callable[[str], Policy]) -> Policy:
    """`named` gives the policy for any other name. One that `sees_phases` is for `revealed`."""

    def one(name: str) -> Policy:
        if name.lower().startswith(IN_PHASE):
            return _in_phase(revealed(scenario), name[len(IN_PHASE) :])
        is_visible_optimal = name.lower() == VISIBLE_OPTIMAL
        return oracle_for(revealed(scenario)).policy if is_visible_optimal else named(name)

    terms = [(weight, one(name)) for weight, name in terms_of(text)]
    if len(terms) == 1:
        return terms[0][1]
    if any(policy.has_memory for _, policy in terms):
        raise InputError(f"{shown(text)}: a policy with memory cannot be mixed. Use best-levels.")
    if any(sees_phases(policy, scenario) for _, policy in terms):
        scenario = revealed(scenario)
    tables = [weight * np.asarray(moved_to(policy, scenario)) for weight, policy in terms]
    return Policy.from_table(scenario, np.sum(tables, axis=0).clip(0, 1))
