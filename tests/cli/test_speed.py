"""The benchmark's peers solve the same problem as we do. No test looks at a time."""

import math
from types import SimpleNamespace

import hard_scenarios
import pytest
from peers import solvers as peers

import rationing
from rationing.cli.speed import learners, measures, plans, scenarios, simpy_model, timed_solve
from rationing.cli.speed.timed_solve import by_highs, by_scipy, timed
from rationing.core.states.space import space_of
from rationing.solvers.general.limits import require_solvable


@pytest.mark.slow
@pytest.mark.parametrize("name", ["band", "assembly"])
def test_the_simpy_model_is_our_model(name):
    best = rationing.solve(name)
    warehouse = simpy_model.simulate(best.policy, 400_000)
    assert warehouse.money / warehouse.last == pytest.approx(best.profit, rel=0.02)


@pytest.mark.slow
def test_the_simpy_model_with_a_lead_time_is_our_model():
    """Frequent stock-outs make the profit depend on the lead time, and on the policy."""
    changes = {"supply.reorder_point": 6, "supply.lot": 12, "demand.urgent.lost_sale_cost": 200}
    for scenario in (rationing.load("reorder"), rationing.load("reorder").replace(changes)):
        best = rationing.solve(scenario)
        warehouse = simpy_model.simulate(best.policy, 300_000)
        assert warehouse.money / warehouse.last == pytest.approx(best.profit, rel=0.02)
        assert warehouse.events == pytest.approx(300_000, rel=0.01)


def test_the_timed_spares_have_the_states_that_the_docs_say():
    assert space_of(scenarios.many_spares()).states == math.comb(30 + 5, 5) == 324_632


def test_the_loop_over_evaluate_finds_our_plans():
    rows = plans.slow_movers(1)
    (ours,) = rationing.plan_parts(rows, "spares", targets=plans.TARGETS).parts
    assert plans.by_evaluating(rows[0]) == pytest.approx(ours.plan.profit)


@pytest.mark.slow
def test_a_peer_is_timed_or_stopped():
    small, large = scenarios.queue(50), rationing.load("balanced-1e4")
    assert timed(by_highs, small, 60).profit == pytest.approx(rationing.solve(small).profit)
    assert timed(by_highs, large, 0.01) == timed_solve.Timing(0.01)
    assert "AssertionError" in timed(by_scipy, rationing.load("bursty"), 60).error


def test_the_hard_scenarios_repeat_and_have_every_trait():
    drawn = [hard_scenarios.draw(number) for number in range(1000, 1200)]
    assert drawn[0] == hard_scenarios.draw(1000) != drawn[1]
    assert all(20_000 <= space_of(scenario).states <= 200_000 for scenario in drawn)
    assert {len(scenario.products) for scenario in drawn} == {1, 2, 3}
    demands = [demand for scenario in drawn for demand in scenario.demands]
    assert any(d.two_speed and min(d.two_speed.durations) > 30 for d in demands)
    assert any(d.erlang for d in demands) and any(len(d.sizes) > 1 for d in demands)
    assert any(d.price < 0 for d in demands) and any(d.waits for d in demands)
    rates = [[d.rate for d in scenario.demands if d.rate] or [1] for scenario in drawn]
    assert any(max(own) > 1e4 * min(own) for own in rates)


def test_the_worst_draw_and_those_that_raise_are_named(monkeypatch, capsys):
    clock = [0.0]

    def solve(scenario):
        clock[0] += {"hard-1004": 9, "hard-1007": 3}.get(scenario.name, 2)
        if scenario.name == "hard-1007":
            raise rationing.SolverError("no bound")
        return SimpleNamespace(profit=1)

    monkeypatch.setattr(hard_scenarios, "solve", solve)
    monkeypatch.setattr(hard_scenarios.time, "process_time", lambda: clock[0])
    hard_scenarios.main(1000, 10)
    *rows, last = capsys.readouterr().out.splitlines()
    assert [row.split()[1] for row in rows if "RAISED" in row] == ["1007"]
    assert last == "The median is 2.00 s, and the worst is draw 1004, at 9.00 s."


@pytest.mark.parametrize(
    "scenario", [scenarios.queue(200), scenarios.balanced(5)], ids=["one", "three"]
)
@pytest.mark.parametrize(
    ("package", "solver"),
    [
        ("scipy", by_scipy),
        ("dynaplex", peers.by_dynaplex),
        ("mdpsolver", peers.by_mdpsolver),
        ("stormpy", peers.by_stormpy),
    ],
)
def test_a_peer_finds_our_optimum(package, solver, scenario):
    pytest.importorskip(package)
    work, profit = solver(scenario)
    tolerance = 1e-5 if package == "stormpy" else 1e-7  # Storm runs at its default precision.
    best = rationing.solve(scenario)
    assert profit(work()) == pytest.approx(best.profit, rel=tolerance)
    assert best.profit > 1.001 * rationing.evaluate(scenario, "always").profit


def test_the_balanced_scenarios_differ_only_in_size():
    assert scenarios.balanced(99) == rationing.load("balanced-1e6")
    largest = scenarios.balanced(215)
    assert space_of(largest).states > 10**7
    require_solvable(largest)


def test_the_race_of_learners_gives_each_its_own_time_and_score():
    def run(seconds, score):
        return SimpleNamespace(seconds=seconds, steps=1000, score=score)

    found = learners.race("paper", [(run(4, 0.9), run(7, 0.5)), (run(2, 0.92), run(14, 0.52))])
    assert (found.seconds, found.ratio) == pytest.approx((0.002, 3.5))
    assert found.note == "paper: actor-critic scores 0.910, and ppo 0.510"


@pytest.mark.slow
@pytest.mark.parametrize("work", ["events", "step-100", "regret", "online", "solve-100"])
def test_a_work_runs_through_the_public_api(work, monkeypatch):
    monkeypatch.setattr(measures, "ROUNDS", 1)
    for measure in rationing.speed(only=[work]).measures:
        assert measure.name == work and measure.seconds > 0 and measure.peer_seconds > 0


@pytest.mark.slow
def test_the_timed_fast_movers_are_planned_and_meet_their_targets():
    base, targets = rationing.load(plans.FAST_BASE), {"export": 0.95, "home": 0.9}
    base = base.replace({"supply.lead_time_sd": 7})
    (part,) = rationing.plan_parts(plans.fast_movers(1), base, targets=targets).parts
    found = rationing.evaluate(part.plan.scenario, part.plan).shelf_rates
    assert part.plan.reorder_point > 500 and all(found[name] >= targets[name] for name in targets)
