"""One executor for all parallel work, on local processes or on Dask workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol, TypeAlias

Work: TypeAlias = Callable[[Any], Any]
"""It must survive pickling, as must what it takes and returns."""
Spread: TypeAlias = Callable[[Work], list[Any]]
"""Applies a function to every piece, and gives the results in the order of the pieces."""


class Executor(Protocol):
    def map(self, work: Work, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each task's index and result, as they finish. The result is None if the task raised or crashed."""

    def holding(self, pieces: Sequence[Any], rows: int) -> AbstractContextManager[Spread]:
        """Leave the pieces of a table with the workers, so that each pass sends them only its function."""


@contextmanager
def executor(jobs: int | None, scheduler: str | None = None) -> Iterator[Executor]:
    """The workers of a Dask scheduler, or else `jobs` local processes: by default one for each core."""
    if scheduler is None:
        from nlsq_cli.parallel.processes import Processes

        yield Processes(jobs)
    else:
        from nlsq_cli.parallel.connection import connected

        with connected(scheduler) as client:
            from nlsq_cli.parallel.cluster import Cluster  # once Dask is known to be installed

            yield Cluster(client, scheduler)
