"""The paper's policy iteration on a sample path, with fitted potentials and no table of states.

The potential of an afterstate is a weighted sum of a few hundred smooth functions (`basis.py`).
Each round plays more steps, and then alternates on all steps so far:

1. Evaluate: solve the policy's Poisson equation for the weights and the money (`poisson.py`).
2. Improve: accept where the margin is positive. That is the offer's money, plus the realization
   factor: the potential that accepting leaves, less the potential that declining leaves.

With fitted potentials, plain policy iteration can swing between two poor policies for ever. So the
margins are those of a running mean of the solutions, in which each new one counts for less.

To explore, each copy follows its own draw from the posterior of the weights, and sometimes flips a
coin. Online, where every step counts, the coin is flipped ever more seldom.

**It assumes a warehouse.** It reads stocks, offers, phases and lots on order off the features by
their names. Taking an offer must move the stocks by a fixed amount and bring a fixed sum, and the
potentials should be smooth. If it is shown `elapsed`, it assumes one hidden chain of two phases.
It is told no rate, price or cost. It never resets, so it cannot leave a poorer closed set.
"""

import dataclasses
import itertools
from typing import Any

import numpy as np

from rationing.agents.learners.fitted import hidden_phase
from rationing.agents.learners.fitted.afterstates import Effects, Offers, effects_of, situations
from rationing.agents.learners.fitted.axes import Axes
from rationing.agents.learners.fitted.basis import SmoothBasis, choose
from rationing.agents.learners.fitted.logbook import Fields, Logbook, Sightings
from rationing.agents.learners.fitted.poisson import Described, PoissonEquations
from rationing.agents.learners.fitted.posterior import Estimator, Posterior
from rationing.agents.learners.online import copies_for, exploration_now, round_ends
from rationing.agents.task import Task
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Settings:
    copies: int = 16
    first_round: int = 1000
    """Its steps, which are all at random."""
    growth: float = 1.5
    """Each round makes the steps so far this many times as many."""
    functions: int = 250
    """How many basis functions there are, unless three for each axis are more."""
    smoothness: float = 0.3
    """The length scale of the prior's curves, as a share of their axis."""
    sharing: float = 3.0
    """How strongly the prior's scale in a term is drawn towards that in its like."""
    improvements: int = 3
    """Steps of policy iteration after each round. The last round has twice as many."""
    exploration: float = 0.1
    """The chance of a coin flip."""
    boldness: float = 1.0
    """How many posterior standard deviations the draws stray by."""
    hold: int = 200
    """The steps for which a copy keeps its draw."""


@dataclasses.dataclass(frozen=True)
class Learned:
    """All that one round has learned."""

    fields: Fields
    offers: Offers
    axes: Axes
    phases: hidden_phase.TwoPhases | None
    effects: Effects
    basis: SmoothBasis
    posterior: Posterior

    def believe(self, beliefs: Array, seen: Sightings) -> Array:
        """Each copy's belief about the hidden phase, once it has seen one more offer."""
        if self.phases is None:
            return beliefs
        return hidden_phase.filtered(self.phases, beliefs, seen.stream[None], seen.gap[None])[0]

    def _described(self, seen: Sightings, beliefs: Array) -> Described:
        met = situations(seen, beliefs, self.offers, self.axes)
        return Described(self.basis, self.effects, met)

    def gains(self, seen: Sightings, beliefs: Array) -> Array:
        """`(unknowns, sightings)`: each margin, as a multiple of each unknown but the rate."""
        count = len(beliefs)
        twice = np.arange(2 * count)
        worth = self._described(seen, beliefs).columns(twice % count, twice < count)
        return worth[:, :count] - worth[:, count:]

    def accepts(self, seen: Sightings, beliefs: Array) -> Array:
        """The greedy answers."""
        answers, rows = np.zeros(len(beliefs), dtype=bool), np.flatnonzero(seen.is_decision)
        answers[rows] = self._described(seen, beliefs).margins(rows, self.posterior.mean) > 0
        return answers

    def act(self, observations: Array) -> Array:
        """The greedy agent, if no phase is hidden."""
        return self.accepts(self.fields.read(observations), np.zeros(len(observations)))

    def predict(
        self,
        observations: Array,
        state: Array | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Array]:
        """The greedy agent with its memory, which is its belief."""
        seen = self.fields.read(observations)
        beliefs = np.full(len(observations), 0.5) if state is None else state
        if episode_start is not None:
            beliefs = np.where(episode_start, 0.5, beliefs)
        beliefs = self.believe(beliefs, seen)
        return self.accepts(seen, beliefs), beliefs

    def agent(self) -> Any:
        return self.act if self.phases is None else self


class _Rounds:
    def __init__(self, task: Task, settings: Settings) -> None:
        self._settings, self._rng = settings, np.random.default_rng(task.seed)
        self.copies = copies_for(task, settings.copies)
        env: Any = task.make_vec(self.copies, max_episode_steps=-1)
        self._env = env
        self._fields = Fields(env.observation_fields, env.single_observation_space.low)
        self._log = Logbook(self._fields.read(self._env.reset()[0]))
        self._beliefs = np.full(self.copies, 0.5)
        self._fit: Learned | None = None

    def _draws(self, posterior: Posterior) -> Array:
        """`(unknowns, copies)`, without the reward rate."""
        noise = posterior.root @ self._rng.standard_normal((posterior.root.shape[1], self.copies))
        return (posterior.mean[:, None] + self._settings.boldness * noise)[:-1].astype(np.float32)

    def play(self, steps: int, exploration: float) -> None:
        """Take this many steps in each copy."""
        fit, seen, shape = self._fit, self._log.sightings.at(-1), (steps, self.copies)
        coins, explores = self._rng.random(shape) < 0.5, self._rng.random(shape) < exploration
        actions, rewards, sightings = [], [], []
        for step in range(steps):
            action = coins[step]
            if fit is not None and step % self._settings.hold == 0:
                draws = self._draws(fit.posterior)
            if fit is not None and seen.is_decision.any():
                drawn = np.einsum("uc,uc->c", fit.gains(seen, self._beliefs), draws) > 0
                action = np.where(explores[step], action, drawn)
            observed, reward, *_ = self._env.step(action)
            seen = self._fields.read(observed)
            if fit is not None:
                self._beliefs = fit.believe(self._beliefs, seen)
            actions.append(action)
            rewards.append(reward)
            sightings.append(seen)
        self._log.extend(actions, rewards, sightings)

    def _believe_afresh(self) -> tuple[hidden_phase.TwoPhases | None, Array]:
        seen = self._log.sightings
        if not self._fields.has_hidden_phase:
            return None, np.zeros(seen.stream.size)
        phases, beliefs = hidden_phase.fit(seen.stream, seen.gap, self._fields.streams)
        self._beliefs = beliefs[-1]
        return phases, beliefs.ravel()

    def _latest_answers(self) -> Array:
        """What the latest policy answers after each step. Before there is one, what was done."""
        seen, fit = self._log.sightings, self._fit
        if fit is None:
            return np.roll(self._log.actions.ravel(), -self.copies)
        beliefs = np.full(seen.stream.shape, 0.5)
        if fit.phases is not None:
            beliefs = hidden_phase.filtered(fit.phases, beliefs[0], seen.stream, seen.gap)
        return fit.accepts(seen.flat(), beliefs.ravel())[self.copies :]

    def learn(self, improvements: int) -> Learned:
        """Describe all steps so far afresh, and improve the policy on them."""
        settings, seen, actions = self._settings, self._log.sightings.flat(), self._log.actions
        next_actions = self._latest_answers()
        phases, beliefs = self._believe_afresh()
        offers, axes = Offers(seen), Axes(self._fields, seen.state)
        met = situations(seen, beliefs, offers, axes)
        effects = effects_of(met, actions.ravel(), self.copies, offers.count, axes)
        basis, prior = choose(
            met.position,
            self.copies,
            axes.kinds,
            effects,
            count=settings.functions,
            smoothness=settings.smoothness,
        )

        described, rewards = Described(basis, effects, met), self._log.rewards.ravel()
        equations = PoissonEquations(described, actions.ravel(), rewards, next_actions)
        estimator = Estimator(equations, prior, settings.sharing)
        running, root = estimator.solve()
        for done in range(1, improvements):
            equations.follow(running)
            newest, root = estimator.solve()
            running = running + 2 / (done + 2) * (newest - running)
        posterior = Posterior(running, root)
        self._fit = Learned(self._fields, offers, axes, phases, effects, basis, posterior)
        return self._fit


def train(task: Task, settings: Settings) -> Any:
    learner = _Rounds(task, settings)
    first = settings.first_round if task.online else max(settings.first_round, task.steps / 50)
    ends = round_ends(task.steps // learner.copies, first / learner.copies, settings.growth)
    for start, end in itertools.pairwise([0, *ends]):
        learner.play(end - start, exploration_now(task, settings.exploration))
        agent = learner.learn(settings.improvements * (2 if end == ends[-1] else 1)).agent()
        task.report(agent)
    return agent
