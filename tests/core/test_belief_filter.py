"""The belief filter, against Bayes' rule with SciPy's matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

from rationing.core.belief_filter import likelihoods, see_offer, see_wait
from rationing.core.jit import compiled


@compiled
def after_wait_and_offer(first, stream, time):
    waited, scratch = first.copy(), np.empty(2 * len(first))
    see_wait(waited, stream, time, scratch)
    offered = waited.copy()
    see_offer(offered, stream, scratch)
    return waited, offered


@pytest.mark.parametrize("phases", [2, 3, 7])
@pytest.mark.parametrize("time", [0.0, 1e-4, 0.37, 25.0])
def test_a_wait_and_an_offer_follow_bayes_rule(phases, time):
    rng = np.random.default_rng(phases)
    without_offer, d1 = rng.exponential(size=(2, phases, phases)) ** 3 / phases
    np.fill_diagonal(without_offer, 0)
    d0 = without_offer - np.diag((without_offer + d1).sum(axis=1))
    first = rng.dirichlet(np.ones(phases))
    waited, offered = after_wait_and_offer(first, likelihoods(without_offer, d1), time)
    joint = first @ expm(d0 * time)
    assert waited == pytest.approx(joint / joint.sum(), abs=1e-11)
    assert offered == pytest.approx(joint @ d1 / (joint @ d1).sum(), abs=1e-11)


def test_a_wait_whose_likelihood_underflows_gives_the_slowest_decaying_mix():
    without_offer, d1 = np.array([[0, 0.1], [0.2, 0]]), np.diag([5.0, 1.0])
    decays, vectors = np.linalg.eig((without_offer - np.diag([5.1, 1.2])).T)
    slowest = vectors[:, decays.argmax()]
    waited, _ = after_wait_and_offer(np.array([1.0, 0]), likelihoods(without_offer, d1), 1e9)
    assert waited == pytest.approx(slowest / slowest.sum(), abs=1e-11)


def test_an_offer_that_the_belief_holds_impossible_is_still_taken_in():
    """An Erlang stream offers only from its last phase, and is then in its first."""
    erlang = likelihoods(np.array([[0, 1.0], [0, 0]]), np.array([[0, 0], [1.0, 0]]))
    _, offered = after_wait_and_offer(np.array([1.0, 0]), erlang, 0.0)
    assert offered.tolist() == [1, 0]
