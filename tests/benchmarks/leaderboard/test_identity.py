"""An agent's identity changes with all that decides what it does, and with nothing else."""

import dataclasses
import importlib
import os
import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import rationing
from rationing.agents.registry import find
from rationing.benchmarks.leaderboard import submissions as submitting
from rationing.benchmarks.leaderboard.identity import digests_of
from rationing.benchmarks.leaderboard.submissions import submissions


def train(task, cut=0.0, *, rounds=1):
    return lambda features: features[:, 0] > cut


@dataclasses.dataclass
class Tuned:
    cut: object

    def __call__(self, task):
        return train(task, self.cut)


def closure(cut):
    return lambda task: train(task, cut)


def with_default(cut):
    def agent(task, cut=cut):
        return train(task, cut)

    return agent


def with_keyword_default(cut):
    def agent(task, *, cut=cut):
        return train(task, cut)

    return agent


def with_class_attribute(value):
    class Local:
        cut = value

        def __call__(self, task):
            return train(task, self.cut)

    return Local()


def typed_at_a_prompt(text):
    names = {"__name__": "__main__"}
    exec(text, names)
    return names["agent"]


def in_a_cycle(cut):
    items = [cut]
    items.append(items)
    return closure(items)


def with_network(cut):
    import torch

    network = torch.nn.Linear(1, 1, bias=False)
    torch.nn.init.constant_(network.weight, cut)
    return closure(network)


@pytest.mark.parametrize(
    "make",
    [
        lambda cut: partial(train, cut=cut),
        lambda cut: partial(lambda cut, task: None, cut),
        closure,
        with_default,
        with_keyword_default,
        Tuned,
        lambda cut: Tuned(cut).__call__,
        with_class_attribute,
        in_a_cycle,
        pytest.param(with_network, marks=pytest.mark.slow),
        lambda cut: Tuned(np.append(np.zeros(5000), cut)),
        lambda cut: Tuned({"deep": [{cut, "text"}]}),
        lambda cut: Tuned(np.random.default_rng(int(-cut))),
        lambda cut: Tuned(rationing.load("band").replace({"holding_cost": -cut})),
        lambda cut: (lambda task: 1 + task) if cut < -1 else (lambda task: 1 - task),
        lambda cut: typed_at_a_prompt(f"CUT = {cut}\ndef agent(task): return lambda x: x > CUT"),
        lambda cut: typed_at_a_prompt(f"def f(): return {cut}\ndef agent(task): return f()"),
    ],
)
def test_every_bound_value_counts(make):
    assert digests_of(make(-0.5)) == digests_of(make(-0.5)) != digests_of(make(-5.0))


@pytest.fixture
def project(tmp_path, monkeypatch):
    files = {
        "own_agent.py": "import own_keys\ndef train(task): return own_keys",
        "own_keys.py": "PASSWORD = 'swordfish'",
        "kit/first.py": "",
        "kit/inner/weights.npy": "",
        "kit/.env": "swordfish",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in ("own_agent", "own_keys"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("form", ["text", "function", "partial"])
def test_its_own_file_and_those_named_count_and_travel_and_no_others(project, form):
    function = importlib.import_module("own_agent").train
    agent = {"text": "own_agent:train", "function": function, "partial": partial(function)}[form]
    (first,) = submissions(agent, None, 1, ["kit"])
    places = ["kit/first.py", "kit/inner/weights.npy", "own_agent.py"]
    assert [file.place for file in first.files] == places
    assert b"swordfish" not in pickle.dumps(first)

    (project / "own_keys.py").write_text("PASSWORD = 1")
    first.require_unedited()
    (project / "kit/first.py").write_bytes(b"\r\n")
    origins = [submissions(agent, None, 1, ["kit"])[0].origin]
    assert origins == [first.origin]
    for place in places:
        (project / place).write_text("EDITED = True")
        origins.append(submissions(agent, None, 1, ["kit"])[0].origin)
        assert origins[-1] not in origins[:-1]
    with pytest.raises(rationing.InputError, match="changed while"):
        first.require_unedited()


def test_files_that_cannot_be_sent_are_refused(project, monkeypatch):
    with pytest.raises(rationing.InputError, match="absent.py: no such file"):
        submissions(train, None, 1, ["absent.py"])
    monkeypatch.setattr(submitting, "MAX_SENT_BYTES", 50)
    with pytest.raises(rationing.InputError, match="over the limit"):
        submissions("psrl", None, 1, ["own_agent.py", "own_keys.py"])


SCRIPT = """
import dataclasses, enum, functools
import numba
import numpy as np
import helper
from rationing.benchmarks.leaderboard.identity import AGENT, digests_of

class Mode(enum.Enum):
    FAST = 1

@dataclasses.dataclass(frozen=True)
class Options:
    names: frozenset = frozenset("abcdefgh")
    mode: Mode = Mode.FAST

    @property
    def size(self):
        return len(self.names)

@functools.cache
def weights():
    return np.arange(3.0)

@numba.njit
def kernel(x):
    return x + 1

def train(task, options):
    return helper.CUT, weights(), kernel, task in {"x", "y", "z"}

print(digests_of(functools.partial(train, options=Options()))[AGENT])
"""


def test_it_is_the_same_in_another_process_and_place(tmp_path):
    def digest(place, script, line_end):
        (tmp_path / place).mkdir()
        (tmp_path / place / "helper.py").write_text("CUT = 1\n", newline=line_end)
        (tmp_path / place / "main.py").write_text(script, newline=line_end)
        env = os.environ | {"PYTHONHASHSEED": str(len(place))}
        return subprocess.check_output([sys.executable, tmp_path / place / "main.py"], env=env)

    assert digest("here", SCRIPT, "\n") == digest("there", "UNUSED = 1\n" + SCRIPT, "\r\n")


def test_a_function_takes_settings_and_its_run_records_them():
    def threshold(task, level=1):
        assert type(level) is int
        return rationing.Policy.from_table(rationing.load("band"), np.arange(1, 21) >= level)

    run = rationing.train("band", threshold, steps=1, settings={"level": 1e1})
    assert run.settings == {"level": 10}
    assert run.score == pytest.approx(rationing.score("band", "threshold:10").score)


@pytest.mark.parametrize(
    ("agent", "settings", "message"),
    [
        (train, {"cutt": 1}, "Did you mean 'cut'"),
        (train, {"task": 1}, "unknown setting"),
        (train, {"cut": object()}, "cannot be recorded"),
        (train, ["cut"], "must be a dict"),
        (lambda task: None, {"cut": 1}, "takes no settings"),
    ],
)
def test_bad_settings_are_refused(agent, settings, message):
    with pytest.raises(rationing.InputError, match=message):
        find(agent, settings)


def test_a_setting_is_for_every_agent_or_for_one():
    agents = {"a": train, "v1.2": train, "c": train}
    found = submissions(agents, {"v1.2.cut": 2, "cut": 1, "c": {"rounds": 3}}, 1)
    expected = [{"cut": 1}, {"cut": 2}, {"cut": 1, "rounds": 3}]
    assert [each.settings for each in found] == expected
    with pytest.raises(rationing.InputError, match="unknown agent 'b'"):
        submissions(agents, {"b.cut": 1}, 1)
    with pytest.raises(rationing.InputError, match="sensitivity: unknown setting.*NAME.KEY"):
        submissions([train, "sensitivity"], {"cut": 1}, 1)
