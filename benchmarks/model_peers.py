"""The SciPy scripts for `examples/models`, as a user would write them.

python -m benchmarks.model_peers NAME     prints the fitted values as JSON
"""

import json
import sys

STARTS = {
    "impedance": {"R0": 10, "R1": 100, "W": 50, "Q": 1e-5, "n": 0.8},
    "solar-cell": {"Iph": 0.7, "I0": 1e-6, "Rs": 0.03, "n": 1.6, "Rsh": 40},
    "lifetime": {"b": 5, "shift": 0, "a1": 4000, "tau1": 0.4, "a2": 2000, "tau2": 4},
}


def read(name):
    import numpy as np

    return np.loadtxt(f"examples/models/{name}.csv", delimiter=",", skiprows=1, unpack=True)


def impedance(np):
    f, real, imaginary = read("impedance")
    s, z = 2j * np.pi * f, real + 1j * imaginary

    def residuals(R0, R1, W, Q, n):
        return ((R0 + 1 / (1 / (R1 + W / np.sqrt(s)) + Q * s**n) - z) / np.abs(z)).view(float)

    return residuals


def solar_cell(np):
    from scipy.optimize import brentq

    volts, amperes = read("solar-cell")

    def residuals(Iph, I0, Rs, n, Rsh):
        def balance(i, v):
            return Iph - I0 * np.expm1((v + i * Rs) / (n * 0.02638)) - (v + i * Rs) / Rsh - i

        return [brentq(balance, -1, 5, (v,), xtol=1e-15) for v in volts] - amperes

    return residuals


def lifetime(np):
    from scipy.interpolate import CubicSpline
    from scipy.special import kl_div

    (t, counts), irf = read("lifetime"), CubicSpline(*read("response"), extrapolate=False)

    def residuals(b, shift, a1, tau1, a2, tau2):
        decay = a1 * np.exp(-t / tau1) + a2 * np.exp(-t / tau2)
        means = b + np.convolve(np.nan_to_num(irf(t - shift)), decay)[: len(t)]
        return np.sign(means - counts) * np.sqrt(2 * np.abs(kl_div(counts, means)))

    return residuals


if __name__ == "__main__":
    import numpy
    from scipy.optimize import least_squares

    model, starts = globals()[sys.argv[1].replace("-", "_")](numpy), STARTS[sys.argv[1]]
    # In units of the starts, since the steps of its differences are never below 1e-8.
    units = numpy.array([abs(each) or 1 for each in starts.values()])
    found = least_squares(lambda x: model(*x * units), list(starts.values()) / units, x_scale="jac")
    print(json.dumps((found.x * units).tolist()))
