"""Do the runs of a benchmark on a Dask cluster."""

import contextlib
import dataclasses
import hashlib
import importlib
import pickle
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from rationing.benchmarks.leaderboard import identity
from rationing.benchmarks.leaderboard.workers import processes
from rationing.benchmarks.leaderboard.workers.jobs import Answer, Job, failure
from rationing.core.errors import InputError, require, shown, warn

CONNECT_SECONDS = 15
POLL_SECONDS = 0.05
ROLL_CALL_SECONDS = 2.0
_PACKAGES_OF_A_RUN = ("core", "envs", "solvers", "agents", "benchmarks")


def release() -> str:
    """Our version, with a hash of the code that a run uses, since checkouts share a version."""
    digests = []
    for package in _PACKAGES_OF_A_RUN:
        folder = Path(importlib.import_module(f"rationing.{package}").__path__[0])
        digests += sorted(identity.file_digest(file.read_bytes()) for file in folder.rglob("*.py"))
    code = hashlib.sha256("".join(digests).encode()).hexdigest()[:8]
    return f"rationing {metadata.version('rationing')} (code {code})"


def run_on_worker(submission: bytes, job: bytes) -> bytes:
    """Do one run. It stops if its task is cancelled, which Dask also does when a client dies."""
    import distributed

    here = distributed.get_worker()
    task = here.state.tasks[here.get_current_task()]
    whole_job = Job(submission=pickle.loads(submission), **pickle.loads(job))
    return pickle.dumps(processes.execute(whole_job, cancelled=lambda: task.state == "cancelled"))


def _remote_function() -> Callable[..., Any]:
    """The function that the cluster is sent. It gives a pickled answer, or a worker's complaint.

    It is nested so that it travels by value, and our objects travel as bytes. So the scheduler
    opens it without our package, and a worker checks its release before it unpickles a job.
    """
    module_name, wanted = __name__, release()

    def rationing_run(*pickles: bytes) -> Any:
        try:
            module = importlib.import_module(module_name)
            found = module.release()
        except (ImportError, AttributeError):
            found = "another release of rationing, or none"
        if found != wanted:
            return f"has {found}, but this is {wanted}"
        return module.run_on_worker(*pickles) if pickles else None

    return rationing_run


def _wrong_release(who: str, complaint: str) -> InputError:
    return InputError(
        f"{who} {complaint}. Install the same release on every worker, restart them, and run the "
        "same command again."
    )


@contextlib.contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    """A client of the scheduler, once the workers that it has now are known to have our release."""
    require("distributed", "cluster", "`scheduler=`")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a scheduler at {shown(scheduler)} ({error}). Give the address that "
            "`dask scheduler` printed."
        ) from None
    with client:
        for address, complaint in client.run(_remote_function(), on_error="ignore").items():
            if complaint:
                raise _wrong_release(f"the worker at {address}", complaint)
        yield client


class _Dispatcher:
    """Sends jobs to a cluster, and watches that it has workers."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._has_workers = True
        self.runs_share_workers = False

    def _roll_call(self) -> None:
        threads = self._client.nthreads()
        if self._has_workers and not threads:
            address = self._client.scheduler.address
            warn(f"the cluster has no workers. Waiting for one: dask worker {address}")
        self._has_workers = bool(threads)
        self.runs_share_workers |= any(count > 1 for count in threads.values())

    def _submit(self, jobs: Sequence[Job]) -> list[Any]:
        """Each agent is pickled once, because its files may be large."""
        agents = {job.empty_run.agent: job.submission for job in jobs}
        pickled = {name: pickle.dumps(agent) for name, agent in agents.items()}
        rest = [f.name for f in dataclasses.fields(Job) if f.name != "submission"]
        return self._client.map(
            _remote_function(),
            [pickled[job.empty_run.agent] for job in jobs],
            [pickle.dumps({name: getattr(job, name) for name in rest}) for job in jobs],
            pure=False,
        )

    def answers(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Answer | None]]:
        """Each job as it ends, with its answer, or None if Dask gave up on it for lost workers.

        Dask works out again any result that a lost worker held and a client still wants. So each
        is fetched as soon as it is there, and then released.
        """
        import distributed

        futures = self._submit(jobs)
        job_of = {future.key: job for future, job in zip(futures, jobs, strict=True)}
        ended = distributed.as_completed(
            futures, loop=self._client.loop, with_results=True, raise_errors=False
        )
        next_roll_call = time.monotonic()
        while not ended.is_empty():
            if time.monotonic() >= next_roll_call:
                self._roll_call()
                next_roll_call = time.monotonic() + ROLL_CALL_SECONDS
            if not ended.has_ready():
                time.sleep(POLL_SECONDS)
            arrived = [
                (job_of[future.key], _answer(future, result))
                for future, result in ended.next_batch(block=False)
            ]
            yield from arrived


def _answer(future: Any, result: Any) -> Answer | None:
    """Open what a task gave, and release it. A task that failed gives its `sys.exc_info()`."""
    import distributed

    future.release()
    if isinstance(result, bytes):
        return pickle.loads(result)
    if isinstance(result, str):
        raise _wrong_release("a worker", result)
    error = result[1] if isinstance(result, tuple) else result
    if isinstance(error, distributed.KilledWorker):
        return None
    raise _cluster_failed(error)


def _cluster_failed(error: BaseException) -> InputError:
    return InputError(
        f"the cluster failed ({type(error).__name__}: {error}). Check that its scheduler is up "
        "and has this version of Python, and run the same command again to go on."
    )


def run_all(jobs: Sequence[Job], client: Any) -> Generator[Answer, None, None]:
    """The answer to each job, as it ends. Closing the client cancels those that are left."""
    dispatcher, suspects = _Dispatcher(client), []
    lost = "every worker that it was sent to died"
    try:
        for job, answer in dispatcher.answers(jobs):
            if answer is None and dispatcher.runs_share_workers:
                suspects.append(job)
            else:
                yield answer or failure(job, lost, seconds=0)
        # Dask blames every run on a worker that dies. Alone, only the guilty one fails again.
        for suspect in suspects:
            for job, answer in dispatcher.answers([suspect]):
                yield answer or failure(job, lost, seconds=0)
    except InputError:
        raise
    except Exception as error:
        raise _cluster_failed(error) from None
