"""What a leaderboard says of a matrix of scores, after Agarwal et al. (2021).

A matrix has a row for each scenario and a column for each seed. Each statistic takes any leading
axes too, so that all draws of a bootstrap are worked out at once.

A 95% interval *over seeds* draws each scenario's seeds afresh: it says how far the figure would
move with other seeds. One *over scenarios* draws the scenarios first, and then their seeds: it says
how far the figure would move on another suite of this kind.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from rationing.core.results import Array

RESAMPLES = 2000
_ENTRIES_AT_ONCE = 2 * 10**6

Statistic = Callable[..., Array]


@dataclasses.dataclass(frozen=True)
class Intervals:
    """95% intervals on one figure."""

    seeds: tuple[float, float]
    """From drawing each scenario's seeds afresh. With one seed it has no width."""
    scenarios: tuple[float, float]
    """From drawing the scenarios afresh, and then their seeds."""


def iqm(scores: Array) -> Array:
    """The interquartile mean: that of the middle half of all entries."""
    flat = scores.reshape(*scores.shape[:-2], -1)
    cut = flat.shape[-1] // 4
    return np.sort(flat, axis=-1)[..., cut : flat.shape[-1] - cut].mean(axis=-1)


def clipped_mean(scores: Array) -> Array:
    """The mean of the scores, each held between 0 and 1."""
    return scores.clip(0, 1).mean(axis=(-2, -1))


def mean(values: Array) -> Array:
    """The mean of the entries that are not NaN, or 0 if all are."""
    counts = np.isfinite(values).sum(axis=(-2, -1))
    return np.nansum(values, axis=(-2, -1)) / np.maximum(counts, 1)


def optimality_gap(scores: Array) -> Array:
    """How far the scores fall short of 1, on average. One below 0 counts in full."""
    return 1 - np.minimum(scores, 1).mean(axis=(-2, -1))


def improvement(scores: Array, others: Array) -> Array:
    """The chance that a run beats one of the others on the same scenario. A tie counts half."""
    signs = sum(np.sign(scores - other[..., None]) for other in np.moveaxis(others, -1, 0))
    return (1 + np.mean(signs, axis=(-2, -1)) / others.shape[-1]) / 2


def resampled(statistic: Statistic, *matrices: Array, scenarios_too: bool) -> Array:
    """The statistic of each seeded draw. The matrices share their scenarios, but not their seeds.

    Axes before a matrix's own two are kept, and the draws come after them.
    """
    rng, (scenarios, seeds) = np.random.default_rng(0), matrices[0].shape[-2:]
    at_once, found = max(_ENTRIES_AT_ONCE // matrices[0].size, 1), []
    for done in range(0, RESAMPLES, at_once):
        shape = (min(at_once, RESAMPLES - done), scenarios)
        rows = rng.integers(scenarios, size=shape) if scenarios_too else np.arange(scenarios)
        draws = [
            m[..., rows[..., None], rng.integers(seeds, size=(*shape, seeds))] for m in matrices
        ]
        found.append(statistic(*draws))
    return np.concatenate(found, axis=-1)


def ends(draws: Array) -> Array:
    """The two ends of a 95% interval, along a new first axis."""
    return np.quantile(draws, [0.025, 0.975], axis=-1)


def intervals(statistic: Statistic, *matrices: Array) -> Intervals:
    over_seeds, over_scenarios = (
        tuple(ends(resampled(statistic, *matrices, scenarios_too=too)).tolist())
        for too in (False, True)
    )
    return Intervals(over_seeds, over_scenarios)


def _t_interval(centre: float, samples: list[Array], total: int) -> tuple[float, float]:
    """For the mean of `total` values, from independent samples of them: Welch's interval."""
    varied = [each for each in samples if len(each) > 1 and np.ptp(each) > 0]
    if not varied:
        return centre, centre
    sizes = np.array([len(each) for each in varied])
    variances = np.array([each.var(ddof=1) for each in varied]) * sizes / total**2
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    margin = float(stdtrit(freedom, 0.975) * np.sqrt(variances.sum()))
    return centre - margin, centre + margin


def intervals_of_mean(values: Array, lowest: float, highest: float) -> Intervals:
    """On `mean`, by Student's t: with a few seeds, a bootstrap's intervals are too narrow."""
    rows = [row[np.isfinite(row)] for row in values if np.isfinite(row).any()]
    centre, means = float(mean(values)), np.array([row.mean() for row in rows])
    over_seeds = _t_interval(centre, rows, sum(map(len, rows)))
    over_scenarios = _t_interval(centre, [means], len(means))
    return Intervals(
        *((max(low, lowest), min(high, highest)) for low, high in (over_seeds, over_scenarios))
    )
