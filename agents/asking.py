"""Put one batch of observations to an agent of any kind, and check its answer."""

import contextlib
import inspect
import random
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.results import Array

SLACK = 1e-4  # Networks work in float32.


def is_model(agent: Any) -> bool:
    """Whether `agent` is an SB3 model or its policy network. SB3 is not imported to find out."""
    return hasattr(getattr(agent, "policy", agent), "obs_to_tensor")


def is_recurrent(model: Any) -> bool:
    """Whether an SB3 model is one of sb3-contrib's with an LSTM."""
    return hasattr(getattr(model, "policy", model), "lstm_actor")


def is_network(agent: Any) -> bool:
    """Whether `agent` is a torch module. torch is not imported to find out."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(agent, torch.nn.Module)


def has_predict(agent: Any) -> bool:
    """Whether it has a `predict` that takes SB3's arguments."""
    try:
        inspect.signature(agent.predict).bind(None, state=None, episode_start=0, deterministic=0)
    except (AttributeError, TypeError, ValueError):
        return False
    return True


@contextlib.contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators for a while, and keep torch to one thread, as suits small nets."""
    torch = sys.modules.get("torch")
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed % 2**32)
        if torch is not None:
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
            torch.manual_seed(seed % 2**64)
        yield


@contextlib.contextmanager
def _deployed(agent: Any) -> Iterator[None]:
    """No gradients, and evaluation mode: else batch normalisation would learn from our batch."""
    torch, network = sys.modules.get("torch"), getattr(agent, "policy", agent)
    network = network if is_network(network) else agent
    modes = [(part, part.training) for part in network.modules()] if is_network(network) else []
    if modes:
        network.eval()
    try:
        with torch.no_grad() if torch else contextlib.nullcontext():
            yield
    finally:
        for part, training in modes:
            vars(part)["training"] = training


def _call(function: Any, observations: Any) -> Any:
    try:
        return function(observations)
    except (ValueError, TypeError, IndexError) as error:
        error.add_note(
            f"The agent was given a batch of observations, of shape {np.shape(observations)}."
        )
        raise


def _model_output(model: Any, observations: Any, greedy: bool) -> Any:
    network = getattr(model, "policy", model)
    batch = network.obs_to_tensor(observations)[0]
    if hasattr(network, "get_distribution"):
        actions = network.get_distribution(batch)
        return actions.mode() if greedy else actions.distribution.probs
    # A DQN has no distribution. It takes its best action, or else flips a coin.
    best = network._predict(batch, deterministic=True).double()
    exploring = 0.0 if greedy else getattr(model, "exploration_rate", 0.0)
    return best * (1 - exploring) + exploring / 2


def _untorched(answer: Any) -> Any:
    return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer


def _as_array(answer: Any) -> Array:
    if isinstance(answer, tuple):
        raise InputError(
            "the agent returns a tuple. Return probabilities alone. For a model, or an agent with "
            "memory, pass the object that has `predict`, and not that method."
        )
    try:
        return np.array(_untorched(answer), float)
    except (TypeError, ValueError):
        raise InputError(f"the agent returned {shown(answer)}, not probabilities.") from None


def _checked(chances: Array, count: int, bits: int | None) -> Array:
    shapes = [(count, bits)] if bits else [(count,), (count, 2), (count, 1)]
    if chances.shape not in shapes:
        raise InputError(
            f"for {count:,} observations the agent returned the shape {chances.shape}. Return "
            f"{' or '.join(map(str, shapes[:2]))} probabilities."
        )
    if not (valid := (chances >= -SLACK) & (chances <= 1 + SLACK)).all():
        raise InputError(
            f"the agent returned {chances[~valid][0]}, which is no probability. Return "
            "numbers from 0 to 1; pass logits through a softmax."
        )
    if not bits and chances.shape == (count, 2):
        totals = chances[:, 0] + chances[:, 1]
        if np.abs(totals - 1).max() > SLACK:
            raise InputError("the agent's two probabilities do not sum to 1. Normalise them.")
        chances = chances[:, 1] / totals
    return np.clip(chances if bits else chances.reshape(-1), 0, 1)


def probabilities(
    agent: Any, observations: Any, count: int, *, greedy: bool, bits: int | None = None
) -> Array:
    """The chance that a model, network or function accepts at each of `count` observations.

    With `greedy` each is 0 or 1. With `bits`, an action is a whole policy of that many decisions.
    """
    with _deployed(agent):
        if is_model(agent):
            answer = _model_output(agent, observations, greedy)
        elif is_network(agent):
            answer = agent(sys.modules["torch"].as_tensor(observations))
        else:
            answer = _call(agent, observations)
    chances = _checked(_as_array(answer), count, bits)
    return 1.0 * (chances > 0.5) if greedy else chances


def prediction(
    agent: Any, observations: Any, state: Any, starts: Array, *, greedy: bool
) -> tuple[Array, Any]:
    """The actions and the next state, from an agent that has SB3's `predict`."""
    with _deployed(agent):
        answer = agent.predict(
            observations, state=state, episode_start=starts, deterministic=greedy
        )
    if not (isinstance(answer, tuple) and len(answer) == 2):
        raise InputError(
            f"the agent's predict returned {shown(answer)}. Return the actions and the next "
            "state, which may be None."
        )
    actions = np.asarray(_untorched(answer[0]))
    if actions.shape[:1] != starts.shape:
        raise InputError(
            f"for {len(starts):,} observations the agent's predict returned actions of the shape "
            f"{actions.shape}. Return one for each."
        )
    return actions, answer[1]
