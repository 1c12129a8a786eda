"""Independent tasks on the local cores."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def use_one_thread() -> None:
    """Call before NumPy is imported. Threaded BLAS would crowd the workers, and round differently by their number."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")


def finished(
    work: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    jobs: int | None,
    if_lost: Callable[[Task], Outcome],
) -> Iterator[tuple[int, Outcome]]:
    """Each task's index and outcome, as they finish. A task that takes its process down gets `if_lost`."""
    workers = min(jobs or _cores(), len(tasks))
    if workers <= 1:
        yield from enumerate(map(work, tasks))
        return
    left = dict(enumerate(tasks))
    while left:
        yield from _until_broken(work, left, workers)
        # Tasks begin in order, so the culprit is among the first that are left. Alone, it shows itself.
        for index in list(left)[: 2 * workers]:
            alone = {index: left.pop(index)}
            yield from _until_broken(work, alone, 1)
            if alone:
                yield index, if_lost(alone[index])


def _until_broken(
    work: Callable[[Task], Outcome], left: dict[int, Task], workers: int
) -> Iterator[tuple[int, Outcome]]:
    """Takes each finished task out of `left`."""
    # Ctrl-C ends a worker at once and without a word; the parent does the talking.
    pool = ProcessPoolExecutor(workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_DFL))
    try:
        futures = {pool.submit(work, task): index for index, task in left.items()}
        for future in as_completed(futures):
            outcome = future.result()
            del left[futures[future]]
            yield futures[future], outcome
    except BrokenProcessPool:
        return
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
