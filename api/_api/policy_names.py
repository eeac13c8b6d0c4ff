"""Turn whatever names a policy into a `Policy`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rationing.benchmarks.learning import run_files
from rationing.benchmarks.learning.runs import Run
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
from rationing.core.policy.records import restored
from rationing.core.scenario import Scenario
from rationing.core.scenario.load import PLAN_FORMAT
from rationing.solvers.rules.plans import Plan, saved_policy

if TYPE_CHECKING:
    from rationing.benchmarks.scoring.scorer import Scorer

PolicyLike = Any
"""A `Policy`, a name or rule as text, a saved policy's or run's path, or probabilities."""


def _of_plan(policy: Policy, scenario: Scenario) -> Policy:
    """A plan's levels are no plan without its reorder point and lot, which the scenario holds."""
    for planned, given in zip(policy.scenario.supplies, scenario.supplies, strict=False):
        if (planned.reorder_point, planned.sizes) != (given.reorder_point, given.sizes):
            raise InputError(
                f"this plan has another reorder point or lot than '{scenario.name}'. Give the "
                "plan's file as the scenario too, or in Python plan.scenario."
            )
    return moved_to(policy, scenario)


def _of_run(run: Run, scenario: Scenario, greedy: bool) -> Policy | RecordedPath:
    if run.error is not None:
        raise InputError("this run failed, and has no policy. Name another.")
    agent = (run.policy or run.path) if greedy else (run.stochastic_policy or run.stochastic_path)
    if agent is None:
        raise InputError("this run could not tell what its agent does when it samples.")
    if isinstance(agent, Policy):
        return moved_to(agent, scenario)
    if run.scenario != scenario:
        raise InputError(
            f"this run holds no table, only actions along a path through '{run.scenario.name}' as "
            "it was trained on. For another scenario, score its model."
        )
    return agent


def _of_saved_policy(record: dict[str, Any], scenario: Scenario) -> Policy:
    if not isinstance(record.get("scenario"), dict):
        raise InputError("the key 'scenario' is missing or damaged. Save the file again.")
    own = Scenario(record["scenario"], source="scenario")
    return moved_to(restored(own, record.get("policy")), scenario)


def _from_file(scenario: Scenario, path: PathLike, greedy: bool) -> Policy | RecordedPath:
    from rationing.benchmarks.leaderboard.result_folder import refuse_packed

    refuse_packed(Path(path))
    file = Path(path) / "run.json" if Path(path).is_dir() else path
    record = read_record(file, {"policy": POLICY_FORMAT, **run_files.FORMATS, "plan": PLAN_FORMAT})
    if record["kind"] == "plan":
        return _of_plan(saved_policy(record, str(file)), scenario)
    is_run = record["kind"] in run_files.FORMATS
    run = run_files.run_from(record, file, {scenario.name: scenario}) if is_run else None
    try:
        return _of_saved_policy(record, scenario) if run is None else _of_run(run, scenario, greedy)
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
        return _of_run(policy, scenario, greedy)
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
