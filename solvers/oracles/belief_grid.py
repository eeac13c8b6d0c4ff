"""Hidden phases: an upper bound on the optimum, and margins by belief for a policy to act on.

For a stream with two phases, let the row `p = (b, 1 - b)` be the belief. Offers come at the rate
`r = p D1 1`, an offer moves the belief to `p D1 / r`, and between offers `b` drifts at

    v = (p D0)_1 + b r.

Put `b` on a grid. Let the drift be a jump to the neighbour on its side, at the rate `|v|` over the
distance, and at an offer split the new belief between its two neighbours so as to keep its mean.
That is a Markovian arrival process whose phases are the grid's points. The filter is linear in `p`,
so its offers are distributed as the hidden stream's are, and to see its phase is to know more than
the offers tell. So the optimum with that stream in the hidden one's place is an upper bound. The
excess falls as one over the number of points.

A stream with more phases gets no grid. It stays in view, which gives a looser bound.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from rationing.core.policy.filter_policy import BeliefMargins, margins_shape
from rationing.core.results import Array, frozen
from rationing.core.scenario import Scenario
from rationing.core.scenario.checks.tables import MAX_EVENT_KINDS
from rationing.core.scenario.definition import spelled_out
from rationing.core.scenario.hidden import revealed
from rationing.core.scenario.schema import MAX_MONEY, MAX_PHASES, MIN_RATE, Stream
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.parts import Parts
from rationing.core.states.space import Space, space_of
from rationing.solvers.oracles.solved_chain import SolvedChain
from rationing.solvers.solution import Solution

WIDEST_LOG_ODDS = 8
# Grids are made as fine as this many states allow. One that would be too coarse is left out.
STATE_BUDGET = 250_000
FEWEST_POINTS, FINE_POINTS = 6, 50


class BeliefStream(NamedTuple):
    """The stream whose phase is a point on a grid of beliefs."""

    points: Array
    """Rising chances of the hidden stream's first phase."""
    quiet: Array
    """The rates from point to point without an offer,"""
    loud: Array
    """and with one."""


class Bracket(NamedTuple):
    """What can be worked out about one group, before any policy is measured."""

    upper_bound: float
    """No agent that sees only the offers earns more."""
    margins: BeliefMargins
    is_tight: bool
    """Whether fine grids give the bound, so that acting on the margins all but earns it."""


def _on_points(stream: Stream, points: Array) -> BeliefStream:
    """The stream on a grid that runs from 0 to 1."""
    changes, d1 = phase_rates(stream)
    beliefs, each = np.column_stack([points, 1 - points]), np.arange(len(points))
    offer_rates = beliefs @ d1.sum(axis=1)
    quiet, loud = np.zeros((2, len(points), len(points)))

    # `v`, written so that it is exactly 0 where nothing moves the belief.
    evidence = (d1[1].sum() - d1[0].sum()) * points * (1 - points)
    drift = changes[1, 0] * (1 - points) - changes[0, 1] * points + evidence
    distances = np.diff(points)
    quiet[each[:-1], each[1:]] = drift[:-1].clip(0) / distances
    quiet[each[1:], each[:-1]] = (-drift[1:]).clip(0) / distances

    after_offer = beliefs @ d1[:, 0] / np.where(offer_rates > 0, offer_rates, 1)
    lower = (np.searchsorted(points, after_offer, side="right") - 1).clip(0, len(points) - 2)
    upper_share = ((after_offer - points[lower]) / distances[lower]).clip(0, 1)
    loud[each, lower] = offer_rates * (1 - upper_share)
    loud[each, lower + 1] = offer_rates * upper_share
    return BeliefStream(points, quiet * (quiet >= MIN_RATE), loud * (loud >= MIN_RATE))


def _recurrent_part(stream: BeliefStream) -> BeliefStream:
    """Without the points that are never returned to."""
    links = stream.quiet + stream.loud > 0
    _, classes = connected_components(links, connection="strong")
    sources, targets = classes[np.argwhere(links).T]
    closed = np.setdiff1d(classes, sources[sources != targets])
    kept = np.flatnonzero(classes == closed[0])
    square = np.ix_(kept, kept)
    return BeliefStream(stream.points[kept], stream.quiet[square], stream.loud[square])


def belief_stream(stream: Stream, most_points: int) -> BeliefStream:
    """A two-phase stream on a grid of 0, 1 and even steps of log odds.

    Beliefs often keep to a part of the range, so a first grid finds that part, and a second
    spends all its points there.
    """

    def between(lowest: float, highest: float) -> BeliefStream:
        inner = 1 / (1 + np.exp(-np.linspace(lowest, highest, most_points - 2)))
        return _recurrent_part(_on_points(stream, np.unique([0, *inner, 1])))

    coarse = between(-WIDEST_LOG_ODDS, WIDEST_LOG_ODDS)
    with np.errstate(divide="ignore"):
        log_odds = np.log(coarse.points) - np.log(1 - coarse.points)
    return between(*log_odds[[0, -1]].clip(-WIDEST_LOG_ODDS, WIDEST_LOG_ODDS))


def _points_for_each(space: Space) -> int:
    """How many points each two-phase hidden stream may have."""
    streams = [space.streams[s] for s in space.hidden if space.phase_counts[s] == 2]
    if not streams:
        return 0
    other_states = space_of(revealed(space.scenario)).states / 2 ** len(streams)
    by_states = (STATE_BUDGET / other_states) ** (1 / len(streams))
    by_events = MAX_EVENT_KINDS / 8 / sum(len(stream.sizes) for stream in streams)
    return math.floor(min(by_states, by_events, MAX_PHASES))


def _belief_streams(space: Space, points: int) -> dict[int, BeliefStream]:
    """For the hidden streams that get a grid, by position."""
    if points < FEWEST_POINTS:
        return {}
    two_phased = (s for s in space.hidden if space.phase_counts[s] == 2)
    found = {s: belief_stream(space.streams[s], points) for s in two_phased}
    return {s: each for s, each in found.items() if len(each.points) > 1}


def _with_streams(scenario: Scenario, replacements: dict[int, BeliefStream]) -> Scenario:
    """The scenario with these streams in the places of its own, and all phases in view."""
    tables = spelled_out(revealed(scenario))
    streams = [*tables["supply"], *tables["demand"]]
    for s, (_, quiet, loud) in replacements.items():
        for key in ("rate", "erlang", "two_speed"):
            streams[s].pop(key, None)
        streams[s] |= {"d0": quiet - np.diag((quiet + loud).sum(axis=1)), "d1": loud}
    return Scenario({"name": scenario.name, **tables}, source=scenario.name)


def _by_belief(seen: Space, informed: Solution, grids: tuple[Array | None, ...]) -> BeliefMargins:
    """Sort the margins of a solution that sees the points, by what can really be seen."""
    space = space_of(informed.policy.scenario)
    margins = np.zeros(margins_shape(seen, grids))
    offers, states = space.split(space.decisions)
    points = states.phases[:, [space.phased.index(s) for s in seen.hidden]]
    # A margin is infinite where the decision leads to another closed set of states.
    finite = informed.margins.clip(-MAX_MONEY, MAX_MONEY)
    for _, rows, indices in Parts(space, [seen.scenario]).split(offers, states):
        margins[np.searchsorted(seen.decisions, indices), *points[rows].T] = finite[rows]
    return BeliefMargins(grids, frozen(margins))


def bracket(group: Scenario, visible: SolvedChain) -> Bracket:
    """For one independent group, which need not have a hidden stream, and its visible chain."""
    seen, informed = space_of(group), visible
    upper_bound = visible.solution.profit + visible.solution.bound
    points, is_tight = _points_for_each(seen), not seen.hidden
    if replacements := _belief_streams(seen, points):
        informed = SolvedChain(_with_streams(group, replacements))
        # The grid has lost the belief at the start, so its optimum must not depend on the start.
        if informed.gains is None:
            upper_bound = min(upper_bound, informed.solution.profit + informed.solution.bound)
            is_tight = len(replacements) == len(seen.hidden) and points >= FINE_POINTS
    grids = tuple(
        frozen(replacements[s].points) if s in replacements else None for s in seen.hidden
    )
    return Bracket(upper_bound, _by_belief(seen, informed.solution, grids), is_tight)


def extrapolated(group: Scenario, fine: Bracket) -> float:
    """The optimum behind a tight bracket, by Richardson's rule.

    Half as many points leave twice the excess, so the two bounds differ by that of the fine one.
    """
    seen = space_of(group)
    if not (replacements := _belief_streams(seen, _points_for_each(seen) // 2)):
        return fine.upper_bound
    coarse = SolvedChain(_with_streams(group, replacements)).solution
    return fine.upper_bound - max(coarse.profit - fine.upper_bound, 0.0)
