"""nlsq beside its peers, as whole processes: time, peak memory, and agreement of the answers.

    python -m benchmarks.speed [PART ...]

lmfit (the extra `bench`) and gnuplot take part where they are installed. The part `huge` writes 800 MB.
"""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.comparing import ROOT, print_table
from benchmarks.model_peers import STARTS as MODEL_STARTS
from benchmarks.processes import NLSQ, PYTHON, as_installed, raced, timed

NIST = ROOT / "examples" / "nist"
PEERS = (PYTHON, "-m", "benchmarks.peers")
WITHOUT_ARROW = "import sys; sys.modules['pyarrow'] = None; from nlsq_cli.main import run; run()"
GNUPLOT = (
    "set print '-'; set datafile separator ','; set fit quiet nolog; b1 = 500.; b2 = 1e-4; "
    f"fit b1*(1 - exp(-b2*x)) '{NIST / 'Misra1a.csv'}' using 'x':'y' via b1, b2; "
    "print sprintf('[%.15g, %.15g]', b1, b2)"
)


def peers(model: str, data: Path) -> dict[str, tuple[object, ...]]:
    tools = {"SciPy": "scipy", "SciPy, with a Jacobian": "scipy-jacobian"} | (
        {"lmfit": "lmfit"} if find_spec("lmfit") else {}
    )
    return {name: (*PEERS, tool, model, data) for name, tool in tools.items()}


def race(title: str, commands: dict[str, tuple[object, ...]], repeats: int, result: Path) -> None:
    """A peer prints its values; `result` has those of nlsq."""
    spent = raced(commands, repeats)
    ours = json.loads(result.read_text())["parameters"].values()

    def difference(name: str) -> str:
        if name.startswith("nlsq"):
            return ""
        pairs = zip(ours, json.loads(spent[name].output), strict=True)
        return f"{max(abs(own['value'] - value) / own['stderr'] for own, value in pairs):.0e}"

    rows = [
        (
            name,
            f"{each.seconds:.3f}",
            f"{spent['SciPy'].seconds / each.seconds:.1f}",
            f"{each.megabytes:.0f}",
            difference(name),
        )
        for name, each in spent.items()
    ]
    print_table(
        title, ("tool", "seconds", "times as fast as SciPy", "MB", "differs by, in standard errors"), rows
    )


def small(folder: Path) -> None:
    data, result = NIST / "Misra1a.csv", folder / "result.json"
    timed(*NLSQ, "fit", NIST / "Misra1a.toml", "-o", result)
    commands = {
        "nlsq": (*NLSQ, "fit", NIST / "Misra1a.toml"),
        "nlsq, no starts": (*NLSQ, "fit", "y = b1*(1 - exp(-b2*x))", data),
    }
    commands |= peers("misra", data) | (
        {"gnuplot": ("gnuplot", "-e", GNUPLOT)} if shutil.which("gnuplot") else {}
    )
    race("One small fit: Misra1a, 14 rows", commands, 15, result)


def models(folder: Path) -> None:
    for name, starts in MODEL_STARTS.items():
        call, result = (*NLSQ, "fit", f"examples/models/{name}.toml"), folder / "result.json"
        given = ("-p", ",".join(f"{key}={value}" for key, value in starts.items()))
        timed(*call, *given, "-o", result)
        commands = {
            "nlsq": (*call, *given),
            "nlsq, no starts": call,
            "SciPy": (PYTHON, "-m", "benchmarks.model_peers", name),
        }
        race(f"examples/models/{name}.toml", commands, 7, result)


def start_up(folder: Path) -> None:
    commands = {f"nlsq {flag}": (*NLSQ, flag) for flag in ("--help", "--version")}
    spent = raced(commands | {"import numpy": (PYTHON, "-c", "import numpy")}, 15)
    print_table(
        "Start-up", ("command", "seconds"), [(name, f"{each.seconds:.3f}") for name, each in spent.items()]
    )


def fit_of_peaks(data: Path, rows: int) -> tuple[object, ...]:
    timed(*PEERS, "make", data, rows)
    return ("fit", NIST / "Gauss1.toml", data, "-o", data.with_suffix(".json"))


def tall(folder: Path) -> None:
    call = fit_of_peaks(data := folder / "tall.h5", 5_000_000)
    commands = {"nlsq": (*NLSQ, *call), "nlsq --jobs 1": (*NLSQ, *call, "--jobs", 1)} | peers("peaks", data)
    race("5,000,000 rows, 8 parameters, from HDF5", commands, 3, data.with_suffix(".json"))


def text(folder: Path) -> None:
    call = fit_of_peaks(data := folder / "tall.csv", 2_000_000)
    commands = {"nlsq": (PYTHON, "-c", WITHOUT_ARROW, *call)} | (
        {"nlsq, with pyarrow": (*NLSQ, *call)} if find_spec("pyarrow") else {}
    )
    race(
        "2,000,000 rows of the same, from CSV", commands | peers("peaks", data), 3, data.with_suffix(".json")
    )


def huge(folder: Path) -> None:
    rows = []
    for count in (10_000_000, 50_000_000):
        (spent,) = raced({"": (*NLSQ, *fit_of_peaks(folder / "huge.h5", count))}, 2).values()
        rows.append(
            (
                f"{count:,}",
                f"{spent.seconds:.2f}",
                f"{spent.seconds / count * 1e9:.0f}",
                f"{spent.megabytes:.0f}",
            )
        )
    print_table("The same, streamed from HDF5", ("rows", "seconds", "ns a row", "MB"), rows)


def groups(folder: Path) -> None:
    import math
    import random

    rng, data, problem = random.Random(0), folder / "groups.csv", folder / "groups.toml"
    sizes = [(rng.uniform(1, 9), rng.uniform(-1, 1)) for _ in range(5000)]
    rows = (
        f"g{g},{t / 4},{rng.gauss(a * math.exp(-t / 5) + c, 0.05)}\n"
        for g, (a, c) in enumerate(sizes)
        for t in range(20)
    )
    data.write_text("run,t,y\n" + "".join(rows))
    problem.write_text(
        'model = "y = a*exp(-k*t) + c"\ndata = "groups.csv"\n'
        '[parameters]\na.per = "run"\nc.per = "run"\nk = {}\n'
    )
    (spent,) = raced({"": (*NLSQ, "fit", problem, "-o", folder / "groups.json")}, 3).values()
    title = "A global fit of 5,000 groups of 20 rows, with errors and without starts"
    print_table(title, ("seconds", "MB"), [(f"{spent.seconds:.2f}", f"{spent.megabytes:.0f}")])


def elsewhere(module: str):
    return lambda _: subprocess.run([PYTHON, "-m", f"benchmarks.{module}"], cwd=ROOT, check=False)


PARTS = {
    "small": small,
    "models": models,
    "start-up": start_up,
    "tall": tall,
    "pass": elsewhere("one_pass"),
    "csv": text,
    "huge": huge,
}
PARTS |= {"groups": groups, "sparse": elsewhere("sparse"), "batch": elsewhere("batch")}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"{__doc__}\nThe parts are {', '.join(PARTS)}.")
    as_installed()
    for name in sys.argv[1:] or PARTS:
        with TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
        sys.stdout.flush()
