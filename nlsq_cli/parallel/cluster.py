"""The executor on Dask workers. Dask itself gives the work of one that has died to the others."""

import asyncio
import math
import pickle
import queue
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

from distributed import KilledWorker

from engine.errors import InputError
from nlsq_cli import __version__
from nlsq_cli.parallel import Spread, Work
from nlsq_cli.parallel.guards import attempt, one_thread

DESERTED_SECONDS = 300.0
"""How long a run waits once all its workers have gone. A queueing system may bring others."""
ENOUGH_CALLS = 1024
"""To keep hundreds of workers busy. With more tasks, several go in one call, since each call costs 5 ms."""
_MOST_TASKS_A_CALL = 32
"""A few seconds of a batch's work, which is all that the loss of a worker then costs."""
_CALLS_A_THREAD = 3
"""Submitted ahead: enough that no worker waits, and few enough to keep memory flat."""
_POLL_SECONDS = 1.0
"""Between counts of the workers, each of which is a call to the scheduler."""

# The table of a graph's nodes is not safe for threads, and a Dask worker may have several.
_one_at_a_time = threading.Lock()


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._threads, self._counted_at, self._attended_at = 0, -math.inf, time.monotonic()

    def map(self, work: Work, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        size = min(max(1, len(tasks) // ENOUGH_CALLS), _MOST_TASKS_A_CALL)
        chunks = [tasks[first : first + size] for first in range(0, len(tasks), size)]
        calls = (self._submit(partial(_attempt_each, work, chunk)) for chunk in chunks)
        for number, results in self._finished(calls, _CALLS_A_THREAD):
            yield from enumerate(results or [None] * len(chunks[number]), number * size)

    @contextmanager
    def holding(self, pieces: Sequence[Any], rows: int) -> Iterator[Spread]:
        # As calls, not as scattered data, so that Dask can make the pieces of a worker that dies again.
        held = [self._submit(partial(_itself, piece)) for piece in pieces]

        def spread(work: Work) -> list[Any]:
            results = dict(self._finished((self._submit(work, piece) for piece in held), len(held)))
            if any(each is None for each in results.values()):
                raise InputError(
                    f"--scheduler {self._address}: its workers die on these rows; give them more memory"
                )
            return [results[index] for index in range(len(held))]

        yield spread

    def _submit(self, function: Any, *held: Any) -> Any:
        # As bytes, or Dask would search the function's arguments for things of its own.
        return self._client.submit(_call, __version__, pickle.dumps(function), *held, pure=False)

    def _finished(self, calls: Iterable[Any], ahead: int) -> Iterator[tuple[int, Any]]:
        """Each call's number and result, with up to `ahead` calls submitted for each worker's thread."""
        waiting, loop = enumerate(calls), self._client.loop.asyncio_loop
        running: dict[Future[Any], int] = {}
        done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        try:
            while True:
                room = ahead * max(self._counted_threads(), 1) - len(running)
                for number, call in islice(waiting, max(room, 0)):
                    running[result := asyncio.run_coroutine_threadsafe(_fetched(call), loop)] = number
                    result.add_done_callback(done.put)
                if not running:
                    return
                with suppress(queue.Empty):
                    result = done.get(timeout=_POLL_SECONDS)
                    yield running.pop(result), result.result()
        except CancelledError:
            cause = "the scheduler has gone, or has cancelled the work"
        except Exception as error:  # of the network, Dask or a worker's installation
            cause = f"the cluster has failed: {' '.join(str(error).split()) or type(error).__name__}"
        raise InputError(f"--scheduler {self._address}: {cause}")

    def _counted_threads(self) -> int:
        """Raises once there have been no workers for too long, where Dask would wait for ever."""
        if (now := time.monotonic()) - self._counted_at >= _POLL_SECONDS:
            self._threads, self._counted_at = sum(self._client.nthreads().values()), now
            self._attended_at = now if self._threads else self._attended_at
            if now - self._attended_at > DESERTED_SECONDS:
                raise TimeoutError(f"it has had no workers for {DESERTED_SECONDS:g} s")
        return self._threads


async def _fetched(call: Any) -> Any:
    """None if the call killed every worker that tried it."""
    with suppress(KilledWorker):
        return await call.client.gather(call, asynchronous=True)


def _call(version: str, pickled: bytes, *held: Any) -> Any:
    if version != __version__:
        raise InputError(f"a worker that joined later has nlsq {__version__}, not {version}")
    with _one_at_a_time, one_thread():
        return pickle.loads(pickled)(*held)


def _attempt_each(work: Work, tasks: Sequence[Any]) -> list[Any]:
    return [attempt(work, task) for task in tasks]


def _itself(piece: object) -> object:
    return piece
