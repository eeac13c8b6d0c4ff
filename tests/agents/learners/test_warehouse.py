"""What the structured learners infer from their steps, against the scenario that they never see."""

import numpy as np
import pytest

import rationing
from rationing.agents.learners.warehouse import shifts
from rationing.agents.learners.warehouse.experience import ACCEPT, experience_of
from rationing.agents.learners.warehouse.observations import ORDERED, Coordinates, Fields
from rationing.agents.learners.warehouse.sample_path import SamplePath
from rationing.core.states.features import Features
from rationing.core.states.space import space_of


def random_path(name, steps=300, chance_of_accepting=lambda seen: 0.5):
    path = SamplePath(rationing.Task(rationing.load(name), 10**6, 0, print), copies=40)
    rng = np.random.default_rng(0)
    path.start_episode()
    for _ in range(steps):
        path.step(rng.random(40) < chance_of_accepting(path.latest))
    return path


def shifts_found(experience):
    positions = experience.lattice.positions
    moves = positions[experience.actions.point_left[..., ACCEPT]] - positions
    return {tuple(move) for move in moves.reshape(-1, positions.shape[1]).tolist() if any(move)}


@pytest.mark.parametrize(
    "name",
    ["crew", "two-sources", pytest.param("kit", marks=pytest.mark.slow), "backorders", "depot"],
)
def test_the_stocks_and_the_lots_on_order_are_read(name):
    path, space = random_path(name), space_of(rationing.load(name))
    coordinates = Coordinates(path.fields, path.so_far()[0])
    features = rationing.observations(name)[::7]
    truth = space.inventory(Features(space).decode(features)[1])
    found = coordinates.situations(path.fields.read(features)).position - coordinates.empty
    counts = found[:, coordinates.kinds <= ORDERED]
    assert np.array_equal(counts, np.transpose([*truth.stocks, *truth.lots]))


@pytest.mark.parametrize(("capacity", "unit"), [(7, 1), (25, 2), (10**4, 1), (10**5, 1)])
def test_a_stock_is_counted_in_the_unit_that_it_moves_by(capacity, unit):
    fields = Fields(["stock:item", "low_stock", "decision"], np.zeros(3, "f4"))
    stocks = np.arange(0, capacity + 1, unit)
    seen = fields.read(np.outer(stocks / capacity, [1, 0, 0]).astype("f4"))
    assert np.array_equal(Coordinates(fields, seen).situations(seen).position[:, 0], stocks // unit)


def test_no_step_spans_a_reset():
    path = random_path("paper", steps=2)
    path.start_episode()
    path.step(np.ones(40, dtype=bool))
    seen, steps = path.so_far()
    assert len(seen.state) == 5 * 40 and np.array_equal(steps.next_row, steps.row + 40)
    assert steps.row[::40].tolist() == [0, 40, 120]


@pytest.mark.parametrize("name", ["paper", "batches", "rush", "workshop"])
def test_the_lattice_and_the_shifts_are_recovered(name):
    experience, space = experience_of(random_path(name, 900)), space_of(rationing.load(name))
    assert list(experience.lattice.shape) == space.inventories.grid.shape
    assert experience.lattice.phases == space.phases
    products = range(len(space.lowest))
    assert shifts_found(experience) == {
        tuple((1 if o.is_supply else -1) * o.size * o.units.get(p, 0) for p in products)
        for o in space.offers
    }


@pytest.mark.parametrize(
    ("name", "expected"),
    [("reviews", {(-1, 0), (0, 1)}), ("reorder", {(-1, 0)}), ("spares", {(-1, 1)})],
)
def test_a_sale_takes_a_unit_and_an_order_adds_a_lot(name, expected):
    assert shifts_found(experience_of(random_path(name, 150))) == expected


def test_a_lot_adds_stock_even_if_it_is_taken_at_the_highest_stock_seen():
    """One unit is always sold before the next offer, so no offer finds what the lot leaves."""
    start, phase = np.arange(3, 6), np.zeros(3, int)
    taken, declined = shifts._Moves(start, start, phase), shifts._Moves(start, start - 1, phase)
    assert shifts._shift_by_drift(taken, declined, declined, full=20) == 1


@pytest.mark.parametrize("column", [1, 2])
def test_a_sale_takes_one_unit_even_if_it_is_mostly_made_in_one_phase(column):
    path = random_path("rush", 900, lambda seen: 0.1 + 0.8 * seen.state[:, column])
    assert path.fields.state_names[column].startswith("phase:")
    assert shifts_found(experience_of(path)) == {(-1,)}


@pytest.mark.parametrize("cause", ["level", "phase"])
def test_a_sale_is_seen_on_one_of_several_axes_whatever_the_policy(cause):
    """Most sales are made at a level, or in a phase, where the first stock drifts up by 1."""
    rng = np.random.default_rng(0)
    start, in_phase = rng.choice([2, 5], (4000, 2)), rng.integers(0, 2, (4000, 12))
    rises = start[:, 0] == 2 if cause == "level" else in_phase[:, 7] == 1
    taken = rng.random(4000) < np.where(rises, 0.95, 0.05)
    end = start + rng.integers(-1, 2, start.shape)
    end[:, 0] += rises.astype(int) - taken
    moves = (end - start)[:, 0]
    assert abs(moves[taken].mean() - moves[~taken].mean()) < 0.15
    start, end = np.hstack([start, in_phase]), np.hstack([end, in_phase])
    linked = shifts._linked_phases(start, end, taken, phase_axes=np.arange(2, 14))
    effects = shifts._effects_of_taking(start, end, shifts._binary(start[:, linked]), taken)
    assert effects[:2] == pytest.approx([-1, 0], abs=0.15)
