"""An agent's identity changes with all that decides what it does, and with nothing else."""

import dataclasses
import importlib
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import rationing
from rationing.agents.registry import find
from rationing.benchmarks.leaderboard.submitting.identity import identify
from rationing.benchmarks.leaderboard.submitting.submissions import submissions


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
        with_network,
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
    assert identify(make(-0.5)).digest == identify(make(-0.5)).digest != identify(make(-5.0)).digest


MODULES = {
    "own_agent.py": "import numpy\nfrom own_kit import first\ndef train(task): import own_late",
    "own_kit/__init__.py": "",
    "own_kit/first.py": "from .inner.second import CUT",
    "own_kit/inner/second.py": "import importlib\nCUT = importlib.import_module('rationing_mine')",
    "rationing_mine.py": "",
    "own_late.py": "",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in (MODULES | {"own_unused.py": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in [name for name in sys.modules if name.startswith(("own_", "rationing_mine"))]:
        del sys.modules[name]


@pytest.mark.parametrize("form", ["text", "function", "partial"])
def test_its_own_modules_count_and_travel_and_no_others(project, form):
    function = importlib.import_module("own_agent").train
    agent = {"text": "own_agent:train", "function": function, "partial": partial(function)}[form]
    (submitted,) = submissions(agent, None, 1)
    assert submitted.sources.keys() == MODULES.keys()

    importlib.import_module("own_unused")
    (project / "own_unused.py").write_text("CUT = 1")
    (project / "own_late.py").write_bytes(b"\r\n")
    digests = [identify(agent).digest]
    assert digests == [submitted.settings["identity"]]
    submitted.require_unedited()

    for name in MODULES:
        (project / name).write_text(MODULES[name] + "\nEDITED = True\n")
        digests.append(identify(agent).digest)
    assert len(set(digests)) == len(MODULES) + 1
    with pytest.raises(rationing.InputError, match="changed while"):
        submitted.require_unedited()


SCRIPT = """
import dataclasses, enum, functools
import numpy as np
import helper
from rationing.benchmarks.leaderboard.submitting.identity import identify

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

def train(task, options):
    return helper.CUT, weights(), __file__, task in {"x", "y", "z"}

print(identify(functools.partial(train, options=Options())).digest)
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
    assert [each.settings["arguments"] for each in found] == expected
    with pytest.raises(rationing.InputError, match="unknown agent 'b'"):
        submissions(agents, {"b.cut": 1}, 1)
    with pytest.raises(rationing.InputError, match="sensitivity: unknown setting.*NAME.KEY"):
        submissions([train, "sensitivity"], {"cut": 1}, 1)
