"""Each way of holding a dense model, against NumPy on the matrix itself."""

import numpy as np
import pytest
from numpy.linalg import eigvalsh, lstsq, norm

from engine import Problem
from engine.linalg import triangular
from engine.linalg.cholesky import gill_murray, positive_factors
from engine.linalg.scaled_svd import ScaledSVD
from engine.solver.curvature.shared import gauss_newton_model
from engine.solver.models.least_squares import NormalEquationsModel, UpdatedQRModel

FORMS = ["svd", "cholesky", "gill-murray", "updated-cholesky", "qr", "pivoted-qr", "updated-qr", "normal"]


@pytest.fixture
def model(point):
    def of(form, J, r):
        at = point(Problem(lambda x: J @ x + r, lambda x: J), np.zeros(J.shape[1]))
        if form == "normal":
            return NormalEquationsModel("", at, J, 1e-13)
        return UpdatedQRModel("", at, J) if form == "updated-qr" else gauss_newton_model(at, form)

    return of


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_same_quadratic(rng, model, form, close):
    J, r, v, scale = rng.normal(size=(11, 6)), rng.normal(size=11), rng.normal(size=6), rng.uniform(0.1, 9, 6)
    found = model(form, J, r)
    close(found.gradient, J.T @ r)
    close(found.newton_step(), lstsq(J, -r)[0])
    close(found.curvature(v), norm(J @ v) ** 2)
    close(found.decrease(v), (r @ r - norm(J @ v + r) ** 2) / 2)
    values, vectors, slopes = found.spectrum(scale)
    close(vectors * values @ vectors.T, (J / scale).T @ (J / scale))
    close(vectors @ slopes, J.T @ r / scale)


@pytest.mark.parametrize("form", FORMS)
def test_a_face_is_the_problem_in_the_other_unknowns(rng, model, form, close):
    J, r, held = rng.normal(size=(11, 6)), rng.normal(size=11), rng.permutation(6) < 2
    moved, expected = rng.normal(size=6) * held, np.zeros(6)
    expected[~held] = lstsq(J[:, ~held], -r - J @ moved)[0]
    close(model(form, J, r).on_face(held, moved).newton_step(), expected)


@pytest.mark.parametrize("rows", [3, 11])
@pytest.mark.parametrize("form", [form for form in FORMS if form != "gill-murray"])
def test_without_rank_the_step_still_minimizes_the_residuals(rng, model, form, rows, close):
    J, r = rng.normal(size=(rows, 3)) @ rng.normal(size=(3, 6)) * 10.0 ** np.arange(6), rng.normal(size=rows)
    # The forms that shift by 1e-12 lose that times the square of the condition number.
    unit = J / norm(J, axis=0)
    close(J @ model(form, J, r).newton_step(), unit @ lstsq(unit, -r)[0], 1e-7)


def test_gill_murray_adds_a_diagonal_and_only_if_it_must(rng, close):
    root = rng.normal(size=(11, 6))
    B, indefinite = root.T @ root, root[:6] + root[:6].T
    close(gill_murray(B).T @ gill_murray(B), B)
    R = gill_murray(indefinite)
    added = (R.T @ R - indefinite).diagonal()
    close(R.T @ R, indefinite + np.diag(added))
    assert added.min() > -1e-12
    assert added.max() >= -eigvalsh(indefinite)[0]
    assert R.diagonal().min() > 0


@pytest.mark.parametrize("B", [np.zeros((3, 3)), np.ones((3, 3)), -np.eye(3), np.diag([1e300, 1e-300, 0])])
def test_a_definite_factor_is_found_for_anything(B):
    R = next(positive_factors(B))
    assert np.isfinite(R).all()
    assert R.diagonal().min() > 0


@pytest.mark.parametrize("n", [6, 60])
def test_triangular_solves_and_changes(rng, n, close):
    A, (u, v) = rng.normal(size=(3 * n, n)), rng.normal(size=(2, n))
    R = triangular.from_rows(A)
    close(R.T @ R, A.T @ A)
    close(R @ triangular.solve_upper(R, u), u)
    close(R.T @ triangular.solve_transposed(R, u), u)
    changed, grown = triangular.plus_outer(R, u, v), triangular.with_row(R, u)
    close(changed.T @ changed, (R + np.outer(u, v)).T @ (R + np.outer(u, v)))
    close(grown.T @ grown, A.T @ A + np.outer(u, u))
    shrunk = triangular.without_row(grown, u)
    close(shrunk.T @ shrunk, A.T @ A)
    assert triangular.without_row(R, 1e3 * u) is R


def test_rank_is_not_judged_by_the_diagonal():
    """This triangle has a unit diagonal, and a condition number near 2^60."""
    assert triangular.is_singular(np.eye(60) - np.triu(np.ones((60, 60)), 1))
    assert not triangular.is_singular(np.diag([1e-100, 1, 1e100]))


def test_the_svds_rank_does_not_depend_on_units(rng, close):
    J, units = rng.normal(size=(11, 4)) @ rng.normal(size=(4, 6)), 10 ** rng.uniform(-100, 100, 6)
    r = rng.normal(size=11)
    svd = ScaledSVD(J * units, r)
    assert svd.rank == 4
    close(svd.projection, norm(J @ lstsq(J, r)[0]))
    null = svd.null_direction(rng.normal(size=6)) * units
    assert norm(J @ null) < 1e-12 * norm(null)
