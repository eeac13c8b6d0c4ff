"""The simulator and the solvers share `phase_rates`, so neither can catch a fault in it.

These check it against what is known of each kind of stream without its matrices.
"""

import numpy as np
import pytest
from scipy.linalg import expm, null_space
from scipy.stats import gamma

import rationing
from rationing.core.scenario.streams import phase_rates


def matrices(**timing):
    """`D0` and `D1` of the paper's supply, timed in this way."""
    changes = {"supply.rate": None} | {f"supply.{key}": value for key, value in timing.items()}
    quiet, loud = phase_rates(rationing.load("paper").replace(changes).supplies[0])
    return quiet - np.diag((quiet + loud).sum(axis=1)), loud


@pytest.mark.parametrize("stages", [1, 2, 7])
def test_erlang_gaps_have_the_gamma_distribution(stages):
    d0, d1 = matrices(rate=2.5, erlang=stages)
    assert not d1[:, 1:].any()  # Every gap starts afresh, in the first phase.
    for time in (0.1, 0.4, 1.5):
        no_offer_yet = expm(d0 * time)[0].sum()
        assert no_offer_yet == pytest.approx(gamma.sf(time, stages, scale=1 / (2.5 * stages)))


def test_two_speeds_have_the_known_mean_and_dispersion():
    """For a switched Poisson process, see Heffes and Lucantoni (1986)."""
    (fast, slow), (leave_fast, leave_slow) = (8, 0.5), (1 / 4, 1 / 9)
    d0, d1 = matrices(two_speed={"rates": [fast, slow], "durations": [4, 9]})
    law = null_space((d0 + d1).T)[:, 0]
    law, switching = law / law.sum(), leave_fast + leave_slow
    mean = (fast * leave_slow + slow * leave_fast) / switching
    assert law @ d1.sum(axis=1) == pytest.approx(mean)

    # The count's mean and variance per unit time are the derivatives of this at 0.
    def growth(z):
        return np.linalg.eigvals(d0 + np.exp(z) * d1).real.max()

    variance = (growth(1e-4) + growth(-1e-4)) / 1e-8
    extra = 2 * (fast - slow) ** 2 * leave_fast * leave_slow / switching**3
    assert variance == pytest.approx(mean + extra, rel=1e-4)


def test_given_matrices_come_back_as_they_were_given():
    d0, d1 = [[-3, 1], [0.5, -4.5]], [[1.5, 0.5], [3, 1]]
    assert np.array_equal(matrices(d0=d0, d1=d1), [d0, d1])
