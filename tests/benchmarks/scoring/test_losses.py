"""With lead times too, a score's losses by level account for its whole gap."""

import drawing
import numpy as np
import pytest
from pytest import approx

import rationing
from rationing.core.states.space import space_of


@pytest.mark.parametrize("case", ["spares", "reviews", "two-sources", "waiting", *range(1, 9)])
def test_the_losses_by_level_sum_to_the_gap(case):
    scenario = rationing.load(case) if isinstance(case, str) else drawing.with_lead_times(case)
    chances = np.random.default_rng(0).random(len(space_of(scenario).decisions))
    found = rationing.score(scenario, rationing.Policy.from_table(scenario, chances))
    losses = [loss for by_level in found.losses.values() for loss in by_level.values()]
    assert sum(losses) + found.closed_set_loss == approx(found.gap, abs=1e-8)
    assert min(losses, default=0) > -1e-9
