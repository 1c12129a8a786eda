import re

import numpy as np
import pytest

from engine.methods.catalogue import METHODS
from engine.methods.presets import PRESETS


def test_check_shows_how_the_problem_was_understood(nlsq, write, files, line):
    write("line.csv", "Run 7\n" + line.text("Time (s),y,dy,batch").replace(",", ";"))
    before = files()
    call = nlsq("check", "y = a*time + b", "line.csv", "-p", "a=3", "--fix", "b=1", "--where", "time < 7")
    text = " ".join(call.out.split())
    for part in ("semicolon", "Run 7", "time 'Time (s)' 0 6", "b 1 fixed", "7 residuals, 1 unknown"):
        assert part in text
    cost = float(re.search(r"cost at the start ([\d.]+)", text)[1])
    assert cost == pytest.approx(np.sum((3 * line.t + 1 - line.y)[:7] ** 2) / 2, rel=1e-9)
    assert (call.code, files()) == (0, before)


def test_check_shows_the_sparsity(nlsq, write):
    text = '[parameters]\nx = { size = 10, start = 1 }\n[[residuals]]\nfor = "i = 1..9"\nexpr = "x[i]*x[i+1]"'
    assert "20% full" in nlsq("check", write("p.toml", text)).out


def test_check_names_what_is_not_finite_at_the_start(refused):
    assert "1/t is infinite" in refused("check", "y = a + 1/t", "line.csv", "-p", "a=1")


def test_the_catalogue_names_everything(nlsq):
    assert set(nlsq("methods").out.split()) >= {*METHODS, *PRESETS}


@pytest.mark.parametrize("name", [*METHODS, "yt91:dgw", "y91:sized", "wlq10:afx-wp", "lmv19:gb"])
def test_a_method_shows_its_source_and_every_option_that_a_result_records(nlsq, name):
    page = nlsq("methods", name).out
    assert "Source: " in page
    solver = nlsq("fit", "line.toml", "-m", name, "--json").json["solver"]
    assert [key for key in solver["options"] if f"{key} = " not in page] == []


def test_an_unknown_method_gets_a_suggestion(refused):
    assert "did you mean 'structured'" in refused("methods", "structred")
