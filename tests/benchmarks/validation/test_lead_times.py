"""With lead times too, the validation passes a right simulator and catches a wrong one."""

import dataclasses

import drawing
import numpy as np
import pytest
from tiers import first_quick

import rationing
from rationing.benchmarks.validation import samples


def failed_kinds(found):
    return {check.kind for check in found.checks if check.passed is False}


def plant(monkeypatch, wrong):
    """Make the simulator and the environments all play `wrong`, so only the solver can object."""
    for name in ("Player", "RationingEnv", "RationingVectorEnv"):
        made = getattr(samples, name)
        monkeypatch.setattr(
            samples, name, lambda _, *given, made=made, **named: made(wrong, *given, **named)
        )


@pytest.mark.parametrize("name", first_quick(1, ["spares", "two-sources", "waiting"]))
def test_built_in_scenarios_agree(name):
    assert rationing.validate(name, events=200_000).verdict == "agree"


@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.slow
def test_any_mix_agrees_under_the_random_policy(seed):
    found = rationing.validate(drawing.with_lead_times(seed), "random", events=200_000)
    assert found.verdict == "agree"


def test_a_lead_time_off_by_two_percent_is_caught(monkeypatch):
    plant(monkeypatch, rationing.load("spares").replace({"supply.lead_time": 10.2}))
    assert "share of time" in failed_kinds(rationing.validate("spares", events=10**6))


@pytest.mark.slow
def test_a_machine_that_does_not_pause_is_caught(monkeypatch):
    """It works on while the store is full, so the first unit after a sale comes too soon."""
    pausing = rationing.load("machine").replace({"capacity": 9, "demand.regular.low_stock": 9})
    data = pausing.to_dict() | {"supply": {"rate": 1, "erlang": 4, "unit_cost": 0}}
    restless = rationing.load(data)
    run = samples.simulator

    def of_restless(policy, plan, *given):
        plan = dataclasses.replace(plan, scenario=restless)
        sample = run(rationing.Policy.critical_levels(restless, {"regular": 3}), plan, *given)
        ratios = {key: r for key, r in sample.ratios.items() if key != ("offers", "supply")}
        return dataclasses.replace(sample, ratios=ratios)

    assert rationing.validate(pausing, "levels:regular=3", events=10**6).verdict == "agree"
    monkeypatch.setattr(samples, "simulator", of_restless)
    found = rationing.validate(pausing, "levels:regular=3", events=10**6)
    assert "share of time" in failed_kinds(found)


@pytest.mark.parametrize("factor", [0, 2])
def test_an_impossible_holding_cost_around_a_delivery_is_caught(monkeypatch, factor):
    """Nothing but holding costs money here, and only waits with a delivery are charged wrongly."""
    free = {f"demand.{name}.lost_sale_cost": 0 for name in ("gold", "silver", "bronze")}
    scenario, first_events = rationing.load("spares").replace(free), samples.first_events

    def faulty(*given):
        trace = first_events(*given)
        delivered = np.diff(trace.stock[:, 0], prepend=0) + trace.accepted > 0
        return dataclasses.replace(trace, money=np.where(delivered, factor, 1) * trace.money)

    monkeypatch.setattr(samples, "first_events", faulty)
    found = rationing.validate(scenario, "always", events=1000)
    assert ("simulator", "events") in {
        (c.source, c.name) for c in found.checks if c.passed is False
    }
