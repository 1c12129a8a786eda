"""Finding the table, and its names, among whatever else a text file holds."""

import pytest

from engine.errors import InputError

XY = [[1, 2, 3], [2.5, 3.5, 4.5]]
ROWS = "1,2.5\n2,3.5\n3,4.5\n"
SPACED = ROWS.replace(",", " ")
TABBED = ROWS.replace(",", "\t")
SETTINGS = "".join(f"setting{number},{number}\n" for number in range(12))

SAME_TABLE = {
    "no final line break": "x,y\n" + ROWS.rstrip(),
    "old Macintosh line ends": ("x,y\n" + ROWS).replace("\n", "\r"),
    "doubled carriage returns": ("x,y\n" + ROWS).replace("\n", "\r\r\n"),
    "Ctrl-Z": "x,y\n" + ROWS + "\x1a",
    "Ctrl-Z on the last row": "x,y\n" + ROWS.rstrip() + "\x1a",
    "bars": "x|y\n" + ROWS.replace(",", "|"),
    "Markdown": "| x | y |\n|---|--:|\n| 1 | 2.5 |\n| 2 | 3.5 |\n| 3 | 4.5 |\n",
    "ruled": "x    y\n---  ---\n" + SPACED + "========\n",
    "blanks after commas": "x, y\n" + ROWS.replace(",", ", "),
    "tabs and blanks": "x y\n1\t2.5\n2  3.5\n 3\t\t4.5\n",
    "aligned with tabs": "x\ty\n" + ROWS.replace(",", "\t\t"),
    "blanks in the header only": "x y\n" + TABBED,
    "blanks and decimal commas": "x y\n" + SPACED.replace(".", ","),
    "all quoted": '"x","y"\n"1","2.5"\n"2","3.5"\n"3","4.5"\n',
    "single-quoted names": "'x','y'\n" + ROWS,
    "sep line": "sep=:\nx:y\n" + ROWS.replace(",", ":"),
    "title": "Run 7\nx,y\n" + ROWS,
    "title as wide as the table": "Scan 12, sample B\nx,y\n" + ROWS,
    "padded title": "Run 7,\n,\nx,y\n" + ROWS,
    "title with an open quote": '"Run 7\nx,y\n' + ROWS,
    "settings": SETTINGS + "x,y\n" + ROWS,
    "stray numbers": "0.5,6\n\nx,y\n" + ROWS,
    "section mark under the names": "x,y\n[Data]\n" + ROWS,
    "units": "x,y\ns,mV\n" + ROWS,
    "units that spell gaps": "x,y\n-,nA\n" + ROWS,
    "dashes for units": "x,y\n-,-\n" + ROWS,
    "named index": ",x,y\nrun,,\n0,1,2.5\n1,2,3.5\n2,3,4.5\n",
    "units for one column": "x y\n  (mV)\n" + SPACED,
    "units in a comment": "x,y\n# s,mV\n" + ROWS,
    "three header rows": "x,y\nseconds,widgets\n,Avg\n" + ROWS,
    "names in a comment": "# run 7\n#x,y\n" + ROWS,
    "names and units in comments": "# x y\n# s mV\n# -----\n" + SPACED,
    "labelled comment": "% columns: x, y\n" + SPACED,
    "comment with tabs": "#\tx\ty\n" + TABBED,
    "labelled names": "Data:  x  y\n" + SPACED,
    "comments amid rows": "x,y\n1,2.5\n# 9,9\n2,3.5 # checked\n// done\n3,4.5\n",
    "empty rows": "\n\nx,y\n\n1,2.5\n,\n2,3.5\n  \n3,4.5\n,\n\n",
    "trailing delimiters": "x,y,,\n" + ROWS.replace("\n", ",,\n"),
    "trailing delimiters in rows only": "x,y\n" + ROWS.replace("\n", ",\n"),
    "trailing delimiters in some rows": "x,y,\n1,2.5,\n2,3.5\n3,4.5,,\n",
    "index column": ",x,y\n0,1,2.5\n1,2,3.5\n2,3,4.5\n",
    "row names of R": '"x" "y"\n"1" 1 2.5\n"2" 2 3.5\n"3" 3 4.5\n',
    "row names of text": "x\ty\na\t1\t2.5\nb\t2\t3.5\nc\t3\t4.5\n",
    "printed frame": "   x    y\n0  1  2.5\n1  2  3.5\n2  3  4.5\n",
    "footer": "x,y\n" + ROWS + "\nEnd of run\n3 rows\nMean,3.5\n",
    "second table": "x,y\n" + ROWS + "\na,b,c\n1,2,3\n",
    "totals below labels": "id,x,y\na,1,2.5\nb,2,3.5\nc,3,4.5\nTotal,6,10.5\n",
    "labels that say total": "id,x,y\nblank,1,2.5\nTotal,2,3.5\nTotal,3,4.5\n",
    "delimiters in a quoted note": 'x,y,note\n1,2.5,"a, b; c"\n2,3.5,"say ""hi"""\n3,4.5,\n',
    "line break in a quoted note": 'x,note,y\n1,"two\n# lines",2.5\n2,,3.5\n3,"and\n\nthree",4.5\n',
    "line break in a quoted name": 'x,y,"long\nnote"\n' + ROWS.replace("\n", ",a\n"),
    "inch marks": 'x,y,pipe\n1,2.5,5"\n2,3.5,6"\n3,4.5,7"\n',
    "ditto marks": 'x,y,note\n1,2.5,"\n2,3.5,"\n3,4.5,b\n',
    "quote left open": 'x,y,note\n1,2.5,"oops\n2,3.5,b\n3,4.5,"c"\n',
    "unused duplicates": "x,y,z,z\n" + ROWS.replace("\n", ",0,0\n"),
    "dates that are not used": "when,x,y\n" + "".join(f"5 Jan 2024 10:00:01,{row}\n" for row in ROWS.split()),
    "no header": ROWS,
    "no header below a title": "Measured on 5 May by Ann\n" + SPACED,
    "no header below a count": "3\n" + SPACED,
    "no header below a comment": "# run 7\n" + SPACED,
    "no header below a setting": "Points,3\n" + ROWS,
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_the_same_table_is_found(table, columns, content):
    assert columns(table(content), "x", "y") == XY


REFUSED = {
    "slip in the first row": ("x,y\nO.5,1\n" + ROWS, "line 2, column 'x': 'O.5'"),
    "slip in the first row, no header": ("O.5,1\n" + ROWS, "line 1, column 'col1': 'O.5'"),
    "slip beside a gap": ("x,y\n0.O5,NA\n" + ROWS, "line 2, column 'x': '0.O5'"),
    "slip beside a label and a gap": ("id,x,y\na,1,2\nb,2,3\nc,0.O5,\n", "line 4, column 'x': '0.O5'"),
    "word in the first row": ("x,y\nzero,1\n" + ROWS, "line 2, column 'x': 'zero'"),
    "slip in the last row": ("x,y\n" + ROWS + "4.O,1\n", "line 5, column 'x': '4.O'"),
    "text row amid numbers": ("x,y\n0,1\nover,load\n" + ROWS, "line 3, column 'x': 'over'"),
    "repeated header": ("x,y\n" + ROWS + "x,y\n" + ROWS, "has 2 tables"),
    "prose amid numbers": ("x,y\n" + ROWS + "paused\n" + ROWS, "after line 5: 'paused'"),
    "short first row": ("x,y\n0\n" + ROWS, "line 2: '0' has 1 field where the table has 2"),
    "long row": ("x,y\n" + ROWS + "4,5,6\n" + ROWS, "line 5: '4,5,6' has 3 fields"),
    "row with another delimiter": ("x,y\n0;1\n" + ROWS, "line 2: '0;1'"),
    "last row cut short": ("x,y\n" + ROWS + "4", "line 5: .* cut short"),
    "last number cut short": ("x,y\n" + "1,2.50\n" * 9 + "2,2.", "line 11: '2.' .* cut short"),
    "spreadsheet error": ("x,y\n#DIV/0!,1\n" + ROWS, r'line 2.*na = \["#DIV/0!"\]'),
    "commas for both purposes": ("x,y\n1,2,5\n2,3,5\n", "2 names but the rows below have 3 fields"),
    "one name over two fields": ("y\n1,5\n2,25\n", 'decimal = ","'),
    "numbers for names": ("well,10,20\n" + "A,1.5,2.5\n" * 3, "names or data; set header"),
    "used duplicate": ("x,y,y\n1,2,3\n", "columns 2 and 3 share the header 'y'"),
    "unknown name": ("x,yy\n" + ROWS, "no column 'y'; did you mean 'yy'"),
    "columns said to be reversed": ("# y against x\n" + SPACED, "no column 'x'"),
    "only a header": ("x,y\n", "no rows of numbers"),
    "nothing": ("\n", "is empty"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_damaged_or_ambiguous_table_is_refused(table, content, message):
    with pytest.raises(InputError, match=f"data: .*{message}"):
        table(content).read(["x", "y"])


@pytest.mark.parametrize(
    ("content", "keys", "headers", "first"),
    [
        ("Time (s)   Signal [mV]\n1 2\n", {}, ["Time (s)", "Signal [mV]"], [1]),
        ("Elapsed time   Peak area\n1 2\n", {}, ["Elapsed time", "Peak area"], [1]),
        ("Time, s;Signal, V\n0,5;1,5\n", {}, ["Time, s", "Signal, V"], [0.5]),
        ("Sample name,Peak area\n-,counts\n1,2\n", {}, ["Sample name", "Peak area"], [1]),
        ("time,10,20\n1,2,3\n2,3,4\n", {}, ["time", "10", "20"], [1, 2]),
        (",0,1\n0,2.5,3\n", {}, ["col1", "0", "1"], [0]),
        ("#,x\n1,2\n", {}, ["col1", "x"], [1]),
        ("n well y\n7 B0 8,516062\n2 B1 3,419032\n", {}, ["n", "well", "y"], [7, 2]),
        ("y\n" + "1.50\n" * 9 + "NaN", {}, ["y"], [1.5] * 9 + [None]),
        ("y\n1\n2\n", {}, ["y"], [1, 2]),
        ("y\n1,5\n2,25\n", {"decimal": ","}, ["y"], [1.5, 2.25]),
        ("10,20\n1,2\n", {"header": True}, ["10", "20"], [1]),
        ("My data\n1 2\n", {"header": False}, ["col1", "col2"], [1]),
        ("x,y\n1,2,3\n", {"header": False}, ["col1", "col2", "col3"], [1]),
        ("x,y\nt,u\n1,2\n", {"header": 1}, ["t", "u"], [1]),
        ("time,signal\nx,y\n1,2\n", {"header": 2}, ["time", "signal"], [1]),
        ("junk\nx,y\n5,6\n1,2\n", {"skip": 1, "header": 2}, ["x", "y"], [1]),
        ("a,b\n7,8\nx,y\n1,2\n", {"skip": 2}, ["x", "y"], [1]),
        ("x~y\n1~2\n", {"delimiter": "~"}, ["x", "y"], [1]),
        ("x\n1 234\n", {"delimiter": "tab"}, ["x"], [1234]),
    ],
)
def test_names_and_the_keys_that_settle_them(table, columns, content, keys, headers, first):
    opened = table(content, **keys)
    assert opened.headers == headers
    assert columns(opened, 1) == [first]


@pytest.mark.parametrize(
    "keys",
    [
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"skip": -1},
        {"skip": 9},
        {"header": 9},
        {"encoding": "hex"},
        {"group": "/"},
    ],
)
def test_an_unusable_key_is_named(table, keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        table("x,y\n" + ROWS, **keys)


def test_what_was_detected_and_skipped_is_reported(table):
    opened = table("Run \x1b[2J7\nx;y\n1;2,5\n# pause\n2;3,5\nEnd\n")
    assert opened.notes == [
        "semicolon-separated text, utf-8",
        "decimal comma",
        "names in line 2",
        "data in lines 3 to 5",
    ]
    assert opened.skipped == [r"line 1, above the data: 'Run \x1b[2J7'", "line 6, below the data: 'End'"]
    assert opened.read(["y"]).notes == ("comments passed over in line 4",)


def test_rows_are_located_by_their_lines(table):
    read = table('x,note\n\n1,"a\nb"\n# c\n2,\n3,\n').read(["x"])
    assert (read.rows, read.locate([0]), read.locate([0, 1, 2])) == (3, "line 3", "lines 3, 6 and 7")


def test_positions_count_from_one(table):
    with pytest.raises(InputError, match="no column 0: there are 2 columns"):
        table(ROWS).read([0])
