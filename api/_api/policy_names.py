"""Turn whatever names a policy into a `Policy`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rationing.benchmarks.learning.runs import RUN_FORMAT, Run, saved_agent
from rationing.benchmarks.scoring.named_policies import (
    NAMES,
    needs_oracle,
    policy_named,
    rule_named,
)
from rationing.benchmarks.scoring.recorded_path import RecordedPath
from rationing.core.errors import InputError, shown, suggest
from rationing.core.files import PathLike, read_record
from rationing.core.policy import Policy
from rationing.core.policy.policies import POLICY_FORMAT, moved_to
from rationing.core.scenario import Scenario
from rationing.core.scenario.load import PLAN_FORMAT
from rationing.solvers.rules.plans import Plan, saved_policy

if TYPE_CHECKING:
    from rationing.benchmarks.scoring.scorer import Scorer

PolicyLike = Any
"""A `Policy`, a name or rule as text, a saved policy's or run's path, or probabilities."""


def _moved(
    agent: Policy | RecordedPath | None, own: Scenario, scenario: Scenario
) -> Policy | RecordedPath:
    if isinstance(agent, Policy):
        return moved_to(agent, scenario)
    if agent is None or own != scenario:
        raise InputError(
            f"this run holds no table, only actions along a path through '{own.name}' as it was "
            "trained on. For another scenario, or other actions, score its model."
        )
    return agent


def _of_plan(policy: Policy, scenario: Scenario) -> Policy:
    """A plan's levels are no plan without its reorder point and lot, which the scenario holds."""
    for planned, given in zip(policy.scenario.supplies, scenario.supplies, strict=False):
        if (planned.reorder_point, planned.sizes) != (given.reorder_point, given.sizes):
            raise InputError(
                f"this plan has another reorder point or lot than '{scenario.name}'. Give the "
                "plan's file as the scenario too, or in Python plan.scenario."
            )
    return moved_to(policy, scenario)


def _from_file(scenario: Scenario, path: PathLike, greedy: bool) -> Policy | RecordedPath:
    from rationing.benchmarks.leaderboard import result_folder, run_records

    result_folder.refuse_packed(Path(path))
    file = Path(path) / "run.json" if Path(path).is_dir() else path
    formats = {"policy": POLICY_FORMAT, "run": RUN_FORMAT, "result": run_records.RESULT_FORMAT}
    record = read_record(file, formats | {"plan": PLAN_FORMAT})
    if record["kind"] == "plan":
        return _of_plan(saved_policy(record, str(file)), scenario)
    if record["kind"] == "result":
        return run_records.agent_of(record, scenario, str(file), greedy=greedy)
    own_scenario, agent = saved_agent(record, file, greedy=greedy)
    try:
        return _moved(agent, own_scenario, scenario)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _from_text(scenario: Scenario, text: str, greedy: bool) -> Policy | RecordedPath:
    if needs_oracle(text):
        from rationing._api.recent_oracles import oracle_of  # A simulation needs no solver.

        named = policy_named(oracle_of(scenario), text)
    else:
        named = rule_named(scenario, text)
    if named is not None:
        return named
    if not os.path.lexists(text):
        if re.fullmatch(r"[01]+", text):
            return Policy.from_table(scenario, list(text))
        if re.fullmatch(r"[-+\d.eE,\s]*\d[-+\d.eE,\s]*", text):
            return Policy.from_table(scenario, text.replace(",", " ").split())
        if not any(mark in text for mark in "./\\"):
            raise InputError(
                f"{shown(text)} is neither a file nor a policy. {suggest(text, NAMES)}"
            )
    return _from_file(scenario, text, greedy)


def as_policy_or_path(
    scenario: Scenario, policy: PolicyLike, *, greedy: bool = True
) -> Policy | RecordedPath:
    """The `Policy` for `scenario`, or the path of a run that has none. `greedy` picks of two."""
    if isinstance(policy, Run):
        both = (policy.policy or policy.path, policy.stochastic_policy or policy.stochastic_path)
        return _moved(both[0] if greedy else both[1], policy.scenario, scenario)
    if isinstance(policy, Plan):
        return _of_plan(policy.policy, scenario)
    if isinstance(getattr(policy, "policy", None), Policy):  # A solution, say.
        policy = policy.policy
    if isinstance(policy, Policy):
        return moved_to(policy, scenario)
    if isinstance(policy, str):
        return _from_text(scenario, policy, greedy)
    if isinstance(policy, os.PathLike):
        return _from_file(scenario, policy, greedy)
    if callable(policy) or hasattr(policy, "predict") or hasattr(policy, "act"):
        raise InputError(
            "this is an agent, not a policy. Pass rationing.score(scenario, agent).policy, which "
            "an agent has if its score is exact."
        )
    return Policy.from_table(scenario, policy)


def as_policy(scenario: Scenario, policy: PolicyLike) -> Policy:
    """The `Policy` for `scenario`. A run gives its greedy one."""
    found = as_policy_or_path(scenario, policy)
    if isinstance(found, RecordedPath):
        raise InputError("this run's agent has no table of decisions. Only score can take it.")
    return found


def _as_baseline(scenario: Scenario, baseline: PolicyLike) -> Policy | None:
    if isinstance(baseline, str) and baseline == "random":
        return None
    if baseline is None:
        raise InputError('baseline: None is no policy. Name one, such as "random".')
    try:
        return as_policy(scenario, baseline)
    except InputError as error:
        raise InputError(f"baseline: {error}") from None


def scorer_for(scenario: Scenario, baseline: PolicyLike) -> "Scorer":
    """With the policy that scores 0, as a user names it."""
    from rationing._api.recent_oracles import oracle_of
    from rationing.benchmarks.scoring.scorer import Scorer

    return Scorer(oracle_of(scenario), _as_baseline(scenario, baseline))
