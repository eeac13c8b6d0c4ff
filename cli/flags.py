"""The library's messages name Python arguments. On the command line they should name flags."""

import re

_ARGUMENT = re.compile(r"`([a-z_]+)=([^`]*)`")
# The arguments whose flag is not their own name with dashes, by argument or by argument and value.
_FLAGS = {
    "agents": "--agent",
    "changes": "--set",
    "class_": "--class",
    "dayfirst=False": "--monthfirst",
    "from_": "--from",
    "targets": "--target",
}


def _flag(argument: re.Match[str]) -> str:
    name, value = argument.groups()
    if f"{name}={value}" in _FLAGS:
        return _FLAGS[f"{name}={value}"]
    flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
    if value in ("", "True"):
        return flag
    if value == "False":
        return "--no-" + flag[2:]
    word = re.fullmatch(r"""(["'])([\w.,+-]+)\1""", value)  # A shell needs no quotes around it.
    return f"{flag} {word[2] if word else value}"


def with_flags(message: str) -> str:
    """`overwrite=True` becomes --overwrite, `sheet=` --sheet, and `decimal=","` --decimal ,"""
    return _ARGUMENT.sub(_flag, message)
