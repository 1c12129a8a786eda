"""Which names are columns and which parameters."""

import numpy as np
import pytest


@pytest.fixture
def slope(fit, line):
    def check(formula, *flags, data="line.csv"):
        result = fit(formula, data, "-p", "a=1", "-p", "b=0", *flags)
        assert list(result["parameters"]) == ["a", "b"]
        assert result["parameters"]["a"]["value"] == pytest.approx(np.polyfit(line.t, line.y, 1)[0], rel=1e-9)

    return check


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("t", "T"),
        ("time", "Time (s)"),
        ("t", "t[ms]"),
        ("t", "t (m/(s kg))"),
        ("τ", "Τ {s}"),
        ("\u03bc", "\u00b5"),
        ("durée", "dure\u0301e"),
        ("\U0001d461", "t"),
    ],
)
def test_a_loose_match_is_made_and_reported(nlsq, write, line, slope, name, header):
    write("line.csv", line.text(f"{header},y,dy,batch"))
    slope(f"y = a*{name} + b")
    assert f"{name} is the column {header!r}" in nlsq("fit", f"y = a*{name}", "line.csv", "-p", "a=1").out


@pytest.mark.parametrize("header", ["t", "t (s)"])
def test_a_header_goes_to_the_name_in_its_own_case(fit, write, line, header):
    write("line.csv", line.text(f"{header},y,dy,batch"))
    assert list(fit("y = a + t/T", "line.csv", "-p", "a=1")["parameters"]) == ["a", "T"]


def test_a_declared_name_is_never_matched_loosely(write, line, slope):
    write("line.csv", line.text("t,y,A (V),B"))
    slope("y = a*t + b")


def test_two_headers_for_one_name_are_refused_with_a_remedy_that_works(refused, write, line, slope):
    write("line.csv", line.text("t (s),y,t (min),batch"))
    assert "--column 't=t (s)'" in refused("fit", "y = a*t + b", "line.csv")
    slope("y = a*t + b", "--column", "t=t (s)")


def test_a_declared_name_that_is_a_header_needs_the_header_renamed(refused, write, line, slope):
    write("line.csv", line.text("t,y,a,batch"))
    assert "--column a_data=a" in refused("fit", "line.toml")
    slope("y = a*t + b", "--column", "a_data=a")


def test_columns_by_position_or_header(slope):
    slope("out = a*in + b", "--column", "in=1", "--column", "out=y")


@pytest.mark.parametrize("formula", ["y = a*x + b", "col2 = a*col1 + b"])
def test_a_file_with_no_header(write, line, slope, formula):
    slope(formula, data=write("bare.txt", "".join(f"{t} {y}\n" for t, y in zip(line.t, line.y, strict=True))))


@pytest.mark.parametrize("name", ["gamma", "sigma", "lambda", "E", "I", "τ", "pi"])
def test_a_parameter_may_shadow_a_function_or_number(fit, line, name):
    value = fit(f"y = {name}*t*gamma(2)", "line.csv", "-p", f"{name}=1")["parameters"][name]["value"]
    assert value == pytest.approx(line.t @ line.y / (line.t @ line.t), rel=1e-9)


@pytest.mark.parametrize(("flags", "codes"), [([], ["e-is-a-parameter"]), (["-p", "e=1"], [])])
def test_an_undeclared_e_raised_to_a_power_gets_a_warning(fit, flags, codes):
    result = fit("y = a*e^t", "line.csv", "-p", "a=3", *flags)
    assert [warning["code"] for warning in result["warnings"]] == codes


def test_a_table_without_headers_shows_where_its_data_are(refused):
    import h5py

    with h5py.File("runs.h5", "w") as file:
        file["first/y"] = file["second/y"] = [1.0, 2.0]
    message = refused("fit", "line.toml", "runs.h5")
    assert "'first' and 'second'" in message
    assert "data.group" in message
