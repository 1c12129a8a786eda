"""Files, the terminal and axes."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from nlsq_cli.plots.axes import Axis

FIT = ("fit", "y = a + b*x", "data.csv")


def texts_of(path):
    return {each.text for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


@pytest.mark.parametrize(("name", "mark"), [("p.png", b"\x89PNG"), ("p.SVG", b"<?xml"), ("p.pdf", b"%PDF")])
def test_a_rerun_gives_the_same_bytes_whatever_the_date_and_settings(nlsq, monkeypatch, name, mark):
    from matplotlib import rc_context

    assert nlsq(*FIT, "--plot", name).code == 0
    first = Path(name).read_bytes()
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with rc_context({"text.usetex": True, "font.size": 30}):
        assert nlsq(*FIT, "--plot", name).code == 0
    assert first.startswith(mark)
    assert Path(name).read_bytes() == first
    assert {path.name for path in Path().iterdir()} == {"data.csv", name}


def test_a_fit_that_is_interrupted_before_its_first_step_is_still_drawn(nlsq, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr("engine.fitting.story.first_guesses", interrupt)
    call = nlsq(*FIT, "-q", "--plot", "-", "--plot-log", "p.svg")
    assert call.code == 130
    assert "NOT CONVERGED (interrupted)" in call.out
    assert "NOT CONVERGED (interrupted)" in texts_of("p.svg")


def test_text_stays_text(nlsq, write):
    rows = "".join(f"{group},{x},{x + x % 2}\n" for group in ("$\\bad{$", "_<b>&") for x in range(4))
    write("data.csv", "g,x ($^$),y\n" + rows)
    top = 'title = "$5 to $6 速度 \\u001b[31m"\nmodel = "y = a*x"\ndata = "data.csv"\n'
    call = nlsq(
        "fit", write("p.toml", top + 'parameters.a = { per = "g" }'), "--plot", "p.svg", "--plot-log", "-"
    )
    assert (call.code, call.err) == (0, "")
    assert "\x1b" not in call.out
    texts = texts_of("p.svg")
    assert {"$5 to $6 速度 \\x1b[31m", "x ($^$)"} <= texts
    assert {text.partition(":")[0] for text in texts} >= {"g = $\\bad{$", "g = _<b>&"}


@pytest.mark.parametrize("flag", ["--plot", "--plot-log"])
def test_what_cannot_be_drawn_is_refused_before_the_fit(nlsq, monkeypatch, flag):
    monkeypatch.setattr("nlsq_cli.plots.output.find_spec", lambda name: None)
    for name, says in (("p.png", '".[plot]"'), ("p.gif", ".png, .svg or .pdf"), ("no/p.svg", "no folder")):
        call = nlsq(*FIT, flag, name, "--log", "log.csv")
        assert (call.code, call.err.count("\n")) == (2, 1)
        assert says in call.err
    assert not Path("log.csv").exists()
    assert nlsq(*FIT, flag, "-").code == 0


def test_a_picture_that_fails_leaves_the_old_one_and_no_result(nlsq, write, monkeypatch):
    def fail(self, path, **options):
        Path(path).write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert nlsq(*FIT, "--plot", write("p.png", "old"), "-o", "r.json").code == 2
    assert Path("p.png").read_text() == "old"
    assert {path.name for path in Path().iterdir()} == {"data.csv", "p.png"}


def test_the_terminal_shows_each_point_in_its_place(nlsq, table, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    table(x=[0, 1, 2, 3], y=[0, 2, 4, 4])
    lines = nlsq(*FIT, "-q", "--plot", "-").out.splitlines()
    assert max(map(len, lines)) <= 60
    upper = lines[: lines.index("data − fit")]
    marks = [(place, line.split()[0]) for line in upper for place, mark in enumerate(line) if mark == "●"]
    rule = next(line for line in lines if "└" in line)
    numbers = lines[lines.index(rule) + 1]
    assert sorted(marks) == [(numbers.index(str(x)), str(y)) for x, y in enumerate([0, 2, 4, 4])]


def test_with_json_the_terminal_picture_goes_to_standard_error_and_may_be_ascii(nlsq_process):
    call = nlsq_process(*FIT, "--json", "--plot", "-", "--sigma", "dy", env={"PYTHONIOENCODING": "ascii"})
    assert call.json["status"] == "converged"
    assert "o data +/- sd" in call.err
    assert "\\" not in call.err


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([1], [0]),
        ([2, 2, 2], [1, 2, 3]),
        ([1, 2, 3], [0, 0, 0]),
        ([1e-200, 2e-200, 3e-200], [1e100, 2e100, 4e100]),
    ],
)
def test_degenerate_data_are_drawn(nlsq, table, x, y):
    table(x=x, y=y)
    call = nlsq("fit", "y = a*x", "data.csv", "--plot", "p.svg", "--plot-log", "-")
    assert call.code == 0, call.err
    assert {"x" if len(set(x)) > 1 else "row", "y", "fit"} <= texts_of("p.svg")


@pytest.mark.parametrize(
    ("values", "is_log", "labels"),
    [
        ([0, 1], False, "0.0 0.2 0.4 0.6 0.8 1.0"),
        ([-2e-9, 2e-9], False, "-2e-9 -1e-9 0 1e-9 2e-9"),
        ([1.7e9, 1.7e9 + 2], False, "1700000000.0 1700000000.5 1700000001.0 1700000001.5 1700000002.0"),
        ([1, 50], True, "1 2 5 10 20 50"),
        ([0, 1e-6, 1e-3], True, "0 1e-6 1e-5 1e-4 0.001"),
    ],
)
def test_ticks(values, is_log, labels):
    axis = Axis.over("", np.array(values, dtype=float), is_log=is_log)
    ticks = axis.ticks(6)
    assert " ".join(ticks.values()) == labels
    assert axis.places(np.array(labels.split(), dtype=float)) == pytest.approx(list(ticks), rel=1e-12)
