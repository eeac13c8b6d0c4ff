"""Read the probability of accepting each decision off an agent."""

import contextlib
import math
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.agents import preprocessing
from rationing.core.errors import InputError, shown, whole
from rationing.core.policy import Policy
from rationing.core.policy.policies import moved_to
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.states.features import Features
from rationing.core.states.observations import check_kind, observations_at
from rationing.core.states.space import space_of
from rationing.envs.copies import DEFAULT_PERIOD

MAX_PERIOD_ENTRIES = 10**8
_BATCH_ENTRIES = 2**21
_SLACK = 1e-4  # Networks work in float32.
_PROBES = 256  # About this many observations are asked twice, to catch an agent with memory.
_MEMORY = "An agent with memory cannot be scored exactly, since its observations are not its state"


def is_model(agent: Any) -> bool:
    """Whether `agent` is an SB3 model or its policy network. SB3 is not imported to find out."""
    return hasattr(getattr(agent, "policy", agent), "obs_to_tensor")


def is_network(agent: Any) -> bool:
    """Whether `agent` is a torch module. torch is not imported to find out."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(agent, torch.nn.Module)


def _no_gradients() -> Any:
    torch = sys.modules.get("torch")
    return torch.no_grad() if torch else contextlib.nullcontext()


@contextlib.contextmanager
def _evaluating(network: Any) -> Iterator[None]:
    """Without this, batch normalisation would answer by our batch, and also learn from it."""
    modes = [(module, module.training) for module in network.modules()]
    network.eval()
    try:
        yield
    finally:
        for module, training in modes:
            module.training = training


def _call(function: Any, observations: Array) -> Any:
    try:
        return function(observations)
    except (ValueError, TypeError, IndexError) as error:
        error.add_note(
            f"The agent was given a batch of observations, of shape {observations.shape}."
        )
        raise


def _model_output(model: Any, observations: Array, greedy: bool) -> Any:
    network = getattr(model, "policy", model)
    with _evaluating(network):
        batch = network.obs_to_tensor(observations)[0]
        if hasattr(network, "get_distribution"):
            actions = network.get_distribution(batch)
            return actions.mode() if greedy else actions.distribution.probs
        # A DQN has no distribution. It takes its best action, or else flips a coin.
        best = network._predict(batch, deterministic=True).double()
        exploring = 0.0 if greedy else getattr(model, "exploration_rate", 0.0)
        return best * (1 - exploring) + exploring / 2


def _as_array(answer: Any) -> Array:
    if isinstance(answer, tuple):
        raise InputError(
            "the agent returns a tuple. Return probabilities alone, or pass an SB3 model "
            f"itself and not its predict. {_MEMORY}."
        )
    try:
        values = answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer
        return np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(f"the agent returned {shown(answer)}, not probabilities.") from None


class Reader:
    """An agent, and what it expects to see. `rationing.score` describes the arguments."""

    def __init__(
        self,
        scenario: Scenario,
        agent: Any,
        observation: str | None = None,
        normalize: Any = None,
        period: int | None = None,
    ) -> None:
        self._space, self._agent = space_of(scenario), agent
        self._observation = "features" if observation is None else check_kind(observation)
        self.period = period if period is None else whole("period", period, 1, 10**7)
        """How long an action is held, if the agent is one for `RationingPolicy-v0`."""
        if isinstance(agent, Policy):
            self.period = None
        elif is_model(agent):
            if observation is None and hasattr(agent.observation_space, "n"):
                self._observation = "index"
            self._check_spaces()
            self.period = self._period_of_model()
            if hasattr(agent, "get_vec_normalize_env"):
                self._check_wrappers(told=normalize is not None)
                normalize = agent.get_vec_normalize_env() if normalize is None else normalize
        elif not callable(agent):
            raise InputError(
                "an agent is a policy, a trained run, an SB3 model, or a function from a batch of "
                f"observations to probabilities, not {shown(agent)}."
            )
        self._normalize = preprocessing.normalizer(normalize)

    def _check_spaces(self) -> None:
        """Refuse a model that has memory, or is for another scenario."""
        model, space = self._agent, self._space
        if hasattr(getattr(model, "policy", model), "lstm_actor"):
            raise InputError(f"this model is recurrent. {_MEMORY}. Use a feed-forward policy.")
        seen, width = model.observation_space, len(Features(space).names)
        if self._observation == "index":
            observations_fit = getattr(seen, "n", None) == space.observations
        else:
            observations_fit = seen.shape == (width,)
            if not observations_fit and seen.shape and seen.shape[-1] % width == 0:
                raise InputError(
                    f"this model sees {seen.shape} where '{space.scenario.name}' has {width} "
                    f"features: it stacks frames, or is for another scenario. {_MEMORY}."
                )
        actions = model.action_space
        actions_fit = actions.shape == (len(space.decisions),) if actions.shape else actions.n == 2
        if not (observations_fit and actions_fit):
            raise InputError(
                f"this model has the spaces {seen} and {actions}, which do not fit the "
                f"'{self._observation}' observation of '{space.scenario.name}'. Give the scenario "
                "and the observation that it was trained on."
            )

    def _period_of_model(self) -> int | None:
        if not self._agent.action_space.shape:  # One action for each offer.
            return None
        if self.period is not None:
            return self.period
        env = preprocessing.open_env_of(self._agent)
        if env is not None and env.has_attr("period"):
            return env.get_attr("period", 0)[0]
        return DEFAULT_PERIOD

    def _check_wrappers(self, told: bool) -> None:
        """Refuse a model that saw other observations than ours, unless we are `told` which."""
        env, problem = preprocessing.open_env_of(self._agent), None
        if env is not None:
            if name := preprocessing.wrapper_in(env, gym.ActionWrapper):
                raise preprocessing.changed_actions(name)
            if name := preprocessing.wrapper_in(env, gym.ObservationWrapper):
                problem = f"passes its observations through {name}"
        if problem is None and self._last_observations_were_scaled():
            problem = "was trained on scaled observations"
        if problem and not told:
            raise InputError(
                f"this model {problem}. Pass normalize=, a function that does the same to a "
                f"batch, or for SB3's statistics {preprocessing.LOAD_STATISTICS}."
            )

    def _last_observations_were_scaled(self) -> bool:
        """A model keeps its last observations, even in its file. Scaling shows in them."""
        model = self._agent
        scaler = model.get_vec_normalize_env()  # We apply this one ourselves, so look behind it.
        last = getattr(scaler, "old_obs", None) if scaler else getattr(model, "_last_obs", None)
        if self._observation != "features" or not isinstance(last, np.ndarray):
            return False
        is_decision = last[..., Features(self._space).names.index("decision")]
        return np.abs(last).max() > 1 or not np.isin(is_decision, (0, 1)).all()

    def _ask(self, indices: Array, greedy: bool) -> Array:
        """The agent's probabilities at the observations with these indices."""
        agent, seen = self._agent, observations_at(self._space, indices, self._observation)
        if self._normalize is not None:
            seen = self._normalize(seen)
        with _no_gradients():
            if is_model(agent):
                answer = _model_output(agent, seen, greedy)
            elif is_network(agent):
                with _evaluating(agent):
                    answer = agent(sys.modules["torch"].as_tensor(seen))
            else:
                answer = _call(agent, seen)
        return self._checked(_as_array(answer), len(indices))

    def _checked(self, chances: Array, count: int) -> Array:
        bits = len(self._space.decisions)
        shapes = [(count, bits)] if self.period else [(count,), (count, 2), (count, 1)]
        if chances.shape not in shapes:
            raise InputError(
                f"for {count:,} observations the agent returned the shape {chances.shape}. Return "
                f"{' or '.join(map(str, shapes[:2]))} probabilities."
            )
        if not (valid := (chances >= -_SLACK) & (chances <= 1 + _SLACK)).all():
            raise InputError(
                f"the agent returned {chances[~valid][0]}, which is no probability. Return "
                "numbers from 0 to 1; pass logits through a softmax."
            )
        if not self.period and chances.shape == (count, 2):
            if not np.allclose(chances.sum(axis=1), 1, rtol=0, atol=_SLACK):
                raise InputError("the agent's two probabilities do not sum to 1. Normalise them.")
            chances = chances[:, 1] / chances.sum(axis=1)
        return np.clip(chances if self.period else chances.reshape(-1), 0, 1)

    def _check_memoryless(self, indices: Array) -> None:
        """Ask about some of these observations twice, in opposite orders."""
        probes = indices[:: math.ceil(len(indices) / _PROBES)]
        forwards, backwards = self._ask(probes, False), self._ask(probes[::-1], False)[::-1]
        if not np.allclose(forwards, backwards, rtol=0, atol=_SLACK):
            raise InputError(
                f"the agent gave two answers for one observation. {_MEMORY}. If it samples "
                "its actions, return their probabilities instead."
            )

    def _ask_all(self, indices: Array, greedy: bool) -> Array:
        """`_ask`, in batches of bounded size. With `greedy`, every answer is 0 or 1."""
        inputs = 64  # A guess at the widest layer.
        if not is_model(self._agent):
            self._check_memoryless(indices)
        elif self._observation == "index":  # SB3 makes each index a one-hot row.
            inputs = max(inputs, self._space.observations)
        size = max(_BATCH_ENTRIES // inputs, 1)
        batches = (indices[start : start + size] for start in range(0, len(indices), size))
        chances = np.concatenate([self._ask(batch, greedy) for batch in batches])
        return chances > 0.5 if greedy else chances

    def policy(self, greedy: bool | None) -> Policy:
        """The agent's policy. A `Policy` is taken as it is. With None, only a model is greedy."""
        scenario, decisions = self._space.scenario, self._space.decisions
        if isinstance(self._agent, Policy):
            return moved_to(self._agent, scenario)
        if not len(decisions):
            return Policy.from_table(scenario, [])
        greedy = is_model(self._agent) if greedy is None else greedy
        return Policy.from_table(scenario, self._ask_all(decisions, greedy))

    def actions(self, greedy: bool | None) -> Array:
        """For `RationingPolicy-v0`: the greedy action at each observation."""
        space = self._space
        if greedy is not None and not greedy:
            raise InputError("an agent of RationingPolicy-v0 is scored on its greedy action only.")
        if space.observations * len(space.decisions) > MAX_PERIOD_ENTRIES:
            raise InputError(
                f"{space.scenario.name}: observations times decisions pass the limit of "
                f"{MAX_PERIOD_ENTRIES:,}. Score one of the agent's actions as a policy."
            )
        return self._ask_all(np.arange(space.observations), greedy=True)
