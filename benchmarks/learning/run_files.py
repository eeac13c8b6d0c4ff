"""Read a run from its file, with every value checked. Older files are upgraded here alone.

| kind | formats | written by | lacks |
| --- | --- | --- | --- |
| "run" | 3 | `train` and `bench` | nothing |
| "run" | 1, 2 | `train` of 0.1.0 | `restart`, which was always on |
| "result" | 1, 2 | `bench` of 0.1.0 | that, the gaps, and all that its suite says |
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from rationing.agents.registry import FIRST_REVISION, LEARNERS
from rationing.benchmarks.learning.runs import RUN_FORMAT, CurvePoint, Run
from rationing.benchmarks.scoring.recorded_path import restored_path
from rationing.core.errors import InputError, format_problem, shown
from rationing.core.policy.records import restored
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import fingerprint

FORMATS = {"run": RUN_FORMAT, "result": 2}
"""The newest format of each kind of file."""
_FIX = "Restore the file, or delete it and run again."


class _Checked(BaseModel):
    """Builds a `Run` from its keys, and holds each value to the type of its field."""

    model_config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True)
    run: Run


def _from_result(old: dict[str, Any]) -> dict[str, Any]:
    """A result had its origin among its settings, and left out a stochastic policy or path that
    was the same as the other."""
    keys = dict(old)
    if old.get("stochastic_score") is not None:
        for key in ("policy", "path"):
            keys[f"stochastic_{key}"] = old.get(f"stochastic_{key}") or old.get(key)
    if not (old.get("settings") and isinstance(old["settings"], dict)):  # A fixed rule has none.
        return keys
    settings = dict(old["settings"])
    origin = {
        "learner": settings.pop("agent", None),
        "time_limit": settings.pop("time_limit", None),
    }
    if "source" in settings:  # A user's agent.
        origin["digests"] = {
            key: settings[key] for key in ("source", "identity") if settings.get(key)
        }
        return keys | {"origin": origin, "settings": settings.get("arguments", {})}
    origin["revision"] = settings.pop("revision", FIRST_REVISION)
    ours = LEARNERS.get(str(origin["learner"]))
    return keys | {"origin": origin, "settings": settings, "knows": ours and ours.knows}


def _upgraded(record: Any, implied: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a file of any format, as the newest has them."""
    if not isinstance(record, dict) or record.get("kind") not in list(FORMATS):
        raise InputError(f"this is not a saved run. {_FIX}")
    if problem := format_problem(record.get("format"), FORMATS[record["kind"]]):
        raise InputError(f"format: {problem}")
    if record["kind"] == "result":
        record = {"steps": 0, **_from_result(record), **implied}
    return {"restart": True, **record}


def _scenario(keys: Mapping[str, Any], known: Mapping[str, Scenario]) -> Scenario:
    """One that is `known` saves reading the file's own, which is slow for a large one."""
    own = keys.get("scenario")
    name = str(own.get("name") if isinstance(own, dict) else own)
    for scenario in [known[name]] if name in known else known.values():
        if fingerprint(scenario) == keys.get("scenario_hash"):
            return scenario
    if isinstance(own, dict):
        return Scenario(own, source="scenario")
    raise InputError(
        f"this run is of a scenario {shown(name)} that differs from the one given. Use the one "
        "in its suite."
    )


def _with_every_table(curve: tuple[CurvePoint, ...]) -> tuple[CurvePoint, ...]:
    """In a file, an exact point with no `policy` has that of the point before."""
    points, table = [], None
    for point in curve:
        table = point.policy or (table if point.exact else None)
        points.append(dataclasses.replace(point, policy=table))
    return tuple(points)


def _run(keys: dict[str, Any], scenario: Scenario) -> Run:
    objects: dict[str, Any] = {
        "scenario": scenario,
        "model": None,
        "exact": keys.get("path") is None,
    }
    for key in ("policy", "stochastic_policy", "baseline", "path", "stochastic_path"):
        try:
            if (value := keys.get(key)) is not None:
                objects[key] = restored_path(value) if "path" in key else restored(scenario, value)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    try:
        run = _Checked.model_validate({"run": keys | objects}).run
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"][1:]))
        raise InputError(f"{key}: {problem['msg']}. {_FIX}") from None
    return dataclasses.replace(run, curve=_with_every_table(run.curve))


def run_from(record: Any, source: object, scenarios: Mapping[str, Scenario], **implied: Any) -> Run:
    """The run in `record`, which was read from `source`.

    A "result" only names its scenario, which must be among `scenarios`, and takes the keys
    `implied` by its suite.
    """
    try:
        keys = _upgraded(record, implied)
        return _run(keys, _scenario(keys, scenarios))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
