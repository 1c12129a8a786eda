"""The sparse Jacobian that comes from the graph, against the dense one."""

import numpy as np
import pytest

from engine.evaluation import program
from engine.solver.hessian import dense_hessian, sparse_hessian
from nlsq_cli.compiler.problem import compile_problem
from nlsq_cli.spec.flags import Flags
from nlsq_cli.spec.loading import load

HEAD = """
[constants]
n = 24
[parameters]
x = { size = "n", start = "1 + sin(i)/2" }
c = 0.7
[[residuals]]
expr = "c*x[1]"
[[residuals]]
"""
BLOCKS = {
    "a chain": ("i = 1..n-1", "x[i+1]*exp(x[i])", 2),
    "a shared unknown": ("i = 1..n", "c*x[i]^2", 2),
    "indices that meet": ("i = 1..n", "x[i]*sin(x[n+1-i]) + x[1]^2", 3),
    "a guarded index": ("i = 1..n", "if(i > 1, x[i-1]^3, 0) + x[i]^2", 2),
    "a window": ("i = 3..n", "sum(j = i-2..i, j*x[j]^2)^2", 3),
    "a triangle": ("i = 1..n", "sum(j = 1..i, x[j]*x[i])", 24),
    "a sum the same in every row": ("i = 1..n", "x[i]*sum(j = 1..3, cos(x[j]))", 4),
    "nested loops": ("i = 1..5", "sum(j = 1..3, x[i]*sum(k = 1..j, x[j]*x[k+i]))", 7),
    "a product": ("i = 1..n-2", "prod(j = 0..2, x[i+j])", 3),
    "a linear loop": ("i = 1..n-2", "sum(j = 0..2, x[i+j])", 3),
    "no unknown": ("i = 1..n", "i", 0),
}


def compiled(path, *constants):
    problem = compile_problem(load(str(path), Flags(constants=constants)).spec)
    return problem.regression.problem, problem.start


@pytest.fixture
def check(point, whole, close):
    def against_dense(problem, x):
        dense, sparse = point(problem, x), point(problem, x, "sparse")
        close(sparse.jacobian.toarray(), dense.jacobian, 1e-13)
        assert sparse.jacobian.has_canonical_format
        assert sparse.jacobian.nnz <= problem.sparsity.entries
        hessian = sparse_hessian(sparse)
        close(whole(hessian.pattern, hessian.values), dense_hessian(dense), 1e-12)

    return against_dense


@pytest.mark.parametrize("block_size", [7, 8192])
@pytest.mark.parametrize("name", BLOCKS)
def test_a_block(write, check, monkeypatch, name, block_size):
    monkeypatch.setattr(program, "CHUNK_ROWS", block_size)
    rows, expression, longest = BLOCKS[name]
    problem, x = compiled(write("p.toml", f'{HEAD}for = "{rows}"\nexpr = "{expression}"'))
    check(problem, x)
    assert problem.sparsity.pattern().lengths[1:].max() == longest


@pytest.mark.parametrize("folder", ["scalable", "mgh"])
def test_the_examples(root, check, folder):
    paths = sorted((root / "examples" / folder).glob("*.toml"))
    assert paths
    for path in paths:
        problem, x = compiled(path, *["n=12"] * (folder == "scalable"))
        check(problem, x + np.random.default_rng(0).uniform(0, 0.01, len(x)))


def test_a_long_row_keeps_a_diagonal_second_order_term(root, point, close):
    problem, x = compiled(root / "examples/scalable/27-penalty.toml", "n=40")
    hessian = sparse_hessian(point(problem, x, "sparse"), is_adapted=True)
    assert (len(hessian.values), len(hessian.long_rows)) == (40, 1)
    v = np.cos(np.arange(40))
    close(hessian @ v, dense_hessian(point(problem, x)) @ v)
