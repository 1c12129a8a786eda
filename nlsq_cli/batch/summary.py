"""Count the statuses and warnings of a batch, print them, and choose the exit code."""

from collections import Counter
from collections.abc import Mapping

from engine.errors import counted
from engine.methods import Status
from nlsq_cli.batch.outcomes import MOST_NAMED, UNMET, WARNING, Finished
from nlsq_cli.exits import Exit
from nlsq_cli.report import console


def fits_in(counts: Mapping[str, int]) -> int:
    return sum(_statuses(counts).values())


def _statuses(counts: Mapping[str, int]) -> dict[str, int]:
    return {key: count for key, count in counts.items() if key != UNMET and not key.startswith(WARNING)}


class Summary:
    def __init__(self, strict: bool) -> None:
        self._strict, self.is_whole = strict, True
        self._counts: Counter[str] = Counter()
        self._troubles: list[str] = []
        self._remarks: list[str] = []
        self.files: dict[str, None] = {}
        """All that were read, linked ones included."""

    def add(self, finished: Finished) -> bytes:
        """Counts a part, and passes its rows on."""
        for key, count in finished.counts.items():
            self._counts[key] += count
        self._troubles += finished.troubles[: MOST_NAMED - len(self._troubles)]
        if finished.remark:
            self._remarks.append(finished.remark)
        self.files.update(dict.fromkeys(finished.stamps))
        return finished.rendered

    @property
    def code(self) -> Exit:
        if self._failed:
            return Exit.NOT_CONVERGED
        is_unmet = self._counts[UNMET] or (self._strict and self._remarks)
        return Exit.UNMET_EXPECTATION if is_unmet else Exit.SUCCESS

    @property
    def _failed(self) -> int:
        return fits_in(self._counts) - self._counts[Status.CONVERGED.value]

    def show(self, seconds: float, quiet: bool) -> None:
        screen, unmet = console.err(), self._counts[UNMET]
        for line in self._troubles:
            screen.line(line)
        if (more := self._failed + unmet - len(self._troubles)) > 0:
            screen.line(f"... and {more:,} more; the table's `status` and `message` tell which")
        warnings = self._remarks[:MOST_NAMED] + [
            f"{key.removeprefix(WARNING)}, in {counted(count, 'fit')}"
            for key, count in sorted(self._counts.items())
            if key.startswith(WARNING)
        ]
        for line in warnings:
            screen.line(screen.styled("warning: ", "yellow"), line)
        if not quiet and any(key.startswith(WARNING) for key in self._counts):
            screen.line("the table's `message` tells which; `nlsq fit` on one of them explains its warnings")
        if quiet and not self.code:
            return
        statuses = sorted(_statuses(self._counts).items(), key=lambda item: (-item[1], item[0]))
        verdict = ", ".join(f"{count:,} {status}" for status, count in statuses)
        if unmet:
            verdict += f"; {unmet:,} of the converged failed [expect]{' or --strict' * self._strict}"
        screen.line(
            f"{counted(fits_in(self._counts), 'fit')} in {seconds:.1f} s: ",
            screen.styled(verdict, "red" if self.code else "green"),
        )
