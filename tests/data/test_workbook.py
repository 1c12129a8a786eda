import hashlib
import io
import lzma
import random
import zipfile
from contextlib import suppress
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest

from engine.errors import InputError
from nlsq_cli.spec.source import Wanted


@pytest.fixture
def workbook(tmp_path, opened):
    def save_and_open(sheets, edit=lambda sheet: None, **keys):
        book = openpyxl.Workbook()
        book.active.append(["A cover sheet, with no numbers"])
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            edit(sheet)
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


def test_a_stand_in_zero_is_refused_and_a_typed_one_is_not(sample, columns):
    table = sample("uncalculated.xlsx")
    assert columns(table, "zero") == [[0, 0, 0]]
    for name, row in (("single", 3), ("array", 2)):
        with pytest.raises(InputError, match=f"row {row}, column '{name}': .* is a formula"):
            table.read([name])


def rewritten(data, changes):
    """A zip archive with some bytes replaced in all its members."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            member = old.read(name)
            for before, after in changes.items():
                member = member.replace(before, after)
            new.writestr(name, member)
    return out.getvalue()


def stored(name):
    return lzma.decompress((Path(__file__).parent / "samples" / f"{name}.xz").read_bytes())


def test_a_calculated_zero_in_a_strict_workbook(table, columns):
    changes = {
        b' fullCalcOnLoad="1"': b"",
        b"schemas.openxmlformats.org/spreadsheetml/2006": b"purl.oclc.org/ooxml/spreadsheetml",
        b"schemas.openxmlformats.org/officeDocument/2006": b"purl.oclc.org/ooxml/officeDocument",
    }
    assert columns(table(rewritten(stored("uncalculated.xlsx"), changes)), "single") == [[7, 0, 7]]


@pytest.mark.parametrize(
    ("code", "days", "seconds"),
    [
        ("hh:mm:ss.000", 0.0003 / 86_400, 0.0003),
        ("h:mm:ss", 1.5, 129_600),
        ("[h]:mm:ss", -0.125, -10_800),
        ("h:mm AM/PM", 25_569.5, 43_200),
        ("[$-409]mmm", 25_570, 86_400),
        ("d/m/yy h:mm:ss", 45_352.0000115741, 1_709_251_201),
        ('0.0 "days"', 1.5, 1.5),
        ("[Red]0.00\\s", 1.5, 1.5),
    ],
)
def test_the_format_says_what_a_stored_number_is(workbook, columns, code, days, seconds):
    def edit(sheet):
        sheet["A2"].number_format = code

    assert columns(workbook({"Data": [["t", "y"], [days, 1]]}, edit), "t") == [[seconds]]


def test_a_merged_label_holds_for_its_rows_and_a_merged_title_is_one(workbook, columns):
    def edit(sheet):
        for area in ("A1:C1", "A2:A3", "A4:A5", "A6:A7"):
            sheet.merge_cells(area)

    heading = [["Run 7"], ["dose", "x", "y"], [None, "s", "mV"]]
    table = workbook(
        {"Data": [*heading, [10, 1, 2], [None, 2, 3], [20, 1, 4], [None, 2, 5], [None, 3, 6]]}, edit
    )
    assert columns(table, "dose", "y") == [[10, 10, 20, 20, None], [2, 3, 4, 5, 6]]


def test_a_hash_begins_a_label_among_labels_and_a_comment_among_numbers(workbook, columns):
    labelled = [["# note"], ["run", "y"], ["#16", 1], ["% a", 2], ["A 1 # 2", 3], ["# paused"], ["!", 4]]
    assert columns(workbook({"Data": labelled}), "run", as_text=["run"]) == [["#16", "% a", "A 1 # 2", "!"]]
    table = workbook({"Data": [["x", "y"], [1, 2], ["#2", 9], [3, 4], [4, 5]]})
    assert columns(table, "y") == [[2, 4, 5]]
    assert "row 3" in table.read(["y"]).warnings[0]


@pytest.mark.parametrize(
    ("first", "expected"), [([["gain", 5], ["offset", 6], ["n", 7]], 2), ([[1, 7], [2, 7]], 7)]
)
def test_a_later_sheet_is_taken_only_if_the_first_lacks_the_columns(workbook, columns, first, expected):
    sheets = {"First": [[*row, 0] if expected == 2 else row for row in first], "Second": [["x", "y"], [1, 2]]}
    assert columns(workbook(sheets, wanted=Wanted(("y",))), "y")[0][0] == expected


@pytest.mark.parametrize("name", ["kinds.xls", "kinds.ods"])
def test_older_workbooks(sample, columns, name):
    table = sample(name)
    assert columns(table, "run", "x", as_text=["run", "x"]) == [["#16", "#16"], ["1", "2"]]
    assert columns(table, "y", "when", "lasted", "on") == [
        [1 / 3, 2 / 3],
        [43_200, 129_600],
        [0.0003, 129_600],
        [1, 0],
    ]
    with pytest.raises(InputError, match="row 3, column 'ratio': '#DIV/0!' is not a number"):
        table.read(["ratio"])


def test_a_row_repeated_beyond_the_limit_is_refused_at_once(table):
    changes = {b"<table:table-row>": b'<table:table-row table:number-rows-repeated="999999999">'}
    with pytest.raises(InputError, match="limit of 100,000,000 cells"):
        table(rewritten(stored("kinds.ods"), changes))


@pytest.mark.parametrize("name", ["formulas.xlsx", "kinds.ods", "kinds.xls"])
def test_a_damaged_workbook_is_refused_or_right(table, columns, name):
    data, rng = stored(name), random.Random(0)
    right = columns(table(data), "x", "y")
    for trial in range(60):
        place, is_cut = rng.randrange(len(data)), trial % 2
        copy = data[:place] + (b"" if is_cut else bytes([rng.randrange(256)]) + data[place + 1 :])
        with suppress(InputError):
            # An .xls has no checksum, so a changed byte may be just another number.
            assert columns(table(copy), "x", "y") == right or (name == "kinds.xls" and not is_cut), trial
