"""Our counts against the printed ones, through `nlsq compare`."""

import pytest

from benchmarks import line_search_tables as tables
from benchmarks.comparing import read_rows


def mismatches(cells):
    return [(*list(cell.printed.values())[:2], *cell.shown()) for cell in cells if cell.agreement != "exact"]


def test_yabe_takahashi_tables_2_and_3():
    cells = tables.yabe_cells(jobs=1)
    firm = [
        cell
        for cell in cells
        if cell.printed["reproducible"] == "exact" and "sensitive" not in cell.printed["note"]
    ]
    assert (len(cells), len(firm)) == (432, 335)
    assert mismatches(firm) == []
    assert not any(cell.agreement == "far" for cell in cells if cell.printed["reproducible"] == "exact")


def test_wang_li_qi_table_1():
    cells = tables.wang_cells(jobs=1)
    firm = [cell for cell in cells if cell.printed["reproducible"] == "exact"]
    assert (len(cells), len(firm)) == (34, 25)
    assert mismatches(firm) == []
    for cell in firm:
        if (printed := float(cell.printed["sqrt_f"])) > 1e-7:  # smaller ones are largely rounding
            assert float(cell.ours["cost"]) ** 0.5 == pytest.approx(printed, rel=0.05)  # two printed digits


def printed_rows(method, search, problems=None):
    rows = read_rows(tables.TABLES / "wang-li-qi-2010.csv")
    rows = [row for row in rows if (row["method"], row["line_search"]) == (method, search)]
    return [row for row in rows if problems is None or row["problem"] in problems]


SHORT_RUNS = {"FROTH", "HELIX", "SING", "SINGX", "VARDIM", "BV", "IE", "LIN"}


def test_gn_mbfgs_from_ten_starts():
    summaries = tables.wang_summaries(printed_rows("GN-MBFGS", "armijo"), jobs=1)
    assert sum(len(each.runs) for each in summaries) == 340
    assert sum(len(each.successes) for each in summaries) >= 297
    firm = [each for each in summaries if each.printed["problem"] in SHORT_RUNS | {"BAND"}]
    assert [each.our_figures for each in firm] == [each.printed_figures for each in firm]


@pytest.mark.parametrize(
    ("method", "search", "problems"),
    [
        ("GN-MBFGS", "wolfe", SHORT_RUNS),
        ("AFX", "armijo", SHORT_RUNS | {"BAND"}),
        ("AFX", "wolfe", SHORT_RUNS),
        ("Husch", "armijo", {"SING", "SINGX", "PEN1", "VARDIM", "BV", "TRID", "LIN"}),
        ("Husch", "wolfe", {"PEN1", "VARDIM", "TRID"}),
    ],
    ids=["gn-mbfgs-wp", "afx-ar", "afx-wp", "husch-ar", "husch-wp"],
)
def test_other_rows_of_tables_2_and_3(method, search, problems):
    """Every row that is reproduced whatever the processor's rounding."""
    summaries = tables.wang_summaries(printed_rows(method, search, problems), jobs=1)
    assert len(summaries) == len(problems)
    assert [each.our_figures for each in summaries] == [each.printed_figures for each in summaries]


@pytest.mark.parametrize("method", ["GN-MBFGS", "AFX"])
@pytest.mark.parametrize("search", ["armijo", "wolfe"])
def test_the_rank_one_row_but_for_a_step_at_rounding_level(method, search):
    """From 10,000 times the start, the last gradient is rounding, and falls either side of the threshold."""
    (summary,) = tables.wang_summaries(printed_rows(method, search, {"LIN0"}), jobs=1)
    ours, printed = ([*map(float, each[:3])] for each in (summary.our_figures, summary.printed_figures))
    assert ours == [printed[0], pytest.approx(printed[1], abs=0.15), printed[2]]


def test_the_command_prints_ours_beside_the_printed(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["tables", "--only", "wlq10-1", "--jobs", "1", "-O", "max_iterations=7"])
    tables.main()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in capsys.readouterr().out.splitlines()]
    assert ["FROTH", "7 / 2 / 10 / 6", "7 / 2 / 10 / 6", "exact"] in rows
    assert ["SING", "8 / 8 / 9 / 8", "7 / 7 / 8 / 7 limit", "far"] in rows
