"""Store a data set with Minari. Its episode buffers need no JAX, unlike its `DataCollector`."""

import shutil
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.core.errors import InputError, require, shown


def check_id(dataset_id: str) -> None:
    """Stop unless Minari is there, and can store a new data set under this id."""
    require("minari", "minari", "writing a Minari data set")
    from minari.dataset.minari_dataset import DATASET_ID_RE
    from minari.storage import get_dataset_path

    parts = DATASET_ID_RE.fullmatch(dataset_id) if isinstance(dataset_id, str) else None
    if parts is None or parts["version"] is None:
        raise InputError(
            f"{shown(dataset_id)} is no id for Minari. Write it like rationing/band/levels-v0."
        )
    if (place := get_dataset_path(dataset_id)).exists():
        raise InputError(
            f"Minari has {shown(dataset_id)} already, in {place}. Raise the version, or run: "
            f"minari delete {dataset_id}"
        )


def _source(data: Any) -> dict[str, Any]:
    """What Minari is told of the environment and the behaviour. A task's data know only spaces."""
    if data.scenario is None:
        rows = gym.spaces.Box(-1, 1, (len(data.fields),), np.float32)
        return {"observation_space": rows, "action_space": gym.spaces.Discrete(2)}
    return {
        "env": gym.make("rationing:Rationing-v1", scenario=data.scenario),
        "algorithm_name": data.behaviour,
        "description": f"One path of '{data.scenario.name}' under {data.behaviour}, with "
        f"explore={data.explore} and seed={data.seed}." + " It is confounded." * data.confounded,
        "requirements": ["rationing"],
    }


def export(data: Any, dataset_id: str) -> Any:
    """`data` is a `DataSet`.

    It stays one episode: the path is unbroken, and d3rlpy 2.8 shifts the observations of every
    later episode against its actions.
    """
    check_id(dataset_id)
    import minari
    from minari.data_collector import EpisodeBuffer

    truncations = np.arange(data.steps) == data.steps - 1
    arrays: dict[str, Any] = {
        "observations": data.observations,
        "actions": data.actions,
        "rewards": data.rewards,
        "terminations": np.zeros_like(truncations),
        "truncations": truncations,
        "infos": {"probability": np.append(data.probabilities, np.nan)},
    }
    episode = EpisodeBuffer(seed=data.seed, **arrays)
    try:
        with warnings.catch_warnings():  # Minari asks for an author, an address and a link.
            warnings.filterwarnings("ignore", r"`\w+` is set to None|env_spec is None")
            return minari.create_dataset_from_buffers(dataset_id, [episode], **_source(data))
    except BaseException:  # Half a data set would hold the id, and could not be read.
        shutil.rmtree(minari.storage.get_dataset_path(dataset_id), ignore_errors=True)
        raise
