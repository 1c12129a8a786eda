"""What the trust-region families of [LMV19] share: options, and the Gauss-Newton model in each form."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from engine.linalg.triangular import from_rows
from engine.options import Choice, Real, When, option
from engine.solver.formulas import sizing
from engine.solver.formulas.updates import clipped
from engine.solver.models.least_squares import PivotedQRModel, SVDModel
from engine.solver.models.symmetric import MatrixModel, SymmetricModel, TriangularModel
from engine.solver.parts import GAUSS_NEWTON, Model
from engine.solver.point import Point, Step

MATRIX_FACTORS = ("cholesky", "gill-murray")
_FACTORS = {
    "svd": "singular values of J",
    "cholesky": "of the matrix, mended if need be (GM1)",
    "gill-murray": "the same, by Gill-Murray alone",
    "updated-cholesky": "a triangular factor, updated in O(n²) (GG1)",
    "qr": "a triangular factor from J (GR1)",
    "pivoted-qr": "least squares with J (GA1)",
}
_REPORT_CODES = {"GM1": "cholesky", "GG1": "updated-cholesky", "GR1": "qr", "GA1": "pivoted-qr"}


def factor_option(*factors: str, instead: Iterable[tuple[When, object]] = ()) -> Any:
    """The first is the default."""
    help = "; ".join(f"{name}: {_FACTORS[name]}" for name in factors) + "."
    return option(factors[0], Choice(*factors, aliases=_REPORT_CODES), help, instead=instead)


def theta_option() -> Any:
    return option(
        0.0005, Real("[0, 1]"), "A step that lowers the cost by less than this share of it is slow."
    )


def s1_option() -> Any:
    return option(1, Choice(1, 2), "Update after accepted steps (1), or after rejected ones too (2).")


def s2_option() -> Any:
    return option(1, Choice(1, 2), "Update the correction after slow steps (1), or after fast ones too (2).")


def s3_option() -> Any:
    return option(
        1, Choice(1, 2), "The secant vector comes from the change of J (1), or of the gradient (2)."
    )


def teaches(rejected: Step, s1: int) -> bool:
    """Whether strategy S1 learns from this rejected step. It costs a Jacobian."""
    return s1 == 2 and bool(np.isfinite(rejected.new.cost)) and rejected.new.linearize()


def residual_scaling(step: Step) -> float:
    """What a correction is divided by as the residuals shrink. [LMV19] (80)."""
    return float(clipped(1 / sizing.biggs(step.old.residuals, step.new.residuals)))


def gauss_newton_model(point: Point, factor: str) -> Model:
    if factor == "svd":
        return SVDModel.gauss_newton(point)
    if factor == "pivoted-qr":
        return PivotedQRModel(GAUSS_NEWTON, point, point.jacobian)
    return symmetric_gauss_newton_model(point, factor)


def symmetric_gauss_newton_model(point: Point, factor: str) -> SymmetricModel:
    if factor == "qr":
        point.evaluator.counts.factorizations += 1
        return TriangularModel(GAUSS_NEWTON, point, from_rows(point.jacobian))
    model = MatrixModel(GAUSS_NEWTON, point, point.gram, factor == "gill-murray")
    return model if factor in MATRIX_FACTORS else TriangularModel(GAUSS_NEWTON, point, model.factor)
