"""Simulated files with the habits of instruments. Each holds the same series."""

import pytest

from engine.errors import InputError
from nlsq_cli.spec.source import Wanted

X, Y = [1.5, 2.5, 3.5, 4.5, 5.5, 6.5], [10.25, 9.5, 8.75, 7.25, 6.5, 5.75]


def rows(form, part=slice(None)):
    return "".join(
        form.format(x=x, y=y, i=i) + "\n" for i, (x, y) in [*enumerate(zip(X, Y, strict=True))][part]
    )


SETTINGS = "".join(f"<Graph{n}>\nWidth={n}\nGrid=False\n" for n in range(150))
OPEN_CIRCUIT = "OCV\tTABLE\t9\n\tPt\tT\tVf\n\t#\ts\tV\n" + "\t0\t0.5\t-0.2\n" * 9
HABITS = {
    "many settings below": ("Type=2\n" + rows("{i},0,{x},{y}") + "</Segment>\n" + SETTINGS, 3, 4),
    "counts and a format above": (" 6 0 0 0 1\n 0 0 0 0\n 3 (F12.5,2E16.6)\n" + rows("{x} {y} 0.2"), 1, 2),
    "a count as wide as the table": ("6 1\n" + rows("{x} {y}"), "x", "y"),
    "a longer table above": (
        OPEN_CIRCUIT + "Z\tTABLE\n\tPt\tF\tZ\n\t#\tHz\tohm\n" + rows("\t{i}\t{x}\t{y}"),
        "F",
        "Z",
    ),
    "names quoted as one": (
        '"Raw"\n6\n"  Freq(Hz)    Ampl     Z"\n' + rows("{x}, 0.01, {y}"),
        "Freq(Hz)",
        "Z",
    ),
    "the same by default names": ('"  Freq(Hz)    Ampl     Z"\n' + rows("{x}, 0.01, {y}"), "col1", "col3"),
    "aligned names": ("Index Cell heat Net flow\n" + rows("{i:<6}{x:<10}{y}"), "Cell heat", "Net flow"),
    "more names than fields": (
        "X,CH1,Start,Step,\nSequence,Volt,-2e-4,5e-6\n" + rows("{x},{y},"),
        "X",
        "CH1",
    ),
    "fewer names than fields": ("t,v\n" + rows("{x},{y},0"), "t", "v"),
    "an unused last name": ("t\tv\tComment\n" + rows("{x}\t{y}"), "t", "v"),
    "numerals above units": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{x},0.5,{y}"), "x-axis", "2"),
    "a setting where names would be": (
        "#Time (s)=\t5\n#Acquired=\t02.03.2021 11:20\n" + rows("{x}\t{y}"),
        "x",
        "y",
    ),
    "blanks around commas": ("*BLOCK 1  ( Time  Photons )\n" + rows("{x} ,  {y}") + "*END\n", 1, 2),
    "units parted by blanks": ("Time Temp\n" + rows("{x} s {y} °C"), "Time", "Temp"),
    "units in every cell": ("Time;Temp\n" + rows("{x}s;{y} °C").replace(".", ","), "Time", "Temp"),
    "a stamp below": ("t,v\n" + rows("{x},{y}") + "05/01/2024 10:15\n", "t", "v"),
    "scans named in comments": (
        "#L Phi  I\n" + rows("{i} 7") + "\n#S 2\n#L Chi  I\n" + rows("{x} {y}"),
        "Chi",
        "I",
    ),
    "a sheet's empty rows": ("t,v\n" + ",\n" * 3 + rows("{x},{y}\n,\n,\n,") + ",\n" * 100_000, "t", "v"),
    "an empty line after each": ("t,v\n" + rows("{x},{y}\n"), "t", "v"),
}


@pytest.mark.parametrize(("content", "x", "y"), HABITS.values(), ids=HABITS)
def test_the_series_is_found(table, columns, content, x, y):
    assert columns(table(content, wanted=Wanted((x, y))), x, y) == [X, Y]


def test_messages_and_unread_cycles_are_rows_with_gaps(table, columns):
    log = "Stamp,Comment,t,v\n100.25,Warning: field differs\n" + rows("10{i}.5,,{x},{y}")
    assert columns(table(log), "v") == [[None, *Y]]
    plate = (
        "Time\tt\tv\n" + rows("0:0{i}:15\t{x}\t{y}") + "0:00:00\n0:00:00\n\nResults\n\t1\t2\nA\t0.5\t0.4\n"
    )
    assert columns(table(plate), "v") == [[*Y, None, None]]


CYCLES = "".join(f"CURVE{n}\nt,v\n" + rows("{x},{y}", slice(2 * n, 2 * n + 2)) for n in range(3))


def test_repeated_tables_are_picked_stacked_or_cut(table, columns):
    with pytest.raises(InputError, match="has 3 tables"):
        table(CYCLES)
    assert columns(table(CYCLES, table=2), "t") == [X[2:4]]
    assert columns(table(CYCLES, table="all"), "v", "table") == [Y, [1, 1, 2, 2, 3, 3]]
    assert columns(table(CYCLES, table="all", rows=1), "t", "table") == [X[::2], [1, 2, 3]]
    assert table(CYCLES, table="all").read(["t"]).locate([2, 5]) == "lines 7 and 12"
    with pytest.raises(InputError, match="no table 4: it has 3 tables"):
        table(CYCLES, table=4)


def test_all_that_is_left_out_is_reported(table):
    assert table(CYCLES + "End\n", table=2, rows=1).skipped == [
        "line 1, above the data: 'CURVE0'",
        "not read: table 1 (lines 3 to 4: 't' and 'v')",
        "line 5, above the data: 'CURVE1'",
        "line 8, beyond `rows`: 1 row",
        "line 9, below the data: 'CURVE2'",
        "not read: table 3 (lines 11 to 12: 't' and 'v')",
        "line 13, below the data: 'End'",
    ]


def spectrum(lines, count=10):
    settings = f"##XFACTOR=1\n##YFACTOR=0.1\n##FIRSTX=1\n##LASTX=10\n##NPOINTS={count}\n"
    return f"##TITLE=simulated\n##JCAMP-DX=4.24\n{settings}##XYDATA=(X++(Y..Y))\n{lines}\n##END=\n"


# The series 1 2 3 3 2 1 0 -1 -2 -3 in each of the forms of McDonald and Wilks (1988).
PACKED = [
    "1 1 2 3 3 2\n6 1 0 -1 -2 -3",
    "1+1+2+3+3+2+1+0-1-2-3",
    "1ABCCBA@abc",
    "1AJJ%jjjjjj",
    "1AJT%jT\n6AjV\n10c",
]


@pytest.mark.parametrize("lines", PACKED)
def test_a_packed_spectrum_is_read_whole(table, columns, lines):
    tenths = [0.1, 0.2, 0.3, 0.3, 0.2, 0.1, 0, -0.1, -0.2, -0.3]
    assert columns(table(spectrum(lines)), "x", "y") == [[*range(1, 11)], tenths]


@pytest.mark.parametrize(
    "content",
    [spectrum("1AJT%jT"), spectrum("1AJT%jT\n6BjV"), spectrum("1AJT%jX").replace("(Y..Y)", "(R..R)")],
    ids=["cut short", "failed check", "another form"],
)
def test_or_refused_by_name(table, content):
    with pytest.raises(InputError, match="JCAMP-DX"):
        table(content)
