"""Keys of `[data]` given by `-D`, and what a problem tells its reader."""

import pytest

from engine.errors import InputError
from nlsq_cli.spec.data_options import data_options
from nlsq_cli.spec.flags import Flags
from nlsq_cli.spec.loading import is_data, load
from nlsq_cli.spec.source import Wanted


@pytest.mark.parametrize(
    ("given", "keys"),
    [
        (["skip=12", "skip=3", "header=False"], {"skip": 3, "header": False}),
        (["na=OVER", "na=-999", 'na=["a", "b"]'], {"na": ["OVER", "-999", "a", "b"]}),
        (["delimiter= ", "decimal=,", "table=all"], {"delimiter": " ", "decimal": ",", "table": "all"}),
        (["delimiter==", "sheet=2", "group=2"], {"delimiter": "=", "sheet": 2, "group": "2"}),
        (['sheet="2"', "clock=m:ss"], {"sheet": "2", "clock": "m:ss"}),
        (["columns.x=2", 'columns={y="b c"}'], {"columns": {"x": 2, "y": "b c"}}),
    ],
)
def test_values_have_their_keys_types(given, keys):
    assert data_options(given) == keys


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("skip", "-D skip: expected KEY=VALUE"),
        ("skp=1", "did you mean 'skip'"),
        ("skip=two", "-D skip: expected a whole number"),
        ("rows=0", "-D rows: expected 1 or more"),
        ("table=first", "-D table: expected a position"),
        ("dates=ymd", "-D dates: expected 'dmy' or 'mdy'"),
    ],
)
def test_a_fault_is_put_down_to_the_flag(given, message):
    with pytest.raises(InputError, match=message):
        data_options([given])


def test_a_source_knows_what_is_sought_and_how_advice_is_spelt():
    flags = Flags(data="a.csv", starts=["k=1"], columns=["t=3"], sigma="dy", data_options=["skip=2"])
    source = load("y = a*exp(-k*t)", flags).spec.blocks[0].data.source
    assert (source.skip, source.wanted) == (2, Wanted(("y", "dy", 3), ("a",)))
    assert source.spelt(na=["no signal", "[x]"], header=False) == (
        """-D 'na=no signal' -D 'na="[x]"' -D header=false"""
    )


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("run.txt", "model=XR7\nx,y\n1,2\n", True),
        ("problem.txt", "model = 'y = a*x'\n", False),
        ("problem", "[[residuals]]\nexpr = 'a'\n", False),
        ("empty.toml", "", False),
    ],
)
def test_a_problem_file_is_told_from_data_whatever_its_name(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text)
    assert is_data(str(tmp_path / name)) == expected


def test_an_infinite_input_gets_a_warning_whose_advice_works(fit, write):
    call = "y = a*exp(-x) + b", write("over.csv", "x,y\n0,3.1\n1,1.7\n2,1.3\ninf,9\n3,1.1\n")
    (warning,) = (each["message"] for each in fit(*call)["warnings"] if each["code"] == "doubtful-data")
    assert "line 5: x is infinite" in warning
    mended = fit(*call, "--where", warning.split("'")[1])
    assert (mended["statistics"]["rows"], mended["warnings"]) == (4, [])
