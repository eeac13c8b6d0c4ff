"""Public functions take a scenario, so this keeps the latest oracles from one call to the next.

It is the only such store. Code below the API is handed its oracle.
"""

from functools import lru_cache

from rationing.core.scenario import Scenario
from rationing.solvers.oracles import Oracle, oracle_for


@lru_cache(maxsize=2)
def _oracle(scenario: Scenario, name: str) -> Oracle:
    return oracle_for(scenario)


def oracle_of(scenario: Scenario, *, fresh: bool = False) -> Oracle:
    """The scenario's oracle. A `fresh` one has solved nothing yet, and frees the others' memory."""
    if fresh:
        _oracle.cache_clear()
    return _oracle(scenario, scenario.name)  # Results carry the name, which equality ignores.
