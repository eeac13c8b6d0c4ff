"""The record of one run of a benchmark. Each score in it stands beside the table behind it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rationing.agents.registry import FIRST_REVISION
from rationing.benchmarks.scoring.runs import Run, versions
from rationing.benchmarks.scoring.score import Scorer, scorer_for
from rationing.core.errors import InputError, format_problem, shown
from rationing.core.policy import Policy
from rationing.core.policy.policies import constant
from rationing.core.policy.storing import restored, stored
from rationing.core.results import plain
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import fingerprint
from rationing.solvers.rules.critical_levels import best_levels

RESULT_FORMAT = 1
# A stochastic policy is rounded to this many decimals and then scored, which keeps files small.
DECIMALS = 3
TOLERANCE = 1e-6

RunRecord = dict[str, Any]
"""A run as its file holds it. `_RunSchema` lists the keys."""
StoredTable = dict[str, Any]
"""A policy as a file holds it."""


class _StrictSchema(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class _CurvePointSchema(_StrictSchema):
    steps: Annotated[int, Field(ge=0)]
    score: float
    policy: dict[str, Any] | None


class _RunSchema(_StrictSchema):
    kind: Literal["result"]
    format: Literal[1]
    agent: str
    settings: dict[str, Any]
    scenario: str
    scenario_hash: str
    seed: int | None
    versions: dict[str, str]
    error: str | None
    seconds: Annotated[float, Field(ge=0)]
    score: float | None
    stochastic_score: float | None
    policy: dict[str, Any] | None
    stochastic_policy: dict[str, Any] | None
    curve: list[_CurvePointSchema]


def checked(record: Any, source: str) -> RunRecord:
    """`record`, if it has the shape of one."""
    try:
        _RunSchema.model_validate(record)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        fix = f"{problem['msg']}. Restore the file, or delete it and run again."
        if key == "format":
            fix = format_problem(record.get("format"), RESULT_FORMAT) or fix
        raise InputError(f"{source}: {key}: {fix}") from None
    if record["error"] is None and None in (record["score"], record["stochastic_score"]):
        raise InputError(
            f"{source}: score: it is missing. Restore the file, or delete it and run again."
        )
    return record


def _declared(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A run's settings without the hashes of its code, and with a key for each argument."""
    found = {"agent": settings.get("agent"), "revision": FIRST_REVISION, **settings}
    for key in ("source", "identity"):
        found.pop(key, None)
    if isinstance(found.get("arguments"), dict):
        found |= {f"the setting {key}": value for key, value in found.pop("arguments").items()}
    return found


def first_difference(there: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """The first key whose values differ, in words."""
    for key in {**there, **now}:
        if key not in there or key not in now or there[key] != now[key]:
            old, new = (shown(side[key]) if key in side else "not given" for side in (there, now))
            return f"{key}: {old} there, and {new} now"
    return None


def settings_change(there: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """Why runs with these two `settings` are not of one agent. None if they are.

    Both name the `agent` and its `time_limit`. Our learners add their `revision` and their own
    settings. A user's agent adds the `arguments` that it was given as settings, its `identity`,
    and `source`, the hash of one module. Older runs have no revision, which makes them the first,
    and no identity, which leaves `source` to go by.
    """
    if change := first_difference(_declared(there), _declared(now)):
        return change
    code = "identity" if "identity" in there and "identity" in now else "source"
    if there.get(code) != now.get(code):
        return "its code has changed, or a value that is bound to it"
    return None


def heading(
    agent: str, settings: Mapping[str, Any], scenario: Scenario, seed: int | None
) -> RunRecord:
    """What says which run a record is of. A fixed rule has no seed."""
    return {
        "kind": "result",
        "format": RESULT_FORMAT,
        "agent": agent,
        "settings": plain(settings),
        "scenario": scenario.name,
        "scenario_hash": fingerprint(scenario),
        "seed": seed,
        "versions": versions(),
    }


def failure(head: RunRecord, error: str, seconds: float) -> RunRecord:
    """The record of a run that failed."""
    nothing = dict.fromkeys(("score", "stochastic_score", "policy", "stochastic_policy"))
    return head | {"error": error, "seconds": round(seconds, 3), **nothing, "curve": []}


def _success(
    head: RunRecord, seconds: float, greedy: Policy, stochastic: Policy, curve: list[Any]
) -> RunRecord:
    """A stochastic policy that equals the greedy one is stored as None."""
    scorer = scorer_for(greedy.scenario)
    score = curve[-1]["score"] if curve else scorer.brief(greedy)[0]
    same = np.array_equal(greedy, stochastic)
    outcome = {
        "error": None,
        "seconds": round(seconds, 3),
        "score": score,
        "stochastic_score": score if same else scorer.brief(stochastic)[0],
        "policy": stored(greedy),
        "stochastic_policy": None if same else stored(stochastic),
        "curve": curve,
    }
    return plain(head | outcome)


class _ScoredTable(NamedTuple):
    score: float | None
    table: StoredTable


class Recorder:
    """Builds a run's record from its reports. Its curve has None for an unchanged table."""

    def __init__(self, head: RunRecord) -> None:
        self._head = head
        self._reports: dict[int, _ScoredTable] = {}  # By the steps used.
        self._latest_table: StoredTable = {}

    def add(self, run: Run) -> None:
        table = stored(run.policy)
        if table != self._latest_table:  # Equal tables share their memory.
            self._latest_table = table
        self._reports[run.curve[-1].steps] = _ScoredTable(run.score, self._latest_table)

    def finish(self, run: Run) -> RunRecord:
        curve, previous = [], None
        for steps, (score, table) in self._reports.items():
            changed_table = None if table == previous else table
            curve.append({"steps": steps, "score": score, "policy": changed_table})
            previous = table
        rounded = Policy.from_table(run.scenario, np.round(run.stochastic_policy, DECIMALS))
        return _success(self._head, run.seconds, run.policy, rounded, curve)


def of_rule(name: str, scenario: Scenario) -> RunRecord:
    """The record of a fixed rule or the oracle."""
    optimum = scorer_for(scenario).optimum
    if name == "optimal":
        policy = optimum.policy
    elif name == "best-levels":
        policy = best_levels(scenario, optimum).policy
    else:
        policy = constant(scenario, {"never": 0, "always": 1, "random": 0.5}[name])
    return _success(heading(name, {}, scenario, None), 0.0, policy, policy, [])


def _final_table(record: RunRecord, *, greedy: bool) -> StoredTable:
    return record["policy"] if greedy else record["stochastic_policy"] or record["policy"]


def policy_of(record: RunRecord, scenario: Scenario, source: str, *, greedy: bool) -> Policy:
    """The policy that a run ended with."""
    if checked(record, source)["error"] is not None:
        raise InputError(f"{source}: this run failed, and has no policy. Name another.")
    if record["scenario_hash"] != fingerprint(scenario):
        raise InputError(
            f"{source}: this run is of {shown(record['scenario'])}, which differs from the "
            "scenario given. Use the one in its suite."
        )
    try:
        return restored(scenario, _final_table(record, greedy=greedy))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class _ScoreClaim(NamedTuple):
    what: str
    score: float
    table: StoredTable | None


def _curve_claims(record: RunRecord) -> list[_ScoreClaim]:
    claims, table = [], None
    for point in record["curve"]:
        table = point["policy"] or table
        claims.append(_ScoreClaim(f"the score at {point['steps']:,} steps", point["score"], table))
    return claims


def discrepancies(record: RunRecord, scorer: Scorer) -> list[str]:
    """Every stored score that its table does not earn."""
    if record["error"] is not None:
        return []
    found, claims = [], _curve_claims(record)
    if claims and claims[-1].table not in (None, record["policy"]):
        found.append("the curve ends at another policy")
    for key, greedy in (("score", True), ("stochastic_score", False)):
        claims.append(_ScoreClaim(key, record[key], _final_table(record, greedy=greedy)))

    earned = None
    for position, claim in enumerate(claims):
        if position == 0 or claim.table != claims[position - 1].table:
            try:
                earned = scorer.brief(restored(scorer.scenario, claim.table))[0]
            except InputError as error:
                return [*found, f"{claim.what}: {error}"]
        if earned is None or abs(earned - claim.score) > TOLERANCE:
            found.append(f"{claim.what} is {claim.score!r}, but its table scores {earned!r}")
    return found
