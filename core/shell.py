"""Commands that a user is told to type."""

import shlex
import subprocess
import sys
from collections.abc import Sequence


def command_line(words: Sequence[str]) -> str:
    """The words, quoted as this system's shell needs them."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
