"""`nlsq select`. The expected figures come from NumPy's linear least squares and the criteria's formulas."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from jsonschema import Draft7Validator

LEVEL, LINE, PARABOLA = POLYNOMIALS = ["y = a", "y = a + b*t", "y = a + b*t + c*t^2"]
STARTS = ["-p", "a=1", "-p", "b=1", "-p", "c=1"]
POLYNOMIAL = """model = "y = sum(j = 1..n, a[j]*t^(j - 1))"
data = "line.csv"
parameters.a = { size = "n", start = 1 }
"""


@pytest.fixture
def select(nlsq, root):
    schema = Draft7Validator(json.loads((root / "schemas/selection.schema.json").read_text()))

    def selection(*args, code=0):
        call = nlsq("select", *args, "--json")
        assert call.code == code, call.err
        schema.validate(call.json)
        return call.json

    return selection


def column(selection, key):
    return [each[key] for each in selection["models"]]


def codes(selection):
    return [each["code"] for each in selection["warnings"]]


@pytest.mark.parametrize("has_sigma", [False, True])
def test_the_figures(select, line, has_sigma):
    weights, rows, k = 1 / line.dy if has_sigma else np.ones(8), 8, np.arange(1, 4)
    rss = np.array([np.polyfit(line.t, line.y, degree, w=weights, full=True)[1][0] for degree in range(3)])
    deviance = rss if has_sigma else rows * np.log(rss / rows)
    aicc = deviance + 2 * k * rows / (rows - k - 1)
    wanted = {
        "parameters": k,
        "rss": rss,
        "aic": deviance + 2 * k,
        "aicc": aicc,
        "bic": deviance + k * np.log(rows),
        "weight": 1 / np.exp(np.minimum(np.subtract.outer(aicc, aicc) / 2, 700)).sum(axis=1),
        "delta": aicc - aicc.min(),
    }
    found = select(*POLYNOMIALS, "--data", "line.csv", *STARTS, *["--sigma", "dy"] * has_sigma)
    assert column(found, "model") == [LINE, PARABOLA, LEVEL]
    for key, values in wanted.items():
        assert column(found, key) == pytest.approx(values[[1, 2, 0]], rel=1e-9), key
    assert column(found, "aic") == [each["statistics"]["aic"] for each in column(found, "result")]
    assert 2 < wanted["delta"][2] < 6
    assert found["message"].startswith(f'The choice is weak: "{LINE}" leads "{PARABOLA}" by')


def test_the_report_has_the_table_the_verdict_and_the_best_fit(nlsq):
    lines = nlsq("select", LEVEL, LINE, "line.csv", "--plot", "-").out.splitlines()
    assert lines[1].startswith(LINE)
    assert lines[4].startswith("The choice is firm")
    assert lines[6] == LINE
    assert {f"1: {LINE}", f"2: {LEVEL}"} <= set(lines)


def test_vary_ranks_by_bic_and_warns_at_the_end_of_its_range(select, write):
    found = select(write("p.toml", POLYNOMIAL), "--vary", "n=1..3")
    assert (found["best"], found["criterion"], codes(found)) == ("p.toml [n=2]", "bic", [])
    assert column(found, "constants") == [{"n": 2}, {"n": 3}, {"n": 1}]
    found = select("p.toml", "y = b*t", "line.csv", "--vary", "n=1,2", "--criterion", "aic")
    assert column(found, "model") == ["p.toml [n=2]", "y = b*t", "p.toml [n=1]"]
    assert codes(found) == ["end-of-range"]
    select("p.toml", "--vary", "n=1,2", "--strict", code=3)


def test_a_varied_rival_pays_for_unknowns_that_are_not_determined(select, write):
    spec = write("p.toml", POLYNOMIAL.replace("t^(j - 1)", "t^min(j - 1, 1)"))
    found = select(spec, "--vary", "n=3,2")
    assert column(found, "parameters") == [2, 2]
    assert column(found, "delta") == pytest.approx([0, np.log(8)])
    assert found["best"] == "p.toml [n=2]"


def test_of_two_spellings_of_one_curve_the_simpler_is_first(select):
    found = select("y = a + b*c*t", LINE, "line.csv", *STARTS)
    assert (found["best"], found["firmness"]) == (LINE, "open")
    assert column(found, "weight") == pytest.approx([0.5, 0.5])


def test_rounding_does_not_choose_between_exact_fits(select, write):
    data = write("exact.csv", "t,y\n" + "".join(f"{t / 7},{0.1 + t / 21}\n" for t in range(30)))
    found = select(PARABOLA, LINE, data, *STARTS)
    assert found["best"] == LINE
    assert column(found, "aic")[1] - column(found, "aic")[0] == pytest.approx(2)


def test_a_rival_that_did_not_converge_has_no_weight(select, write):
    stopped = write("p.toml", f'model = "{LINE}"\nsolver.max_iterations = 0')
    found = select(stopped, LEVEL, "y = a + 0.1*t", "line.csv", "-p", "a=1", "-p", "b=2")
    assert (column(found, "status")[2], column(found, "weight")[2]) == ("limit", None)
    assert sum(column(found, "weight")[:2]) == pytest.approx(1)
    assert codes(found) == ["unranked-rival"]
    assert found["firmness"] == "open"
    assert '"p.toml" had already reached a better AICc' in found["message"]
    found = select(stopped, LEVEL, "y = a + 0.1*t", "line.csv", "-p", "a=1", "-p", "b=20")
    assert (codes(found), 'leaves out "p.toml"' in found["message"]) == ([], True)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [(["-O", "max_iterations=0"], "no rival converged"), (["--where", "t < 3"], "two rows more")],
)
def test_with_no_choice_the_target_is_not_written(select, flags, reason):
    found = select(LINE, PARABOLA, "line.csv", *STARTS, *flags, "-o", "s.csv", code=1)
    assert (found["best"], column(found, "weight")) == (None, [None, None])
    assert reason in found["message"]
    assert [path.name for path in Path().glob("s.*")] == ["s.failed.csv"]


def test_a_flag_applies_to_the_rivals_that_use_its_name(select):
    found = select(LINE, "y = a + k*t + c*t^2", "line.csv", "--fix", "c=0", "--per", "b=batch", "-c", "k=2")
    assert dict(zip(column(found, "model"), column(found, "parameters"), strict=True)) == {
        LINE: 3,
        "y = a + k*t + c*t^2": 1,
    }


def test_a_derived_value_is_for_the_rivals_that_can_compute_it(select):
    flags = ["-d", "zero=-a/b", "-d", "twice=two*a", "-c", "two=2", "-p", "a=1,b=1"]
    found = select(LEVEL, LINE, "line.csv", *flags)
    assert [list(each["derived"]) for each in column(found, "result")] == [["zero", "twice"], ["twice"]]


def test_the_files(nlsq, select, write):
    args = ["--data", "line.csv", *STARTS[:4], LEVEL, write("=1+1.toml", f'model = "{LINE}"')]
    found = select(*args, "-o", "s.json", "--depfile", "s.d", "--plot", "s.svg")
    assert json.loads(Path("s.json").read_text()) == found
    assert "line.csv" in Path("s.d").read_text().splitlines()[0]
    assert nlsq("predict", "s.json", "--at", "t=0").out.splitlines()[1].startswith("0.0,1.0")
    select(*args, "-o", "s.csv")
    header, best, _ = csv.reader(Path("s.csv").read_text().splitlines())
    assert header[:8] == ["model", "status", "parameters", "rss", "aic", "aicc", "bic", "weight"]
    assert best[0] == "'=1+1.toml"
    select(*args, "-o", "s.h5")
    with h5py.File("s.h5") as file:
        assert (list(file["model"].asstr()), list(file["aicc"])) == (
            column(found, "model"),
            column(found, "aicc"),
        )


def test_the_picture_has_each_curve_and_its_residuals(select):
    select(LINE, PARABOLA, "line.csv", *STARTS, "--plot", "s.svg")
    picture = Path("s.svg").read_text()
    assert [
        text for text in (f"1: {LINE}", f"2: {PARABOLA}", "rival 1", "rival 2") if f">{text}<" not in picture
    ] == []


def test_groups_have_a_panel_each(select):
    select(LINE, PARABOLA, "line.csv", *STARTS, "--per", "a=batch", "--plot", "s.svg")
    picture = Path("s.svg").read_text()
    assert [picture.count(text) for text in (">batch = A", ">batch = B", f": {PARABOLA}<")] == [1, 1, 1]


def test_data_on_standard_input_serve_all_rivals(nlsq_process, line):
    call = nlsq_process("select", LEVEL, LINE, *STARTS[:4], "--data", "-", "--json", input=line.text())
    assert call.json["best"] == LINE


def test_the_order_of_rows_and_their_blocks_do_not_count(select, write):
    blocks = (f'[[residuals]]\nmodel = "{LINE}"\ndata.where = "{rows}"\n' for rows in ("t > 3", "t <= 3"))
    found = select(write("p.toml", "".join(blocks)), LINE, "line.csv", *STARTS[:4])
    assert column(found, "weight") == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ('model = "log(y) = a + b*t"', "left sides differ (y, and log(y))"),
        ('model = "y/a = b + t"', "left sides differ"),
        ('residuals = [{ expr = "a + b*t - y" }]', "left sides differ"),
        (f'model = "{LINE}"\ndata.where = "t > 0"', "8 rows and the other 7"),
        (f'model = "{LINE}"\nsigma = 1', "noise differs"),
        (f'model = "{LINE}"\nweights = "1/y"', "noise differs"),
        (f'model = "{LINE}"\nloss = "huber"', "noise differs"),
    ],
)
def test_rivals_that_cannot_be_compared(refused, write, keys, reason):
    assert reason in refused("select", LINE, write("p.toml", keys), "line.csv", "-o", "s.csv")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ([LINE], "only one model"),
        ([], "give the rival models too"),
        ([LINE, "/dev/null"], "no regular file"),
        ([LINE, LINE], "given twice"),
        ([LINE, "y = a +"], "y = a +: formula"),
        ([LINE, LEVEL, "-p", "bb=1"], "-p bb: no rival uses this name; did you mean 'b'?"),
        ([LINE, LEVEL, "--column", "u=1"], "--column u: nothing uses"),
        ([LINE, LEVEL, "--criterion", "r2"], "expected aicc, aic or bic"),
        ([LINE, LEVEL, "-o", "line.csv"], "is an input"),
        ([LINE, LEVEL, "-o", "s.txt"], "must end in"),
        ([LINE, "--vary", "n=1..3"], "--vary n: no rival uses"),
        ([LINE, "--vary", "b"], "expected NAME=VALUE"),
        ([LINE, "--vary", "b=1:3"], "LO..HI"),
        ([LINE, "--vary", "b=3..1"], "runs upwards"),
        ([LINE, "--vary", "b=1..2", "-c", "b=1"], "keep one of the two"),
        ([LINE, "--vary", "b=1..20", "--vary", "a=1..20"], "400 rivals"),
        (["p.toml", "--vary", "n=0..2"], "n=0: p.toml: parameters.a.size"),
    ],
)
def test_misuse(refused, write, args, message):
    write("p.toml", POLYNOMIAL)
    assert message in refused("select", *args, "line.csv")
