"""States and their derivatives, against differences of another integrator that is stopped at each event."""

import pickle
from itertools import pairwise
from math import cos, exp, pi, sqrt
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from engine.dynamics import lsoda

T = np.linspace(0.5, 6, 12)
U = np.array([0, 1, 3, 2, 2, 0, 1, 4, 1, 0, 2, 1.0])
RATES = "dx/dt = {} - k*x*y; dy/dt = x - y/2; seen = x + 2*y; "
AT_ZERO = "x(0) = 1; y(0) = k"


class Case(NamedTuple):
    source: str
    statements: str
    inflow: object
    """Of the parameters, the time, and the middle of the stretch between two events."""
    switches: object = lambda p: []
    jumps: object = lambda p: []
    """Times, each with what it makes of the states."""
    start: object = lambda p: 0.0


def crossings(level):
    ends = zip(pairwise(T), pairwise(U), strict=True)
    return [a + (b - a) * (level - u) / (v - u) for (a, b), (u, v) in ends if (u - level) * (v - level) < 0]


CASES = {
    "a switch at a fitted time": Case(
        "if(t < s, a, 0)", AT_ZERO, lambda p, t, m: p.a * (m < p.s), lambda p: [p.s]
    ),
    "a short pulse": Case(
        "100*a*(s < t < s + a/100)",
        AT_ZERO,
        lambda p, t, m: 100 * p.a * (p.s < m < p.s + p.a / 100),
        lambda p: [p.s, p.s + p.a / 100],
    ),
    "a fitted period": Case(
        "if(mod(t, s) < a, 2, 0)",
        AT_ZERO,
        lambda p, t, m: 2 * (m % p.s < p.a),
        lambda p: [n * p.s + shift for n in range(5) for shift in (0, p.a)],
    ),
    "a square wave": Case(
        "a*step(sin(s*t))",
        AT_ZERO,
        lambda p, t, m: p.a * (np.sin(p.s * m) > 0),
        lambda p: [n * pi / p.s for n in range(9)],
    ),
    "a narrow window of a curve": Case(
        "50*((t - s)^2 < a/1e5)",
        AT_ZERO,
        lambda p, t, m: 50 * ((m - p.s) ** 2 < p.a / 1e5),
        lambda p: [p.s - sqrt(p.a / 1e5), p.s + sqrt(p.a / 1e5)],
    ),
    "a ramp": Case("a*max(t - s, 0)", AT_ZERO, lambda p, t, m: p.a * max(t - p.s, 0), lambda p: [p.s]),
    "forcing": Case(
        "a*u + s*held(u)",
        AT_ZERO,
        lambda p, t, m: p.a * np.interp(t, T, U) + p.s * U[max(0, np.searchsorted(T, m) - 1)],
        lambda p: T,
    ),
    "a threshold on forcing": Case(
        "if(u > s, a, 0)", AT_ZERO, lambda p, t, m: p.a * (np.interp(m, T, U) > p.s), lambda p: crossings(p.s)
    ),
    "jumps at fitted times": Case(
        "0",
        AT_ZERO + "; x += a*t at s, 2*s; y += -a*x*y/4 at 3",
        lambda p, t, m: 0,
        jumps=lambda p: [
            *((t, lambda x, y, t=t: (x + p.a * t, y)) for t in (p.s, 2 * p.s)),
            (3, lambda x, y: (x, y - p.a * x * y / 4)),
        ],
    ),
    "a jump and a switch together": Case(
        "a*(t > s)",
        AT_ZERO + "; y += x^2 at s",
        lambda p, t, m: p.a * (m > p.s),
        jumps=lambda p: [(p.s, lambda x, y: (x, y + x * x))],
    ),
    "doses with a lag": Case(
        "0",
        AT_ZERO + "; x += a*u at t + s/10",
        lambda p, t, m: 0,
        jumps=lambda p: [
            (t + p.s / 10, lambda x, y, u=u: (x + p.a * u, y)) for t, u in zip(T, U, strict=True)
        ],
    ),
    "a fitted initial time": Case(
        "a*cos(t)", "x(-s) = 1; y(-s) = k", lambda p, t, m: p.a * cos(t), start=lambda p: -p.s
    ),
    "a sum": Case(
        "sum(j = 1..3, a^j*exp(-j*t/s))",
        AT_ZERO,
        lambda p, t, m: sum(p.a**j * exp(-j * t / p.s) for j in (1, 2, 3)),
    ),
}


def oracle(case, values):
    p, found = SimpleNamespace(**values), []
    y, jumps = (1.0, p.k), case.jumps(p)
    stops = sorted(
        {case.start(p), *T, *(t for t in (*case.switches(p), *(t for t, _ in jumps)) if 0 < t < T[-1])}
    )
    for first, last in pairwise(stops):

        def rates(t, y, middle=(first + last) / 2):
            return case.inflow(p, t, middle) - p.k * y[0] * y[1], y[0] - y[1] / 2

        y = solve_ivp(rates, (first, last), y, "DOP853", rtol=1e-12, atol=1e-13, first_step=last - first).y[
            :, -1
        ]
        found += [y[0] + 2 * y[1]] * (last in T)
        for jump in (jump for time, jump in jumps if time == last):
            y = jump(*y)
    return np.array(found)


def problem_of(case, values, table, compiled):
    problem = compiled(RATES.format(case.source) + case.statements, table(t=T, u=U, seen=0), values)
    return problem, problem.regression.problem


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES.values())), ids=list(CASES))
def test_states_and_sensitivities(table, compiled, seed, case):
    values = dict(
        zip("kas", np.random.default_rng(seed).uniform([0.3, 0.6, 1.6], [0.9, 1.2, 1.9]), strict=True)
    )
    problem, functions = problem_of(case, values, table, compiled)
    right, residuals = oracle(case, values), functions.residuals(problem.start)
    assert residuals == pytest.approx(right, rel=1e-7)
    assert (
        np.linalg.norm(residuals - right) < 3 * np.linalg.norm(functions.noise.bounds(problem.start)) < 1e-4
    )
    for name, column in zip(problem.layout.names(), functions.jacobian(problem.start).T, strict=True):
        after, before = (oracle(case, values | {name: values[name] + step}) for step in (1e-5, -1e-5))
        assert column == pytest.approx((after - before) / 2e-5, abs=2e-6 * np.abs(column).max()), name


@pytest.mark.parametrize("name", ["a switch at a fitted time", "jumps at fitted times"])
def test_second_derivatives(table, compiled, name):
    values, case, weights = {"k": 0.5, "a": 0.8, "s": 1.7}, CASES[name], np.cos(T)
    problem, functions = problem_of(case, values, table, compiled)
    names, direction = list(problem.layout.names()), np.array([1.0, -2.0, 1.5])
    sums = [
        weights @ oracle(case, dict(zip(names, problem.start + step * direction, strict=True)))
        for step in (1e-3, 0, -1e-3)
    ]
    curvature = direction @ functions.second_order(problem.start, weights) @ direction
    assert curvature == pytest.approx((sums[0] - 2 * sums[1] + sums[2]) / 1e-6, rel=1e-4)


def test_a_rate_that_jumps_with_a_state(table, compiled):
    """x rises at the rate a until it is s, and then at b."""
    problem = compiled("dx/dt = if(x < s, a, b); x(0) = 0", table(t=T, x=0), {"s": 2.2, "a": 1, "b": 3})
    right = np.where(
        T[:, None] < 2.2, np.outer(T, [0, 1, 0]), np.column_stack([T * 0 - 2, T * 0 + 6.6, T - 2.2])
    )
    assert problem.regression.problem.jacobian(problem.start) == pytest.approx(right, abs=1e-4)


def test_a_delay_of_zero_can_grow(table, compiled):
    for model in ("dx/dt = (t >= lag) - x; x(0) = 0", "dx/dt = -x; x(0) = 0; x += -1 at lag"):
        problem = compiled(model, table(t=T, x=0), {"lag": 0})
        assert problem.regression.problem.jacobian(problem.start)[:, 0] == pytest.approx(
            -np.exp(-T), rel=1e-6
        )


@pytest.mark.parametrize(("amount", "second", "origin"), [(1e-15, 1e-9, 0), (1e12, 1e7, 0), (1, 1, 1.7e9)])
def test_accuracy_is_free_of_units(table, compiled, amount, second, origin):
    model = f"dx/dt = a - k*x; x({origin}) = 0"
    problem = compiled(model, table(t=origin + T * second, x=0), {"a": amount / second, "k": 1 / second})
    functions, rise = problem.regression.problem, -np.expm1(-T)
    assert functions.residuals(problem.start) == pytest.approx(amount * rise, rel=3e-8, abs=0)
    right = amount * np.column_stack([rise, T * np.exp(-T) - rise])
    assert functions.jacobian(problem.start) * problem.start == pytest.approx(right, rel=3e-7, abs=0)


def test_a_stack_of_points_and_a_pickled_graph_give_the_same(table, compiled):
    problem, functions = problem_of(CASES["forcing"], {"k": 0.5, "a": 0.8, "s": 1.7}, table, compiled)
    X = problem.start * np.array([[1.0], [1.5]])
    block = pickle.loads(pickle.dumps(problem.regression.terms[0].weighted.root))
    again = type(problem.regression.terms[0].weighted)(block, problem.regression.terms[0].rows)
    assert np.array_equal(again.jacobian(X), [functions.jacobian(x) for x in X])


def test_a_series_carries_only_its_own_sensitivities(table, compiled):
    data = table(id=np.repeat(np.arange(30), 12), t=np.tile(T, 30), C=1)
    model = "dg/dt = -ka*g; dC/dt = ka*g/V - k*C; g(0) = 1; C(0) = 0"
    problem = compiled(model, data, {"ka": 1, "V": 1, "k": 0.1}, per=["ka,V=id"])
    assert len(problem.states.integrator.equations.pairs) == 1 + 3
    assert problem.regression.problem.sparsity.entries == 3 * 360


def test_the_public_odeint_gives_the_same_as_its_module():
    arguments = (lambda y, t: [y[1], -y[0]], None, np.array([0.0, 1]), T, 1e-9, 1e-12, T[-1:], 0.0)
    assert lsoda._solver() is not lsoda.by_odeint
    assert np.array_equal(lsoda._solver()(*arguments)[0], lsoda.by_odeint(*arguments)[0])


def test_a_last_step_that_overshoots_is_no_failure(table, compiled):
    """At these very values, LSODA passes the last time by 3e-6."""
    ka, V, k = 1.380183738996065, 0.5483178014639044, 0.08465140819143341
    t = np.array([0, 0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24])
    model = "dgut/dt = -ka*gut; dC/dt = ka*gut/V - k*C; gut(0) = 4.5; C(0) = 0"
    problem = compiled(model, table(t=t, C=0), {"ka": ka, "V": V, "k": k})
    right = 4.5 * ka / (V * (ka - k)) * (np.exp(-k * t) - np.exp(-ka * t))
    assert problem.regression.problem.residuals(problem.start) == pytest.approx(right, rel=1e-7)
