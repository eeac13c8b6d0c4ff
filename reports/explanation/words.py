"""An explanation in sentences, for the page and for the terminal."""

import math

from rationing.core.scenario.two_class import as_two_class
from rationing.solvers.rules.critical_levels import BestLevels
from rationing.studies.explanation import MAX_BASE_STOCK_STATES, MAX_SEARCHED_STATES, Explanation


def money_kinds(found: Explanation) -> list[str]:
    """The kinds of money that are more than rounding, under either policy."""
    sizes = {kind: abs(paid) + abs(found.always_money[kind]) for kind, paid in found.money.items()}
    return [kind for kind, size in sizes.items() if size > 1e-9 * sum(sizes.values())]


def amount(found: Explanation, money: float) -> str:
    """Money for a column: all of an explanation's amounts get the same decimal places."""
    largest = max(map(abs, [*found.money.values(), *found.always_money.values()])) or 1.0
    if not 1e-6 < largest < 1e15:
        return f"{money:.5g}"
    places = max(4 - math.floor(math.log10(largest)), 0)
    return f"{round(money, places) + 0:,.{places}f}"


def _gains(found: Explanation, profit: float) -> bool:
    """Whether the optimum beats `profit` by more than rounding."""
    return found.profit - profit > 1e-9 * sum(map(abs, found.money.values()))


def _compared(found: Explanation, other: str, profit: float) -> str:
    if not _gains(found, profit):
        return f"{other} earns as much."
    gain = found.profit - profit
    share = f" ({100 * gain / profit:.3g}%)" if profit > gain / 10 else ""
    return f"{other} earns {profit:.6g}. This rule earns {gain:.4g} more{share}."


def _titled(title: str, best: BestLevels) -> str:
    named = ", ".join(f"{name} {level}" for name, level in best.levels.items())
    return f"{title} ({named})" if best.exhaustive else f"{title} that a search found ({named})"


def _without_rationing(found: Explanation, best: BestLevels) -> str:
    title = _titled("First come, first served with the best base stock", best)
    said = _compared(found, title, best.profit)
    can_ration = any(demand.low_stock is not None for demand in found.policy.scenario.demands)
    if can_ration and _gains(found, best.profit):
        return f"{said} That is the value of rationing."
    return said


def earnings(found: Explanation) -> list[str]:
    """What the rule earns, and what simpler ones do."""
    scenario, best = found.policy.scenario, found.best_levels
    said = [f"The long-run profit is {found.profit:.6g} per unit time, and no rule earns more."]
    if not found.margins:
        return said
    lots = " and taking every lot" * any(supply.optional for supply in scenario.supplies)
    said.append(_compared(found, f"Serving everyone{lots}", found.always_profit))
    if found.best_base_stock is not None:
        said.append(_without_rationing(found, found.best_base_stock))
    elif lots:
        said.append(f"Past {MAX_BASE_STOCK_STATES:,} states, the best base stock is left out.")
    if best is None:
        return [
            *said,
            f"Past {MAX_SEARCHED_STATES:,} states, the best critical levels and the ranges of "
            "penalties are left out. `rationing solve --baseline` searches for the levels.",
        ]
    if queue := as_two_class(scenario):
        (level,) = best.levels.values()
        rule = "never serving at low stock" if level > queue.k else f"serving from stock {level} up"
        return [*said, _compared(found, f"The best threshold, {rule},", best.profit)]
    return [*said, _compared(found, _titled("The best set of critical levels", best), best.profit)]


def stability(found: Explanation) -> list[str]:
    """For each class that pays a penalty, how far it can move before the rule changes."""
    now = {demand.name: demand.penalty for demand in found.policy.scenario.demands}
    said = []
    for name, (low, high) in found.penalty_ranges.items():
        if math.isinf(low) and math.isinf(high):
            where = "whatever it is"
        elif math.isinf(low) or math.isinf(high):
            where = f"up to {high:.6g}" if math.isinf(low) else f"from {low:.6g} up"
        elif f"{low:.6g}" == f"{high:.6g}":
            where = "only there: some decision is all but a tie"
        else:
            where = f"from {low:.6g} to {high:.6g}"
        said.append(f"The penalty on {name} is {now[name]:g}. The rule stays optimal {where}.")
    return said
