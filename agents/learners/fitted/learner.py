"""The paper's policy iteration on a sample path, with fitted potentials and no table of states.

The potential of an afterstate is a weighted sum of a few hundred smooth functions (`basis.py`).
Each round plays more steps, and then alternates on all steps so far:

1. Evaluate: solve the policy's Poisson equation for the weights and the money (`poisson.py`).
2. Improve: accept where the margin is positive. That is the offer's money, plus the realization
   factor: the potential that accepting leaves, less the potential that declining leaves.

With fitted potentials, plain policy iteration can swing between two poor policies for ever. So the
margins are those of a running mean of the solutions, in which each new one counts for less.

To explore, each copy follows its own draw from the posterior of the weights, and sometimes acts at
random. Online, where every step counts, it does so ever more seldom.

**It assumes a warehouse.** It reads stocks, offers, phases and lots on order off the features by
their names. Taking an offer must move the stocks by a fixed amount and bring a fixed sum, and the
potentials should be smooth. If it is shown `elapsed`, it assumes one hidden chain of two phases.
It is told no rate, price or cost. It never resets, so it cannot leave a poorer closed set.
"""

import dataclasses

import numpy as np

from rationing.agents.learners.fitted import hidden_phase
from rationing.agents.learners.fitted.afterstates import Effects, effects_of
from rationing.agents.learners.fitted.basis import SmoothBasis, choose_basis
from rationing.agents.learners.fitted.credit import credit_of
from rationing.agents.learners.fitted.poisson import Design, PoissonEquations
from rationing.agents.learners.schedules import (
    copies_with_long_paths,
    epsilon_now,
    growing_rounds,
    wandering,
)
from rationing.agents.learners.smooth.posterior import Estimator, Posterior, affordable
from rationing.agents.learners.warehouse.observations import Coordinates, Observations
from rationing.agents.learners.warehouse.sample_path import SamplePath
from rationing.agents.task import Task
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Settings:
    copies: int = 64
    """At most."""
    first_round: int = 1000
    """Its steps, which are all at random."""
    growth: float = 2.0
    """Each round makes the steps so far this many times as many."""
    functions: int = 250
    """How many basis functions there are, unless three for each axis are more."""
    smoothness: float = 0.3
    """The length scale of the prior's curves, as a share of their axis."""
    sharing: float = 3.0
    """How strongly the prior's scale in a term is drawn towards that in its like."""
    improvements: int = 3
    """Steps of policy iteration after each round. The last round has twice as many, and a small
    problem up to five times."""
    exploration: float = 0.1
    """The chance of a random action."""
    wandering: float = 0.1
    """The share of copies that ignore the policy for a spell. None does online."""
    boldness: float = 1.0
    """How many posterior standard deviations the draws stray by."""
    hold: int = 200
    """The steps for which a copy keeps its draw."""


@dataclasses.dataclass(frozen=True)
class Fit:
    """All that one round has learned. It is an `Agent` too."""

    coordinates: Coordinates
    phases: hidden_phase.TwoPhases | None
    effects: Effects
    basis: SmoothBasis
    posterior: Posterior

    def beliefs_along(self, seen: Observations, before: Array | None, copies: int) -> Array | None:
        """The belief at each observation of the copies' paths. None if no phase is hidden."""
        if self.phases is None:
            return None
        before = np.full(copies, 0.5) if before is None else before
        streams, gaps = seen.stream.reshape(-1, copies), seen.gap.reshape(-1, copies)
        return hidden_phase.filtered(self.phases, before, streams, gaps).ravel()

    def _design(self, seen: Observations, beliefs: Array | None) -> Design:
        return Design(self.basis, self.effects, self.coordinates.situations(seen, beliefs))

    def accepts(self, seen: Observations, beliefs: Array | None) -> Array:
        """The greedy actions."""
        actions, rows = np.zeros_like(seen.is_decision), np.flatnonzero(seen.is_decision)
        actions[rows] = self._design(seen, beliefs).margins(rows, self.posterior.mean) > 0
        return actions

    def accepts_by(self, draws: Array, seen: Observations, beliefs: Array | None) -> Array:
        """Each copy's action under its own draw of the unknowns: `(unknowns, copies)`."""
        copies = draws.shape[1]
        twice = np.arange(2 * copies)
        columns = self._design(seen, beliefs).columns(twice % copies, twice < copies)
        return np.einsum("uc,uc->c", columns[:, :copies] - columns[:, copies:], draws) > 0

    def act(self, observations: Array, memory: Array | None) -> tuple[Array, Array | None]:
        """The greedy actions. The memory is the belief, or None if no phase is hidden."""
        seen = self.coordinates.fields.read(observations)
        beliefs = self.beliefs_along(seen, memory, len(observations))
        return self.accepts(seen, beliefs), beliefs


def _play(
    path: SamplePath,
    length: int,
    fit: Fit | None,
    beliefs: Array | None,
    epsilon: float,
    settings: Settings,
    rng: np.random.Generator,
) -> None:
    """Take `length` steps in each copy, from its latest belief. With no fit, all are random."""
    shape = (length, path.copies)
    wanders, chances = wandering(shape, (path.copies > 1) * settings.wandering if fit else 1, rng)
    at_random = rng.random(shape) < np.where(wanders, chances, 0.5)
    explores = wanders | (rng.random(shape) < epsilon)
    for step, actions in enumerate(at_random):
        if fit and step % settings.hold == 0:
            draws = fit.posterior.draws(path.copies, settings.boldness, rng)
        if fit and path.latest.is_decision.any():
            actions = np.where(explores[step], actions, fit.accepts_by(draws, path.latest, beliefs))
        path.step(actions)
        if fit:
            beliefs = fit.beliefs_along(path.latest, beliefs, path.copies)


def _learn(
    path: SamplePath, latest: Fit | None, improvements: int, settings: Settings
) -> tuple[Fit, Array | None]:
    """Improve the `latest` policy on all steps so far. Also returns each copy's belief now."""
    (seen, steps), copies = path.so_far(), path.copies
    if latest is None:  # Start from what was done.
        next_actions = np.roll(steps.action, -copies)
    else:
        next_actions = latest.accepts(seen, latest.beliefs_along(seen, None, copies))[copies:]

    # Describe the steps afresh.
    phases = beliefs = None
    if path.fields.has_hidden_phase:
        streams, gaps = seen.stream.reshape(-1, copies), seen.gap.reshape(-1, copies)
        phases, by_copy = hidden_phase.fit(streams, gaps, path.fields.streams)
        beliefs = by_copy.ravel()
    coordinates = Coordinates(path.fields, seen, with_belief=beliefs is not None)
    situations = coordinates.situations(seen, beliefs)
    effects = effects_of(coordinates, situations, steps)
    basis, prior = choose_basis(
        situations.position,
        steps,
        coordinates.kinds,
        effects,
        count=settings.functions,
        smoothness=settings.smoothness,
    )

    # Policy iteration, on a running mean of the solutions.
    credit = credit_of(basis, effects, situations, steps, coordinates.kinds)
    equations = PoissonEquations(Design(basis, effects, situations), credit, steps, next_actions)
    estimator = Estimator(equations, prior, settings.sharing)
    running, root = estimator.solve()
    for done in range(1, affordable(improvements, len(running))):
        equations.follow(running)
        newest, root = estimator.solve()
        running = running + 2 / (done + 2) * (newest - running)
    fit = Fit(coordinates, phases, effects, basis, Posterior(running, root))
    return fit, None if beliefs is None else beliefs[-copies:]


def train(task: Task, settings: Settings) -> Fit:
    copies = copies_with_long_paths(task, settings.copies)
    path, rng = SamplePath(task, copies), np.random.default_rng(task.seed)
    first = settings.first_round if task.online else max(settings.first_round, task.steps / 50)
    rounds = growing_rounds(task.steps // copies, first / copies, settings.growth)
    fit = beliefs = None

    path.start_episode()
    for number, length in enumerate(rounds, start=1):
        _play(path, length, fit, beliefs, epsilon_now(task, settings.exploration), settings, rng)
        improvements = settings.improvements * (2 if number == len(rounds) else 1)
        fit, beliefs = _learn(path, fit, improvements, settings)
        task.report(fit)
    assert fit is not None
    return fit
