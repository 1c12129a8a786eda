"""The executor on the local cores. Threads would wait on each other between NumPy's short calls."""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from nlsq_cli.parallel import Spread, Work
from nlsq_cli.parallel.guards import attempt

START_METHOD = "fork" if sys.platform == "linux" else "spawn"
"""A fork starts at once and shares the caller's memory, but is unsafe on macOS and absent on Windows."""
ROWS_WORTH_SHARING = {"fork": 1_000_000, "spawn": 20_000_000}
"""Empirical, on one peak in an HDF5 file: with fewer rows, starting a process costs more than it saves."""
_MOST_ON_WINDOWS = 61
"""It cannot wait for more pipes at once."""


class Processes:
    def __init__(self, jobs: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._count = min(jobs or cores, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs or cores

    def map(self, work: Work, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Even one job runs in a process of its own, so that a task that crashes never ends the caller."""
        from multiprocessing.connection import wait

        waiting = list(reversed(range(len(tasks))))
        idle: list[_Process] = []
        busy: dict[_Process, int] = {}
        with ExitStack() as ending:
            while waiting or busy:
                while waiting and len(busy) < self._count:
                    process = idle.pop() if idle else _Process(partial(attempt, work), ending)
                    busy[process] = waiting.pop()
                    process.send(tasks[busy[process]])
                ready = wait([process.pipe for process in busy])
                process = next(process for process in busy if process.pipe in ready)
                if (result := process.receive()) is None:
                    process.close()
                else:
                    idle.append(process)
                yield busy.pop(process), result

    @contextmanager
    def holding(self, pieces: Sequence[Any], rows: int) -> Iterator[Spread]:
        """The caller takes a share itself, and also that of any process that has gone."""
        count = min(self._count, len(pieces)) if rows >= ROWS_WORTH_SHARING[START_METHOD] else 1
        shares = [pieces[first::count] for first in range(count)]

        def spread(work: Work) -> list[Any]:
            try:
                for process in others.values():
                    process.send(work)
                results: list[Any] = [None] * len(pieces)
                for first, share in enumerate(shares):
                    answer = others[first].receive() if first in others else None
                    results[first::count] = answer or map(work, share)
            except BaseException:
                others.clear()  # an answer that was left unread would be taken for the next one
                raise
            return results

        with ExitStack() as ending:
            others = {first: _Process(partial(_on_each, shares[first]), ending) for first in range(1, count)}
            yield spread


def _on_each(pieces: Sequence[Any], work: Work) -> list[Any] | None:
    """None after any fault, which the caller then meets itself and reports in the usual way."""
    with suppress(Exception):
        return [work(piece) for piece in pieces]
    return None


class _Process:
    """Applies a function to one message at a time, so that its death points to that message."""

    def __init__(self, work: Work, ending: ExitStack) -> None:
        import multiprocessing

        context: Any = multiprocessing.get_context(START_METHOD)
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(work, far_end, self.pipe), daemon=True)
        self._process.start()
        ending.callback(self.close)
        far_end.close()

    def send(self, message: object) -> None:
        with suppress(OSError):  # a death shows when the answer is awaited
            self.pipe.send(message)

    def receive(self) -> Any:
        """None if the process has died."""
        with suppress(EOFError, OSError):
            return self.pipe.recv()

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(work: Work, pipe: Any, callers_end: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller answers Ctrl-C, and ends its processes
    callers_end.close()  # or a caller that is killed would leave this process waiting for ever
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(work(pipe.recv()))
