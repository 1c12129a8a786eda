"""The periodogram, and the periods that a search finds with it. All data are simulated."""

import numpy as np
import pytest

from engine.starts.periodogram import likely_waves, periodogram, reach

RNG = np.random.default_rng(0)
NIGHTS = np.sort(RNG.choice(200, 60, replace=False))
TIMES = {
    "random": (np.sort(RNG.uniform(0, 1000, 40)), 4.23),
    "random, and a far faster wave": (np.sort(RNG.uniform(0, 1000, 30)), 0.71),
    "a lattice with gaps": (0.5 * np.sort(RNG.choice(600, 50, replace=False)), 1.37),
    "a lattice with slight jitter": (np.arange(80) + RNG.normal(0, 0.003, 80), 7.7),
    "nights": (NIGHTS + RNG.normal(0, 0.04, 60), 3.3),
    "nights, and a period under a day": (NIGHTS + RNG.normal(0, 0.04, 60), 0.58),
    "a logarithmic axis": (np.geomspace(0.1, 1000, 100), 9.1),
    "a huge offset": (1.7e9 + np.sort(RNG.uniform(0, 1000, 50)), 13.0),
}


def observed(times, period):
    return (
        5 + 2 * np.sin(2 * np.pi * times / period + 1) + np.random.default_rng(1).normal(0, 0.1, len(times))
    )


@pytest.mark.parametrize("name", TIMES)
def test_the_power_is_what_a_fitted_sinusoid_explains(name):
    times, period = TIMES[name]
    y = observed(times, period)
    y[3] = np.nan
    (power,) = periodogram(times, y[None], 4096)
    shares, y = np.delete(times - times.min(), 3) / np.ptp(times), np.delete(y, 3)
    for index in [*range(3, 150, 7), round(4 * np.ptp(times) / period) % 1000]:
        angles = 2 * np.pi * index / 4 * shares
        left = np.linalg.lstsq(np.c_[np.ones(len(y)), np.cos(angles), np.sin(angles)], y)[1][0]
        # The grid moves a place by 1/65,536 of the range at most, which at 250 cycles is 0.024 radians.
        assert power[index] == pytest.approx(1 - left / (len(y) * y.var()), abs=0.01)


@pytest.mark.parametrize("name", TIMES)
def test_the_period_is_found_without_starts(fit, table, name):
    times, period = TIMES[name]
    table(x=times, y=observed(times, period))
    assert fit("y = a*sin(2*pi*x/P + p) + c").of("value")["P"] == pytest.approx(period, rel=2e-3)


def test_a_lattice_reaches_its_nyquist_frequency_however_many_places_are_missing():
    assert reach(0.1 * np.array([0, 1, 5, 9, 16, 30, 41, 60])) == pytest.approx((30, 30))


def test_an_alias_that_fits_no_better_is_not_offered():
    times, period = TIMES["a lattice with slight jitter"]
    assert likely_waves(times, observed(times, period))[0].max() < len(times) / 2 + 1
