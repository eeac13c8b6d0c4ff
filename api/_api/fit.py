"""`fit`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack, overload

from rationing._api.log_options import LogLike, load_base, read, remembered, spell_out_reading
from rationing.core import files
from rationing.core.errors import InputError, warn
from rationing.core.files import PathLike
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import ScenarioLike
from rationing.orders.recipe import ReadingOptions, Recipe

if TYPE_CHECKING:
    from rationing.orders.fits.catalogue import PartsFit
    from rationing.orders.fits.demand import Fit


def _check_outputs(log: LogLike, paths: Sequence[PathLike | None], overwrite: bool) -> None:
    taken = [os.path.realpath(log)] if isinstance(log, str | os.PathLike) else []
    for path in (path for path in paths if path is not None):
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is named twice. Give each file a name of its own.")
        taken.append(os.path.realpath(path))
        files.refuse_existing(path, overwrite)


class _FitOptions(ReadingOptions, total=False):
    """The keywords of `fit` that leave the type of its result alone."""

    split: Any
    base: ScenarioLike | None
    pack: int | None
    poisson: bool
    allowance: bool
    out: PathLike | None
    starter: PathLike | None
    plot: PathLike | None
    overwrite: bool
    progress: Progress


@overload
def fit(log: LogLike, *, by: None = None, **options: Unpack[_FitOptions]) -> "Fit": ...
@overload
def fit(log: LogLike, *, by: str, **options: Unpack[_FitOptions]) -> "PartsFit": ...
@spell_out_reading(after="log")
def fit(
    log: LogLike,
    *,
    by: str | None = None,
    split: Any = None,
    base: ScenarioLike | None = None,
    pack: int | None = None,
    poisson: bool = False,
    allowance: bool = True,
    out: PathLike | None = None,
    starter: PathLike | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **reading: Unpack[ReadingOptions],
) -> "Fit | PartsFit":
    """Read an order log or a history by period, and fit each class's rate, sizes and stream.

    The result allows for its own error, and for how the log's demand swings over the base's lead
    time. With many parts, each learns from the others.

    Args:
        log: The path of a text file, workbook or Parquet file, which may be compressed; or a
            pandas or polars data frame.
        **reading: How to read the log: see `ReadingOptions`.
        by: The column that names each row's part. Each part then gets a fit of its own.
        split: Fit only the rows before this date.
        base: A scenario that gives capacity, supply and costs, per unit and per day. Its classes
            need no rate.
        pack: Count stock in packs of this many units. By default 1, unless orders are large.
        poisson: Fit plain rates, even to a class that fails the test of Poisson.
        allowance: False takes the rates and sizes in the log for the truth, which promises too much
            where orders are few.
        out: Save the fitted scenario here, with comments. It needs `base`. With `by`, save the
            table of parts here, as CSV or xlsx.
        starter: Save a base to edit here, as TOML.
        plot: Save a picture of the data against the fit here.
        overwrite: Replace files that exist.
        progress: Called with the stage of the work, how much is done, and the total.

    Returns:
        A `Fit`: what became of each row, and each class's demand. With `base`, its `scenario` is
        the base with that demand. With `by`, a `PartsFit`, whose `table` is for `plan_parts`.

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
        >>> log["Item"] = ["007"] * 15 + ["012"] * 5
        >>> parts = rationing.fit(log, time="Date", class_="Channel", by="Item").parts
        >>> parts["012"].orders, round(parts["012"].demand_cv, 2)
        (5, 0.45)
    """
    by = by or None
    if by is None and out is not None and base is None:
        raise InputError(
            "`out=` needs `base=`, for the capacity, supply and costs that a log cannot give. "
            "`starter=` writes a base to edit."
        )
    if by is not None and pack is not None:
        warn("`pack=` has no effect with `by=`: a table of parts counts in single units.")
    if by is not None and out is not None:
        files.check_suffix(out, "a table of parts", ".csv", ".xlsx")
    if starter is not None and str(starter).lower().endswith(".json"):
        raise InputError(f"{starter}: a starter is TOML, for its comments. End its name in .toml.")
    if plot is not None:
        if by is not None:
            raise InputError("`plot=` draws one part. Choose it with `where=`, not `by=`.")
        from rationing.reports.style import check_picture

        check_picture(plot)
    _check_outputs(log, (out, starter, plot), overwrite)
    loaded = None if base is None else load_base(base)
    earlier = remembered(loaded.scenario if loaded else None)
    orders = read(log, Recipe(**reading, by=by), earlier, progress)
    orders = orders if split is None else orders.side(split, before=True)

    from rationing.orders.fits import catalogue, demand, scenario_file
    from rationing.orders.fits import starter as starters

    options = demand.Options(poisson, allowance)
    if by is not None:
        from rationing.orders.parts.table_files import write_parts

        fits = catalogue.fit(orders, loaded, options, progress)
        if starter is not None:
            classes = [part.classes for part in fits.parts.values()]
            files.write_text(starter, starters.text(classes), overwrite=overwrite)
        if out is not None:
            write_parts(out, [dict(row) for row in fits.table], overwrite=overwrite)
        return fits
    result = demand.fit(orders, loaded, pack, options)
    if starter is not None:
        files.write_text(starter, starters.text([result.classes]), overwrite=overwrite)
    if out is not None and loaded is not None:
        scenario_file.save(result, orders, loaded, out, overwrite=overwrite)
    if plot is not None:
        from rationing.reports import fit_plot

        fit_plot.save(result, orders, plot, overwrite=overwrite)
    return result
