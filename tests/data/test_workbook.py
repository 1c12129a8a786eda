import hashlib
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from engine.errors import InputError


@pytest.fixture
def workbook(tmp_path, opened):
    def save_and_open(sheets, **keys):
        book = openpyxl.Workbook()
        book.active.append(["A cover sheet, with no numbers"])
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return opened(tmp_path / "data.xlsx", **keys)

    return save_and_open


def test_a_table_amid_titles_units_and_totals(workbook, columns, tmp_path):
    rows = [
        ["Run 7"],
        [],
        [None, "x", "y\n(raw)"],
        [None, "s", "mV"],
        [None, 1, 1.234],
        [None, 2],
        [None, 3, "4.5"],
    ]
    table = workbook({"Data": [*rows, ["Total", 6, 5.734]]})
    assert columns(table, "x", "y (raw)") == [[1, 2, 3], [1.234, None, 4.5]]
    assert table.read(["x"]).locate([1]) == "row 6"
    assert table.sha256() == hashlib.sha256((tmp_path / "data.xlsx").read_bytes()).hexdigest()


def test_dates_and_times(workbook, columns):
    row = [datetime(2001, 9, 9, 1, 46, 40), time(1, 0, 30), timedelta(days=2, seconds=1.5), 1]
    assert columns(workbook({"Data": [["a", "b", "c", "y"], row]}), 1, 2, 3) == [[1e9], [3630], [172801.5]]


@pytest.mark.parametrize("decimal", [None, ","])
def test_stored_numbers_do_not_depend_on_how_text_is_written(workbook, columns, decimal):
    table = workbook({"Data": [["x", "y"], [1.234, "0,5"], [0.5, "2,5"]]}, decimal=decimal)
    assert columns(table, "x", "y") == [[1.234, 0.5], [0.5, 2.5]]


@pytest.mark.parametrize(("sheet", "expected"), [(None, 1), ("Second", 2), (3, 2)])
def test_choosing_a_sheet(workbook, columns, sheet, expected):
    table = workbook({"First": [["x"], [1]], "Second": [["x"], [2]]}, sheet=sheet)
    assert columns(table, "x") == [[expected]]
    assert any("'Second'" in phrase for phrase in table.skipped) == (sheet is None)


@pytest.mark.parametrize(("sheet", "message"), [("Dta", "did you mean 'Data'"), (3, "it has 2 sheets")])
def test_a_wrong_sheet_is_refused(workbook, sheet, message):
    with pytest.raises(InputError, match=message):
        workbook({"Data": [["x"], [1]]}, sheet=sheet)


def test_a_formula_that_was_never_calculated_is_no_gap(workbook):
    with pytest.raises(InputError, match=r"row 3, column 'y': '=A3\*2' is a formula"):
        workbook({"Data": [["x", "y"], [1, 2], [2, "=A3*2"]]}).read(["y"])
