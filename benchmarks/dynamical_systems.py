"""Systems of differential equations from several fields, and data simulated from them by SciPy alone."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from math import cos, exp, sin
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

Parameters = SimpleNamespace
TOLERANCES = {"rtol": 1e-9, "atol": 1e-12}


class Example(NamedTuple):
    kind: str
    model: str
    truth: Mapping[str, float]
    rates: Callable[..., Sequence[float]]
    """Of the parameters, the time and each state."""
    initial: Callable[[Parameters], Sequence[float]]
    observed: Callable[..., Mapping[str, np.ndarray]]
    """The columns, from the parameters and each state."""
    times: np.ndarray
    noise: float = 0.04
    """As a share of each column's spread; of each value, if the model takes logarithms."""
    doses: Callable[[Parameters], Mapping[float, float]] = lambda _: {}
    """Amounts for the first state, by time. An amount of 0 is a switch."""


def solved(example: Example, values: Mapping[str, float]) -> Mapping[str, np.ndarray]:
    """The observed columns, without noise."""
    p, times = Parameters(**values), example.times
    doses, y = example.doses(p), np.array(example.initial(p), dtype=float)
    states = np.tile(y, (len(times), 1))
    for first, last in pairwise(sorted({0.0, *doses, times[-1]})):
        y[0] += doses.get(first, 0)
        inside = (times > first) & (times <= last)
        asked = np.union1d(times[inside], last)
        path = solve_ivp(lambda t, y: example.rates(p, t, *y), (first, last), y, "LSODA", asked, **TOLERANCES)
        states[inside], y = path.y.T[: inside.sum()], path.y[:, -1]
    return example.observed(p, *states.T)


def simulated(example: Example, seed: int) -> str:
    """The data, as CSV."""
    rng, columns = np.random.default_rng(seed), {"t": example.times}
    for name, values in solved(example, example.truth).items():
        noise = example.noise * rng.normal(size=len(values))
        is_relative = "log(conc)" in example.model
        columns[name] = values * np.exp(noise) if is_relative else values + noise * values.std()
    rows = zip(*(each.tolist() for each in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(f"{cell:.8g}" for cell in row) for row in rows), ""])


_SAMPLES = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 30, 36, 48])

EXAMPLES = {
    "predator and prey": Example(
        "oscillating",
        "dx/dt = a*x - b*x*y; dy/dt = c*x*y - d*y",
        {"a": 0.9, "b": 0.004, "c": 0.0002, "d": 1.2, "x_0": 9000, "y_0": 80},
        lambda p, t, x, y: (p.a * x - p.b * x * y, p.c * x * y - p.d * y),
        lambda p: (p.x_0, p.y_0),
        lambda p, x, y: {"x": x, "y": y},
        np.linspace(0, 30, 61),
        0.1,
    ),
    "prey alone seen": Example(
        "oscillating, partly observed",
        "dx/dt = a*x - x*y; dy/dt = c*x*y - d*y",
        {"a": 0.6, "c": 0.03, "d": 0.9, "x_0": 40, "y_0": 0.2},
        lambda p, t, x, y: (p.a * x - x * y, p.c * x * y - p.d * y),
        lambda p: (p.x_0, p.y_0),
        lambda p, x, y: {"x": x},
        np.linspace(0, 40, 60),
    ),
    "FitzHugh-Nagumo": Example(
        "oscillating, partly observed",
        "dV/dt = c*(V - V^3/3 + R); dR/dt = -(V - a + b*R)/c",
        {"a": 0.2, "b": 0.2, "c": 3, "V_0": -1, "R_0": 1},
        lambda p, t, V, R: (p.c * (V - V**3 / 3 + R), -(V - p.a + p.b * R) / p.c),
        lambda p: (p.V_0, p.R_0),
        lambda p, V, R: {"V": V},
        np.linspace(0, 20, 101),
        0.1,
    ),
    "Van der Pol": Example(
        "oscillating, partly observed",
        "dx/dt = v; dv/dt = mu*(1 - x^2)*v - w^2*x",
        {"mu": 900, "w": 600, "x_0": 0.5, "v_0": -400},
        lambda p, t, x, v: (v, p.mu * (1 - x * x) * v - p.w**2 * x),
        lambda p: (p.x_0, p.v_0),
        lambda p, x, v: {"x": x},
        np.linspace(0, 0.05, 120),
    ),
    "pendulum": Example(
        "oscillating, partly observed",
        "dangle/dt = spin; dspin/dt = -g*sin(angle) - drag*spin",
        {"g": 24, "drag": 0.25, "angle_0": 2.2, "spin_0": 0.5},
        lambda p, t, angle, spin: (spin, -p.g * sin(angle) - p.drag * spin),
        lambda p: (p.angle_0, p.spin_0),
        lambda p, angle, spin: {"angle": angle},
        np.linspace(0, 15, 200),
    ),
    "driven Duffing": Example(
        "oscillating, partly observed",
        "dx/dt = v; dv/dt = F*cos(1.3*t) - c*v - k*x - q*x^3; x(0) = 0; v(0) = 0; volts = 3*x",
        {"F": 2, "c": 0.3, "k": 4, "q": 1.5},
        lambda p, t, x, v: (v, p.F * cos(1.3 * t) - p.c * v - p.k * x - p.q * x**3),
        lambda p: (0, 0),
        lambda p, x, v: {"volts": 3 * x},
        np.linspace(0.2, 30, 120),
    ),
    "Brusselator": Example(
        "oscillating",
        "du/dt = a - (b + k)*u + c*u^2*v; dv/dt = b*u - c*u^2*v",
        {"a": 1, "b": 3, "k": 1, "c": 1, "u_0": 1.5, "v_0": 3},
        lambda p, t, u, v: (p.a - (p.b + p.k) * u + p.c * u * u * v, p.b * u - p.c * u * u * v),
        lambda p: (p.u_0, p.v_0),
        lambda p, u, v: {"u": u, "v": v},
        np.linspace(0, 25, 70),
    ),
    "Lorenz": Example(
        "chaotic",
        "dx/dt = s*(y - x); dy/dt = x*(r - z) - y; dz/dt = x*y - b*z",
        {"s": 10, "r": 28, "b": 8 / 3, "x_0": -8, "y_0": 7, "z_0": 27},
        lambda p, t, x, y, z: (p.s * (y - x), x * (p.r - z) - y, x * y - p.b * z),
        lambda p: (p.x_0, p.y_0, p.z_0),
        lambda p, x, y, z: {"x": x, "y": y, "z": z},
        np.linspace(0, 4, 81),
    ),
    "Robertson": Example(
        "stiff",
        "dA/dt = -k1*A + k3*B*C; dB/dt = k1*A - k3*B*C - k2*B^2; dC/dt = k2*B^2; A(0) = 1; "
        "B(0) = 0; C(0) = 0; ppm = 30000*B",
        {"k1": 0.04, "k2": 3e7, "k3": 1e4},
        lambda p, t, A, B, C: (p.k3 * B * C - p.k1 * A, p.k1 * A - p.k3 * B * C - p.k2 * B * B, p.k2 * B * B),
        lambda p: (1, 0, 0),
        lambda p, A, B, C: {"A": A, "ppm": 30000 * B, "C": C},
        np.geomspace(1e-4, 1e5, 28),
    ),
    "enzyme": Example(
        "stiff, partly observed",
        "dS/dt = -kon*S*(1e-6 - C) + koff*C; dC/dt = kon*S*(1e-6 - C) - (koff + kcat)*C; dP/dt = kcat*C; "
        "S(0) = 1e-4; C(0) = 0; P(0) = 0; bound = 100*C",
        {"kon": 2e6, "koff": 60, "kcat": 4},
        lambda p, t, S, C, P: (
            -p.kon * S * (1e-6 - C) + p.koff * C,
            p.kon * S * (1e-6 - C) - (p.koff + p.kcat) * C,
            p.kcat * C,
        ),
        lambda p: (1e-4, 0, 0),
        lambda p, S, C, P: {"P": P, "bound": 100 * C},
        np.geomspace(3e-4, 100, 35),
    ),
    "virus and cells": Example(
        "stiff, partly observed",
        "dT/dt = -beta*T*V; dI/dt = beta*T*V - delta*I; dV/dt = p*I - 20*V; "
        "T(0) = 4e8; I(0) = 0; log(conc) = log(V)",
        {"beta": 3e-5, "delta": 2.0, "p": 0.015, "V_0": 5},
        lambda p, t, T, i, V: (-p.beta * T * V, p.beta * T * V - p.delta * i, p.p * i - 20 * V),
        lambda p: (4e8, 0, p.V_0),
        lambda p, T, i, V: {"conc": V},
        np.linspace(0, 8, 25),
        0.2,
    ),
    "SIR": Example(
        "partly observed",
        "dS/dt = -beta*S*I; dI/dt = beta*S*I - gamma*I; S(0) = 1e6; cases = beta*S*I",
        {"beta": 4e-7, "gamma": 0.15, "I_0": 20},
        lambda p, t, S, i: (-p.beta * S * i, p.beta * S * i - p.gamma * i),
        lambda p: (1e6, p.I_0),
        lambda p, S, i: {"cases": p.beta * S * i},
        np.arange(0.0, 100, 2),
    ),
    "SEIR with a lockdown": Example(
        "partly observed, switched",
        "dS/dt = -if(t < lockdown, b1, b2)*S*I/5e6; dE/dt = if(t < lockdown, b1, b2)*S*I/5e6 - E/4; "
        "dI/dt = E/4 - I/5; S(0) = 5e6; E(0) = 0; cases = E/4",
        {"lockdown": 31.4, "b1": 0.7, "b2": 0.13, "I_0": 50},
        lambda p, t, S, E, i: (
            -(new := (p.b1 if t < p.lockdown else p.b2) * S * i / 5e6),
            new - E / 4,
            E / 4 - i / 5,
        ),
        lambda p: (5e6, 0, p.I_0),
        lambda p, S, E, i: {"cases": E / 4},
        np.arange(0.0, 90),
        doses=lambda p: {p.lockdown: 0},
    ),
    "Monod": Example(
        "smooth",
        "dX/dt = mu*S/(Ks + S)*X - kd*X; dS/dt = -mu*S/(Ks + S)*X/Y",
        {"mu": 0.5, "Ks": 4, "kd": 0.02, "Y": 0.4, "X_0": 0.1, "S_0": 20},
        lambda p, t, X, S: ((grown := p.mu * S / (p.Ks + S) * X) - p.kd * X, -grown / p.Y),
        lambda p: (p.X_0, p.S_0),
        lambda p, X, S: {"X": X, "S": S},
        np.linspace(0, 24, 33),
        0.02,
    ),
    "chain of reactions": Example(
        "partly observed",
        "dA/dt = -k1*A*B; dB/dt = -k1*A*B - k2*B*C; dC/dt = k1*A*B - k2*B*C; "
        "A(0) = 0.02; B(0) = 0.05; C(0) = 0; absorbance = e*C + blank",
        {"k1": 0.3, "k2": 0.08, "e": 85, "blank": 0.04},
        lambda p, t, A, B, C: (-p.k1 * A * B, -p.k1 * A * B - p.k2 * B * C, p.k1 * A * B - p.k2 * B * C),
        lambda p: (0.02, 0.05, 0),
        lambda p, A, B, C: {"absorbance": p.e * C + p.blank},
        np.linspace(0, 2400, 61),
        0.02,
    ),
    "gene with feedback": Example(
        "oscillating, partly observed",
        "dm/dt = v/(1 + (P/K)^n) - a*m; dP/dt = m - b*P; m(0) = 0; P(0) = 0",
        {"v": 30, "K": 100, "n": 4, "a": 0.1, "b": 0.05},
        lambda p, t, m, P: (p.v / (1 + (max(P, 0) / p.K) ** p.n) - p.a * m, m - p.b * P),
        lambda p: (0, 0),
        lambda p, m, P: {"P": P},
        np.linspace(1, 150, 50),
        0.02,
    ),
    "two compartments, oral": Example(
        "dosed, partly observed",
        "dgut/dt = -ka*gut; dA/dt = ka*gut - (k + k12)*A + k21*B; dB/dt = k12*A - k21*B; "
        "gut(0) = 250; A(0) = 0; B(0) = 0; log(conc) = log(A/V)",
        {"ka": 1.8, "k": 0.2, "k12": 0.35, "k21": 0.12, "V": 30},
        lambda p, t, g, A, B: (-p.ka * g, p.ka * g - (p.k + p.k12) * A + p.k21 * B, p.k12 * A - p.k21 * B),
        lambda p: (250, 0, 0),
        lambda p, g, A, B: {"conc": A / p.V},
        _SAMPLES,
    ),
    "saturable, repeated doses": Example(
        "dosed",
        "dA/dt = -vmax*A/(km*V + A); A(0) = 0; A += 300 at 0, 12, 24, 36; conc = A/V",
        {"vmax": 28, "km": 4, "V": 45},
        lambda p, t, A: (-p.vmax * A / (p.km * p.V + A),),
        lambda p: (0,),
        lambda p, A: {"conc": A / p.V},
        np.arange(1.0, 72, 2),
        doses=lambda p: dict.fromkeys([0, 12, 24, 36], 300),
    ),
    "absorption with a lag": Example(
        "dosed, partly observed",
        "dgut/dt = -ka*gut; dC/dt = ka*gut/V - k*C; gut(0) = 0; C(0) = 0; gut += 100 at lag, 24 + lag",
        {"lag": 0.85, "ka": 0.9, "V": 8, "k": 0.11},
        lambda p, t, gut, C: (-p.ka * gut, p.ka * gut / p.V - p.k * C),
        lambda p: (0, 0),
        lambda p, gut, C: {"C": C},
        np.union1d(_SAMPLES, [25, 26, 28]),
        doses=lambda p: {p.lag: 100, 24 + p.lag: 100},
    ),
    "indirect response": Example(
        "dosed, partly observed",
        "dC/dt = -0.2*C; dR/dt = kin*(1 - imax*C/(ic50 + C)) - kout*R; C(0) = 0; R(0) = kin/kout; "
        "C += 20 at 0; C += 200 at 48",
        {"kin": 9, "imax": 0.8, "ic50": 5, "kout": 0.12},
        lambda p, t, C, R: (-0.2 * C, p.kin * (1 - p.imax * C / (p.ic50 + C)) - p.kout * R),
        lambda p: (0, p.kin / p.kout),
        lambda p, C, R: {"R": R},
        np.arange(0.0, 110, 3),
        doses=lambda p: {0: 20, 48: 200},
    ),
    "heating with Arrhenius": Example(
        "smooth",
        "dx/dt = A*exp(-E/(8.314*(400 + t/6)))*max(1 - x, 0)^n; x(0) = 0",
        {"A": 2e8, "E": 1.1e5, "n": 1.5},
        lambda p, t, x: (p.A * exp(-p.E / (8.314 * (400 + t / 6))) * max(1 - x, 0) ** p.n,),
        lambda p: (0,),
        lambda p, x: {"x": x},
        np.linspace(0, 1400, 57),
        0.02,
    ),
    "two bodies cooling": Example(
        "partly observed",
        "dT/dt = (core - T)/tau1 + (room - T)/tau2; dcore/dt = (T - core)/tau3; core(0) = 350; T(0) = 290",
        {"tau1": 40, "tau2": 300, "tau3": 120, "room": 280},
        lambda p, t, T, core: ((core - T) / p.tau1 + (p.room - T) / p.tau2, (T - core) / p.tau3),
        lambda p: (290, 350),
        lambda p, T, core: {"T": T},
        np.linspace(0, 3000, 150),
    ),
}
