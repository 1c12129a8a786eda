"""`nlsq batch` against a `curve_fit` loop, as whole processes; its memory; and its costs a fit and a task.

Run from the checkout: python -m benchmarks.batch [--quick]
"""

import resource
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.processes import NLSQ, PYTHON, as_installed, timed

PEER = (PYTHON, "-m", "benchmarks.batch_peer")
MODEL = "y = a*exp(-((x - m)/w)^2/2) + c"
STARTS = ("-p", "a=3", "-p", "m=0", "-p", "w=1", "-p", "c=0.5")


def measured(*command):
    """What `timed` gives, and the processor time of the process and its workers."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return timed(*command), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def batch(data, table, *flags):
    inputs = (data, "--along", 1) if data.suffix else (data / "*.csv",)
    return (*NLSQ, "batch", MODEL, *inputs, "-o", table, "-q", *flags)


def race(folder, name, count, repeats):
    data, ours, theirs = folder / name, folder / "ours.csv", folder / "theirs.csv"
    timed(*PEER, "make", data, count)
    commands = {
        "curve_fit loop": (*PEER, "loop", data, theirs),
        "nlsq, no starts": batch(data, ours),
        "nlsq --jobs 1": batch(data, ours, *STARTS, "--jobs", 1),
        "nlsq": batch(data, ours, *STARTS),
    }
    rounds = [{key: measured(*command) for key, command in commands.items()} for _ in range(repeats)]
    best = {key: min(each[key] for each in rounds) for key in commands}
    print(f"\n{count:,} fits from {'one HDF5 file' if data.suffix else 'as many CSV files'}")
    print(f"{'':18}{'seconds':>9}{'ratio':>7}{'CPU s':>9}{'ratio':>7}{'MB':>6}")
    loop, loop_cpu = best["curve_fit loop"]
    for key, (spent, cpu) in best.items():
        ratios = loop.seconds / spent.seconds, loop_cpu / cpu
        print(f"{key:18}{spent.seconds:9.2f}{ratios[0]:7.1f}{cpu:9.2f}{ratios[1]:7.1f}{spent.megabytes:6.0f}")
    values, errors = map(float, timed(*PEER, "differences", ours, theirs).output.split())
    print(f"largest differences: {values:.1g} standard errors in a value, {errors:.1g} of a standard error")


def memory(folder, count):
    timed(*PEER, "make", folder / "large.h5", count)
    spent, cpu = measured(*batch(folder / "large.h5", folder / "ours.csv", *STARTS))
    print(f"\n{count:,} fits: {spent.seconds:.1f} s, {cpu:.1f} CPU s, {spent.megabytes:.0f} MB")


def task_cost(count):
    """Tasks that do nothing but return as many bytes as 2,048 rows take."""
    from distributed import LocalCluster

    from nlsq_cli.parallel import executor

    def show(name, address):
        with executor(2, address) as workers:
            began, cpu = time.perf_counter(), time.process_time()
            for _ in workers.map(bytes, [2048 * 270] * count):
                pass
            seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
        print(f"{name}: {seconds / count * 1e3:.1f} ms a task, {cpu / count * 1e3:.1f} ms of CPU here")

    print()
    show("local processes", None)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as own:
        show("Dask, with the scheduler in this process", own.scheduler_address)


def main(quick=False):
    as_installed()
    scale, repeats = (10, 1) if quick else (1, 2)
    with TemporaryDirectory() as name:
        race(Path(name), "peaks.h5", 100_000 // scale, 1)
        race(Path(name), "peaks", 4000 // scale, repeats)
        memory(Path(name), 1_000_000 // scale)
    # In a process of its own, since this one must stay small for its children's memory to be their own.
    print(
        timed(PYTHON, "-c", f"import benchmarks.batch as own; own.task_cost({500 // scale})").output, end=""
    )


if __name__ == "__main__":
    main("--quick" in sys.argv)
