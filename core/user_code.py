"""Load what a user names as `module:name`."""

import os
import pkgutil
import sys
from typing import Any

from rationing.core.errors import InputError, shown


def imported(name: str) -> Any:
    """The object called `module:name`. The module may be in the working folder."""
    if os.getcwd() not in sys.path:  # As with `python -m`: a console script does not look here.
        sys.path.append(os.getcwd())
    try:
        return pkgutil.resolve_name(name)
    except Exception as error:
        raise InputError(
            f"cannot load {shown(name)} ({type(error).__name__}: {error}). Write module:name, for "
            "a module that Python can import from this folder."
        ) from None
