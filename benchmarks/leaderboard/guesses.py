"""The `guess` row: for each kind of draw, a policy that is fixed from siblings and takes no steps."""

from rationing.core.policy import Policy
from rationing.core.scenario import Scenario
from rationing.core.states.space import space_of
from rationing.solvers.rules.critical_levels import level_choices

SHARES = {"wide": 0.4, "coupled": 0.4, "delay": 0.5, "hidden": 0.5, "rare": 0.6}


def guess(kind: str, scenario: Scenario) -> Policy:
    """The fixed guess for a kind of `generate`, on a scenario of that kind."""
    share = SHARES.get(kind.partition("-")[0], 0.5)
    choices = level_choices(space_of(scenario))
    levels = {name: span[round(share * (len(span) - 1))] for name, span in choices.items()}
    return Policy.critical_levels(scenario, levels)
