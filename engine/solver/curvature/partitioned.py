"""Methods that keep a small matrix for each residual, in its own unknowns. [LMV19] sections 13 to 15.

The elements of one size form a stack, which the dense formulas update at once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from engine.arrays import Array, Mask
from engine.errors import InputError
from engine.options import Choice, When, option
from engine.solver.curvature.shared import residual_scaling, s1_option, s2_option, teaches, theta_option
from engine.solver.curvature.sparse import sparse
from engine.solver.formulas.updates import (
    SCALINGS,
    UPDATES,
    Products,
    has_curvature,
    inner,
    is_oblique,
    updated,
)
from engine.solver.models.sparse import SparseModel
from engine.solver.parts import Curvature
from engine.solver.point import Point, Step
from engine.sparse.elements import Elements
from engine.sparse.matrix import SparseMatrix


class _Change(NamedTuple):
    """What a step did to one group: rows by k for s and the gradients, rows by 1 for the residuals."""

    s: Array
    h: Array
    h_next: Array
    r: Array
    r_next: Array


def _elements(point: Point) -> Elements:
    return sparse(point).evaluator.elements


def _gradients(point: Point) -> list[Array]:
    return [sparse(point).values[group.entries.T] for group in _elements(point).groups]


def _changes(step: Step) -> Iterator[_Change]:
    elements = _elements(step.old)
    for group, h, h_next in zip(elements.groups, _gradients(step.old), _gradients(step.new), strict=True):
        r, r_next = (point.residuals[group.rows, None] for point in (step.old, step.new))
        yield _Change(step.s[elements.pattern.columns[group.entries.T]], h, h_next, r, r_next)


def _assembled(point: Point, stacks: list[Array]) -> Array:
    elements = _elements(point)
    return elements.assembled(
        stack[:, group.first, group.second].T for group, stack in zip(elements.groups, stacks, strict=True)
    )


def _updated(stack: Array, s: Array, y: Array, update: str, gamma: Any) -> Array:
    if UPDATES[update].beta is not None:
        # Beyond the report: small elements often have y all but orthogonal to s. A zero y skips the update.
        y = y * is_oblique(s, y)[:, None]
    return updated(stack, s, y, UPDATES[update], gamma)


def _update_option(default: str) -> Any:
    return option(default, Choice("r1", "bfgs", "hoshino", "dfp"), "The update of each element's matrix.")


@dataclass(frozen=True)
class ElementOptions:
    update: str = _update_option("r1")
    scaling: str = option(
        "c/b",
        Choice("none", "c/b"),
        "What an element's matrix is divided by before an update, if within [0.7, 6].",
        instead=[(When("update", "r1"), "none")],
    )
    s1: int = s1_option()

    def __post_init__(self) -> None:
        if (self.update, self.scaling) == ("r1", "c/b"):
            raise InputError("scaling = c/b makes the denominator of update = r1 zero; use scaling = none")


_Options = TypeVar("_Options", bound=ElementOptions)


class _ElementUpdates(Curvature[_Options]):
    """B_k is updated with y_k = r_k₊h_k₊ - r_k h_k. The report wrongly calls that the restriction of y."""

    stacks: list[Array]

    def accept(self, step: Step) -> None:
        self._learn(step, step.new)

    def reject(self, step: Step) -> None:
        if teaches(step, self.options.s1):
            self._learn(step, step.old)

    def _learn(self, step: Step, at: Point) -> None:
        pairs = [(each.s, each.r_next * each.h_next - each.r * each.h) for each in _changes(step)]
        turned = self._turned_to_rank_one(pairs)
        for index, (stack, (s, y)) in enumerate(zip(self.stacks, pairs, strict=True)):
            products = Products(np.nan, inner(s, y), np.einsum("ei,eij,ej->e", s, stack, s))
            following = _updated(
                stack, s, y, self.options.update, SCALINGS[self.options.scaling].gamma(products)
            )
            if turned and (own := turned[index]).any():
                following[own] = _updated(stack[own], s[own], y[own], "r1", 1.0)
            self.stacks[index] = following
        self._use(self.options.update, at)

    def _turned_to_rank_one(self, pairs: Sequence[tuple[Array, Array]]) -> list[Mask]:
        return []

    def _use(self, name: str, point: Point) -> None:
        matrix = SparseMatrix(_elements(point).symmetric, _assembled(point, self.stacks))
        self.model = SparseModel.at(name, sparse(point), matrix)


@dataclass(frozen=True)
class PartitionedVariableMetricOptions(ElementOptions):
    update: str = _update_option("bfgs")
    s5: int = option(
        2,
        Choice(1, 2, 3),
        "Where curvature is not positive: skip (1); turn that element to r1 for good (2); "
        "turn them all once half fail together (3).",
        only=When("update", "bfgs", "hoshino", "dfp"),
    )


class PartitionedVariableMetric(_ElementUpdates[PartitionedVariableMetricOptions]):
    """B_k = I at first."""

    Options = PartitionedVariableMetricOptions

    def start(self, point: Point) -> None:
        self.stacks = [np.tile(np.eye(h.shape[1]), (len(h), 1, 1)) for h in _gradients(point)]
        self._turned = [np.zeros(len(stack), dtype=bool) for stack in self.stacks]
        self._use("identity", point)

    def _turned_to_rank_one(self, pairs: Sequence[tuple[Array, Array]]) -> list[Mask]:
        failed = [~has_curvature(s, y) & y.any(axis=1) for s, y in pairs]
        have_half_failed = 2 * sum(map(np.sum, failed)) >= sum(map(len, failed))
        for turned, own in zip(self._turned, failed, strict=True):
            turned |= own if self.options.s5 == 2 else self.options.s5 == 3 and have_half_failed
        return self._turned if self.options.update != "r1" else []


@dataclass(frozen=True)
class PartitionedHybridOptions(ElementOptions):
    theta: float = theta_option()


class PartitionedHybrid(_ElementUpdates[PartitionedHybridOptions]):
    """(130): B_k = h_k h_k' at first and after a fast step. BFGS would keep that at rank one, hence r1."""

    Options = PartitionedHybridOptions

    def start(self, point: Point) -> None:
        self.stacks = [h[:, :, None] * h[:, None, :] for h in _gradients(point)]
        self.model = SparseModel.gauss_newton(sparse(point))

    def accept(self, step: Step) -> None:
        if step.is_slow(self.options.theta):
            super().accept(step)
        else:
            self.start(step.new)


@dataclass(frozen=True)
class PartitionedStructuredOptions:
    update: str = _update_option("r1")
    scaling: str = option(
        "none", Choice("none", "residual"), "Residual: corrections are divided by r'r/r'r₊."
    )
    theta: float = theta_option()
    s1: int = s1_option()
    s2: int = s2_option()
    s4: int = option(
        2, Choice(1, 2), "Learn r_k times each element's Hessian (1), or that Hessian itself (2)."
    )


class PartitionedStructured(Curvature[PartitionedStructuredOptions]):
    """(131), (132), (134) and (135), which is misprinted with a second factor r_k."""

    Options = PartitionedStructuredOptions

    def start(self, point: Point) -> None:
        self.stacks: list[Array] = [np.zeros((*h.shape, h.shape[1])) for h in _gradients(point)]
        self.model = SparseModel.gauss_newton(sparse(point))

    def accept(self, step: Step) -> None:
        point, is_slow = sparse(step.new), step.is_slow(self.options.theta)
        if is_slow or self.options.s2 == 2:
            self._learn(step)
        if not is_slow:
            self.model = SparseModel.gauss_newton(point)
            return
        stacks = self.stacks
        if self.options.s4 == 2:
            pairs = zip(_elements(point).groups, stacks, strict=True)
            stacks = [point.residuals[group.rows, None, None] * stack for group, stack in pairs]
        self.model = SparseModel.at(
            "structured", point, point.sparse_gram(False).plus(_assembled(point, stacks))
        )

    def reject(self, step: Step) -> None:
        if teaches(step, self.options.s1):
            self._learn(step)

    def _learn(self, step: Step) -> None:
        gamma = residual_scaling(step) if self.options.scaling == "residual" else 1.0
        for index, each in enumerate(_changes(step)):
            z = (each.h_next - each.h) * (each.r_next if self.options.s4 == 1 else 1.0)
            self.stacks[index] = _updated(self.stacks[index], each.s, z, self.options.update, gamma)
