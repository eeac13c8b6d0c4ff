"""Compiled functions and their cache, on a toy package that is edited between processes."""

import gc
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from rationing.core import jit, jit_cache, jit_pipelines

SOURCES = {
    "__init__.py": "",
    "core/constants.py": "SCALE = 2",
    "cli/words.py": "",
    "envs/kernel.py": """
from rationing.core.constants import SCALE
from rationing.core.jit import bare, inlined
@inlined
def scaled(x):
    return SCALE * x
@bare
def kernel(x):
    return scaled(x)
""",
}
RUN = """
from rationing.envs.kernel import kernel
print(kernel(3), kernel(1.5), "compiled" if kernel.stats.cache_misses else "cached")
"""
COMPILED, CACHED = "6 3.0 compiled", "6 3.0 cached"


def python(code, folder=None, **variables):
    environment = os.environ | variables
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


class Toy:
    def __init__(self, root):
        self.root, self.package, self.cache = root, root / "rationing", root / "cache"
        for name, text in SOURCES.items():
            (self.package / name).parent.mkdir(exist_ok=True)
            (self.package / name).write_text(text)
        for module in (jit, jit_cache, jit_pipelines):
            shutil.copy(module.__file__, self.package / "core")

    def run(self, first=""):
        # The editable install's finder would load the real package's folders.
        alone = "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'edit' not in repr(f)]"
        return python("\n".join([alone, first, RUN]), self.root, NUMBA_CACHE_DIR=str(self.cache))


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_only_an_edit_that_a_kernel_could_hold_compiles_it_again(toy):
    assert toy.run() == COMPILED
    (toy.package / "cli/words.py").write_text("WORD = 1")
    assert toy.run() == CACHED
    (toy.package / "core/constants.py").write_text("SCALE = 3")
    assert toy.run() == "9 4.5 compiled"
    assert not list(toy.package.rglob("__pycache__"))


@pytest.mark.slow
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_truncated_file_is_written_again(toy, files):
    toy.run()
    for file in toy.cache.rglob(files):
        file.write_bytes(file.read_bytes()[:40])
    assert [toy.run(), toy.run()] == [COMPILED, CACHED]


@pytest.mark.slow
def test_entries_that_two_workers_mixed_up_are_not_used(toy):
    toy.run()
    first, second = toy.cache.rglob("*.nbc")
    shutil.copy(first, second)
    assert [toy.run(), toy.run()] == [COMPILED, CACHED]


def test_it_runs_where_no_cache_can_be_made(toy):
    toy.cache.write_text("a file in the folder's place")
    assert toy.run() == COMPILED


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_FSIZE")
def test_it_runs_on_a_full_disk(toy):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert [toy.run(full), toy.run(), toy.run()] == [COMPILED, COMPILED, CACHED]


@pytest.mark.skipif(sys.platform != "linux", reason="needs XDG_CACHE_HOME")
@pytest.mark.parametrize(
    ("given", "used"), [("", "/h/.cache"), ("here", "/h/.cache"), ("/other", "/other")]
)
def test_the_cache_is_never_in_the_working_folder(given, used, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setenv("HOME", "/h")
    monkeypatch.setenv("XDG_CACHE_HOME", given)
    assert jit_cache.cache_folder() == Path(used, "rationing")


@pytest.mark.slow
def test_our_own_kernels_are_found_again_by_a_new_process():
    code = """
import rationing
from rationing.envs.simulator.kernel import run
rationing.simulate("paper", "always", events=100_000)
print(len(run.stats.cache_hits), len(run.stats.cache_misses))
"""
    assert [python(code) for _ in range(2)][1] == "1 0"


def test_a_part_has_machine_code_only_inside_its_callers():
    part = jit.inlined(lambda x: x + 1 if x else 0)
    twice, halved = numba.njit(lambda x: part(part(x))), numba.njit(lambda x: part(x) / 2)
    assert (twice(1), halved(4)) == (3, 2.5)
    # This fails if numba renames what we override.
    (compiled,) = part.overloads.values()
    assert "alloca" in compiled.library.get_llvm_str()
    assert compiled.library._final_module not in compiled.library._codegen._engine._ee._modules


@pytest.mark.parametrize("is_on", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(is_on):
    faulty = numba.njit(pipeline_class=jit_pipelines.KernelCompiler)(lambda x: x.nothing)
    (gc.enable if is_on else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            faulty(1)
        assert gc.isenabled() == is_on
    finally:
        gc.enable()


PATHS = """
import json, gymnasium, rationing
found = []
for name in ("batches", "backorders"):
    env = gymnasium.make_vec("Rationing-v1", 2, scenario=name)
    env.reset(seed=0)
    found += [env.step([1, 1])[1].tolist() for _ in range(30)]
    found.append(rationing.simulate(name, "random", events=20_000).money)
print(json.dumps(found))
"""


@pytest.mark.slow
def test_the_simulator_takes_the_same_paths_with_compiling_switched_off(capsys):
    exec(PATHS, {})
    compiled = json.loads(capsys.readouterr().out)
    interpreted = json.loads(python(PATHS, NUMBA_DISABLE_JIT="1"))
    assert interpreted == [pytest.approx(each, rel=1e-12) for each in compiled]
