import pytest

import rationing
from rationing.solvers.rules import critical_levels


@pytest.mark.parametrize("name", ["batches", "bursty", "backorders", "supply-control"])
def test_the_search_finds_what_trying_everything_does(name, monkeypatch):
    everything = rationing.best_levels(name)
    monkeypatch.setattr(critical_levels, "EXHAUSTIVE", 0)
    climbed = rationing.best_levels(name)
    assert everything.exhaustive and not climbed.exhaustive
    assert climbed.profit == pytest.approx(everything.profit)


def test_the_gap_is_exact():
    found = rationing.best_levels("assembly")
    policy = rationing.Policy.critical_levels("assembly", found.levels)
    assert found.gap == pytest.approx(rationing.score("assembly", policy).gap) and found.gap > 0.1
    assert rationing.best_levels("four-classes").gap == 0  # Critical levels are optimal there.
