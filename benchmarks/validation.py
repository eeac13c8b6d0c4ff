"""Check the simulator and the environment against the solver.

Long-run averages are compared over independent runs, by Student's t with Bonferroni's correction.
Some faults leave every average as it was, such as holding charged on the stock after each event.
So the first events are also priced one by one with the solver's model, and must match to rounding.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from rationing.benchmarks import sampling
from rationing.benchmarks.expectations import Expectations
from rationing.benchmarks.sampling import ENVIRONMENT, PROFIT, RUNS, SIMULATOR, Plan, Sample
from rationing.core.errors import whole
from rationing.core.policy import Policy
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.envs.simulation import ratio_interval

AGREE, DISAGREE, TOO_SHORT = "agree", "disagree", "too short"
PRICING = "largest pricing error"

FALSE_ALARMS = 0.01
"""The chance that any of the comparisons fails, if the runs' estimates are normal."""
GRAINS = 12
"""They are not, so this many grains are allowed on top. See `Expectations.grains`."""
MIN_EVENTS, DEFAULT_EVENTS, MOST_BY_DEFAULT, MAX_EVENTS = 1000, 4 * 10**6, 10**8, 10**12
PRICED_EVENTS, PRICED_VECTOR_STEPS = 4000, 100


@dataclasses.dataclass(frozen=True)
class Check:
    """One quantity, as the solver has it and as it was measured."""

    source: str
    """Who was measured: the simulator or the environment."""
    kind: str
    name: str
    expected: float
    measured: float
    interval: tuple[float, float]
    """A 95% confidence interval about `measured`."""
    tolerance: float
    """The largest difference that passes. It allows for all the checks being made at once."""
    passed: bool | None
    """None if the run is too short to judge."""


@dataclasses.dataclass(frozen=True, eq=False)
class Convergence(Result):
    """The estimate of the profit, and its 95% interval, as the runs go on."""

    time: Array
    """Summed over the runs."""
    profit: Array
    low: Array
    high: Array


@dataclasses.dataclass(frozen=True, eq=False)
class Validation(Result):
    """Whether the simulator and the environment agree with the solver. Money is per unit time."""

    verdict: str
    """One of `agree`, `disagree` and `too short`."""
    reason: str
    profit: float
    """The solver's."""
    simulated_profit: float
    interval: tuple[float, float]
    """The simulator's 95% confidence interval."""
    events: int
    needed_events: int
    """The fewest that can be judged."""
    checks: tuple[Check, ...]
    convergence: Mapping[str, Convergence]
    levels: Mapping[str, Array]
    """For each product, the solver's share of time at each stock, from the lowest up."""
    simulated_levels: Mapping[str, Array]
    path: Path | None = None
    """The plot, if one was written."""


def _averages(
    expected: Expectations, plan: Plan, samples: list[Sample], judged: bool
) -> Iterator[Check]:
    ratios = {key: pair for sample in samples for key, pair in sample.ratios.items()}
    truths, variances = expected.values(plan), expected.split_variances(plan)
    time = min(float(sample.course[-1, :, 1].sum()) for sample in samples)
    grains = expected.grains(plan, time)
    usual, strict = stdtrit(RUNS - 1, [0.975, 1 - FALSE_ALARMS / (2 * len(ratios))])
    for key, (amounts, weights) in ratios.items():
        truth, grain = truths[key], grains.get(key, 0.0)
        if key[1] == sampling.FACTOR:  # An episode's money, shared among the passages.
            grain = grains[SIMULATOR, PROFIT, ""] * time / max(weights.sum(), 1)
        if not (truth or grain or amounts.any()):
            continue  # A kind of money that the scenario does not have.
        with np.errstate(all="ignore"):
            measured, (low, high) = amounts.sum() / weights.sum(), ratio_interval(amounts, weights)
        error = math.sqrt(((high - low) / (2 * usual)) ** 2 + variances[key] / RUNS)
        tolerance = strict * error + GRAINS * grain + 1e-7 * abs(truth)
        passed = bool(abs(measured - truth) <= tolerance) if judged and weights.any() else None
        yield Check(*key, truth, float(measured), (low, high), float(tolerance), passed)


def _pricing(expected: Expectations, policy: Policy, seed: int) -> Iterator[Check]:
    scenario = policy.scenario
    trace = sampling.first_events(scenario, policy, PRICED_EVENTS, seed)
    money, costs = expected.prices(trace)
    tolerance = 1e-10 * float(np.abs(money).sum() + np.abs(costs).sum())

    def check(source: str, name: str, errors: Array) -> Check:
        worst = float(np.abs(errors).max())
        return Check(
            source, PRICING, name, 0.0, worst, (worst, worst), tolerance, worst <= tolerance
        )

    yield check(SIMULATOR, "events", trace.money - (money - costs))
    stops = np.flatnonzero(np.isin(trace.stream, expected.space.controllable) & (trace.size > 0))
    if len(stops) > 1:
        # A step has its own offer's money, and the cost of the wait for the next offer.
        rewards = np.add.reduceat(money - np.append(costs[1:], 0), stops)[:-1]
        for name, count in (("single", len(rewards)), ("vector", PRICED_VECTOR_STEPS)):
            actions = trace.accepted[stops[:-1]][:count]
            paid = sampling.replayed(scenario, actions, seed, vector=name == "vector")
            yield check(ENVIRONMENT, f"{name} steps", paid - rewards[:count])


def _convergence(sample: Sample) -> Convergence:
    money, time = sample.course.sum(axis=1).T
    low, high = np.transpose([ratio_interval(*runs.T) for runs in sample.course])
    return Convergence(time, money / time, low, high)


def _verdict(checks: tuple[Check, ...], events: int, needed: int) -> tuple[str, str]:
    if failed := [check for check in checks if check.passed is False]:
        kinds = dict.fromkeys(f"{check.kind} ({check.source})" for check in failed)
        return DISAGREE, f"{len(failed)} of {len(checks)} checks fail: {', '.join(kinds)}"
    if events < needed:
        count = f"{needed:,}" if needed <= MAX_EVENTS else "more than can be simulated"
        return TOO_SHORT, f"{events:,} events cannot be judged; this policy needs {count}"
    return AGREE, f"all {sum(check.passed is True for check in checks)} checks pass"


def validate(
    scenario: Scenario,
    policy: Policy,
    *,
    events: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Validation:
    """Play `events` events in the simulator and about as many in the environment, and compare."""
    seed = whole("seed", seed)
    events = events if events is None else whole("events", events, MIN_EVENTS, MAX_EVENTS)
    progress("solving", 0, None)
    expected = Expectations(scenario, policy)
    policy, needed = expected.evaluation.policy, expected.needed_events
    if events is None:
        hopeful = needed <= MOST_BY_DEFAULT
        events = max(DEFAULT_EVENTS, min(4 * needed, MOST_BY_DEFAULT) * hopeful)
    time = events / expected.model.event_rate
    plan = expected.plan(time * (1 - sampling.WARM_UP))
    samples = {
        SIMULATOR: sampling.simulator(scenario, policy, plan, events // RUNS, seed, progress)
    }
    if expected.space.offers:
        steps = math.ceil(time * expected.step_rate / RUNS)
        samples[ENVIRONMENT] = sampling.environment(scenario, policy, plan, steps, seed, progress)
    averages = _averages(expected, plan, list(samples.values()), events >= needed)
    checks = (*averages, *_pricing(expected, policy, seed))
    verdict, reason = _verdict(checks, events, needed)
    money, times = samples[SIMULATOR].ratios[SIMULATOR, PROFIT, ""]
    return Validation(
        verdict=verdict,
        reason=reason,
        profit=expected.evaluation.profit,
        simulated_profit=float(money.sum() / times.sum()),
        interval=ratio_interval(money, times),
        events=events,
        needed_events=needed,
        checks=checks,
        convergence={source: _convergence(sample) for source, sample in samples.items()},
        levels=expected.evaluation.levels,
        simulated_levels=samples[SIMULATOR].levels,
    )
