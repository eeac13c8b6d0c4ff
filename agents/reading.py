"""Find out what an agent expects to see, and read its table of decisions if it has one."""

import dataclasses
import itertools
import math
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.agents import asking, preprocessing, wrapping
from rationing.agents.asking import has_predict, is_model
from rationing.core.errors import InputError, shown, whole
from rationing.core.policy import Policy
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.features import Features
from rationing.core.states.observations import check_kind, observations_at
from rationing.core.states.space import space_of
from rationing.envs.copies import DEFAULT_PERIOD, observation_space

MAX_PERIOD_ENTRIES = 10**8
_BATCH_ENTRIES = 2**21
# About this many observations are asked again this often, to catch an agent that samples or has
# memory. One that flips a fair coin at just one of them passes once in a million.
_PROBES, _PROBINGS = 256, 20


class NoTable(InputError):
    """The agent has no table of decisions, so only a path can score it. The message says why."""


@dataclasses.dataclass(frozen=True)
class Behind:
    """An agent with the function that puts its wrappers on an environment."""

    agent: Any
    wrap: wrapping.Wrap


class Reader:
    """A model, network, function or object with `predict`, and what it expects to see.

    `rationing.score` describes the arguments.
    """

    def __init__(
        self,
        scenario: Scenario,
        agent: Any,
        observation: str | None = None,
        normalize: Any = None,
        period: int | None = None,
    ) -> None:
        agent, wrap = (agent.agent, agent.wrap) if isinstance(agent, Behind) else (agent, None)
        if hasattr(agent, "predict") and not (callable(agent) or has_predict(agent)):
            raise InputError(
                "the agent's predict must take the observations, and the keywords state, "
                "episode_start and deterministic. Add those that it lacks."
            )
        if not (callable(agent) or is_model(agent) or has_predict(agent)):
            raise InputError(
                "an agent is a policy, a trained run, an SB3 model, a function from a batch of "
                "observations to probabilities, or an object with predict(observations, state, "
                f"episode_start, deterministic), not {shown(agent)}."
            )
        self.space, self.agent = space_of(scenario), agent
        self.wrap: wrapping.Wrap | None = wrap
        """What a path puts on each copy of the environment."""
        self.observation = self._kind_by_space() if observation is None else check_kind(observation)
        """The kind that the bare environment gives."""
        self.period = period if period is None else whole("period", period, 1, 10**7)
        """How long an action is held, if the agent is one for `RationingPolicy-v0`."""
        self.frames: tuple[int, ...] | None = None
        """If the agent sees the latest observations together, the shape of that stack."""

        if hasattr(agent, "get_vec_normalize_env"):
            if wrap is None:
                self._find_wrappers(told=normalize is not None)
            normalize = agent.get_vec_normalize_env() if normalize is None else normalize
        if is_model(agent):
            self._check_spaces()
            self.period = self._period_of_model()
        if self.period is not None and self.wrap is not None:
            raise InputError(
                "an agent of RationingPolicy-v0 is scored without wrappers. Pass normalize=, a "
                "function that changes a batch of observations as they do."
            )
        self.normalize = preprocessing.normalizer(normalize)
        self.normalizes_stacks = preprocessing.shape_of_statistics(normalize) == self.frames
        """Whether `normalize` is for the whole stack of frames, and not for each."""

    # What the agent expects

    def _kind_by_space(self) -> str:
        seen = wrapping.bare_observation_space(preprocessing.open_env_of(self.agent))
        seen = getattr(self.agent, "observation_space", None) if seen is None else seen
        is_index = isinstance(seen, gym.spaces.Discrete | gym.spaces.MultiDiscrete)
        return "index" if is_index else "features"

    def _misfit(self) -> InputError:
        return InputError(
            f"this model has the spaces {self.agent.observation_space} and "
            f"{self.agent.action_space}, which do not fit the '{self.observation}' observation of "
            f"'{self.space.scenario.name}'. Give the scenario and the observation that it was "
            "trained on, and any wrappers as wrap=."
        )

    def _find_wrappers(self, told: bool) -> None:
        """Take over those of the model's own environment, unless we are `told` what they do."""
        env = preprocessing.open_env_of(self.agent)
        of_actions = env and preprocessing.wrapper_in(env, gym.ActionWrapper)
        of_observations = env and preprocessing.wrapper_in(env, gym.ObservationWrapper)
        if not told and (wrap := wrapping.like_those_of(env)):
            bare = wrapping.bare_observation_space(env)
            if bare != observation_space(self.space, self.observation):
                raise self._misfit()
            changes_space = self.agent.observation_space != bare
            if of_actions or of_observations or changes_space or self._changes_steps(wrap):
                self.wrap = wrap
        elif of_actions:
            raise preprocessing.changed_actions(of_actions)
        if told or self.wrap is not None:
            return
        if of_observations or self._last_observations_were_scaled():
            problem = "was trained on scaled observations"
            if of_observations:
                problem = f"passes its observations through {of_observations}"
            raise InputError(
                f"this model {problem}. Pass normalize=, a function that does the same to a "
                f"batch, or for SB3's statistics {preprocessing.LOAD_STATISTICS}. Or pass wrap=, "
                "a function that puts its wrappers on an environment."
            )

    def _changes_steps(self, wrap: wrapping.Wrap) -> bool:
        """Try wrappers of no known kind. Only those of `Rationing-v0` can be tried."""
        takes_single_offers = self.agent.action_space == gym.spaces.Discrete(2)
        scenario = self.space.scenario
        return takes_single_offers and wrapping.changes_steps(wrap, scenario, self.observation)

    def _last_observations_were_scaled(self) -> bool:
        """A model keeps its last observations, even in its file. Scaling shows in them."""
        model, names = self.agent, Features(self.space).names
        scaler = model.get_vec_normalize_env()  # We apply this one ourselves, so look behind it.
        last = getattr(scaler, "old_obs", None) if scaler else getattr(model, "_last_obs", None)
        if self.observation != "features" or not isinstance(last, np.ndarray):
            return False
        if last.shape[-1] % len(names):
            return False  # It is for another scenario, which `_check_spaces` will say.
        is_decision = last.reshape(-1, len(names))[:, names.index("decision")]
        return np.abs(last).max() > 1 or not np.isin(is_decision, (0, 1)).all()

    def _check_spaces(self) -> None:
        """Refuse a model for another scenario, and find out whether it stacks frames."""
        seen, actions = self.agent.observation_space, self.agent.action_space
        given, taken = observation_space(self.space, self.observation), None
        if self.wrap is not None:
            env = wrapping.wrapped_copy(self.wrap, self.space.scenario, self.observation)
            given, taken = env.observation_space, env.action_space
        if wrapping.is_stack_of(seen, given):
            self.frames = seen.shape
        elif seen.shape != given.shape or getattr(seen, "n", 0) != getattr(given, "n", 0):
            raise self._misfit()
        if isinstance(actions, gym.spaces.MultiBinary) and actions != taken:
            actions_fit = actions.shape == (len(self.space.decisions),)
        else:
            actions_fit = actions == (taken or gym.spaces.Discrete(2))
        if not actions_fit:
            raise self._misfit()

    def _period_of_model(self) -> int | None:
        if not isinstance(self.agent.action_space, gym.spaces.MultiBinary):
            return None
        if self.period is not None:
            return self.period
        env = preprocessing.open_env_of(self.agent)
        if env is not None and env.has_attr("period"):
            return env.get_attr("period", 0)[0]
        return DEFAULT_PERIOD

    @property
    def bits(self) -> int | None:
        """How many an action has, in `RationingPolicy-v0`."""
        return len(self.space.decisions) if self.period else None

    def is_greedy(self, greedy: bool | None) -> bool:
        """Unless the caller says, a function is taken as it is, and all others are greedy."""
        if self.period and greedy is False:
            raise InputError("an agent of RationingPolicy-v0 is scored on its greedy action only.")
        if greedy is None:
            return bool(self.period) or is_model(self.agent) or not callable(self.agent)
        return greedy

    # Its table

    def _require_table(self) -> None:
        if self.wrap is not None:
            raise NoTable("it acts through wrappers")
        if self.frames:
            raise NoTable("it stacks frames, and so has memory")
        if asking.is_recurrent(self.agent) or not (is_model(self.agent) or callable(self.agent)):
            raise NoTable("it acts through predict, and so may have memory")
        if self.space.hidden and self.observation == "features":
            raise NoTable("it sees the time since the last offer")

    def _ask(self, indices: Array, greedy: bool) -> Array:
        """The agent's probabilities at the observations with these indices."""
        seen = observations_at(self.space, indices, self.observation)
        if self.normalize is not None:
            seen = self.normalize(seen)
        return asking.probabilities(self.agent, seen, len(indices), greedy=greedy, bits=self.bits)

    def _check_memoryless(self, indices: Array) -> None:
        """Ask about some of these observations many times, forwards and backwards by turns."""
        probes = indices[:: math.ceil(len(indices) / _PROBES)]
        try:
            first = self._ask(probes, False)
        except Exception:
            if has_predict(self.agent):  # A recurrent network, say, that `predict` drives.
                raise NoTable("it acts through predict, and so may have memory") from None
            raise
        for order in itertools.islice(itertools.cycle((-1, 1)), _PROBINGS):
            if np.abs(self._ask(probes[::order], False)[::order] - first).max() > asking.SLACK:
                raise NoTable("it answers one observation in two ways, so it samples or has memory")

    def _ask_all(self, indices: Array, greedy: bool) -> Array:
        """`_ask`, in batches of bounded size."""
        inputs = 64  # A guess at the widest layer.
        if not is_model(self.agent):
            self._check_memoryless(indices)
        elif self.observation == "index":  # SB3 makes each index a one-hot row.
            inputs = max(inputs, self.space.observations)
        size = max(_BATCH_ENTRIES // inputs, 1)
        batches = (indices[start : start + size] for start in range(0, len(indices), size))
        answers = (self._ask(batch, greedy) for batch in batches)
        return np.concatenate([each.astype(bool) if greedy else each for each in answers])

    def policy(self, greedy: bool | None) -> Policy:
        """The agent's policy. Raises `NoTable` if it has none."""
        self._require_table()
        scenario, decisions = self.space.scenario, self.space.decisions
        if not len(decisions):
            return Policy.from_table(scenario, [])
        return Policy.from_table(scenario, self._ask_all(decisions, self.is_greedy(greedy)))

    def actions(self, greedy: bool | None) -> Array:
        """For `RationingPolicy-v0`: the greedy action at each observation."""
        self._require_table()
        if self.space.observations * len(self.space.decisions) > MAX_PERIOD_ENTRIES:
            raise NoTable(f"observations times decisions pass the limit of {MAX_PERIOD_ENTRIES:,}")
        return self._ask_all(np.arange(self.space.observations), self.is_greedy(greedy))
