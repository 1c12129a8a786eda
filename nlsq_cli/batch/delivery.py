"""Carry out a run, and put its table in a file or on standard output; then write its curves and pictures."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from engine.errors import InputError, counted
from nlsq_cli.batch import table
from nlsq_cli.batch.journal import journal_at, journal_name
from nlsq_cli.batch.preparation import Batch
from nlsq_cli.batch.run import Run, identity
from nlsq_cli.batch.summary import Summary
from nlsq_cli.parallel import Executor
from nlsq_cli.report import console
from nlsq_cli.report.progress import weighed


class Extras(NamedTuple):
    """Where the outputs go that are made from the finished rows."""

    curve: Path | None = None
    plot: Path | None = None
    panels: Path | None = None


def show_matches(batch: Batch) -> None:
    """Say which names were taken for columns of another spelling, since a parameter may have been meant."""
    matches = {
        f"{name} is the column {selector!r}": None
        for block in batch.job.problem.blocks
        for name, selector in block.selectors.items()
        if block.spec.data and selector != name and name not in block.spec.data.columns
    }
    if matches:
        console.err().line("; ".join(matches))


def to_file(
    batch: Batch, workers: Executor, output: Path, extras: Extras, resume: bool, quiet: bool
) -> Summary:
    """Write the table. The journal is removed only once all outputs are in place."""
    summary, path = Summary(batch.recipe.strict), journal_name(output)
    with journal_at(path) as journal:
        (journal.resume if resume else journal.begin)(identity(batch))
        run = Run(batch, journal)
        try:
            with closing(run.progress(workers)) as progress:
                for _ in weighed(progress, sum(part.weight for part in run.parts), quiet):
                    pass
            if resume:
                console.err().line(f"reused {run.reused} of {counted(run.kept, 'fit')}")
            table.write(output, batch.recipe, map(summary.add, run.ready()))
            _write_extras(batch, run, workers, extras, quiet, is_stdout_taken=False)
        except KeyboardInterrupt:
            console.err().line(f"interrupted; {_remedy(run, path)}")
            raise
        except InputError as error:
            raise InputError(f"{error}; {_remedy(run, path)}") from None
        path.unlink()
    return summary


def to_screen(batch: Batch, workers: Executor, extras: Extras, quiet: bool) -> Summary:
    """Print the rows as their turn comes. If nobody reads them any more, the work stops."""
    summary = Summary(batch.recipe.strict)
    with journal_at(None) as journal:
        run = Run(batch, journal)

        def in_order(progress: Iterator[int]) -> Iterator[bytes]:
            total = sum(part.weight for part in run.parts)
            for _ in weighed(progress, total, quiet or console.streams_are_one()):
                yield b"".join(map(summary.add, run.ready()))
            yield from map(summary.add, run.ready())

        with closing(run.progress(workers)) as progress:
            summary.is_whole = table.show(batch.recipe, in_order(progress))
        if summary.is_whole:
            _write_extras(batch, run, workers, extras, quiet, is_stdout_taken=True)
    return summary


def _write_extras(
    batch: Batch, run: Run, workers: Executor, extras: Extras, quiet: bool, is_stdout_taken: bool
) -> None:
    if extras.curve:
        from nlsq_cli.batch.curves import write_curves

        write_curves(extras.curve, batch, list(run.finished()), workers, quiet)
    if extras.plot or extras.panels:
        from nlsq_cli.batch.pictures import draw_panels, draw_parameters

        for path, draw in ((extras.plot, draw_parameters), (extras.panels, draw_panels)):
            if path:
                draw(path, batch, list(run.finished()), is_stdout_taken)


def _remedy(run: Run, path: Path) -> str:
    return f"{path} holds {counted(run.kept, 'finished fit')}: add --resume to go on from there"
