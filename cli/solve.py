"""`rationing solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rationing
from rationing.cli import options, output
from rationing.core.files import refuse_existing

if TYPE_CHECKING:
    from rationing import Policy, Scenario
    from rationing.solvers.rules.critical_levels import BestLevels
    from rationing.solvers.solution import Solution

# Past this many states the search for critical levels takes much longer than the solve.
BASELINE_STATES = 5000
SHOWN_ROWS = 25
# A table of rules that is longer than this comes after the profit and the best levels.
SHORT_TABLE = 10
METHOD_HELP = (
    "policy-iteration or linear-program; with two classes also algebraic, enumeration, or "
    "one-step, the paper's read-off, which need not be optimal."
)


def print_rules(policy: "Policy") -> None:
    """A line for each stream that follows one rule, and a table for the others."""
    from rationing.core.policy.descriptions import describe, legend

    rules = describe(policy, SHOWN_ROWS)
    lines = [str(rule) for rule in rules if not rule.when]
    if lines or not rules:
        print("\n".join(lines or ["There is nothing to decide."]) + "\n")
    rows = [(rule.stream, rule.when, rule.action) for rule in rules if rule.when]
    output.table(["stream", "when", "do"], rows, text=3)
    if meanings := legend(policy.scenario, rules):
        print("\n".join(meanings) + "\n")


def _note_binding_capacities(policy: "Policy") -> None:
    from rationing.core.policy.policies import on_parts
    from rationing.core.scenario.remarks import binding_capacities
    from rationing.solvers import methods
    from rationing.studies.lead_times import capped_orders

    for piece in on_parts(policy) or []:
        if any(supply.optional for supply in piece.scenario.supplies):
            levels = methods.time_at_each_stock(piece)
            for remark in (*binding_capacities(piece.scenario, levels), *capped_orders(piece)):
                output.note(f"note: {remark}")


def _levels_are_quick_to_find(scenario: "Scenario") -> bool:
    from rationing.core.scenario.groups import parts_of
    from rationing.core.scenario.two_class import as_two_class
    from rationing.core.states.space import space_of

    searched = (part for part in parts_of(scenario) if as_two_class(part) is None)
    is_small = sum(space_of(part).states for part in searched) <= BASELINE_STATES
    return is_small and bool(space_of(scenario).controllable)


def _facts(best: "Solution", levels: "BestLevels | None") -> dict[str, str]:
    if best.visible_profit is None:
        bound = "bound" if best.discount is None else "bound, discounted"
        facts = {
            "profit per unit time": output.number(best.profit, 12),
            bound: output.number(best.bound, 2),
        }
    else:
        facts = {
            "profit per unit time, at least": output.number(best.profit, 6),
            "no agent earns more than": output.number(best.profit + best.bound, 6),
            "with the phases in view": output.number(best.visible_profit, 6),
        }
    if levels is not None:
        named = ", ".join(f"{name}={level}" for name, level in levels.levels.items())
        facts["best critical levels" + ("" if levels.exhaustive else " found")] = named
        facts["their profit"] = f"{levels.profit:.12g} (gap {levels.gap:.3g})"
    return facts


def command(
    scenario: options.ScenarioName,
    changes: options.Changes = None,
    method: Annotated[str, typer.Option(help=METHOD_HELP)] = "policy-iteration",
    exact: Annotated[
        bool, typer.Option("--exact", help="With two classes, give the profit as a fraction.")
    ] = False,
    reference: Annotated[
        str | None,
        typer.Option(metavar="POLICY", help="Where one-step starts. By default never."),
    ] = None,
    discount: Annotated[
        float | None, typer.Option(help="Discount each step, as most learners do.")
    ] = None,
    baseline: Annotated[
        bool | None,
        typer.Option(
            help="Also search for the best critical levels. By default with two classes, or up "
            f"to {BASELINE_STATES:,} states."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Save the policy here, as JSON.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the optimal policy exactly."""
    from rationing.core.policy.descriptions import describe

    loaded = options.load(scenario, changes)
    if out is not None:
        refuse_existing(out, overwrite)
    if baseline is None:
        baseline = discount is None and _levels_are_quick_to_find(loaded)
    with output.progress() as progress:
        best = rationing.solve(
            loaded,
            method=method,
            discount=discount,
            exact=exact,
            reference=reference,
            progress=progress,
        )
        if out is not None:
            best.policy.save(out, overwrite=overwrite)
        levels = rationing.best_levels(loaded, progress=progress) if baseline else None
    _note_binding_capacities(best.policy)
    if method == "one-step":
        output.note("This is one step of policy iteration. The optimum can be `bound` above it.")
    if as_json:
        output.print_json(best, rules=[*map(str, describe(best.policy))], best_levels=levels)
        return
    is_long = sum(bool(rule.when) for rule in describe(best.policy, SHOWN_ROWS)) > SHORT_TABLE
    if not is_long:
        print_rules(best.policy)
    output.facts(_facts(best, levels))
    if is_long:
        if levels is None and discount is None:
            print("--baseline finds the best plain critical levels, and their gap.\n")
        print("The optimal policy in full:\n")
        print_rules(best.policy)
    if best.exact_profit is not None:
        print(f"exact profit: {best.exact_profit}")  # A table would fold a long fraction.
    if out is not None:
        output.note(f"Saved {out}")
