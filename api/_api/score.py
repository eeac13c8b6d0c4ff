"""`rationing.score`."""

from typing import Any

from rationing._api.policy_names import PolicyLike, as_policy_or_path, scorer_for
from rationing.agents.adapters import deploy, is_live
from rationing.agents.deployment import Options
from rationing.agents.wrappers import Wrap
from rationing.benchmarks.scoring.path import DEFAULT_STEPS
from rationing.benchmarks.scoring.recorded_path import RecordedPath
from rationing.benchmarks.scoring.scorer import Scorable, Score
from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.scenario.load import ScenarioLike, load


def score(
    scenario: ScenarioLike,
    agent: Any,
    *,
    greedy: bool | None = None,
    observation: str | None = None,
    normalize: Any = None,
    period: int | None = None,
    wrap: Wrap | None = None,
    baseline: PolicyLike = "random",
    method: str = "auto",
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
) -> Score:
    """An agent's score, nines and gap, and the levels at which it loses its money.

    They are exact if the agent has a table of decisions that the solver can evaluate. Any other
    agent acts on many copies of the environment, and is scored by its regret along that path.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        agent: A policy, a run or its file, an `Agent`, an SB3 model, an object with `predict`, or
            a function or torch module from a batch of observations to `(n,)` or `(n, 2)`
            probabilities.
        greedy: Whether the agent takes its likeliest action, or acts on its probabilities. By
            default, its own attribute `greedy`. Without one, an SB3 model and an object with
            `predict` are greedy, and all others are not. A policy is always taken as it is.
        observation: What the agent sees, `"features"` or `"index"`. A model's is read off its
            space, and a function's is `"features"` by default.
        normalize: What observations pass through first: a function of a batch, Gymnasium's
            `NormalizeObservation` or SB3's `VecNormalize`. By default, a model's own
            `VecNormalize` if it has one.
        period: For an agent of `RationingPolicy-v1`, how many offers an action is held for. By
            default, that of the model's own environment, or else 100.
        wrap: A function that puts the agent's wrappers on one environment. By default, those
            of a model's own environment, if that is in this process.
        baseline: The policy that scores 0, such as `"best-levels"`.
        method: `"exact"`, `"path"`, or `"auto"` for the first of those that applies.
        steps: How many a path counts, over all copies and after its burn-in.
        seed: Seeds a path's streams, and the agent's random choices.

    Returns:
        The score, the nines and the gap with their intervals, the profits behind them, and the
        losses by stream and level.

    Raises:
        InputError: Also if the path is too short to tell what the agent earns in the long run.

    Example:
        >>> import rationing
        >>> result = rationing.score("paper", "threshold:7")
        >>> round(result.score, 4), list(result.losses["regular"])
        (0.9266, [5, 6])
        >>> rationing.score("paper", lambda stock: stock >= 5, observation="index").score
        1.0
        >>> low, high = rationing.score("paper", "threshold:7", method="path").interval
        >>> low < result.score < high < low + 0.01
        True
    """
    scenario = load(scenario)
    scorer = scorer_for(scenario, baseline)
    options = Options(greedy, observation, normalize, period, wrap)
    read: Scorable
    if is_live(agent):
        read = deploy(scorer.oracle.space, agent, options)
    else:
        read = as_policy_or_path(scenario, agent, greedy=greedy is None or bool(greedy))
        if wrap is not None and isinstance(read, Policy):
            read = deploy(
                scorer.oracle.space, read, Options(False, observation, normalize, None, wrap)
            )
    if isinstance(read, RecordedPath) and (steps, seed, wrap) != (DEFAULT_STEPS, 0, None):
        raise InputError(
            "this run holds its agent's actions along one path, which is replayed as it is. Leave "
            "out steps, seed and wrap, or score the run's model."
        )
    return scorer.score(read, method=method, steps=steps, seed=seed)
