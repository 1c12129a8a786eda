"""Encodings, compression, pipes, limits and large files."""

import bz2
import gzip
import hashlib
import io
import lzma
import subprocess
import sys

import numpy as np
import pytest

from engine.errors import InputError
from nlsq_cli.data import limits

TEXT = "t (µs),T (°C)\n1,2.5\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_encodings_and_compression(table, columns, encoding, compress):
    assert columns(table(compress(TEXT.encode(encoding))), "t (µs)", "T (°C)") == [[1], [2.5]]


def test_an_encoding_that_is_not_detected_can_be_stated(table):
    content = "時間、秒,y\n1,2\n".encode("shift_jis")
    with pytest.raises(InputError, match="name its own encoding"):
        table(content)
    assert table(content, encoding="shift_jis").headers == ["時間、秒", "y"]


def test_labels_in_a_guessed_encoding_are_pointed_out(table):
    opened = table("well,y\nПроба,2\n".encode("cp1251"))
    assert not opened.read(["y"]).warnings
    assert "name its own encoding" in opened.read(["well"], as_text=["well"]).warnings[0]


def test_standard_input_can_be_read_twice(opened, columns, monkeypatch):
    content = gzip.compress(TEXT.encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    piped = opened("-")
    assert columns(piped, 1) + columns(piped, 2) == [[1], [2.5]]
    assert (piped.label, piped.sha256()) == ("standard input", hashlib.sha256(content).hexdigest())


def test_a_missing_file_is_refused_with_the_near_one(tmp_path, opened):
    (tmp_path / "decay.csv").touch()
    with pytest.raises(InputError, match=r"decai.csv: no such file; did you mean .*decay.csv"):
        opened(tmp_path / "decai.csv")
    with pytest.raises(InputError, match="cannot be read"):
        opened(tmp_path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TEXT.encode())[:-9], "cannot be read as gzip"),
        (gzip.compress(b"\x89HDF\r\n\x1a\n"), "decompress it first"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "cannot be read as HDF5"),
        (b"PAR1\x15" + bytes(99), "cannot be read as Parquet"),
        (b"PK\x03\x04" + bytes(99), "cannot be read as .*workbook"),
        (b"CDF\x01", "cannot be read as classic netCDF"),
        (b"CDF\x05", "nccopy"),
        (b"MATLAB 5.0 MAT-file", "cannot be read as MAT level 5"),
        (b"\xd0\xcf\x11\xe0", "workbook"),
        (b"x,y\n1,2\n\0\1", "line 3 holds a zero byte"),
        (b"x\n" + b"1" * 1_000_001, "line 2 is longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)


def test_decompression_stops_at_the_limit(table, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="more than the limit of 1 MiB; decompress it first"):
        table(gzip.compress(b"1,2\n" * 2**19))


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (" ", "."), (";", ",")])
def test_a_file_of_many_blocks_with_irregular_lines(table, delimiter, mark):
    expected = np.random.default_rng(1).normal(size=12_000)
    lines = [f"{row}{delimiter}{value!r}".replace(".", mark) for row, value in enumerate(expected.tolist())]
    lines[11_000], expected[11_000] = f"11000{delimiter}NA", np.nan
    lines[6_000:6_000] = ["# pause", ""]
    read = table("\n".join([f"x{delimiter}y", *lines, "End"])).read(["y"])
    np.testing.assert_array_equal(read.values["y"], expected)
    assert read.locate([0, 11_000]) == "lines 2 and 11004"


@pytest.mark.parametrize("line", ["1,2", "1,2,a,b", "1,2x,a"])
def test_damage_far_from_both_ends_is_found(table, line):
    rows = "1.000000,2.000000,a\n" * 10_000
    with pytest.raises(InputError, match="line 10002"):
        table(f"x,y,unused\n{rows}{line}\n{rows}").read(["x", "y"])


def test_quoted_line_breaks_survive_the_ends_of_blocks(table):
    rows = "".join(f'{row},"{"a" * 50}\n{"b" * 50}\nc"\n' for row in range(4000))
    assert table("x,note\n" + rows).read(["x"]).values["x"].tolist() == list(range(4000))


def test_reading_text_imports_no_other_reader(tmp_path):
    (tmp_path / "data.csv").write_text("x,y\n1,2\n")
    script = (
        "import sys; from nlsq_cli.data import DataSource, open_table;"
        "open_table(DataSource(sys.argv[1])).read(['x']); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, tmp_path / "data.csv"], text=True).split()
    assert not {"scipy", "h5py", "pyarrow", "pandas", "openpyxl"} & set(loaded)
