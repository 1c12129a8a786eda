import numpy as np
import pytest

MISTAKES = {
    "dprey/dt = -k*prey; dprey/dt = a": "'prey' has two equations",
    "dprey/dtime = -k*prey": "--column 'time=t'",
    "dprey/dt = -k*prey; dx/du = 1": "a system has only one",
    "dprey/dt = -k*prey; prey(2) = 5": "lines 2 and 3: t = 0 is before the initial time, 2",
    "dprey/dt = -k*pery": "did you mean the state 'prey'?",
    "dprey/dt = -k*prey; pray(0) = 1": "'pray' is not a state; did you mean 'prey'?",
    "dprey/dt = -k*prey; pre += 1 at 2": "'pre' is not a state; did you mean 'prey'?",
    "dpray/dt = -k*prey": "did you mean 'prey'?",
    "dx/dt = -k*x": "no column is named like a state",
    "dfox/dt = -k*fox; prey = 2*fax": "did you mean the state 'fox'?",
    "d2prey/dt2 = -k*prey": "dprey/dt = v; dv/dt = ...",
    "d^2prey/dt^2 = -k*prey": "dprey/dt = v; dv/dt = ...",
    "d²prey/dt² = -k*prey": "dprey/dt = v; dv/dt = ...",
    "d2prey/dt^2 = -k*prey": "dprey/dt = v; dv/dt = ...",
    "prey'' = -k*prey": "dprey/dt = v; dv/dt = ...",
    "prey' = -k*prey": "write a derivative as dprey/dt",
    "dprey/dt = v; dv/dt = -k*dprey/dt": "a derivative can only be a left side",
    "dprey/dt = -k*prey; prey(0) = 1; prey(0) = 2": "two initial values",
    "dprey/dt = -k*x; dx/dt = 1; prey(0) = 1; x(-1) = 2": "all initial values are at one time",
    "dprey/dt = -k*x; dx/dt = 1; prey(0) = x": "an initial value cannot read a state",
    "dprey/dt = -k*prey; prey(t) = 1": "is a number or a parameter",
    "dprey/dt = -k*prey; prey += 5": "as in prey += 5 at 12, 24",
    "dprey/dt = -k*prey; prey += 5 at prey": "the time of a jump cannot read a state",
    "dprey/dt = -k*prey; log(prey) = log(prey)": "give the state another name",
    "dprey/dt = -k*held(prey)": "held takes the name of a column",
    "dprey/dt = u - k*prey": "u is both 3 and 4 at t = 3",
    "dprey/dt = -k*prey; prey += amt": "line 7: amt is given without t",
    "prey += 1 at 2": "write dprey/dt = ... too",
    "dprey/dt = sum(j = 1..1e6, k*prey^j)": "over 100,000 operations",
    "; ".join(f"dx{j}/dt = k" for j in range(201)): "over 200 states",
    "; ".join(f"dx{j}/dt = k{j}*x{(j + 1) % 50}" for j in range(50))
    + "; prey = x0": "limit of 2,000 equations",
}


@pytest.fixture
def data(table):
    nan = np.nan
    return table(t=[0, 1, 2, 3, 3, nan], prey=[5, 4, 3, 2, 2, nan], u=[0, 1, 2, 3, 4, 5], amt=[*[nan] * 5, 1])


@pytest.mark.parametrize("model", MISTAKES, ids=lambda model: model[:50])
def test_one_clear_message(nlsq, data, model):
    call = nlsq("fit", model, data)
    assert call.code == 2
    assert MISTAKES[model] in " ".join(call.err.split())


@pytest.mark.parametrize(
    ("flag", "says"),
    [
        ("--series=id", "has no column 'id'"),
        ("-pprey=1", "declared"),
        ("-Oode_tolerance=1e-20", "ode_tolerance"),
    ],
)
def test_bad_flags(nlsq, data, flag, says):
    call = nlsq("fit", "dprey/dt = -k*prey", data, flag)
    assert (call.code, says in call.err) == (2, True), call.err


@pytest.mark.parametrize(
    ("rate", "says"),
    [
        ("-k*prey", "add prey_0 to [parameters]"),
        ("-k*pray", "did you mean 'prey'?"),
        ("-k[3]*prey; prey(0) = 1", "from 1 to 2"),
    ],
)
def test_a_table_of_parameters_must_be_whole(nlsq, data, write, rate, says):
    start = "[1, 1]" if "[" in rate else "1"
    call = nlsq("fit", write("p.toml", f'model = "dprey/dt = {rate}"\n[parameters]\nk = {start}'), data)
    assert (call.code, says in call.err) == (2, True), call.err


def test_a_start_that_blows_up_is_refused_with_the_first_row_that_it_misses(nlsq, table):
    call = nlsq("fit", "dy/dt = a*y^2; y(0) = 1", table(t=[0, 1, 2, 3], y=1), "-pa=0.6", "-mlm")
    assert call.code == 2
    assert "blown up" in call.err
    assert "t = 2" in call.err
