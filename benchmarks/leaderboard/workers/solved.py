"""Pass a solved scenario from one process to others, through a file in a private folder.

The file only saves time. Where it is missing, or could not be written, the scenario is solved.
"""

import contextlib
import pickle
import tempfile
from pathlib import Path

from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import InputError
from rationing.core.files import replacing
from rationing.core.scenario import Scenario
from rationing.core.states.space import Space, space_of


class Files:
    """A file name for each scenario, in a temporary folder that lasts for a `with` block."""

    def __enter__(self) -> "Files":
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._numbers: dict[tuple[Scenario, str], int] = {}
        return self

    def __exit__(self, *error: object) -> None:
        self._folder.cleanup()

    def of(self, scenario: Scenario) -> Path:
        number = self._numbers.setdefault((scenario, scenario.name), len(self._numbers))
        return Path(self._folder.name, f"{number}.pickle")


def save(scorer: Scorer, file: Path) -> None:
    """With all that it has worked out so far, but for what is quick to lay out again."""
    with contextlib.suppress(InputError), replacing(file) as draft, draft.open("wb") as out:
        pickler = pickle.Pickler(out, pickle.HIGHEST_PROTOCOL)
        pickler.dispatch_table = {Space: lambda space: (space_of, (space.scenario,))}
        pickler.dump(scorer)


def load(file: Path) -> Scorer | None:
    try:
        with file.open("rb") as saved:
            return pickle.load(saved)
    except FileNotFoundError:
        return None
