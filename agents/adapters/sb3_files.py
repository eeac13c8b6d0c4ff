"""A whole SB3 model as the files that SB3 itself opens."""

import io
import pickle
from typing import Any


def files_of_model(model: Any, version: int) -> dict[str, bytes]:
    """By the ending of its name, the content of each file. `version` is our format's."""
    archive = io.BytesIO()
    model.rationing_format = version  # SB3 saves every attribute.
    model.save(archive)
    files = {".zip": archive.getvalue()}
    if (statistics := model.get_vec_normalize_env()) is not None:
        statistics.rationing_format = version
        files[".normalize.pkl"] = pickle.dumps(statistics)
    return files
