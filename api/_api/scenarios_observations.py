"""`scenarios` and `observations`."""

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario, builtin
from rationing.core.scenario.loading import ScenarioLike, load
from rationing.core.states.observations import observations_at
from rationing.core.states.space import space_of


def scenarios() -> dict[str, Scenario]:
    """The built-in scenarios, by name."""
    return {name: load(name) for name in builtin.names()}


def observations(scenario: ScenarioLike, *, observation: str = "features") -> Array:
    """Every observation, in the order that `q_values`, `visits` and policy tables share."""
    space = space_of(load(scenario))
    space.require_table("observations()")
    return observations_at(space, np.arange(space.observations), observation)
