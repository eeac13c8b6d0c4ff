"""`rationing.evaluate`."""

from rationing._api.policy_names import PolicyLike, as_policy
from rationing._api.recent_oracles import oracle_of
from rationing.core.scenario.lead_times import has_fixed
from rationing.core.scenario.load import ScenarioLike, load
from rationing.solvers.rules import fixed_lead_times
from rationing.solvers.solution import Evaluation


def evaluate(scenario: ScenarioLike, policy: PolicyLike = "optimal") -> Evaluation:
    """A policy's exact long-run profit, service and stationary distribution, with no simulation.

    With hidden phases the policy must have no memory, and the result is that of the same scenario
    with its phases in view. With a fixed lead time it must be a rule, such as critical levels, and
    the result may be `extrapolated`.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        policy: A `Policy` or a result that has one, a name such as `"optimal"` or `"threshold:5"`,
            the path of a saved policy or run, or a probability for each decision.

    Returns:
        The profit by kind of money, the fill and shelf rates, the share of time in each state,
        and the policy's potentials, margins and action values.

    Example:
        >>> import rationing
        >>> result = rationing.evaluate("paper", "threshold:7")
        >>> round(result.profit, 4), round(result.fill_rates["priority"], 4)
        (21.4787, 0.7256)
    """
    scenario = load(scenario)
    if has_fixed(scenario):
        return fixed_lead_times.evaluate(scenario, as_policy(scenario, policy))
    return oracle_of(scenario).evaluate(as_policy(scenario, policy))
