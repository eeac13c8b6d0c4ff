"""The record of one run of a benchmark. Each score in it stands beside the table behind it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rationing.agents.registry import FIRST_REVISION
from rationing.benchmarks.runs import Run, versions
from rationing.benchmarks.score import Scorer, scorer_for
from rationing.core.errors import InputError, format_problem, shown
from rationing.core.policy import Policy, constant, restored, stored
from rationing.core.results import plain
from rationing.core.scenario import Scenario, fingerprint
from rationing.solvers.critical_levels import best_levels

RESULT_FORMAT = 1
# A stochastic policy is rounded to this many decimals and then scored, which keeps files small.
DECIMALS = 3
TOLERANCE = 1e-6

RunRecord = dict[str, Any]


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
    which = {"agent": agent, "settings": plain(settings), "scenario": scenario.name}
    which |= {"scenario_hash": fingerprint(scenario), "seed": seed, "versions": versions()}
    return {"kind": "result", "format": RESULT_FORMAT, **which}


def failure(head: RunRecord, error: str, seconds: float) -> RunRecord:
    nothing = dict.fromkeys(("score", "stochastic_score", "policy", "stochastic_policy"))
    return head | {"error": error, "seconds": round(seconds, 3), **nothing, "curve": []}


def _success(
    head: RunRecord, seconds: float, greedy: Policy, other: Policy, curve: list[Any]
) -> RunRecord:
    """A stochastic policy that equals the greedy one is stored as None."""
    scorer, same = scorer_for(greedy.scenario), np.array_equal(greedy, other)
    score = curve[-1]["score"] if curve else scorer.brief(greedy)[0]
    return plain(
        head
        | {"error": None, "seconds": round(seconds, 3), "score": score}
        | {"stochastic_score": score if same else scorer.brief(other)[0]}
        | {"policy": stored(greedy), "stochastic_policy": None if same else stored(other)}
        | {"curve": curve}
    )


class Recorder:
    """Keeps the greedy table of each report, or None where it is the one before."""

    def __init__(self, head: RunRecord) -> None:
        self._head = head
        self._points: dict[int, tuple[float | None, Any]] = {}

    def add(self, run: Run) -> None:
        table, last = stored(run.policy), next(reversed(self._points.values()), (None, None))[1]
        self._points[run.curve[-1].steps] = run.score, last if table == last else table

    def finish(self, run: Run) -> RunRecord:
        curve, last = [], None
        for steps, (score, table) in self._points.items():
            curve.append(
                {"steps": steps, "score": score, "policy": None if table == last else table}
            )
            last = table
        rounded = Policy.from_table(run.scenario, np.round(run.stochastic_policy, DECIMALS))
        return _success(self._head, run.seconds, run.policy, rounded, curve)


def of_rule(name: str, scenario: Scenario) -> RunRecord:
    """The record of a fixed rule or the oracle."""
    best, chances = scorer_for(scenario).optimum, {"never": 0, "always": 1, "random": 0.5}
    if name in chances:
        policy = constant(scenario, chances[name])
    else:
        policy = best.policy if name == "optimal" else best_levels(scenario, best).policy
    return _success(heading(name, {}, scenario, None), 0.0, policy, policy, [])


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
        return restored(scenario, (not greedy and record["stochastic_policy"]) or record["policy"])
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def discrepancies(record: RunRecord, scorer: Scorer) -> list[str]:
    """Every stored score that its table does not earn."""
    if record["error"] is not None:
        return []
    claims, last = [], None
    for point in record["curve"]:
        last = point["policy"] or last
        claims.append((f"the score at {point['steps']:,} steps", point["score"], last))
    found = [] if last in (None, record["policy"]) else ["the curve ends at another policy"]
    other = record["stochastic_policy"] or record["policy"]
    claims.append(("score", record["score"], record["policy"]))
    claims.append(("stochastic_score", record["stochastic_score"], other))
    known, true = object(), None
    for what, claimed, table in claims:
        try:
            if table != known:
                known, true = table, scorer.brief(restored(scorer.scenario, table))[0]
        except InputError as error:
            return [*found, f"{what}: {error}"]
        if true is None or abs(true - claimed) > TOLERANCE:
            found.append(f"{what} is {claimed!r}, but its table scores {true!r}")
    return found
