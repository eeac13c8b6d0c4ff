"""A policy as it stands in our files, and the way back, with every value checked.

| policy | keys | since format |
| --- | --- | --- |
| a table | `bits` as text, or `probabilities` | 1 |
| a rule | `levels` and `chance` | 1 |
| by independent groups | `groups`: a table or a rule for each | 2 |
| a filter | `filters`: for each group its `grids` and its `margins`, flattened | 2 |
"""

from typing import Any

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy.filter_policy import BeliefMargins, FilterPolicy, margins_shape
from rationing.core.policy.grouped import GroupPolicy
from rationing.core.policy.policies import Policy, rule
from rationing.core.results import Array, frozen
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of
from rationing.core.scenario.hidden import has_hidden
from rationing.core.states.space import space_of


def stored(policy: Policy) -> dict[str, Any]:
    """The policy as it stands in our files."""
    return policy._stored()


def _damaged(why: str) -> InputError:
    return InputError(f"the policy is damaged: {why}. Save it again.")


def _table_or_rule(scenario: Scenario, fields: Any) -> Policy:
    if isinstance(fields, dict):
        if "probabilities" in fields:
            return Policy.from_table(scenario, fields["probabilities"])
        if isinstance(bits := fields.get("bits"), str) and not bits.strip("01"):
            return Policy.from_table(scenario, np.frombuffer(bits.encode(), np.uint8) - ord("0"))
        if isinstance(chance := fields.get("chance"), int | float) and 0 <= chance <= 1:
            return rule(scenario, fields.get("levels"), float(chance))
    raise _damaged("it is neither a table nor a rule")


def _grid(listed: Any, phases: int) -> Array | None:
    if listed is None:
        return None
    grid = np.array(listed, dtype=float)
    if not (phases == 2 and grid.ndim == 1 and len(grid) > 1 and (np.diff(grid) > 0).all()):
        raise ValueError
    return frozen(grid)


def _belief_margins(group: Scenario, fields: Any) -> BeliefMargins:
    space = space_of(group)
    space.require_table("a policy table")
    try:
        pairs = zip(fields["grids"], space.hidden, strict=True)
        grids = tuple(_grid(listed, space.phase_counts[s]) for listed, s in pairs)
        margins = np.array(fields["margins"], dtype=float).reshape(margins_shape(space, grids))
    except (KeyError, TypeError, ValueError, OverflowError):
        raise _damaged(f"its grids or margins do not fit '{group.name}'") from None
    if not np.isfinite(margins).all():
        raise _damaged("a margin is no finite number")
    return BeliefMargins(grids, frozen(margins))


def _one_for_each(groups: tuple[Scenario, ...], listed: Any) -> list[Any]:
    if not isinstance(listed, list) or len(listed) != len(groups):
        raise _damaged(f"it needs an entry for each of {len(groups):,} independent groups")
    return listed


def restored(scenario: Scenario, fields: Any) -> Policy:
    """The inverse of `stored`."""
    if isinstance(fields, dict) and "groups" in fields:
        groups = groups_of(scenario)
        pieces = map(_table_or_rule, groups, _one_for_each(groups, fields["groups"]))
        return GroupPolicy(scenario, tuple(pieces))
    if isinstance(fields, dict) and "filters" in fields:
        if not has_hidden(scenario):
            raise _damaged("it filters, and its scenario has no hidden stream")
        groups = groups_of(scenario)
        margins = map(_belief_margins, groups, _one_for_each(groups, fields["filters"]))
        return FilterPolicy(scenario, tuple(margins))
    return _table_or_rule(scenario, fields)
