"""What the benchmarks share: running `nlsq compare`, reading CSV, and printing Markdown tables."""

import csv
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent

Row = dict[str, str]


def compare(specs: Iterable[Path], methods: Iterable[str], *flags: str, jobs: int | None = None) -> list[Row]:
    """The rows that this checkout's `nlsq compare` writes. `flags` are passed on as they are."""
    with TemporaryDirectory() as folder:
        output = Path(folder, "runs.csv")
        command = [sys.executable, "-m", "nlsq_cli", "compare", *(str(spec.resolve()) for spec in specs)]
        command += [f"--method={method}" for method in methods]
        command += [*flags, f"--output={output}", *([f"--jobs={jobs}"] if jobs else [])]
        # The summary is dropped; progress and failures, on standard error, are not.
        subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        return read_rows(output)


def read_rows(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, padded so that it reads in a terminal too."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"## {title}\n")
    for row in cells:
        print("|", " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)), "|")
    print()
