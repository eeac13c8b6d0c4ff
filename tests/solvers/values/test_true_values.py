"""True values against dense chains, finite differences, the simulator and exact arithmetic."""

import pickle
import tracemalloc
from fractions import Fraction
from functools import cache

import drawing
import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_steps import PlainSteps, textbook_values
from pytest import approx

import rationing
from rationing import Policy
from rationing.core.states.features import Features
from rationing.core.states.observations import observations_at
from rationing.core.states.space import space_of
from rationing.solvers.chains import block

DISCOUNTS = [None, 0.0, 0.9, 0.999]
# It ends at stock 4 or 5 for good, and the lots that decide which come in bursts.
JAMS = {
    "name": "jams",
    "capacity": 5,
    "holding_cost": 1,
    "supply": {
        "two_speed": {"rates": [3, 0.2], "durations": [2, 5]},
        "sizes": {2: 0.6, 3: 0.4},
        "unit_cost": 1,
        "optional": True,
    },
    "demand": [{"name": "bulk", "rate": 1, "sizes": {6: 1}, "price": 15}],
}
SCENARIOS = {
    **{name: name for name in ("bursty", "batches", "backorders", "machine", "waiting")},
    **{name: name for name in ("odd-levels", "deadlock")},
    "jams": JAMS,
    **{f"mix-{seed}": drawing.general(seed) for seed in (3, 9)},
    **{f"lead-mix-{seed}": drawing.with_lead_times(seed) for seed in (1, 3, 13)},
}
plain = cache(lambda name: PlainSteps(SCENARIOS[name]))


def some_policy(scenario, seed=0):
    count = len(rationing.observations(scenario))
    return Policy.from_table(scenario, np.random.default_rng(seed).uniform(0.1, 0.9, count))


def accepting(policy):
    return policy(rationing.observations(policy.scenario))


def assert_same(truth, dense):
    close = {"rtol": 1e-8, "atol": 1e-7}
    assert truth.reward_rate == approx(dense.reward_rate, abs=1e-9)
    assert_allclose(truth.q, dense.q, **close)
    assert_allclose(truth.v, dense.v, **close)
    assert_allclose(truth.advantages, dense.q - dense.v[:, None], **close)
    assert_allclose(truth.visits, dense.visits, atol=1e-10)


def two_class_steps(N, K, lam, mu1, mu2, C1, C21, C22, C3, C4, R, P):
    """Transitions, rewards and the first observation, straight from the paper's table of events."""
    stock = np.arange(N + 1)
    rates = lam * np.eye(N + 1, k=1) + mu1 * np.eye(N + 1, k=-1)
    stays = np.linalg.inv(np.diag(rates.sum(axis=1) + mu2) - rates)
    earning = -C1 * stock - lam * np.where(stock < N, C3, C4) + mu1 * np.where(stock > 0, R, -C21)
    served = np.array([stock > K, stock > 0])
    money = np.where(served, R - P * (stock <= K), -C22)
    after = stock - served
    return mu2 * stays[after], (money + (stays @ earning)[after]).T, mu2 * stays[0]


QUEUE = dict(N=12, K=7, lam=5, mu1=3, mu2=2.5, C1=0.5, C21=9, C22=1, C3=5, C4=2, R=15, P=3)


@pytest.mark.parametrize("discount", DISCOUNTS)
@pytest.mark.parametrize("changes", [{}, {"K": 12, "lam": 3}, {"N": 1, "K": 1}])
def test_the_two_class_queue_against_its_dense_chain(changes, discount):
    policy = some_policy(rationing.Scenario.two_class(**QUEUE | changes))
    steps, chances = two_class_steps(**QUEUE | changes), accepting(policy)
    truth = rationing.values(policy.scenario, policy, discount=discount)
    assert_same(truth, textbook_values(*steps, chances, discount))
    for slope, nudge in zip(truth.gradient, 1e-4 * np.eye(len(chances)), strict=True):
        up, down = (textbook_values(*steps, chances + x, discount) for x in (nudge, -nudge))
        assert slope == approx((up.objective - down.objective) / 2e-4, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", SCENARIOS)
def test_any_scenario_against_its_dense_chain(name):
    scenario = rationing.load(SCENARIOS[name])
    for policy in (some_policy(scenario), "optimal", "never"):
        for discount in (None, 0.95):
            truth = rationing.values(scenario, policy, discount=discount)
            dense = plain(name).values(accepting(truth.policy), discount)
            assert_same(truth, dense)
            if discount is None:
                gains = truth.reward_rate if truth.gains is None else truth.gains
                assert_allclose(dense.gains, gains, atol=1e-8)


@pytest.mark.parametrize("discount", [None, 0.95])
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_gradient_against_finite_differences(name, discount):
    policy = some_policy(SCENARIOS[name])
    gradient = rationing.values(policy.scenario, policy, discount=discount).gradient
    chances = accepting(policy)
    for direction in np.random.default_rng(1).normal(size=(2, len(chances))):
        up, down = (plain(name).values(chances + h * direction, discount) for h in (1e-5, -1e-5))
        slope = (up.objective - down.objective) / 2e-5
        assert gradient @ direction == approx(slope, rel=1e-5, abs=1e-6)


def test_on_a_split_chain_decisions_that_are_met_only_at_first_have_a_slope():
    truth = rationing.values(JAMS, "random")
    assert np.ptp(truth.gains) > 0.1 and np.abs(truth.gradient[truth.visits == 0]).max() > 0.01


def test_a_decision_that_would_jam_the_optimum_for_good_has_an_infinite_slope():
    truth = rationing.values("deadlock", "optimal")
    jams = (truth.gains[:, 1] < truth.reward_rate - 1) & (truth.visits > 0)
    assert jams.any() and (truth.gradient[jams] == -np.inf).all()
    assert np.isfinite(truth.gradient[~jams]).all()


@pytest.mark.parametrize("discount", [None, 0.99])
def test_iterative_solves_give_the_same(monkeypatch, discount):
    policy = some_policy("workshop")
    direct = rationing.values("workshop", policy, discount=discount)
    monkeypatch.setattr(block, "_narrow_band", lambda rates: None)
    iterated = rationing.values("workshop", policy, discount=discount)
    assert_same(iterated, direct)
    assert_allclose(iterated.gradient, direct.gradient, atol=1e-8)


@pytest.mark.parametrize("name", ["scarce", "seasons", "backorders", "reviews", "odd-levels"])
def test_the_performance_difference_identity(name):
    first, second = (rationing.values(name, some_policy(name, seed)) for seed in (0, 1))
    chances = accepting(second.policy)
    mean_advantages = (1 - chances) * first.advantages[:, 0] + chances * first.advantages[:, 1]
    difference = second.reward_rate - first.reward_rate
    assert second.visits @ mean_advantages == approx(difference, abs=1e-10)
    assert abs(difference) > 1e-4


def walk(policy, copies, steps):
    """Observations (one more than the steps), actions and rewards, by step and copy."""
    env = gym.make_vec(
        "rationing:Rationing-v1", copies, scenario=policy.scenario, max_episode_steps=-1
    )
    rng, seen, actions, rewards = np.random.default_rng(0), [env.reset(seed=0)[0]], [], []
    for _ in range(steps):
        actions.append(1 * (rng.random(copies) < policy(seen[-1])))
        observations, reward, *_ = env.step(actions[-1])
        seen.append(observations.copy())
        rewards.append(reward.copy())
    return np.array(seen), np.array(actions), np.array(rewards)


def assert_zero_mean_in_each(cells, errors):
    cells, errors = np.unique(cells.ravel(), return_inverse=True)[1], errors.ravel()
    counts = np.bincount(cells)
    z = np.bincount(cells, errors) / np.sqrt(np.bincount(cells, errors**2) + 1e-12)
    assert (counts >= 200).sum() >= 2 and np.abs(z[counts >= 200]).max() < 4.5
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(len(errors))


@pytest.mark.parametrize(
    "name", ["scarce", "bursty", "batches", "backorders", "two-sources", "odd-levels", "groups"]
)
def test_the_simulators_td_errors_average_to_zero_in_every_state(name):
    groups = ("seasons", "waiting", "scarce", "bursty", "crew")
    scenario = drawing.side_by_side(*groups) if name == "groups" else name
    policy = rationing.values(scenario, "random").policy
    seen, actions, rewards = walk(policy, 1000, 100)
    shown = seen[:-1]
    if name == "groups":  # Its states are too many to visit, so take the streams and the phases.
        fields = Features(space_of(scenario)).names
        shown = shown[..., [field.startswith(("stream", "phase")) for field in fields]]
    cells = shown.astype(float) @ np.random.default_rng(0).random(shown.shape[-1]) + 100 * actions
    for discount in (None, 0.9):
        truth = rationing.values(scenario, policy, discount=discount)
        at = truth.at(seen)
        q = np.take_along_axis(at.q[:-1], actions[..., None], axis=-1)[..., 0]
        future = at.v[1:] - truth.reward_rate if discount is None else discount * at.v[1:]
        assert_zero_mean_in_each(cells.round(9), rewards + future - q)


def rational_margins(queue, table, discount):
    """`q(i, 1) - q(i, 0)` for `1..K` with `K = N`, by shooting upward with no rounding."""
    x = {key: Fraction(value) for key, value in queue.items()}
    gamma, n = Fraction(discount or 1), queue["N"]

    def shoot(first, gain):
        w = [first]
        for i in range(n + 1):
            d = Fraction(table[i - 1]) if i else 0
            earning = -x["C1"] * i - x["lam"] * (x["C3"] if i < n else x["C4"])
            earning += x["mu1"] * (x["R"] + w[i - 1] - w[i] if i else -x["C21"])
            v = d * (x["R"] - x["P"] + w[i - 1]) + (1 - d) * (w[i] - x["C22"])
            w.append(w[i] - (earning + x["mu2"] * (gamma * v - gain - w[i])) / x["lam"])
        return w

    # One unknown, in which all is linear, must leave no step above the top level.
    low, high = shoot(0, 0), shoot(1, 0) if discount else shoot(0, 1)
    share = (low[-1] - low[-2]) / ((low[-1] - low[-2]) - (high[-1] - high[-2]))
    w = [a + share * (b - a) for a, b in zip(low, high, strict=True)]
    return [float(x["R"] - x["P"] + x["C22"] + w[i - 1] - w[i]) for i in range(1, n + 1)]


@pytest.mark.parametrize("discount", [None, 1 - 2**-20])
def test_advantages_keep_their_digits_between_two_peaks(discount):
    queue = QUEUE | {"N": 240, "K": 240, "lam": 4, "mu1": 2, "mu2": 6}
    table = [1] * 120 + [0] * 120  # The stock drifts down below the middle, and up above it.
    truth = rationing.values(rationing.Scenario.two_class(**queue), table, discount=discount)
    margins = truth.advantages[1:, 1] - truth.advantages[1:, 0]
    assert np.ptp(truth.v) > (1e30 if discount is None else 1e6)
    assert_allclose(margins, rational_margins(queue, table, discount), rtol=1e-8, atol=1e-9)


def test_values_too_large_to_resolve_leave_the_others_right():
    queue = rationing.Scenario.two_class(
        **QUEUE | {"N": 120, "K": 120, "lam": 4, "mu1": 2, "mu2": 6}
    )
    table = [1] * 60 + [0] * 60
    exact = rationing.values(queue, table)
    with pytest.warns(rationing.RationingWarning, match="too large to resolve"):
        general = rationing.values(queue.replace({"supply.order_cost": 1e-200}), table)
    known = np.isfinite(general.v)
    assert known.mean() > 0.5
    assert_allclose(general.v[known], exact.v[known], rtol=1e-6)


@pytest.mark.parametrize("discount", [None, 0.99])
def test_a_vast_capacity_takes_linear_memory_and_changes_nothing_at_low_stock(discount):
    small = rationing.load("paper")
    few = rationing.values(small, "threshold:7", discount=discount)
    tracemalloc.start()
    vast = rationing.values(small.replace({"capacity": 10**6}), "threshold:7", discount=discount)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 10**6
    stocks = np.array([0, 7, 999_999, 10**6])
    features = observations_at(space_of(vast.policy.scenario), stocks, "features")
    assert np.array_equal(vast.at(features).v, vast.v[stocks])
    assert_allclose(vast.q[:30], few.q[:30], rtol=1e-9)
    assert_allclose(vast.gradient[:30], few.gradient[:30], atol=1e-9)


@pytest.mark.parametrize("name", ["paper", "seasons", "batches", "waiting", "reorder", "assembly"])
def test_at_finds_observations_of_either_kind_in_any_shape(name):
    truth, features = rationing.values(name, "random"), rationing.observations(name)
    rows = np.random.default_rng(0).integers(len(features), size=(7, 3))
    for pick in (rows, rows[0, 0], rows[0, :0], np.arange(len(features))):
        for batch in (pick, features[pick], features[pick].astype(float)):
            found = truth.at(batch)
            for field in ("q", "v", "advantages"):
                assert np.array_equal(getattr(found, field), getattr(truth, field)[pick])


def test_at_refuses_what_is_no_observation():
    truth, features = rationing.values("spares", "random"), rationing.observations("spares")
    never_occurs = np.maximum(features[0], features[-1])
    never_occurs[0] = 1  # A full shelf, with lots on order too.
    for wrong in (features - features.mean(axis=0), features * np.nan, never_occurs):
        with pytest.raises(rationing.InputError, match="not observations of 'spares'"):
            truth.at(wrong)
    for wrong in ([-1], [len(features)]):
        with pytest.raises(rationing.InputError, match="index observations run from 0"):
            truth.at(wrong)
    with pytest.raises(rationing.InputError, match="rows of 8 features"):
        truth.at(features[:, :3])


@pytest.mark.parametrize("name", ["paper", "seasons"])
def test_the_result_survives_pickling(name):
    truth = rationing.values(name, "random", discount=0.9)
    copy = pickle.loads(pickle.dumps(truth))
    assert np.array_equal(copy.gradient, truth.gradient)
    assert np.array_equal(copy.at(rationing.observations(name)).v, truth.v)
