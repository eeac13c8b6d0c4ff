"""`rationing plan`."""

from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rationing
from rationing.cli import options, order_logs, output
from rationing.cli.file_names import default_path
from rationing.cli.flags import with_flags
from rationing.core.errors import InputError, shown
from rationing.core.files import refuse_existing

if TYPE_CHECKING:
    from rationing.core.scenario import Scenario
    from rationing.orders.parts.results import PlannedParts
    from rationing.solvers.rules.plans import Plan

EXAMPLE_BASE = "spares"
SHOWN_PARTS, SHOWN_FAILURES = 20, 5
NO_GAIN = 1e-8
"""A difference below this share of the profit is rounding."""


# The arguments


def _targets(assignments: list[str]) -> dict[str, float]:
    targets = {}
    for assignment in assignments:
        name, _, text = (piece.strip() for piece in assignment.rpartition("="))
        try:
            share = float(Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
        except (ArithmeticError, ValueError):
            name = ""
        if not name:
            raise InputError(
                f"--target {shown(assignment)}: write it as CLASS=SHARE, as in gold=0.98 or "
                "gold=98%, and repeat the flag for each class."
            )
        if name in targets:
            raise InputError(f"the target of {name} is given twice. Keep one.")
        targets[name] = share
    return targets


def _lots(text: str | None) -> Any:
    from rationing.orders.parts import cells

    try:
        return None if text is None else cells.lots(text)
    except InputError as error:
        raise InputError(f"--lots: {error}") from None


def _changes(assignments: list[str] | None) -> dict[str, Any]:
    """Those of --set. A reorder point only says that the supply is ordered, so 0 stands for any."""
    from rationing.core.scenario.overrides import parse_assignments

    changes = parse_assignments(assignments or [])
    points = [key for key in changes if key.lower().endswith(".reorder_point")]
    return changes | {key: 0 for key in points if changes[key] is not None}


def _base(name: str, changes: list[str] | None) -> "Scenario":
    from rationing._api.part_scenarios import load_parts_base

    return load_parts_base(name).replace(_changes(changes))


def _refuse(flags: dict[str, Any], why: str) -> None:
    for flag, value in flags.items():
        if value is not None and value is not False:
            raise InputError(f"{flag} {why}")


# One part


def _more(gain: float, profit: float) -> str | None:
    """A gain, also as a share of the profit, or of the cost if that is what it is."""
    if gain <= NO_GAIN * abs(profit):
        return None
    share = f" ({gain / abs(profit):.1%})" if gain < 10 * abs(profit) else ""
    return f"{output.number(gain, 3)} per unit time{share}"


def _saving(plan: "Plan") -> str:
    if (other := plan.without_rationing) is None:
        return "Rationing is needed: no plan was found that serves everyone and meets the targets."
    if (saved := _more(plan.profit - other.profit, other.profit)) is None:
        return "Rationing saves nothing here: serving everyone is as good."
    where = "" if other.reorder_point is None else f"reorder point {other.reorder_point:,} and "
    where += f"lot {other.lot:,} and " if other.lot and other.lot != plan.lot else ""
    return (
        f"Rationing saves {saved} over the best plan that serves everyone.\n"
        f"That plan has {where}mean stock {output.number(other.mean_stock, 4)}."
    )


def _any_policy(plan: "Plan") -> str | None:
    if plan.any_policy_profit is None:
        return None
    where = "" if plan.reorder_point is None else " at this reorder point and lot"
    if (more := _more(plan.any_policy_profit - plan.profit, plan.profit)) is None:
        return f"No policy at all could earn more{where}."
    return f"Any policy at all could earn at most {more} more{where}."


def _print_plan(plan: "Plan") -> None:
    print("\n".join(plan.rules) + "\n")
    rows = [
        (name, output.percent(rate), output.percent(plan.targets.get(name, float("nan"))))
        for name, rate in plan.shelf_rates.items()
    ]
    output.table(["class", "shelf rate", "target"], rows)
    figures = {"mean stock": plan.mean_stock, "profit per unit time": plan.profit}
    output.facts(figures)
    searched = (
        "The search was exhaustive."
        if plan.exhaustive
        else "The search was not exhaustive: there were too many plans, and a better one may exist."
    )
    print("\n".join(filter(None, [_saving(plan), _any_policy(plan), searched, *plan.remarks])))
    pack = plan.scenario.to_dict().get("log", {}).get("pack", 1)
    if isinstance(pack, int) and pack > 1:
        print(f"This scenario counts stock in packs of {pack:,} units, and so does the plan.")


def _plan_one(
    name: str,
    changes: list[str] | None,
    goals: dict[str, Any],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    from rationing._api.part_scenarios import load_part

    if Path(name).suffix.lower() in (".csv", ".xlsx"):
        raise InputError(f"{name} is a table. Name it with --parts, and a scenario with --base.")
    scenario = load_part(name, any_lot=goals["lots"] is not None).replace(_changes(changes))
    if out is not None:
        if out.suffix.lower() in (".csv", ".xlsx", ".toml"):
            raise InputError(
                f"{out}: the plan of one part is saved as JSON. End its name in .json."
            )
        refuse_existing(out, overwrite)
    with output.progress() as progress:
        plan = rationing.plan(scenario, **goals, progress=progress)
    if out is not None:
        plan.save(out, overwrite=overwrite)
    if as_json:
        output.print_json(plan)
    else:
        _print_plan(plan)
    if out is not None:
        output.note(f"Saved {out}")


# Many parts


def _print_parts(found: "PlannedParts") -> None:
    """Each part if they are few, then the totals, and the first reasons for failing."""
    from rationing.orders.labels import tidy

    totals, rows = found.totals, []
    for each in found.parts if len(found.parts) <= SHOWN_PARTS else ():
        if plan := each.plan:
            levels = ", ".join(f"{name}={level}" for name, level in plan.levels.items())
            figures = plan.reorder_point, plan.lot, output.number(plan.mean_stock, 4), plan.profit
            rows.append((tidy(each.part), levels, *figures))
    output.table(["part", "levels", "reorder point", "lot", "mean stock", "profit"], rows, text=2)
    facts = {
        "parts planned": totals.planned,
        "parts failed": totals.failed,
        "searched exhaustively": totals.exhaustive,
        "total mean stock": totals.mean_stock,
        "total profit per unit time": totals.profit,
        "rationing saves, per unit time": totals.saving,
        "rationing saves, in mean stock": totals.stock_saved,
        "parts that need rationing, not in those savings": totals.only_with_rationing or None,
    }
    output.facts({name: value for name, value in facts.items() if value is not None})
    failed = [each for each in found.parts if each.error]
    for each in failed[:SHOWN_FAILURES]:
        print(with_flags(f"{tidy(each.part)} (row {each.row:,}) failed: {each.error}"))
    if len(failed) > SHOWN_FAILURES:
        print(f"The table has the reasons of the other {len(failed) - SHOWN_FAILURES:,}.")


def _plan_table(
    parts: str, base: "Scenario", out: Path | None, as_json: bool, **arguments: Any
) -> None:
    out = out or default_path("plan", Path(parts).stem, ".csv")
    with output.progress() as progress:
        found = rationing.plan_parts(parts, base, out=out, progress=progress, **arguments)
    if as_json:
        output.print_json(found)
    else:
        _print_parts(found)
    output.note(f"Saved {out}")
    if found.totals.failed:
        raise typer.Exit(1)


# An example table


def _write_starter(
    path: Path, base: str | None, changes: list[str] | None, targets: Any, overwrite: bool
) -> None:
    from rationing.core.shell import command_line
    from rationing.orders.parts.starter import starter_rows
    from rationing.orders.parts.table_files import write_parts
    from rationing.solvers.rules.part import Part

    part = Part.of(_base(base or EXAMPLE_BASE, changes), targets)
    write_parts(path, starter_rows(part.scenario, part.targets), overwrite=overwrite)
    words = ["rationing", "plan", "--parts", str(path), "--base", base or EXAMPLE_BASE]
    words += [word for change in changes or () for word in ("--set", change)]
    output.note(f"Saved {path}\nPut in your own parts, then run: {command_line(words)}")
    if base is None:
        output.note(f"For a base to edit, run: rationing scenarios {EXAMPLE_BASE} --out base.toml")


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]", help="One part: a built-in name, or a TOML or JSON file."
        ),
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="CLASS=SHARE", help="A least shelf rate: gold=0.98 or gold=98%."),
    ] = None,
    lots: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="Choose the lot too: 10:60, 10:60:5 or 6,12,24."),
    ] = None,
    parts: Annotated[
        str | None, typer.Option(metavar="TABLE", help="Many parts: a CSV file or a workbook.")
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="What the table's rows leave out.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Save one plan as JSON, or the table as CSV or xlsx (plan-TABLE.csv)."),
    ] = None,
    starter: Annotated[
        Path | None, typer.Option(help="Save an example table of parts, as CSV or xlsx.")
    ] = None,
    changes: options.Changes = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            parser=options.count, metavar="N", help="Parts at once. By default all cores."
        ),
    ] = None,
    sheet: order_logs.Sheet = None,
    encoding: order_logs.Encoding = None,
    decimal: order_logs.Decimal = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Find reorder points and critical levels that meet service targets.

    For one part, name its scenario. For many, give --parts and --base: each column of the table
    sets a key of the base, or a target. --starter writes an example. If a part fails, the
    others are still planned and saved, and the exit status is 1.
    """
    goals = {"targets": _targets(target or []), "lots": _lots(lots)}
    for_tables = {"jobs": jobs, "sheet": sheet, "encoding": encoding, "decimal": decimal}
    if parts is None:
        flags = {f"--{name}": value for name, value in for_tables.items()}
        _refuse(flags, "is for a table of parts. Name one with --parts.")
    if scenario is not None and base is not None:
        raise InputError(f"{shown(scenario)} and --base both name a scenario. Keep one.")
    name = base or scenario

    if starter is not None:
        unused = {"--parts": parts, "--out": out, "--lots": lots, "--json": as_json}
        _refuse(unused, "does not go with --starter. Write the example first, and then plan it.")
        _write_starter(starter, name, changes, goals["targets"], overwrite)
    elif parts is not None:
        if name is None:
            raise InputError("--parts needs --base: a scenario with the classes and the supply.")
        arguments = goals | for_tables | {"overwrite": overwrite}
        _plan_table(parts, _base(name, changes), out, as_json, **arguments)
    elif scenario is not None:
        _plan_one(scenario, changes, goals, out, overwrite, as_json)
    else:
        raise InputError(
            "name a scenario, as in `rationing plan spares --target gold=0.98`, or a table with "
            "--parts and --base."
        )
