"""Block structure and the Schur complement, against the same matrices held dense."""

import numpy as np
import pytest
from numpy.linalg import eigvalsh, inv, solve
from scipy.sparse import csr_array

from engine.solver.hessian import sparse_hessian
from engine.sparse import products
from engine.sparse.block_elements import BlockElements
from engine.sparse.elements import elements_of
from engine.sparse.matrix import SparseMatrix, Split
from engine.sparse.pattern import Pattern

SHAPES = ["global", "separate", "bundle", "ragged", "crossed", "long row"]


def nonzeros(shape, rng):
    """With the number of shared unknowns, which come last."""
    groups = 60
    if shape in ("global", "separate", "long row"):
        shared = 0 if shape == "separate" else 3
        mask = np.hstack([np.kron(np.eye(groups), np.ones((4, 2))), np.ones((4 * groups, shared))])
        return np.vstack([mask, np.ones((int(shape == "long row"), mask.shape[1]))]) > 0, shared
    cameras, views = (4, 3) if shape == "crossed" else (10, 2)
    camera = (
        np.arange(groups)[:, None] + np.sort(rng.random((groups, cameras - 1)).argsort()[:, : views - 1] + 1)
    ) % cameras
    camera = np.column_stack([np.arange(groups) % cameras, camera]).ravel()
    parts = np.eye(groups).repeat(views, axis=0).repeat(3, axis=1), np.eye(cameras)[camera].repeat(2, axis=1)
    mask, shared = np.tile(np.hstack(parts) > 0, (3, 1)), 2 * cameras
    if shape == "ragged":  # blocks of several sizes, a common unknown, and rows with only one kind of unknown
        mask = np.column_stack([np.delete(mask, [0, 3, 4], axis=1), np.ones(len(mask), dtype=bool)])
        mask[:50, -3] = False
        mask, shared = (
            np.vstack([mask, np.eye(mask.shape[1], dtype=bool)[::5], np.zeros_like(mask[:1])]),
            shared + 1,
        )
    return mask, shared


@pytest.fixture(params=SHAPES)
def mask(request):
    rng = np.random.default_rng(0)
    mask, shared = nonzeros(request.param, rng)
    mask = mask[:, rng.permutation(mask.shape[1])]
    elements = elements_of(pattern_of(mask), is_adapted=True)
    assert isinstance(elements, BlockElements)
    assert (
        elements.symmetric.inverse(elements.gram(rng.normal(size=mask.sum())), np.ones(mask.shape[1]))
        .coupling.count_nonzero(axis=0)
        .astype(bool)
        .sum()
        == shared
    )
    return mask


def pattern_of(mask):
    return Pattern.of_lengths(mask.sum(axis=1), np.nonzero(mask)[1], mask.shape[1])


@pytest.mark.parametrize("longest", [5, 512])
def test_products_solves_and_the_inverse(mask, longest, monkeypatch, close):
    monkeypatch.setattr(products, "_LONGEST_RUN", longest)
    rng, pattern, n = np.random.default_rng(1), pattern_of(mask), mask.shape[1]
    J = rng.normal(size=mask.shape) * mask
    gram, B = SparseMatrix.gram(elements_of(pattern, True), pattern.matrix(J[mask])), J.T @ J
    v, added, held = rng.normal(size=n), rng.uniform(0.1, 1, n), rng.random(n) < 0.3
    close(gram @ v, B @ v)
    close(gram.diagonal, B.diagonal())
    close(gram.without(held) @ v, (J * ~held).T @ (J * ~held) @ v)
    close(gram.factor(added)(Split(v)), solve(B + np.diag(added), v))
    close(gram.inverse_diagonal(added), inv(B + np.diag(added)).diagonal())
    if not pattern.has_long_rows:
        least = eigvalsh(B)[0]
        assert gram.factor(np.full(n, -0.999 * least))
        assert gram.factor(np.full(n, -1.001 * least)) is None
        rows = rng.normal(size=(5, n)) * (rng.random((5, n)) < 0.05)
        inverse = gram.pattern.inverse(gram.values, added)
        close(inverse.quadratic(csr_array(rows)), (rows @ inv(B + np.diag(added)) @ rows.T).diagonal())


@pytest.mark.parametrize(("how", "tolerance"), [("exact", 1e-12), ("differences", 1e-6)])
def test_the_hessian(mask, how, tolerance, wavy, point, close):
    rng, mask = np.random.default_rng(2), mask[~mask.all(axis=1)]
    case, (x, v) = wavy(mask, rng), rng.uniform(0.5, 1.5, (2, mask.shape[1]))
    close(sparse_hessian(point(case.problem(), x, "sparse"), how, True) @ v, case.hessian(x) @ v, tolerance)


def test_a_band_and_a_grid_have_no_blocks():
    chain = np.eye(15) + np.eye(15, k=1)
    for mask in (np.eye(200) + np.eye(200, k=1), np.kron(chain, chain)):
        assert not isinstance(elements_of(pattern_of(mask > 0), is_adapted=True), BlockElements)
