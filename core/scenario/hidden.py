"""Streams whose phases an agent cannot see, and the same warehouse with all phases in view."""

from rationing.core.errors import InputError
from rationing.core.scenario.definition import Scenario, all_streams, remembered, spelled_out


def has_hidden(scenario: Scenario) -> bool:
    """Whether any stream is hidden."""
    return any(stream.hidden for stream in all_streams(scenario))


@remembered(4)
def _revealed(scenario: Scenario) -> Scenario:
    tables = spelled_out(scenario)
    for stream in (*tables["supply"], *tables["demand"]):
        stream.pop("hidden", None)
    return Scenario({"name": scenario.name, **tables}, source=scenario.name)


def revealed(scenario: Scenario) -> Scenario:
    """The same scenario with no stream hidden. Under one seed, both have the same arrivals."""
    return _revealed(scenario) if has_hidden(scenario) else scenario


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
