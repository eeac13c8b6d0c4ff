"""`rationing.collect`."""

from functools import partial
from typing import Any

from rationing._api.policy_names import as_policy
from rationing.agents.adapters import deploy, is_live
from rationing.agents.deployment import Deployment, Options
from rationing.agents.logged.data_set import DataSet
from rationing.benchmarks.logged import collection, mixtures
from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.results import Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.load import ScenarioLike, load
from rationing.core.states.space import space_of


def _behaviour(scenario: Scenario, given: Any, options: Options) -> Policy | Deployment:
    if isinstance(given, str):
        return mixtures.policy_written(scenario, given, partial(as_policy, scenario))
    if is_live(given):
        deployed = deploy(space_of(scenario), given, options)
        if deployed.period is not None or deployed.wrap is not None:
            raise InputError("a behaviour answers each offer of the bare Rationing-v1. Pass one.")
        return deployed
    policy = getattr(given, "policy", given)  # A solution or a run has one.
    if isinstance(policy, Policy) and mixtures.sees_phases(policy, scenario):
        return policy
    return as_policy(scenario, given)


def collect(
    scenario: ScenarioLike,
    behaviour: Any = "best-levels",
    *,
    steps: int = 100_000,
    seed: int = 0,
    explore: float = 0.0,
    greedy: bool | None = None,
    observation: str | None = None,
    normalize: Any = None,
    progress: Progress = silent,
) -> DataSet:
    """Log one unbroken path of a behaviour policy, with the chance of each action taken.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        behaviour: Any policy or agent that `rationing.score` takes, or a mixture of named ones
            such as `"0.8*best-levels + 0.2*always"`. With hidden phases, three kinds give
            confounded data: `"visible-optimal"`, `"phase:NAME=N"`, which accepts just in that
            phase, and any policy made for the same warehouse with its phases in view.
        steps: The length of the path.
        seed: The arrivals are those of `Rationing-v1` after `reset(seed=seed)`.
        explore: The chance that a coin takes a decision in the behaviour's place.
        greedy: Whether an agent takes its likeliest action, as in `rationing.score`.
        observation: What an agent sees, as in `rationing.score`. The data have both kinds.
        normalize: What its observations pass through first. The data have them raw.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        The observations, actions, rewards and probabilities, with `save` and `to_minari`.

    Example:
        >>> import rationing
        >>> data = rationing.collect("band", "best-levels", steps=1000, explore=0.1)
        >>> data.observations.shape, data.actions.shape
        ((1001, 3), (1000,))
        >>> sorted(set(data.probabilities.round(2).tolist()))
        [0.05, 0.95, 1.0]
    """
    scenario = load(scenario)
    acting = _behaviour(scenario, behaviour, Options(greedy, observation, normalize))
    name = behaviour if isinstance(behaviour, str) else "a given policy"
    return collection.collect(
        scenario, acting, name, steps=steps, seed=seed, explore=explore, progress=progress
    )
