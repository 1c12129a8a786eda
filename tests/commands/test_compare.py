import csv
import json
import math
import os
import signal
from pathlib import Path

import pytest

from nlsq_cli.plots.profiles import performance_ratios
from nlsq_cli.running import comparison
from nlsq_cli.running.comparison import RunRow

COUNTS = ("iterations", "residual_evaluations", "jacobian_evaluations", "factorizations")
ROOT = '[constants]\nk = 2\n[parameters]\nx = 1\n[[residuals]]\nexpr = "sqrt(x) - k"\n'


@pytest.fixture
def compare(nlsq, write):
    write("more/root.toml", ROOT)

    def table(*args):
        call = nlsq("compare", "line.toml", "more/root.toml", *args, "-o", "runs.csv")
        assert call.code == 0, call.err
        with Path("runs.csv").open(newline="") as file:
            return list(csv.DictReader(file)), call

    return table


def test_a_row_for_each_run_in_order_whatever_its_status(compare):
    rows, call = compare("-m", "lm", "-m", "hybrid,max_iterations=0", "--scale-start", "1,-1")
    assert [(row["problem"], row["method"], float(row["start_scale"]), row["status"]) for row in rows] == [
        ("line", "lm", 1, "converged"),
        ("line", "lm", -1, "converged"),
        ("line", "hybrid,max_iterations=0", 1, "limit"),
        ("line", "hybrid,max_iterations=0", -1, "limit"),
        ("root", "lm", 1, "converged"),
        ("root", "lm", -1, "non-finite"),
        ("root", "hybrid,max_iterations=0", 1, "limit"),
        ("root", "hybrid,max_iterations=0", -1, "non-finite"),
    ]
    assert (float(rows[6]["cost"]), float(rows[6]["gradient_norm"])) == (0.5, 0.5)
    assert call.out.splitlines()[1].split()[:2] == ["lm", "3/4"]


def test_a_run_is_the_same_as_a_fit(compare, fit):
    rows, _ = compare("-m", "hybrid", "--scale-start", "10")
    result = fit("line.toml", "-m", "hybrid", "-p", "a=10")
    assert [int(rows[0][key]) for key in COUNTS] == [result["solver"][key] for key in COUNTS]
    assert float(rows[0]["cost"]) == result["statistics"]["cost"]


def test_only_the_times_depend_on_jobs(compare):
    alone, shared = (
        compare("-m", "lm", "-m", "afx", "--scale-start", "1,5,9", "--jobs", n)[0] for n in (1, 3)
    )
    assert [row | {"seconds": ""} for row in alone] == [row | {"seconds": ""} for row in shared]


def test_constants_and_options_apply_wherever_they_are_accepted(compare):
    rows, _ = compare("-m", "lm", "-m", "hybrid", "-c", "k=5", "-O", "theta=0.1", "-O", "max_iterations=0")
    assert [float(row["cost"]) for row in rows if row["problem"] == "root"] == [8, 8]


def test_without_a_method_each_file_uses_its_own(nlsq, write):
    call = nlsq(
        "compare", "line.toml", write("p.toml", ROOT + '[solver]\nmethod = "lm"'), "-q", "-o", "r.jsonl"
    )
    assert call == (0, "", "")
    assert [json.loads(each)["method"] for each in Path("r.jsonl").read_text().splitlines()] == ["auto", "lm"]


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("accident", "says"),
    [(lambda: 1 / 0, "division by zero"), (lambda: os.kill(os.getpid(), signal.SIGKILL), "died")],
)
def test_a_run_that_fails_costs_only_its_row(compare, monkeypatch, jobs, accident, says):
    fit, parent = comparison.fit, os.getpid()

    def unreliable(regression, setup, start, *rest):
        assert os.getpid() != parent
        return accident() if start.tolist() == [2, 0] else fit(regression, setup, start, *rest)

    monkeypatch.setattr(comparison, "fit", unreliable)
    monkeypatch.setattr("nlsq_cli.parallel.processes.START_METHOD", "fork")
    rows, call = compare("-m", "lm", "--scale-start", "1,2,3", "--jobs", jobs)
    assert [row["status"] for row in rows] == ["converged", "failed", *["converged"] * 4]
    assert says in rows[1]["message"]
    assert says in call.err


def test_ctrl_c_shows_the_totals_so_far_and_writes_no_file(nlsq, files, monkeypatch):
    def interrupted(items, total, quiet):
        yield next(items)
        raise KeyboardInterrupt

    monkeypatch.setattr("nlsq_cli.report.progress.tracked", interrupted)
    before = files()
    call = nlsq("compare", "line.toml", "--scale-start", "1,2,3", "-o", "runs.csv")
    assert (call.code, call.out.splitlines()[1].split()[:2], files()) == (130, ["auto", "1/1"], before)


@pytest.mark.parametrize(
    ("args", "says"),
    [
        (["nowhere.toml"], "nowhere.toml: no such problem file"),
        (["y = a*t", "line.csv"], "compare takes no data file"),
        (["-m", "lm,theta=1"], "no option theta"),
        (["-m", "lm", "-O", "theta=0.1"], "no run accepts -O theta"),
        (["-c", "k=1"], "-c k"),
        (["--scale-start", "1;2"], "between commas"),
        (["-o", "line.csv"], "is an input"),
        (["--plot", "race.gif"], ".png"),
    ],
)
def test_bad_input_stops_every_run(refused, args, says):
    assert says in refused("compare", "line.toml", "-o", "runs.csv", *args)


def test_performance_ratios_follow_dolan_and_more():
    spent = {"p": (10, 20), "q": (30, None), "r": (None, None), "s": (8, 2)}
    rows = [
        RunRow(problem, method, 1, "converged" if count else "limit", residual_evaluations=count or 1)
        for problem, counts in spent.items()
        for method, count in zip("AB", counts, strict=True)
    ]
    ratios = {
        method: own.tolist() for method, own in performance_ratios(rows, "residual_evaluations").items()
    }
    assert ratios == {"A": [1, 1, math.inf, 4], "B": [2, math.inf, math.inf, 1]}


def test_the_plot_names_each_method_even_one_that_solves_nothing(compare):
    compare("-m", "lm", "-m", "hybrid,max_iterations=0", "--plot", "race.svg")
    picture = Path("race.svg").read_text()
    assert "<svg" in picture
    assert "hybrid,max_iterations=0" in picture


def test_a_plot_without_matplotlib_is_refused_before_the_runs(refused, monkeypatch):
    monkeypatch.setattr("nlsq_cli.plots.output.find_spec", lambda name: None)
    assert "[plot]" in refused("compare", "line.toml", "--plot", "race.png")


def test_a_problem_of_several_files_has_the_rows_of_all(nlsq, write):
    write("a.csv", "y\n1\n3\n"), write("b.csv", "y\n11\n13\n")
    write("both.toml", 'model = "y = m"\n[data]\nfile = ["a.csv", "b.csv"]')
    assert nlsq("compare", "both.toml", "-o", "runs.jsonl").code == 0
    assert json.loads(Path("runs.jsonl").read_text())["cost"] == pytest.approx((36 + 16 + 16 + 36) / 2)
    assert "this file is an input" in nlsq("compare", "both.toml", "-o", "b.csv").err
