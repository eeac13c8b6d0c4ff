"""Threads change how soon a step ends, and nothing else."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import time

import gymnasium as gym
import joblib
import numpy as np
import pytest

import rationing
from rationing.envs.threads import _Job, _pool, threads_for

COPIES = 3 * 1024 + 77  # The last block is not full.


def started(env_id="Rationing-v1", **options):
    env = gym.make_vec(env_id, COPIES, max_episode_steps=7, **options)
    env.reset(seed=3)
    return env


def path_of(env, steps=30):
    env.action_space.seed(0)
    results = [env.step(env.action_space.sample()) for _ in range(steps)]
    return np.concatenate([np.ravel(part) for result in results for part in result[:4]])


@pytest.mark.parametrize(
    ("env_id", "scenario"),
    [("Rationing-v1", "paper"), ("Rationing-v1", "bursty"), ("RationingPolicy-v1", "paper")],
)
def test_trajectories_do_not_depend_on_the_threads(env_id, scenario):
    envs = [started(env_id, scenario=scenario, threads=count) for count in (1, 2, 3)]
    assert [env.unwrapped._copies.threads for env in envs] == [1, 2, 3]
    alone, *helped = map(path_of, envs)
    assert all(np.array_equal(alone, path) for path in helped)


def test_a_job_that_no_thread_has_begun_is_done_once_by_the_caller():
    calls = []
    job = _Job(calls.append, ("called",))
    job.finish()
    job.run_unless_claimed()
    assert calls == ["called"]


def test_the_caller_waits_for_a_thread_and_gets_its_error():
    begun = threading.Event()

    def fail():
        begun.set()
        time.sleep(0.05)
        raise ValueError("in a thread")

    _pool(1, os.getpid()).put(job := _Job(fail, ()))
    assert begun.wait(60)
    with pytest.raises(ValueError, match="in a thread"):
        job.finish()


def test_a_small_batch_has_one_thread():
    assert [threads_for(copies, 8) for copies in (1, 2047, 2048, 10**6)] == [1, 1, 2, 8]


@pytest.mark.parametrize("threads", [0, -1, 1.5, "two"])
def test_a_bad_number_of_threads_is_refused(threads):
    with pytest.raises(rationing.InputError, match="threads"):
        gym.make_vec("Rationing-v1", 2, threads=threads)


def test_a_pickled_environment_goes_on_with_its_threads():
    env = started(threads=2).unwrapped
    path_of(env, 3)
    assert np.array_equal(path_of(pickle.loads(pickle.dumps(env))), path_of(env))


@pytest.mark.parametrize("mode", ["NextStep", "Disabled"])
@pytest.mark.parametrize("env_id", ["Rationing-v1", "RationingPolicy-v1"])
def test_it_goes_on_from_read_only_arrays_as_joblib_sends_them(env_id, mode, tmp_path):
    env = gym.make_vec(env_id, 3, scenario="hidden-20", max_episode_steps=7, autoreset_mode=mode)
    env.reset(seed=0)
    joblib.dump(env, tmp_path / "env")
    sent, steps = joblib.load(tmp_path / "env", mmap_mode="r"), 7 if mode == "Disabled" else 20
    assert np.array_equal(path_of(sent, steps), path_of(env, steps))
    assert np.array_equal(sent.reset(seed=1)[0], env.reset(seed=1)[0])


def test_so_does_a_single_environment(tmp_path):
    env = gym.make("Rationing-v1")
    env.reset(seed=0)
    joblib.dump(env, tmp_path / "env")
    assert np.array_equal(path_of(joblib.load(tmp_path / "env", mmap_mode="r")), path_of(env))


AFTER_A_FORK = """
import multiprocessing, threading, gymnasium, numpy, rationing
env = gymnasium.make_vec("Rationing-v1", 4096, threads=2)
env.reset(seed=0)

def money(_=None):
    total = sum(env.step(numpy.ones(4096, int))[1].sum() for _ in range(50))
    return total, sum(thread.name.startswith("rationing-step") for thread in threading.enumerate())

money()
with multiprocessing.get_context("fork").Pool(1) as pool:
    child = pool.apply(money)
print(child == money(), child[1])
"""


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_both_sides_of_a_fork_step_on_with_a_thread_of_their_own():
    command = [sys.executable, "-c", AFTER_A_FORK]
    assert subprocess.check_output(command, text=True, timeout=300).split() == ["True", "1"]
