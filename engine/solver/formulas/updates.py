"""Secant updates of a symmetric matrix M, so that M₊s = y.

Throughout, u = Ms, a = y'M⁻¹y, b = y's and c = s'Ms. Leading axes hold a stack of matrices, each of which is
updated, or skipped, on its own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array

C0 = 1e-32
"""[LMV19]'s constant in the tests that skip an update."""


class Products(NamedTuple):
    a: Any
    b: Any
    c: Any


def inner(u: Array, v: Array) -> Any:
    return np.einsum("...i,...i->...", u, v)


def has_curvature(s: Array, y: Array) -> Any:
    return inner(s, y) > C0 * inner(y, y)


def is_oblique(s: Array, v: Array, least_cosine: float = 1e-8) -> Any:
    """Whether s'v is safe to divide by."""
    return np.abs(inner(s, v)) > least_cosine * np.sqrt(inner(s, s)) * np.sqrt(inner(v, v))


def broyden_change(s: Array, y: Array, u: Array, beta: Any = 0.0) -> Array:
    """M₊ - M = yy'/b - uu'/c + (beta/c) ww', with w = (c/b) y - u. BFGS has beta = 0, and DFP 1.

    Source: [LMV19] (55), whose last term is misprinted as an inner product; [Y91] calls beta phi.
    With M positive definite, b > 0 and beta > b²/(b² - ac), so is M₊. Where c vanishes its terms are dropped.
    """
    b, c = inner(s, y), inner(s, u)
    w = np.expand_dims(c / b, -1) * y - u
    over_c = np.where((c > 0) & is_oblique(s, u, 1e-14), 1 / c, 0.0)
    return _outer(y, y, 1 / b) - _outer(u, u, over_c) + _outer(w, w, beta * over_c)


def dennis_change(s: Array, e: Array, v: Array) -> Array:
    """The symmetric change (ev' + ve')/s'v - (e's) vv'/(s'v)², which adds e to Ms.

    Source: [LMV19] (74). With e = y - Ms: v = s is Powell's update, v = y is DFP, and v = e is rank one.
    """
    sv = inner(s, v)
    half = _outer(e - np.expand_dims(inner(e, s) / sv / 2, -1) * v, v, 1 / sv)
    return half + half.swapaxes(-1, -2)


def rank_one_change(s: Array, e: Array) -> Array:
    """ee'/s'e, which adds e to Ms; M₊ may be indefinite."""
    return _outer(e, e, 1 / inner(s, e))


def _outer(u: Array, v: Array, weight: Any) -> Array:
    return np.expand_dims(weight, (-1, -2)) * (u[..., :, None] * v[..., None, :])  # type: ignore[no-any-return]


def _hoshino(p: Products) -> Any:
    return p.b / (p.b + p.c)


def _dennis_wolkowicz(p: Products) -> Any:
    """[LMV19] Remark 5 prints b/a, which is this update's parameter in the inverse form."""
    eta = p.b / p.a
    return (1 - eta) * p.b**2 / (p.b**2 + eta * (p.a * p.c - p.b**2))


def _safe_rank_one(p: Products) -> Any:
    """Rank one where that has beta < 0 and keeps M positive definite, else BFGS. [LMV19] Remark 7."""
    beta = p.b / (p.b - p.c)
    return np.where((p.b**2 / (p.b**2 - p.a * p.c) < beta) & (beta < 0), beta, 0.0)


class Update(NamedTuple):
    """One of the Broyden class, given by its `beta`; or else a `change` of its own, given s and y - Ms."""

    beta: Callable[[Products], Any] | None = None
    needs_inverse: bool = False
    change: Callable[[Array, Array], Array] | None = None


def _guarded_rank_one(s: Array, e: Array) -> Array:
    # The report has only the first test.
    is_safe = (np.abs(inner(s, e)) > C0 * inner(e, e)) & is_oblique(s, e)
    return np.where(np.expand_dims(is_safe, (-1, -2)), rank_one_change(s, e), np.nan)


UPDATES = {
    "bfgs": Update(lambda p: 0.0),
    "dfp": Update(lambda p: 1.0),
    "hoshino": Update(_hoshino),
    "dw": Update(_dennis_wolkowicz, needs_inverse=True),
    "r1-safe": Update(_safe_rank_one, needs_inverse=True),
    "r1": Update(change=_guarded_rank_one),
    "psb": Update(change=lambda s, e: dennis_change(s, e, s)),
}


def updated(
    M: Array, s: Array, y: Array, update: Update, gamma: Any = 1.0, a: Any = np.nan, Ks: Any = 0.0
) -> Array:
    """M/gamma, updated. An update that is unsafe, or not finite, is skipped together with its scaling.

    `a` is that of M, for the updates that need it. Given the product `Ks` of a further matrix, this is the
    update of K + M/gamma, less K.
    """
    scaled = M / np.expand_dims(gamma, (-1, -2))
    u = np.einsum("...ij,...j->...i", scaled, s) + Ks
    is_safe: Any
    if update.beta is None:
        assert update.change is not None
        change, is_safe = update.change(s, y - u), np.True_
    else:
        beta = update.beta(Products(a * gamma, inner(s, y), inner(s, u)))
        change, is_safe = broyden_change(s, y, u, beta), has_curvature(s, y)
    is_safe = is_safe & np.isfinite(change).all(axis=(-1, -2))
    return np.where(np.expand_dims(is_safe, (-1, -2)), scaled + change, M)


def clipped(gamma: Any) -> Any:
    """Controlled scaling: a factor outside [0.7, 6] is not trusted, and becomes 1. [LMV19] section 3."""
    return np.where((gamma >= 0.7) & (gamma <= 6), gamma, 1.0)


class Scaling(NamedTuple):
    gamma: Callable[[Products], Any]
    needs_inverse: bool = False


SCALINGS = {
    "none": Scaling(lambda p: 1.0),
    "b/a": Scaling(lambda p: clipped(p.b / p.a), needs_inverse=True),
    "c/b": Scaling(lambda p: clipped(p.c / p.b)),
    "sqrt(c/a)": Scaling(lambda p: clipped(np.sqrt(p.c / p.a)), needs_inverse=True),
}
"""[LMV19] (58). The matrix is divided by gamma."""
