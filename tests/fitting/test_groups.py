"""Global fits, against the same problems written out densely for SciPy."""

import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.optimize import least_squares

DECAYS = """model = "y = a*exp(-k*t) + c"
data = "data.csv"
[define]
total = "a + c"
[parameters]
a = { per = "run" }
c = { per = "run" }
k = {}
"""


def decays(table, labels, rows=8):
    rng, count = np.random.default_rng(8), len(labels)
    group, t = np.tile(np.arange(count), rows), np.repeat(np.linspace(0, 4, rows), count)
    truth = np.concatenate([rng.uniform(1, 9, count), rng.uniform(-1, 1, count), [0.8]])

    def model(p):
        return p[group] * np.exp(-p[-1] * t) + p[count + group]

    y = model(truth) + rng.normal(0, 0.05, len(t))
    table(run=np.array(labels)[group], t=t, y=y)
    peer = least_squares(lambda p: model(p) - y, truth, "cs", xtol=1e-14, ftol=1e-14)
    return peer.x, np.linalg.inv(peer.jac.T @ peer.jac) * 2 * peer.cost / (len(y) - len(truth))


def flat(by_name):
    return [*by_name["a"].values(), *by_name["c"].values(), by_name["k"]]


@pytest.mark.parametrize(("count", "storage"), [(3, "dense"), (130, "sparse")])
def test_values_and_errors_by_group(fit, table, count, storage):
    labels = [f"run {count - j}" for j in range(count)]
    values, covariance = decays(table, labels)
    result = fit(DECAYS)
    assert result["solver"]["options"]["storage"] == storage
    assert list(result.of("value")["a"]) == labels
    assert flat(result.of("value")) == pytest.approx(values, abs=1e-7)
    assert flat(result.of("stderr")) == pytest.approx(np.sqrt(np.diag(covariance)))
    sums = np.hstack([np.eye(count), np.eye(count), np.zeros((count, 1))])
    assert list(result.of("stderr")["total"].values()) == pytest.approx(
        np.sqrt(np.diag(sums @ covariance @ sums.T))
    )
    assert (result["statistics"]["rank"], result.codes) == (2 * count + 1, [])
    assert (result["covariance"] is None) == (count > 100)


def test_numeric_groups_go_by_value_and_may_be_inputs_too(fit, write):
    write("data.csv", "dose,y\n1,2\n1.0,4\n2.5,5\n,7\n2.50,15\n")
    problem = 'data = "data.csv"\nparameters.a.per = "dose"\nmodel = '
    alone, as_input = fit(problem + '"y = a"'), fit(problem + '"y = a*dose"')
    assert alone.of("value")["a"] == pytest.approx({"1": 3, "2.5": 10})
    assert as_input.of("value")["a"] == pytest.approx({"1": 3, "2.5": 4})
    assert alone.codes == as_input.codes == ["rows-dropped"]


def test_blocks_of_different_files_share_groups_and_parameters(fit, table):
    table("one.csv", well=["A", "A", "B"], x=[1, 2, 1], y=[3, 5, 4])
    table("two.csv", well=["C", "B"], z=[30, 20])
    result = fit(
        '[parameters]\nb = { per = "well", start = { A = 0.5 } }\ns = 1\n'
        '[[residuals]]\nmodel = "y = s*x + b"\ndata = "one.csv"\n'
        '[[residuals]]\nmodel = "z = 10*b"\ndata = "two.csv"'
    )
    assert result.of("value") == {"b": pytest.approx({"A": 1, "B": 2, "C": 3}), "s": pytest.approx(2)}
    assert result.of("start")["b"]["A"] == 0.5


def test_groups_whose_peaks_lie_apart_need_no_starts(fit, table):
    x, centres = np.linspace(0, 100, 120), {"p": 15, "q": 48, "r": 83, "s": 60}
    y = np.concatenate([3 * np.exp(-(((x - c) / 2) ** 2)) for c in centres.values()])
    table(
        g=np.repeat(list(centres), 120), x=np.tile(x, 4), y=y + np.random.default_rng(0).normal(0, 0.02, 480)
    )
    result = fit(
        'model = "y = a*exp(-((x-c)/w)^2)"\ndata = "data.csv"\n[parameters]\na.per = "g"\nc.per = "g"\nw = {}'
    )
    assert result.of("value")["c"] == pytest.approx(centres, abs=0.05)


def test_one_group_that_is_undetermined_or_at_a_bound_spoils_no_other(fit, table):
    count = 2000
    group, x = np.repeat(np.arange(count), 3), np.tile([-1.0, 0, 1], count)
    x[:3] = 1
    y = np.where(group == 1, -1, 2) * x + 5 + np.tile([0.1, -0.2, 0.1], count)
    table(g=group, x=x, y=y)
    result = fit(
        'model = "y = a + b*x"\ndata = "data.csv"\nsigma = 0.25\n'
        '[parameters]\na = { per = "g", start = 1 }\nb = { per = "g", start = 1, min = 0 }'
    )
    assert [result.of("state")["b"][key] for key in "012"] == ["undetermined", "at-min", "free"]
    assert result.of("stderr")["a"]["0"] is None
    assert result.of("stderr")["b"]["7"] == pytest.approx(0.25 / np.sqrt(2))
    assert result["statistics"]["rank"] == 2 * count - 2
    assert "a[0] and b[0]" in result["warnings"][0]["message"]


def test_the_terminal_summarises_and_files_hold_everything(nlsq, table, write):
    decays(table, [f"={j}" for j in range(20)])
    write("p.toml", DECAYS)
    call = nlsq("fit", "p.toml", "-o", "r.csv", "--curve", "c.csv")
    assert "20 in all" in call.out
    assert "\na[=10]" not in call.out
    assert [row["name"] for row in csv.DictReader(Path("r.csv").read_text().splitlines())][:20] == [
        f"a[={j}]" for j in range(20)
    ]
    assert next(csv.DictReader(Path("c.csv").read_text().splitlines()))["run"] == "'=0"
    assert nlsq("fit", "p.toml", "-o", "r.h5").code == 0
    with h5py.File("r.h5") as file:
        assert file["parameters/a/groups"].asstr()[3] == "=3"
        assert file["parameters/a/interval"].shape == (20, 2)
    assert "a row reads 3 of the unknowns" in nlsq("check", "p.toml").out


@pytest.mark.parametrize(
    ("parameter", "words"),
    [
        ('{ per = "rum" }', "did you mean 'run'?"),
        ('{ per = "run", size = 2 }', "as many entries as there are groups"),
        ('{ per = "run", start = { C = 1 } }', "there is no group 'C'"),
        ('{ per = "run", start = [1, 2, 3] }', "3 entries"),
    ],
)
def test_refusals(fit, table, parameter, words):
    table(run=["A", "B"], y=[1, 2])
    assert words in fit(f'model = "y = a"\ndata = "data.csv"\nparameters.a = {parameter}', code=2)
