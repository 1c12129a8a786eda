import numpy as np

from engine.linalg.batched import backward, cholesky, forward


def test_solutions_are_those_of_lapack_and_a_bad_matrix_spoils_only_its_own():
    rng = np.random.default_rng(0)
    J, b = rng.normal(size=(6, 20, 9)), rng.normal(size=(6, 9))
    A = J.swapaxes(1, 2) @ J
    expected = np.linalg.solve(A + 0.5 * np.eye(9), b[..., None])[..., 0]
    A[2], expected[2] = -A[2], np.nan
    L = cholesky(A.transpose(1, 2, 0), 0.5)
    np.testing.assert_allclose(backward(L, forward(L, b.T)).T, expected, rtol=1e-10)
