"""`rationing.values`."""

from typing import TYPE_CHECKING, Any

from rationing._api.agent_tables import checked_discount, oracle_with_values, table_of
from rationing.agents.deployment import Options
from rationing.core.scenario.load import ScenarioLike

if TYPE_CHECKING:
    from rationing.solvers.values.true_values import TrueValues


def values(
    scenario: ScenarioLike,
    policy: Any = "optimal",
    *,
    discount: float | None = None,
    greedy: bool | None = None,
    observation: str | None = None,
    normalize: Any = None,
) -> "TrueValues":
    """A policy's exact Q, V, advantages, visits and policy gradient, per step of the environment.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`. No phase may be hidden.
        policy: Any policy or agent with no memory, as `rationing.score` takes it. `"optimal"` is
            the best in the long run, whatever the discount. Where independent groups have too many
            joint states to list, it must be the optimum, critical levels or another named policy.
        discount: That of each step, from 0 to 1. None or 1 gives differential values, in which
            each reward counts less the long-run mean.
        greedy: Whether the agent takes its likeliest action, as in `rationing.score`. An SB3 model
            does by default; its critic, though, learns the values with `greedy=False`.
        observation: What the agent sees, as in `rationing.score`.
        normalize: What its observations pass through first, as in `rationing.score`.

    Returns:
        Arrays in the order of `rationing.observations`, the reward rate, and `at`, which looks up
        a batch of observations.

    Example:
        >>> import rationing
        >>> truth = rationing.values("paper", "threshold:7", discount=0.99)
        >>> truth.q.shape, round(truth.reward_rate, 4)
        ((101, 2), 10.7393)
        >>> truth.v[:3].round(1).tolist()
        [1037.2, 1055.1, 1072.0]
    """
    discount, oracle = checked_discount(discount), oracle_with_values(scenario)
    return oracle.values(
        table_of(oracle, policy, Options(greedy, observation, normalize)), discount
    )
