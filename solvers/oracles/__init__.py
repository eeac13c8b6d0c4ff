"""An oracle is a solved scenario. `oracle.py` says what one can be asked.

There are three kinds: `chain.py` solves a scenario in one piece, `groups.py` adds up independent
groups, and `hidden.py` filters hidden phases. Their callers need not know which they hold.
"""

from rationing.core.scenario import Scenario
from rationing.core.scenario.groups import groups_of
from rationing.core.scenario.hidden import has_hidden, revealed
from rationing.solvers.oracles.chain import ChainOracle
from rationing.solvers.oracles.groups import SumOracle
from rationing.solvers.oracles.hidden import FilterOracle
from rationing.solvers.oracles.oracle import Oracle

__all__ = ["Oracle", "oracle_for"]


def oracle_for(scenario: Scenario) -> Oracle:
    """The oracle that suits the scenario. It solves when it is first asked, and only once.

    A scenario past the solver's limits of size is refused here, before any work is done.
    """
    if has_hidden(scenario):
        return FilterOracle(scenario, oracle_for(revealed(scenario)))
    return SumOracle(scenario) if len(groups_of(scenario)) > 1 else ChainOracle(scenario)
