"""Take a scenario apart into independent groups: products that no class links.

Nothing that happens in one group touches another. So a policy that treats them apart earns the sum
of what it earns in each, and the optimum is such a policy.
"""

from typing import Any

from rationing.core.scenario.definition import Scenario, remembered, spelled_out
from rationing.core.scenario.hidden import revealed

_LONGEST_NAME = 200


def _linked_products(scenario: Scenario) -> list[set[str]]:
    """The sets of products that classes link, directly or through others, in the file's order."""
    linked_to = {product.name: {product.name} for product in scenario.products}
    for demand in scenario.demands:
        joined = set[str]().union(*(linked_to[name] for name in demand.needs or {}))
        linked_to |= dict.fromkeys(joined, joined)
    return list({id(names): names for names in linked_to.values()}.values())


def _whole_warehouses(scenario: Scenario) -> list[set[str]]:
    """As `_linked_products`, but a set with no supply or no class, being no scenario by itself,
    joins one that has both. They take turns at that."""
    supplied = {supply.product for supply in scenario.supplies}
    asked_for = {name for demand in scenario.demands for name in demand.needs or {}}
    whole: list[set[str]] = []
    lacking: list[set[str]] = []
    for names in _linked_products(scenario):
        (whole if names & supplied and names & asked_for else lacking).append(names)
    for turn, names in enumerate(lacking if whole else []):
        whole[turn % len(whole)] |= names
    return whole


@remembered(4)
def _groups(scenario: Scenario) -> tuple[Scenario, ...]:
    warehouses = _whole_warehouses(scenario)
    if len(warehouses) < 2:
        return (scenario,)
    files: list[dict[str, Any]] = [{"product": [], "supply": [], "demand": []} for _ in warehouses]
    file_of = {p: file for names, file in zip(warehouses, files, strict=True) for p in names}
    tables = spelled_out(scenario)
    for product in tables["product"]:
        file_of[product["name"]]["product"].append(product)
    for supply in tables["supply"]:
        file_of[supply["product"]]["supply"].append(supply)
    for demand in tables["demand"]:
        file_of[next(iter(demand["needs"]))]["demand"].append(demand)
    for file in files:
        file["name"] = f"{scenario.name}/{file['product'][0]['name']}"[:_LONGEST_NAME].strip()
    return tuple(Scenario(file, source=file["name"]) for file in files)


def groups_of(scenario: Scenario) -> tuple[Scenario, ...]:
    """Each group as a scenario, named for its first product. One group is the scenario itself.

    Products and streams keep their names and their order.
    """
    return _groups(scenario) if len(scenario.products) > 1 else (scenario,)


def parts_of(scenario: Scenario) -> tuple[Scenario, ...]:
    """The scenario's groups with all phases revealed. These are what the solvers take."""
    return groups_of(revealed(scenario))
