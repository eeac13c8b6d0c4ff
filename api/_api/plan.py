"""`rationing.plan`."""

from collections.abc import Iterable, Mapping

from rationing._api.part_scenarios import load_part
from rationing.core.errors import warn
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import ScenarioLike
from rationing.core.scenario.remarks import idle_keys
from rationing.orders.parts.planner import plan_part
from rationing.solvers.rules.part import Part
from rationing.solvers.rules.plans import Plan


def plan(
    scenario: ScenarioLike,
    *,
    targets: Mapping[str, float] | None = None,
    lots: Iterable[int] | None = None,
    progress: Progress = silent,
) -> Plan:
    """The reorder point and critical levels that earn the most while each class gets its target.

    With optional supply it finds the base stock instead. Only classes that have `low_stock` are
    rationed. The scenario's own reorder point plays no part, and its capacity bounds the search.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`, with one product.
        targets: For some classes, by name, the least shelf rate: the share of their units that are
            handed over at once. With none, it simply finds the most profit.
        lots: The lots to choose from. By default, the scenario's own.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        The plan, its profit and shelf rates, the best plan without rationing, and the most
        that any policy could earn.

    Raises:
        InputError: If no plan meets the targets, or if the plan depends on how much the lead time
            varies and the scenario does not say. The message says what to change.

    Example:
        >>> import rationing
        >>> plan = rationing.plan("spares", targets={"gold": 0.98, "silver": 0.95, "bronze": 0.85})
        >>> plan.reorder_point, plan.levels, plan.exhaustive
        (6, {'silver': 1, 'bronze': 2}, True)
        >>> round(plan.profit, 3), round(plan.without_rationing.profit, 3)
        (-4.975, -5.518)
    """
    part = Part.of(load_part(scenario, any_lot=lots is not None), targets, lots)
    for remark in idle_keys(part.scenario):
        warn(remark)
    return plan_part(part, alone=True, progress=progress)
