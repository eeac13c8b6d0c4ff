"""Streams whose phases an agent cannot see, and the same warehouse with all phases in view."""

from functools import lru_cache

import numpy as np

from rationing.core.errors import InputError
from rationing.core.scenario.definition import Scenario, all_streams, spelled_out
from rationing.core.scenario.schema import Demand, Supply
from rationing.core.scenario.streams import phase_rates


def has_hidden(scenario: Scenario) -> bool:
    """Whether any stream is hidden."""
    return any(stream.hidden for stream in all_streams(scenario))


@lru_cache(maxsize=4)
def _revealed(scenario: Scenario, name: str) -> Scenario:
    tables = spelled_out(scenario)
    for stream in (*tables["supply"], *tables["demand"]):
        stream.pop("hidden", None)
    return Scenario({"name": name, **tables}, source=name)


def revealed(scenario: Scenario) -> Scenario:
    """The same scenario with no stream hidden. Under one seed, both have the same arrivals."""
    return _revealed(scenario, scenario.name) if has_hidden(scenario) else scenario


def hiding_keys(scenario: Scenario) -> list[str]:
    """For each hidden stream, the key that hides it, such as `demand.contract.hidden`."""
    is_one_table = isinstance(scenario.to_dict()["supply"], dict)
    tables = ["supply" if is_one_table else f"supply.{each.name}" for each in scenario.supplies]
    tables += [f"demand.{each.name}" for each in scenario.demands]
    pairs = zip(tables, all_streams(scenario), strict=True)
    return [f"{table}.hidden" for table, stream in pairs if stream.hidden]


def require_visible(scenario: Scenario) -> None:
    """Stop if a stream is hidden, for work that needs an agent to see the whole state."""
    if has_hidden(scenario):
        key = hiding_keys(scenario)[0]
        raise InputError(
            f"{scenario.name}: this needs every phase in view. Set {key}=false for the same "
            "warehouse with visible phases."
        )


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
