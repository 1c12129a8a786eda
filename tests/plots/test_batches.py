"""Pictures of batches. The k-th group is y = k x, with a slope's standard error of 0.1/√3."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from nlsq_cli.plots.batch import Fits, batch_chart
from nlsq_cli.plots.multiples import _grid

BATCH = ("batch", "y = a*x + b", "--fix", "b=0", "--jobs", 1)


@pytest.fixture
def groups(table):
    def write_groups(*labels):
        slopes = np.repeat(np.arange(1.0, len(labels) + 1), 4)
        x = np.tile([1, 1, -1, -1], len(labels))
        return table(g=np.repeat(labels, 4), x=x, y=slopes * x + np.tile([0.1, -0.1], 2 * len(labels)))

    return write_groups


@pytest.mark.parametrize("output", [[], ["-o", "t.csv"], ["-o", "t.jsonl"], ["-o", "t.h5"]])
def test_numbered_groups_lie_at_their_values(nlsq, groups, drawn, output):
    call = nlsq(*BATCH, groups(-5, 20, 7), "--by", "g", *output, "--plot", "-")
    assert call.code == 0, call.err
    assert ("●" in call.out, "●" in call.err) == (bool(output), not output)
    (panel,) = drawn[0].panels
    (points,) = panel.frames[0].layers
    assert (panel.x.label, panel.frames[0].y.label) == ("g", "a")
    assert (points.x.tolist(), points.y) == ([-5, 20, 7], approx([1, 2, 3]))
    assert points.y_error == approx(0.1 / np.sqrt(3))


def test_files_are_named_and_failures_marked(nlsq, write, drawn):
    files = [
        write(f"runs/{name}.csv", text) for name, text in (("$a$", "x,y\n1,2\n2,4.1\n"), ("bad", "x,y\n"))
    ]
    assert nlsq(*BATCH, *files, "--plot", "-").code == 1
    (panel,) = drawn[0].panels
    assert (drawn[0].alert, panel.x.names) == ("1 FAILED", ["$a$.csv", "bad.csv"])
    assert [layer.x.tolist() for layer in panel.frames[0].layers] == [[1], [2]]
    assert nlsq(*BATCH, *files, "--plot", "p.svg").code == 1
    assert ">$a$.csv<" in Path("p.svg").read_text()


def test_a_missing_extra_is_refused_before_the_fits(nlsq, monkeypatch):
    monkeypatch.setattr("nlsq_cli.plots.output.find_spec", lambda name: None)
    call = nlsq(*BATCH, "data.csv", "--plot", "p.png")
    assert (call.code, call.out) == (2, "")
    assert "[plot]" in call.err


def test_very_many_fits_are_binned():
    count = 50_000
    estimates = {"a": (np.arange(count) / 10, np.ones(count))}
    fits = Fits(["f.h5"] * count, list(map(str, range(count))), np.ones(count, dtype=bool), estimates)
    means = batch_chart("", "index", fits).panels[0].frames[0].layers[-1]
    assert len(means.x) <= 300
    assert means.y == approx(means.x / 10)


PLATE = "x,A1,A2,B1,$B$\n1,1.1,2.1,OVER,4.1\n1,0.9,1.9,3,3.9\n2,2,,6,8\n3,3,6,9,12\n"


def test_a_panel_for_each_column_has_its_data_its_fit_and_its_verdict(nlsq, write, drawn):
    assert nlsq(*BATCH, write("plate.csv", PLATE), "--each", "y", "--plot", "-").code == 1
    (chart,) = drawn
    assert (chart.alert, chart.notes) == ("1 FAILED, 1 doubtful", ["4 fits", "B1: bad-data"])
    assert [panel.title for panel in chart.panels] == ["A1", "A2: rows-dropped", "$B$"]
    points, line = chart.panels[2].frames[0].layers
    assert (points.x.tolist(), points.y.tolist()) == ([1, 1, 2, 3], [4.1, 3.9, 8, 12])
    assert line.y == approx(4 * line.x)


def test_both_pictures_as_files(nlsq, write):
    nlsq(*BATCH, write("plate.csv", PLATE), "--each", "y", "--panels", "fits.svg", "--plot", "values.svg")
    fits, values = Path("fits.svg").read_text(), Path("values.svg").read_text()
    assert all(text in fits for text in (">$B$<", ">✗ bad-data<", ">? rows-dropped<"))
    assert "standard error" in values


def test_of_too_many_fits_the_failed_are_shown(nlsq, write, drawn):
    files = [write(f"{k:02}.csv", f"x,y\n1,{k}\n2,{'' if k == 17 else 5}\n3,7\n") for k in range(30)]
    nlsq(*BATCH, *files, write("none.csv", "x,y\n"), "--panels", "-")
    titles = [panel.title for panel in drawn[0].panels]
    assert (len(titles), titles[0], titles[-1]) == (11, "00.csv", "29.csv")
    assert "17.csv: rows-dropped" in titles
    assert drawn[0].notes[0].startswith("12 of 31 fits")


def test_wells_lie_as_on_their_plate():
    assert _grid(["A01", "B01", "A02", "B03"]) == [(0, 0), (1, 0), (0, 1), (1, 2)]
    assert _grid(["A1", "B1", "blank"]) == [(0, 0), (0, 1), (1, 0)]
