import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_example_makefile(root):
    generated = shutil.ignore_patterns("fits.*", "reference.d", "*.json")
    shutil.copytree(root / "examples/pipeline", ".", dirs_exist_ok=True, ignore=generated)

    def make(*args):
        command = ["make", f"NLSQ={sys.executable} -m nlsq_cli", *args]
        environment = os.environ | {"PYTHONPATH": str(root), "MAKEFLAGS": ""}
        return subprocess.run(command, env=environment, capture_output=True).returncode

    assert make() == 0
    rows = list(csv.DictReader(Path("fits.csv").read_text().splitlines()))
    for row, truth in zip(rows, (1.7, 2.1, 2.6), strict=True):
        assert float(row["tau"]) == pytest.approx(truth, abs=3 * float(row["tau_stderr"]))
    assert make("--question") == 0
    assert make("--question", "--what-if=reference.csv") == 1

    Path("runs/d.csv").write_text("")
    os.utime("fits.csv", (0, 0))
    assert make() != 0
    assert not Path("fits.csv").exists()
