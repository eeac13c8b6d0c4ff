import drawing
import numpy as np
import pytest

import rationing


@pytest.mark.parametrize("name", ["band", "bursty", "assembly", "odd-levels", "deadlock", 1, 2, 5])
def test_value_iteration_on_the_export_finds_the_optimum(name):
    scenario = name if isinstance(name, str) else drawing.general(name)
    mdp, best = rationing.to_mdp(scenario), rationing.solve(scenario)
    for matrix in mdp.transitions:
        assert matrix.data.min() >= 0 and matrix.sum(axis=1) == pytest.approx(1)
    assert mdp.observations == len(rationing.observations(scenario))
    values = np.zeros(len(mdp.rewards))
    for _ in range(6000):
        old = values
        values = (mdp.rewards.T + [matrix @ values for matrix in mdp.transitions]).max(axis=0)
    assert mdp.rate * (values - old)[mdp.start] == pytest.approx(best.profit, abs=1e-6)
