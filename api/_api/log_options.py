"""What `fit` and `replay` share: their reading options, their base, and reading the log."""

import dataclasses
import inspect
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rationing.core import files
from rationing.core.errors import InputError, require
from rationing.core.results import Progress
from rationing.core.scenario import Scenario, builtin
from rationing.core.scenario.load import MAX_FILE_BYTES, ScenarioLike, load
from rationing.core.scenario.text import parse
from rationing.orders.fits.base import BaseScenario
from rationing.orders.labels import tidy
from rationing.orders.recipe import ReadingOptions, Recipe, recorded

if TYPE_CHECKING:
    from rationing.orders.logs.log import OrderLog

LogLike = Any
"""The path of a text file, workbook or Parquet file, or a pandas or polars data frame."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def spell_out_reading(*, after: str) -> Callable[[_Function], _Function]:
    """Put each of the `ReadingOptions` in place of `**reading`, in a signature and its docstring.

    Editors see the options through `Unpack`. This shows them to `help` and `inspect` too, behind
    the parameter called `after`.
    """
    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in ReadingOptions.__annotations__.items()
    ]
    described = inspect.cleandoc(ReadingOptions.__doc__ or "").partition("Attributes:\n")[2]

    def decorate(function: _Function) -> _Function:
        written = inspect.signature(function)
        parameters = [own for own in written.parameters.values() if own.name != "reading"]
        place = list(written.parameters).index(after) + 1
        parameters[place:place] = options
        function.__signature__ = written.replace(parameters=parameters)  # type: ignore[attr-defined]
        text = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = re.sub(r" +\*\*reading: .*", lambda _: described, text)
        return function

    return decorate


def load_base(base: ScenarioLike | BaseScenario) -> BaseScenario:
    """As `load`, but a class needs no `rate` and no `price`."""
    if isinstance(base, BaseScenario):
        return base
    if isinstance(base, Mapping):
        return BaseScenario.of(base, "scenario")
    named = isinstance(base, str) and base.lower() in builtin.files()
    if named or not (
        isinstance(base, str | os.PathLike) and os.path.lexists(Path(base).expanduser())
    ):
        return BaseScenario(load(base))
    data = parse(files.decode(files.read_bytes(base, MAX_FILE_BYTES), base), str(base))
    if not any(key.lower() == "name" for key in data):
        data["name"] = tidy(Path(base).stem)[:200] or "base"
    return BaseScenario.of(data, str(base))


def remembered(scenario: Scenario | None) -> Recipe:
    """How the log that a scenario was fitted to was read."""
    record = recorded(scenario) if scenario else None
    return record.recipe if record else Recipe()


def read(log: LogLike, recipe: Recipe, earlier: Recipe, progress: Progress) -> "OrderLog":
    """Read the log as `recipe` says, and where that is open as an `earlier` fit did."""
    require("pandas", "orders", "reading an order log")
    from rationing.orders.logs.log import read_log

    if recipe.by:  # A fit of one part kept only its rows. Now all parts are wanted.
        earlier = dataclasses.replace(earlier.for_all_parts(), by=recipe.by).for_all_parts()
    earlier = dataclasses.replace(earlier, by=None)
    given = recipe.as_table()
    taken = [f"{key} = {own!r}" for key, own in earlier.as_table().items() if key not in given]
    if not taken:
        return read_log(log, recipe.over(earlier), progress)
    said = f"The scenario remembers {', '.join(taken)}"
    try:
        orders = read_log(log, recipe.over(earlier), progress)
    except InputError as error:
        raise InputError(
            f"{error} ({said}. Your own value wins, and an empty one, as in `where=''`, drops it.)"
        ) from None
    return dataclasses.replace(orders, notes=(said, *orders.notes))
