"""Running independent jobs here, in local processes or on any executor."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from mc.support import limits
from mc.support.inputs import SolverError, whole
from mc.support.progress import stage

Result = TypeVar("Result")
#: Called with the work done, which may be a fraction, and the work in all.
Progress = Callable[[Any, int], None]
_Submit = Callable[[Callable[[], Any]], Future[Any]]

_WINDOWS_WORKERS = 61  # a process pool there can wait on no more
_SUBMITTED = 2000  # jobs handed to an executor at a time
_WORKER_DIED = (
    "a worker process died. In a script, put the call under `if __name__ == '__main__':`, since "
    "each worker imports the script again; if memory ran out, use fewer workers"
)
_between_jobs = threading.Lock()  # held by a local worker while it is not in a job


@dataclass(frozen=True)
class Paused:
    """What a job may return in place of its result: the rest of it, and the share done."""

    rest: Callable[[], Any]
    done: float


def completed(
    jobs: Sequence[Callable[[], Result]],
    workers: int = 1,
    executor: Executor | None = None,
    *,
    setup: Callable[[], object] | None = None,
) -> Generator[tuple[int, Result], None, None]:
    """Yield (position, result) as the jobs finish, or pause. Each local worker first calls `setup`.

    When the loop ends, local workers end with it, and an executor's waiting jobs are cancelled.
    """
    workers = min(whole("workers", workers, 1, limits.WORKERS), len(jobs))
    if sys.platform == "win32":
        workers = min(workers, _WINDOWS_WORKERS)
    waiting = deque(enumerate(jobs))
    running: dict[Future[Any], int] = {}
    finished = SimpleQueue[Future[Any]]()
    with ExitStack() as cleanup:
        submit: _Submit = _run_here
        if executor is not None:
            submit, workers = executor.submit, _SUBMITTED
            cleanup.callback(lambda: [future.cancel() for future in running])
        elif workers > 1:
            submit = cleanup.enter_context(_local_pool(workers, setup))
        try:
            while waiting or running:
                while waiting and len(running) < workers:
                    position, job = waiting.popleft()
                    future = submit(job)
                    running[future] = position
                    future.add_done_callback(finished.put)
                future = _next(finished)
                position, result = running.pop(future), future.result()
                if isinstance(result, Paused):
                    waiting.appendleft((position, result.rest))
                yield position, result
        except (BrokenExecutor, CancelledError):
            raise SolverError(_WORKER_DIED) from None


def gathered(
    jobs: Sequence[Callable[[], Result]],
    workers: int,
    executor: Executor | None,
    progress: Progress | None,
    *,
    setup: Callable[[], object] | None = None,
    label: str = "jobs",
    total: int | None = None,
    oversee: Callable[[Any], None] | None = None,
) -> list[Result]:
    """The results, in the order of the jobs.

    The work is a stage with this `label`, which counts the jobs, or the `total` that they share.
    `oversee` is given the rest of each job that pauses, which it may alter, or None if it is done.
    """
    results, begun, total = {}, {}, total or len(jobs)
    finished = completed(jobs, workers, executor, setup=setup)
    with closing(finished), stage(label, total) as this:
        for position, result in finished:
            if isinstance(result, Paused):
                begun[position] = result.done
            else:
                results[position] = result
                begun.pop(position, None)
            done = len(results) + sum(begun.values())
            this.done = total * done / len(jobs)
            if oversee:
                oversee(result.rest if isinstance(result, Paused) else None)
            if progress:
                progress(done, len(jobs))
    return [results[position] for position in range(len(jobs))]


def leave_if_reimported(workers: Any) -> None:
    """End this process if it is a new worker that is importing a script without a main guard.

    Workers import the script again unless they are forked, which from Python 3.14 on they are not.
    The script's own process then says what to do. Call this before taking any lock or file.
    """
    if workers == 1:
        return
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code.co_name == "<module>" and frame.f_globals.get("__name__") == "__mp_main__":
            os._exit(1)  # an exception could be caught by the script, or add its traceback


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, limits.WORKERS)


def _next(finished: SimpleQueue[Future[Any]]) -> Future[Any]:
    while True:
        with suppress(Empty):  # on Windows, an endless wait would not notice Ctrl-C
            return finished.get(timeout=0.2)


def _run_here(job: Callable[[], Result]) -> Future[Result]:
    future = Future[Result]()
    future.set_result(job())
    return future


@contextmanager
def _local_pool(workers: int, setup: Callable[[], object] | None) -> Iterator[_Submit]:
    """Processes that end with the context, even in the middle of a job."""
    leave_if_reimported(workers)
    stop, order = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, initializer=_begin_worker, initargs=(stop, setup))

    def submit(job: Callable[[], Any]) -> Future[Any]:
        try:
            return pool.submit(_stoppable, job)
        except (ConnectionError, EOFError):  # the fork server died while importing the script
            raise SolverError(_WORKER_DIED) from None

    with stop, order, pool:
        try:
            yield submit
        finally:
            order.send_bytes(b"stop")


def _begin_worker(stop: Any, setup: Callable[[], object] | None) -> None:
    """Leave Ctrl-C to the parent. Exit when it says so, or when it is killed."""

    def exit_when_told() -> None:
        wait([stop])
        with _between_jobs:  # dying with half a result sent would hang the pool that reads it
            os._exit(1)

    def exit_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    global _between_jobs
    _between_jobs = threading.Lock()
    _between_jobs.acquire()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for watch in (exit_when_told, exit_with_parent):
        threading.Thread(target=watch, daemon=True).start()
    if setup:
        setup()


def _stoppable(job: Callable[[], Result]) -> Result:
    _between_jobs.release()
    try:
        return job()
    finally:
        _between_jobs.acquire()
