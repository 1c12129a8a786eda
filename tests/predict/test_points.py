"""Where the points come from. The five fitted rows have the least-squares line 0.06 + 0.97 x."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

LINE = "y = a + b*x"
Y = [0, 1.1, 1.9, 3.2, 3.8]
GROUPS = 'model = "y = a*x + 0*g"\ndata = "data.csv"\nparameters.a = { per = "g" }\n'


def on_line(*x):
    return approx(0.06 + 0.97 * np.array(x), nan_ok=True)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-1, 2.5,1e3", [-1, 2.5, 1000]),
        ("0:1:11", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        ("4:-4:3", [4, 0, -4]),
        ("1:1000:4:log", [1, 10, 100, 1000]),
        ("0:2*pi:3", [0, np.pi, 2 * np.pi]),
    ],
)
def test_lists_and_ranges(fit, predict, text, values):
    fit(LINE)
    found = predict("--at", f"x={text}")
    assert found("x").tolist() == values
    assert found("fitted") == on_line(*values)


def test_a_repeated_name_adds_values(fit, predict):
    fit(LINE)
    assert predict("--at", "x=0:1:3", "--at", "x=9")("fitted") == on_line(0, 0.5, 1, 9)


def test_several_inputs_make_a_grid_and_a_file_makes_pairs(fit, predict, table):
    table(u=[0, 1, 0, 1], v=[0, 0, 1, 1], y=[0, 1, 10, 11])
    fit("y = a*u + b*v")
    assert predict("--at", "u=1,2", "--at", "v=3,4")("fitted") == approx([31, 41, 32, 42])
    assert predict(table("new.csv", v=[3, 4], u=[1, 2]))("fitted") == approx([31, 42])
    assert predict("--at", "new.csv", "--at", "v=0")("fitted") == approx([1, 2])


def test_rows_with_gaps_stay_in_place_and_where_does_not_apply(fit, predict, write):
    fit(LINE, "--where", "x < 5")
    found = predict(write("new.csv", "x,note\n1,a\n,b\n30,c\n"))
    assert found("fitted") == on_line(1, np.nan, 30)
    assert "an input has no value" in found.err


@pytest.mark.parametrize("columns", ["", 'columns = { t = "T (s)", y = 1 }', "columns = { t = 2, y = 1 }"])
@pytest.mark.parametrize("new", ["T (s)\n1\n3\n", "t,z\n1,0\n3,0\n", "1\n3\n", "z;T [ms]\n0;1\n0;3\n"])
def test_mapped_and_loose_columns(fit, predict, table, write, columns, new):
    table(**{"Y": Y, "T (s)": range(5)})
    fit(f'model = "y = a + b*t"\n[data]\nfile = "data.csv"\n{columns}')
    assert predict(write("new.csv", new))("fitted") == on_line(1, 3)
    assert predict("--at", "T (s)=2")("t") == 2


def test_the_fitted_header_outranks_the_name_and_column_outranks_both(fit, predict, table):
    table(x=[9] * 5, u=range(5), y=Y)
    fit(LINE, "--column", "x=u")
    new = table("new.csv", x=[1], u=[2], w=[3])
    assert predict(new)("fitted") == on_line(2)
    assert predict(new, "--column", "x=3")("fitted") == on_line(3)


def test_reading_keys_apply_only_to_a_file_like_the_fitted_one(fit, predict, write):
    write("data.csv", "7,7\nx,y\n" + "".join(f"{x},{y}\n" for x, y in enumerate(Y)))
    fit(f'model = "{LINE}"\ndata = {{ file = "data.csv", skip = 1 }}', keep=True)
    assert predict("data.csv")("fitted") == on_line(0, 1, 2, 3, 4)
    assert predict(write("new.csv", "8\n9\n"))("fitted") == on_line(8, 9)


def test_points_from_standard_input(fit, nlsq_process):
    fit(LINE)
    call = nlsq_process("predict", "r.json", "-", input="x\n2\n", python=["-X", "importtime"])
    assert float(call.out.splitlines()[1].split(",")[1]) == approx(2)
    assert not any(name in call.err for name in ("scipy", "h5py", "matplotlib"))


def test_each_block_keeps_the_scalars_of_its_own_file(fit, predict):
    for name, gain in (("one.h5", 1), ("two.h5", 2), ("new.h5", 5)):
        with h5py.File(name, "w") as file:
            file["scan/x"], file["y"], file["gain"] = np.arange(3.0), 3 * gain * np.arange(3.0), gain
    block = '[[residuals]]\nmodel = "y = a*gain*x"\ndata = {{ file = "{}", columns.x = "/scan/x" }}\n'
    fit(block.format("one.h5") + block.format("two.h5"))
    assert predict("--at", "x=1")("fitted") == approx([3, 6])
    assert predict("--at", "x=1", "--at", "gain=4", "--block", 2)("fitted") == approx(12)
    assert predict("new.h5", "--block", 1)("fitted") == approx([0, 15, 30])


def test_blocks_are_chosen_by_their_inputs(fit, predict, refused, table):
    table(x=[1, 2, 3], u=[1, 2, 4], y=[2, 4, 6], z=[2, 8, 32])
    blocks = ['model = "y = a*x"', 'expr = "a - 2"', 'model = "z = a*u^2"', 'model = "2 = a"']
    fit('data = "data.csv"\n' + "".join(f"[[residuals]]\n{block}\n" for block in blocks))
    both = predict("--at", "x=5", "--at", "u=3")
    assert list(both.rows[0])[:4] == ["block", "x", "u", "fitted"]
    assert (both("block").tolist(), both("fitted")) == ([1, 3], approx([10, 18]))
    assert predict("--at", "u=3")("block") == 3
    assert predict("--block", 4)("fitted") == approx(2)
    assert "block 1: the model needs x" in refused()
    assert "choose 1, 3 or 4" in refused("--block", 2)


def test_groups_by_name_number_or_file(fit, predict, refused, table):
    table(g=[10, 10, 2.5, 2.5], x=[1, 2, 1, 2], y=[1, 2, 3, 6])
    fit(GROUPS)
    assert predict("--at", "g=2.50,10.0", "--at", "x=2")("fitted") == approx([6, 2])
    found = predict(table("new.csv", x=[1, 5, 7], g=[2.5, "", 10]))
    assert found("fitted") == approx([3, np.nan, 7], nan_ok=True)
    assert "no group '7'" in refused("--at", "g=7", "--at", "x=1")


def test_a_block_with_a_loop(fit, predict, refused):
    loop = 'constants.t = [0, 1, 2, 3, 4]\ndata = "data.csv"\n[[residuals]]\nfor = "i = 1..5"\n'
    fit(loop + 'model = "y[i] = a + b*t[i]"', keep=True)
    assert predict()("fitted") == on_line(0, 1, 2, 3, 4)
    assert predict("--at", "i=3").half("prediction") == approx(0.607172, abs=1e-6)
    assert "from 1 to 5, but is 6" in refused("--at", "i=6")
    fit(loop + 'model = "y[i] = a + b*x[i]"')
    assert predict("--at", "x=7,9")("fitted") == on_line(7, 9)


def test_a_file_out_and_an_input_with_an_outputs_name(fit, nlsq, table):
    table(fitted=range(5), y=Y)
    fit("y = a + b*fitted")
    assert nlsq("predict", "r.json", "--at", "fitted=1", "-o", "p.jsonl") == (0, "", "")
    row = json.loads(Path("p.jsonl").read_text())
    assert (row["fitted_input"], row["fitted"]) == (1, approx(1.03))


def test_many_points_all_arrive(fit, predict):
    fit(LINE)
    found = predict("--at", "x=0:4:20003")
    assert found("fitted") == on_line(*np.linspace(0, 4, 20003))
    assert found("stderr") == approx(found("stderr")[::-1])


def test_bad_calls(fit, refused, table):
    fit(LINE, keep=True)
    calls = {
        "": "needs x",
        "--at X=1": "did you mean 'x'",
        "--at a=1": "it takes x",
        "--at x=": "NAME=VALUE",
        "--at x=1,,2": "a value is missing",
        "--at x=1:2": "LO:HI:COUNT",
        "--at x=0:1:0.1": "whole number",
        "--at x=0:1:1e12": "10,000,000",
        "--at x=0:1:5:log": "above zero",
        "--at x=inf": "not a finite number",
        "--at x=two": "unknown name 'two'",
        "--at x=2024-03-01": "looks like a date",
        "--at 1,2": "NAME=V1,V2",
        "x=1": "--at x=1",
        "absent.csv": "no such file",
        "--at data.csv data.csv": "one data file",
        table("other.csv", u=[1]): "--column x=",
        "--at x=1 --column x=u": "needs a data file",
        "other.csv --column z=u": "not an input",
        "other.csv --at x=1": "nothing is read",
        "--at x=1 -o data.csv": "is an input",
    }
    assert {call: text for call, says in calls.items() if says not in (text := refused(*call.split()))} == {}


def test_bad_results(fit, refused, write):
    assert "cannot be read" in refused()
    fit(LINE, output="r.csv", keep=True)
    assert ".json or .h5" in refused("--at", "x=1", result="r.csv")
    result = fit(LINE, keep=True)
    for change in ({"blocks": None}, {"problem": 3}, {"covariance": {"names": ["a"]}}, {"statistics": {}}):
        write("r.json", json.dumps(result | change))
        assert "missing or altered" in refused("--at", "x=1")
    fit('data = "data.csv"\n[[residuals]]\nexpr = "a*x - y"')
    assert "no `model`" in refused("--at", "x=1")
