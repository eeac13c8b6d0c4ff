"""Check the simulator and the environment against the solver.

Each long-run average is estimated over independent runs, and passes if

    |measured - expected| <= t * standard error + 12 * the effect of one rare excursion.

`t` is Student's quantile, with Bonferroni's correction for the number of checks. The second term
stands for what is too rare to show in the runs' spread (see `excursions`). The 95% intervals allow
for that too, and are unbounded if the runs are too short to be judged.

Some faults leave every average as it was, such as holding charged on the stock after each event.
So the first events are also priced one by one with the solver's model, and must match to rounding.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from rationing.benchmarks.validation import event_prices, excursions, samples
from rationing.benchmarks.validation.expectations import Expectations, Requirement
from rationing.benchmarks.validation.quantities import (
    ENVIRONMENT,
    RUNS,
    SIMULATOR,
    Kind,
    MeasurementPlan,
    Quantity,
)
from rationing.benchmarks.validation.samples import Ratio, Sample
from rationing.core.errors import whole
from rationing.core.policy import Policy
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario

AGREE, DISAGREE, TOO_SHORT = "agree", "disagree", "too short"
PRICING = "largest pricing error"

FALSE_ALARMS = 0.01
"""The chance that any of the comparisons fails, if the runs' estimates are normal."""
EXCURSIONS_IN_TOLERANCE, EXCURSIONS_IN_INTERVAL = 12, 4
"""They are not, so this many rare excursions are allowed for on top."""
MIN_EVENTS, DEFAULT_EVENTS, MOST_BY_DEFAULT, MAX_EVENTS = 1000, 4 * 10**6, 10**8, 10**12
PRICED_EVENTS, PRICED_VECTOR_STEPS = 4000, 100


@dataclasses.dataclass(frozen=True)
class Check:
    """One quantity, as the solver has it and as it was measured."""

    source: str
    """Who was measured: the simulator or the environment."""
    kind: str
    """The kind of quantity, such as `profit`, `money`, `fill rate` or `shelf rate`."""
    name: str
    """The stream, stock or kind of money that it is about. Empty for the profit."""
    expected: float
    """The solver's value."""
    measured: float
    """The estimate over all runs."""
    interval: tuple[float, float]
    """A 95% confidence interval about `measured`. Unbounded if the run is too short to judge."""
    tolerance: float
    """The largest difference that passes. It allows for all the checks being made at once."""
    passed: bool | None
    """None if the run is too short to judge."""

    @property
    def miss(self) -> float:
        """How far `measured` is above `expected`, in tolerances."""
        return (self.measured - self.expected) / (self.tolerance or 1e-300)


@dataclasses.dataclass(frozen=True, eq=False)
class Convergence(Result):
    """The estimate of the profit, and its 95% interval, as the runs go on."""

    time: Array
    """Summed over the runs."""
    profit: Array
    """The estimate at each of those times."""
    low: Array
    """The lower end of its interval."""
    high: Array
    """The upper end of its interval."""


@dataclasses.dataclass(frozen=True, eq=False)
class Validation(Result):
    """Whether the simulator and the environment agree with the solver. Money is per unit time."""

    verdict: str
    """One of `agree`, `disagree` and `too short`."""
    reason: str
    """The grounds for the verdict, in words."""
    profit: float
    """The solver's."""
    simulated_profit: float
    """The simulator's estimate."""
    interval: tuple[float, float]
    """The simulator's 95% confidence interval. Unbounded if the run is too short to judge."""
    events: int
    """How many the simulator played, over all runs."""
    needed_events: int
    """The fewest that can be judged."""
    checks: tuple[Check, ...]
    """Every comparison that was made."""
    convergence: Mapping[str, Convergence]
    """For the `simulator`, and for the `environment` if it has steps."""
    levels: Mapping[str, Array]
    """For each product, the solver's share of time at each stock, from the lowest up."""
    simulated_levels: Mapping[str, Array]
    """The same shares, as the simulator measured them."""
    path: Path | None = None
    """The plot, if one was written."""


class _Judge:
    """Sets the measured long-run averages beside the solver's."""

    def __init__(
        self,
        expected: Expectations,
        plan: MeasurementPlan,
        measured: Mapping[str, Sample],
        long_enough: bool,
    ) -> None:
        self._long_enough = long_enough
        self._truths, self._split_variances = expected.values(plan), expected.split_variances(plan)
        self._time = min(float(sample.time[-1].sum()) for sample in measured.values())
        self._effects = excursions.effects(expected, plan, self._time)
        count = sum(len(sample.ratios) for sample in measured.values())
        self._t_of_check = float(stdtrit(RUNS - 1, 1 - FALSE_ALARMS / (2 * count)))

    def _standard_error(self, quantity: Quantity, ratio: Ratio) -> float:
        return math.sqrt(ratio.variance + self._split_variances[quantity] / RUNS)

    def _interval(self, quantity: Quantity, ratio: Ratio, effect: float) -> tuple[float, float]:
        if not self._long_enough:
            return -math.inf, math.inf
        spread = float(stdtrit(RUNS - 1, 0.975)) * self._standard_error(quantity, ratio)
        half_width = math.hypot(spread, EXCURSIONS_IN_INTERVAL * effect)
        return ratio.estimate - half_width, ratio.estimate + half_width

    def checks(self, source: str, sample: Sample) -> Iterator[Check]:
        for quantity, ratio in sample.ratios.items():
            truth, estimate = self._truths[quantity], ratio.estimate
            if quantity.kind == Kind.FACTOR:  # An excursion's money, shared among the passages.
                effect = (
                    self._effects[Quantity(Kind.PROFIT)] * self._time / max(ratio.weights.sum(), 1)
                )
            else:
                effect = self._effects[quantity]
            if not (truth or effect or ratio.amounts.any()):
                continue  # A kind of money that the scenario does not have.
            spread = self._t_of_check * self._standard_error(quantity, ratio)
            tolerance = float(spread + EXCURSIONS_IN_TOLERANCE * effect + 1e-7 * abs(truth))
            passed = abs(estimate - truth) <= tolerance if self._long_enough else None
            interval = self._interval(quantity, ratio, effect)
            kind, name = str(quantity.kind), quantity.name
            yield Check(source, kind, name, truth, estimate, interval, tolerance, passed)

    def convergence(self, sample: Sample) -> Convergence:
        profit, time = Quantity(Kind.PROFIT), sample.time.sum(axis=1)
        effects = self._effects[profit] * time[-1] / time  # The less time, the more one weighs.
        so_far = zip(map(Ratio, sample.money, sample.time), effects, strict=True)
        low, high = np.transpose([self._interval(profit, *each) for each in so_far])
        return Convergence(time, sample.money.sum(axis=1) / time, low, high)


def _pricing(expected: Expectations, policy: Policy, seed: int) -> Iterator[Check]:
    """Checks of the money of the first events, and of the environments' steps that hold them."""
    scenario = policy.scenario
    trace = samples.first_events(scenario, policy, PRICED_EVENTS, seed)
    money, stock_costs = event_prices.prices(expected.model, trace)
    tolerance = 1e-10 * float(np.abs(money).sum() + np.abs(stock_costs).sum())

    def check(source: str, name: str, errors: Array) -> Check:
        worst = float(np.abs(errors).max())
        return Check(
            source, PRICING, name, 0.0, worst, (worst, worst), tolerance, worst <= tolerance
        )

    yield check(SIMULATOR, "events", trace.money - (money - stock_costs))

    is_step = np.isin(trace.stream, expected.space.controllable) & (trace.size > 0)
    step_starts = np.flatnonzero(is_step)
    if len(step_starts) > 1:
        # A step has its own offer's money, and the cost of the wait for the next offer.
        cost_of_next_wait = np.append(stock_costs[1:], 0)
        rewards = np.add.reduceat(money - cost_of_next_wait, step_starts)[:-1]
        actions = trace.accepted[step_starts[:-1]]  # The last step is cut short.
        for name, count in (("single", len(rewards)), ("vector", PRICED_VECTOR_STEPS)):
            paid = samples.replayed(scenario, actions[:count], seed, vector=name == "vector")
            yield check(ENVIRONMENT, f"{name} steps", paid - rewards[:count])


def _default_events(needed: int) -> int:
    """Four times what is needed, within bounds. If no default would do, spend no more on it."""
    if needed > MOST_BY_DEFAULT:
        return DEFAULT_EVENTS
    return max(DEFAULT_EVENTS, min(4 * needed, MOST_BY_DEFAULT))


def _verdict(checks: tuple[Check, ...], events: int, needed: Requirement) -> tuple[str, str]:
    if failed := [check for check in checks if check.passed is False]:
        kinds = dict.fromkeys(f"{check.kind} ({check.source})" for check in failed)
        return DISAGREE, f"{len(failed)} of {len(checks)} checks fail: {', '.join(kinds)}"
    if events < needed.events:
        fix = f"it takes {needed.events:,}"
        if needed.events > MAX_EVENTS:
            fix = "it takes more than can be simulated"
        return TOO_SHORT, f"{events:,} events cannot be judged, as {needed.cause}; {fix}"
    return AGREE, f"all {len(checks)} checks pass"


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
    policy, needed = expected.evaluation.policy, expected.requirement
    if events is None:
        events = _default_events(needed.events)
    time = events / expected.model.arrival_rate
    plan = expected.plan(time * (1 - samples.WARM_UP))
    measured = {SIMULATOR: samples.simulator(policy, plan, events // RUNS, seed, progress)}
    if expected.space.offers:
        steps = math.ceil(time * expected.step_rate / RUNS)
        measured[ENVIRONMENT] = samples.environment(policy, plan, steps, seed, progress)
    judge = _Judge(expected, plan, measured, long_enough=events >= needed.events)
    averages = (check for each in measured.items() for check in judge.checks(*each))
    checks = (*averages, *_pricing(expected, policy, seed))
    verdict, reason = _verdict(checks, events, needed)
    convergence = {source: judge.convergence(sample) for source, sample in measured.items()}
    simulated = convergence[SIMULATOR]
    return Validation(
        verdict=verdict,
        reason=reason,
        profit=expected.evaluation.profit,
        simulated_profit=float(simulated.profit[-1]),
        interval=(float(simulated.low[-1]), float(simulated.high[-1])),
        events=events,
        needed_events=needed.events,
        checks=checks,
        convergence=convergence,
        levels=expected.evaluation.levels,
        simulated_levels=measured[SIMULATOR].levels,
    )
