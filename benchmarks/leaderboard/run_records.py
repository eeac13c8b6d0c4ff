"""The agent in a leaderboard's run of 0.1.0."""

from typing import Any

from rationing.benchmarks.learning.run_files import FORMATS, run_from
from rationing.benchmarks.scoring.recorded import RecordedPath
from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.scenario import Scenario

RESULT_FORMAT = FORMATS["result"]


def agent_of(
    record: dict[str, Any], scenario: Scenario, source: str, *, greedy: bool
) -> Policy | RecordedPath:
    """The policy that a run ended with, or if it has none, its actions along a path."""
    run = run_from(record, source, {scenario.name: scenario})
    agent = run.path or run.policy if greedy else run.stochastic_path or run.stochastic_policy
    if agent is None:
        raise InputError(f"{source}: this run failed, or has no such policy. Name another.")
    return agent
