"""The package as it is installed: its names, what importing it loads, and its wheel."""

import os
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

import rationing
import rationing.sb3
import rationing.solvers
import rationing.wrappers

ROOT = Path(__file__).parents[2]
SOURCES = [
    "agents",
    "api",
    "benchmarks",
    "cli",
    "core",
    "envs",
    "orders",
    "reports",
    "solvers",
    "studies",
]


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_public_names():
    """A name may be added here. None may go."""
    modules = (rationing, rationing.sb3, rationing.solvers, rationing.wrappers)
    found = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    assert sorted(found) == (Path(__file__).parent / "public_names.txt").read_text().split()
    assert all(getattr(module, name) for module in modules for name in module.__all__)
    assert rationing.__version__ == metadata.version("rationing")


def test_importing_loads_nothing_heavy():
    heavy = "{'torch', 'numba', 'matplotlib', 'scipy', 'pandas'} & set(sys.modules)"
    assert python(f"import sys, rationing, rationing.cli.main; print({heavy})") == "set()"


def test_without_the_sb3_extra():
    code = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
import rationing
print(rationing.train("band", steps=100).finished)
for attempt in (lambda: rationing.train("band", "ppo"), lambda: rationing.sb3):
    try:
        attempt()
    except (rationing.InputError, ImportError) as error:
        print(error)
"""
    finished, *errors = python(code).splitlines()
    assert finished == "True" and ["pip install '.[sb3]'" in line for line in errors] == [True] * 2


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """A wheel that is built from a copy of the sources, and unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    for name in SOURCES:
        shutil.copytree(ROOT / name, folder / "tree" / name, ignore=shutil.ignore_patterns("__py*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder / "tree")
    python("from setuptools import build_meta; build_meta.build_wheel('..')", cwd=folder / "tree")
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    return folder / "site"


def test_the_wheel_is_whole(unpacked):
    def files(folder):
        found = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
        return {file for file in found if "__pycache__" not in file.parts}

    expected = {Path(name * (name != "api")) / f for name in SOURCES for f in files(ROOT / name)}
    assert files(unpacked / "rationing") == expected
    assert {path.name.split("-")[0] for path in unpacked.iterdir()} == {"rationing"}


@pytest.mark.slow
def test_the_wheel_works_in_workers_with_no_cache(unpacked):
    # Files in the place of the cache's folders make them unwritable, even for root.
    for folder in [path for path in unpacked.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    nowhere = str(unpacked / "rationing" / "__pycache__")
    code = """
from functools import partial
import gymnasium as gym
make = partial(gym.make, "rationing:Rationing-v0", scenario="band")
for method in ("spawn", "forkserver"):
    env = gym.vector.AsyncVectorEnv([make], context=method)
    env.reset(seed=1)
    print(env.step([1])[1][0])
    env.close()
import rationing
print(rationing.__file__)
"""
    places = {"PYTHONPATH": str(unpacked), "HOME": nowhere, "XDG_CACHE_HOME": nowhere}
    first, second, file = python(code, env=os.environ | places, cwd=unpacked.parent).splitlines()
    assert first == second and file.startswith(str(unpacked))
