"""Fits of differential equations through the command, against their closed forms."""

import csv
import io
from pathlib import Path

import h5py
import numpy as np
import pytest

from benchmarks.dynamical_systems import EXAMPLES, simulated

T = np.linspace(0.5, 10, 20)
NOISE = np.random.default_rng(0).normal(size=(3, 20))
LOGISTIC = ("dy/dt = r*y*(1 - y/K); y(0) = y0", "y = K/(1 + (K/y0 - 1)*exp(-r*t))")
STARTS = ("-pr=1", "-pK=9", "-py0=0.6")
GROWTH = 10 / (1 + 19 * np.exp(-0.8 * T)) + 0.1 * NOISE[0]
ORAL = "dgut/dt = -ka*gut; dC/dt = ka*gut/V - k*C; gut(0) = dose; C(0) = 0; conc = C"


def fitted(nlsq, *args):
    call = nlsq("fit", *args, "--json")
    assert call.code == 0, call.err
    return call.json


def flat(result, key):
    figures = {name: each[key] for name, each in result["parameters"].items()}
    return np.hstack(
        [list(each.values()) if isinstance(each, dict) else each for _, each in sorted(figures.items())]
    )


def assert_same(ours, right, digits=7):
    for key in ("value", "stderr"):
        assert flat(ours, key) == pytest.approx(flat(right, key), rel=10.0**-digits, abs=0), key
    assert ours["statistics"]["rows"] == right["statistics"]["rows"]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def subjects(table):
    dose, ka = np.array([[4.0], [5], [6]]), np.array([[1.0], [1.6], [2.3]])
    conc = dose * ka / (0.5 * (ka - 0.2)) * (np.exp(-0.2 * T) - np.exp(-ka * T)) + 0.1 * NOISE
    order = np.random.default_rng(1).permutation(60)
    columns = {
        "id": np.repeat(list("abc"), 20),
        "dose": np.repeat(dose, 20),
        "t": np.tile(T, 3),
        "conc": conc.ravel(),
    }
    return table(**{name: values[order] for name, values in columns.items()})


CLOSED_FORMS = {
    "growth": (*LOGISTIC, GROWTH, STARTS),
    "an oscillator": (
        "dy/dt = v; dv/dt = -2*g*v - (w^2 + g^2)*y; y(0) = a; v(0) = -g*a",
        "y = a*exp(-g*t)*cos(w*t)",
        2 * np.exp(-0.2 * T) * np.cos(2.1 * T) + 0.05 * NOISE[0],
        ("-pa=2", "-pg=0.3", "-pw=2"),
    ),
    "a stiff pair": (
        "dx/dt = -k*x; dy/dt = 1e6*(x - y); x(0) = a; y(0) = 0",
        "y = a*1e6/(1e6 - k)*exp(-k*t)",
        3 * np.exp(-0.4 * T) + 0.05 * NOISE[0],
        ("-pa=2", "-pk=0.3"),
    ),
    "an infusion and a bolus": (
        "dA/dt = if(t < stop, 5, 0) - k*A; A(0) = 0; A += 4 at 6; y = A/V",
        "y = (5/k*(exp(-k*max(t - stop, 0)) - exp(-k*t)) + if(t > 6, 4*exp(-k*(t - 6)), 0))/V",
        5 * (np.exp(-0.5 * np.maximum(T - 2.8, 0)) - np.exp(-0.5 * T))
        + 2 * (T > 6) * np.exp(3 - T / 2)
        + 0.05 * NOISE[0],
        ("-pstop=2.7", "-pk=0.4", "-pV=2"),
    ),
    "nine decades on a log scale": (
        "dx/dt = -k*x; x(0) = a; log(y) = log(x)",
        "log(y) = log(a) - k*t",
        5 * np.exp(-2.1 * T + 0.05 * NOISE[0]),
        ("-pa=4", "-pk=2"),
    ),
}


@pytest.mark.parametrize(("system", "formula", "y", "starts"), CLOSED_FORMS.values(), ids=list(CLOSED_FORMS))
def test_a_system_gives_what_its_closed_form_does(nlsq, table, system, formula, y, starts):
    data = table(t=T, y=y)
    assert_same(fitted(nlsq, system, data, *starts), fitted(nlsq, formula, data, *starts))


@pytest.mark.parametrize(
    "flags",
    [
        ["-mnewton"],
        ["-mlm", "-Ostorage=sparse"],
        ["-mgn-mbfgs"],
        ["-Oderivatives=forward"],
        ["-mlmv19:gn"],
        ["--loss=huber"],
        ["--loss=poisson"],
        ["--bound=K=:9.95", "--sigma=0.1"],
    ],
    ids=" ".join,
)
def test_methods_losses_and_bounds(nlsq, table, flags):
    data = table(t=T, y=GROWTH)
    ours, right = (fitted(nlsq, model, data, *STARTS, *flags) for model in LOGISTIC)
    assert flat(ours, "value") == pytest.approx(flat(right, "value"), rel=1e-6)
    assert flat(ours, "stderr").astype(float) == pytest.approx(
        flat(right, "stderr").astype(float), rel=1e-5, nan_ok=True
    )


def test_profile_intervals(nlsq, table):
    data = table(t=T, y=GROWTH)
    ours, right = (fitted(nlsq, model, data, *STARTS, "--intervals=profile") for model in LOGISTIC)
    assert flat(ours, "interval") == pytest.approx(flat(right, "interval"), rel=1e-5)


def test_errors_in_the_times(nlsq, table, write):
    table(t=T, y=GROWTH)
    rest = 'data = "data.csv"\nsigma = 0.1\nsigma_x = { t = 0.05 }'
    ours, right = (fitted(nlsq, write("p.toml", f'model = "{model}"\n{rest}'), *STARTS) for model in LOGISTIC)
    assert_same(ours, right, digits=6)


def test_series_with_their_own_parameters_need_no_starts_and_no_order(nlsq, table):
    data, bounds = subjects(table), ("--per=ka=id", "--bound=k=0:0.5")
    formula = "conc = dose*ka/(V*(ka - k))*(exp(-k*t) - exp(-ka*t))"
    assert_same(
        fitted(nlsq, ORAL, data, *bounds), fitted(nlsq, formula, data, *bounds, "-pka=1", "-pV=1", "-pk=0.2")
    )


def test_a_batch_gives_each_fit_its_own_rows(nlsq, table):
    data, starts = subjects(table), ("-pka=1", "-pV=1", "-pk=0.2")
    assert nlsq("batch", ORAL, data, *starts, "--by=id", "-j1", "-ofits.csv").code == 0
    row = next(row for row in rows_of(Path("fits.csv").read_text()) if row["group"] == "b")
    alone = fitted(nlsq, ORAL, data, *starts, "--where=id == 'b'")["parameters"]
    assert float(row["V"]) == pytest.approx(alone["V"]["value"], rel=1e-12)


def test_a_batch_of_slices_shares_a_forcing(nlsq, write):
    with h5py.File("scan.h5", "w") as file:
        file["t"], file["u"], file["y"] = T, T, np.outer([2, 3], T**2 / 2 - 0.125)
    call = nlsq("batch", "dy/dt = a*u; y(0.5) = 0", "scan.h5", "--along=1", "-pa=1", "-j1")
    assert column(rows_of(call.out), "a") == pytest.approx([2, 3])


def test_predictions_and_curves_give_every_state(nlsq, table):
    starts = ("-pka=1", "-pV=1", "-pk=0.2", "--per=ka=id")
    values = fitted(nlsq, ORAL, subjects(table), *starts, "-ofit.json", "--curve=curve.csv", "--plot=-")[
        "parameters"
    ]
    ka = values["ka"]["value"]["b"]
    curve = [row for row in rows_of(Path("curve.csv").read_text()) if row["id"] == "b"]
    assert column(curve, "gut") == pytest.approx(5 * np.exp(-ka * column(curve, "t")), abs=1e-7)
    Path("data.csv").unlink()
    rows = rows_of(nlsq("predict", "fit.json", "--at=id=b", "--at=t=-1,0.3,20").out)
    assert column(rows, "gut") == pytest.approx([np.nan, 5 * np.exp(-0.3 * ka), 0], abs=1e-7, nan_ok=True)
    assert (column(rows, "stderr")[1:] > 0).all()
    doses = rows_of(nlsq("predict", "fit.json", "--at=id=b", "--at=t=0.3", "--at=dose=5,10").out)
    assert column(doses, "fitted") == pytest.approx(column(rows, "C")[1] * np.array([1, 2]), rel=1e-7)


def test_doses_and_forcing_come_from_rows_without_observations(nlsq, table):
    t, nan = np.array([0, 1, 2, 2, 3, 4, 5.0]), np.nan
    y = np.array(
        [nan, 2 * np.exp(-0.5), 2 * np.exp(-1), nan, *((2 * np.exp(-1) + 3) * np.exp([-0.5, -1, -1.5]))]
    )
    data = table(t=t, amt=[2, nan, nan, 3, nan, nan, nan], y=y)
    result = fitted(nlsq, "dy/dt = -k*y; y(0) = 0; y += amt", data, "-pk=1", "--where=y > 0", "-ofit.h5")
    assert result["parameters"]["k"]["value"] == pytest.approx(0.5, rel=1e-9)
    assert (result["statistics"]["rows"], result["warnings"]) == (5, [])
    same, new = (
        nlsq("predict", "fit.h5", *at).out
        for at in (["--at=t=5"], [table("new.csv", t=[1, 5], amt=[7, nan])])
    )
    assert column(rows_of(same), "fitted") == pytest.approx(y[-1:])
    assert column(rows_of(new), "fitted") == pytest.approx([0, 7 * np.exp(-2)])
    cut = fitted(nlsq, "dy/dt = -k*y; y(0) = 0; y += amt", data, "-pk=1", "--where=t > 0.5")
    assert "jumps-left-out" in [each["code"] for each in cut["warnings"]]


def test_a_quotient_of_two_columns_stays_one(nlsq, table):
    result = fitted(nlsq, "dy/dt = a*t", table(t=T, dy=6 * T, dt=2))
    assert result["parameters"]["a"]["value"] == pytest.approx(3)


def test_a_parameter_is_not_taken_for_the_column_of_a_state(nlsq, table):
    A, B = np.exp(-0.5 * T), 0.5 / 0.3 * (np.exp(-0.2 * T) - np.exp(-0.5 * T))
    result = fitted(nlsq, "dA/dt = -a*A; dB/dt = a*A - b*B; A(0) = 1; B(0) = 0", table(t=T, A=A, B=B))
    assert flat(result, "value") == pytest.approx([0.5, 0.2], rel=1e-9)


def test_a_loose_tolerance_is_tightened(nlsq, table):
    data = table(t=T, y=GROWTH - 0.0999 * NOISE[0])
    ours, right = (
        fitted(nlsq, LOGISTIC[0], data, *STARTS, "-Oode_tolerance=1e-3"),
        fitted(nlsq, LOGISTIC[1], data, *STARTS),
    )
    assert ours["solver"]["options"]["ode_tolerance"] < 1e-5
    assert (np.abs(flat(ours, "value") - flat(right, "value")) < 0.02 * flat(right, "stderr")).all()


def test_parameters_that_the_observations_cannot_part_are_named(nlsq, table):
    data = table(t=T, y=3 * np.exp(-0.4 * T) + 0.05 * NOISE[0])
    result = fitted(nlsq, "dx/dt = -k*x; y = x/V", data, "-pk=1", "-pV=2", "-px_0=3")
    assert [each["state"] for each in result["parameters"].values()] == [
        "free",
        "undetermined",
        "undetermined",
    ]


def test_a_lag_can_end_on_the_time_of_a_row(nlsq, table):
    """The row at 1 is below zero and the next is high, so each pushes the lag towards the other."""
    y = 5 * (np.exp(-0.2 * (T - 1)) - np.exp(-1.5 * (T - 1))) * (T > 1) + 0.02 * NOISE[0]
    data = table(t=T, y=y - 0.3 * (T == 1) + 0.25 * (T == 1.5))
    starts = ("-pka=1.5", "-pk=0.2", "-pa=5", "-plag=0.99")
    ours = fitted(nlsq, "dg/dt = -ka*g; dy/dt = ka*g - k*y; g(0) = 0; y(0) = 0; g += a at lag", data, *starts)
    right = fitted(
        nlsq, "y = a*ka/(ka - k)*(exp(-k*max(t - lag, 0)) - exp(-ka*max(t - lag, 0)))", data, *starts
    )
    assert ours["parameters"]["lag"]["value"] == pytest.approx(1, abs=1e-9)
    assert flat(ours, "value") == pytest.approx(flat(right, "value"), rel=1e-6)


def test_a_pole_costs_few_calls_and_prints_nothing(table, compiled, capfd):
    problem = compiled("dy/dt = a*y^2; y(0) = 1", table(t=T, y=0), {"a": 1})
    assert np.isnan(problem.regression.problem.residuals(problem.start)[-1])
    assert problem.states.integrator.calls < 10_000
    assert capfd.readouterr() == ("", "")


def test_max_seconds_holds_inside_an_integration(nlsq, table):
    """All these series would take minutes."""
    data = table(id=np.arange(300), t=10, y=np.arange(300))
    model = "dy/dt = w*v; dv/dt = -w*y; y(0) = 1; v(0) = 0"
    call = nlsq("fit", model, data, "--series=id", "-pw=1000", "-Omax_seconds=0.05", "--json")
    assert (call.code, call.json["status"]) == (1, "limit")


@pytest.mark.parametrize("name", ["predator and prey", "SIR"])
def test_without_starts(nlsq, write, name):
    example = EXAMPLES[name]
    found = fitted(nlsq, example.model, write("data.csv", simulated(example, 7)))["parameters"]
    for key, truth in example.truth.items():
        assert found[key]["value"] == pytest.approx(truth, abs=4 * found[key]["stderr"])
