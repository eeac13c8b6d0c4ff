"""The record of one run of a benchmark. Each score in it stands beside the table behind it.

An agent with no table has its final actions along a path instead, and nothing for earlier scores.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rationing.agents.registry import FIRST_REVISION
from rationing.benchmarks.learning.reports import Thoroughness, require_small_table
from rationing.benchmarks.learning.runs import CurvePoint, Run, versions
from rationing.benchmarks.scoring.recorded_path import RecordedPath, restored_path
from rationing.benchmarks.scoring.scorer import Score, Scorer
from rationing.core.errors import InputError, NoTable, format_problem, shown
from rationing.core.policy import Policy
from rationing.core.policy.policies import RulePolicy, TablePolicy
from rationing.core.policy.records import restored, stored
from rationing.core.results import plain
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import fingerprint
from rationing.solvers.oracles import oracle_for

RESULT_FORMAT = 2
"""The newest. A run that has only tables and rules is written in format 1."""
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
    exact: bool = True


class _RegretPointSchema(_StrictSchema):
    steps: Annotated[int, Field(ge=0)]
    regret: float


class _RunSchema(_StrictSchema):
    kind: Literal["result"]
    format: Literal[1, 2]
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
    online_score: float | None = None
    regret_curve: list[_RegretPointSchema] = []
    interval: list[float] | None = None
    path: dict[str, Any] | None = None
    stochastic_path: dict[str, Any] | None = None
    knows: Literal["nothing", "structure"] | None = None
    cannot_run: bool = False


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
    # On a split chain, a path may not tell what an agent earns when it samples.
    needed = ("score",) if record.get("path") else ("score", "stochastic_score")
    if record["error"] is None and any(record[key] is None for key in needed):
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
        "format": 1,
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


def _success(head: RunRecord, seconds: float, outcome: Mapping[str, Any]) -> RunRecord:
    return plain({**head, "error": None, "seconds": round(seconds, 3), "curve": [], **outcome})


def _with_tables(
    score: float | None, greedy: Policy, stochastic_score: float | None, stochastic: Policy
) -> dict[str, Any]:
    """A stochastic policy that equals the greedy one is stored as None."""
    table, stochastic_table = plain(stored(greedy)), plain(stored(stochastic))
    return {
        "format": RESULT_FORMAT,
        "score": score,
        "stochastic_score": stochastic_score,
        "policy": table,
        "stochastic_policy": None if stochastic_table == table else stochastic_table,
    }


def _with_paths(
    greedy: Run | Score, stochastic_score: float | None, stochastic: RecordedPath | None
) -> dict[str, Any]:
    """Likewise, a stochastic path that equals the greedy one is stored as None."""
    return {
        "format": RESULT_FORMAT,
        "score": greedy.score,
        "stochastic_score": stochastic_score,
        "policy": None,
        "stochastic_policy": None,
        "interval": greedy.interval,
        "path": greedy.path,
        "stochastic_path": None if stochastic == greedy.path else stochastic,
    }


class _Report(NamedTuple):
    point: CurvePoint
    table: StoredTable | None


class Recorder:
    """Builds a run's record from its reports. Its curve has None for an unchanged table."""

    def __init__(self, head: RunRecord) -> None:
        self._head, self._format = head, 1
        self._reports: dict[int, _Report] = {}  # By the steps used.
        self._latest_table: StoredTable | None = None

    def add(self, run: Run) -> None:
        table = stored(run.policy) if run.exact and run.policy else None
        if table != self._latest_table:  # Equal tables share their memory.
            self._latest_table = table
        self._reports[run.curve[-1].steps] = _Report(run.curve[-1], self._latest_table)
        self._format = max(self._format, RESULT_FORMAT)

    def _curve(self) -> list[dict[str, Any]]:
        curve, previous = [], None
        for point, table in self._reports.values():
            entry: dict[str, Any] = {"steps": point.steps, "score": point.score}
            entry["policy"] = None if table == previous else table
            curve.append(entry if point.exact else entry | {"exact": False})
            previous = table
        return curve

    def finish(self, run: Run) -> RunRecord:
        if run.exact and run.policy and (stochastic := run.stochastic_policy):
            stochastic_score = run.stochastic_score
            if isinstance(stochastic, TablePolicy):
                stochastic = Policy.from_table(run.scenario, np.round(stochastic, DECIMALS))
                is_same = np.array_equal(stochastic, run.policy)
                scorer = Scorer(oracle_for(run.scenario), run.baseline)
                stochastic_score = run.score if is_same else scorer.brief(stochastic)[0]
            outcome = _with_tables(run.score, run.policy, stochastic_score, stochastic)
        else:
            outcome = _with_paths(run, run.stochastic_score, run.stochastic_path)
        outcome["format"] = max(outcome["format"], self._format)
        outcome |= {"online_score": run.online_score, "regret_curve": run.regret_curve}
        return _success(self._head, run.seconds, outcome | {"curve": self._curve()})


def of_rule(name: str, policy: Policy, scorer: Scorer, effort: Thoroughness) -> RunRecord:
    """The record of a fixed rule or the oracle. Levels stand beside a path, being so few."""
    try:
        require_small_table(scorer, policy, effort)
        score = scorer.brief(policy)[0]
        outcome = _with_tables(score, policy, score, policy)
    except NoTable:
        found = scorer.along_a_path(policy, effort.path_steps, seed=0)
        outcome = _with_paths(found, found.score, found.path)
        if isinstance(policy, RulePolicy):
            outcome["policy"] = stored(policy)
    return _success(heading(name, {}, scorer.scenario, None), 0.0, outcome)


def _final(record: RunRecord, key: str, *, greedy: bool) -> Any:
    """The `policy` or the `path` that a run ended with."""
    return record.get(key) if greedy else record.get(f"stochastic_{key}") or record.get(key)


def agent_of(
    record: RunRecord, scenario: Scenario, source: str, *, greedy: bool
) -> Policy | RecordedPath:
    """The policy that a run ended with, or if it has none, its actions along a path."""
    if checked(record, source)["error"] is not None:
        raise InputError(f"{source}: this run failed, and has no policy. Name another.")
    if record["scenario_hash"] != fingerprint(scenario):
        raise InputError(
            f"{source}: this run is of {shown(record['scenario'])}, which differs from the "
            "scenario given. Use the one in its suite."
        )
    try:
        if not greedy and record["stochastic_score"] is None:
            raise InputError("no path could tell what this agent earns when it samples.")
        if record.get("path"):
            return restored_path(_final(record, "path", greedy=greedy))
        return restored(scenario, _final(record, "policy", greedy=greedy))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class _ScoreClaim(NamedTuple):
    what: str
    score: float
    evidence: dict[str, Any] | None
    """A table or a path, as the file holds it."""
    is_path: bool = False


def _curve_claims(record: RunRecord) -> list[_ScoreClaim]:
    """Those of the exact points. The others come with nothing to check them by."""
    claims, table = [], None
    for point in record["curve"]:
        table = point["policy"] or table
        if point.get("exact", True):
            what = f"the score at {point['steps']:,} steps"
            claims.append(_ScoreClaim(what, point["score"], table))
    return claims


def _earned(claim: _ScoreClaim, scorer: Scorer) -> float | None:
    if claim.is_path:
        return scorer.score(restored_path(claim.evidence)).score
    return scorer.brief(restored(scorer.scenario, claim.evidence))[0]


def discrepancies(record: RunRecord, scorer: Scorer) -> list[str]:
    """Every stored score that its table, or its path when replayed, does not earn."""
    if record["error"] is not None:
        return []
    found, claims, is_path = [], _curve_claims(record), bool(record.get("path"))
    if is_path and record["curve"] and record["curve"][-1]["score"] != record["score"]:
        found.append("the curve ends at another score")
    if not is_path and claims and claims[-1].evidence not in (None, record["policy"]):
        found.append("the curve ends at another policy")
    for key, greedy in (("score", True), ("stochastic_score", False)):
        if record[key] is not None:
            evidence = _final(record, "path" if is_path else "policy", greedy=greedy)
            claims.append(_ScoreClaim(key, record[key], evidence, is_path))

    earned = None
    for position, claim in enumerate(claims):
        if position == 0 or claim.evidence != claims[position - 1].evidence:
            try:
                earned = _earned(claim, scorer)
            except InputError as error:
                return [*found, f"{claim.what}: {error}"]
        if earned is None or abs(earned - claim.score) > TOLERANCE:
            kind = "path" if claim.is_path else "table"
            found.append(f"{claim.what} is {claim.score!r}, but its {kind} scores {earned!r}")
    return found
