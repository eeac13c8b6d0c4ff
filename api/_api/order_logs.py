"""`fit` and `replay`."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rationing._api.names import PolicyLike, as_policy
from rationing.core import builtin, files
from rationing.core.errors import InputError, require, shown
from rationing.core.files import PathLike
from rationing.core.loading import MAX_FILE_BYTES, ScenarioLike, load
from rationing.core.results import Progress, silent
from rationing.core.scenario_text import parse
from rationing.orders.base import Base
from rationing.orders.labels import tidy
from rationing.orders.recipe import Recipe, Values, recorded

if TYPE_CHECKING:
    from rationing.orders.fitting import Fit
    from rationing.orders.log import Log
    from rationing.orders.replaying import Replay

LogLike = Any
"""The path of a CSV, TSV or xlsx file, or a pandas or polars data frame."""


def load_base(base: ScenarioLike | Base) -> Base:
    """As `load`, but a class needs no `rate` and no `price`."""
    if isinstance(base, Base):
        return base
    if isinstance(base, Mapping):
        return Base.of(base, "scenario")
    named = isinstance(base, str) and base.lower() in builtin.names()
    if named or not (
        isinstance(base, str | os.PathLike) and os.path.lexists(Path(base).expanduser())
    ):
        return Base(load(base))
    data = parse(files.decode(files.read_bytes(base, MAX_FILE_BYTES), base), str(base))
    if not any(key.lower() == "name" for key in data):
        data["name"] = tidy(Path(base).stem)[:200] or "base"
    return Base.of(data, str(base))


def _read(log: LogLike, recipe: Recipe, base: Base | None, progress: Progress) -> "Log":
    """Read the log as `recipe` says, and where that is open as a fitted `base` remembers."""
    require("pandas", "orders", "reading an order log")
    from rationing.orders.log import read_log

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


def fit(
    log: LogLike,
    *,
    time: str | Sequence[str] | None = None,
    class_: str | None = None,
    quantity: str | None = None,
    price: str | None = None,
    invoice: str | None = None,
    where: Values | None = None,
    group: Values | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    split: Any = None,
    base: ScenarioLike | None = None,
    pack: int | None = None,
    poisson: bool = False,
    out: PathLike | None = None,
    starter: PathLike | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> "Fit":
    """Read an order log, and fit each class's rate, sizes, price and kind of stream.

    `time`, `class_`, `quantity`, `price` and `invoice` name columns. `where={"item": "A1"}` keeps
    some rows, `group={"home": "UK", "export": "*"}` merges classes, and `split` keeps the rows
    before a date. `dayfirst`, `decimal` and `sheet` settle what a file leaves ambiguous.

    `base` gives capacity, supply and costs, per unit and per day. The result's `scenario` is then
    the base with the fitted demand, and `out` saves it with comments. `starter` saves a base to
    edit, and `plot` a picture of the data against the fit.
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
    recipe = Recipe(time, class_, quantity, price, invoice, where, group, dayfirst, decimal, sheet)
    orders = _read(log, recipe, loaded, progress)
    orders = orders if split is None else orders.side(split, before=True)

    from rationing.orders import fitting, writing

    result = fitting.fit(orders, loaded, pack=pack, poisson=poisson, progress=progress)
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
    from rationing.orders.replaying import FIRST_COME, LEVELS, OPTIMAL

    usual = (OPTIMAL, LEVELS, FIRST_COME)
    if isinstance(policy, Mapping):
        for name in set(usual) & set(policy):
            raise InputError(f"every replay has a policy called {shown(name)}. Rename yours.")
        return {str(name): own for name, own in policy.items()}
    several = isinstance(policy, list | tuple) and not any(isinstance(p, Number) for p in policy)
    listed = [] if policy is None else policy if several else [policy]
    names = (
        str(own) if isinstance(own, str | os.PathLike) else f"policy {n}" if several else "policy"
        for n, own in enumerate(listed, 1)
    )
    pairs = zip(names, listed, strict=True)
    return {name: own for name, own in pairs if name.strip().lower() not in usual}


def replay(
    log: LogLike,
    scenario: ScenarioLike,
    *,
    policy: PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike] = None,
    split: Any = None,
    runs: int | None = None,
    seed: int = 0,
    time: str | Sequence[str] | None = None,
    class_: str | None = None,
    quantity: str | None = None,
    price: str | None = None,
    invoice: str | None = None,
    where: Values | None = None,
    group: Values | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    pack: int | None = None,
    poisson: bool = False,
    progress: Progress = silent,
) -> "Replay":
    """Play a log's real orders against `runs` draws of the scenario's supply.

    The optimum, the best critical levels and first come, first served (`always`) all meet the same
    draws, and so does `policy`: one, a list, or a dict by name. With `split`, demand is fitted to
    the rows before that date, under `pack` and `poisson`, and the rest are replayed.

    The other options are those of `fit`. A scenario that `fit` made remembers them.
    """
    if split is None and (pack is not None or poisson):
        raise InputError("--pack and --poisson are for the fit that --split makes. Add --split.")
    base = load_base(scenario)
    used = base.complete() if split is None else base.scenario
    recipe = Recipe(time, class_, quantity, price, invoice, where, group, dayfirst, decimal, sheet)
    orders = _read(log, recipe, base, progress)

    from rationing.orders import fitting, replaying

    notes: Sequence[str] = ()
    if split is not None:
        fitted = fitting.before(orders, split, base, pack=pack, poisson=poisson, progress=progress)
        assert fitted.scenario is not None
        used, notes = fitted.scenario, fitted.notes
    policies = {name: as_policy(used, own) for name, own in _named(policy).items()}
    return replaying.replay(
        orders, used, policies, split=split, runs=runs, seed=seed, notes=notes, progress=progress
    )
