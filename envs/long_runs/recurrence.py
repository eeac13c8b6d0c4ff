"""Whether runs forget their start, as far as that can be told without solving the chain."""

import math

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario.schema import Demand
from rationing.core.states.offers import Offer
from rationing.core.states.space import Space
from rationing.envs.long_runs.paths import SimulatedPath, Tally
from rationing.envs.simulator import builder, tables

_FIRST_LOOK, _LONGEST_LOOK = 1000, 2**22  # The events between two looks at the stock.


def can_split(space: Space) -> bool:
    """Whether some policy might split the chain into several closed classes.

    None can if each product has a stock that it can reach from every state, whatever is decided.
    """
    anchored = {next(iter(offer.units)) for offer in space.all_offers if _anchors(offer, space)}
    supplied = [supply.product for supply in space.scenario.supplies]
    for pipeline in space.pipelines:
        supply = pipeline.supply
        is_base_stock = supply.reorder_point is not None and pipeline.lot == 1
        if is_base_stock and supplied.count(supply.product) == 1:
            anchored.add(pipeline.product)
    return len(anchored) < len(space.lowest)


def _anchors(offer: Offer, space: Space) -> bool:
    """Whether enough offers of this kind are sure to fill or to empty one product."""
    if offer.is_controllable or offer.size * sum(offer.units.values()) > 1:
        return False
    if isinstance(offer.source, Demand):
        return offer.source.waits or space.lowest[next(iter(offer.units))] == 0
    return True


def recovers(run: SimulatedPath, tally: Tally, time: float) -> bool:
    """Whether the run's stocks come back after a burst of lots, and after one of orders.

    Such a burst is sure to come in the long run. If the stock stays where one leaves it, the long
    run may be spent there, however steady the run looked. `tally` and `time` are those of all runs,
    and the stocks have as long to come back. This plays on, and replaces the run's own tally.
    """
    player, kinds = run.player, run.player.tables.events
    seen = tally.counters.outcomes[:, [tables.DECLINED, tables.TAKEN]].sum(axis=1)
    events = int(seen.sum())
    # Chance alone carries a stock about as far as the square root of the events. Go ten times that.
    counts = np.ceil(seen * 10 / math.sqrt(events)).astype(np.int64)
    usual = player.level_times(run.tally).values()
    for direction in (1, -1):
        is_in_burst = direction * kinds["change"] > 0
        if not seen[is_in_burst].any():
            continue
        now = run.stocks - player.space.lowest
        targets = [_not_beyond(*each, direction) for each in zip(usual, now, strict=True)]
        burst = np.repeat(np.arange(len(kinds)), counts * is_in_burst)
        _play_only(run, burst, gap=time / seen[is_in_burst].sum())
        if not _reaches(run, targets, events):
            return False
    return True


def _not_beyond(times: Array, now: int, direction: int) -> slice:
    """A product's levels up to its 95th percentile, or down to its 5th, and at least to `now`."""
    low, high = np.searchsorted(times.cumsum(), times.sum() * np.array([0.05, 0.95]))
    return slice(0, max(high, now) + 1) if direction > 0 else slice(min(low, now), None)


def _play_only(run: SimulatedPath, kinds: Array, gap: float) -> None:
    """Play these rows of the table of events, `gap` apart, and leave the phases as they are."""
    phases = run.state[0, builder.phase_columns(run.player.space)]
    script = np.empty((len(kinds), tables.SCRIPT_PHASES + len(phases)))
    script[:, tables.SCRIPT_GAP], script[:, tables.SCRIPT_EVENT] = gap, kinds
    script[:, tables.SCRIPT_PHASES :] = phases
    run.advance(len(script), script)


def _reaches(run: SimulatedPath, targets: list[slice], events: int) -> bool:
    """Whether each product is at one of its target levels at some time in the next `events`."""
    run.tally, played = run.player.new_tally(), 0
    while played < events:
        count = min(max(played, _FIRST_LOOK), _LONGEST_LOOK)
        run.advance(count)
        played += count
        visited = run.player.level_times(run.tally).values()
        if all(times[levels].any() for times, levels in zip(visited, targets, strict=True)):
            return True
    return False
