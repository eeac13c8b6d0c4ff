"""Solve, search and evaluate a scenario one independent group at a time, and add up.

No event touches two groups, so the optimality equation is solved by the sum of the groups'
potentials. The optimum is the sum of their optima, and a decision's margin is that in its group.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.policy.grouped import GroupPolicy
from rationing.core.policy.policies import moved_to, on_parts
from rationing.core.results import MONEY_KINDS, Array, Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of, parts_of
from rationing.core.scenario.hidden import has_hidden, revealed
from rationing.core.states.parts import by_groups, is_listable
from rationing.core.states.space import space_of
from rationing.solvers import methods
from rationing.solvers.rules import critical_levels
from rationing.solvers.rules.critical_levels import BestLevels
from rationing.solvers.solution import Evaluation, Iteration, Solution

MAX_JOINT_STATES = 5 * 10**6
"""Past this, groups are taken apart even where the solver could take them together."""


def require_solvable(scenario: Scenario) -> None:
    """Stop at once if any group is too large, before time is spent on the others."""
    for part in parts_of(scenario):
        methods.require_within_limits(part)


def each_group(groups: Sequence[Scenario], task: str, progress: Progress) -> Iterator[Scenario]:
    """The groups in turn, with their count as progress if there are several."""
    for done, group in enumerate(groups):
        if len(groups) > 1:
            progress(task, done, len(groups))
        yield group


def _joint_margins(scenario: Scenario, solutions: Sequence[Solution]) -> Array:
    if not is_listable(scenario):
        return np.zeros(0)
    parts, by_observation = by_groups(scenario), []
    for space, solution in zip(parts.spaces, solutions, strict=True):
        by_observation.append(np.zeros(space.observations))
        by_observation[-1][space.decisions] = solution.margins
    return parts.at_each_decision(by_observation)


def _joint_trace(solutions: Sequence[Solution]) -> tuple[Iteration, ...]:
    """The groups' rounds side by side. A group that has finished stays at its profit."""
    rounds = []
    for n in range(max(len(each.trace) for each in solutions)):
        own = [s.trace[n] if n < len(s.trace) else Iteration(s.profit, 0) for s in solutions]
        rounds.append(Iteration(math.fsum(r.profit for r in own), sum(r.switched for r in own)))
    return tuple(rounds)


def _solve(
    scenario: Scenario,
    *,
    reference: Policy | None = None,
    discount: float | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Solution:
    groups = groups_of(scenario)
    references = [None] * len(groups) if reference is None else on_parts(reference)
    if len(groups) == 1 or discount not in (None, 1) or references is None:
        options |= {"reference": reference, "discount": discount}
        return methods.solve(scenario, progress=progress, **options)
    require_solvable(scenario)
    pairs = zip(each_group(groups, "solving groups", progress), references, strict=True)
    found = [methods.solve(group, reference=own, **options) for group, own in pairs]
    fractions = [each.exact_profit for each in found if each.exact_profit is not None]
    return Solution(
        profit=math.fsum(each.profit for each in found),
        policy=GroupPolicy(scenario, tuple(each.policy for each in found)),
        margins=_joint_margins(scenario, found),
        bound=math.fsum(each.bound for each in found),
        trace=_joint_trace(found),
        method=found[0].method,
        exact_profit=sum(fractions, Fraction()) if fractions else None,
        groups=tuple(found),
    )


_latest: dict[Scenario, Solution] = {}
"""The optimum of the scenario that was solved last, and those of its groups."""


def solve(scenario: Scenario, *, progress: Progress = silent, **options: Any) -> Solution:
    """As `methods.solve`. A discount counts the steps of all groups, so it keeps them together."""
    global _latest
    _latest = {}
    found = _solve(scenario, progress=progress, **options)
    if found.method == "policy-iteration" and found.discount is None:
        _latest = {each.policy.scenario: each for each in (found, *found.groups)}
    return found


def just_solved(scenario: Scenario) -> Solution | None:
    """The optimum, if the last `solve` found it. A score that follows need not solve again."""
    return _latest.get(scenario)


def optimal_policy(scenario: Scenario) -> Policy:
    """The policy of `rationing.solve`. With hidden phases, this spares measuring it."""
    if not has_hidden(scenario):
        return moved_to((just_solved(scenario) or solve(scenario)).policy, scenario)
    from rationing.solvers.hidden import bracket

    require_solvable(scenario)
    return FilterPolicy(scenario, tuple(bracket(group).margins for group in groups_of(scenario)))


def best_levels(
    scenario: Scenario, progress: Progress = silent, optimum: Solution | None = None
) -> BestLevels:
    """The best levels of each group. `optimum`, if given, is that with all phases in view.

    Levels ignore the phases, so they earn the same whether those are hidden or not.
    """
    require_solvable(scenario)
    parts = parts_of(scenario)
    within = progress if len(parts) == 1 else silent
    optima: Sequence[Solution | None] = [None] * len(parts)
    if optimum is not None and len(optimum.groups or [optimum]) == len(parts):
        optima = optimum.groups or [optimum]
    found, gaps = [], []
    searched = each_group(parts, "searching groups", progress)
    for group, part, known in zip(groups_of(scenario), searched, optima, strict=True):
        known = known or just_solved(part) or methods.solve(part, progress=within)
        best = critical_levels.best_levels(part, known, within)
        found.append(best)
        gaps.append(
            max(methods.upper_bound(group) - best.profit, 0) if has_hidden(group) else best.gap
        )
    by_name = {name: level for each in found for name, level in each.levels.items()}
    levels = {name: by_name[name] for name in critical_levels.level_choices(space_of(scenario))}
    return BestLevels(
        levels=levels,
        profit=math.fsum(each.profit for each in found),
        gap=math.fsum(gaps),
        exhaustive=all(each.exhaustive for each in found),
        policy=Policy.critical_levels(scenario, levels),
    )


def can_be_solved_whole(scenario: Scenario) -> bool:
    """Whether the joint states of all its groups are within the solver's limits."""
    if not is_listable(scenario):
        return False
    if len(groups_of(scenario)) > 1 and space_of(scenario).states > MAX_JOINT_STATES:
        return False
    try:
        methods.require_within_limits(scenario)
    except InputError:
        return False
    return True


def evaluate(scenario: Scenario, policy: Policy) -> Evaluation:
    """As `methods.evaluate`, with hidden phases revealed. Groups are taken apart only if their
    joint states are past the solver's limits."""
    policy, visible = moved_to(policy, scenario), revealed(scenario)
    if policy.has_memory:
        np.asarray(policy)  # It says why it cannot be evaluated.
    pieces = None if len(parts_of(scenario)) == 1 else on_parts(policy)
    if pieces is None or can_be_solved_whole(visible):
        return methods.evaluate(visible, policy)
    found = [methods.evaluate(piece.scenario, piece) for piece in pieces]

    def by_name(field: str, tables: Sequence[Any]) -> dict[str, Any]:
        values = {name: x for each in found for name, x in getattr(each, field).items()}
        return {table.name: values[table.name] for table in tables}

    nothing = np.zeros(0)
    return Evaluation(
        profit=math.fsum(each.profit for each in found),
        bound=math.fsum(each.bound for each in found),
        policy=policy,
        fill_rates=by_name("fill_rates", scenario.demands),
        shelf_rates=by_name("shelf_rates", scenario.demands),
        money={kind: math.fsum(each.money[kind] for each in found) for kind in MONEY_KINDS},
        levels=by_name("levels", scenario.products),
        stationary=nothing,
        potentials=nothing,
        realization_factors=None,
        margins=nothing,
        q_values=nothing,
        visits=nothing,
        states=None,
        state_fields=(),
        groups=tuple(found),
    )
