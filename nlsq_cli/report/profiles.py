"""Performance profiles. Source: E. D. Dolan and J. J. Moré, Mathematical Programming 91 (2002)."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.solver.outcome import Status
from nlsq_cli.report.comparison import by_method
from nlsq_cli.report.outputs import replacing
from nlsq_cli.running.comparison import RunRow

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_MEASURES = {"residual_evaluations": "Residual evaluations", "seconds": "Time"}
_DASHES = ("-", "--", "-.", ":")


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise InputError('--plot needs matplotlib; in the nlsq checkout run: pip install ".[plot]"')


def performance_ratios(rows: Sequence[RunRow], measure: str) -> dict[str, Array]:
    """For each method and run, its measure over the least of any method's; infinite if it did not converge."""
    groups = by_method(rows)
    cases = {
        case: index
        for index, case in enumerate(dict.fromkeys((row.problem, row.start_scale) for row in rows))
    }
    spent = np.full((len(groups), len(cases)), np.inf)
    for line, own in zip(spent, groups.values(), strict=True):
        for row in own:
            if row.status == Status.CONVERGED:
                line[cases[row.problem, row.start_scale]] = getattr(row, measure)
    least = spent.min(axis=0)
    return dict(zip(groups, spent / np.where(np.isfinite(least), least, 1.0), strict=True))


def write_profiles(path: Path, rows: Sequence[RunRow]) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(11, 4.4), layout="constrained")
        panels = figure.subplots(1, len(_MEASURES), sharey=True)
        for panel, (measure, title) in zip(panels, _MEASURES.items(), strict=True):
            ratios = performance_ratios(rows, measure)
            widest = 1.2 * max(own[np.isfinite(own)].max(initial=2) for own in ratios.values())
            for index, (method, own) in enumerate(ratios.items()):
                factors = np.unique([1, *own[np.isfinite(own)], widest])
                shares = np.searchsorted(np.sort(own), factors, side="right") / len(own)
                panel.step(
                    factors, shares, where="post", label=method, linestyle=_DASHES[index % len(_DASHES)]
                )
            panel.set_xscale("log", base=2)
            panel.xaxis.set_major_formatter("{x:g}")
            panel.set(
                title=title, xlabel="within this factor of the best method", xlim=(1, widest), ylim=(0, 1.02)
            )
            panel.grid(alpha=0.3)
        panels[0].set_ylabel("share of runs converged")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=130)
