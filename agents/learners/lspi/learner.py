"""Least-squares policy iteration (Lagoudakis and Parr, 2003), for the average reward.

Each round plays more steps, chooses features afresh from all steps so far, and then alternates:

1. Evaluate: fit the policy's differential values and advantages (`equations.py`).
2. Improve: accept where the advantage of accepting is positive.

Plain policy iteration can swing between two poor policies, so it follows a running mean of the
solutions. It explores most where the advantage is near 0, which is where the data are needed.

**It assumes no warehouse.** It reads no feature by name, and has no model of what an action does.
It expects values to be smooth, and to be sums of terms with at most three variables each.
"""

import dataclasses

import numpy as np
from gymnasium.vector import VectorEnv
from scipy.special import expit

from rationing.agents.learners.lspi.equations import Equations
from rationing.agents.learners.lspi.features import Features, choose_features, rows_by_context
from rationing.agents.learners.lspi.grid import Grid, Places, choose_grid
from rationing.agents.learners.lspi.history import History
from rationing.agents.learners.lspi.memory import Memory, find_memory
from rationing.agents.learners.schedules import (
    copies_with_long_paths,
    epsilon_now,
    growing_rounds,
    wandering,
)
from rationing.agents.learners.smooth.posterior import Estimator, affordable
from rationing.agents.task import Task
from rationing.core.results import Array


@dataclasses.dataclass(frozen=True)
class Settings:
    copies: int = 64
    """At most."""
    first_round: int = 1000
    """Its steps, which are all at random."""
    growth: float = 2.2
    """Each round makes the steps so far this many times as many."""
    values: int = 200
    """How many functions the values have, unless three for each axis are more."""
    advantages: int = 40
    """The same for the advantages, in each context."""
    smoothness: float = 0.3
    """The length scale of the prior's curves, as a share of their axis."""
    sharing: float = 3.0
    """How strongly the prior's scale in a term is drawn towards that in its like."""
    ridge: float = 1.0
    """How strongly the advantages are drawn towards 0."""
    focus: float = 2.0
    """How much less a step counts in fitting the advantages, the clearer its decision was."""
    improvements: int = 3
    """Steps of policy iteration after each round. The last round has twice as many, and a small
    problem up to five times."""
    temperature: float = 0.25
    """The advantage at which the odds of accepting are e to 1, as a share of a typical one."""
    exploration: float = 0.1
    """The chance of a random action. Online, it and the temperature fall."""
    wandering: float = 0.05
    """The share of copies that ignore the policy for a spell. None does online."""


@dataclasses.dataclass(frozen=True)
class Fit:
    """All that one round has learned. It is an `Agent` too."""

    memory: Memory | None
    grid: Grid
    features: Features
    weights: Array
    typical: Array
    """By context: the median size of an advantage."""

    def see(self, observations: Array, state: Array | None) -> tuple[Places, Array | None]:
        """Where these observations lie, and the memory's next state."""
        observations = np.ascontiguousarray(observations, np.float32)
        if self.memory is None:
            return self.grid.places(observations, None), None
        state = self.memory.after(observations, state)
        return self.grid.places(observations, state.sum(axis=1)), state

    def leads(self, places: Places) -> Array:
        """The advantages of accepting, as multiples of a typical one."""
        advantages = self.features.advantages(places, self.weights)
        return advantages / (self.typical[places.context] + 1e-12)

    def act(self, observations: Array, memory: Array | None) -> tuple[Array, Array | None]:
        """The greedy actions."""
        places, memory = self.see(observations, memory)
        return self.features.advantages(places, self.weights) >= 0, memory


def _play(
    env: VectorEnv[Array, Array, Array],
    first: Array,
    length: int,
    fit: Fit | None,
    state: Array | None,
    boldness: float,
    settings: Settings,
    rng: np.random.Generator,
) -> History:
    """Take `length` steps in each copy, from the observations `first`. With no fit, at random."""
    shape = (length, len(first))
    observations = np.empty((length + 1, *first.shape), np.float32)
    history = History(observations, np.empty(shape, bool), np.empty(shape, "f4"), np.empty(shape))
    epsilon, temperature = boldness * settings.exploration, boldness**0.5 * settings.temperature
    wanders, leanings = wandering(shape, (len(first) > 1) * settings.wandering if fit else 1, rng)
    observations[0], history.chances[:] = first, leanings
    for step, draws in enumerate(rng.random(shape)):
        if fit:
            places, state = fit.see(observations[step], state)
            logits = fit.leads(places) / (temperature + 1e-12)
            chances = epsilon / 2 + (1 - epsilon) * expit(logits)
            history.chances[step] = np.where(wanders[step], leanings[step], chances)
        history.actions[step] = draws < history.chances[step]
        observations[step + 1], history.rewards[step], *_ = env.step(history.actions[step])
    return history


def _learn(
    history: History, earlier: Fit | None, improvements: int, settings: Settings
) -> tuple[Fit, Array | None]:
    """Improve the `earlier` policy. Also returns the memory's state before the last observation."""
    steps, observations = history.actions.size, history.observations
    rows = observations.reshape(-1, observations.shape[-1])

    def places_along(memory: Memory | None, grid: Grid) -> tuple[Places, Array | None]:
        if memory is None:
            return grid.places(rows, None), None
        states = memory.along(observations)
        return grid.places(rows, states.sum(axis=-1).ravel()), states[-2]

    memory = find_memory(history)
    grid = choose_grid(history, with_memory=memory is not None)
    places, state = places_along(memory, grid)
    counts = {"values": settings.values, "advantages": settings.advantages}
    features = choose_features(history, grid, places, smoothness=settings.smoothness, **counts)
    leads = None
    if earlier:
        leads = earlier.leads(places_along(earlier.memory, earlier.grid)[0])[:steps]
    focus = np.ones(steps) if leads is None else 1 / (1 + np.square(settings.focus * leads))
    equations = Equations(history, places, features, focus, settings.ridge)
    if leads is not None:
        equations.follow(leads >= 0)

    estimator = Estimator(equations, features.prior, settings.sharing)
    weights = equations.advantage_weights(estimator.solve().mean)
    for done in range(1, affordable(improvements, len(features.of_values) + 1)):
        equations.follow(features.advantages(places, weights)[:steps] >= 0)
        newest = equations.advantage_weights(estimator.solve().mean)
        weights = weights + 2 / (done + 2) * (newest - weights)

    sizes = np.abs(features.advantages(places, weights))
    by_context = rows_by_context(places, steps, len(grid.keys) + 1)
    typical = np.array([np.median(sizes[rows]) if len(rows) else 0.0 for rows in by_context])
    return Fit(memory, grid, features, weights, typical), state


def train(task: Task, settings: Settings) -> Fit:
    copies, rng = copies_with_long_paths(task, settings.copies), np.random.default_rng(task.seed)
    env = task.make_vec(copies, max_episode_steps=-1)
    first = settings.first_round if task.online else max(settings.first_round, task.steps / 50)
    rounds = growing_rounds(task.steps // copies, first / copies, settings.growth)
    observations, _ = env.reset()
    history = fit = state = None

    for number, length in enumerate(rounds, start=1):
        latest = _play(env, observations, length, fit, state, epsilon_now(task, 1), settings, rng)
        history = latest if history is None else history.followed_by(latest)
        observations = latest.observations[-1]
        improvements = settings.improvements * (2 if number == len(rounds) else 1)
        fit, state = _learn(history, fit, improvements, settings)
        task.report(fit)
    assert fit is not None
    return fit
