"""Numbers, times, gaps and labels."""

import pytest

from engine.errors import InputError


def with_column(cells, first="1"):
    return "x\ty\n" + "".join(f"{first}\t{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5D+03", "2d-1", "0.125-100", "+.5", "5."], [1500, 0.2, 0.125e-100, 0.5, 5]),
        (["−1.5", "1e−3", "–2"], [-1.5, 0.001, -2]),
        (["0.1", "9007199254740993", "2.2250738585072011e-308"], [0.1, 2**53, 2.225073858507201e-308]),
        (["1,234.5", "2,000", "12,34,567"], [1234.5, 2000, 1234567]),
        (["1.234,5", "2.000", "0,5e1"], [1234.5, 2000, 5]),
        (["1 234,5", "1\u202f000", "2\u00a0000"], [1234.5, 1000, 2000]),
        (["1'234.5", "1’000"], [1234.5, 1000]),
        (["1.234", "5.678"], [1.234, 5.678]),
        (["1", "", "NA", "#N/A", "nan", "-", "?", "NULL", "-nan"], [1, *[None] * 8]),
        (["1970-01-02", "2001-09-09T01:46:40.5", "1970/01/01 00:01", "NA"], [86400, 1e9 + 0.5, 60, None]),
        (["2001-09-09T01:46:40Z", "2001-09-09 03:46:40+02:00"], [1e9, 1e9]),
        (["0:00:01.5", "01:30", "12:15 AM", "1:00:00 pm", "25:00:00"], [1.5, 5400, 900, 46800, 90000]),
        (["1:30.5", "75:00.0"], [90.5, 4500]),
        (["-0:10:00", "0:00:00"], [-600, 0]),
        (["02/01/1970", "13/01/1970 00:01"], [86400, 12 * 86400 + 60]),
        (["01/02/70 12:00:00 AM", "01/13/70 1:00:00 PM"], [86400, 12 * 86400 + 46800]),
        (["2 Jan 1970", "3-JAN-1970"], [86400, 172800]),
        (["0s", "1799s", "NA", "1.5e3s"], [0, 1799, None, 1500]),
        (["25,1 °C", "-3,25 °C"], [25.1, -3.25]),
        (["０．２５", "－１"], [0.25, -1]),
        (["2 J", "3 J"], [2, 3]),
        (
            ["1.5-2j", "(1e-3+2.5e+1j)", "3", "", "-2j", "1 + 2i", "(1+-2j)"],
            [1.5 - 2j, 0.001 + 25j, 3, None, -2j, 1 + 2j, 1 - 2j],
        ),
        (["1,5-2,25i", "0+0i"], [1.5 - 2.25j, 0]),
        (["2j", "3j"], [2j, 3j]),
    ],
)
def test_values(table, columns, cells, expected):
    assert columns(table(with_column(cells)), "y") == [expected]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,234", "987"], "line 2.*decimal mark or a thousands separator"),
        (["1.1", "1,234", "1.3"], "line 3.*decimal mark or a thousands separator"),
        (["1.5", "2.5", "3,5"], 'line 4.*decimal mark "." of this file'),
        (["1", "1_000"], "line 3.*not a number"),
        (["1", "2", "3j"], "line 4.*not a number"),
        (["1+2j", "1+2jj", "3+1j"], "line 3.*not a number"),
        (["1 mV", "2 V", "3 mV"], "line 3.*is not in 'mV'"),
        (["13/01/2024", "01/14/2024"], "line 3.*not a valid day-first date"),
        (["1", "(2.5)"], "line 3.*or -2.5 if it is negative"),
        (["1", "0x10"], "line 3.*not a number"),
        (["1", "2", "12:30"], "line 4.*not a number"),
        (["01/02/2024"], "no date shows which; set dates"),
        (["2024-02-28", "2024-02-30"], "line 3.*not a valid date"),
        (["2024-02-28 10:00", "2024-02-28 11:00", "2024-02-28 12:00Z"], "line 4.*without a time zone"),
        (["12:30", "45:10"], "line 3.*not a valid clock time"),
    ],
)
def test_doubtful_values_are_refused_only_when_used(table, columns, cells, message):
    opened = table(with_column(cells))
    assert columns(opened, "x") == [[1] * len(cells)]
    with pytest.raises(InputError, match=message):
        opened.read(["y"])


@pytest.mark.parametrize(
    ("first", "decimal", "expected"),
    [("0.5", None, 1234), ("0,5", None, 1.234), ("1", ".", 1234), ("1", ",", 1.234)],
)
def test_another_column_or_the_key_settles_the_decimal_mark(table, columns, first, decimal, expected):
    assert columns(table(with_column(["1,234"], first), decimal=decimal), "y") == [[expected]]


def test_between_semicolons_a_point_may_separate_thousands(table):
    with pytest.raises(InputError, match="thousands separator; set decimal"):
        table("x;y\n1;950\n2;1.234\n").read(["y"])


def test_further_spellings_of_missing(table, columns):
    assert columns(table(with_column(["1", "-999.00", "bad"]), na=("-999", "bad")), "y") == [[1, None, None]]
    assert columns(table(with_column(["1", "-999.00"]), na=("-999",)), "y") == [[1, None]]


def test_labels_are_kept_as_written(table, columns):
    opened = table(with_column([" A 1 ", "007", "NA", "None", '"a\tb"']))
    assert columns(opened, "y", as_text=["y"]) == [["A 1", "007", "", "None", "a\tb"]]


def test_one_column_can_be_read_both_ways_at_once(table, columns):
    assert columns(table("x\n01\n2\n"), "x", 1, as_text=[1]) == [[1, 2], ["01", "2"]]


def test_a_clock_that_passes_midnight_is_pointed_out(table):
    (warning,) = table(with_column(["23:59:58", "23:59:59", "00:00:00"])).read(["y"]).warnings
    assert "falls back at line 4" in warning


@pytest.mark.parametrize(
    ("name", "seconds", "is_doubtful"),
    [("t", 5400, True), ("t (hh:mm:ss)", 5400, True), ("t (h:mm)", 5400, False), ("t [mm:ss]", 90, False)],
)
def test_the_name_may_say_what_two_parts_of_a_time_are(table, name, seconds, is_doubtful):
    read = table(f"{name},y\n0:00,1\n1:30,2\n").read([1])
    assert (read.values[1][1], bool(read.warnings)) == (seconds, is_doubtful)


def test_one_date_far_from_both_ends_settles_the_order(table):
    rows = "01/02/1970,1\n" * 1100
    assert table(f"t,y\n{rows}13/02/1970,1\n{rows}").read(["t"]).values["t"][0] == 31 * 86400
