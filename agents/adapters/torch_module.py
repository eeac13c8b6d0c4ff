"""The adapter for a torch module, and all else that we do with torch. Only a user imports it."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable, Iterator
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from rationing.agents.adapters.adapter import Adapted, Adapter
from rationing.agents.agent import Agent
from rationing.core.results import Array


def is_module(agent: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(agent, torch.nn.Module)


def _as_numpy(answer: Any) -> Any:
    """A tensor as an array of float64, and anything else as it is."""
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(answer, torch.Tensor):
        return answer
    array = answer.detach().cpu().double().numpy()
    if answer.dtype in (torch.float16, torch.bfloat16) and array.shape[1:] == (2,):
        totals = array.sum(axis=1, keepdims=True)
        if abs(totals - 1).max() <= torch.finfo(answer.dtype).eps:  # A softmax, rounded coarsely.
            return array / totals
    return array


@dataclasses.dataclass(frozen=True)
class _Module:
    module: Any

    def act(self, observations: Array, memory: None) -> tuple[Any, None]:
        batch = sys.modules["torch"].as_tensor(observations)
        weights = next((w for w in self.module.parameters() if w.is_floating_point()), None)
        if weights is not None:
            batch = batch.to(weights if batch.is_floating_point() else weights.device)
        return self.module(batch), None


@dataclasses.dataclass(frozen=True)
class _Inference:
    """No gradients, and evaluation mode: else batch normalisation would learn from our batch."""

    agent: Agent
    layers: list[Any]

    def act(self, observations: Array, memory: Any) -> tuple[Any, Any]:
        training = [layer for layer in self.layers if layer.training]
        for layer in training:
            layer.training = False
        try:
            with sys.modules["torch"].no_grad():
                answer, memory = self.agent.act(observations, memory)
        finally:
            for layer in training:
                layer.training = True
        return _as_numpy(answer), memory


def for_inference(agent: Agent, owner: Any) -> Agent:
    """Any agent may use torch inside. `owner`, as the user gave it, may be or hold a module."""
    if sys.modules.get("torch") is None:
        return agent
    networks: list[Any] = list(filter(is_module, (owner, getattr(owner, "policy", None))))
    return _Inference(agent, [layer for network in networks for layer in network.modules()])


class _AfterImport:
    """A finder for `sys.meta_path`, which calls a function as soon as torch has been imported."""

    def __init__(self, then: Callable[[], object]) -> None:
        self._then = then

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "torch" else None
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def exec_module(module: ModuleType) -> None:
                execute(module)
                if self in sys.meta_path:  # A spec may be loaded after the finder is removed.
                    self._then()

            spec.loader.exec_module = exec_module  # type: ignore[method-assign]
        return spec


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch's generators for a while, and keep it to one thread, as suits small networks.

    If torch is not imported yet, both are done when the code inside the block imports it.
    """
    if (torch := sys.modules.get("torch")) is None:
        with contextlib.ExitStack() as stack:
            finder = _AfterImport(lambda: stack.enter_context(seeded(seed)))
            sys.meta_path.insert(0, finder)
            stack.callback(sys.meta_path.remove, finder)
            yield
        return
    gpus, threads = range(torch.cuda.device_count()), torch.get_num_threads()
    with torch.random.fork_rng(gpus):
        torch.default_generator.manual_seed(seed % 2**64)
        if gpus:
            torch.cuda.manual_seed_all(seed % 2**64)
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


ADAPTER = Adapter(is_module, lambda module, space, options: Adapted(_Module(module), options))
