"""Fixed lead times, which have no finite chain, and the staged ones that tend to them."""

from rationing.core.errors import InputError
from rationing.core.scenario.definition import Scenario, spelled_out


def has_fixed(scenario: Scenario) -> bool:
    """Whether any supply has a fixed lead time."""
    return any(supply.is_fixed for supply in scenario.supplies)


def in_stages(scenario: Scenario, stages: int) -> Scenario:
    """The same scenario, with this many stages in the place of each fixed lead time."""
    tables = spelled_out(scenario)
    for table, supply in zip(tables["supply"], scenario.supplies, strict=True):
        if supply.is_fixed:
            table |= {"lead_time_sd": None, "stages": stages}
    return Scenario({"name": scenario.name, **tables}, source=scenario.name)


def require_stages(scenario: Scenario) -> None:
    """Stop if a lead time is fixed, for work that needs a finite chain."""
    if has_fixed(scenario):
        raise InputError(
            f"{scenario.name}: a fixed lead time has no finite chain, so it has no optimum and no "
            "environment. Put `stages = 20`, say, in the place of lead_time_sd = 0. Rules such as "
            "critical levels can be evaluated, planned, simulated and replayed with it as it is."
        )
