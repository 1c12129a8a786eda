"""Files that each format's own library wrote. The expected values are those in `samples/make.py`."""

import sys
from datetime import UTC, datetime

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
    "xarray-times.nc": {"t": [0, None, 5], "lag": [0, None, 5]},
    "nexus.nxs": IMAGE,
    "formulas.xlsx": {"x": [1, 2], "y": [0.25, 0.5]},
}


@pytest.mark.parametrize(("name", "expected"), CONTENTS.items(), ids=CONTENTS)
def test_every_column_is_read(sample, columns, name, expected):
    table = sample(name)
    assert sorted(table.headers) == sorted(expected)
    assert columns(table, *expected, as_text=["well", "kind"]) == list(expected.values())


MAT_FILES = ["matlab.mat", "matlab-v6.mat", "matlab-v7.mat"]
PERIOD_STARTS = {
    "Y-JUN": "2023-07-01",
    "Q-FEB": "2024-03-01",
    "2M": "2024-03-01",
    "W-SUN": "2024-03-04",
    "W-WED": "2024-02-29",
} | dict.fromkeys(["B", "D", "min", "ns"], "2024-03-06")


def seconds(day):
    return datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp()


@pytest.mark.parametrize("name", MAT_FILES)
def test_matlab_vectors_scalars_structs_and_matrices(sample, columns, name):
    assert columns(sample(name), "t", "gain", "run/y") == [[1, 2, 3], [2.5], [4, 5, 6]]
    assert columns(sample(name, group="M"), "x", "y") == [[1, 2, 3], [10, 20, 30]]
    assert columns(sample(name), "M[1, :]") == [[10, 20, 30]]


@pytest.mark.parametrize("name", ["records.nc", "cdf1.nc", "cdf2.nc"])
def test_every_layout_of_netcdf_has_one_meaning(sample, columns, name):
    expected = {
        "θ": [1, 2, 3],
        "short": [4, 5, None],
        "unfilled": [6, None, 8],
        "packed": [100, 50, None],
        "well": ["A01", "B", "C"],
        "kind": ["p", "q", "p"],
        "mode": [7],
    }
    table = sample(name)
    assert sorted(table.headers) == sorted(expected | IMAGE)
    assert columns(table, *expected, as_text=["well", "kind"]) == list(expected.values())
    assert columns(table, *IMAGE) == list(IMAGE.values())
    assert columns(table, "well[1:]", "θ[1:]", as_text=["well[1:]"]) == [["B", "C"], [2, 3]]


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_pandas_dates_and_periods_are_seconds_since_1970(sample, columns, layout):
    table = sample("pandas-dates.h5", group=f"{layout}0")
    assert columns(table, "t", "y [-]", "on") == [[86400, seconds("2001-09-09")], [1, 2], [1, 0]]
    for number, day in enumerate(PERIOD_STARTS.values(), 1):
        paths = f"/{layout}{number}/t", f"/{layout}{number}/column"
        assert columns(table, *paths) == [[seconds(day), None]] * 2, number


def test_periods_in_parquet(sample, columns):
    expected = [[seconds(day), None] for day in PERIOD_STARTS.values()]
    assert columns(sample("pandas-periods.parquet"), *PERIOD_STARTS) == expected


@pytest.mark.parametrize(
    ("name", "selector", "message"),
    [
        *((name, "title", "is a MATLAB char") for name in MAT_FILES),
        *((name, "nothing", "is an empty MATLAB array") for name in MAT_FILES),
        ("netcdf4.nc", "row", "dimension without values"),
        ("pandas.parquet", "well", "row 1, column 'well': 'A1' is not a number"),
    ],
)
def test_what_is_not_a_number_is_refused(sample, name, selector, message):
    with pytest.raises(InputError, match=message):
        sample(name).read([selector])


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("pandas.parquet", "pyarrow.parquet", "arrow"), ("kinds.xls", "xlrd", "excel")],
)
def test_a_missing_extra_gives_its_install_command(sample, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"$'):
        sample(name)
