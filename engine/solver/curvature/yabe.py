"""Structured quasi-Newton methods with a line search. [YT91], [Y91]."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Array, dot, is_finite
from engine.linalg.cholesky import cholesky
from engine.options import FLAG, FRACTION, Choice, Real, When, option
from engine.solver.formulas import sizing
from engine.solver.formulas.jacobian_updates import factorized_broyden
from engine.solver.formulas.updates import broyden_change, dennis_change, is_oblique, rank_one_change
from engine.solver.models.least_squares import NormalEquationsModel
from engine.solver.models.symmetric import TriangularModel
from engine.solver.parts import GAUSS_NEWTON, Curvature
from engine.solver.point import Point, Step


def _delta_option() -> Any:
    # Noise in a differenced gradient is amplified by the square of the condition number.
    return option(
        1e-10,
        FRACTION,
        "Singular values below this share of the largest are dropped from a direction.",
        instead=[(When("derivatives", "forward"), 1e-6), (When("derivatives", "central"), 1e-8)],
    )


def _sized(beta: float, correction: Array) -> Array:
    """A factor that is not finite is discarded, or it would spoil every later update."""
    sized = beta * correction
    return sized if is_finite(sized) else correction


@dataclass(frozen=True)
class FactorizedOptions:
    project: bool = option(True, FLAG, "Keep L'r = 0, as Sheng and Zou do.")
    phi: float = option(0.0, Real("[0, 1]"), "The member of the Broyden family: 0 is BFGS-like, 1 DFP-like.")
    secant: str = option(
        "z", Choice("z", "y"), "The structured secant vector, or the change of the gradient."
    )
    sizing: str = option(
        "biggs-abs",
        Choice("none", "biggs", "biggs-abs", "a1", "a2", "b1", "b2"),
        "The factor on L before an update: Biggs's, its absolute value, or a rule of (5.4).",
    )
    gn_below: float | None = option(
        None, Real("[0, inf]"), "Gauss-Newton makes the step while |r| is at most this."
    )
    delta: float = _delta_option()


class Factorized(Curvature[FactorizedOptions]):
    """B = (J + L)'(J + L), which cannot be indefinite. [YT91] (3.1) and section 6."""

    Options = FactorizedOptions

    def start(self, point: Point) -> None:
        self._use(point, np.zeros_like(point.jacobian))

    def accept(self, step: Step) -> None:
        options, point = self.options, step.new
        u = step.z if options.secant == "z" else step.y
        r = point.residuals if options.project else None
        sized = _sized(self._sizing(step), self._correction)
        self._use(point, factorized_broyden(point.jacobian, sized, step.s, u, r, options.phi, options.delta))

    def _sizing(self, step: Step) -> float:
        rule = self.options.sizing
        if rule == "none":
            return 1.0
        if rule.startswith("biggs"):
            beta = sizing.biggs(step.old.residuals, step.new.residuals)
            return beta if rule == "biggs" else abs(beta)
        s = step.s
        return sizing.quadratic(rule, step.new.jacobian @ s, self._correction @ s, dot(s, step.v))

    def _use(self, point: Point, L: Array) -> None:
        self._correction = L
        gn_below, delta = self.options.gn_below, self.options.delta
        if not L.any() or (gn_below is not None and point.residual_norm <= gn_below):
            self.model = NormalEquationsModel(GAUSS_NEWTON, point, point.jacobian, delta)
        else:
            self.model = NormalEquationsModel("factorized", point, point.jacobian + L, delta)


@dataclass(frozen=True)
class StructuredOptions:
    update: str = option(
        "dgw",
        Choice("sr1", "dgw", "convex", aliases={"r1": "sr1"}),
        "Rank one (Biggs), Dennis-Gay-Welsch, or Martínez's convex class.",
    )
    phi: float = option(
        0.5,
        Real("[0, 1]"),
        "The member of that class: 0 is Al-Baali-Fletcher, 1 the revised Dennis-Gay-Welsch.",
        only=When("update", "convex"),
    )
    sizing: str = option("dgw", Choice("none", "biggs", "dgw"), "The factor on A before an update.")
    delta: float = _delta_option()


class Structured(Curvature[StructuredOptions]):
    """B = J'J + A.

    The papers give the updates alone. Where B is not positive definite we step by J'J, and keep A.
    """

    Options = StructuredOptions

    def start(self, point: Point) -> None:
        self._use(point, np.zeros((len(point.x), len(point.x))))

    def accept(self, step: Step) -> None:
        A = _sized(self._sizing(step), self._correction)
        change = structured_change(self.options.update, self.options.phi, A @ step.s, step)
        self._use(step.new, A + change if change is not None and is_finite(A + change) else A)

    def _sizing(self, step: Step) -> float:
        if self.options.sizing == "biggs":
            return sizing.biggs(step.old.residuals, step.new.residuals)
        if self.options.sizing == "dgw":
            return sizing.dennis_gay_welsch(dot(step.s, step.v), dot(step.s, self._correction @ step.s))
        return 1.0

    def _use(self, point: Point, A: Array) -> None:
        self._correction = A
        R = None
        if A.any():
            point.evaluator.counts.factorizations += 1
            R = cholesky(point.gram + A)
        if R is None:
            self.model = NormalEquationsModel(GAUSS_NEWTON, point, point.jacobian, self.options.delta)
        else:
            self.model = TriangularModel("structured", point, R)


def structured_change(update: str, phi: float, As: Array, step: Step) -> Array | None:
    """The change of the sized A after which A₊s = v; None where it is unsafe.

    Sources: [YT91] (2.5) for sr1 and (2.7) for dgw; [Y91] (51) and (52) for the convex class, whose ends are
    (43) and (47).
    """
    s, miss = step.s, step.v - As

    def is_positive(u: Array) -> bool:
        return bool(dot(s, u) > 0 and is_oblique(s, u))

    if update == "sr1":
        return rank_one_change(s, miss) if is_oblique(s, miss) else None
    if update == "dgw" or phi == 1:  # at phi = 1 this is the same matrix as below, with one test fewer
        weight = step.y if update == "dgw" else step.z
        return dennis_change(s, miss, weight) if is_positive(weight) else None
    Bs = step.Gs + As
    return broyden_change(s, step.z, Bs, phi) if is_positive(step.z) and is_positive(Bs) else None
