"""The cache of compiled functions, on a small package that is edited between imports."""

import importlib
import os
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

from rationing.core import jit_cache

SOURCES = {
    "__init__": "",
    "constants": "import numpy as np\nSCALE = 2\nOFFSET = 100\nTABLE = np.arange(2000)",
    "records": """
from typing import NamedTuple
class Pair(NamedTuple):
    first: int
    second: int
""",
    "parts": """
from rationing.core.jit import inlined
from toy import constants
from toy.constants import SCALE, TABLE
@inlined
def part(x):
    return SCALE * x + constants.OFFSET + TABLE[1000]
""",
    "kernel": """
from rationing.core.jit import bare
from toy.parts import part
@bare
def kernel(pair):
    return part(pair.first)
""",
    "command": """
from toy.kernel import kernel
from toy.records import Pair
def run():
    return kernel(Pair(3, 5)), "cached" if kernel.stats.cache_hits else "compiled"
""",
}
RIGHT = 2 * 3 + 100 + 1000


class Checkout:
    def __init__(self, root):
        self.root = root
        (root / "toy").mkdir(parents=True)
        for name, text in SOURCES.items():
            (root / "toy" / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        file = self.root / "toy" / f"{name}.py"
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def load(self):
        """Import it afresh."""
        forget()
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(self.root)
            patch.setattr(sys, "dont_write_bytecode", True)
            return importlib.import_module("toy.command")

    def run(self):
        return self.load().run()

    def run_apart(self, first="", **variables):
        """Run it in a process of its own."""
        code = f"{first}\nfrom toy.command import run\nprint(*run())"
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
        command = [sys.executable, "-B", "-c", code]
        done = subprocess.run(command, cwd=self.root, env=environment, capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
        return done.stdout.decode().strip()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.config.reload_config()
    yield tmp_path / "cache" / "rationing"
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.fixture
def toy(tmp_path, cache):
    yield Checkout(tmp_path / "checkout")
    forget()


@pytest.mark.parametrize(
    ("module", "old", "new", "right"),
    [
        ("constants", "SCALE = 2", "SCALE = 3", RIGHT + 3),
        ("constants", "OFFSET = 100", "OFFSET = 200", RIGHT + 100),
        ("constants", "arange(2000)", "arange(2000); TABLE[1000] = 0", RIGHT - 1000),
        ("parts", "SCALE * x", "SCALE + x", RIGHT - 1),
        ("records", "first: int\n    second", "second: int\n    first", RIGHT + 4),
    ],
)
def test_an_edit_to_anything_it_depends_on_takes_effect(toy, module, old, new, right):
    assert toy.run() == (RIGHT, "compiled")
    toy.edit(module, old, new)
    assert [toy.run(), toy.run()] == [(right, "compiled"), (right, "cached")]


def test_other_edits_and_other_checkouts_cost_no_compilation(toy, tmp_path):
    other = Checkout(tmp_path / "other")
    other.edit("constants", "SCALE = 2", "SCALE = 3")
    assert [toy.run()[1], other.run()[1]] == ["compiled"] * 2
    toy.edit("command", "def run", "EXTRA = 1\ndef run")
    assert [toy.run(), other.run()] == [(RIGHT, "cached"), (RIGHT + 3, "cached")]


def test_a_process_that_outlives_an_upgrade_leaves_no_wrong_entry(toy):
    running = toy.load()
    toy.edit("constants", "SCALE = 2", "SCALE = 3")
    assert [running.run()[0], toy.run()[0]] == [RIGHT, RIGHT + 3]


def test_a_global_that_changes_after_compilation_leaves_no_wrong_entry(toy):
    running = toy.load()
    running.run()
    sys.modules["toy.parts"].SCALE = 3
    assert running.kernel(running.Pair(3, 5.0)) == RIGHT  # Its part was compiled with 2.
    toy.edit("constants", "SCALE = 2", "SCALE = 3")
    toy.edit("command", "(3, 5)", "(3, 5.0)")
    assert toy.run()[0] == RIGHT + 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda entry: entry.write_bytes(b""),
        lambda entry: entry.write_bytes(entry.read_bytes()[:1000]),
        lambda entry: entry.write_bytes(entry.read_bytes().replace(b"\0\0\0\1", b"\1\0\0\1")),
        lambda entry: jit_cache._write(entry, b"ctoy.records\nRenamed\n."),
    ],
    ids=["emptied", "truncated", "altered", "of a class that is gone"],
)
def test_a_damaged_entry_is_compiled_again(toy, cache, damage):
    toy.run()
    (entry,) = cache.iterdir()
    damage(entry)
    assert [toy.run(), toy.run()] == [(RIGHT, "compiled"), (RIGHT, "cached")]


def test_it_runs_where_no_cache_can_be_made(toy, cache):
    cache.parent.write_text("a file in the folder's place")
    assert [toy.run(), toy.run()] == [(RIGHT, "compiled")] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_FSIZE and XDG_CACHE_HOME")
def test_the_users_cache_survives_a_full_disk_and_is_shared_by_processes(toy, tmp_path):
    home = tmp_path / "home"
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert toy.run_apart(full, XDG_CACHE_HOME=str(home)) == f"{RIGHT} compiled"
    assert not any((home / "rationing").iterdir())
    runs = [toy.run_apart(XDG_CACHE_HOME=str(home)) for _ in range(2)]
    assert runs == [f"{RIGHT} compiled", f"{RIGHT} cached"]
    assert {file.stem for file in (toy.root / "toy").iterdir()} == set(SOURCES)


def test_unused_entries_are_removed(toy, cache, monkeypatch):
    def age(file, days):
        os.utime(file, (time.time() - days * 86400,) * 2)

    toy.run()
    (used,) = cache.iterdir()
    stale, recent, foreign = (cache / name for name in ("a-0.jit1", "b-0.jit1", "notes.txt"))
    for file, days in ((stale, 31), (recent, 29), (foreign, 99)):
        file.write_text("x")
        age(file, days)
    age(used, 99)
    toy.run()
    toy.edit("constants", "SCALE = 2", "SCALE = 3")
    toy.run()
    assert [Path.exists(f) for f in (used, stale, recent, foreign)] == [True, False, True, True]
    sizes = [file.stat().st_size for file in cache.glob("kernel-*")]
    monkeypatch.setattr(jit_cache, "MAX_BYTES", sum(sizes))
    jit_cache.prune(cache)
    assert used.exists() and not recent.exists()


def test_our_own_kernels_are_found_again_by_a_new_process():
    code = """
import gc, numba, rationing
rationing.simulate("paper", events=1000)
compiled = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
ours = [each.stats for each in compiled if each.__module__.startswith("rationing")]
print(any(stats.cache_hits for stats in ours), any(stats.cache_misses for stats in ours))
"""
    for _ in range(2):
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "False"], done.stderr
