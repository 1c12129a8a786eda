"""The quick ways to read a large table must agree with the careful one, on numbers and on refusals."""

import numpy as np
import pytest

from engine.errors import InputError
from nlsq_cli.data import open_table
from nlsq_cli.data.text import bulk
from nlsq_cli.data.text.body import BodyReader
from nlsq_cli.spec.source import DataSource

ROWS = 200
NUMBERS = np.random.default_rng(0).normal(size=(ROWS, 2)) * 10.0 ** np.random.default_rng(1).integers(
    -300, 300, (ROWS, 2)
)
SLIPS = [
    "",
    "1,,w",
    "NA,2,w",
    "nan,inf,w",
    "-Infinity,+1.5,w",
    " 1 , 2 ,w",
    "1e999,.5,w",
    "1d3,2,w",
    "0x10,2,w",
    "1_0,2,w",
    "1,2",
    "1,2,w,4",
    "#1,2,w",
    "1,2,w # note",
    '"1",2,w',
    '1,2,"a,b"',
    "−1,2,w",
    "x,y,word",
    "-999,2,w",
    "nan(1),2,w",
    "1,2,w\r3,4,w",
    ",,",
    "   ",
    "1 2,3,w",
    "1.,1e,w",
]


@pytest.fixture(params=["numpy", "arrow"])
def read_both(request, monkeypatch, tmp_path):
    def read(text):
        (path := tmp_path / "large.csv").write_bytes(text.encode())
        outcomes, served, quickly = [], [], BodyReader._quickly
        monkeypatch.setattr(bulk, "LEAST_ROWS_FOR_ARROW", 0 if request.param == "arrow" else np.inf)

        def watched(*args, **keys):
            served.append(quickly(*args, **keys))
            return served[-1]

        for way in (watched, lambda *_, **__: None):
            monkeypatch.setattr(BodyReader, "_quickly", way)
            try:
                columns = open_table(DataSource(str(path), na=("-999",))).read(["y", "x"])
                outcomes.append(
                    [repr(each.tolist()) for each in columns.values.values()] + [columns.locate([ROWS - 1])]
                )
            except InputError as error:
                outcomes.append(str(error))
        assert outcomes[0] == outcomes[1]
        return outcomes[0], bool(served and served[0])

    return read


def lines(delimiter=","):
    return [f"{x!r}{delimiter}{y!r}{delimiter}w" for x, y in NUMBERS.tolist()]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("delimiter", [",", "\t", ";", "  "])
def test_a_plain_table_is_read_at_once_and_exactly(read_both, delimiter, end):
    text = end.join(["\ufeff# Größe", delimiter.join(["x", "y", "word"]), *lines(delimiter), ""])
    outcome, is_quick = read_both(text)
    assert outcome == [repr(NUMBERS[:, 1].tolist()), repr(NUMBERS[:, 0].tolist()), f"line {ROWS + 2}"]
    assert is_quick


@pytest.mark.parametrize("slip", SLIPS)
def test_an_odd_line_amid_the_rows_changes_nothing(read_both, slip):
    read_both("\n".join(["x,y,word", *lines()[:100], slip, *lines()[100:], ""]))


def test_a_footer_is_left_out(read_both):
    outcome, _ = read_both("\n".join(["x,y,word", *lines(), "", "end of run", ""]))
    assert outcome[0] == repr(NUMBERS[:, 1].tolist())
