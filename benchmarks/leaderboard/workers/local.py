"""Do the runs of a benchmark on this machine's cores."""

import queue
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor

import joblib

from rationing.benchmarks.leaderboard.workers import processes
from rationing.benchmarks.leaderboard.workers.jobs import Answer, Job
from rationing.core.scenario import Scenario


class _Agenda:
    """Hands out jobs so that few are held up by a solve: each core stays with the one that it has.

    Only when all have been begun does a core join another, at the scenario with most runs left.
    """

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._left: dict[Scenario, deque[Job]] = {}
        for job in jobs:
            self._left.setdefault(job.empty_run.scenario, deque()).append(job)
        self._not_begun = deque(self._left.values())
        self._lock = threading.Lock()

    def after(self, done: Job | None) -> Job | None:
        """The next job of the core that has done this one, or None if there are no more."""
        with self._lock:
            jobs = self._left[done.empty_run.scenario] if done else deque()
            if not jobs and self._not_begun:
                jobs = self._not_begun.popleft()
            jobs = jobs or max(self._left.values(), key=len, default=jobs)
            return jobs.popleft() if jobs else None


def run_all(jobs: Sequence[Job], at_once: int | None) -> Generator[Answer, None, None]:
    """The answer to each job, as it ends. A thread for each core waits for a child process."""
    agenda, stopped = _Agenda(jobs), threading.Event()
    answers: queue.SimpleQueue[tuple[Job, Answer] | BaseException]
    answers = queue.SimpleQueue()

    def work() -> None:
        job = None
        try:
            while not stopped.is_set() and (job := agenda.after(job)):
                answers.put((job, processes.execute(job, stopped.is_set)))
        except BaseException as error:
            answers.put(error)

    readers_left = Counter(job.solved_file for job in jobs)
    cores = at_once or joblib.cpu_count()
    threads = ThreadPoolExecutor(cores)
    try:
        for _ in jobs[:cores]:
            threads.submit(work)
        for _ in jobs:
            if isinstance(news := answers.get(), BaseException):
                raise news
            job, answer = news
            readers_left[job.solved_file] -= 1
            if job.solved_file and not readers_left[job.solved_file]:
                job.solved_file.unlink(missing_ok=True)
            if job.submission:
                job.submission.require_unedited()
            yield answer
    finally:
        stopped.set()
        threads.shutdown()
        processes.close_idle_children()
