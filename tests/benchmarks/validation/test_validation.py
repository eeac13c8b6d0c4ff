"""The validation catches planted faults, and rarely raises a false alarm."""

import drawing
import numpy as np
import pytest
import reference
from pytest import approx
from tiers import first_quick

import rationing
from rationing import InputError, Scenario
from rationing.benchmarks.validation import samples
from rationing.benchmarks.validation.expectations import Expectations
from rationing.envs.long_runs import paths
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv
from rationing.solvers.two_class.queue import Queue

PAPER = rationing.load("paper")


def failures(found):
    return {
        (check.source, check.kind, check.name) for check in found.checks if check.passed is False
    }


def plant(monkeypatch, source, changes):
    """Make the simulator or the environment play another scenario than it is given."""
    wrong = PAPER.replace(changes)
    if source == "simulator":
        monkeypatch.setattr(samples, "Player", lambda _, policy: paths.Player(wrong, policy))
        return
    for made in (RationingEnv, RationingVectorEnv):
        monkeypatch.setattr(
            samples,
            made.__name__,
            lambda _, *given, made=made, **named: made(wrong, *given, **named),
        )


def test_everything_is_compared():
    found = rationing.validate(PAPER, events=10**6)
    answer = reference.ANSWERS["paper-low-penalty"]
    assert found.verdict == "agree" and all(check.passed for check in found.checks)
    assert found.profit == approx(answer["optimal_profit"])
    kinds = {"simulator": set(), "environment": set()}
    for check in found.checks:
        kinds[check.source].add(check.kind)
    both = {"profit", "offers", "fill rate", "largest pricing error"}
    assert kinds["simulator"] == both | {"money", "share of time", "realization factor"}
    assert kinds["environment"] == both | {"share of steps"}
    shares = [check.measured for check in found.checks if check.kind == "share of time"]
    assert sum(shares) == approx(1)
    factors = [check.measured for check in found.checks if check.kind == "realization factor"]
    assert factors[:5] == approx(np.array(answer["margins_at_optimum"][:5]) - 15.9, abs=0.3)
    course = found.convergence["simulator"]
    assert (course.low[-1], course.high[-1]) == approx(found.interval)
    assert course.high[0] - course.low[0] > 3 * (course.high[-1] - course.low[-1])


@pytest.mark.parametrize("name", first_quick(3, [*reference.GENERAL, "glut", "band", "one-level"]))
def test_reference_scenarios_agree(name):
    assert rationing.validate(reference.case(name)[0], events=400_000).verdict == "agree"


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_any_mix_of_features_agrees_under_the_random_policy(seed):
    assert rationing.validate(drawing.general(seed), "random", events=400_000).verdict == "agree"


def test_runs_that_end_in_different_closed_sets_agree():
    """The first lot decides for good: nothing can be sold, and no second lot fits."""
    scenario = {
        "capacity": 3,
        "holding_cost": 1,
        "supply": {"rate": 1, "unit_cost": 1, "sizes": {2: 0.99, 3: 0.01}},
        "demand": [{"name": "bulk", "rate": 1, "price": 9, "sizes": {4: 1}}],
    }
    found = [rationing.validate(scenario, events=300_000, seed=seed) for seed in range(5)]
    assert [each.verdict for each in found] == ["agree"] * 5
    assert found[0].profit == approx(-2.01) and list(found[0].convergence) == ["simulator"]
    assert any(each.simulated_profit == approx(-2) for each in found)


@pytest.mark.parametrize("source", ["simulator", "environment"])
@pytest.mark.parametrize(
    ("key", "rate"),
    [
        ("supply.rate", 3.06),
        pytest.param("demand.priority.rate", 3.92, marks=pytest.mark.slow),
        pytest.param("demand.regular.rate", 2.04, marks=pytest.mark.slow),
    ],
)
def test_a_rate_off_by_two_percent_is_caught(monkeypatch, source, key, rate):
    plant(monkeypatch, source, {key: rate})
    found = rationing.validate(PAPER)
    assert found.verdict == "disagree"
    assert source in {who for who, kind, _ in failures(found) if kind != "largest pricing error"}


def test_a_dropped_penalty_is_caught_in_the_simulator(monkeypatch):
    plant(monkeypatch, "simulator", {"demand.regular.penalty": 0})
    assert failures(rationing.validate(PAPER, events=10**6)) == {
        ("simulator", "money", "penalties"),
        ("simulator", "largest pricing error", "events"),
    }


def test_a_dropped_penalty_is_caught_in_the_environment(monkeypatch):
    plant(monkeypatch, "environment", {"demand.regular.penalty": 0})
    assert failures(rationing.validate(PAPER, events=10**5)) == {
        ("environment", "largest pricing error", "single steps"),
        ("environment", "largest pricing error", "vector steps"),
    }


def test_holding_on_the_stock_after_the_event_is_caught(monkeypatch):
    """With Poisson streams this changes no long-run average, so only the sample path shows it."""
    play = paths.SimulatedPath._play

    def faulty(self, events, rows, script):
        rows, before = np.empty((events, 5)) if rows is None else rows, vars(self).get("stock", 0)
        _, time = play(self, events, rows, script)
        rows[:, 3] -= rows[:, 0] * np.diff(rows[:, 4], prepend=before)
        self.stock = rows[-1, 4]
        return rows[:, 3].sum(), time

    monkeypatch.setattr(paths.SimulatedPath, "_play", faulty)
    found = rationing.validate(PAPER, events=10**6)
    assert found.verdict == "disagree"
    assert ("simulator", "largest pricing error", "events") in failures(found)
    assert "profit" not in {kind for _, kind, _ in failures(found)}


def test_backorders_counted_as_handed_over_are_caught(monkeypatch):
    def served(player, tally):
        return {name: units for name, (units, _) in player.units(tally).items()}

    monkeypatch.setattr(paths.Player, "shelf_units", served)
    found = rationing.validate("backorders", "always", events=400_000)
    assert {kind for _, kind, _ in failures(found)} == {"shelf rate"}


def test_wrong_realization_factors_are_caught(monkeypatch):
    values = Queue.values
    monkeypatch.setattr(
        Queue, "values", lambda *given: (v := values(*given))._replace(factors=1.02 * v.factors)
    )
    found = rationing.validate(PAPER, events=10**6)
    assert {kind for _, kind, _ in failures(found)} == {"realization factor"}


def test_a_short_run_says_so_but_still_catches_what_is_certain(monkeypatch):
    for events in (1000, 10**5):
        found = rationing.validate("supply-equals-demand", events=events)
        assert found.verdict == "too short" and f"{found.needed_events:,}" in found.reason
        assert {c.passed for c in found.checks if c.kind != "largest pricing error"} == {None}
    plant(monkeypatch, "simulator", {"holding_cost": 1.001})
    assert rationing.validate(PAPER, events=1000).verdict == "disagree"


def test_a_run_stuck_at_the_first_of_two_peaks_is_too_short():
    scenario = Scenario.two_class(N=60, K=60, lam=2, mu1=1, mu2=3, C1=1, C3=1, R=5)
    found = rationing.validate(scenario, [1] * 30 + [0] * 30, events=10**5)
    assert found.simulated_levels["stock"][31:].sum() == 0 < 0.4 < found.levels["stock"][31:].sum()
    assert found.verdict == "too short" and found.interval == (-np.inf, np.inf)


def test_a_rare_peak_that_no_run_visits_is_no_alarm():
    scenario = Scenario.two_class(N=31, K=31, lam=2, mu1=1, mu2=3, C1=1, C3=1, C4=1, R=5)
    found = rationing.validate(scenario, [1] * 23 + [0] * 8, seed=1)
    assert found.simulated_levels["stock"][-1] == 0 and found.levels["stock"][-1] > 1e-5
    assert found.verdict == "agree" and found.interval[0] < found.profit < found.interval[1]


@pytest.mark.slow
def test_a_rare_peak_that_few_runs_visit_does_not_upset_the_factors():
    scenario = Scenario.two_class(N=19, K=19, lam=2, mu1=1, mu2=3, C1=1, C3=1, C4=1, R=5)
    found = rationing.validate(scenario, [1] * 14 + [0] * 5, events=2 * 10**6, seed=2)
    factor = next(check for check in found.checks if check.kind == "realization factor")
    assert factor.interval[0] < factor.expected < factor.interval[1] and found.verdict == "agree"


def test_the_mixing_time_of_two_levels_is_the_textbook_one():
    """A chain of two states forgets at the sum of its two rates."""
    scenario = Scenario.two_class(N=1, K=1, lam=0.5, mu1=1.5, mu2=30, C1=1, C3=1, R=5)
    never = rationing.Policy.from_table(scenario, [0])
    assert Expectations(scenario, never).mixing_time == approx(0.5)


def with_a_third_class(**timing):
    """The third class brings much of the profit, however seldom it comes."""
    demands = [
        {"name": "shop", "rate": 3, "price": 20},
        {"name": "web", "rate": 10, "price": 8, "low_stock": 6},
        {"name": "tender", "price": 1e4, **timing},
    ]
    supply = {"rate": 5, "unit_cost": 4}
    return {"capacity": 6, "holding_cost": 0.2, "supply": supply, "demand": demands}


@pytest.mark.parametrize(
    ("timing", "cause"),
    [
        ({"rate": 2e-6}, "the offers of tender are rare"),
        ({"two_speed": {"rates": [0, 20], "durations": [1e6, 1]}}, "the offers of tender are rare"),
        ({"two_speed": {"rates": [0.5, 3], "durations": [1e5, 1e5]}}, "a phase mixes slowly"),
    ],
    ids=["rare class", "rare bursts", "slow phases"],
)
def test_what_a_run_is_too_short_to_meet_is_refused_with_its_cause(timing, cause):
    found = rationing.validate(with_a_third_class(**timing), events=200_000)
    assert found.verdict == "too short" and cause in found.reason
    assert found.interval == (-np.inf, np.inf)


def test_a_burst_is_the_offers_of_one_busy_stay():
    bursts = with_a_third_class(two_speed={"rates": [0, 20], "durations": [1e6, 3]})
    sizes = Expectations(rationing.load(bursts), rationing.solve(bursts).policy).burst_sizes
    assert sizes == approx({"supply": 1, "shop": 1, "web": 1, "tender": 1 + 20 * 3}, rel=1e-4)


HARD_TO_MEASURE = {
    "balanced": rationing.load("supply-equals-demand").replace(
        {"capacity": 10, "demand.regular.low_stock": 5}
    ),
    "rare class": with_a_third_class(rate=0.005),
    "rare size": with_a_third_class(rate=1, sizes={1: 0.9999, 5000: 0.0001}, lost_sale_cost=1e4),
    "rare bursts": with_a_third_class(two_speed={"rates": [0, 20], "durations": [100, 0.5]}),
    "slow phases": with_a_third_class(two_speed={"rates": [0.5, 3], "durations": [400, 4]}),
}


@pytest.mark.parametrize(
    ("name", "seeds"),
    [("rare size", 20)] + [pytest.param(n, 200, marks=pytest.mark.slow) for n in HARD_TO_MEASURE],
)
def test_intervals_cover_and_false_alarms_are_rare_at_the_fewest_events(name, seeds):
    scenario = rationing.load(HARD_TO_MEASURE[name])
    policy = rationing.solve(scenario).policy
    events = rationing.validate(scenario, policy, events=1000).needed_events
    found = [rationing.validate(scenario, policy, events=events, seed=s) for s in range(seeds)]
    assert np.mean([f.interval[0] <= f.profit <= f.interval[1] for f in found]) >= 0.92
    assert np.mean([f.verdict != "agree" for f in found]) <= 0.02


@pytest.mark.slow
def test_the_allowance_for_excursions_hardly_widens_an_ordinary_interval():
    found = [rationing.validate(PAPER, events=400_000, seed=seed) for seed in range(8)]
    spread = np.std([each.simulated_profit for each in found], ddof=1)
    assert np.mean([np.ptp(each.interval) / 2 for each in found]) < 2 * 1.96 * spread


def test_refusals(tmp_path):
    for options, message in [
        ({"events": 5}, "events must be"),
        ({"seed": -1}, "seed must be"),
        ({"out": tmp_path / "plot.txt"}, "must end in .png"),
    ]:
        with pytest.raises(InputError, match=message):
            rationing.validate(PAPER, **options)
    with pytest.raises(InputError, match="solver's limit"):
        rationing.validate(rationing.load("bursty").replace({"capacity": 10**7}))
    with pytest.raises(InputError, match="every phase in view"):
        rationing.validate("hidden-2")
