"""A trained agent as files, for `--keep-models`. Nothing of ours ever opens them.

An SB3 model is its own `.zip`, with a `.normalize.pkl` if it has a `VecNormalize`. Anything else is
a `.pkl` of a dict, with the agent under "agent".
"""

from typing import Any

import cloudpickle

from rationing.agents.adapters.sb3_files import files_of_model
from rationing.agents.adapters.sb3_history import is_algorithm

MODEL_FORMAT = 1
ENDINGS = (".zip", ".normalize.pkl", ".pkl")


def files_of(agent: Any) -> dict[str, bytes]:
    """The content of each file, by the ending of its name."""
    if is_algorithm(agent):
        return files_of_model(agent, MODEL_FORMAT)
    return {".pkl": cloudpickle.dumps({"kind": "model", "format": MODEL_FORMAT, "agent": agent})}
