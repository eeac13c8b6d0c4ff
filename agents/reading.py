"""Read the probability of accepting each decision off an agent."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.core.errors import InputError, shown, whole
from rationing.core.features import Features, check_kind, observations_at
from rationing.core.policy import Policy, moved_to
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.space import space_of
from rationing.envs.copies import DEFAULT_PERIOD

MAX_PERIOD_ENTRIES = 10**8
_BATCH_ENTRIES = 2**21
_SLACK = 1e-4  # Networks work in float32.
_LOAD = "VecNormalize.load(path, make_vec_env(scenario))"
_MEMORY = "An agent with memory cannot be scored exactly, since its observations are not its state"


def is_model(agent: Any) -> bool:
    """Whether `agent` is an SB3 model or its policy network. SB3 is not imported to find out."""
    return hasattr(getattr(agent, "policy", agent), "obs_to_tensor")


def _no_gradients() -> Any:
    torch = sys.modules.get("torch")
    return torch.no_grad() if torch else contextlib.nullcontext()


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
    training = network.training
    network.set_training_mode(False)
    try:
        batch = network.obs_to_tensor(observations)[0]
        if hasattr(network, "get_distribution"):
            law = network.get_distribution(batch)
            return law.mode() if greedy else law.distribution.probs
        exploring = 0.0 if greedy else getattr(model, "exploration_rate", 0.0)
        return (
            network._predict(batch, deterministic=True).double() * (1 - exploring) + exploring / 2
        )
    finally:
        network.set_training_mode(training)


class Reader:
    """An agent, and what it expects to see."""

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
        self._width = 1
        if isinstance(agent, Policy):
            self.period = None
        elif is_model(agent):
            self._inspect_model(observation)
            if hasattr(agent, "get_vec_normalize_env"):
                self._check_wrappers(normalize is not None)
                normalize = agent.get_vec_normalize_env() if normalize is None else normalize
        elif not callable(agent):
            raise InputError(
                "an agent is a policy, a trained run, an SB3 model, or a function from a batch of "
                f"observations to probabilities, not {shown(agent)}."
            )
        self._normalize: Callable[[Array], Array] | None = getattr(
            normalize, "normalize_obs", normalize
        )
        if self._normalize is not None and not callable(self._normalize):
            raise InputError(
                f"normalize is a function or a VecNormalize, not {shown(normalize)}. Saved "
                f"statistics are opened by {_LOAD}."
            )

    def _check_wrappers(self, told: bool) -> None:
        """Refuse a model that saw other observations than ours, unless we are `told` which."""
        model, found = self._agent, None
        layer = getattr(getattr(model.get_env(), "unwrapped", None), "envs", [None])[0]
        while isinstance(layer, gym.Wrapper):
            if isinstance(layer, gym.ActionWrapper):
                raise InputError(
                    f"{type(layer).__name__} changes this model's actions. Score a function that "
                    "gives the probabilities of accepting."
                )
            if isinstance(layer, gym.ObservationWrapper):
                found = f"passes its observations through {type(layer).__name__}"
            layer = layer.env
        # A model keeps its last observations, even in its file. Scaling shows in them.
        scaler = model.get_vec_normalize_env()
        last = getattr(scaler, "old_obs", None) if scaler else getattr(model, "_last_obs", None)
        if self._observation == "features" and isinstance(last, np.ndarray):
            asked = last[..., Features(self._space).names.index("decision")]
            if np.abs(last).max() > 1 or not np.isin(asked, (0, 1)).all():
                found = found or "was trained on scaled observations"
        if found and not told:
            raise InputError(
                f"this model {found}. Pass normalize=, a function that does the same to a batch, "
                f"or for SB3's statistics {_LOAD}."
            )

    def _inspect_model(self, observation: str | None) -> None:
        model, space = self._agent, self._space
        if hasattr(getattr(model, "policy", model), "lstm_actor"):
            raise InputError(f"this model is recurrent. {_MEMORY}. Use a feed-forward policy.")
        seen, width = model.observation_space, len(Features(space).names)
        if observation is None:
            self._observation = "index" if hasattr(seen, "n") else "features"
        if self._observation == "index":
            fits, self._width = getattr(seen, "n", None) == space.observations, space.observations
        else:
            fits = seen.shape == (width,)
        if (
            not fits
            and self._observation == "features"
            and seen.shape
            and seen.shape[-1] % width == 0
        ):
            raise InputError(
                f"this model sees {seen.shape} where '{space.scenario.name}' has {width} features: "
                f"it stacks frames, or is for another scenario. {_MEMORY}."
            )
        bits = model.action_space.shape
        if not fits or (bits or model.action_space.n) not in (2, (len(space.decisions),)):
            raise InputError(
                f"this model has the spaces {seen} and {model.action_space}, which do not fit the "
                f"'{self._observation}' observation of '{space.scenario.name}'. Give the scenario "
                "and the observation that it was trained on."
            )
        if not bits:
            self.period = None
        elif self.period is None:
            self.period = DEFAULT_PERIOD
            with contextlib.suppress(AttributeError):
                self.period = model.get_env().get_attr("period", 0)[0]

    def _ask(self, indices: Array, greedy: bool) -> Array:
        agent, seen = self._agent, observations_at(self._space, indices, self._observation)
        if self._normalize is not None:
            seen = self._normalize(seen)
        with _no_gradients():
            if is_model(agent):
                answer = _model_output(agent, seen, greedy)
            elif (torch := sys.modules.get("torch")) and isinstance(agent, torch.nn.Module):
                answer = agent(torch.as_tensor(seen))
            else:
                answer = _call(agent, seen)
        if isinstance(answer, tuple):
            raise InputError(
                "the agent returns a tuple. Return probabilities alone, or pass an SB3 model "
                f"itself and not its predict. {_MEMORY}."
            )
        try:
            chances = np.array(
                answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer, float
            )
        except (TypeError, ValueError):
            raise InputError(f"the agent returned {shown(answer)}, not probabilities.") from None
        return self._checked(chances, len(indices))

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

    def _ask_all(self, indices: Array, greedy: bool) -> Array:
        if not is_model(self._agent):
            some = indices[:: -(-len(indices) // 256)]
            there, back = self._ask(some, greedy), self._ask(some[::-1], greedy)[::-1]
            if not np.allclose(there, back, rtol=0, atol=_SLACK):
                raise InputError(
                    f"the agent gave two answers for one observation. {_MEMORY}. If it samples "
                    "its actions, return their probabilities instead."
                )
        size = max(_BATCH_ENTRIES // max(self._width, 64), 1)
        starts = range(0, len(indices), size)
        return np.concatenate([self._ask(indices[at : at + size], greedy) for at in starts])

    def policy(self, greedy: bool) -> Policy:
        """The agent's policy. `greedy` applies to a model; all else is taken as it is."""
        scenario = self._space.scenario
        if isinstance(self._agent, Policy):
            return moved_to(self._agent, scenario)
        decisions = self._space.decisions
        return Policy.from_table(
            scenario, self._ask_all(decisions, greedy) if len(decisions) else []
        )

    def actions(self, greedy: bool) -> Array:
        """For `RationingPolicy-v0`: the greedy action at each observation."""
        space = self._space
        if not greedy:
            raise InputError("an agent of RationingPolicy-v0 is scored on its greedy action only.")
        if space.observations * len(space.decisions) > MAX_PERIOD_ENTRIES:
            raise InputError(
                f"{space.scenario.name}: observations times decisions pass the limit of "
                f"{MAX_PERIOD_ENTRIES:,}. Score one of the agent's actions as a policy."
            )
        return self._ask_all(np.arange(space.observations), True) > 0.5
