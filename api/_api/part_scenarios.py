"""Load the scenario of a part to plan. Its own reorder point is not used, and so need not fit."""

from typing import Any

from rationing.core.scenario import Scenario
from rationing.core.scenario.load import ScenarioLike, unchecked
from rationing.orders.fits.base import BaseScenario
from rationing.orders.labels import fold
from rationing.orders.parts.rows import with_open_ordering


def _opened(scenario: ScenarioLike, any_lot: bool) -> tuple[dict[str, Any], str]:
    """Its keys, with a reorder point that fits, and its name in messages."""
    keys, source = unchecked(scenario)
    listed = keys.get("product", [])
    is_one = isinstance(listed, list) and len(listed) == 1 and isinstance(listed[0], dict)
    product = listed[0] if is_one else keys

    def opened(supply: Any) -> Any:
        if isinstance(supply, list):
            return list(map(opened, supply))
        return with_open_ordering(supply, product, any_lot, source)

    return {key: opened(x) if fold(key) == "supply" else x for key, x in keys.items()}, source


def load_part(scenario: ScenarioLike, *, any_lot: bool) -> Scenario:
    """With `any_lot` the plan chooses the lot too, so the scenario's own need not fit either."""
    keys, source = _opened(scenario, any_lot)
    return Scenario(keys, source=source)


def load_parts_base(base: ScenarioLike) -> Scenario:
    """As `load_part`, but a class needs no `rate` and no `price`."""
    return BaseScenario.of(*_opened(base, any_lot=False)).scenario
