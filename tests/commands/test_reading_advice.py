"""Advice on reading a file, followed as it is printed, gives the table that was meant."""

import json
import re
import shlex

import pytest

ROWS = "1.5,4\n2.5,6\n3.5,8\n4.5,10\n5.5,12\n"
"""On the line y = 2x + 1, as is each file below when it is read rightly."""
FRACTIONS = "0.25,1.5\n1.75,4.5\n2.25,5.5\n4.25,9.5\n5.75,12.5\n"
FLAGS = re.compile(r"(?:-D (?:'[^']*'|\S+=[^\s]+?(?=[,;]?(?:\s|$))) ?)+")
KEYS = re.compile(r"""(?:\b[a-z]+ = (?:"[^"]*"|\[.*?\]|\w+)(?: and (?=[a-z]+ = ))?)+""")

ADVISED = {
    # The file, which of the remedies is the right one, and the rows that are then fitted.
    "one of two tables": (f"x,y\n{ROWS}\nx,y\n1,1\n2,1\n3,1\n", 0, 5),
    "both tables": (f"x,y\n{ROWS}\nx,y\n{ROWS}", 1, 10),
    "a pause": (f"x,y\n{ROWS}paused\n{ROWS}", 1, 10),
    "words for gaps": (f"x,y\n{ROWS}7,no signal\n8,OVER\n{ROWS}", 0, 10),
    "other names below": (f"x,y\n{ROWS}peak,area\n{FRACTIONS}", 1, 5),
    "a last row cut short": (f"x,y\n{ROWS}6", 0, 5),
    "a last number cut short": ("x,y\n" + FRACTIONS.replace("5\n", "50\n") * 2 + "9.25,1", 0, 10),
    "a broken first row": (f"x,y\n7\n{ROWS}", 0, 5),
    "the same with no names": (f"Run 7\n1.5,2.5,3\n{ROWS}", 0, 5),
    "strays above": (f"4,21\n27,6,10\n{ROWS}", 0, 5),
    "numbers for names": (f"0,1\n{FRACTIONS}", 0, 5),
    "a row like names": (f"0,1\n{FRACTIONS}", 1, 6),
    "thousands": ("x\ty\n1\t3\n2\t5\n600\t1,201\n", 0, 3),
    "decimal commas": ("x\ty\n1\t3\n2\t5\n1,125\t3,250\n", 1, 3),
    "another delimiter": ("x~y\n" + ROWS.replace(",", "~"), 0, 5),
    "day first": ("x,y\n01/01/1970,1\n02/01/1970,172801\n03/01/1970,345601\n", 0, 3),
    "month first": ("x,y\n01/01/1970,1\n01/02/1970,172801\n01/03/1970,345601\n", 1, 3),
    "minutes and seconds": ("x,y\n0:00,1\n0:30,61\n1:00,121\n", 0, 3),
    "many minutes": ("x,y\n0:00,1\n0:30,61\n45:00,5401\n1:00:00,7201\n", 0, 4),
    "a count": (f"5,1\n{FRACTIONS}", 0, 5),
    "too few names": ("x,y\n" + ROWS.replace("\n", ",0.5\n"), 0, 5),
    "statistics": ("id,x,y\na,1,3\nb,2,5\nc,3,7\nMax,3,7\nStd. Dev.,1,2\n", 0, 3),
}


@pytest.mark.parametrize("is_formula", [True, False], ids=["flags", "keys"])
@pytest.mark.parametrize(("content", "remedy", "rows"), ADVISED.values(), ids=ADVISED)
def test_the_advice_works(nlsq, write, content, remedy, rows, is_formula):
    def fit(advice):
        if is_formula:
            return nlsq("fit", "y = a*x + b", "data.txt", "--json", *shlex.split(advice))
        keys = advice.replace(" and ", "\n")
        return nlsq(
            "fit", write("p.toml", f'model = "y = a*x + b"\n[data]\nfile = "data.txt"\n{keys}'), "--json"
        )

    def doubts(call):
        return [
            each["message"] for each in json.loads(call.out)["warnings"] if each["code"] == "doubtful-data"
        ]

    write("data.txt", content)
    first = fit("")
    message = first.err if first.code == 2 else " ".join(doubts(first))
    second = fit((FLAGS if is_formula else KEYS).findall(message)[remedy])
    assert second.code == 0, (message, second.err)
    found = [second.json["parameters"][name]["value"] for name in "ab"]
    assert (found, second.json["statistics"]["rows"]) == (pytest.approx([2, 1], rel=1e-6), rows)
    assert not doubts(second)


def test_a_data_file_alone_is_shown_table_by_table(nlsq, write):
    name = write("run.txt", f"Run 7\nx,y\n{ROWS}\nx,y\n7.5,16\n8.5,18\nEnd\n")
    shown = nlsq("check", name)
    assert [" ".join(line.split()) for line in shown.out.splitlines() if line] == [
        "run.txt: comma-separated text, utf-8; decimal point",
        "table 1: 5 rows in lines 3 to 7; names in line 2",
        *("x y", "1.5 4", "2.5 6", "3.5 8"),
        "table 2: 2 rows in lines 10 to 11; names in line 9",
        *("x y", "7.5 16", "8.5 18"),
        "skipped:",
        "line 1, above the data: 'Run 7'",
        "line 12, below the data: 'End'",
    ]
    assert "not read: table 1" in nlsq("check", name, "-D", "table=2").out
