"""Time and memory of whole processes. No NumPy here: a child's peak memory counts its parent's."""

import compileall
import os
import subprocess
import sys
import time
from typing import NamedTuple

from benchmarks.comparing import ROOT

PYTHON = sys.executable
NLSQ = (PYTHON, "-m", "nlsq_cli")


class Spent(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of the largest process."""
    output: str
    processor_seconds: float


def as_installed() -> None:
    """An installed package has its bytecode, as the peers do."""
    for package in ("engine", "nlsq_cli"):
        compileall.compile_dir(ROOT / package, quiet=1)


def timed(*command: object, may_fail: bool = False) -> Spent:
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if status and not may_fail:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    megabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Spent(time.perf_counter() - began, megabytes, output, used.ru_utime + used.ru_stime)


def raced(commands: dict[str, tuple[object, ...]], repeats: int) -> dict[str, Spent]:
    """The fastest of some runs of each. They take turns, so that a busy moment slows all alike."""
    rounds = [{name: timed(*command) for name, command in commands.items()} for _ in range(repeats)]
    return {name: min(each[name] for each in rounds) for name in commands}
