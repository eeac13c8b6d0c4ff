"""Scenarios whose answers were found without this package, and figures from the literature."""

import json
from pathlib import Path

import numpy as np

import rationing

ANSWERS = json.loads((Path(__file__).parent / "answers.json").read_text())
PUBLISHED = json.loads((Path(__file__).parent / "published.json").read_text())
# Their scenarios are built in, under the same names.
LEAD_TIMES = json.loads((Path(__file__).parent / "lead_time_answers.json").read_text())
LEAD_TIMES_PUBLISHED = json.loads((Path(__file__).parent / "lead_time_published.json").read_text())
TWO_CLASS = [name for name, answer in ANSWERS.items() if "optimal_policy" in answer]
GENERAL = [name for name in ANSWERS if name not in TWO_CLASS]


def case(name):
    """The scenario and its answers."""
    return rationing.load(ANSWERS[name]["scenario"] | {"name": name}), ANSWERS[name]


def bits(policy):
    """A deterministic policy as a string such as 0011."""
    return "".join(str(int(chance)) for chance in np.asarray(policy))
