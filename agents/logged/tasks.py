"""What a learner is given on the tracks of logged data. Nothing in it leads to the scenario."""

import dataclasses
from typing import Any, NoReturn

import numpy as np

from rationing.agents.logged.data_set import DataSet
from rationing.core.errors import CannotRun, InputError
from rationing.core.policy import Policy
from rationing.core.policy.policies import per_observation
from rationing.core.results import Array, frozen
from rationing.core.states.features import Features
from rationing.core.states.observations import observations_at
from rationing.core.states.space import Space

MAX_TARGET_OBSERVATIONS = 10**6
_OF_OTHER_TASKS = ("make_env", "make_vec", "make_sb3", "report", "used", "online", "restart")


class _NoEnvironment(CannotRun, AttributeError):
    """A learner asked a task of logged data for what only other tasks have."""


@dataclasses.dataclass(frozen=True, eq=False)
class OfflineTask:
    """One run of a function `learn(task)`, which returns an agent."""

    data: DataSet
    """All that it may learn from."""
    seed: int
    """For its own random numbers. The global generators are seeded from it already."""

    @property
    def steps(self) -> int:
        """Those in the data."""
        return self.data.steps

    def __getattr__(self, name: str) -> NoReturn:
        if name in _OF_OTHER_TASKS:
            raise _NoEnvironment(
                f"a task of logged data has no environment, and no {name}. Work from task.data, "
                "and return the answer."
            )
        raise AttributeError(f"this task has no attribute {name!r}")


class _Rows:
    """Finds the `index` of rows of features, in a sorted list of all rows."""

    def __init__(self, space: Space) -> None:
        names = Features(space).names
        self._width = len(names)
        self._columns = [column for column, name in enumerate(names) if name != "elapsed"]
        keys = self._keys(observations_at(space, np.arange(space.observations), "features"))
        self._indices = np.argsort(keys)
        self._sorted = keys[self._indices]

    def _keys(self, rows: Array) -> Array:
        """Each row as one string of bytes. Adding 0 turns a negative zero into zero."""
        kept = np.ascontiguousarray(rows[..., self._columns], np.float32) + np.float32(0)
        return kept.view(f"S{kept.itemsize * len(self._columns)}")[..., 0]

    def indices(self, batch: Array) -> Array:
        if batch.dtype.kind in "iu" and ((batch >= 0) & (batch < len(self._sorted))).all():
            return batch
        if batch.dtype.kind == "f" and batch.shape[-1:] == (self._width,):
            places = np.searchsorted(self._sorted[:-1], keys := self._keys(batch))
            if (self._sorted[places] == keys).all():
                return self._indices[places]
        raise InputError(
            "a target takes a batch of observations as task.data has them, in `observations` or "
            "in `indices`. Do not normalise them."
        )


class Target:
    """A policy as a function from a batch of observations to its chances of accepting.

    Unlike a `Policy` it holds only arrays, and so no rate, price or name.
    """

    def __init__(self, rows: _Rows, chances: Array) -> None:
        self._rows, self._chances = rows, frozen(chances)

    def __call__(self, observations: Any) -> Array:
        return self._chances[self._rows.indices(np.asarray(observations))]


@dataclasses.dataclass(frozen=True, eq=False)
class EvaluationTask(OfflineTask):
    """One run of a function `estimate(task)`, which returns a reward rate for each target."""

    targets: tuple[Target, ...]
    """Functions from a batch of observations, of either kind, to the chances of accepting."""


def anonymous(data: DataSet) -> DataSet:
    """The data, without where they came from."""
    arrays = data.observations, data.actions, data.rewards, data.probabilities, data.indices
    return DataSet(*arrays, data.fields)


def targets_of(space: Space, policies: list[Policy]) -> tuple[Target, ...]:
    """For policies with no memory, of the scenario that has this space."""
    if space.observations > MAX_TARGET_OBSERVATIONS:
        raise InputError(
            f"{space.scenario.name}: a target lists every observation, and {space.why_large()} "
            f"make more than the limit of {MAX_TARGET_OBSERVATIONS:,}. Use a smaller scenario."
        )
    rows = _Rows(space)
    return tuple(Target(rows, per_observation(policy)) for policy in policies)
