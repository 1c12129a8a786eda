"""How often `predict --solve-for` and `select --vary` are right, on simulated data.

python -m benchmarks.everyday_questions [inverse] [peaks]
"""

import csv
import io
import json
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.comparing import print_table
from nlsq_cli.main import main
from nlsq_cli.parallel.processes import Processes

CALIBRATIONS = 1000
UNKNOWNS = 10
"""For each calibration."""
SPECTRA = 12
"""For each number of peaks."""
DOSES = np.repeat(np.geomspace(0.01, 100, 9), 3)
CURVES = {
    "line, 8 rows": (
        "y = a + b*x",
        "-p a=1 -p b=1",
        np.arange(8.0),
        lambda x: 1 + 2 * x,
        lambda _: 0.5,
        (1, 6),
    ),
    "logistic, 27 rows": (
        "y = low + (top - low)/(1 + (ec50/x)^hill)",
        "-p low=0 -p top=1 -p ec50=1 -p hill=1",
        DOSES,
        lambda x: 0.1 + 1.9 / (1 + (1.5 / x) ** 1.2),
        lambda _: 0.05,
        (0.3, 8),
    ),
    "saturation, known sigma, 12 rows": (
        "y = v*x/(k + x)",
        "-p v=9 -p k=2 --sigma 0.05+0.02*x",
        np.linspace(0.5, 12, 12),
        lambda x: 10 * x / (3 + x),
        lambda x: 0.05 + 0.02 * x,
        (1, 6),
    ),
}
"""Model, flags, inputs, true curve, noise, and the range of the unknowns."""
PEAKS = """model = "y = b + sum(j = 1..n, area[j]*gaussian(x, center[j], width[j]))"
data = "data.csv"
parameters = { b = {}, area.size = "n", center.size = "n", width.size = "n" }
"""


def nlsq(*args: str) -> str:
    with redirect_stdout(out := io.StringIO()), redirect_stderr(io.StringIO()), suppress(SystemExit):
        main(list(args))
    return out.getvalue()


def write_data(x, y) -> None:
    np.savetxt("data.csv", np.column_stack([x, y]), delimiter=",", header="x,y", comments="")


def calibration(task: tuple[str, int]) -> list[float]:
    """How often the true x is in the interval for its exact level, and in that for one measurement of it."""
    model, flags, x, curve, sigma, ends = CURVES[task[0]]
    rng = np.random.default_rng(task[1])
    true = np.exp(rng.uniform(*np.log(ends), UNKNOWNS))
    with TemporaryDirectory() as folder, chdir(folder):
        write_data(x, rng.normal(curve(x), sigma(x)))
        nlsq("fit", model, "data.csv", *flags.split(), "-o", "r.json")
        levels = ",".join(map(str, [*curve(true), *rng.normal(curve(true), sigma(true))]))
        table = nlsq("predict", "r.json", "--solve-for", "x", "--at", f"y={levels}")
    rows = list(csv.DictReader(table.splitlines()))

    def holds(row: dict[str, str], band: str, value: float) -> bool:
        """A level with no solution is a miss."""
        low, high = float(row[f"{band}_low"] or "-inf"), float(row[f"{band}_high"] or "inf")
        return bool(row["x"]) and low <= value <= high

    return [
        np.mean([holds(row, band, value) for row, value in zip(own, true, strict=True)])
        for band, own in (("confidence", rows[:UNKNOWNS]), ("prediction", rows[UNKNOWNS:]))
    ]


def spectrum(task: tuple[int, int]) -> tuple[bool, bool]:
    """Whether the ranking puts the true number of peaks first, and whether the greatest weight is there.

    Peaks are 10 to 50 times as high as the noise, 1.2 to 2.5 wide, and at least 10 apart.
    """
    count, rng, x = task[0], np.random.default_rng(task), np.linspace(0, 100, 300)
    centers = 8 + np.sort(rng.uniform(0, 84 - 10 * (count - 1), count)) + 10 * np.arange(count)
    shapes = np.exp(-0.5 * ((x[:, None] - centers) / rng.uniform(1.2, 2.5, count)) ** 2)
    with TemporaryDirectory() as folder, chdir(folder):
        write_data(x, rng.normal(5 + shapes @ rng.uniform(10, 50, count), 1))
        Path("peaks.toml").write_text(PEAKS)
        models = json.loads(nlsq("select", "peaks.toml", "--vary", f"n=1..{count + 2}", "--json", "-j", "1"))[
            "models"
        ]
    heaviest = max(models, key=lambda each: each["weight"] or 0)
    return models[0]["constants"]["n"] == count, heaviest["constants"]["n"] == count


def shares(trial, setting, count: int) -> list[str]:
    """A trial that fails is a miss."""
    outcomes = Processes(None).map(trial, [(setting, seed) for seed in range(count)])
    percents = 100 * np.array([each or (0, 0) for _, each in outcomes]).T
    return [f"{each.mean():.1f} ± {each.std() / np.sqrt(count):.1f}" for each in percents]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["inverse", "peaks"]
    if "inverse" in parts:
        rows = [(name, CALIBRATIONS, *shares(calibration, name, CALIBRATIONS)) for name in CURVES]
        print_table("Inverse intervals", ("curve", "fits", "confidence, %", "prediction, %"), rows)
    if "peaks" in parts:
        rows = [(count, SPECTRA, *shares(spectrum, count, SPECTRA)) for count in range(1, 6)]
        print_table(
            "The number of peaks, among 1 to two too many",
            ("peaks", "spectra", "first, %", "greatest weight, %"),
            rows,
        )
