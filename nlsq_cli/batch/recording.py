"""Write what the batched solver found into rows, with the warnings that each fit would get alone."""

from collections.abc import Hashable, Mapping

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Indices, Mask
from engine.evaluation import Rows
from engine.expression import Lowering, column
from engine.inference import chi_square_score
from engine.lockstep.examination import Findings, total_squares
from engine.lockstep.fitting import Lockstep
from engine.lockstep.model import Data
from engine.methods import OFFSET_TOLERANCE, Status
from nlsq_cli.analysis.diagnosis import IMPLAUSIBLE_SCORE
from nlsq_cli.batch.outcomes import Outcomes
from nlsq_cli.batch.recipe import Recipe
from nlsq_cli.compiler.parameters import entry_name
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.compiler.values import meaning_of


class Recorder:
    def __init__(self, recipe: Recipe, problem: CompiledProblem, lockstep: Lockstep) -> None:
        self._recipe, self._problem, self._lockstep = recipe, problem, lockstep
        meanings = {name: meaning_of(value) for name, value in problem.constants.items()}
        names = [*(each.name for each in problem.layout.parameters), *problem.derived]
        lower = Lowering(
            meanings | {name: column(name) for name in names},
            queries={
                "stderr": lambda of: column(("stderr", of.text)),
                "stat": lambda of: column(("stat", of.text)),
            },
        )
        self._expectations = {name: lower(each) for name, each in problem.spec.expectations.items()}

    def record(
        self,
        data: Data,
        fits: Indices,
        found: Findings,
        marks: Mapping[str, Mask],
        rows: Indices,
        outcomes: Outcomes,
    ) -> None:
        """`marks` tells which fits have each warning about their data."""
        if not len(fits):
            return
        estimates = self._estimates(found)
        for place, name in enumerate(self._recipe.entries):
            outcomes.figures[rows, 2 * place], outcomes.figures[rows, 2 * place + 1] = estimates.get(
                name, (np.nan,) * 2
            )
        outcomes.figures[rows, -1], outcomes.rows[rows] = found.rss, data.counts[fits]
        outcomes.status[rows], outcomes.iterations[rows] = Status.CONVERGED.value, found.iterations
        outcomes.messages[rows] = _messages(found)

        warnings = {**marks, "residual-pattern": found.has_pattern}
        warnings |= dict.fromkeys(self._recipe.warnings, np.ones(len(fits), dtype=bool))
        if self._lockstep.model.absolute:
            scores = list(map(chi_square_score, found.rss.tolist(), found.dof.tolist()))
            warnings["chi-square"] = np.abs(scores) > IMPLAUSIBLE_SCORE
        failures = self._failures(estimates, data, fits, found) if self._expectations else {}
        for place in np.flatnonzero(np.any([*warnings.values(), *failures.values()], axis=0)).tolist():
            codes, failed = (
                [name for name, own in each.items() if own[place]] for each in (warnings, failures)
            )
            outcomes.judge(int(rows[place]), codes, failed, self._recipe.strict)

    def _estimates(self, found: Findings) -> dict[str, tuple[Array, Array]]:
        problem, blank = self._problem, np.full(len(found.rss), np.nan)
        estimates = dict(zip(problem.layout.names(), zip(found.X, found.stderr, strict=True), strict=True))
        estimates.update(zip(problem.derived, self._lockstep.derived(found), strict=True))
        for each in problem.layout.parameters:
            for j in range(each.start.size) if each.offset is None else ():
                estimates[entry_name(each.name, each.start, None, j)] = (
                    np.full_like(blank, each.start.flat[j]),
                    blank,
                )
        if problem.spec.intervals == "none":
            return {name: (value, blank) for name, (value, _) in estimates.items()}
        return estimates

    def _failures(
        self, estimates: Mapping[str, tuple[Array, Array]], data: Data, fits: Indices, found: Findings
    ) -> dict[str, Mask]:
        model, rss, rows = self._lockstep.model, found.rss, data.counts[fits]
        rank, total = rows - found.dof, total_squares(model, data, fits)
        deviance = rss if model.absolute else rows * np.log(rss / rows)
        statistics = {
            "cost": rss / 2,
            "rss": rss,
            "rows": rows,
            "rank": rank,
            "dof": found.dof,
            "residual_sd": np.sqrt(rss / found.dof),
            "r2": np.where(total > 0, 1 - rss / total, np.nan),
            "aic": deviance + 2 * rank,
            "bic": deviance + np.log(rows) * rank,
            "loss_scale": np.full(len(fits), np.nan),
        }
        columns: dict[Hashable, Array] = {
            ("stat", key): each.astype(float) for key, each in statistics.items()
        }
        for name, (value, stderr) in estimates.items():
            columns[name], columns["stderr", name] = value, stderr
        each_fit = Rows(len(fits), columns)
        return {name: np.nan_to_num(each_fit.per_row(node)) == 0 for name, node in self._expectations.items()}


def _messages(found: Findings) -> NDArray[np.object_]:
    sizes = np.sqrt(found.rss)
    tolerance = f"{OFFSET_TOLERANCE:.2g}"
    orthogonal = "the residuals are orthogonal to J (relative offset {:.2g}, tolerance {})".format
    unit = 10 ** (np.floor(np.log10(found.offset)) - 1)
    distinct, places = np.unique(np.nan_to_num(np.round(found.offset / unit) * unit), return_inverse=True)
    messages = np.array([orthogonal(offset, tolerance) for offset in distinct.tolist()], dtype=object)[places]
    for place in np.flatnonzero(~(found.offset <= OFFSET_TOLERANCE)).tolist():
        size, rounding = sizes[place], found.rounding[place]
        if size == 0:
            messages[place] = "the residuals are zero"
        elif size <= rounding:
            messages[place] = (
                f"the residuals are at rounding level (norm {size:.2g}, rounding {rounding:.2g})"
            )
        else:
            messages[place] = orthogonal(found.offset[place], f"{OFFSET_TOLERANCE + rounding / size:.2g}")
    return messages
