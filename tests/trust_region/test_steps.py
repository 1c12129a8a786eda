"""Dogleg and exact steps, and the region that they are taken in."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.linalg import eigh, norm
from scipy.optimize import minimize_scalar

from engine import Problem, solve
from engine.methods.catalogue import METHODS
from engine.methods.setup import options_of
from engine.solver.globalization.subproblem import Dogleg
from engine.solver.globalization.trust_region import exact_step
from engine.solver.models.sparse import SparseModel
from engine.solver.models.symmetric import MatrixModel
from engine.solver.outcome import Counts
from engine.sparse.matrix import SparseMatrix, Split
from engine.sparse.symmetric import SymmetricPattern

N = 12
RADII = [1e-6, 0.03, 1, 30, 1e6]
KINDS = ["definite", "singular", "indefinite", "hard"]


def quadratic(kind, rng):
    """B, g and the scale. In the hard case g has no part along the direction of most negative curvature."""
    scale, g = 10 ** rng.uniform(-3, 3, N), rng.normal(size=N)
    root = np.diag(rng.uniform(1, 2, N)) + np.diag(rng.normal(size=N - 1), 1)
    root[-1] *= kind != "singular"
    B = root.T @ root - 2 * np.eye(N) * (kind in ("indefinite", "hard"))
    if kind in ("singular", "hard"):
        lowest = eigh(B)[1][:, 0]
        g -= g @ lowest * lowest
    return B * np.outer(scale, scale), g * scale, scale


@pytest.fixture(params=["dense", "sparse"])
def storage(request):
    return request.param


@pytest.fixture
def model(storage, point):
    def of(B, g):
        if storage == "dense":
            return MatrixModel("", point(Problem(lambda x: g, lambda x: np.eye(N)), np.zeros(N)), B)
        pattern, _ = SymmetricPattern.holding([np.nonzero(np.triu(B))], N, 1)
        return SparseModel("", SparseMatrix(pattern, B[pattern.rows, pattern.columns]), Split(g), Counts())

    return of


def best_decrease(B, g, scale, radius):
    """By duality, which has no gap here: the least of (g'(B + λ)⁻¹g + λ radius²)/2 with B + λ definite."""
    values, vectors = eigh(B / np.outer(scale, scale))
    slopes, least = g / scale @ vectors, max(0, -values[0])

    def bound(power):
        return (
            np.sum(slopes**2 / (values + least + np.exp(power))) + (least + np.exp(power)) * radius**2
        ) / 2

    return min(minimize_scalar(bound, bounds=(-60, 20), options={"xatol": 1e-9}).fun, bound(-60))


@pytest.mark.parametrize("kind", KINDS)
def test_the_exact_step_is_nearly_the_best_in_the_region(rng, model, storage, kind):
    """The dense step misses the radius by a thousandth at most, and the sparse one stops within a fifth."""
    B, g, scale = quadratic(kind, rng)
    solver = exact_step(model(B, g), scale)
    for radius in RADII:
        for guess in (0.0, 1e-9, 1.0, 1e9):
            found = solver.within(radius, guess)
            decrease = -found.step @ (g + B @ found.step / 2)
            assert norm(scale * found.step) <= radius * (1 + 1e-12)
            assert found.predicted == pytest.approx(decrease, rel=1e-6)
            assert decrease >= (0.997 if storage == "dense" else 0.8) * best_decrease(B, g, scale, radius)


@pytest.mark.parametrize("solver", [Dogleg, exact_step])
def test_with_room_enough_the_step_is_newtons(rng, model, solver, close):
    B, g, scale = quadratic("definite", rng)
    found = solver(model(B, g), scale).within(1e6)
    close(B @ found.step / scale, -g / scale)
    assert not found.on_boundary


def test_the_dogleg_follows_its_path(rng, model, close):
    B, g, scale = quadratic("definite", rng)
    unit_B, unit_g = B / np.outer(scale, scale), g / scale
    cauchy, newton = -unit_g @ unit_g / (unit_g @ unit_B @ unit_g) * unit_g, -np.linalg.solve(unit_B, unit_g)
    for expected in (cauchy / 3, cauchy + (newton - cauchy) / 9, cauchy + 0.9 * (newton - cauchy)):
        found = Dogleg(model(B, g), scale).within(norm(expected))
        close(found.step * scale, expected)
        close(found.predicted, -expected @ (unit_g + unit_B @ expected / 2))
        assert found.on_boundary


@pytest.mark.parametrize("kind", KINDS)
def test_the_dogleg_descends_whatever_the_matrix(rng, model, kind):
    B, g, scale = quadratic(kind, rng)
    for radius in RADII:
        found = Dogleg(model(B, g), scale).within(radius)
        assert norm(scale * found.step) <= radius * (1 + 1e-12)
        assert 0 < found.predicted <= -found.step @ (g + B @ found.step / 2) * (1 + 1e-6)


FORMS = [(name, each) for name, method in METHODS.items() for each in method.forms]
REGIONS = [form for form in FORMS if "max_radius" in options_of(*form)]
HYBRIDS = [form for form in REGIONS if "theta" in options_of(*form) and form[0] != "jacobian-secant"]


@pytest.fixture
def logged(wavy):
    rng = np.random.default_rng(3)
    case, start = wavy((rng.random((12, 5)) < 0.4) | np.eye(12, 5, dtype=bool), rng), rng.normal(size=5)

    def run(name, **options):
        rows = []
        solve(case.problem(), start, name, observer=rows.append, recover=False, **options)
        return rows

    return run


@pytest.mark.parametrize(("name", "storage"), REGIONS)
def test_steps_keep_within_a_radius_that_follows_the_ratio(logged, name, storage):
    rows = logged(name, storage=storage, norm="euclidean", max_radius=0.5, stopping="lmv19")[1:]
    assert all(row.step_norm <= row.radius + 1e-14 <= 0.5 + 1e-14 for row in rows)
    assert all(row.accepted == (row.ratio > 0) for row in rows)
    assert all(after.cost < before.cost for before, after in pairwise(row for row in rows if row.accepted))
    for row, following in pairwise(rows[:15]):
        if row.ratio < 0.1 and row.model not in ("broyden", "luksan-vlcek"):
            assert 0.0499 <= following.radius / row.step_norm <= 0.7501
        else:
            assert following.radius <= row.radius * (2 if row.ratio > 0.9 else 1)


@pytest.mark.parametrize(("name", "storage"), HYBRIDS)
def test_theta_zero_turns_a_hybrid_into_gauss_newton(logged, name, storage):
    common = {"step": "dogleg", "stopping": "lmv19", "max_iterations": 15}
    plain, hybrid = logged("gauss-newton", **common), logged(name, storage=storage, theta=0, **common)
    assert [row.cost for row in hybrid] == pytest.approx([row.cost for row in plain], rel=1e-10)
    assert any(row.model != "gauss-newton" for row in logged(name, storage=storage, **common)[1:])


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_the_scaled_region_does_not_depend_on_units(wavy, storage):
    """Powers of two, so that not even the rounding differs."""
    rng = np.random.default_rng(0)
    case, start = wavy(np.ones((12, 5), dtype=bool), rng), rng.normal(size=5)

    def costs(units, size):
        rows = []
        problem = Problem(
            lambda x: size * case.residuals(x * units), lambda x: size * case.jacobian(x * units) * units
        )
        solve(problem, start / units, "lm", observer=rows.append, storage=storage, max_iterations=10)
        return [row.cost / size**2 for row in rows]

    assert costs(2.0 ** rng.integers(-40, 40, 5), 2.0**-30) == pytest.approx(costs(1.0, 1.0), rel=1e-12)
