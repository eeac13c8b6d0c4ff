"""The record of one training, for `train` and for a leaderboard alike.

It is always written in the newest format. `run_files.py` reads it, and upgrades older files.
"""

import dataclasses
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from rationing.benchmarks.scoring.named_policies import name_of
from rationing.benchmarks.scoring.recorded_path import RecordedPath
from rationing.core.files import PathLike, write_record
from rationing.core.policy import Policy
from rationing.core.policy.records import stored
from rationing.core.results import Result, plain
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import fingerprint

RUN_FORMAT = 3
_HIDDEN = {"json": False}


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


@dataclasses.dataclass(frozen=True)
class CurvePoint:
    """One point of a learning curve."""

    steps: int
    """The steps that had been taken."""
    score: float | None
    """The agent's score, as `rationing.score` gives it. None if no policy matters."""
    stochastic_score: float | None = None
    """Its score when it samples its actions. None if that cannot be measured."""
    gap: float | None = None
    """The optimal profit less the agent's, per unit time. None in older leaderboards."""
    interval: tuple[float, float] | None = None
    """95%, on `score`, if that was measured along a path of full length."""
    exact: bool = True
    """False if it was measured along a path."""
    policy: Mapping[str, Any] | None = dataclasses.field(
        default=None, repr=False, compare=False, metadata=_HIDDEN
    )
    """The table behind an exact score, as a file holds it. Only a leaderboard keeps it."""
    nines: float | None = None
    """Those of `gap`. None if a trivial policy is optimal, and in files of release 0.1.0."""


@dataclasses.dataclass(frozen=True)
class RegretPoint:
    """One point of a regret curve."""

    steps: int
    """The steps that had been taken."""
    regret: float
    """The money that they lost in all, against the optimum."""


@dataclasses.dataclass(frozen=True)
class Origin:
    """Which code made a leaderboard's run. Runs under one name must agree on it."""

    learner: str
    """One of our learners, `module:function`, or the name of a function."""
    time_limit: float
    """In seconds."""
    revision: int | None = None
    """That of one of our learners."""
    digests: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """Hashes of a user's agent and of its files."""


@dataclasses.dataclass(frozen=True, eq=False)
class Run(Result):
    """A trained agent. Its scores and policies are those of the last point of `curve`."""

    agent: str
    """The learner's name. On a leaderboard, that of its row."""
    scenario: Scenario
    """What it was trained and scored on."""
    settings: Mapping[str, Any]
    """All of a built-in learner's settings, or those that were given to your own."""
    seed: int | None
    """The seed of the environments and the learner. None for a leaderboard's fixed rule."""
    steps: int
    """The budget."""
    finished: bool = True
    """False for a checkpoint."""
    seconds: float = 0.0
    """Spent on learning, without the scoring and without compiling kernels."""
    versions: Mapping[str, str] = dataclasses.field(default_factory=versions)
    """Of Python, and of the packages that can move a result."""
    score: float | None = None
    """The score of `policy`: 1 is optimal and 0 is the baseline. None if no policy matters."""
    nines: float | None = None
    """`log10(trivial_gap / gap)`, clipped to between 0 and 3. None if `trivial_gap` is 0."""
    trivial_gap: float | None = None
    """The least gap of `always`, `never` and `random`. None in files of release 0.1.0."""
    baseline_name: str = dataclasses.field(init=False)
    """What scores 0: a policy such as `"random"` or `"levels:gold=3"`, if it is a rule."""
    stochastic_score: float | None = None
    """The score of `stochastic_policy`."""
    gap: float | None = None
    """The optimal profit less that of `policy`, per unit time. None in older leaderboards."""
    curve: tuple[CurvePoint, ...] = dataclasses.field(default=(), repr=False)
    """A point for each report, in order."""
    policy: Policy | None = dataclasses.field(default=None, repr=False)
    """The agent as `rationing.score` reads it, so an SB3 model greedily. None with no table."""
    stochastic_policy: Policy | None = dataclasses.field(default=None, repr=False)
    """The agent when it samples. None too if it does not show its probabilities."""
    model: Any = dataclasses.field(default=None, repr=False, metadata=_HIDDEN)
    """What the learner returned, such as an SB3 model. It is not saved."""
    online_score: float | None = None
    """The score of every step of the budget, exploring ones too. The last agent plays any that
    the learner left."""
    online_nines: float | None = None
    """The nines of those steps."""
    regret_curve: tuple[RegretPoint, ...] = dataclasses.field(default=(), repr=False)
    """The regret of those steps so far, at about each hundredth of the budget."""
    baseline: Policy | None = dataclasses.field(default=None, repr=False)
    """The policy that scores 0, or None for the uniform random policy."""
    exact: bool = True
    """False if the scores were measured along a path."""
    interval: tuple[float, float] | None = None
    """95%, on `score`, if so."""
    nines_interval: tuple[float, float] | None = None
    """The same, on `nines`."""
    path: RecordedPath | None = dataclasses.field(default=None, repr=False, metadata=_HIDDEN)
    """The agent's actions along that path, which `rationing.score` replays."""
    stochastic_path: RecordedPath | None = dataclasses.field(
        default=None, repr=False, metadata=_HIDDEN
    )
    """Those of the agent when it samples."""
    track: str = "train"
    """`"online"` if the learner had one environment, with one copy and no reset. On a leaderboard
    it may also be `"offline"` or `"evaluate"`."""
    estimates: tuple[float, ...] = dataclasses.field(default=(), repr=False, metadata=_HIDDEN)
    """On the track `"evaluate"`: of each target's reward rate. `gap` is then their error, and
    `trivial_gap` that of the naive estimate."""
    truths: tuple[float, ...] = dataclasses.field(default=(), repr=False, metadata=_HIDDEN)
    """The targets' true reward rates."""
    restart: bool = False
    """Whether every reset emptied the warehouse, as in `Rationing-v0`."""
    knows: str | None = dataclasses.field(default=None, repr=False, metadata=_HIDDEN)
    """On a leaderboard: what the learner says that it knows of the problem."""
    pretrained: bool = dataclasses.field(default=False, repr=False, metadata=_HIDDEN)
    """On a leaderboard: whether the learner says that it brings what it learned elsewhere."""
    origin: Origin | None = dataclasses.field(default=None, repr=False, metadata=_HIDDEN)
    """On a leaderboard: which code learned. None for a fixed rule."""
    error: str | None = dataclasses.field(default=None, repr=False, metadata=_HIDDEN)
    """On a leaderboard: why the run failed, and so has no scores."""
    cannot_run: bool = dataclasses.field(default=False, repr=False, metadata=_HIDDEN)
    """Whether that error is a `CannotRun`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "baseline_name", name_of(self.baseline))
        super().__post_init__()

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


def _stored_curve(curve: tuple[CurvePoint, ...]) -> list[dict[str, Any]]:
    """A point's `policy` is left out if it is that of the point before."""
    earlier = [None, *(point.policy for point in curve)]
    return [
        plain(point) | {"policy": None if point.policy == before else point.policy}
        for point, before in zip(curve, earlier, strict=False)
    ]


def fields_of(run: Run) -> dict[str, Any]:
    """The run as it stands in its file."""
    fields = {f.name: getattr(run, f.name) for f in dataclasses.fields(run) if f.name != "model"}
    for key in ("policy", "stochastic_policy", "baseline"):
        fields[key] = fields[key] and stored(fields[key])
    return fields | {"curve": _stored_curve(run.curve), "scenario_hash": fingerprint(run.scenario)}
