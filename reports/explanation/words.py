"""An explanation in sentences, for the page and for the terminal."""

import math

from rationing.core.policy.descriptions import Rule, describe
from rationing.core.scenario.two_class import as_two_class
from rationing.core.states.space import space_of
from rationing.solvers.rules.critical_levels import BestLevels
from rationing.studies.explanation import MAX_BASE_STOCK_STATES, MAX_SEARCHED_STATES, Explanation
from rationing.studies.lead_times import looks_at_orders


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
    share = ""
    if profit > gain / 10:
        share = f" ({100 * gain / profit:.3g}%)"
    elif found.profit < 0 and found.money["revenue"] == 0:
        share = f" (it saves {100 * gain / -profit:.3g}% of the cost)"
    return f"{other} earns {profit:.6g}. This rule earns {gain:.4g} more{share}."


def _titled(title: str, best: BestLevels) -> str:
    named = ", ".join(f"{name} {level}" for name, level in best.levels.items())
    return f"{title} ({named})" if best.exhaustive else f"{title} that a search found ({named})"


def _bound(best: BestLevels) -> str:
    """A local search may miss better levels, so the gain over its own may be too high."""
    return "" if best.exhaustive else "an upper bound on "


def _without_rationing(found: Explanation, best: BestLevels) -> str:
    title = _titled("First come, first served with the best base stock", best)
    said = _compared(found, title, best.profit)
    can_ration = any(demand.low_stock is not None for demand in found.policy.scenario.demands)
    if not (can_ration and _gains(found, best.profit)):
        return said
    orders = " and of seeing the outstanding orders" if looks_at_orders(found.policy) else ""
    return f"{said} That is {_bound(best)}the value of rationing{orders}."


def _with_fixed_levels(found: Explanation, best: BestLevels) -> str:
    """Fixed levels see only the level. The gain over them is the worth of seeing the rest."""
    space = space_of(found.policy.scenario)
    if not space.pipelines:
        return _compared(found, _titled("The best set of critical levels", best), best.profit)
    said = _compared(found, _titled("The best set of fixed levels", best), best.profit)
    if not (_gains(found, best.profit) and looks_at_orders(found.policy)):
        return said
    also = ["the phases"] * bool(space.phased) + ["the other stocks"] * (len(space.lowest) > 1)
    together = f", together with {' and '.join(also)}" if also else ""
    return f"{said} That is {_bound(best)}what seeing the outstanding orders is worth{together}."


def fixed_rules(found: Explanation) -> list[Rule]:
    """With lead times, the best fixed levels in words, unless they are the optimum itself."""
    best = found.best_levels
    if best is None or not space_of(found.policy.scenario).pipelines:
        return []
    rules = describe(best.policy)
    return [] if tuple(rules) == found.rules else rules


def earnings(found: Explanation) -> list[str]:
    """What the rule earns, and what simpler ones do."""
    scenario, best = found.policy.scenario, found.best_levels
    said = [f"The long-run profit is {found.profit:.6g} per unit time, and no rule earns more."]
    if not found.margins:
        return said
    optional, lots = [supply for supply in scenario.supplies if supply.optional], ""
    if optional:
        all_ordered = all(supply.lead_time is not None for supply in optional)
        lots = " and ordering at every review" if all_ordered else " and taking every lot"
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
    return [*said, _with_fixed_levels(found, best)]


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
