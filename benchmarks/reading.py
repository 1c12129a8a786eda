"""Time and memory of reading text tables of 200,000 and 1,000,000 rows, beside `numpy.loadtxt`.

Run from the checkout: python -m benchmarks.reading
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from nlsq_cli.data import open_table
from nlsq_cli.spec.source import DataSource

SIZES = (200_000, 1_000_000)
REPEATS = 3
NAMES = ("x", "y", "dy")
ODD_LINES = {
    f"a {kind} every {period:,}": (line, period)
    for period in (5000, 100)
    for kind, line in (("gap", "0,NA,0"), ("comment", "# pause"))
}


def expected_values(rows):
    return np.random.default_rng(0).normal(size=(rows, len(NAMES)))


def write_files(folder, rows):
    lines = [",".join(NAMES), *(",".join(map(repr, row)) for row in expected_values(rows).tolist())]
    clean = "\n".join(lines) + "\n"
    (folder / "clean").write_text(clean)
    (folder / "decimal commas").write_text(clean.replace(",", ";").replace(".", ","))
    for name, (extra, period) in ODD_LINES.items():
        with (folder / name).open("w") as file:
            for start in range(0, len(lines), period):
                print(*lines[start : start + period], extra, sep="\n", file=file)


def loadtxt(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)


def nlsq(path):
    return list(open_table(DataSource(str(path))).read(NAMES).values.values())


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(reader, path, rows):
    """Processor seconds, and the growth of peak memory. Every number must come back exactly."""
    memory, start = peak_megabytes(), time.process_time()
    columns = reader(path)
    cost = time.process_time() - start, peak_megabytes() - memory
    values = np.transpose(columns)
    np.testing.assert_array_equal(values[~np.isnan(values).any(axis=1)], expected_values(rows))
    return cost


def main():
    runs = [(loadtxt, "clean"), *((nlsq, name) for name in ("clean", "decimal commas", *ODD_LINES))]
    print("| rows | reader | file | seconds | to nlsq's clean | MB |\n|--:|---|---|--:|--:|--:|")
    # A process for each task, since peak memory never falls.
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with fresh, TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for rows in SIZES:
            fresh.submit(write_files, folder, rows).result()
            # The runs take turns, so that a busy spell slows them alike.
            tries = [
                [fresh.submit(measure, reader, folder / name, rows).result() for reader, name in runs]
                for _ in range(REPEATS)
            ]
            best = dict(zip(runs, map(min, *tries), strict=True))
            for (reader, name), (seconds, megabytes) in best.items():
                print(
                    f"| {rows:,} | {reader.__name__} | {name} | {seconds:.2f} "
                    f"| {seconds / best[nlsq, 'clean'][0]:.2f} | {megabytes:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
