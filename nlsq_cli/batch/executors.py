"""Where tasks run: in local processes, or on Dask workers."""

import pickle
import queue
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, Protocol

from engine.errors import InputError
from nlsq_cli import __version__
from nlsq_cli.running.workers import finished

_AHEAD = 3
"""Tasks submitted for each worker's thread: enough that none waits, and few enough to keep memory flat."""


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
    from nlsq_cli.running.cluster import POLL_SECONDS, Watch, failures_reported

    waiting = iter(enumerate(tasks))
    running: dict[Any, int] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    fetched: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()
    threading.Thread(target=_fetch, args=(client, done, fetched), daemon=True).start()
    with failures_reported(address), ExitStack() as ending:
        ending.callback(done.put, None)
        watch = Watch(client)
        while True:
            threads = watch.threads()
            for index, task in islice(waiting, max(0, _AHEAD * max(threads, 1) - len(running))):
                # As bytes, or Dask would search the recipe for things of its own.
                future = client.submit(_unpickled, __version__, pickle.dumps((work, task)), pure=False)
                running[future] = index
                future.add_done_callback(done.put)
            if not running:
                return
            with suppress(queue.Empty):
                future, outcome = fetched.get(timeout=POLL_SECONDS)
                if isinstance(outcome, BaseException):
                    raise outcome
                yield running.pop(future), outcome


def _fetch(
    client: Any, done: "queue.SimpleQueue[Any]", fetched: "queue.SimpleQueue[tuple[Any, Any]]"
) -> None:
    """In a thread, since an outcome that was lost with its worker blocks until another has remade it."""
    from distributed import KilledWorker

    def outcomes(futures: list[Any]) -> list[Any]:
        try:
            return list(client.gather(futures))
        except KilledWorker:
            return [None] if len(futures) == 1 else [outcomes([each])[0] for each in futures]

    while all(ready := [done.get(), *(done.get() for _ in range(done.qsize()))]):
        try:
            for pair in zip(ready, outcomes(ready), strict=True):
                fetched.put(pair)
        except Exception as error:
            fetched.put((None, error))
            return


def _unpickled(version: str, pickled: bytes) -> Any:
    if version != __version__:
        raise InputError(f"a worker that joined later has nlsq {__version__}, not {version}")
    work, task = pickle.loads(pickled)
    try:
        return work(task)
    except ImportError:
        raise
    except Exception:  # as a local process would, it shows the fault and loses only this task
        traceback.print_exc()
        return None
