"""Searches with many components, long loops, many groups or many rows. All data are simulated."""

import numpy as np
import pytest

from benchmarks.harder_draws import harder_trial

X = np.linspace(0, 60, 61)


def noisy(curve, size=0.05):
    return curve + np.random.default_rng(2).normal(0, size, np.shape(curve))


def problem(model, **parameters):
    lines = (f"{name} = {{ {entry} }}" for name, entry in parameters.items())
    return "\n".join([f'model = "{model}"', 'data = "data.csv"', "[parameters]", *lines])


def of_groups(result, name):
    return np.array([value for _, value in sorted((int(g), v) for g, v in result.of("value")[name].items())])


@pytest.mark.parametrize("name", ["five Lorentzians", "six dips", "eight peaks"])
def test_many_components_are_built_up(fit, write, name):
    case = harder_trial(name, seed=100)
    write("data.csv", case.csv)
    assert fit(case.formula)["statistics"]["rss"] <= case.best_rss * (1 + 1e-6)


def test_a_long_sum_is_searched(fit, table):
    table(x=X, y=noisy(40 * np.exp(-((X[:, None] - 20 - np.arange(1, 31) / 10) ** 2) / 4).mean(axis=1)))
    found = fit("y = a*sum(j = 1..30, exp(-((x - c - j/10)/w)^2))/30").of("value")
    assert found == pytest.approx({"a": 40, "c": 20, "w": 2}, rel=0.01)


def test_a_convolution_is_searched(fit, table):
    pulse = np.exp(-((X - 8) ** 2))
    table(x=1e-9 * X, pulse=pulse, y=noisy(np.convolve(pulse, 50 * np.exp(-X / 9))[: len(X)]))
    found = fit("y = convolve(pulse, a*exp(-x/tau))").of("value")
    assert found == pytest.approx({"a": 50, "tau": 9e-9}, rel=0.01)


def test_hundreds_of_groups_of_any_length_each_find_their_peak(fit, table):
    rng = np.random.default_rng(0)
    groups = np.arange(300).repeat(rng.integers(40, 80, 300))
    x = 100 * groups + np.concatenate([np.linspace(0, 60, count) for count in np.bincount(groups)])
    centres, heights = 100 * np.arange(300) + rng.uniform(5, 55, 300), rng.uniform(2, 9, 300)
    table(x=x, g=groups, y=noisy(1 + heights[groups] * np.exp(-(((x - centres[groups]) / 2) ** 2))))
    result = fit(problem("y = b + a*exp(-((x - c)/w)^2)", a='per = "g"', c='per = "g"', w="", b=""))
    assert of_groups(result, "c") == pytest.approx(centres, abs=0.2)
    assert result.codes == []


def test_each_group_finds_its_frequency_under_a_shared_phase(fit, table):
    frequencies = np.random.default_rng(0).uniform(0.2, 2.8, 50)
    x, groups = np.tile(X, 50), np.arange(50).repeat(len(X))
    table(x=x, g=groups, y=noisy(2 * np.exp(-x / 40) * np.cos(frequencies[groups] * x + 0.7)))
    result = fit(problem("y = a*exp(-x/t)*cos(f*x + p)", f='per = "g"', a="", t="", p=""))
    assert of_groups(result, "f") == pytest.approx(frequencies, abs=0.01)


def test_parameters_may_follow_different_groups(fit, table):
    g, h, x = (each.ravel() for each in np.meshgrid(np.arange(4), np.arange(4), X, indexing="ij"))
    centres, heights = np.array([50, 10, 35, 22]), np.array([3, 8, 5, 2])
    table(x=x, g=g, h=h, y=noisy(heights[h] * np.exp(-(((x - centres[g]) / 2) ** 2))))
    result = fit(problem("y = a*exp(-((x - c)/w)^2)", a='per = "h"', c='per = "g"', w=""))
    assert of_groups(result, "c") == pytest.approx(centres, abs=0.05)
    assert of_groups(result, "a") == pytest.approx(heights, abs=0.05)


@pytest.mark.parametrize(("spoiled", "codes"), [(0, []), (1, ["poor-group"])])
def test_a_group_that_fits_far_worse_is_named_and_a_noisier_one_is_not(fit, table, spoiled, codes):
    x, groups = np.tile(X, 9), np.arange(9).repeat(len(X))
    y = noisy((groups + 1) * np.exp(-x / 20), np.where(groups == 2, 0.15, 0.05))
    table(x=x, g=groups + 10, y=y + spoiled * (groups == 7) * 0.3 * np.sin(x / 3))
    result = fit(problem("y = a*exp(-x/t)", a='per = "g"', t=""))
    assert result.codes == codes
    assert all("the group with a[17] are" in each["message"] for each in result["warnings"])
