"""Read a run from its file, with every value checked. Older files are upgraded here alone.

| kind | formats | written by | lacks |
| --- | --- | --- | --- |
| "run" | 3 | `train` and `bench` | nothing |
| "run" | 1, 2 | `train` of 0.1.0 | `restart`, which was always on |
| "result" | 1, 2 | `bench` of 0.1.0 | that, the gaps, and all that its suite says |
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rationing.agents.registry import FIRST_REVISION, LEARNERS
from rationing.benchmarks.learning.runs import RUN_FORMAT, CurvePoint, Origin, RegretPoint, Run
from rationing.benchmarks.scoring.recorded_path import restored_path
from rationing.core.errors import InputError, format_problem, shown
from rationing.core.policy.records import restored
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import fingerprint

FORMATS = {"run": RUN_FORMAT, "result": 2}
"""The newest format of each kind of file."""

_Steps = Annotated[int, Field(ge=0)]
_Interval = Annotated[list[float], Field(min_length=2, max_length=2)]
_Keys = dict[str, Any]
_Value = TypeVar("_Value")


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class _StoredPoint(_Strict):
    steps: _Steps
    score: float | None
    stochastic_score: float | None = None
    gap: float | None = None
    interval: _Interval | None = None
    exact: bool = True
    policy: _Keys | None = None


class _StoredRegret(_Strict):
    steps: _Steps
    regret: float


class _StoredOrigin(_Strict):
    learner: str
    time_limit: float
    revision: int | None
    digests: dict[str, str]


class _StoredRun(_Strict):
    """The keys of a file. One that older formats lack has the default that was true of them."""

    kind: Literal["run", "result"]
    format: int
    agent: str
    scenario: _Keys | str
    scenario_hash: str
    settings: _Keys
    seed: int | None
    steps: _Steps = 0
    finished: bool = True
    seconds: Annotated[float, Field(ge=0)]
    versions: dict[str, str]
    score: float | None
    stochastic_score: float | None
    gap: float | None = None
    curve: list[_StoredPoint]
    policy: _Keys | None
    stochastic_policy: _Keys | None
    online_score: float | None = None
    regret_curve: list[_StoredRegret] = []
    baseline: _Keys | None = None
    interval: _Interval | None = None
    path: _Keys | None = None
    stochastic_path: _Keys | None = None
    track: str = "train"
    restart: bool = True
    knows: Literal["nothing", "structure"] | None = None
    origin: _StoredOrigin | None = None
    error: str | None = None
    cannot_run: bool = False


def _upgraded_result(old: _StoredRun, implied: Mapping[str, Any]) -> _Keys:
    """A result had its origin among its settings, and left out a stochastic policy or path that
    was the greedy one."""
    keys = {**old.model_dump(), **implied}
    if old.stochastic_score is not None:
        keys["stochastic_policy"] = old.stochastic_policy or old.policy
        keys["stochastic_path"] = old.stochastic_path or old.path
    if not (settings := dict(old.settings)):
        return keys
    origin = {
        "learner": settings.pop("agent", None),
        "time_limit": settings.pop("time_limit", None),
    }
    if "source" in settings:  # A user's agent.
        digests = {key: settings[key] for key in ("source", "identity") if settings.get(key)}
        origin |= {"revision": None, "digests": digests}
        return keys | {"origin": origin, "settings": settings.get("arguments", {})}
    origin |= {"revision": settings.pop("revision", FIRST_REVISION), "digests": {}}
    ours = LEARNERS.get(str(origin["learner"]))
    return keys | {"origin": origin, "settings": settings, "knows": ours and ours.knows}


def _checked(record: Any) -> _StoredRun:
    for kind, newest in FORMATS.items():
        is_of_kind = isinstance(record, dict) and record.get("kind") == kind
        if is_of_kind and (problem := format_problem(record.get("format"), newest)):
            raise InputError(f"format: {problem}")
    try:
        return _StoredRun.model_validate(record)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise InputError(
            f"{key}: {problem['msg']}. Restore the file, or delete it and run again."
        ) from None


def _scenario(stored: _StoredRun, known: Mapping[str, Scenario]) -> Scenario:
    name = stored.scenario if isinstance(stored.scenario, str) else stored.scenario.get("name")
    if isinstance(name, str) and name in known and fingerprint(known[name]) == stored.scenario_hash:
        return known[name]
    if isinstance(stored.scenario, dict):
        return Scenario(stored.scenario, source="scenario")
    for scenario in known.values():
        if fingerprint(scenario) == stored.scenario_hash:
            return scenario
    raise InputError(
        f"this run is of a scenario {shown(name)} that differs from the one given. Use the one "
        "in its suite."
    )


def _curve(points: list[_StoredPoint]) -> tuple[CurvePoint, ...]:
    """An exact point with no `policy` has the table of the point before."""
    curve, table = [], None
    for point in points:
        table = point.policy or (table if point.exact else None)
        scores = point.score, point.stochastic_score, point.gap
        curve.append(CurvePoint(point.steps, *scores, _pair(point.interval), point.exact, table))
    return tuple(curve)


def _pair(ends: list[float] | None) -> tuple[float, float] | None:
    return None if ends is None else (ends[0], ends[1])


def _run(stored: _StoredRun, scenario: Scenario) -> Run:
    def opened(key: str, restore: Callable[[_Keys], _Value]) -> _Value | None:
        try:
            return None if (keys := getattr(stored, key)) is None else restore(keys)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    as_policy = partial(restored, scenario)
    return Run(
        agent=stored.agent,
        scenario=scenario,
        settings=stored.settings,
        seed=stored.seed,
        steps=stored.steps,
        finished=stored.finished,
        seconds=stored.seconds,
        versions=stored.versions,
        score=stored.score,
        stochastic_score=stored.stochastic_score,
        gap=stored.gap,
        curve=_curve(stored.curve),
        policy=opened("policy", as_policy),
        stochastic_policy=opened("stochastic_policy", as_policy),
        online_score=stored.online_score,
        regret_curve=tuple(RegretPoint(p.steps, p.regret) for p in stored.regret_curve),
        baseline=opened("baseline", as_policy),
        exact=stored.path is None,
        interval=_pair(stored.interval),
        path=opened("path", restored_path),
        stochastic_path=opened("stochastic_path", restored_path),
        track=stored.track,
        restart=stored.restart,
        knows=stored.knows,
        origin=stored.origin and Origin(**stored.origin.model_dump()),
        error=stored.error,
        cannot_run=stored.cannot_run,
    )


def run_from(record: Any, source: object, scenarios: Mapping[str, Scenario], **implied: Any) -> Run:
    """The run in `record`, which was read from `source`.

    A "result" only names its scenario, which must be among `scenarios`, and takes the keys
    `implied` by its suite.
    """
    try:
        stored = _checked(record)
        if stored.kind == "result":
            stored = _checked(_upgraded_result(stored, implied))
        return _run(stored, _scenario(stored, scenarios))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
