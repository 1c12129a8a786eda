"""The model language through the commands: answers against linear algebra, and a result's further uses."""

import csv
import io
import json
from pathlib import Path

import h5py
import numpy as np
import pytest


def values(result, key="value", table="parameters"):
    return [each[key] for each in result[table].values()]


def table_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def linear(*columns, y):
    return pytest.approx(
        np.linalg.lstsq(np.column_stack(np.broadcast_arrays(*columns, y)[:-1]), y)[0], rel=1e-7
    )


@pytest.mark.parametrize(
    ("formula", "definitions", "column"),
    [
        ("a*f(t, 2) + b", ["f(x, b)=x^b"], lambda t: t**2),
        ("g(t) + b", ["g(x)=a*h(x + 1)", "h(x)=x^2"], lambda t: (t + 1) ** 2),
        ("a*sum(j = 1..2, f(j*t)) + b", ["f(x)=sum(j = 1..3, x^j)"], lambda t: 3 * t + 5 * t**2 + 9 * t**3),
        ("a*f(t) + b", ["f(k)=k^twice", "twice=2*k", "k=1.5"], lambda t: t**3),
        ("a*exp(t) + b", ["exp(x)=x^2"], lambda t: t**2),
        ("decay(t, a, 4) + b", ["exp(x)=x^2"], lambda t: np.exp(-t / 4)),
        ("polynomial(t^2, b, a)", [], lambda t: t**2),
    ],
)
def test_functions_and_the_scope_of_their_names(fit, line, formula, definitions, column):
    result = fit(f"y = {formula}", "line.csv", *(f"-d{each}" for each in definitions))
    assert [result["parameters"][name]["value"] for name in "ab"] == linear(column(line.t), 1, y=line.y)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ a*sqrt(t) + b",
        "a*sqrt(t) + b",
        "y = a*np.power(t, 0.5) + b*math.log(math.e)*numpy.cos(2*np.pi)",
        "y = a.*t.^0.5 + b./1",
        "y = ifelse(t < 0, 9, a*pow(t, 1/2)) + where(1, b, 0)*minimum(1, maximum(2, 3))*tan(arctan(1))",
    ],
)
def test_other_tools_spellings(fit, line, formula):
    assert values(fit(formula, "line.csv", "-p", "a=1,b=2")) == linear(line.t**0.5, 1, y=line.y)


@pytest.mark.parametrize(
    ("header", "formula"),
    [("time,signal", "a*time + b"), ("time,signal", "a*x + b"), ("signal,t", "a*t + b")],
)
def test_a_right_side_alone_is_fitted_to_the_other_of_two_columns(fit, nlsq, write, line, header, formula):
    rows = zip(*(line.t, line.y)[:: -1 if header == "signal,t" else 1], strict=True)
    write("two.csv", "\n".join([header, *(f"{u},{v}" for u, v in rows)]))
    assert values(fit(formula, "two.csv", "--save-problem", "s.toml")) == linear(line.t, 1, y=line.y)
    assert values(fit("s.toml")) == linear(line.t, 1, y=line.y)


def test_a_name_of_a_shape_that_comes_twice_is_numbered_from_the_left(nlsq):
    shown = nlsq("check", "y = decay(t) + logistic4(t) + stretched(t) + logistic4(t)", "line.csv").out
    names = [row.split()[0] for row in shown.splitlines() if row.endswith("none")]
    assert (
        " ".join(names)
        == "amplitude1 tau1 bottom1 top1 ec50_1 hill1 amplitude2 tau2 beta bottom2 top2 ec50_2 hill2"
    )
    assert "derived: half_life1, half_life2 and mean_life2" in shown


def test_a_header_may_be_named_like_a_shapes_parameter(fit, write, line):
    write("s.csv", line.text("t,intercept,slope,batch"))
    result = fit("intercept = line(t)", "s.csv", "--sigma", "slope")
    assert values(result)[::-1] == pytest.approx(np.polyfit(line.t, line.y, 1, w=1 / line.dy))


def test_a_constant_gives_a_degree_or_takes_a_parameters_place(fit, line):
    result = fit("y = polynomial(t, n)", "line.csv", "-c", "n=2", "-c", "c1=0")
    assert values(result) == linear(1, line.t**2, y=line.y)


@pytest.mark.parametrize("name", ["min", "max", "mean", "median", "first", "last"])
def test_a_summary_is_over_the_fitted_rows(fit, line, name):
    kept = (line.t != 0) & (line.t != 6)
    summary = {"first": lambda u: u[0], "last": lambda u: u[-1]}.get(name) or getattr(np, name)
    flags = ("--where", "t > 0", "--weights", "t != 6", "-d", f"level={name}((t - mean(t))*dy)")
    result = fit(f"y = a*(t - {name}(dy)) + b", "line.csv", *flags, "-p", f"a={name}(y)")
    t, y, dy = (each[kept] for each in line)
    assert values(result) == linear(t - summary(dy), 1, y=y)
    assert result["parameters"]["a"]["start"] == pytest.approx(summary(y))
    assert result["derived"]["level"]["value"] == pytest.approx(summary((t - t.mean()) * dy))


def test_a_prior_is_one_more_row_for_each_entry(fit, problem, line):
    parameters = 'a = { prior = [1.5, 0.02] }\nb = { per = "batch", prior = [0, 0.5] }'
    result = fit(problem('sigma = "dy"', parameters=parameters))
    A = np.vstack(
        [np.column_stack([line.t, 1 - line.t % 2, line.t % 2]) / line.dy[:, None], np.diag([50, 2, 2])]
    )
    a, b = values(result)
    assert [a, *b.values()] == linear(*A.T, y=np.r_[line.y / line.dy, 75, 0, 0])
    assert result["statistics"]["rows"] == 11
    assert result["parameters"]["a"]["stderr"] == pytest.approx(np.linalg.inv(A.T @ A)[0, 0] ** 0.5)


def test_a_complex_column_with_a_sigma_for_each_part(fit, nlsq, line):
    z = line.y + 1j * line.y[::-1]
    with h5py.File("z.h5", "w") as file:
        file["t"], file["z"], file["dy"] = line.t, z, line.dy
    call = ("z = a*(t + 1j) + 1j*b*t", "z.h5", "--sigma", "complex(dy, 2)", "-d", "w=a + 1j*b")
    result = fit(*call, "--curve", "c.csv", "-o", "r.json")
    weights = np.r_[1 / line.dy, np.full(8, 0.5)]
    columns = np.r_[line.t, np.ones(8)] * weights, np.r_[np.zeros(8), line.t] * weights
    assert (
        values(result)
        == values(result, table="derived")
        == linear(*columns, y=np.r_[z.real, z.imag] * weights)
    )
    assert result["statistics"]["rows"] == 16
    a, b = values(result)
    predicted = table_of(nlsq("predict", "r.json", "--at", "t=3").out)
    assert {row["part"]: float(row["fitted"]) for row in predicted} == pytest.approx(
        {"re": 3 * a, "im": a + 3 * b}
    )
    rows = table_of(Path("c.csv").read_text())
    assert [float(row["observed"]) for row in rows if row["part"] == "im"] == z.imag.tolist()
    assert nlsq("check", *call).code == 0


def test_a_complex_column_may_be_an_input(fit, nlsq, write):
    write("z.csv", "w,z\n1+1j,2+2j\n2-1j,4.1-2j\n3j,6j\n")
    (a,) = values(fit("z = a*w", "z.csv", "-o", "r.json"))
    assert a == pytest.approx(32.2 / 16)
    predicted = [float(row["fitted"]) for row in table_of(nlsq("predict", "r.json", "z.csv").out)]
    assert predicted == pytest.approx(a * np.array([1, 2, 0, 1, -1, 3]))


def test_a_convolution_may_stand_beside_a_parameter_for_each_group(fit, write, line):
    write("c.csv", line._replace(y=np.convolve(line.dy, 3 * np.exp(-line.t / 2))[:8] + line.t % 2).text())
    a, tau, b = values(fit("y = convolve(dy, a*exp(-t/tau)) + b", "c.csv", "--per", "b=batch"))
    assert [a, tau, *b.values()] == pytest.approx([3, 2, 0, 1], abs=1e-7)


MODELS = {
    "function": 'model = "y = f(t)"\ninclude = ["lab/outer.toml"]',
    "shape": 'model = "y = polynomial(t, n)"\n[constants]\nn = 2',
    "curve": 'model = "y = a*ref(t - b)"\ninclude = ["lab/outer.toml"]\n[parameters]\na = 1\nb = 0',
    "summary": 'model = "y = a*(t - min(y)) + b"\n[parameters]\na = "max(y)"\nb.max = "max(y)"',
    "prior": 'model = "y = a*t"\nsigma = "dy"\n[parameters]\na = { prior = [2, 0.01] }',
    "complex": 'model = "complex(y, dy) = a*t + b/(1 + 1j*t)"',
    "root": 'model = "y = root(v = 0..99, v + v^3/1e3 - a*t - b)"\n[parameters]\na = 2\nb = 1',
    "integral": 'model = "y = b + integral(u = 0..t, exp(a/(1 + u^2)) + 1)"\n[parameters]\na = 0\nb = 1',
    "convolution": 'model = "y = convolve(dy, a*exp(-k*t))"\n[parameters]\na = 9\nk = 0',
}


@pytest.mark.parametrize("name", MODELS)
def test_a_fit_can_be_repeated_predicted_from_and_batched(fit, nlsq, write, line, name):
    write("lab/outer.toml", 'include = "inner.toml"\n[define]\n"f(x)" = "a*x/unit + b"\nother = "2*nobody"')
    write("lab/inner.toml", '[constants]\nunit = 60\nbatch = 1\n[curves]\nref = { file = "ref.csv" }')
    write("lab/ref.csv", "x,r\n9,20\n-3,-5\n0,1\n4,9\n6,13\n")
    write("other.csv", line._replace(y=line.y[::-1] / 9 + line.y, dy=line.dy + 0.05).text())
    write("p.toml", f'data = "line.csv"\n{MODELS[name]}')
    result = fit(
        "p.toml", "-o", "r.h5", "--curve", "c.csv", "--depfile", "r.d", "--save-problem", "lab/s.toml"
    )
    files = {
        "function": ["lab/outer.toml", "lab/inner.toml"],
        "curve": ["lab/outer.toml", "lab/inner.toml", "lab/ref.csv"],
    }
    read = {"line.csv", *files.get(name, [])}
    assert {each["path"] for each in result["inputs"]} == read
    assert set(Path("r.d").read_text().splitlines()[0].split()[1:]) == {"p.toml", *read}
    assert values(fit("lab/s.toml")) == values(result)
    assert fit("p.toml", "--start-from", "r.h5")["solver"]["iterations"] == 0

    assert nlsq("batch", "p.toml", "line.csv", "other.csv", "-o", "b.jsonl", "-j1").code == 0
    for row, alone in zip(
        Path("b.jsonl").read_text().splitlines(), (result, fit("p.toml", "other.csv")), strict=True
    ):
        for key, each in alone["parameters"].items():
            assert json.loads(row)[key] == pytest.approx(each["value"], abs=1e-3 * each["stderr"])

    for file in Path("lab").iterdir():
        file.unlink()
    predicted = [float(row["fitted"]) for row in table_of(nlsq("predict", "r.h5", "line.csv").out)]
    fitted = [float(row["fitted"]) for row in table_of(Path("c.csv").read_text()) if row["fitted"]]
    assert predicted == pytest.approx(fitted, rel=1e-12)


def test_a_convolution_comes_before_where_and_predicts_only_for_a_table(fit, refused, line):
    result = fit("y = convolve(dy, a + b*t)", "line.csv", "--where", "t > 2", "-o", "r.json")
    assert values(result) == linear(
        *(np.convolve(line.dy, each)[3:8] for each in (np.ones(8), line.t)), y=line.y[3:]
    )
    assert "whole table" in refused("predict", "r.json", "--at", "t=1,2", "--at", "dy=1")


def test_an_included_definition_of_the_parameters_is_reported(fit, problem, write):
    write("lab.toml", '[define]\nzero = "-b/a"\nunrelated = "tau*2"\n[constants]\na = 5')
    result = fit(problem('include = ["lab.toml"]'))
    a, b = values(result)
    assert values(result, table="derived") == pytest.approx([-b / a])


def test_an_inexact_integral_is_warned_of(fit, nlsq):
    call = "y = a*t + b*integral(u = 0..inf, sin(u)/u^1.5)", "line.csv", "-p", "a=1,b=1"
    nlsq("batch", *call, "-o", "b.csv", "-j1")
    assert "inexact-integral" in Path("b.csv").read_text()
    result = fit(*call)
    assert "inexact-integral" in [each["code"] for each in result["warnings"]]


CURVE = '[curves]\nref = { file = "ref.csv" }'


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        (
            {"model": "y = f(t)", "tables": '[define]\n"f(x)" = "g(x)"\n"g(x)" = "a*f(x) + b"'},
            "f(x) → g(x) → f(x)",
        ),
        ({"model": "y = f(t) + k", "tables": '[define]\n"f(x)" = "k*a*b"\nk = "f(1)"'}, "in terms of itself"),
        ({"model": "y = f(t, a, b)", "tables": '[define]\n"f(x, k)" = "k*x"'}, "f is called as f(x, k)"),
        ({"tables": '[define]\n"f(x, x)" = "x"'}, "two arguments are named 'x'"),
        ({"tables": '[define]\n"f(2)" = "1"'}, "as in f(x, k)"),
        ({"tables": '[define]\n"f(x)" = "1"\n"f(y)" = "2"'}, "already a function"),
        ({"model": "y = a*speeed(t) + b", "tables": '[define]\n"speed(x)" = "x"'}, "did you mean 'speed'"),
        ({"model": "y = a*gausian(t) + b"}, "did you mean 'gaussian'"),
        ({"model": "y = a*qqqq(t) + b"}, "`nlsq models` lists"),
        ({"model": "y = gaussian(t, a) + b"}, "gaussian(x) or gaussian(x, area, center, sigma) or"),
        ({"model": "y = polynomial(t, a) + b"}, "a degree is a constant"),
        ({"model": "y = a*line(t) + b"}, "unknown name 'intercept'"),
        (
            {
                "model": "y = a*f40(t) + b",
                "tables": '[define]\n"f0(x)" = "x"\n'
                + "".join(f'"f{k + 1}(x)" = "f{k}(x)*f{k}(x + 1)"\n' for k in range(40)),
            },
            "over 200,000 operations",
        ),
        ({"top": 'include = ["loop.toml"]'}, "p.toml → loop.toml → p.toml"),
        ({"top": 'include = ["none.toml"]'}, "there is no file 'none.toml'"),
        ({"top": 'include = ["line.csv"]'}, "line.csv: line 1: not valid TOML"),
        ({"model": "y = a*ref(t) + b", "tables": CURVE}, "the curve ref runs from 0 to 5) for line 8"),
        (
            {"tables": '[curves]\nref = { file = "line.csv", x = "dy" }'},
            "line.csv: lines 2 and 3: x is 0.1 twice",
        ),
        ({"tables": '[curves]\nref = { file = "line.csv", y = "yy" }'}, "no column 'yy'"),
        ({"tables": "[curves]\nref = { x = [1, 2], y = [1] }"}, "x has 2 values, and y has 1"),
        ({"model": "y = max(a*t) + b"}, "cannot read the parameter 'a'"),
        ({"model": "y = a*mean(t, y) + b"}, "mean takes one argument"),
        ({"parameters": 'a = "max(nothing)"\nb = 0'}, "must read a column"),
        ({"tables": '[data]\nfile = "line.csv"\nwhere = "t > min(t)"'}, "taken over the fitted rows"),
        ({"model": "y = a*t + b*k", "tables": '[define]\nk = "min(t - k)"'}, "in terms of itself"),
        ({"parameters": "a = { prior = [1, 2] }\nb = 0"}, "need absolute errors"),
        ({"top": 'sigma = "dy"', "parameters": "a = { prior = [1, 0] }\nb = 0"}, "must be positive"),
        ({"parameters": "a = { prior = 1 }\nb = 0"}, "as in [10, 2]"),
        ({"model": "y = a*t + 1j*b"}, "re(...) or abs(...)"),
        ({"model": "y = a*t + gamma(1j*b)"}, "re(...) or abs(...)"),
        ({"top": 'sigma = "1j"'}, "re(...) or abs(...)"),
        ({"model": "complex(y, t) = a + 1j*b", "top": 'loss = "poisson"'}, "no covariance or counts"),
        (
            {"model": "y = convolve(t, a) + b", "parameters": 'a = { per = "batch" }\nb = 0'},
            "mixes all the table's rows",
        ),
        ({"model": "y = convolve(sqrt(t), a) + b", "top": 'data = "gap.csv"'}, "t has a gap"),
        ({"model": "y = a*b*root(v = 0..1, v + t + 1)"}, "must change sign between the ends"),
        ({"model": "y ~ t + dy", "parameters": ""}, "y ~ a + b*x"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_faults(refused, problem, write, keys, says):
    write("loop.toml", 'include = ["p.toml"]')
    write("ref.csv", "x,r\n0,1\n5,2\n")
    write("gap.csv", "t,y\n0,1\n,2\n2,4\n3,5\n")
    assert says in refused("fit", problem(**keys))
