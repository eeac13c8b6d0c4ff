"""A trained agent as files, for `--keep-models`. Nothing of ours ever opens them.

An SB3 model is its own `.zip`, with a `.normalize.pkl` if it has a `VecNormalize`. Anything else is
a `.pkl` of a dict, with the agent under "agent".
"""

import io
import pickle
from typing import Any

import cloudpickle

from rationing.agents.adapters.sb3_model import is_model

MODEL_FORMAT = 1
ENDINGS = (".zip", ".normalize.pkl", ".pkl")


def files_of(agent: Any) -> dict[str, bytes]:
    """The content of each file, by the ending of its name."""
    if not (is_model(agent) and hasattr(agent, "get_vec_normalize_env")):
        return {
            ".pkl": cloudpickle.dumps({"kind": "model", "format": MODEL_FORMAT, "agent": agent})
        }
    archive = io.BytesIO()
    agent.rationing_format = MODEL_FORMAT  # SB3 saves every attribute.
    agent.save(archive)
    contents = {".zip": archive.getvalue()}
    if (statistics := agent.get_vec_normalize_env()) is not None:
        statistics.rationing_format = MODEL_FORMAT
        contents[".normalize.pkl"] = pickle.dumps(statistics)
    return contents
