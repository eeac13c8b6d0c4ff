import itertools
import tracemalloc

import drawing
import numpy as np
import pytest
from reference import GENERAL, PUBLISHED, case
from tiers import first_quick

import rationing
from rationing.solvers.chains import block
from rationing.solvers.chains.iterative import levels, multilevel
from rationing.solvers.general.generator import with_diagonal
from rationing.solvers.general.optimum import linear_program, policy_iteration


@pytest.mark.parametrize("name", GENERAL)
def test_reference_answers(name):
    scenario, answer = case(name)
    best = rationing.solve(scenario)
    assert best.profit == pytest.approx(answer["optimal_profit"], abs=1e-7)
    assert best.bound <= 1e-8 * abs(best.profit)
    assert rationing.evaluate(scenario, best.policy).profit == pytest.approx(best.profit)
    assert linear_program.program_optimum(scenario)[0] == pytest.approx(best.profit, abs=1e-7)
    for policy in ("always", "random"):
        profit = rationing.evaluate(scenario, policy).profit
        assert profit == pytest.approx(answer[f"{policy}_profit"], abs=1e-7)
    assert rationing.solve(name).profit == pytest.approx(best.profit)  # The built-in one.


@pytest.mark.parametrize("figure", PUBLISHED, ids=lambda figure: figure["name"])
def test_published_figures(figure):
    best = rationing.solve(figure["scenario"])
    if isinstance(figure["printed"], float):
        sign = -1 if figure["quantity"].startswith("-") else 1
        assert sign * best.profit == pytest.approx(figure["printed"], abs=5e-6)
    else:
        taken = np.asarray(best.policy).reshape(25, -1)
        assert (taken == (np.arange(25)[:, None] < figure["printed"])).all()


def agree(scenario, seed):
    best = rationing.solve(scenario)
    assert linear_program.program_optimum(scenario)[0] == pytest.approx(
        best.profit, rel=1e-7, abs=1e-7
    )
    table = np.random.default_rng(seed).uniform(0.2, 0.9, len(best.margins))
    for policy in (best.policy, table):
        exact = rationing.evaluate(scenario, policy)
        assert exact.profit <= best.profit + 1e-8
        assert sum(exact.money.values()) == pytest.approx(exact.profit, abs=1e-9)
        # Many runs, since one run of a split chain sees only one of its closed sets.
        run = rationing.simulate(scenario, policy, events=600_000, runs=30, seed=seed, threads=1)
        allowed = 2.5 * (run.interval[1] - run.profit)
        assert run.profit == pytest.approx(exact.profit, rel=1e-9, abs=allowed + 1e-9)


@pytest.mark.parametrize("seed", first_quick(12, range(80)))
def test_random_mixes(seed):
    agree(drawing.general(seed), seed)


def test_the_mixes_cover_what_no_reference_does():
    drawn = [drawing.general(seed) for seed in range(80)]
    waiting = [s for s in drawn if any(p.backorder_limit for p in s.products)]
    assert any(d.two_speed and d.low_stock for s in drawn for d in s.demands)
    assert any(len({d.waits for d in s.demands}) == 2 for s in waiting)
    assert any(len(s.products) > 1 and any(d.waits for d in s.demands) for s in waiting)
    assert any(d.price < 0 for s in drawn for d in s.demands)


def test_fifty_classes():
    agree(drawing.general(3, classes=50), 3)


@pytest.mark.parametrize("name", ["deadlock", "odd-levels"])
def test_split_chains_against_enumeration(name):
    best = rationing.solve(name)
    policies = itertools.product((0, 1), repeat=len(best.margins))
    assert max(rationing.evaluate(name, d).profit for d in policies) == pytest.approx(best.profit)


@pytest.mark.parametrize("seed", first_quick(5, range(25)))
def test_the_iterative_solver_agrees_with_the_direct_one(seed, monkeypatch):
    scenario = drawing.general(seed)
    wider = {f"product.{p.name}.capacity": 14 for p in scenario.products}
    scenario = scenario.replace(
        wider | {key.replace("capacity", "holding_cost"): 0.3 for key in wider}
    )
    policies = ("never", "random", "always", "optimal")
    direct = [rationing.evaluate(scenario, policy) for policy in policies]
    # No direct solve is left, either as a last resort or as the one level of a small chain.
    monkeypatch.setattr(block, "RESORT_ENTRIES", 0)
    monkeypatch.setattr(levels, "COARSEST", 4)
    for policy, expected in zip(policies, direct, strict=True):
        found = rationing.evaluate(scenario, expected.policy)
        assert found.profit == pytest.approx(expected.profit, rel=1e-8, abs=1e-8), policy
        assert found.stationary == pytest.approx(expected.stationary, abs=1e-8), policy
    assert rationing.solve(scenario).profit == pytest.approx(direct[-1].profit, rel=1e-8, abs=1e-8)


def test_slow_mixing_in_linear_memory():
    rationing.solve("balanced-1e4")
    tracemalloc.start()
    best = rationing.solve("balanced-1e4")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert best.profit == pytest.approx(69.212648, abs=1e-6)
    assert peak < 4000 * 10_011  # One dense matrix would take 80,000 bytes for each state.


@pytest.mark.parametrize("policy", ["never", "random", "always"])
@pytest.mark.slow
def test_a_hundred_thousand_states(policy):
    solver = policy_iteration.GeneralSolver(rationing.load("balanced-1e5"))
    chance = {"never": 0, "random": 0.5, "always": 1}[policy]
    profit, bound, stationary = solver.long_run(
        np.full(len(solver.model.space.decisions), float(chance))
    )
    run = rationing.simulate("balanced-1e5", policy, events=10**7)
    assert abs(run.profit - profit) < 2.5 * (run.interval[1] - run.profit)
    assert bound < 1e-6 and stationary.min() >= 0


def test_a_bound_that_is_not_met_raises(monkeypatch):
    monkeypatch.setattr(policy_iteration, "WARM_ROUNDS", 0)
    monkeypatch.setattr(policy_iteration, "MAX_ITERATIONS", 0)
    with pytest.raises(rationing.SolverError, match="known only to within"):
        rationing.solve("assembly")


def test_past_the_limit_only_the_solver_refuses():
    vast = rationing.load("assembly").replace({f"product.{p}.capacity": 10**6 for p in (0, 1)})
    for refused in (rationing.solve, rationing.to_mdp, lambda s: rationing.score(s, "always")):
        with pytest.raises(rationing.InputError, match=r"1,000,001 levels of frame.*limit"):
            refused(vast)
    assert rationing.simulate(vast, "levels:frame=9,wheel=20,shop=4", events=10**5).profit > 40


@pytest.mark.parametrize("recipe", range(len(multilevel.RECIPES)))
def test_every_recipe_solves_the_same_system(recipe):
    solver = policy_iteration.GeneralSolver(rationing.load("warehouse"))
    rates, rewards, _ = solver.generator(np.full(len(solver.model.space.decisions), 0.3))
    iterative = multilevel.MultilevelSolver(rates, None, multilevel.Effort(recipe))
    x, gain = np.zeros(len(rewards)), 0.0
    for _ in range(2):
        change, more = iterative.solve(rewards - gain + with_diagonal(rates) @ x, 1e-7)
        x, gain = x + change, gain + more
    assert rewards + with_diagonal(rates) @ x == pytest.approx(iterative.occupation(x) @ rewards)
