"""The record of a training run, and its file."""

import dataclasses
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from rationing.benchmarks.scoring.recorded_path import RecordedPath, restored_path
from rationing.core.errors import InputError
from rationing.core.files import PathLike, write_record
from rationing.core.policy import Policy
from rationing.core.policy.records import restored, stored
from rationing.core.results import Result
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import fingerprint

RUN_FORMAT = 2
"""The newest. A run with two tables or rules, scored against a coin, is written in format 1."""
_HIDDEN = {"json": False}


@dataclasses.dataclass(frozen=True)
class CurvePoint:
    """One point of a learning curve."""

    steps: int
    """The steps that had been taken."""
    score: float | None
    """The greedy policy's score. None if no policy matters in the scenario."""
    stochastic_score: float | None
    """The score of the agent's own probabilities. None for `RationingPolicy-v0` too."""
    gap: float
    """The optimal profit less the greedy policy's, per unit time."""
    interval: tuple[float, float] | None = None
    """95%, on `score`, if that was measured along a path."""
    exact: bool = True
    """False if it was."""


@dataclasses.dataclass(frozen=True)
class RegretPoint:
    """One point of a regret curve."""

    steps: int
    """The steps that had been taken."""
    regret: float
    """The money that they lost in all, against the optimum that sees every phase."""


@dataclasses.dataclass(frozen=True, eq=False)
class Run(Result):
    """A trained agent. Its scores and policies are those of the last point of `curve`."""

    agent: str
    """The learner's name."""
    scenario: Scenario
    """What it was trained and scored on."""
    settings: Mapping[str, Any]
    """All of a built-in learner's settings, or those that were given to your own."""
    seed: int
    """The seed of the environments and the learner."""
    steps: int
    """The budget."""
    finished: bool
    """False for a checkpoint."""
    seconds: float
    """Spent on learning, without the scoring and without compiling kernels."""
    versions: Mapping[str, str]
    """Of Python, and of the packages that can move a result."""
    score: float | None
    """The score of `policy`: 1 is optimal and 0 is the baseline. None if no policy matters."""
    stochastic_score: float | None
    """The score of `stochastic_policy`."""
    gap: float
    """The optimal profit less that of `policy`, per unit time."""
    curve: tuple[CurvePoint, ...] = dataclasses.field(repr=False)
    """A point for each report, in order."""
    policy: Policy | None = dataclasses.field(repr=False)
    """The agent's likeliest action at each decision. None if it has no table."""
    stochastic_policy: Policy | None = dataclasses.field(repr=False)
    """The agent's probability of accepting at each decision. None likewise."""
    model: Any = dataclasses.field(default=None, repr=False, metadata=_HIDDEN)
    """What the learner returned, such as an SB3 model. It is not saved."""
    online_score: float | None = None
    """The score of all the steps that the learner took, exploring ones too. None with no steps."""
    regret_curve: tuple[RegretPoint, ...] = dataclasses.field(default=(), repr=False)
    """The regret of those steps so far, at about each hundredth of the budget."""
    baseline: Policy | None = dataclasses.field(default=None, repr=False)
    """The policy that scores 0, or None for a coin flip."""
    exact: bool = True
    """False if the scores were measured along a path."""
    interval: tuple[float, float] | None = None
    """95%, on `score`, if so."""
    path: RecordedPath | None = dataclasses.field(default=None, repr=False, metadata=_HIDDEN)
    """The greedy agent's actions along that path, which `rationing.score` replays."""
    stochastic_path: RecordedPath | None = dataclasses.field(
        default=None, repr=False, metadata=_HIDDEN
    )
    """Those of the agent when it samples."""

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the run, without its `model`.

        Args:
            path: A folder, which gets a `run.json`, or a file whose name ends in `.json`.
            overwrite: Whether to replace a file that is there.

        Example:
            >>> import rationing
            >>> run = rationing.train("paper", steps=1000)
            >>> run.save("saved-run")
            >>> rationing.score("paper", "saved-run").score == run.score
            True
        """
        write_record(run_file(path), "run", RUN_FORMAT, fields_of(self), overwrite=overwrite)


def run_file(path: PathLike) -> Path:
    """Where a run that is saved at `path` stands."""
    return Path(path) if Path(path).suffix.lower() == ".json" else Path(path) / "run.json"


def fields_of(run: Run) -> dict[str, Any]:
    """The run as it stands in its file."""
    fields = {f.name: getattr(run, f.name) for f in dataclasses.fields(run) if f.name != "model"}
    for key in ("policy", "stochastic_policy", "baseline"):
        fields[key] = fields[key] and stored(fields[key])
    return fields | {"scenario_hash": fingerprint(run.scenario)}


def saved_agent(
    record: Mapping[str, Any], source: PathLike, *, greedy: bool = True
) -> tuple[Scenario, Policy | RecordedPath]:
    """The scenario in the record of a saved policy or run, and its policy or else its path."""
    if not isinstance(record.get("scenario"), dict):
        raise InputError(
            f"{source}: the key 'scenario' is missing or damaged. Save the file again."
        )
    scenario = Scenario(record["scenario"], source=f"{source}: scenario")
    which = "stochastic_" if record["kind"] == "run" and not greedy else ""
    key = f"{which}policy"
    try:
        if record.get(key) is None and record.get("path") is not None:
            key = f"{which}path"
            if record.get(key) is None:
                raise InputError("no path could tell what this agent earns when it samples.")
            return scenario, restored_path(record.get(key))
        return scenario, restored(scenario, record.get(key))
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
