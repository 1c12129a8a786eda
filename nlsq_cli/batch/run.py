"""Run a batch: fit the parts that the journal lacks, and give all parts back in input order."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

from nlsq_cli.batch.inputs import Input
from nlsq_cli.batch.journal import Journal
from nlsq_cli.batch.outcomes import Finished
from nlsq_cli.batch.preparation import Batch
from nlsq_cli.batch.recipe import DATA, Part
from nlsq_cli.batch.summary import fits_in
from nlsq_cli.batch.tasks import Sizes, parts_of, tasks_of
from nlsq_cli.batch.worker import Worker, given_up, perform, share_with_forks
from nlsq_cli.parallel import Executor


def identity(batch: Batch) -> dict[str, Any]:
    """All that the rows depend on, but for the inputs."""
    recipe = batch.recipe
    matrices = {path: table.sha256() for path, table in batch.job.problem.tables.items() if path != DATA}
    return {
        **{key: value for key, value in recipe.document.items() if key not in ("title", "format", "solver")},
        "solver": batch.job.document["solver"],
        "matrices": matrices,
        "--start-from": recipe.earlier,
        "--by": recipe.split.by,
        "--along": recipe.split.along,
        "--each": recipe.split.each,
        "--strict": recipe.strict,
        "--warm-start": recipe.warm_start,
        "columns": recipe.header,
    }


class Run:
    def __init__(self, batch: Batch, journal: Journal) -> None:
        self._recipe, self._journal, self._sizes = batch.recipe, journal, Sizes.of(batch)
        self.parts = list(parts_of(batch, self._sizes, journal.ranges()))
        self._offsets: list[int | None] = [None] * len(self.parts)
        self._stamp = cache(lambda file: file.stamp(batch.recipe.folder))
        self._reader, self._next = batch.reader, 0
        self.reused = self.kept = 0
        """Fits that an earlier run finished; and all that the journal holds."""

    def progress(self, workers: Executor) -> Generator[int, None, None]:
        """Do the work, and yield the number of data sets each time that some are done."""
        if self._recipe.warm_start:
            yield from self._in_sequence()
            return
        open_parts = {index: part for index, part in enumerate(self.parts) if not self._reuse(index)}
        reused = sum(part.weight for part in self.parts) - sum(part.weight for part in open_parts.values())
        lost: list[int] = []
        share_with_forks(self._recipe, self._reader)
        for weight in self._executed(workers, list(tasks_of(open_parts, self._sizes)), lost.extend):
            yield weight + reused
            reused = 0
        # Once more, each part alone, so that one that kills its worker costs only its own rows.
        yield from self._executed(workers, [[index] for index in lost], self._give_up)

    def ready(self) -> Iterator[Finished]:
        """The finished parts whose turn has come."""
        while self._next < len(self.parts) and (offset := self._offsets[self._next]) is not None:
            self._next += 1
            yield self._journal.read(offset)

    def finished(self) -> Iterator[tuple[Part, Finished]]:
        """Every part again, once all are done."""
        for part, offset in zip(self.parts, self._offsets, strict=True):
            assert offset is not None
            yield part, self._journal.read(offset)

    def _executed(
        self, workers: Executor, tasks: Sequence[list[int]], if_lost: Callable[[list[int]], None]
    ) -> Iterator[int]:
        sent = [[self.parts[index] for index in task] for task in tasks]
        for number, finished in workers.map(partial(perform, self._recipe), sent):
            if finished is None:
                if_lost(tasks[number])
            else:
                yield self._keep(dict(zip(tasks[number], finished, strict=True)))

    def _give_up(self, indices: list[int]) -> None:
        self._keep({index: given_up(self._recipe, self.parts[index]) for index in indices})

    def _in_sequence(self) -> Iterator[int]:
        worker = Worker(self._recipe, self._reader)
        for index, part in enumerate(self.parts):
            if earlier := self._reuse(index, worker.warm):
                worker.warm = earlier.warm[1]
                yield part.weight
            else:
                yield self._keep({index: worker.perform([part])[0]})

    def _keep(self, finished: Mapping[int, Finished]) -> int:
        for index, each in finished.items():
            self._offsets[index] = self._journal.add(self.parts[index], each)
        self._journal.flush()
        self.kept += sum(fits_in(each.counts) for each in finished.values())
        return sum(self.parts[index].weight for index in finished)

    def _reuse(self, index: int, warm: object = None) -> Finished | None:
        part = self.parts[index]
        if (offset := self._journal.earlier(part)) is None:
            return None
        earlier = self._journal.read(offset)
        if not self._is_current(part, earlier) or (earlier.warm and earlier.warm[0] != warm):
            return None
        self._offsets[index] = offset
        self.reused += fits_in(earlier.counts)
        self.kept += fits_in(earlier.counts)
        return earlier

    def _is_current(self, part: Part, earlier: Finished) -> bool:
        return all(
            self._stamp(part.input if name == part.input.name else Input.named(name)) == stamp
            for name, stamp in earlier.stamps.items()
        )
