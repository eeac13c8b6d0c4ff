"""Spread rare, huge rewards over all the steps that ran the same risk.

Left where they fell, a few dozen such rewards make a value function of pure noise. So they are
taken to come at one rate on one side of some level of one variable, and hardly ever on the other,
as a stock-out does. Each step gets their mean under the posterior of that variable and level.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import gammaln, logsumexp

from rationing.core.results import Array

_OUTLIER = 3  # Times the size that one reward in a hundred passes.
_LEAST_SHARE = 0.1  # Of the largest, so that the tail of ordinary rewards does not count.
_ENOUGH = 2000  # With so many outliers, half of each is left where it fell.
# Each side's rate has a gamma prior. These are its shape, and its mean over the overall rate.
_RISKY, _SAFE = (1.0, 3.0), (0.1, 0.02)

Variables = Callable[[], Iterable[Array]]
"""Gives each variable's level at each step, as whole numbers from 0."""


def _side(
    events: Array, steps: Array, prior: tuple[float, float], overall: float
) -> tuple[Array, Array]:
    """The log evidence of so many events in so many steps, and the posterior mean of their rate."""
    shape, exposure = prior[0], prior[0] / (prior[1] * overall)
    evidence = gammaln(shape + events) - (shape + events) * np.log(exposure + steps)
    return evidence - gammaln(shape) + shape * np.log(exposure), (shape + events) / (
        exposure + steps
    )


def _rates_by_level(events: Array, steps: Array) -> tuple[float, Array]:
    """The log evidence that the risk lies at and below some level, and each level's mean rate."""
    overall, events, steps = events.sum() / steps.sum(), events.cumsum(), steps.cumsum()
    for_below, risky = _side(events, steps, _RISKY, overall)
    for_above, safe = _side(events[-1] - events, steps[-1] - steps, _SAFE, overall)
    evidence = logsumexp(for_below + for_above)
    chances = np.exp(for_below + for_above - evidence)
    if_risky, if_safe = (chances * risky)[::-1].cumsum()[::-1], (chances * safe).cumsum()
    return evidence - np.log(len(steps)), if_risky + np.append(0, if_safe[:-1])


def _chances(is_event: Array, variables: Variables) -> Array:
    """Each step's chance of an event."""
    total, chances = -np.inf, np.full(len(is_event), is_event.mean())
    for levels in variables():
        steps = np.bincount(levels)
        events = np.bincount(levels[is_event], minlength=len(steps))
        for order in (slice(None), slice(None, None, -1)):
            evidence, rates = _rates_by_level(events[order], steps[order])
            total = np.logaddexp(total, evidence)
            chances += np.exp(evidence - total) * (rates[order][levels] - chances)
    return chances


def spread_out(rewards: Array, variables: Variables) -> Array:
    """The rewards as they are, unless outliers of one sign make up most of their variance."""
    sizes = rewards - np.median(rewards)
    bound = max(_OUTLIER * np.quantile(np.abs(sizes), 0.99), _LEAST_SHARE * np.abs(sizes).max())
    for is_outlier in (sizes < -bound, sizes > bound):
        outliers = sizes[is_outlier]
        if outliers @ outliers > sizes @ sizes / 2:
            expected = outliers.mean() * _chances(is_outlier, variables)
            return rewards + _ENOUGH / (_ENOUGH + len(outliers)) * (expected - sizes * is_outlier)
    return rewards
