"""What a search has found."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rationing.core.results import Result

COMPLETE, PRUNED, FAILED = "complete", "pruned", "failed"


@dataclasses.dataclass(frozen=True, eq=False)
class Trial(Result):
    """One set of settings, and how it did."""

    state: str
    """`"complete"`, `"pruned"` or `"failed"`."""
    nines: float | None
    """The mean of `runs`. None if it failed."""
    settings: Mapping[str, Any]
    """Its changes to the agent's defaults."""
    runs: Mapping[str, float]
    """The nines of each run that it did."""
    seconds: float
    """What its runs took to learn."""
    error: str | None
    """Why it failed."""


@dataclasses.dataclass(frozen=True, eq=False)
class Tuning(Result):
    """The best settings of a search, and all its trials."""

    agent: str
    """The learner's name."""
    settings: Mapping[str, Any] | None
    """Those of the best complete trial, as `train` and `bench` take them. None if all failed."""
    nines: float | None
    """That trial's. Being the best of many, it overstates what other scenarios will give."""
    trials: tuple[Trial, ...]
    """In the order in which they began. The first has the agent's defaults."""
    path: Path
    """The file that holds all this."""
