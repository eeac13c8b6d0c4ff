"""The arguments that `values` and `diagnose` share: a discount, and an agent that has a table."""

import numbers
from typing import TYPE_CHECKING, Any

from rationing._api.policy_names import as_policy_or_path
from rationing._api.recent_oracles import oracle_of
from rationing.agents import tables
from rationing.agents.adapters import deploy, is_live
from rationing.agents.deployment import Options
from rationing.core.errors import InputError, NoTable, shown
from rationing.core.policy import Policy
from rationing.core.scenario.load import ScenarioLike, load

if TYPE_CHECKING:
    from rationing.solvers.oracles import Oracle


def checked_discount(discount: Any) -> float | None:
    """A discount of 1 is none."""
    if discount is None:
        return None
    if isinstance(discount, bool) or not (
        isinstance(discount, numbers.Real) and 0 <= float(discount) <= 1
    ):
        raise InputError(f"`discount=` must be a number from 0 to 1, not {shown(discount)}.")
    return None if discount == 1 else float(discount)


def oracle_with_values(scenario: ScenarioLike) -> "Oracle":
    """A scenario that has no true values is refused here, before anything is solved."""
    oracle = oracle_of(load(scenario))
    oracle.require_values()
    return oracle


def _no_table(why: object) -> NoTable:
    return NoTable(
        f"true values need the agent's chance of accepting at every observation, but {why}. "
        "rationing.score can still measure it along a path."
    )


def table_of(oracle: "Oracle", agent: Any, options: Options) -> Policy:
    """The policy of anything that `score` takes. Raises `NoTable` if it has none."""
    if not is_live(agent):
        greedy = options.greedy is None or bool(options.greedy)
        found = as_policy_or_path(oracle.scenario, agent, greedy=greedy)
        if not isinstance(found, Policy):
            raise _no_table("this run holds only its actions along a path")
        return found
    if not oracle.is_enumerable:
        raise _no_table(
            f"'{oracle.scenario.name}' has too many to list. There only a policy that acts group "
            "by group has values, such as the optimum or critical levels"
        )
    deployed = deploy(oracle.space, agent, options)
    if deployed.period is not None:
        raise _no_table("it holds a whole policy for a period, so it has memory")
    try:
        return tables.policy_of(deployed)
    except NoTable as why:
        raise _no_table(why) from None
