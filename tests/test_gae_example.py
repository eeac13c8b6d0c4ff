"""The script behind the guide to true values."""

import inspect
import runpy
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
SCRIPT = str(ROOT / "examples" / "gae_gradients.py")
GUIDE = (ROOT / "docs" / "guides" / "true-values.md").read_text()


def test_the_exact_mean_of_gae_is_that_of_the_samples():
    script = runpy.run_path(SCRIPT)
    study = script["Study"]("delay-5", script["policy_gradient"]("delay-5", 5))
    linear = study.critics(0.99)[1]
    samples, mean = study.sampled(linear, 0.99, 0.5), study.expected(linear, 0.99, 0.5)
    noise = np.linalg.norm(samples.std(axis=0)) / np.sqrt(len(samples))
    assert np.linalg.norm(samples.mean(axis=0) - mean) < 2 * noise < 0.3 * np.linalg.norm(mean)


@pytest.mark.slow
def test_the_guide_shows_the_scripts_code_and_tables(capsys):
    script = runpy.run_path(SCRIPT, run_name="__main__")
    assert all(table in GUIDE for table in capsys.readouterr().out.strip().split("\n\n"))
    for name in ("policy_gradient", "natural_gradient"):
        assert inspect.getsource(script[name]) in GUIDE
