"""Updates of a matrix that stands for the Jacobian, or corrects it. `r` and `g` are the new point's."""

import numpy as np

from engine.arrays import Array, column_norms, dot, is_finite, nonzero, norm
from engine.solver.formulas.updates import has_curvature, is_oblique


def variational(A: Array, s: Array, y: Array, r: Array, g: Array, gamma: float = 1.0) -> Array | None:
    """A₊ with A₊'A₊s = y and A₊'r = g; None where the formula is unsafe.

    Source: [LMV19] (100) and (101), with the positive sign of lambda_2. The tests on p0 and v are ours.
    """
    b, p, k = dot(s, y), A @ s, np.sqrt(gamma)
    rr, rp, sg = dot(r, r), dot(r, p), dot(s, g)
    p0 = p - rp / rr * r
    remainder = b - sg**2 / rr
    if not (has_curvature(s, y) and remainder > 0 and dot(p0, p0) > 1e-16 * dot(p, p)):
        return None
    lambda_2 = np.sqrt(remainder / dot(p0, p0))
    z_tilde = k * ((sg - lambda_2 * rp) / rr * r + lambda_2 * p)
    z = z_tilde @ A
    v = gamma * b * (r @ A - k * g) + k * sg * (gamma * y - z)
    if not is_oblique(s, v, 1e-12):
        return None
    w = v / dot(s, v)
    A_next = (
        A - np.outer(p, w) + np.outer(z_tilde, gamma * y - z + dot(s, z) * w) / dot(z_tilde, z_tilde)
    ) / k
    return A_next if is_finite(A_next) else None


def adjoint(A: Array, s: Array, change: Array, r: Array, g: Array) -> Array | None:
    """A₊ with A₊'r = g, given the `change` of the residuals; None where unsafe. [LMV19] Remark 24."""
    miss = change - A @ s
    return A + np.outer(miss, g - r @ A) / dot(r, miss) if is_oblique(r, miss, 1e-12) else None


def orthogonal_to(r: Array, L: Array) -> Array:
    """PL, with P = I - rr'/r'r, which is never formed."""
    e = r / (norm(r) or 1.0)
    return L - np.outer(e, e @ L)


def factorized_broyden(
    J: Array, K: Array, s: Array, u: Array, r: Array | None, phi: float = 0.0, delta: float = 1e-10
) -> Array:
    """L₊, from the sized correction K, such that B₊ = (J + L₊)'(J + L₊) is the Broyden update with B₊s = u.

    Given `r`, the update is projected so that L₊'r = 0. This one formula is [YT91] (3.7), (3.8), (4.15),
    (4.19) and (5.1)-(5.3); [Y91] (25), (29), (35), (39), (44) and (48); and, with phi = 0, [LMV19] (108) and
    (109).

    Departures: where s't < 0, which Armijo's search allows, tau takes its absolute value; and phi is taken as
    0 where the projected M lacks rank, as it must for m = n. `delta` decides that rank.
    """
    M: Array = J + K
    t = u
    if r is not None:
        K, M = orthogonal_to(r, K), orthogonal_to(r, M)
        t = projected_secant(J, s, u, r)
    p = M @ s
    a, b = dot(p, p), dot(s, t)
    if a == 0 or not is_oblique(s, t, 1e-14):
        return K
    k: Array = np.zeros_like(p)
    c = 0.0
    if phi > 0 and is_finite(M):
        k, rank = _shortest_preimage(M, t, delta)
        c = dot(k, k)
        phi = 0.0 if r is not None and rank < len(s) else phi
    tau = 1 / np.sqrt((1 - phi) * abs(b) / a + phi * c / abs(b))
    root = np.sqrt(phi)
    L = K + np.outer((1 - root) * p / a, tau * t - p @ M) + np.outer(root * (tau * k - p), t / b)
    return L if is_finite(L) else K


def projected_secant(J: Array, s: Array, u: Array, r: Array) -> Array:
    """u less the part qq's that the direction of r contributes to J'Js, where q = J'r/|r|."""
    q = r / (norm(r) or 1.0) @ J
    return u - dot(q, s) * q


def _shortest_preimage(M: Array, t: Array, delta: float) -> tuple[Array, int]:
    """M(M'M)⁻¹t over the singular values that count, and their number."""
    norms = nonzero(column_norms(M))
    k, _, rank, _ = np.linalg.lstsq((M / norms).T, t / norms, rcond=delta)
    return k, int(rank)
