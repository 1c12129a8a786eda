"""Where tasks run: in local processes, or on Dask workers."""

import pickle
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, Protocol

from engine.errors import InputError
from nlsq_cli import __version__
from nlsq_cli.running.workers import finished

_AHEAD = 3
"""Tasks submitted for each worker's thread: enough that none waits, and few enough to keep memory flat."""
_POLL_SECONDS = 1.0
DESERTED_SECONDS = 300.0
"""How long a run waits once all its workers have gone. A queueing system may bring others."""


class Executor(Protocol):
    def __call__(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each task's index and outcome, in any order. None is the outcome of one that killed its worker."""


@contextmanager
def executor(jobs: int | None, scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        yield lambda work, tasks: finished(work, tasks, jobs, lambda _: None)
        return
    from nlsq_cli.running.cluster import connected

    with connected(scheduler) as client:
        yield partial(_on_cluster, client, scheduler)


def _on_cluster(
    client: Any, address: str, work: Callable[[Any], Any], tasks: Sequence[Any]
) -> Iterator[tuple[int, Any]]:
    """Dask itself gives the tasks of a worker that has died to others."""
    from distributed import KilledWorker

    waiting = iter(enumerate(tasks))
    running: dict[Any, int] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads, asked, attended = 0, -_POLL_SECONDS, time.monotonic()
    try:
        while True:
            if (now := time.monotonic()) - asked >= _POLL_SECONDS:
                threads, asked = sum(client.nthreads().values()), now
                attended = now if threads else attended
                if now - attended > DESERTED_SECONDS:
                    raise TimeoutError(f"it has had no workers for {DESERTED_SECONDS:g} s")
            for index, task in islice(waiting, max(0, _AHEAD * max(threads, 1) - len(running))):
                # As bytes, or Dask would search the recipe for things of its own.
                future = client.submit(_unpickled, __version__, pickle.dumps((work, task)), pure=False)
                future.add_done_callback(done.put)
                running[future] = index
            if not running:
                return
            try:
                ready = [done.get(timeout=_POLL_SECONDS)]
            except queue.Empty:
                continue
            ready += [done.get() for _ in range(done.qsize())]
            for future in ready:
                if future.status == "error" and isinstance(future.exception(), KilledWorker):
                    yield running.pop(future), None
            ready = [future for future in ready if future in running]
            yield from zip([running.pop(future) for future in ready], client.gather(ready), strict=True)
    except Exception as error:  # of the network, of Dask or of a worker's installation
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"--scheduler {address}: the cluster has failed: {cause}") from None


def _unpickled(version: str, pickled: bytes) -> Any:
    if version != __version__:
        raise InputError(f"a worker that joined later has nlsq {__version__}, not {version}")
    work, task = pickle.loads(pickled)
    return work(task)
