"""Running independent jobs here, in local processes or on any executor."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, closing
from typing import TypeVar

from mc import limits
from mc.inputs import SolverError, whole

Result = TypeVar("Result")
Progress = Callable[[int, int], None]


def completed(
    jobs: Sequence[Callable[[], Result]], workers: int = 1, executor: Executor | None = None
) -> Generator[tuple[int, Result], None, None]:
    """Yield (position, result) as the jobs finish. Local workers never outlive the loop."""
    workers = min(whole("workers", workers, 1, limits.WORKERS), len(jobs))
    if executor is None and workers <= 1:
        yield from enumerate(job() for job in jobs)
        return
    with ExitStack() as cleanup:
        if executor is None:
            executor = ProcessPoolExecutor(workers, initializer=_follow_parent)
            cleanup.callback(_stop_now, executor)
        futures = {executor.submit(job): position for position, job in enumerate(jobs)}
        if not isinstance(executor, ProcessPoolExecutor) or workers <= 1:
            cleanup.callback(lambda: [future.cancel() for future in futures])
        try:
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        except BrokenExecutor:
            raise SolverError(
                "a worker process died; use fewer workers if memory ran out, and in a script put "
                "the call under `if __name__ == '__main__':`"
            ) from None


def gathered(
    jobs: Sequence[Callable[[], Result]],
    workers: int,
    executor: Executor | None,
    progress: Progress | None,
) -> list[Result]:
    """The results, in the order of the jobs."""
    results = {}
    with closing(completed(jobs, workers, executor)) as finished:
        for position, result in finished:
            results[position] = result
            if progress:
                progress(len(results), len(jobs))
    return [results[position] for position in range(len(jobs))]


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, limits.WORKERS)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and exit with it even if it is killed."""

    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _stop_now(pool: ProcessPoolExecutor) -> None:
    for process in list(pool._processes.values()):  # no public way before Python 3.14
        process.terminate()
    pool.shutdown()
