"""`fit` and `replay`."""

import dataclasses
import functools
import inspect
import os
import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack, cast

from rationing._api.policy_names import PolicyLike, as_policy
from rationing.core import files
from rationing.core.errors import InputError, require, shown
from rationing.core.files import PathLike
from rationing.core.results import Progress, silent
from rationing.core.scenario import builtin
from rationing.core.scenario.hidden import hiding_keys
from rationing.core.scenario.loading import MAX_FILE_BYTES, ScenarioLike, load
from rationing.core.scenario.text import parse
from rationing.orders.fitting.base import BaseScenario
from rationing.orders.labels import tidy
from rationing.orders.recipe import ReadingOptions, Recipe, recorded

if TYPE_CHECKING:
    from rationing.orders.fitting.demand import Fit
    from rationing.orders.reading.log import OrderLog
    from rationing.orders.replay.comparison import Replay

LogLike = Any
"""The path of a text file, workbook or Parquet file, or a pandas or polars data frame."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

_HIDDEN_NOTE = "The key hidden changes no replay, which sees the phases of supplies and no others."


def _spell_out_reading(*, after: str) -> Callable[[_Function], _Function]:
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
        signature = written.replace(parameters=parameters[:place] + options + parameters[place:])

        @functools.wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}"
                )
            return function(*args, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        text = inspect.cleandoc(function.__doc__ or "")
        checked.__doc__ = re.sub(r" +\*\*reading: .*", lambda _: described, text)
        return cast(_Function, checked)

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


def _read(
    log: LogLike, recipe: Recipe, base: BaseScenario | None, progress: Progress
) -> "OrderLog":
    """Read the log as `recipe` says, and where that is open as a fitted `base` remembers."""
    require("pandas", "orders", "reading an order log")
    from rationing.orders.reading.log import read_log

    record = recorded(base.scenario) if base else None
    remembered = record.recipe if record else Recipe()
    if not (flags := remembered.flags(but=recipe)):
        return read_log(log, recipe.over(remembered), progress)
    said = f"The scenario remembers {flags}"
    try:
        orders = read_log(log, recipe.over(remembered), progress)
    except InputError as error:
        raise InputError(
            f"{error} ({said}. A flag of yours wins, and an empty one, as in --where '', drops it.)"
        ) from None
    return dataclasses.replace(orders, notes=(said, *orders.notes))


def _check_outputs(log: LogLike, paths: Sequence[PathLike | None], overwrite: bool) -> None:
    taken = [os.path.realpath(log)] if isinstance(log, str | os.PathLike) else []
    for path in (path for path in paths if path is not None):
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is named twice. Give each file a name of its own.")
        taken.append(os.path.realpath(path))
        files.refuse_existing(path, overwrite)


@_spell_out_reading(after="log")
def fit(
    log: LogLike,
    *,
    split: Any = None,
    base: ScenarioLike | None = None,
    pack: int | None = None,
    poisson: bool = False,
    out: PathLike | None = None,
    starter: PathLike | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **reading: Unpack[ReadingOptions],
) -> "Fit":
    """Read an order log, and fit each class's rate, sizes, price and kind of stream.

    Args:
        log: The path of a text file, workbook or Parquet file, which may be compressed; or a
            pandas or polars data frame.
        **reading: How to read the log: see `ReadingOptions`. `time` and `class_` are needed.
        split: Fit only the rows before this date.
        base: A scenario that gives capacity, supply and costs, per unit and per day. Its classes
            need no rate.
        pack: Count stock in packs of this many units. By default 1, unless orders are large.
        poisson: Fit plain rates, even to a class that fails the test of Poisson.
        out: Save the fitted scenario here, with comments. It needs `base`.
        starter: Save a base to edit here, as TOML.
        plot: Save a picture of the data against the fit here.
        overwrite: Replace files that exist.
        progress: Called with the stage of the work, how much is done, and the total.

    Returns:
        A `Fit`: what became of each row, and each class's demand. With `base`, its `scenario` is
        the base with that demand.

    Raises:
        InputError: If the log cannot be read, or can be read in two ways.

    Example:
        >>> import pandas as pd
        >>> import rationing
        >>> days = pd.date_range("2024-03-01", periods=20)
        >>> log = pd.DataFrame({"Date": days, "Channel": ["web", "shop"] * 10, "Units": 3})
        >>> result = rationing.fit(log, time="Date", class_="Channel", quantity="Units")
        >>> result.classes["web"].rate, result.classes["web"].mean_size
        (0.5, 3.0)
    """
    if out is not None and base is None:
        raise InputError(
            "--out needs --base, for the capacity, supply and costs that a log cannot give. "
            "--starter FILE writes a base to edit."
        )
    if starter is not None and str(starter).lower().endswith(".json"):
        raise InputError(f"{starter}: a starter is TOML, for its comments. End its name in .toml.")
    _check_outputs(log, (out, starter, plot), overwrite)
    if plot is not None:
        from rationing.reports.style import check_picture

        check_picture(plot)
    loaded = None if base is None else load_base(base)
    orders = _read(log, Recipe(**reading), loaded, progress)
    orders = orders if split is None else orders.side(split, before=True)

    from rationing.orders.fitting import demand, writing

    result = demand.fit(orders, loaded, pack=pack, poisson=poisson, progress=progress)
    if starter is not None:
        files.write_text(starter, writing.starter_text(result), overwrite=overwrite)
    if out is not None and loaded is not None and result.scenario is not None:
        if str(out).lower().endswith(".json"):
            result.scenario.save(out, overwrite=overwrite)
        else:
            files.write_text(
                out, writing.scenario_text(result, orders, loaded), overwrite=overwrite
            )
    if plot is not None:
        from rationing.reports import fit_plot

        fit_plot.save(result, orders, plot, overwrite=overwrite)
    return result


def _named(policy: Any) -> dict[str, PolicyLike]:
    """The policies beyond the usual three, by the names that the result gives them."""
    from rationing.orders.replay.comparison import FIRST_COME, LEVELS, OPTIMAL

    usual = (OPTIMAL, LEVELS, FIRST_COME)
    if isinstance(policy, Mapping):
        for name in set(usual) & set(policy):
            raise InputError(f"every replay has a policy called {shown(name)}. Rename yours.")
        return {str(name): own for name, own in policy.items()}
    if policy is None:
        return {}
    # A list of numbers is one policy's table.
    several = isinstance(policy, list | tuple) and not any(isinstance(p, Number) for p in policy)
    named = {}
    for number, own in enumerate(policy if several else [policy], 1):
        if isinstance(own, str | os.PathLike):
            name = str(own)
        else:
            name = f"policy {number}" if several else "policy"
        if name.strip().lower() not in usual:
            named[name] = own
    return named


@_spell_out_reading(after="seed")
def replay(
    log: LogLike,
    scenario: ScenarioLike,
    *,
    policy: PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike] = None,
    split: Any = None,
    runs: int | None = None,
    seed: int = 0,
    pack: int | None = None,
    poisson: bool = False,
    progress: Progress = silent,
    **reading: Unpack[ReadingOptions],
) -> "Replay":
    """Play a log's real orders against `runs` draws of the scenario's supply.

    The optimum, the best critical levels and first come, first served (`always`) all meet the same
    draws. A scenario that `fit` made remembers how to read its log.

    Args:
        log: A path or a data frame, as for `fit`.
        scenario: What the policies are made for. With `split` it is the base of the fit.
        policy: More policies to replay: one, a list, or a dict by name.
        split: Fit demand to the rows before this date, and replay the rest.
        runs: Draws of the supply. By default 1,000, and as few as 20 for a long log.
        seed: Seeds the supply.
        **reading: How to read the log: see `ReadingOptions`.
        pack: As for `fit`. It needs `split`.
        poisson: As for `fit`. It needs `split`.
        progress: Called with the stage of the work, how much is done, and the total.

    Returns:
        A `Replay`: what each policy earned, and the differences between them.

    Raises:
        InputError: If the log cannot be read, or its classes are not the scenario's.

    Example:
        >>> import pandas as pd
        >>> import rationing
        >>> days = pd.date_range("2024-03-01", periods=20)
        >>> log = pd.DataFrame({"Date": days, "Class": ["priority", "regular"] * 10})
        >>> result = rationing.replay(log, "paper", time="Date", class_="Class", runs=5)
        >>> result.orders, list(result.policies)
        (20, ['optimal', 'best-levels', 'always'])
    """
    if split is None and (pack is not None or poisson):
        raise InputError("--pack and --poisson are for the fit that --split makes. Add --split.")
    base = load_base(scenario)
    used = base.complete() if split is None else base.scenario
    orders = _read(log, Recipe(**reading), base, progress)

    from rationing.orders.fitting import demand
    from rationing.orders.replay import comparison

    notes: Sequence[str] = ()
    if split is not None:
        fitted = demand.before(orders, split, base, pack=pack, poisson=poisson, progress=progress)
        assert fitted.scenario is not None
        used, notes = fitted.scenario, fitted.notes
    if keys := hiding_keys(used):
        used, notes = used.replace(dict.fromkeys(keys)), (*notes, _HIDDEN_NOTE)
    policies = {name: as_policy(used, own) for name, own in _named(policy).items()}
    return comparison.replay(
        orders, used, policies, split=split, runs=runs, seed=seed, notes=notes, progress=progress
    )
