"""Differential equations: how often the best minimum is found without starts.

python -m benchmarks.dynamics [FIRST:STOP [NAME...]]

FIRST:STOP is the range of the seeds of the data, 0:5 unless given.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from benchmarks.comparing import print_table
from benchmarks.dynamical_systems import EXAMPLES, Example, simulated
from nlsq_cli.running.fit import prepare, run
from nlsq_cli.spec.flags import Flags


def without_starts(example: Example, seeds: range, data: Path) -> tuple[int, int, list[float]]:
    """How many fits are as good as one from the true values, how many others look clean, and the times."""
    reached, silent, seconds = 0, 0, []
    for seed in seeds:
        data.write_text(simulated(example, seed))
        starts = [f"{name}={value}" for name, value in example.truth.items()]
        best = run(prepare(example.model, Flags(str(data), starts))).statistics.rss
        began = process_time()
        result = run(prepare(example.model, Flags(str(data))))
        seconds.append(process_time() - began)
        is_best = result.solution.converged and result.statistics.rss <= best * (1 + 1e-6)
        reached += is_best
        silent += not is_best and result.solution.converged and not result.warnings
    return reached, silent, seconds


if __name__ == "__main__":
    first, _, stop = (sys.argv[1] if sys.argv[1:] else "0:5").partition(":")
    seeds, rows = range(int(first), int(stop)), []
    with TemporaryDirectory() as scratch:
        for name in sys.argv[2:] or EXAMPLES:
            reached, silent, seconds = without_starts(EXAMPLES[name], seeds, Path(scratch, "data.csv"))
            rows.append(
                (
                    name,
                    EXAMPLES[name].kind,
                    reached,
                    silent,
                    f"{sum(seconds) / len(seeds):.1f}",
                    f"{max(seconds):.1f}",
                )
            )
    rows.append(
        ("all", f"{len(rows) * len(seeds)} fits", *(sum(row[k] for row in rows) for k in (2, 3)), "", "")
    )
    header = ("system", "kind", "best minimum", "others, with no warning", "mean CPU s", "longest")
    print_table(f"From the equations alone, on {len(seeds)} data sets each", header, rows)
