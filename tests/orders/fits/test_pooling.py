"""Forecasts, against the rates and sizes that made the histories."""

import numpy as np
import pytest
from order_logs import COLUMNS, ORDERING, frame, shop_and_web
from pytest import approx
from scipy import stats

import rationing
from rationing.orders.fits.pooling import History, forecasts

DAYS = 1000


def histories(rates, rng, sizes=lambda part, count: np.ones(count), ends=None):
    """Poisson orders. With `ends`, each part's stop at that age."""
    found = []
    for part, rate in enumerate(rates):
        ages = rng.uniform(0, DAYS, rng.poisson(rate * DAYS))
        ages = ages if ends is None else ages[ages > ends[part]]
        found.append(History(ages, sizes(part, len(ages)), np.array([[0, DAYS]])))
    return found


def test_the_true_rates_are_as_far_off_as_the_forecasts_say():
    rng = np.random.default_rng(0)
    rates = rng.gamma(2, 0.002, 1500)
    found = forecasts(histories(rates, rng))
    means, cvs = np.array([(own.rate, own.cv) for own in found]).T
    ranks = stats.gamma.cdf(rates, cvs**-2, scale=means * cvs**2)
    assert stats.kstest(ranks, "uniform").statistic < 0.05


def test_parts_that_die_are_forgotten():
    rng = np.random.default_rng(1)
    ends = rng.uniform(-DAYS, DAYS, 300)
    pool = histories(np.full(300, 0.03), rng, ends=ends)
    rates = np.array([own.rate for own in forecasts(pool)])
    averages = np.array([len(own.ages) / DAYS for own in pool])
    dead = (ends > 300) & (ends < 600)
    assert rates[dead].mean() < 0.6 * averages[dead].mean()
    assert rates[ends < 0].mean() == approx(0.03, rel=0.15)


@pytest.mark.parametrize("shape", ["lognormal", "geometric"])
def test_orders_larger_than_any_seen_are_as_common_as_forecast(shape):
    rng = np.random.default_rng(2)
    scales = rng.lognormal(2.5, 0.6, 600)

    def sizes(part, count):
        spread = rng.lognormal(0, 0.7, count) if shape == "lognormal" else rng.exponential(1, count)
        return np.ceil(scales[part] * spread)

    pool = histories(np.full(600, 0.008), rng, sizes)
    units = []
    for part, (own, expected) in enumerate(zip(pool, forecasts(pool), strict=True)):
        largest, to_come = own.sizes.max(initial=0), sizes(part, 500)
        forecast = expected.shares @ (expected.sizes * (expected.sizes > largest))
        units.append((forecast, (to_come * (to_come > largest)).mean()))
    forecast, true = np.sum(units, axis=0)
    assert forecast == approx(true, rel=0.25)


def test_one_part_alone_has_a_weak_prior_and_plenty_of_data_changes_nothing():
    few = frame([0, 40, 90, 200], ["shop", "shop", "shop", "web"], [1, 2, 4, 1])
    scenario = rationing.fit(few, base=ORDERING, **COLUMNS).scenario
    assert max(scenario.demands[0].sizes) > 8 and scenario.to_dict()["demand_cv"] > 0.4
    fits = (
        rationing.fit(shop_and_web(600), base=ORDERING, allowance=allowance, **COLUMNS)
        for allowance in (True, False)
    )
    assert next(fits).scenario.to_dict() == next(fits).scenario.to_dict()


def test_a_pool_gives_a_part_with_no_orders_a_forecast_and_a_few_parts_do_not():
    rng = np.random.default_rng(3)
    assert forecasts(histories([0, *[0.01] * 5], rng))[0] is None
    assert 0 < forecasts(histories([0, *rng.gamma(1, 0.01, 60)], rng))[0].rate < 0.003
