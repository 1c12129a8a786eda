"""Standard errors and 95% intervals of the unknowns and the derived values."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from engine.arrays import Array, PerFit, norm
from engine.evaluation import as_problem
from engine.inference import Fit, Uncertainty
from engine.methods import exact_point
from nlsq_cli.compiler.derived import Derived
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.notice import Notice

T = TypeVar("T")

_TOLERATED_FAILURES = 0.02
_PROFILED_AT_ONCE = 12


class Tracker(Protocol):
    """Passes items on, and may show how many have come."""

    def __call__(self, items: Iterator[T], total: int, /) -> Iterator[T]: ...


def untracked(items: Iterator[T], total: int) -> Iterator[T]:
    return items


class Figures(NamedTuple):
    value: Array
    stderr: Array
    interval: Array

    @classmethod
    def without_errors(cls, value: Array) -> "Figures":
        return cls(value, np.broadcast_to(np.nan, value.shape), np.broadcast_to(np.nan, (*value.shape, 2)))

    @classmethod
    def linear(cls, value: Array, stderr: Array, factor: PerFit) -> "Figures":
        return cls(value, stderr, value[..., None] + np.multiply.outer(factor * stderr, [-1, 1]))

    def shaped(self, shape: tuple[int, ...]) -> "Figures":
        return Figures(
            self.value.reshape(shape), self.stderr.reshape(shape), self.interval.reshape(*shape, 2)
        )

    def with_errors(self) -> list[int]:
        return np.flatnonzero(np.isfinite(self.stderr)).tolist()


_Measured: TypeAlias = tuple[Figures, dict[str, Figures], list[Notice]]


def measured(
    problem: CompiledProblem, fit: Fit, uncertainty: Uncertainty | None, kind: str, track: Tracker
) -> _Measured:
    """The unknowns' figures, each derived value's, and any reasons to doubt them."""
    x, size = fit.solution.x, problem.layout.size
    derived = {name: _of_derived(each, x, uncertainty) for name, each in problem.derived.items()}
    if uncertainty is None:
        return Figures.without_errors(x.T[:size]), derived, []
    unknowns = Figures.linear(x.T[:size], uncertainty.stderr.T[:size], uncertainty.coverage_factor)
    if kind == "linear" or not np.isfinite(uncertainty.spread) or _is_noiseless(fit):
        return unknowns, derived, []
    replace_intervals = _profile if kind == "profile" else _bootstrap
    return unknowns, derived, list(replace_intervals(problem, fit, uncertainty, unknowns, derived, track))


def _is_noiseless(fit: Fit) -> bool:
    """Errors estimated from residuals at rounding level leave nothing to profile or to resample."""
    regression, solution = fit.regression, fit.solution
    return (
        not regression.absolute
        and norm(solution.residuals) <= 1e3 * exact_point(regression.problem, solution.x).rounding
    )


def _of_derived(derived: Derived, x: Array, uncertainty: Uncertainty | None) -> Figures:
    block = derived.block
    if uncertainty is None or block.root.is_static:
        return Figures.without_errors(block.values(x).T)
    values = block.values(x)
    if x.ndim > 1:
        gradients = block.jacobian(x)
    else:  # sparse, if there is a value for each of many groups
        gradients = exact_point(as_problem([block], len(x)), x).evaluator.jacobian(x, values)
    stderr = np.where(np.isfinite(values), uncertainty.of(gradients).stderr, np.nan)
    return Figures.linear(values.T, stderr.T, uncertainty.coverage_factor)


def _profile(
    problem: CompiledProblem,
    fit: Fit,
    uncertainty: Uncertainty,
    unknowns: Figures,
    derived: dict[str, Figures],
    track: Tracker,
) -> Iterator[Notice]:
    from engine.inference import Profiler

    profiler, chosen = Profiler(fit.regression, fit.solution, uncertainty), unknowns.with_errors()
    tasks = [
        *(
            (None, unknowns, chosen[first : first + _PROFILED_AT_ONCE])
            for first in range(0, len(chosen), _PROFILED_AT_ONCE)
        ),
        *(
            (problem.derived[name].block, own, [j])
            for name, own in derived.items()
            for j in own.with_errors()
        ),
    ]
    for block, own, some in track(iter(tasks), len(tasks)):
        own.interval[some] = (
            profiler.of_derived(block, some[0], own.stderr[some[0]])
            if block
            else profiler.of_unknowns(some, own.stderr)
        )
    if profiler.has_found_lower:
        yield Notice(
            "lower-minimum",
            f"a profile reached the cost {profiler.lowest_cost:.6g}, below this minimum's; try --search",
        )


def _bootstrap(
    problem: CompiledProblem,
    fit: Fit,
    uncertainty: Uncertainty,
    unknowns: Figures,
    derived: dict[str, Figures],
    track: Tracker,
) -> Iterator[Notice]:
    from engine.inference import REPLICATES, percentiles, replicates

    refits = replicates(fit.regression, fit.solution.x, uncertainty, int(str(fit.solution.options["seed"])))
    points, verdicts = zip(*track(refits, REPLICATES), strict=True)
    X = np.array(points)
    samples = [
        (unknowns, X),
        *((own, problem.derived[name].block.values(X)) for name, own in derived.items()),
    ]
    for own, values in samples:
        if chosen := own.with_errors():
            own.interval[chosen] = percentiles(values[:, chosen])
    if (failures := verdicts.count(False)) > _TOLERATED_FAILURES * REPLICATES:
        yield Notice(
            "bootstrap-failures",
            f"{failures} of {REPLICATES} bootstrap fits reached no minimum, so these intervals are doubtful; "
            "try --intervals profile",
        )
