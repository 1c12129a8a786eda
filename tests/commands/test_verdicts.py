"""Expectations, warnings and exit codes."""

import pytest


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("1.9 < a < 2.1", True),
        ("a > 2.1 or b < 0", False),
        ("stderr(a) < 0.031 and stderr(a) > 0.03", True),
        ("stderr(twice) > 0.058 and twice > least", True),
        ("stat(dof) == 6 and stat(r2) > 0.99", True),
        ("stat(rss) < 0.2", False),
        ("log(-a) < 1", False),
        ("not log(-a) < 1", False),
    ],
)
def test_expectations(nlsq, problem, condition, holds):
    tables = f'[constants]\nleast = 3\n[define]\ntwice = "2*a"\n[expect]\n"my test" = "{condition}"'
    call = nlsq("fit", problem(tables=tables), "--json")
    assert (call.code, call.json["status"]) == (0 if holds else 3, "converged")
    assert call.json["expectations"] == {"my test": holds}
    assert call.err == ("" if holds else "expectation failed: my test\n")


def test_expectations_on_a_vectors_entries(nlsq, problem):
    tables = '[expect]\nall = "prod(j = 1..2, stderr(c[j]) < 0.2)"\neach = "stderr(c[2]) < stderr(c[1])"'
    call = nlsq("fit", problem(model="y = c[1]*t + c[2]", parameters="c = [1, 0]", tables=tables), "--json")
    assert call.json["expectations"] == {"all": True, "each": False}


def test_an_expectation_on_a_missing_figure_fails(nlsq, problem):
    assert nlsq("fit", problem(tables='[expect]\nsharp = "stderr(b) < 1"'), "--fix", "b=1").code == 3


def test_not_converging_outranks_an_expectation(nlsq, problem):
    call = nlsq("fit", problem(tables='[expect]\nno = "a < 0"'), "-O", "max_iterations=0", "--json")
    assert (call.code, call.json["status"]) == (1, "limit")
    assert call.json["parameters"]["a"]["stderr"] is None
    assert "max_iterations" in call.err


@pytest.mark.parametrize(
    ("args", "code"),
    [
        (["line.toml", "--sigma", "0.001"], "chi-square"),
        (["line.toml", "--where", "t < 2"], "no-degrees-of-freedom"),
        (["y = a*b*t", "line.csv", "-p", "a=1", "-p", "b=1"], "undetermined"),
    ],
)
def test_strict_makes_a_warning_a_failure(nlsq, args, code):
    lenient, strict = nlsq("fit", *args, "-q"), nlsq("fit", *args, "-q", "--strict")
    assert (lenient.code, strict.code) == (0, 3)
    assert lenient.out == ""
    assert lenient.err.startswith(f"warning [{code}]")


def test_a_clean_quiet_fit_says_nothing_and_passes_strict(nlsq):
    assert nlsq("fit", "line.toml", "--strict", "-q") == (0, "", "")
