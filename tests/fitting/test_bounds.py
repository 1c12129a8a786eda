"""Bounds as a user states them. The bounded step itself is tested with the trust region."""

import numpy as np
import pytest

X = np.arange(10.0)
Y = 2 * X - 1 + np.random.default_rng(0).normal(0, 0.1, 10)


@pytest.fixture(autouse=True)
def line(table):
    table(x=X, y=Y)


@pytest.mark.parametrize(
    ("bound", "state", "held"), [("a=0:", "at-min", 0), ("a=:-3", "at-max", -3), ("a=2:2", "fixed", 2)]
)
def test_errors_are_those_of_the_fit_with_that_parameter_held(fit, bound, state, held):
    result = fit("y = a + b*x", "--bound", bound)
    slope = X @ (Y - held) / (X @ X)
    rss = np.sum((held + slope * X - Y) ** 2)
    assert result.of("state") == {"a": state, "b": "free"}
    assert result.of("value") == {"a": held, "b": pytest.approx(slope)}
    assert result.of("stderr") == {"a": None, "b": pytest.approx(np.sqrt(rss / 9 / (X @ X)))}
    assert (result["statistics"]["rank"], result["statistics"]["dof"]) == (1, 9)


def test_a_bound_that_is_not_met_changes_nothing(fit):
    assert fit("y = a + b*x", "--bound", "a=-9:9").array("value") == pytest.approx(np.polyfit(X, Y, 1)[::-1])


def test_every_parameter_may_end_on_a_bound(fit):
    result = fit("y = a + b*x", "--bound", "a=:-5", "--bound", "b=:1")
    assert result.of("state") == {"a": "at-max", "b": "at-max"}
    assert (result["statistics"]["rank"], result.codes) == (0, [])


def test_entries_of_a_vector_have_their_own_bounds(fit):
    result = fit(
        '[parameters]\nv = { size = 4, start = 1, min = "i - 3", max = [9, 9, 1, 1] }\n'
        "w = { start = 0, max = inf }\n"
        '[[residuals]]\nfor = "i = 1..4"\nexpr = "v[i] - if(i == 1, -7, 3)"\n[[residuals]]\nexpr = "w - 4"'
    )
    assert result.of("value") == {"v": pytest.approx([-2, 3, 1, 1]), "w": pytest.approx(4)}
    assert result.of("state")["v"] == ["at-min", "free", "at-max", "fixed"]


def test_a_derived_value_of_held_parameters_has_no_error(fit):
    result = fit(
        'model = "y = a + b*x"\ndata = "data.csv"\ndefine = { u = "2*a", v = "a + b" }', "--bound", "a=0:"
    )
    assert result.of("stderr")["u"] is None
    assert result.of("stderr")["v"] == pytest.approx(result.of("stderr")["b"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--bound", "a=3:1"], "min, 3, is above its max"),
        (["--bound", "a=0:", "-p", "a=-1"], "starts at -1, below its min"),
        (["--bound", "a=5"], "LO:HI"),
        (["--bound", "z=0:1"], "no residual uses the parameter 'z'"),
        (["--bound", "a=0:", "-m", "gn-mbfgs"], "method gn-mbfgs: it cannot honour the bounds on a"),
        (["--bound", "a=0:", "-m", "lmv19:gn"], "method lmv19:gn: it cannot honour"),
    ],
)
def test_refusals(fit, flags, words):
    assert words in fit("y = a + b*x", *flags, code=2)


@pytest.mark.parametrize("starts", [[], ["-pd=1", "-pb=0"], ["-pd=0", "-pb=0"]], ids=str)
def test_a_bound_may_hold_a_parameter_where_its_slope_is_infinite(fit, starts):
    held = fit("y = b - sqrt(d)*x", "--bound", "d=0:", *starts)
    assert (held.of("state")["d"], held.of("value")["b"]) == ("at-min", pytest.approx(Y.mean()))
    assert held.of("stderr")["b"] == pytest.approx(Y.std(ddof=1) / np.sqrt(10))
    free = fit("y = b + sqrt(d)*x", "--bound", "d=0:", *starts)
    assert free.of("value")["d"] == pytest.approx(np.polyfit(X, Y, 1)[0] ** 2)
