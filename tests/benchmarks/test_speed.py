"""The benchmark's peers solve the same problem as we do. No test looks at a time."""

import pytest

import rationing
from rationing.benchmarks import contenders, simpy_peer, speed


@pytest.mark.parametrize("name", ["band", "assembly"])
def test_the_simpy_model_is_our_model(name):
    best = rationing.solve(name)
    warehouse = simpy_peer.simulate(best.policy, 400_000)
    assert warehouse.money / warehouse.last == pytest.approx(best.profit, rel=0.02)


def test_a_peer_is_timed_or_stopped():
    small = speed.queue(50)
    assert contenders.timed("HiGHS", small, 60).profit == pytest.approx(
        rationing.solve(small).profit
    )
    assert contenders.timed("HiGHS", rationing.load("balanced-1e4"), 0.01) == contenders.Timing(
        0.01
    )
    assert "KeyError" in contenders.timed("unknown", small, 60).error
