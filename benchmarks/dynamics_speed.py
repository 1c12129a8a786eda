"""Differential equations as whole processes, in CPU time: beside SciPy, and with ten times the series.

python -m benchmarks.dynamics_speed
"""

import json
import resource
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.comparing import ROOT, print_table
from benchmarks.dynamical_systems import EXAMPLES, simulated
from benchmarks.processes import NLSQ, PYTHON, as_installed, timed

THEOPHYLLINE = ROOT / "examples" / "dynamics" / "theophylline.toml"
STARTS = ["ka=1", "V=0.5", "k=0.1"]
SYSTEMS = ("predator and prey", "Robertson", "SIR", "saturable, repeated doses")
"""Each starts 5% above its true values."""


def cpu_seconds(*command: object, repeats: int = 3) -> tuple[float, str]:
    """The least of some runs, and what they print."""
    seconds = []
    for _ in range(repeats):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        output = timed(*command).output
        seconds.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(seconds), output


def ours(spec: object, data: Path, starts: list[str], repeats: int = 3) -> tuple[float, float]:
    flags = [f"-p{each}" for each in starts]
    seconds, output = cpu_seconds(*NLSQ, "fit", spec, data, *flags, "--json", repeats=repeats)
    return seconds, json.loads(output)["statistics"]["rss"]


def race(name: str, spec: object, data: Path, starts: list[str]) -> tuple[str, ...]:
    seconds, rss = ours(spec, data, starts)
    theirs, printed = cpu_seconds(PYTHON, "-m", "benchmarks.dynamics_peer", name, data, *starts, repeats=2)
    return (
        name,
        f"{seconds:.2f}",
        f"{theirs:.2f}",
        f"{theirs / seconds:.1f}",
        f"{float(printed) / rss - 1:.0e}",
    )


def subjects(count: int, path: Path) -> Path:
    """Simulated like theophylline's."""
    rng, t = np.random.default_rng(0), np.array([0, 0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24])
    ka, V = np.exp(rng.normal([0.3, -0.7], [0.4, 0.15], (count, 2))).T[:, :, None]
    conc = rng.normal(4.5 * ka / (V * (ka - 0.085)) * (np.exp(-0.085 * t) - np.exp(-ka * t)), 0.3)
    columns = np.broadcast_arrays(np.arange(count)[:, None], 4.5, t, conc)
    np.savetxt(path, np.reshape(columns, (4, -1)).T, "%g", ",", header="subject,dose,t,conc", comments="")
    return path


if __name__ == "__main__":
    as_installed()
    with TemporaryDirectory() as scratch:
        file = Path(scratch, "data.csv")
        rows = [race("theophylline", THEOPHYLLINE, THEOPHYLLINE.with_suffix(".csv"), STARTS)]
        for system in SYSTEMS:
            file.write_text(simulated(example := EXAMPLES[system], 0))
            rows.append(
                race(system, example.model, file, [f"{k}={1.05 * v}" for k, v in example.truth.items()])
            )
        header = ("system", "nlsq, s", "SciPy, s", "ratio", "SciPy's excess sum of squares")
        print_table("From the same starts, at a relative tolerance of 1e-9", header, rows)
        series = [
            (
                count,
                *(f"{ours(THEOPHYLLINE, subjects(count, file), each, 1)[0]:.2f}" for each in (STARTS, [])),
            )
            for count in (40, 400)
        ]
        print_table("Two parameters for each series", ("series", "with starts, s", "without, s"), series)
