"""The passes of one tall fit, shared among processes or Dask workers. Only small matrices come back."""

import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

from engine.arrays import Array
from engine.model import Passes, Spread

_ROWS_WORTH_A_FORK = 1_000_000


@contextmanager
def shared(passes: Passes | None, jobs: int | None, scheduler: str | None) -> Iterator[None]:
    """Inside this, the passes use the cores or the cluster. Their results are the same to the bit."""
    with ExitStack() as stack:
        if passes:
            stack.callback(setattr, passes, "spread", passes.spread)
        if scheduler:
            from nlsq_cli.running.cluster import connected
            from nlsq_cli.running.cluster_shards import on_cluster

            client = stack.enter_context(connected(scheduler))
            if passes:
                passes.spread = on_cluster(passes, client, scheduler)
        elif passes and sys.platform == "linux" and passes.count >= _ROWS_WORTH_A_FORK:
            count = min(jobs or len(os.sched_getaffinity(0)), len(passes.pieces))
            passes.spread = _on_cores(
                passes, [stack.enter_context(_forked(passes, k, count)) for k in range(1, count)]
            )
        yield


class _Child(NamedTuple):
    requests: IO[bytes]
    answers: IO[bytes]


def _on_cores(passes: Passes, children: list[_Child]) -> Spread:
    """Of every few pieces, the first is this process's own."""
    count, is_in_step = len(children) + 1, True

    def spread(request: Callable[[Any], Array]) -> list[Array]:
        nonlocal is_in_step
        if is_in_step:
            is_in_step = False  # for good, if Ctrl-C or a death leaves an answer unread
            try:
                for child in children:
                    pickle.dump(request, child.requests)
                shares = [
                    _share(passes, request, 0, count),
                    *(pickle.load(child.answers) for child in children),
                ]
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                pass
            else:
                is_in_step = True
                return [shares[index % count][index // count] for index in range(len(passes.pieces))]
        return _share(passes, request, 0, 1)

    return spread


def _share(passes: Passes, request: Callable[[Any], Array], first: int, stride: int) -> list[Array]:
    return [request(piece) for piece in passes.pieces[first::stride]]


@contextmanager
def _forked(passes: Passes, first: int, stride: int) -> Iterator[_Child]:
    """A fork shares the rows in memory. Threads would wait on each other between NumPy's short calls."""
    (child_in, requests), (answers, child_out) = os.pipe(), os.pipe()
    if (pid := os.fork()) == 0:
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            os.close(requests)
            with os.fdopen(child_in, "rb") as asked, os.fdopen(child_out, "wb") as told:
                while True:
                    pickle.dump(_share(passes, pickle.load(asked), first, stride), told)
                    told.flush()
        finally:
            os._exit(0)  # after any failure the parent does the work itself, and so meets the error
    os.close(child_in)
    os.close(child_out)
    try:
        with os.fdopen(requests, "wb", buffering=0) as asking, os.fdopen(answers, "rb") as hearing:
            yield _Child(asking, hearing)
    finally:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
