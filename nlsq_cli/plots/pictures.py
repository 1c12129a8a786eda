"""The pictures that `nlsq fit` is asked for. Where there are none, nothing more is imported or kept."""

from pathlib import Path

from engine.methods import LogRow, Observer
from nlsq_cli.analysis.result import Result
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.plots.output import TERMINAL, claim_plot, draw
from nlsq_cli.report.outputs import Destinations


class Pictures:
    def __init__(self, destinations: Destinations, plot: Path | None, plot_log: Path | None) -> None:
        claim_plot(destinations, "--plot", plot)
        claim_plot(destinations, "--plot-log", plot_log)
        self._plot, self._plot_log = plot, plot_log
        self._log: list[LogRow] = []

    def watching(self, other: Observer | None) -> Observer | None:
        """An observer that also keeps the log, if a picture may need it."""

        def observe(row: LogRow) -> None:
            self._log.append(row)
            if other:
                other(row)

        return observe if self._plot or self._plot_log else other

    def write(self, problem: CompiledProblem, result: Result) -> None:
        """Those that go to files."""
        self._draw(problem, result, to_terminal=False, is_stdout_taken=False)

    def show(self, problem: CompiledProblem, result: Result, is_stdout_taken: bool) -> None:
        """Those for the terminal."""
        self._draw(problem, result, to_terminal=True, is_stdout_taken=is_stdout_taken)

    def _draw(
        self, problem: CompiledProblem, result: Result, to_terminal: bool, is_stdout_taken: bool
    ) -> None:
        for path, is_log in ((self._plot, False), (self._plot_log, True)):
            if path and (path == TERMINAL) == to_terminal:
                from nlsq_cli.plots.fit import fit_chart, log_chart

                chart_of = log_chart if is_log else fit_chart
                draw(path, chart_of(problem, result, self._log), is_stdout_taken)
