"""A data set: one unbroken path of a behaviour policy. Its file is a NumPy archive."""

import dataclasses
import json
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rationing.agents.logged import minari_export
from rationing.core import files
from rationing.core.errors import InputError, format_problem
from rationing.core.results import Array, Result, plain
from rationing.core.scenario import Scenario

if TYPE_CHECKING:
    from minari import MinariDataset

DATA_FORMAT = 1
MAX_FILE_BYTES = 4096 * files.MEGABYTE
_ARRAYS = ("observations", "actions", "rewards", "probabilities", "indices")
_HIDDEN = {"json": False}


@dataclasses.dataclass(frozen=True, eq=False)
class DataSet(Result):
    """Step `t` saw `observations[t]`, took `actions[t]`, earned `rewards[t]`, and led to
    `observations[t + 1]`. No step ends an episode."""

    observations: Array = dataclasses.field(repr=False, metadata=_HIDDEN)
    """Rows of features: one for each step, and the one that the last step led to."""
    actions: Array = dataclasses.field(repr=False, metadata=_HIDDEN)
    """1 accepts and 0 declines. Where the offer was no decision, it is what had to happen."""
    rewards: Array = dataclasses.field(repr=False, metadata=_HIDDEN)
    """The money of each step."""
    probabilities: Array = dataclasses.field(repr=False, metadata=_HIDDEN)
    """The chance of the action that was taken. It is 1 where the offer was no decision."""
    indices: Array | None = dataclasses.field(repr=False, metadata=_HIDDEN)
    """The same observations, of the kind `index`. None if there are too many to number."""
    fields: tuple[str, ...]
    """The name of each column of `observations`."""
    scenario: Scenario | None = None
    """Where the path ran. A task's data do not say, and neither do they have the next four."""
    behaviour: str | None = None
    """The name of the policy that acted."""
    explore: float | None = None
    """The chance that a coin decided in its place."""
    seed: int | None = None
    """That of the arrivals and the actions."""
    confounded: bool | None = None
    """Whether the behaviour saw phases that the observations hide. `probabilities` are then the
    long-run chances given the observation alone."""

    @property
    def steps(self) -> int:
        """How many there are."""
        return len(self.actions)

    @property
    def decisions(self) -> Array:
        """For each step, whether its offer was a decision."""
        return self.observations[:-1, self.fields.index("decision")] == 1

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        """Write a file that `rationing.load_data` reads, and `numpy.load` too.

        Args:
            path: Where to write it, such as `band.npz`.
            overwrite: Whether to replace a file that is there.

        Example:
            >>> import rationing
            >>> rationing.collect("band", "random", steps=100).save("band.npz")
            >>> rationing.load_data("band.npz").steps
            100
        """
        header = json.dumps({"kind": "data", "format": DATA_FORMAT} | plain(self))
        arrays = {name: array for name in _ARRAYS if (array := getattr(self, name)) is not None}
        with files.replacing(path, overwrite=overwrite) as scratch, open(scratch, "wb") as file:
            np.savez_compressed(file, header=header, **arrays)

    def to_minari(self, dataset_id: str) -> "MinariDataset":
        """Store it among Minari's local data sets, as one episode that ends by truncation.

        The episode's `infos["probability"]` has the chances of the actions, and then a NaN for the
        last observation. `recover_environment` gives `Rationing-v1`. It needs the extra `minari`.

        Args:
            dataset_id: Such as `"rationing/band/levels-v0"`. It must be free.

        Returns:
            The data set, as `minari.load_dataset` gives it.
        """
        return minari_export.export(self, dataset_id)


def _read_archive(path: Path) -> tuple[Any, dict[str, Array]]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise files.too_large(path, MAX_FILE_BYTES)
    with np.load(path, allow_pickle=False) as stored:
        arrays = {name: stored[name] for name in _ARRAYS if name in stored}
        return json.loads(str(stored["header"])), arrays


def _check_arrays(arrays: dict[str, Array], width: int) -> None:
    steps = np.size(arrays.get("actions", ()))
    shapes = dict.fromkeys(_ARRAYS, (steps,)) | {"observations": (steps + 1, width)}
    shapes["indices"] = (steps + 1,)
    for name, shape in shapes.items():
        if name == "indices" and name not in arrays:
            continue
        array = arrays.get(name, np.zeros(0))
        if array.shape != shape or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
            raise InputError(f"'{name}' must be finite numbers in the shape {shape}.")


def read(path: files.PathLike) -> DataSet:
    """What `DataSet.save` wrote."""
    try:
        header, arrays = _read_archive(Path(path).expanduser())
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError):
        header = None
    if not isinstance(header, dict) or header.get("kind") != "data":
        raise InputError(f"{path}: this is no whole data set. Give a file that collect saved.")
    if problem := format_problem(header.get("format"), DATA_FORMAT):
        raise InputError(f"{path}: format: {problem}")
    try:
        fields, scenario = header.get("fields"), header.get("scenario")
        if not isinstance(fields, list) or not isinstance(scenario, dict | None):
            raise InputError("its 'fields' or 'scenario' is damaged.")
        _check_arrays(arrays, len(fields))
        keys: dict[str, Any] = {"indices": None, **arrays, "fields": tuple(fields)}
        keys |= {key: header.get(key) for key in ("behaviour", "explore", "seed", "confounded")}
        own = None if scenario is None else Scenario(scenario, source="scenario")
        return DataSet(scenario=own, **keys)
    except InputError as error:
        raise InputError(f"{path}: {error} Collect the data again.") from None
