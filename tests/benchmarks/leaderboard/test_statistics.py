import random

import numpy as np
import pytest
from scipy import stats

from rationing.benchmarks.leaderboard import statistics


def matrix(seed, lift):
    """Eight scenarios and five seeds, with ties, and with scores below 0 and above 1."""
    draw = random.Random(seed).random
    rows = [[round(lift + 0.15 * i + 1.2 * draw() - 0.7, 1) for _ in range(5)] for i in range(8)]
    return np.array(rows)


BETTER, WORSE = matrix(1, 0.2), matrix(2, 0.0)


@pytest.mark.parametrize(
    ("statistic", "value", "over_seeds", "over_scenarios"),
    [
        (statistics.iqm, 0.575, (0.455, 0.675), (0.305, 0.785)),
        (statistics.clipped_mean, 0.5375, (0.455, 0.6175), (0.3625, 0.7075)),
        (statistics.optimality_gap, 0.4925, (0.4025, 0.585), (0.2975, 0.70)),
    ],
)
def test_the_figures_are_rliables(statistic, value, over_seeds, over_scenarios):
    """From rliable 1.2.0, with and without its `task_bootstrap`."""
    found = statistics.intervals(statistic, BETTER)
    assert statistic(BETTER) == pytest.approx(value)
    assert found.seeds == pytest.approx(over_seeds, abs=0.015)
    assert found.scenarios == pytest.approx(over_scenarios, abs=0.025)


def test_the_probability_of_improvement_is_rliables():
    assert statistics.improvement(BETTER, WORSE) == pytest.approx(0.585)
    found = statistics.intervals(statistics.improvement, BETTER, WORSE)
    assert found.seeds == pytest.approx((0.4475, 0.7125), abs=0.015)


@pytest.mark.parametrize("seed", range(10))
def test_it_is_the_mean_of_mann_and_whitneys_statistic(seed):
    ours, theirs = np.random.default_rng(seed).integers(4, size=(2, 1 + seed, 3)).astype(float)
    wins = stats.mannwhitneyu(ours, theirs, axis=1, method="exact").statistic
    assert statistics.improvement(ours, theirs) == pytest.approx(wins.mean() / 9)
    assert statistics.improvement(theirs, ours) == pytest.approx(1 - wins.mean() / 9)


def test_the_iqm_and_its_interval_are_scipys():
    scores = np.random.default_rng(0).normal(size=(6, 25)) + 10 * np.arange(6)[:, None]
    assert statistics.iqm(scores) == pytest.approx(stats.trim_mean(scores.ravel(), 0.25))
    theirs = stats.bootstrap(
        list(scores),
        lambda *rows: stats.trim_mean(np.concatenate(rows), 0.25),
        method="percentile",
        n_resamples=2000,
        rng=1,
    ).confidence_interval
    assert statistics.intervals(statistics.iqm, scores).seeds == pytest.approx(theirs, abs=0.03)
