"""Find the source files of a user's agent: its modules, and all of the user's that they import.

Imports are read from the text and nothing is run. So the answer does not depend on what happens
to be loaded, and an import inside a function counts too.
"""

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path


def loaded_file(name: str) -> Path | None:
    """The source file of a module that is loaded."""
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    if isinstance(file, str) and file.endswith(".py") and Path(file).is_file():
        return Path(file).resolve()
    return None


def is_installed(file: Path) -> bool:
    """Whether the file belongs to Python or to an installed package."""
    in_python = file.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return in_python or not {"site-packages", "dist-packages"}.isdisjoint(file.parts)


def package_of(name: str) -> str:
    """The top-level package of a module."""
    return name.partition(".")[0]


def _source_file(name: str) -> Path | None:
    """The file that importing `name` would run."""
    if file := loaded_file(name):
        return file
    package, *inner = name.split(".")
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    candidates = [Path(spec.origin)] if spec.origin and not inner else []
    for folder in spec.submodule_search_locations or ():
        stem = Path(folder, *inner)
        candidates += [stem / "__init__.py", stem.with_suffix(".py")] if inner else []
    return next((f.resolve() for f in candidates if f.suffix == ".py" and f.is_file()), None)


def own_file(name: str, home: str) -> Path | None:
    """The module's file, if it is the user's. Those of the package `home` are, even installed."""
    package = package_of(name)
    if package in ("", "rationing", "__main__"):
        return None
    file = _source_file(name)
    is_home = package == home and package not in sys.stdlib_module_names
    return file if file and (is_home or not is_installed(file)) else None


def _imports(name: str, file: Path) -> Iterator[str]:
    """Each name that the module's text may import as a module."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # The run that imports it will report that.
        return
    package = name.split(".") if file.name == "__init__.py" else name.split(".")[:-1]
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                anchor = package[: len(package) + 1 - level] if level else []
                base = ".".join(anchor + ([module] if module else []))
                yield base
                yield from (f"{base}.{alias.name}" for alias in names)
            case ast.Call(
                func=ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
                args=[ast.Constant(str(literal)), *_],
            ):
                yield literal


def reachable(names: Iterable[str], home: str) -> dict[str, Path]:
    """The user's modules among `names`, and those that they import at any remove, by name."""
    files: dict[str, Path] = {}
    waiting, seen = list(names), {""}
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])  # Its package's `__init__` runs first.
        if file := own_file(name, home):
            files[name] = file
            waiting += _imports(name, file)
    return files


def loaded_beside(name: str) -> dict[str, Path]:
    """The user's loaded modules under the folder that `name` was imported from, by name."""
    file = loaded_file(name)
    if file is None or is_installed(file):
        return {}
    root = file.parents[min(name.count(".") + (file.name == "__init__.py"), len(file.parents) - 1)]
    files = {other: loaded_file(other) for other in list(sys.modules)}
    return {
        other: found
        for other, found in files.items()
        if found and found == root / import_path(other, found) and package_of(other) != "rationing"
    }


def import_path(name: str, file: Path) -> str:
    """Where the module's file must stand under a folder of `sys.path`."""
    return name.replace(".", "/") + ("/__init__.py" if file.name == "__init__.py" else ".py")
