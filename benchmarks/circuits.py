"""Usual equivalent circuits, each with a seeded way to simulate its impedance spectrum.

The data come from NumPy alone, and the reference optimum from SciPy started at the true parameters.
"""

import re
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.everyday_models import Trial

WEIGHTS = "1/(zr^2 + zi^2)"
_NOISE = 0.005
"""Of the modulus, in each part."""


class Circuit(NamedTuple):
    impedance: str
    """In s = iω."""
    ranges: dict[str, tuple[float, float]]
    """Where each true parameter is drawn from, evenly in its logarithm."""
    frequencies: tuple[float, float] = (0.01, 1e5)


_EXPONENT = (0.7, 0.95)
CIRCUITS = {
    "R(RC)": Circuit("R0 + R1/(1 + s*R1*C1)", {"R0": (5, 100), "R1": (100, 1e4), "C1": (1e-7, 1e-4)}),
    "R(RQ)": Circuit(
        "R0 + 1/(1/R1 + Q*s^n)", {"R0": (5, 100), "R1": (100, 1e4), "Q": (1e-6, 1e-4), "n": _EXPONENT}
    ),
    "Randles": Circuit(
        "R0 + 1/(s*C + 1/(R1 + W/sqrt(s)))",
        {"R0": (5, 50), "C": (1e-6, 5e-5), "R1": (50, 1e3), "W": (20, 500)},
    ),
    "Randles with Q": Circuit(
        "R0 + 1/(Q*s^n + 1/(R1 + W/sqrt(s)))",
        {"R0": (5, 50), "Q": (1e-6, 5e-5), "n": _EXPONENT, "R1": (50, 1e3), "W": (20, 500)},
    ),
    "R(RC)(RC)": Circuit(
        "R0 + 1/(1/R1 + s*C1) + 1/(1/R2 + s*C2)",
        {"R0": (1, 20), "R1": (20, 200), "C1": (1e-7, 1e-5), "R2": (50, 500), "C2": (1e-4, 1e-2)},
    ),
    "ceramic": Circuit(
        "1/(1/R1 + Q1*s^n1) + 1/(1/R2 + Q2*s^n2)",
        {
            "R1": (1e4, 1e5),
            "Q1": (1e-11, 1e-10),
            "n1": (0.9, 1),
            "R2": (3e4, 1e6),
            "Q2": (1e-8, 1e-7),
            "n2": _EXPONENT,
        },
        (0.1, 1e7),
    ),
    "coating": Circuit(
        "R0 + 1/(Q1*s^n1 + 1/(R1 + 1/(1/R2 + Q2*s^n2)))",
        {
            "R0": (50, 200),
            "Q1": (1e-9, 1e-8),
            "n1": (0.88, 0.98),
            "R1": (1e4, 1e5),
            "R2": (2e5, 2e6),
            "Q2": (5e-7, 5e-6),
            "n2": _EXPONENT,
        },
    ),
    "finite diffusion": Circuit(
        "R0 + 1/(s*C + 1/(R1 + Rd*tanh(sqrt(s*tau))/sqrt(s*tau)))",
        {"R0": (1, 20), "C": (1e-6, 5e-5), "R1": (20, 200), "Rd": (30, 300), "tau": (0.3, 10)},
    ),
    "fuel cell": Circuit(
        "s*L + R0 + 1/(1/R1 + Q*s^n) + Rg/sqrt(1 + s*tau)",
        {
            "L": (2e-8, 2e-7),
            "R0": (0.1, 0.5),
            "R1": (0.05, 0.3),
            "Q": (1e-3, 1e-2),
            "n": _EXPONENT,
            "Rg": (0.1, 0.5),
            "tau": (0.05, 1),
        },
    ),
    "battery": Circuit(
        "s*L + R0 + 1/(1/R1 + Q1*s^n1) + 1/(1/(R2 + W/sqrt(s)) + Q2*s^n2)",
        {
            "L": (5e-8, 3e-7),
            "R0": (0.01, 0.05),
            "R1": (0.005, 0.02),
            "Q1": (0.1, 0.5),
            "n1": _EXPONENT,
            "R2": (0.01, 0.04),
            "W": (0.002, 0.01),
            "Q2": (3, 15),
            "n2": _EXPONENT,
        },
        (0.003, 1e4),
    ),
}


def spectrum(circuit: Circuit, seed: int) -> Trial:
    rng = np.random.default_rng([seed, *circuit.impedance.encode()])
    f = np.geomspace(*circuit.frequencies, 60)
    truth = np.exp(rng.uniform(*np.log(list(circuit.ranges.values())).T))
    code = compile(circuit.impedance.replace("^", "**"), "circuit", "eval")

    def impedance(values: np.ndarray) -> np.ndarray:
        names = {"s": 2j * np.pi * f, "sqrt": np.sqrt, "tanh": np.tanh}
        return eval(code, names, dict(zip(circuit.ranges, values, strict=True)))

    z = impedance(truth)
    z += _NOISE * np.abs(z) * (rng.normal(size=len(f)) + 1j * rng.normal(size=len(f)))
    best = least_squares(
        lambda ratios: ((impedance(truth * ratios) - z) / np.abs(z)).view(float),
        np.ones(len(truth)),
        ftol=1e-14,
        xtol=1e-14,
    )
    rows = (",".join(map(repr, row)) for row in np.column_stack([f, z.real, z.imag]).tolist())
    formula = "complex(zr, zi) = " + re.sub(r"\bs\b", "(2j*pi*f)", circuit.impedance)
    return Trial(formula, "\n".join(["f,zr,zi", *rows, ""]), 2 * best.cost)
