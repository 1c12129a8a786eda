"""The tables of Yabe and Takahashi (1991) and of Wang, Li and Qi (2010): ours beside the printed figures.

Run from the checkout: python -m benchmarks.line_search_tables
"""

import argparse
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.comparing import ROOT, Row, compare, print_table, read_rows
from engine.methods.presets import PRESETS

MGH = ROOT / "examples" / "mgh"
TABLES = ROOT / "benchmarks" / "tables"

# [YT91] Table 1: the example behind each problem, and the keys in which the paper's differs.
YABE_PROBLEMS: dict[str, tuple[str, dict[str, object]]] = {
    **{f"WATSON{n}": ("watson", {"n": n}) for n in (6, 9, 12, 20)},
    "ROSENBROCK": ("rose", {}),
    "HELIX": ("helix", {}),
    "POWELL": ("sing", {}),
    "BEALE": ("beale", {"start": [0.1, 0.1]}),
    "FRDSTEIN1": ("froth", {"start": [6, 6]}),
    "FRDSTEIN2": ("froth", {"start": [15, -2]}),
    "BARD": ("bard", {}),
    "BOX": ("box", {}),
    "KOWALIK": ("kowosb", {}),
    "OSBORNE1": ("osb1", {}),
    "OSBORNE2": ("osb2", {}),
    "JENNRICH": ("jensam", {}),
}
WANG_SCALES = "1,-1,10,-10,100,-100,1000,-1000,10000,-10000"

# The printed columns, and those of `nlsq compare` that answer to them.
YABE_COUNTS = {"iterations": "iterations", "evaluations": "residual_evaluations"}
WANG_COUNTS = {
    "iterations": "iterations",
    "gn_iterations": "gauss_newton_steps",
    "evaluations": "residual_evaluations",
    "unit_steps": "full_steps",
}
WANG_AVERAGES = {
    "avg_iterations": "iterations",
    "avg_gn": "gauss_newton_steps",
    "avg_evaluations": "residual_evaluations",
}


class Cell(NamedTuple):
    """One run, as printed and as we make it."""

    printed: Row
    ours: Row
    columns: dict[str, str]

    @property
    def printed_counts(self) -> list[int]:
        return [int(self.printed[column]) for column in self.columns]

    @property
    def our_counts(self) -> list[int]:
        return [int(self.ours[column]) for column in self.columns.values()]

    @property
    def printed_success(self) -> bool:
        return "failed" not in self.printed["note"]

    @property
    def agreement(self) -> str:
        """Exact in every count; or near, with the same outcome and iterations within 2 or 20%; or far."""
        if is_success(self.ours) != self.printed_success:
            return "far"
        if self.our_counts == self.printed_counts:
            return "exact"
        printed, ours = self.printed_counts[0], self.our_counts[0]
        return "near" if abs(ours - printed) <= max(2, 0.2 * printed) else "far"

    def shown(self) -> list[str]:
        printed = _joined(self.printed_counts) + ("" if self.printed_success else " failed")
        ours = _joined(self.our_counts) + ("" if is_success(self.ours) else f" {self.ours['status']}")
        return [printed, ours, self.agreement]


class Summary(NamedTuple):
    """One problem and method from ten starts, as printed and as we make it."""

    printed: Row
    runs: list[Row]

    @property
    def successes(self) -> list[Row]:
        return [run for run in self.runs if is_success(run)]

    @property
    def printed_figures(self) -> list[str]:
        return [self.printed[column] or "-" for column in ("successes", *WANG_AVERAGES)]

    @property
    def our_figures(self) -> list[str]:
        """The averages are over the successes. One that the paper leaves out is left out."""
        runs = self.successes
        return [str(len(runs))] + [
            # The nudge rounds a half upward, as the paper does.
            f"{fmean(int(run[ours]) for run in runs) + 1e-9:.1f}" if runs and self.printed[printed] else "-"
            for printed, ours in WANG_AVERAGES.items()
        ]


def is_success(run: Row) -> bool:
    """Whether the paper's own rule ended it. [WLQ10] counts its stop at a small decrease, our stall."""
    return run["message"].startswith("by the rule of")


def yabe_cells(*flags: str, jobs: int | None = None) -> list[Cell]:
    """[YT91] Tables 2 and 3."""
    printed = read_rows(TABLES / "yabe-takahashi-1991.csv")
    runs = _on_yabe_problems(map(_yabe_preset, _distinct(printed, "variant")), *flags, jobs=jobs)
    ours = {(run["problem"], run["method"]): run for run in runs}
    return [Cell(row, ours[row["problem"], _yabe_preset(row["variant"])], YABE_COUNTS) for row in printed]


def _on_yabe_problems(presets: Iterable[str], *flags: str, jobs: int | None) -> list[Row]:
    with TemporaryDirectory() as folder:
        specs = [_write_yabe_problem(name, Path(folder)) for name in YABE_PROBLEMS]
        return compare(specs, presets, *flags, jobs=jobs)


def _write_yabe_problem(name: str, folder: Path) -> Path:
    example, changes = YABE_PROBLEMS[name]
    text = (MGH / f"{example}.toml").read_text(encoding="utf-8")
    for key, value in changes.items():
        text, found = re.subn(rf"\b{key} = (\[.*?\]|\d+)", f"{key} = {value}", text)
        assert found == 1, f"{example}.toml has {found} keys {key}"
    path = folder / f"{name}.toml"
    path.write_text(text, encoding="utf-8")
    return path


def wang_cells(*flags: str, jobs: int | None = None) -> list[Cell]:
    """[WLQ10] Table I, from the standard starts."""
    printed = _with_published_data(read_rows(TABLES / "wang-li-qi-2010-table1.csv"))
    runs = compare([_example(row["problem"]) for row in printed], ["wlq10:gn-mbfgs-ar"], *flags, jobs=jobs)
    return [Cell(row, run, WANG_COUNTS) for row, run in zip(printed, runs, strict=True)]


def wang_summaries(
    printed: Sequence[Row] | None = None, *flags: str, jobs: int | None = None
) -> list[Summary]:
    """[WLQ10] Tables II and III, or the given rows of them."""
    printed = _with_published_data(printed or read_rows(TABLES / "wang-li-qi-2010.csv"))
    specs, presets = map(_example, _distinct(printed, "problem")), dict.fromkeys(map(_wang_preset, printed))
    ours: dict[tuple[str, str], list[Row]] = {}
    for run in compare(specs, presets, f"--scale-start={WANG_SCALES}", *flags, jobs=jobs):
        ours.setdefault((run["problem"].upper(), run["method"]), []).append(run)
    return [Summary(row, ours[row["problem"], _wang_preset(row)]) for row in printed]


def _is_at_best_minimum(run: Row) -> bool:
    """Each example's first line ends in its best known sum of squares."""
    best = float(_example(run["problem"]).read_text(encoding="utf-8").splitlines()[0].split()[-1])
    return 2 * float(run["cost"]) <= (1 + 1e-4) * best + 1e-9


def _yabe_preset(variant: str) -> str:
    return "yt91:" + variant.lower().replace("-", "").replace(" ", "-")


def _wang_preset(row: Row) -> str:
    return f"wlq10:{row['method'].lower()}-{'ar' if row['line_search'] == 'armijo' else 'wp'}"


def _example(problem: str) -> Path:
    return MGH / f"{problem.lower()}.toml"


def _with_published_data(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row["problem"] not in ("SIG", "EXP", "TRG")]


def _distinct(rows: Iterable[Row], column: str) -> list[str]:
    return list(dict.fromkeys(row[column] for row in rows))


def _joined(figures: Iterable[object]) -> str:
    return " / ".join(map(str, figures))


def _tally(cells: Sequence[Cell]) -> list[int]:
    agreements = Counter(cell.agreement for cell in cells)
    successes = [sum(cell.printed_success for cell in cells), sum(is_success(cell.ours) for cell in cells)]
    return [len(cells), agreements["exact"], agreements["near"], agreements["far"], *successes]


_TALLY = ("runs", "exact", "near", "far", "successes, printed", "ours")


def show_yabe(*flags: str, jobs: int | None) -> None:
    cells = yabe_cells(*flags, jobs=jobs)
    print_table(
        "Yabe and Takahashi, Tables 2 and 3: iterations / evaluations",
        ("problem", "variant", "printed", "ours", "agreement"),
        ([cell.printed["problem"], cell.printed["variant"], *cell.shown()] for cell in cells),
    )
    groups = {name: [cell for cell in cells if cell.printed["problem"] == name] for name in YABE_PROBLEMS}
    print_table(
        "Yabe and Takahashi, by problem",
        ("problem", *_TALLY),
        ([name, *_tally(group)] for name, group in (groups | {"all": cells}).items()),
    )


def show_unprinted(*flags: str, jobs: int | None) -> None:
    presets = ["yt91:biggs", "yt91:dgw", *(name for name in PRESETS if name.startswith("y91:"))]
    runs = _on_yabe_problems(presets, *flags, jobs=jobs)
    groups = {preset: [run for run in runs if run["method"] == preset] for preset in presets}
    print_table(
        "Presets without printed figures, on the problems of Yabe and Takahashi",
        ("preset", "runs", "successes", *YABE_COUNTS),
        (
            [preset, len(group), sum(map(is_success, group))]
            + [sum(int(run[column]) for run in group) for column in YABE_COUNTS.values()]
            for preset, group in groups.items()
        ),
    )


def show_wang_single(*flags: str, jobs: int | None) -> None:
    cells = wang_cells(*flags, jobs=jobs)
    print_table(
        "Wang, Li and Qi, Table I: iterations / Gauss-Newton steps / evaluations / unit steps",
        ("problem", "printed", "ours", "agreement"),
        ([cell.printed["problem"], *cell.shown()] for cell in cells),
    )
    print_table("Wang, Li and Qi, Table I in all", _TALLY, [_tally(cells)])


def show_wang_scaled(*flags: str, jobs: int | None) -> None:
    groups: dict[str, list[Summary]] = {}
    for summary in wang_summaries(None, *flags, jobs=jobs):
        groups.setdefault(_wang_preset(summary.printed), []).append(summary)
    print_table(
        "Wang, Li and Qi, Tables II and III: successes / mean iterations / Gauss-Newton steps / evaluations",
        ("preset", "problem", "printed", "ours"),
        (
            [preset, each.printed["problem"], _joined(each.printed_figures), _joined(each.our_figures)]
            for preset, group in groups.items()
            for each in group
        ),
    )
    print_table(
        "Wang, Li and Qi, Tables II and III by method",
        (
            "preset",
            "starts",
            "successes, printed",
            "ours",
            "stalls",
            "at the best minimum",
            "same successes",
            "same row",
        ),
        ([preset, *_totals(group)] for preset, group in groups.items()),
    )


def _totals(group: Sequence[Summary]) -> list[int]:
    successes = [run for each in group for run in each.successes]
    return [
        sum(len(each.runs) for each in group),
        sum(int(each.printed["successes"]) for each in group),
        len(successes),
        sum(run["status"] == "stalled" for run in successes),
        sum(map(_is_at_best_minimum, successes)),
        sum(each.our_figures[0] == each.printed_figures[0] for each in group),
        sum(each.our_figures == each.printed_figures for each in group),
    ]


def main() -> None:
    shows = {
        "yt91": show_yabe,
        "y91": show_unprinted,
        "wlq10-1": show_wang_single,
        "wlq10-2-3": show_wang_scaled,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=shows, help="one set of tables")
    parser.add_argument(
        "-O", dest="options", action="append", default=[], metavar="KEY=VALUE", help="as in nlsq compare"
    )
    parser.add_argument("--jobs", type=int, help="cores to use; all by default")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else shows:
        shows[name](*(f"--option={option}" for option in arguments.options), jobs=arguments.jobs)


if __name__ == "__main__":
    main()
