"""Independent tasks on the local cores."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing import Pipe, Process
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def finished(
    work: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    jobs: int | None,
    if_lost: Callable[[Task], Outcome],
) -> Iterator[tuple[int, Outcome]]:
    """Each task's index and outcome, as they finish. A task that takes its process down gets `if_lost`.

    Even one job runs in a process of its own, so that such a task never takes the caller down.
    """
    waiting, most = list(reversed(range(len(tasks)))), jobs or _cores()
    idle: list[_Worker] = []
    busy: dict[_Worker, int] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < most:
                worker = idle.pop() if idle else _Worker(work)
                busy[worker] = waiting.pop()
                worker.give(tasks[busy[worker]])
            ready = wait([worker.pipe for worker in busy])
            worker = next(worker for worker in busy if worker.pipe in ready)
            try:
                outcome = worker.pipe.recv()
                idle.append(worker)
            except (EOFError, OSError):
                outcome = if_lost(tasks[busy[worker]])
                worker.end()
            yield busy.pop(worker), outcome
    finally:
        for worker in {*idle, *busy}:
            worker.end()


class _Worker:
    """A process that holds one task at a time, so that its death points to that task."""

    def __init__(self, work: Callable[[Any], object]) -> None:
        self.pipe, far_end = Pipe()
        self._process = Process(target=_serve, args=(work, far_end, self.pipe), daemon=True)
        self._process.start()
        far_end.close()

    def give(self, task: object) -> None:
        with suppress(OSError):  # a dead worker shows when its outcome is awaited
            self.pipe.send(task)

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(work: Callable[[Any], object], pipe: Connection, parents_end: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its workers
    parents_end.close()  # or a parent that is killed would leave this process waiting for ever
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(work(pipe.recv()))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
