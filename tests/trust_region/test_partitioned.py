"""Partitioned models after two steps, against a plain loop over the residuals."""

import numpy as np
import pytest

from engine.solver.curvature import partitioned
from engine.solver.point import Step


def rank_one(B, s, y):
    e = y - B @ s
    return B + np.outer(e, e) / (e @ s) if abs(e @ s) > 1e-12 else B


def bfgs(B, s, y):
    return B - np.outer(B @ s, B @ s) / (s @ B @ s) + np.outer(y, y) / (y @ s) if y @ s > 0 else B


@pytest.fixture
def walk(rng, wavy, point, whole):
    """The case and three points, and what a method makes of the steps between them if it finds them slow."""
    mask = (rng.random((14, 8)) < 0.3) | np.eye(14, 8, dtype=bool)
    case, xs = wavy(mask, rng), rng.normal(size=(3, 8))

    def model_after(method, **options):
        points = [point(case.problem(), xs[0], "sparse")]
        curvature = method(method.Options(**options), points[0])
        for x in xs[1:]:
            points.append(points[-1].at(x))
            step = Step(*points[-2:], "", 1.0, True)
            step.decrease = 0.0
            curvature.accept(step)
        return whole(curvature.model.matrix.pattern, curvature.model.matrix.values)

    return case, xs, model_after


def elements(case, xs):
    """For each residual: where its matrix goes, and its steps, values and gradients."""
    r, J = np.array([case.residuals(x) for x in xs]), np.array([case.jacobian(x) for x in xs])
    for k, own in enumerate(case.mask):
        if own.any():
            yield np.ix_(own, own), np.diff(xs[:, own], axis=0), r[:, k, None], J[:, k, own]


@pytest.mark.parametrize("s5", [1, 2, 3])
def test_variable_metric(walk, s5, close):
    case, xs, model_after = walk
    parts = [(place, s, np.diff(r * h, axis=0)) for place, s, r, h in elements(case, xs)]
    fails = np.array([np.sum(s * y, axis=1) <= 0 for _, s, y in parts])
    turns = {1: fails & False, 2: fails, 3: np.broadcast_to(fails.mean(axis=0) >= 0.5, fails.shape)}[s5]
    expected = np.zeros((8, 8))
    for (place, steps, ys), turned in zip(parts, np.cumsum(turns, axis=1), strict=True):
        B = np.eye(steps.shape[1])
        for s, y, is_turned in zip(steps, ys, turned, strict=True):
            B = (rank_one if is_turned else bfgs)(B, s, y)
        expected[place] += B
    close(model_after(partitioned.PartitionedVariableMetric, scaling="none", s5=s5), expected)


def test_simple_hybrid(walk, close):
    case, xs, model_after = walk
    expected = np.zeros((8, 8))
    for place, s, r, h in elements(case, xs):
        y = np.diff(r * h, axis=0)
        expected[place] += rank_one(rank_one(np.outer(h[0], h[0]), s[0], y[0]), s[1], y[1])
    close(model_after(partitioned.PartitionedHybrid, scaling="none"), expected)


@pytest.mark.parametrize("s4", [1, 2])
def test_structured_hybrid(walk, s4, close):
    case, xs, model_after = walk
    expected = np.zeros((8, 8))
    for place, s, r, h in elements(case, xs):
        z = np.diff(h, axis=0) * (r[1:] if s4 == 1 else 1)
        C = rank_one(rank_one(np.zeros((s.shape[1],) * 2), s[0], z[0]), s[1], z[1])
        expected[place] += np.outer(h[2], h[2]) + C * (1 if s4 == 1 else r[2])
    close(model_after(partitioned.PartitionedStructured, s4=s4), expected)
