"""The streams' phases in the long run. No policy affects them, so they are known at any size."""

from collections.abc import Sequence

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario.schema import Stream
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.space import Space
from rationing.envs.simulator.draws import FIRST_PHASES


class PhaseChain:
    """The Markov chain of one stream's phases."""

    def __init__(self, stream: Stream) -> None:
        quiet, self.offers = phase_rates(stream)
        self.events = quiet + self.offers
        """The rates from phase to phase, with an offer or without. `offers` has those with one."""
        self._generator = self.events - np.diag(np.diag(self.events))
        self.stationary = _stationary(self._generator)
        """The long-run share of time in each phase."""
        self._generator -= np.diag(self._generator.sum(axis=1))

    @property
    def offer_rate(self) -> float:
        """The long-run offers per unit time."""
        return float((self.stationary @ self.offers).sum())

    @property
    def event_rate(self) -> float:
        """The long-run offers and changes of phase per unit time."""
        return float((self.stationary @ self.events).sum())

    @property
    def visit_rates(self) -> Array:
        """How often each phase is entered from another, per unit time."""
        return -self.stationary * np.diag(self._generator)

    @property
    def mixing_time(self) -> float:
        """The time in which the effect of the first phase falls by a factor of e."""
        decay_rates = np.sort(-np.linalg.eigvals(self._generator).real)
        if len(decay_rates) == 1:
            return 0.0
        return float(1 / max(decay_rates[1], np.finfo(float).eps * decay_rates[-1]))


def _stationary(rates: Array) -> Array:
    """By the elimination of Grassmann, Taksar and Heyman, which is accurate for any rates."""
    rates = rates.copy()
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    shares = np.ones(len(rates))
    for phase in range(1, len(rates)):
        shares[phase] = shares[:phase] @ rates[:phase, phase]
        shares[: phase + 1] /= shares[: phase + 1].sum()
    return shares


def phases_at_steps(space: Space, seed: int, count: int) -> Array:
    """Phases for `count` copies, drawn as the environment's steps find them in the long run."""
    chains = [PhaseChain(stream) for stream in space.streams]
    counted = [chain.offers * (s in space.stopping) for s, chain in enumerate(chains)]
    return _draw(space, chains, counted, seed, count)


def phases_at_events(space: Space, seed: int, count: int) -> Array:
    """Phases for `count` runs, drawn as events find them in the long run."""
    chains = [PhaseChain(stream) for stream in space.streams]
    return _draw(space, chains, [chain.events for chain in chains], seed, count)


def _draw(
    space: Space, chains: Sequence[PhaseChain], counted: Sequence[Array], seed: int, count: int
) -> Array:
    """The phases just after a typical event of those whose rates are `counted`.

    Copies take equal numbers of steps, not equal times, so a busy phase needs more copies than its
    share of time. One stream has just had the event, and the others are stationary. The result has
    a row for each copy, which does not depend on `count`, and a column for each stream with phases.
    """
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, FIRST_PHASES)))
    for_stream, *for_phases = generator.random((count, 1 + len(space.phased))).T
    arrivals = [chain.stationary @ rates for chain, rates in zip(chains, counted, strict=True)]
    source = _pick(np.array([into.sum() for into in arrivals]), for_stream)
    phases = np.zeros((count, len(space.phased)), dtype=np.int64)
    for column, (s, draws) in enumerate(zip(space.phased, for_phases, strict=True)):
        after_own_event, stationary = _pick(arrivals[s], draws), _pick(chains[s].stationary, draws)
        phases[:, column] = np.where(source == s, after_own_event, stationary)
    return phases


def _pick(weights: Array, uniforms: Array) -> Array:
    """For each uniform draw, a position, with chances in proportion to `weights`."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends[:-1], uniforms * ends[-1], side="right")
