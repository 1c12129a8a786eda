"""Time and memory of reading text tables of 200,000 and 2,000,000 rows, beside `numpy.loadtxt`.

Run from the checkout: python benchmarks/reading.py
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

SIZES = (200_000, 2_000_000)
REPEATS = 3
NAMES = ("x", "y", "dy")
GAP_EVERY = 100


def expected_values(rows):
    return np.random.default_rng(0).normal(size=(rows, len(NAMES)))


def write_files(folder, rows):
    lines = [",".join(NAMES), *(",".join(map(repr, row)) for row in expected_values(rows).tolist())]
    clean = "\n".join(lines) + "\n"
    (folder / "clean").write_text(clean)
    (folder / "decimal commas").write_text(clean.replace(",", ";").replace(".", ","))
    for name, extra in (("gaps", "0,NA,0"), ("comments", "# pause")):
        with (folder / name).open("w") as file:
            for start in range(0, len(lines), GAP_EVERY):
                print(*lines[start : start + GAP_EVERY], extra, sep="\n", file=file)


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
    runs = [(loadtxt, "clean"), *((nlsq, name) for name in ("clean", "decimal commas", "gaps", "comments"))]
    print("| rows | reader | file | seconds | ns a row | MB | bytes a row |\n|--:|---|---|--:|--:|--:|--:|")
    # A process for each task, since peak memory never falls.
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with fresh, TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for rows in SIZES:
            fresh.submit(write_files, folder, rows).result()
            for reader, name in runs:
                tries = [fresh.submit(measure, reader, folder / name, rows).result() for _ in range(REPEATS)]
                seconds, megabytes = min(tries)
                print(
                    f"| {rows:,} | {reader.__name__} | {name} | {seconds:.2f} | {seconds / rows * 1e9:.0f} "
                    f"| {megabytes:.0f} | {megabytes / rows * 1e6:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
