"""A fitted scenario as a file, with a comment on each value that the log gave."""

import textwrap
from pathlib import PurePath
from typing import Any

from rationing.core.files import PathLike, write_text
from rationing.core.scenario.text import to_toml
from rationing.orders.fits.arrival_fit import verdict
from rationing.orders.fits.base import BaseScenario
from rationing.orders.fits.demand import ClassFit, Fit
from rationing.orders.logs.log import OrderLog


def commented(data: dict[str, Any], notes: dict[str, str]) -> str:
    """A scenario's dict as TOML, with `notes` wrapped into comments."""
    wrapped = {
        key: "\n".join(textwrap.fill(line, 96) for line in note.split("\n"))
        for key, note in notes.items()
    }
    return to_toml(data, wrapped)


def _class_notes(own: ClassFit, log: OrderLog, pack: int) -> dict[str, dict[str, str]]:
    low, high = own.rate_interval
    why = verdict(own)
    when = (
        f"From the log: {own.orders:,} orders, {own.rate:.4g} a day (95%: {low:.4g} to {high:.4g})."
        f"\n{why[0].upper()}{why[1:]}."
    )
    if (found := own.variability) and found.log_sd is not None:
        when += (
            f"\nIts units in {found.days:g} days have a standard deviation of {found.log_sd:.4g} "
            f"in the log, and {found.fit_sd:.4g} here ({found.verdict})."
        )
    notes = {"timing": {"two_speed" if own.two_speed else "rate": when}}
    if log.recipe.gives_sizes:
        tail = " It allows for sizes that the log lacks." * (own.sizes != own.expected_sizes)
        notes["sizes"] = {"sizes": f"From the log, whose mean is {own.mean_size:.6g} units.{tail}"}
    if own.mean_price is not None:
        per_pack = f", times {pack:,}" if pack > 1 else ""
        notes["price"] = {"price": f"From the log: revenue over units{per_pack}."}
    return notes


def save(fit: Fit, log: OrderLog, base: BaseScenario, path: PathLike, *, overwrite: bool) -> None:
    """Save the fitted scenario. In TOML, comments say which values the log gave."""
    assert fit.scenario is not None
    if str(path).lower().endswith(".json"):
        fit.scenario.save(path, overwrite=overwrite)
        return
    data = fit.scenario.to_dict()
    data.pop("name", None)  # A scenario with no name takes its file's.
    unit = f"packs of {fit.pack:,} units, and money is per pack" if fit.pack > 1 else "single units"
    head = (
        f"Fitted to {PurePath(log.source).name}: {fit.orders:,} orders from {fit.first} to "
        f"{fit.last}.\nValues not marked 'From the log' come from the base scenario."
        f"\nTime is in days. Stock is in {unit}."
    )
    notes = {
        "": head,
        "demand_cv": "From the log: how far the rates may be off or swing. Plans allow for that.",
        "log": "How the log was read. `rationing replay` takes its flags from here.",
        "log.span": "The days that were fitted, counted from 1970-01-01.",
    }
    for table in data["demand"]:
        name = table["name"]
        if name in fit.classes:
            for part, own in _class_notes(fit.classes[name], log, fit.pack).items():
                if (name, part) not in base.pinned:
                    notes |= {f"demand.{name}.{key}": note for key, note in own.items()}
    write_text(path, commented(data, notes), overwrite=overwrite)
