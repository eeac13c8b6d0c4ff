"""`simulate`."""

from rationing._api.policy_names import PolicyLike, as_policy
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import ScenarioLike, load
from rationing.envs.long_runs import simulation


def simulate(
    scenario: ScenarioLike,
    policy: PolicyLike = "optimal",
    *,
    events: int = 10**6,
    seed: int = 0,
    runs: int | None = None,
    threads: int | None = None,
    trace: bool = False,
    progress: Progress = silent,
) -> simulation.Simulation:
    """Play a policy event by event, and measure its profit with a 95% interval.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        policy: A `Policy` or a result that has one, a name such as `"optimal"` or `"threshold:5"`,
            the path of a saved policy or run, or a probability for each decision.
        events: How many events to play, over all runs.
        seed: One seed gives every policy the same arrivals.
        runs: The number of independent runs that share the events. Each starts from empty stock.
            By default there is one. If the chain can split or its phases change slowly there are
            many, and each first plays a warm-up that is not counted.
        threads: How many runs are played at once; by default, one for each core. The result does
            not depend on it.
        trace: Whether to list every event. It needs a single run of at most 10^7 events.
        progress: Called with what is going on, how much is done, and the total if it is known.

    Returns:
        The measured profit and its interval, the money by kind, and the fill and shelf rates.
        If the runs cannot tell the long-run profit, the interval is infinite; `warning` says why.

    Example:
        >>> import rationing
        >>> low, high = rationing.simulate("paper", "threshold:7", events=100_000).interval
        >>> low < rationing.evaluate("paper", "threshold:7").profit < high
        True
    """
    scenario = load(scenario)
    return simulation.simulate(
        scenario,
        as_policy(scenario, policy),
        events=events,
        seed=seed,
        runs=runs,
        threads=threads,
        trace=trace,
        progress=progress,
    )
