"""How often streams make offers, and how often the environment steps."""

from functools import lru_cache

import numpy as np

from rationing.core.scenario.definition import Scenario, all_streams
from rationing.core.scenario.schema import Demand, Supply
from rationing.core.scenario.streams import phase_rates


def stops_the_environment(stream: Supply | Demand) -> bool:
    """Whether each of its offers ends a step: it is controllable, or hidden."""
    if isinstance(stream, Supply):
        return stream.optional or stream.hidden
    return stream.low_stock is not None or stream.hidden


def offers_per_time(stream: Supply | Demand) -> float:
    """The stream's long-run rate of offers."""
    no_offer, with_offer = phase_rates(stream)
    # State reduction (Grassmann, Taksar and Heyman) subtracts nothing, so stiff rates stay exact.
    moves, shares = no_offer + with_offer, np.ones(len(with_offer))
    for last in range(len(with_offer) - 1, 0, -1):
        moves[:last, last] /= moves[last, :last].sum()
        moves[:last, :last] += np.outer(moves[:last, last], moves[last, :last])
    for phase in range(1, len(with_offer)):
        shares[phase] = shares[:phase] @ moves[:phase, phase]
    return float(shares @ with_offer.sum(axis=1) / shares.sum())


@lru_cache(maxsize=4)
def steps_per_time(scenario: Scenario) -> float:
    """The environment's steps per unit time. No policy changes it."""
    return sum(map(offers_per_time, filter(stops_the_environment, all_streams(scenario))))
