"""Performance profiles. Source: E. D. Dolan and J. J. Moré, Mathematical Programming 91 (2002)."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from engine.arrays import Array
from engine.methods import Status
from nlsq_cli.plots.figures import figure_in
from nlsq_cli.report.comparison import by_method
from nlsq_cli.running.comparison import RunRow

_MEASURES = {"residual_evaluations": "Residual evaluations", "seconds": "Time"}
_LEGEND_ROWS = 18
_DASHES = ("-", "--", "-.", ":")


def performance_ratios(rows: Sequence[RunRow], measure: str) -> dict[str, Array]:
    """For each method and run, its measure over the least of any method's; infinite unless it converged."""
    by_case = {method: _by_case(own, measure) for method, own in by_method(rows).items()}
    cases = dict.fromkeys(case for own in by_case.values() for case in own)
    spent = np.array([[own.get(case, np.inf) for case in cases] for own in by_case.values()])
    least = spent.min(axis=0)
    return dict(zip(by_case, spent / np.where(np.isfinite(least), least, 1.0), strict=True))


def _by_case(rows: Sequence[RunRow], measure: str) -> dict[tuple[str, float, int], float]:
    """One method's measures. Files in different folders may share a name, so repeats are numbered."""
    repeats: Counter[tuple[str, float]] = Counter()
    spent = {}
    for row in rows:
        case = row.problem, row.start_scale
        repeats[case] += 1
        spent[*case, repeats[case]] = getattr(row, measure) if row.status == Status.CONVERGED else np.inf
    return spent


def write_profiles(path: Path, rows: Sequence[RunRow]) -> None:
    columns = math.ceil(len(by_method(rows)) / _LEGEND_ROWS)
    with figure_in(path, 9 + 2 * columns, 4.4) as figure:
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
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", ncols=columns)
