"""Sparse and partitioned algebra, against the same matrices held dense."""

import numpy as np
import pytest
from numpy.linalg import eigvalsh, inv, lstsq, norm, solve

from engine import InputError, Problem
from engine.problem import Sparsity
from engine.solver.hessian import dense_hessian, negative_curvature, sparse_hessian
from engine.solver.models.sparse import SparseModel
from engine.sparse import elements as elements_module
from engine.sparse.elements import Elements
from engine.sparse.matrix import SparseMatrix, Split
from engine.sparse.pattern import Pattern


def pattern_of(mask):
    return Pattern.of_lengths(mask.sum(axis=1), np.nonzero(mask)[1], mask.shape[1])


def gram_of(J, mask, without_long_rows=True):
    pattern = pattern_of(mask)
    return SparseMatrix.gram(Elements(pattern, without_long_rows), pattern.matrix(J[mask]))


@pytest.fixture
def J(mask, rng):
    return rng.uniform(0.5, 2, mask.shape) * rng.choice([-1, 1], mask.shape) * mask


@pytest.mark.parametrize("without_long_rows", [False, True])
def test_products_solves_and_the_inverse(J, mask, rng, without_long_rows, close):
    gram, B = gram_of(J, mask, without_long_rows), J.T @ J
    v, added, held = rng.normal(size=40), rng.uniform(0.1, 1, 40), rng.random(40) < 0.3
    assert len(gram.long_rows) == mask.all(axis=1).sum() * without_long_rows
    close(gram @ v, B @ v)
    close(gram.diagonal, B.diagonal())
    close(gram.without(held) @ v, (J * ~held).T @ (J * ~held) @ v)
    close(gram.factor(added)(Split(v)), solve(B + np.diag(added), v))
    close(gram.inverse_diagonal(added), inv(B + np.diag(added)).diagonal())


def test_assembly_does_not_depend_on_how_elements_are_grouped(J, mask, monkeypatch, whole, close):
    monkeypatch.setattr(elements_module, "_PAIRS_IN_A_GROUP", 10)
    gram = gram_of(J, mask, without_long_rows=False)
    close(whole(gram.pattern, gram.values), J.T @ J)
    np.testing.assert_array_equal(whole(gram.pattern, 1) != 0, mask.T @ mask)


def test_a_solver_outlasts_later_factorizations(J, mask, rng, close):
    gram, v = gram_of(J, mask), rng.normal(size=40)
    solvers = {shift: gram.factor(np.full(40, shift)) for shift in (1.0, 2.0)}
    for shift, solver in solvers.items():
        close(solver(Split(v)), solve(J.T @ J + shift * np.eye(40), v))


def test_definiteness_is_told_rightly(J, mask):
    gram, least = gram_of(J, mask, without_long_rows=False), eigvalsh(J.T @ J)[0]
    assert gram.factor(np.full(40, -0.999 * least))
    assert gram.factor(np.full(40, -1.001 * least)) is None


@pytest.mark.parametrize("way", ["mended", "with_pivots_raised"])
def test_an_indefinite_matrix_is_mended_by_a_diagonal(mask, rng, way, whole, close):
    pattern = Elements(pattern_of(mask), False).symmetric
    matrix, v = SparseMatrix(pattern, rng.normal(size=len(pattern.rows))), rng.normal(size=40)
    assert matrix.semidefinite() is None
    added, solver = getattr(matrix, way)()
    mended = whole(pattern, matrix.values) + np.diag(added)
    assert added.min() >= 0
    assert eigvalsh(mended)[0] > 0
    close(mended @ solver(Split(v)), v, 1e-14 * np.linalg.cond(mended))


def test_raising_pivots_leaves_the_rest_of_a_chain_alone():
    mask = np.eye(99, 100, dtype=bool) | np.eye(99, 100, 1, dtype=bool)
    gram = gram_of(np.eye(99, 100) + np.eye(99, 100, 1) / 2, mask)
    dent = np.zeros_like(gram.values)
    dent[gram.pattern.diagonal] = np.where(np.arange(100) == 50, -9, 1)
    added, _ = gram.plus(dent).with_pivots_raised()
    assert np.flatnonzero(added > 1e-9).tolist() == [50]


@pytest.mark.parametrize("loss", ["none", "equal columns", "a zero column"])
def test_the_least_squares_step_and_the_null_space(J, mask, rng, loss, point, close):
    if loss == "equal columns":
        J[:, 1], mask[:, 1] = J[:, 0], mask[:, 0]
    J[:, 9] *= loss != "a zero column"
    r = rng.normal(size=len(J))
    problem = Problem(lambda x: J @ x + r, lambda x: J, sparsity=Sparsity.of(mask, lambda x: J))
    at, fitted = point(problem, np.zeros(40), "sparse"), J @ lstsq(J, -r)[0]
    # A singular matrix is shifted by 1e-12, which costs that times the square of the condition number.
    tolerance = 1e-9 if loss == "none" else 1e-7
    for without_long_rows in (False, True):
        close(J @ SparseModel.gauss_newton(at, without_long_rows).newton_step(), fitted, tolerance)
    close(at.projector.projection, norm(fitted), tolerance)
    close(at.column_norms, norm(J, axis=0))
    null = at.projector.null_direction(np.arange(40.0) + 1)
    assert null.any() == (loss != "none")
    assert norm(J @ null) <= 1e-6 * norm(null)


def test_a_face_is_the_problem_in_the_other_unknowns(J, mask, rng, point, close):
    r, held = rng.normal(size=len(J)), rng.random(40) < 0.3
    moved, expected = rng.normal(size=40) * held, np.zeros(40)
    expected[~held] = lstsq(J[:, ~held], -r - J @ moved)[0]
    problem = Problem(lambda x: J @ x + r, lambda x: J, sparsity=Sparsity.of(mask, lambda x: J))
    model = SparseModel.gauss_newton(point(problem, np.zeros(40), "sparse"), is_adapted=True)
    close(model.on_face(held, moved).newton_step(), expected)


def test_no_row_has_a_colour_twice(mask):
    pattern = pattern_of(mask)
    symmetric = Elements(pattern, False).symmetric
    for rows, colours in (
        (mask, pattern.colours()),
        (mask[~pattern.is_long], pattern.of_rows(~pattern.is_long).colours()),
        (mask.T @ mask, symmetric.colours),
    ):
        assert all(len(set(colours[row])) == row.sum() for row in rows)
        # What any greedy colouring achieves: one more than the most neighbours of a column.
        assert colours.max() < max((rows.T @ rows).sum(axis=1).max(), 2 * rows.sum(axis=1).max())


@pytest.mark.parametrize(("derivatives", "tolerance"), [("forward", 1e-6), ("central", 1e-9)])
def test_differences_by_colour(mask, rng, wavy, point, derivatives, tolerance, close):
    """The errors of the two quotients are about eps to the powers 1/2 and 2/3, times a few."""
    case, x = wavy(mask, rng), rng.uniform(0.5, 1.5, 40)
    at = point(case.problem(), x, "sparse", derivatives=derivatives)
    close(at.jacobian.toarray(), case.jacobian(x), tolerance)
    colours = pattern_of(mask).colours().max() + 1
    assert at.evaluator.counts.residual_evaluations == 1 + colours * (1 + (derivatives == "central"))


@pytest.mark.parametrize(
    ("how", "derivatives", "tolerance"),
    [
        ("exact", "exact", 1e-12),
        ("differences", "exact", 1e-6),
        ("grouped", "exact", 1e-6),
        ("differences", "central", 3e-3),  # a forward step of 1.5e-4, times third derivatives of a few
    ],
)
def test_hessians_by_each_route(mask, rng, wavy, point, how, derivatives, tolerance, whole, close):
    case, x = wavy(mask, rng), rng.uniform(0.5, 1.5, 40)
    found = sparse_hessian(point(case.problem(), x, "sparse", derivatives=derivatives), how)
    close(whole(found.pattern, found.values), case.hessian(x), tolerance)
    close(dense_hessian(point(case.problem(), x, derivatives=derivatives), how), case.hessian(x), tolerance)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_negative_curvature_is_found_if_there_is_any(rng, wavy, point, storage):
    case, x, held = (
        wavy(np.eye(9, dtype=bool) | np.eye(9, k=1, dtype=bool), rng),
        np.ones(9),
        np.arange(9) < 2,
    )
    direction = negative_curvature(point(case.problem(), x, storage), held)
    if eigvalsh(case.hessian(x)[2:, 2:])[0] > 0:
        assert direction is None
    else:
        assert direction @ case.hessian(x) @ direction < 0
        assert not direction[held].any()


def test_a_gram_matrix_that_would_fill_memory_is_refused():
    n = 30_000
    pattern = Pattern.of_lengths(np.array([n]), np.arange(n), n)
    with pytest.raises(InputError, match="factor = augmented"):
        Elements(pattern, without_long_rows=False)
    assert len(Elements(pattern, without_long_rows=True).symmetric.rows) == n
