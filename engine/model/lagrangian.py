"""Constrained least squares by the method of multipliers [P69] [R73], around any unchanged local method.

The augmented Lagrangian is itself a sum of squares. Each constraint is one more residual: its value plus a
shift, or of an inequality the positive part of that, times a weight. After each run the shift takes up what
is left of the value, and its product with the squared weight is the multiplier.

A minimum of that sum at which the constraints hold is a minimum among the points that meet them, since at
none of those are the further residuals larger. So the method's own verdict carries over.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from engine.arrays import Array, Indices, Mask, dot, norm
from engine.errors import listing
from engine.methods.local import Local, exact_point
from engine.model.constraints import HOLDS_TO, Constraints
from engine.model.regression import Descend
from engine.problem import Problem, Sparsity, StackedProblem
from engine.solver.outcome import Solution, Status, Verdict
from engine.sparse.pattern import Pattern

# These are all empirical. A stiffness is a weight over its unit, and a round divides the gap by its square.
_FIRST_STIFFNESS = 10.0
"""Low enough for long steps along a curved constraint."""
_USUAL_STIFFNESS = 100.0
"""Any higher costs digits of J'J, so it is raised only while progress is slow."""
_SOFTEST, _MOST_STIFFNESS = 1e-4, 1e12
_STIFFNESSES_OF_A_STACK = 10.0, 30.0, 30.0, 30.0, 30.0
_MOST_ROUNDS, _MOST_ITERATIONS = 40, 200
_SLOW, _STUCK = 0.03, 0.5
"""Shares of the gap that a round leaves."""
_NEGLIGIBLE = 1e-9
"""Of the residuals' length."""
_FINAL = Status.NON_FINITE, Status.LIMIT, Status.INTERRUPTED


@np.errstate(all="ignore")
def constrained_descent(
    constraints: Constraints, local: Local, descend: Descend, problem: Problem, start: Array
) -> Solution:
    """An end that breaks a constraint has an infinite cost, so that any other is preferred to it."""
    if (is_finite := np.isfinite(constraints.values(start))).all():
        end = _rounds(constraints, local, descend, problem, start)
    else:
        message = f"{constraints.named(~is_finite)} cannot be evaluated at the start"
        end = local.stopped_at(problem, start, Verdict(Status.NON_FINITE, message))
    if end.converged and constraints.as_bounds.slopes.any():
        end = end._replace(multipliers=_with_those_of_bounds(constraints, problem, end))
    cost = dot(end.residuals, end.residuals) / 2 if constraints.holds(end.x).all() else np.inf
    return end._replace(cost=cost, start=start)


def _rounds(constraints: Constraints, local: Local, descend: Descend, problem: Problem, x: Array) -> Solution:
    penalties, stiffness, has_softened = _Penalties(constraints), _FIRST_STIFFNESS, False
    augmented, last_gaps = penalties.added_to(problem), np.full(len(penalties.multipliers), np.inf)
    # Whether linear ones can be met does not depend on the start, and is quickly known.
    is_doubtful, can_be_met = constraints.are_linear and not constraints.holds(x).all(), False
    for count in range(_MOST_ROUNDS):
        units, column_norms = constraints.unit_weights_for(problem, x)
        local.counts.residual_evaluations += 1
        local.counts.jacobian_evaluations += 1
        if is_doubtful and not can_be_met:
            nearest = _meeting(constraints, local, problem, x, units)
            if not (can_be_met := nearest.converged):
                return local.stopped_at(problem, x, nearest.verdict)
            x = nearest.x if count else x

        penalties.weigh(stiffness * units, x)
        end = descend(local, augmented, x)
        x, gaps = end.x, penalties.update(end.x)
        end = end._replace(residuals=end.residuals[: -len(gaps)], multipliers=penalties.multipliers)
        if end.status in _FINAL:
            # A contradiction leaves a large residual, on which a method may crawl.
            if end.status is Status.LIMIT and not (local.is_spent or can_be_met):
                nearest = _meeting(constraints, local, problem, x, units)
                return end.judged(nearest.verdict) if nearest.status is Status.STALLED else end
            return end

        progress = (gap := norm(units * gaps)) / norm(units * last_gaps)
        negligible = _NEGLIGIBLE * (norm(end.residuals) + 1e-5 * norm(column_norms * x))
        if gap <= negligible or progress > _STUCK:
            end = _with_zeros(constraints, problem, end, column_norms * np.abs(x) <= negligible, negligible)
            if not constraints.is_unmet(end).any():
                if end.status is not Status.STALLED or has_softened or not penalties.multipliers.any():
                    return end
                # In a very flat valley a shift can be lost in the rounding of its constraint's value.
                stiffness, last_gaps, has_softened = _SOFTEST, gaps + np.inf, True
                continue
        if progress > _SLOW or stiffness < _USUAL_STIFFNESS:
            stiffness = min(10 * stiffness, _MOST_STIFFNESS)
        last_gaps, is_doubtful = gaps, progress > _STUCK and stiffness > _USUAL_STIFFNESS
    message = f"no point was found that both fits best and meets {constraints.named(gaps != 0)}"
    return end.judged(Verdict(Status.STALLED, message))


def _meeting(constraints: Constraints, local: Local, problem: Problem, x: Array, units: Array) -> Solution:
    """The least squares of the excesses alone. Those that are left there contradict each other."""
    (penalties := _Penalties(constraints)).weigh(units, x)
    end = local.probe(penalties.problem._replace(box=problem.box), x, _MOST_ITERATIONS)
    is_left = np.abs(end.residuals) > _NEGLIGIBLE * norm(penalties.residuals(x))
    if end.status is Status.INTERRUPTED or (end.status is Status.LIMIT and local.is_spent):
        return end
    if end.status in _FINAL or not (is_broken := is_left & ~constraints.holds(end.x)).any():
        return end._replace(status=Status.CONVERGED)
    # Of the bounds that stand in their way, some may have been written as constraints.
    is_bounded = constraints.reads(end.x, is_broken) & (problem.box.touches(end.x) if problem.box else False)
    unknowns, slopes, values = constraints.as_bounds
    is_broken |= (is_bound := (slopes != 0) & is_bounded[unknowns] & (end.x[unknowns] == values))
    is_bounded[unknowns[is_bound]] = False
    message = f"{constraints.named(is_broken)} cannot hold" + " together" * bool(is_broken.sum() > 1)
    if is_bounded.any():
        names = map(problem.name_of, np.flatnonzero(is_bounded).tolist())
        message += f" within the bounds on {listing(list(names))}"
    return end.judged(Verdict(Status.STALLED, message))


def _with_zeros(
    constraints: Constraints, problem: Problem, end: Solution, is_faint: Mask, negligible: float
) -> Solution:
    """In a*b >= 0 the terms vanish with the gap, so that only a zero meets it to a share of their size."""
    is_zeroed = is_faint & constraints.reads(end.x, constraints.is_unmet(end))
    x = np.where(is_zeroed, 0.0, end.x)
    if not is_zeroed.any() or (problem.box and problem.box.excludes(x).any()):
        return end
    residuals = problem.residuals(x)
    is_harmless = abs(norm(residuals) - norm(end.residuals)) <= is_zeroed.sum() * negligible
    return end._replace(x=x, residuals=residuals) if is_harmless else end


def _with_those_of_bounds(constraints: Constraints, problem: Problem, end: Solution) -> Array:
    """The multipliers. A bound's takes up what the others leave of its unknown's gradient."""
    unknowns, slopes, values = constraints.as_bounds
    assert end.multipliers is not None
    multipliers, point = end.multipliers * (slopes == 0), exact_point(problem, end.x)
    point.linearize()
    gradient = point.gradient + constraints.slopes(end.x).T @ multipliers
    for row in np.flatnonzero((slopes != 0) & (end.x[unknowns] == values)):
        if (own := -gradient[unknowns[row]] / slopes[row]) > 0 or constraints.is_equality[row]:
            multipliers[row], gradient[unknowns[row]] = own, 0
    return np.asarray(multipliers)


def stack_descent(
    constraints: Constraints, problem: StackedProblem, X: Array, most_trials: int, offset: float
) -> tuple[Array, Array, Mask]:
    """The same for a stack of fits that are much alike: their ends, their costs, and which are minima."""
    from engine.solver.batched import descend
    from engine.solver.stopping.batched import verified

    fits, penalties = np.arange(len(X)), _Penalties(constraints, len(X))
    lengths = np.sqrt(problem.gram(fits[:1], X[:1])[..., 0].diagonal())
    units, augmented = (
        constraints.unit_weights(X[0], lengths[:-1], lengths[-1]),
        penalties.added_to_stack(problem),
    )
    for stiffness in _STIFFNESSES_OF_A_STACK:
        penalties.weigh(stiffness * units, X)
        ends = descend(augmented.gram, X, problem.box, most_trials, offset)
        X, gaps = ends.X, penalties.update(ends.X)
    squares = np.square(problem.residuals(fits, X)).sum(axis=1)
    is_met = np.square(units * gaps).sum(axis=1) <= offset**2 * squares
    return X, squares / 2, is_met & verified(augmented, ends, None).is_minimum


class _Penalties:
    """The further residuals, of one fit or of each of a stack. A problem made here follows `weigh`."""

    def __init__(self, constraints: Constraints, *fits: int) -> None:
        self._constraints, self._of_values = constraints, constraints.problem
        self.multipliers = self._shifts = np.zeros((*fits, len(constraints.is_equality)))

    def weigh(self, weights: Array, x: Array) -> None:
        """An inequality that does not press yet gives way by a hair, lest an exact fit end on its corner."""
        is_idle = ~self._constraints.is_equality & (self.multipliers == 0)
        hair = HOLDS_TO / 2 * self._constraints.sizes(x)
        self._weights, self._shifts = weights, np.where(is_idle, -hair, self.multipliers / weights / weights)

    def update(self, x: Array) -> Array:
        """Takes the multipliers from the end of a run. Gives the gaps: the values that should be zero."""
        self.multipliers = self._weights * (residuals := self.residuals(x))
        is_slack = ~self._constraints.is_equality & (residuals == 0)
        return np.where(is_slack, 0.0, self._constraints.values(x))

    def residuals(self, x: Array, fits: Indices | slice = slice(None)) -> Array:
        return self._weights * self._constraints.excess(self._constraints.values(x) + self._shifts[fits])

    def _slopes(self, x: Array, fits: Indices | slice = slice(None)) -> Array:
        """Of each residual by its constraint's value."""
        return np.where(self._constraints.is_equality | (self.residuals(x, fits) > 0), self._weights, 0.0)

    def _jacobian(self, x: Array, fits: Indices | slice = slice(None)) -> Array:
        assert self._of_values.jacobian
        return _times(self._slopes(x, fits)[..., None], self._of_values.jacobian(x))

    def _rounding(self, x: Array, fits: Indices | slice = slice(None)) -> Array:
        assert self._of_values.rounding
        return _times(self._slopes(x, fits), self._of_values.rounding(x))

    @property
    def problem(self) -> Problem:
        second_order, sparsity = self._of_values.second_order, self._of_values.sparsity
        assert second_order
        assert sparsity
        values, change = sparsity.values, sparsity.change
        assert values
        assert change
        return Problem(
            self.residuals,
            self._jacobian,
            lambda x, weights: second_order(x, weights * self._slopes(x)),
            self._rounding,
            sparsity=sparsity._replace(
                values=lambda x: _times(self._slopes(x)[sparsity.pattern().rows], values(x)),
                change=lambda x, along: _times(self._slopes(x)[sparsity.pattern().rows], change(x, along)),
            ),
        )

    def added_to(self, problem: Problem) -> Problem:
        own, count = self.problem, len(self.multipliers)
        first, second = problem.second_order, own.second_order
        assert second
        return problem._replace(
            residuals=_both(problem.residuals, own.residuals),
            jacobian=_both(problem.jacobian, own.jacobian),
            second_order=first
            and (lambda x, weights: first(x, weights[:-count]) + second(x, weights[-count:])),
            rounding=_both(problem.rounding, own.rounding),
            sparsity=problem.sparsity
            and own.sparsity
            and _one_above_the_other(problem.sparsity, own.sparsity),
            needs_last_digits=True,
        )

    def added_to_stack(self, problem: StackedProblem) -> StackedProblem:
        def gram(fits: Indices, X: Array) -> Array:
            rows = np.concatenate([self._jacobian(X, fits), self.residuals(X, fits)[..., None]], axis=-1)
            return np.asarray(problem.gram(fits, X) + (rows.mT @ rows).transpose(1, 2, 0))

        return problem._replace(
            gram=gram,
            residuals=lambda fits, X: np.hstack([problem.residuals(fits, X), self.residuals(X, fits)]),
            rounding=lambda fits, X: np.hstack([problem.rounding(fits, X), self._rounding(X, fits)]),
        )


def _both(first: Callable[..., Any] | None, second: Callable[..., Any] | None) -> Any:
    return first and second and (lambda *args: np.concatenate([first(*args), second(*args)]))


def _one_above_the_other(upper: Sparsity, lower: Sparsity) -> Sparsity:
    @cache
    def pattern() -> Pattern:
        one, other = upper.pattern(), lower.pattern()
        return Pattern.of_lengths(
            np.append(one.lengths, other.lengths), np.append(one.columns, other.columns), one.n
        )

    values, change = _both(upper.values, lower.values), _both(upper.change, lower.change)
    return Sparsity(upper.entries + lower.entries, upper.rows + lower.rows, pattern, values, change)


def _times(slopes: Array, values: Array) -> Array:
    """A slack inequality adds nothing, even where its own derivative is not finite."""
    return np.where(slopes == 0, 0.0, slopes * values)
