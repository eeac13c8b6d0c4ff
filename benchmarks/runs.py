"""The record of a training run, and its file."""

import dataclasses
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from rationing.core.errors import InputError
from rationing.core.files import PathLike, write_record
from rationing.core.policy import Policy, restored, stored
from rationing.core.results import Result
from rationing.core.scenario import Scenario, fingerprint

RUN_FORMAT = 1
_HIDDEN = {"json": False}


@dataclasses.dataclass(frozen=True)
class Point:
    """One point of an exact learning curve. The gap is the greedy policy's."""

    steps: int
    score: float | None
    stochastic_score: float | None
    gap: float


@dataclasses.dataclass(frozen=True, eq=False)
class Run(Result):
    """A trained agent. Its scores and policies are those of the last point of `curve`."""

    agent: str
    scenario: Scenario
    settings: Mapping[str, Any]
    seed: int
    steps: int
    """The budget."""
    finished: bool
    """False for a checkpoint."""
    seconds: float
    """Spent on learning, without the scoring."""
    versions: Mapping[str, str]
    score: float | None
    stochastic_score: float | None
    gap: float
    curve: tuple[Point, ...] = dataclasses.field(repr=False)
    policy: Policy = dataclasses.field(repr=False)
    stochastic_policy: Policy = dataclasses.field(repr=False)
    model: Any = dataclasses.field(default=None, repr=False, metadata=_HIDDEN)
    """What the learner returned, such as an SB3 model. It is not saved."""

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `run.json` in the folder `path`, or to `path` itself if that ends in `.json`."""
        write_record(run_file(path), "run", RUN_FORMAT, fields_of(self), overwrite=overwrite)


def run_file(path: PathLike) -> Path:
    """Where a run that is saved at `path` stands."""
    return Path(path) if Path(path).suffix.lower() == ".json" else Path(path) / "run.json"


def fields_of(run: Run) -> dict[str, Any]:
    """The run as it stands in its file."""
    fields = {f.name: getattr(run, f.name) for f in dataclasses.fields(run) if f.name != "model"}
    fields |= {"policy": stored(run.policy), "stochastic_policy": stored(run.stochastic_policy)}
    return fields | {"scenario_hash": fingerprint(run.scenario)}


def saved_policy(record: Mapping[str, Any], source: PathLike, *, greedy: bool = True) -> Policy:
    """The policy in the record of a saved policy or run."""
    if not isinstance(record.get("scenario"), dict):
        raise InputError(
            f"{source}: the key 'scenario' is missing or damaged. Save the file again."
        )
    scenario = Scenario(record["scenario"], source=f"{source}: scenario")
    key = "stochastic_policy" if record["kind"] == "run" and not greedy else "policy"
    try:
        return restored(scenario, record.get(key))
    except InputError as error:
        raise InputError(f"{source}: {key}: {error}") from None


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that can move a result."""
    found = {"python": platform.python_version()}
    for name in ("rationing", "gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "torch"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found
