"""`simulate`."""

from rationing._api.policy_names import PolicyLike, as_policy
from rationing.core.results import Progress, silent
from rationing.core.scenario.loading import ScenarioLike, load
from rationing.envs.simulator import simulation


def simulate(
    scenario: ScenarioLike,
    policy: PolicyLike = "optimal",
    *,
    events: int = 10**6,
    seed: int = 0,
    runs: int = 1,
    threads: int | None = None,
    trace: bool = False,
    progress: Progress = silent,
) -> simulation.Simulation:
    """Play `events` events under a policy, and measure its profit with a 95% interval.

    The events are shared among `runs` independent runs that each start empty, and those among
    `threads`. The result does not depend on `threads`, and one seed gives every policy the same
    arrivals. With `trace`, every event is listed.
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
