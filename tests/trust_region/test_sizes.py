"""A tiny start is as good as zero, and an unknown of little effect as yet is still held back."""

import numpy as np
import pytest

from engine import Problem, solve
from engine.solver.globalization.sizes import Sizes

T = np.linspace(0, 4, 30)


def wave(x):
    return x[0] * np.exp(-x[1] * T) * np.cos(3 * T + x[2]) + x[3]


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("tiny", [1e-5, -1e-13, 1e-100])
def test_a_tiny_start_takes_the_iterations_of_zero(tiny, storage):
    truth = np.array([2, 0.5, 0.4, 0.3])

    def jacobian(x):
        return np.column_stack([wave(x + 1e-200j * unit).imag * 1e200 for unit in np.eye(4)])

    from_zero, from_tiny = (
        solve(lambda x: wave(x) - wave(truth), [1.5, 0.6, each, each], jacobian=jacobian, storage=storage)
        for each in (0, tiny)
    )
    assert from_tiny.x == pytest.approx(truth)
    assert from_tiny.counts.iterations <= from_zero.counts.iterations + 1


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_the_rate_of_a_finished_decay_keeps_its_size(point, storage):
    t = T + 1
    problem = Problem(
        lambda x: np.exp(-x[0] * t) + x[1] - np.exp(-t) - 1,
        lambda x: np.column_stack([-t * np.exp(-x[0] * t), np.ones(len(t))]),
    )
    start = point(problem, [30, 1e-13], storage)
    assert Sizes(start.x).at(start).tolist() == [30, np.inf]


def test_no_size_is_given_up_to_cancel_a_term_that_has_blown_up(point):
    columns = np.column_stack([np.exp(10 * T), np.exp(5 * T)])
    start = point(Problem(lambda x: columns @ x - 1, lambda _: columns), [1, 1])
    assert Sizes(start.x).at(start).tolist() == [1, 1]
