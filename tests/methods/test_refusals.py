"""What cannot work is refused before the solve, with the reason."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy.sparse import eye_array

from engine import InputError, solve
from engine.methods.catalogue import METHODS
from engine.methods.presets import PRESETS
from engine.methods.setup import configure, options_of
from engine.options import Choice

FORMS = [(name, storage) for name, method in METHODS.items() for storage in method.forms]


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("variable-metric", {"update": "r1", "factor": "GG1"}, "can make the matrix indefinite"),
        ("hybrid", {"update": "psb", "factor": "qr"}, "can make the matrix indefinite"),
        ("hybrid", {"update": "r1", "scaling": "c/b"}, "denominator of update = r1 zero"),
        ("hybrid", {"storage": "partitioned", "scaling": "c/b"}, "denominator of update = r1 zero"),
        ("hybrid", {"storage": "sparse", "update": "bfgs"}, "marwil, toint, powell or steihaug"),
        ("hybrid", {"storage": "sparse", "scaling": "b/a"}, "only with storage = dense or partitioned"),
        ("structured-hybrid", {"update": "dw"}, "r1, psb, bfgs, dfp or hoshino"),
        ("structured-hybrid", {"storage": "sparse"}, "dense or partitioned"),
        ("jacobian-hybrid", {"update": "adjoint", "scaling": "c/b"}, "only with update = variational"),
        ("variable-metric", {"storage": "partitioned", "update": "r1", "s5": 2}, "only with update = bfgs"),
        ("variable-metric", {"s5": 2}, "only with storage = partitioned"),
        ("newton", {"factor": "qr"}, "cholesky or gill-murray"),
        ("gauss-newton", {"factor": "augmented"}, "not 'augmented'"),
        ("gauss-newton", {"theta": 0.1}, "belongs to newton-hybrid, hybrid"),
        ("gauss-newton", {"shrink_below": 0.95}, "shrink_below <= grow_above"),
        ("gauss-newton", {"shrink_min": 0.8}, "shrink_min <= shrink_max"),
        ("gauss-newton", {"tol1": 1e-3}, "only with stopping = yt91"),
        ("gauss-newton", {"difference_floor": 1}, "only with derivatives = forward or central"),
        ("gn-mbfgs", {"step": "dogleg"}, "no option step"),
        ("gn-mbfgs", {"line_search": "wolfe", "sigma": 0.95}, "sigma < sigma2"),
        ("hybrid", {"theta": 2}, "a number in [0, 1]"),
        ("hybrid", {"thetta": 0.1}, "did you mean 'theta'"),
        ("lm", {"max_evaluations": 0}, "a whole number from 1"),
        ("lmv19:gz", {}, "did you mean 'lmv19:g"),
    ],
)
def test_the_reason_is_given(name, options, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        configure(name, options)


@pytest.mark.parametrize(("name", "storage"), FORMS)
def test_every_option_refuses_what_is_out_of_range(name, storage):
    for key, option in options_of(name, storage).items():
        for value in ("nonsense", "nan", -7):
            with pytest.raises(InputError, match=f"option {key} (is|applies only)"):
                configure(name, {"storage": storage, key: value})
        assert option.help


@pytest.mark.parametrize(("name", "storage"), FORMS)
def test_every_option_of_another_method_is_refused(name, storage):
    foreign = {key: option for form in FORMS for key, option in options_of(*form).items()}
    for key in foreign.keys() - options_of(name, storage).keys():
        with pytest.raises(InputError, match=f"option {key}"):
            configure(name, {"storage": storage, key: foreign[key].default})


@pytest.mark.parametrize(("name", "storage"), FORMS)
def test_every_choice_is_refused_or_solves_a_large_residual_problem(name, storage):
    """The cost ((x + 1)² + (x²/2 + x - 1)²)/2 of each unknown is least at 0 and at -2."""

    def residuals(x):
        return np.concatenate([x + 1, x**2 / 2 + x - 1])

    def jacobian(x):
        return np.vstack([np.eye(len(x)), np.diag(x + 1)])

    solved = 0
    for key, option in options_of(name, storage).items():
        if not isinstance(option.domain, Choice) or key in ("storage", "stopping", "search"):
            continue
        for value in option.domain.values:
            try:
                configure(name, options := {"storage": storage, key: value})
            except InputError:
                continue
            found = solve(residuals, [0.5, 1.0], name, jacobian=jacobian, **options)
            assert found.converged, options
            # An offset of 1e-5 allows about this much.
            np.testing.assert_allclose(abs(found.x + 1), 1, atol=1e-4, err_msg=str(options))
            solved += 1
    assert solved >= 3


@pytest.mark.parametrize("name", [name for name in [*METHODS, *PRESETS] if ":sparse-" not in name])
def test_a_dense_method_on_too_large_a_problem(name):
    n = 20_000
    pattern, start = eye_array(n, format="csr"), np.ones(n)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"3\.2 GB each.*(-O storage=|-m auto)"):
        solve(pytest.fail, start, name, jacobian=pytest.fail, sparsity=pattern, storage="dense")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * n


@pytest.mark.parametrize("name", ["factorized", "structured", "gn-mbfgs", "afx", "huschens", "lmv19:gn"])
def test_bounds_that_cannot_be_honoured(name):
    with pytest.raises(InputError, match=r"cannot honour the bounds on x\[1\]"):
        solve(pytest.fail, [1.0, 1.0], name, bounds=([-np.inf, 0], np.inf))


@pytest.mark.parametrize(("n", "storage"), [(8, "dense"), (1000, "sparse")])
def test_auto_says_which_storage_it_took(example, n, storage):
    found = solve(*example("scalable/05-broyden-tridiagonal", n=n))
    assert (found.converged, found.options["storage"]) == (True, storage)
