"""Files that each format's own library wrote. The expected values are those in `samples/make.py`."""

import sys

import pytest

from engine.errors import InputError

FRAME = {
    "run": [10, 20, 30],
    "t": [0.5, 1.5, 2.5],
    "Signal (V)": [8, None, 2],
    "n": [1, 2, 3],
    "well": ["A1", "B2", ""],
    "when": [1e9, None, 86400],
    "lag": [1, 2, 90],
}
CATEGORIES = {"kind": ["low", "high", "low"], "dose": [5, 0.5, None]}
IMAGE = {"z": [1, 2, 3, 4], "v": [10, 10, 20, 20], "u": [0.1, 0.2, 0.1, 0.2]}
CONTENTS = {
    "pandas-fixed.h5": FRAME,
    "pandas-table.h5": FRAME | CATEGORIES,
    "pandas.parquet": FRAME | CATEGORIES,
    "pandas-series.h5": {"run": FRAME["run"], "t": FRAME["t"]},
    "pandas-levels.h5": {name: FRAME[name] for name in ("well", "n", "t")},
    "netcdf4.nc": {
        "packed": [101, 102.5, None, 99],
        "unwritten": [1, 2, None, None],
        "ranged": [None, 0, 10, None],
        "gain": [2.5],
    },
    "xarray.nc": IMAGE,
    "nexus.nxs": IMAGE,
    "formulas.xlsx": {"x": [1, 2], "y": [0.25, 0.5]},
}


@pytest.mark.parametrize(("name", "expected"), CONTENTS.items(), ids=CONTENTS)
def test_every_column_is_read(sample, columns, name, expected):
    table = sample(name)
    assert sorted(table.headers) == sorted(expected)
    assert columns(table, *expected, as_text=["well", "kind"]) == list(expected.values())


def test_matlab_vectors_scalars_structs_and_matrices(sample, columns):
    assert columns(sample("matlab.mat"), "t", "gain", "run/y") == [[1, 2, 3], [2.5], [4, 5, 6]]
    assert columns(sample("matlab.mat", group="M"), "x", "y") == [[1, 2, 3], [10, 20, 30]]


@pytest.mark.parametrize(
    ("name", "selector", "message"),
    [
        ("matlab.mat", "title", "is a MATLAB char"),
        ("matlab.mat", "nothing", "is an empty MATLAB array"),
        ("netcdf4.nc", "row", "dimension without values"),
        ("pandas.parquet", "well", "row 1, column 'well': 'A1' is not a number"),
    ],
)
def test_what_is_not_a_number_is_refused(sample, name, selector, message):
    with pytest.raises(InputError, match=message):
        sample(name).read([selector])


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("pandas.parquet", "pyarrow.parquet", "arrow"), ("formulas.xlsx", "openpyxl", "excel")],
)
def test_a_missing_extra_gives_its_install_command(sample, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"$'):
        sample(name)
