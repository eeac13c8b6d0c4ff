"""`rationing.observations`."""

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario.load import ScenarioLike, load
from rationing.core.states.observations import observations_at
from rationing.core.states.space import space_of


def observations(scenario: ScenarioLike, *, observation: str = "features") -> Array:
    """Every observation that the environment can make.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        observation: `"features"` or `"index"`.

    Returns:
        A row of features, or an index, for each observation. An evaluation's `q_values` and
        `visits`, and policy tables, are in the same order.

    Example:
        >>> import rationing
        >>> rationing.observations("paper").shape  # One for each stock from 0 to 100.
        (101, 3)
    """
    space = space_of(load(scenario))
    space.require_table("observations()")
    return observations_at(space, np.arange(space.observations), observation)
