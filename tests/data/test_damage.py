"""Damaged copies of each binary format: a refusal or the right table, and never another exception."""

import io
import lzma
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy.io import netcdf_file, savemat

from engine.errors import InputError
from nlsq_cli.data import limits

COLUMNS = {"x": np.arange(1.0, 7.0), "y": np.sqrt(np.arange(2.0, 8.0))}
COPIES = 40


def hdf5(stream, libver="earliest", **options):
    with h5py.File(stream, "w", libver=libver) as file:
        for name, values in COLUMNS.items():
            file.create_dataset(name, data=values, **options).attrs["units"] = "m"


def netcdf(stream):
    file = netcdf_file(stream, "w")
    file.createDimension("row", None)
    for name, values in COLUMNS.items():
        file.createVariable(name, "d", ["row"])[:] = values
    file.flush()
    file.fp = io.BytesIO()  # Or it would close the stream.


def matlab(stream, **options):
    savemat(stream, {"z": 1j, "s": {"t": "abc"}, "c": np.array([1, "a"], object)} | COLUMNS, **options)


WITH_CHECKSUMS = {
    "HDF5, fletcher32": lambda stream: hdf5(stream, "latest", chunks=(2,), fletcher32=True),
    "MAT v7": lambda stream: matlab(stream, do_compression=True),
    "Parquet, CRC": lambda stream: parquet.write_table(pa.table(COLUMNS), stream, write_page_checksum=True),
}
FORMATS = WITH_CHECKSUMS | {
    "HDF5": hdf5,
    "HDF5, gzip": lambda stream: hdf5(stream, chunks=(2,), compression="gzip"),
    "classic netCDF": netcdf,
    "MAT v6": matlab,
    "Parquet": lambda stream: parquet.write_table(pa.table(COLUMNS), stream),
}


def written(kind):
    FORMATS[kind](stream := io.BytesIO())
    return stream.getvalue()


@pytest.fixture
def outcome(table, columns):
    def read(content):
        try:
            read = columns(table(bytes(content)), *COLUMNS)
        except InputError:
            return "refused"
        return "right" if read == [each.tolist() for each in COLUMNS.values()] else "changed"

    return read


@pytest.mark.parametrize("kind", FORMATS)
def test_a_copy_that_is_cut_short_is_refused_or_right(outcome, kind):
    whole = written(kind)
    assert outcome(whole) == "right"
    lengths = [*np.random.default_rng(1).integers(len(whole), size=COPIES), len(whole) - 1, len(whole) - 16]
    assert {outcome(whole[:length]) for length in lengths} - {"right"} == {"refused"}


@pytest.mark.parametrize("kind", FORMATS)
def test_a_changed_byte_is_refused_or_harmless_where_a_checksum_can_tell(outcome, kind):
    random, whole, outcomes = np.random.default_rng(2), np.frombuffer(written(kind), np.uint8), set()
    for place in random.choice(np.flatnonzero(whole), COPIES):
        copy = whole.copy()
        copy[place] ^= np.uint8(random.integers(1, 256))
        outcomes.add(outcome(copy))
    assert "refused" in outcomes
    assert "changed" not in outcomes or kind not in WITH_CHECKSUMS


def test_damage_that_would_hang_or_crash_a_library_is_refused(tmp_path):
    nexus = lzma.decompress((Path(__file__).parent / "samples/nexus.nxs.xz").read_bytes())
    string_type, doubles = b"\x19\x01\x01\0\x10", b"\x09\0\0\0\x30\0\0\0"
    copies = {
        "heap": re.sub(rb"(?s)(?<=GCOL.{20})..", b"\xff\x03", nexus),  # The size of each first string.
        "string": nexus.replace(string_type, b"\x19\xc2" + string_type[2:]),
        "type": written("MAT v6").replace(doubles, b"\xd0" + doubles[1:]),
    }
    for name, content in copies.items():
        (tmp_path / name).write_bytes(content)
    script = "from nlsq_cli.main import run; run()"
    for name in copies:  # In a process of its own, which a failure cannot take the other tests down with.
        call = [sys.executable, "-c", script, "check", tmp_path / name]
        ended = subprocess.run(call, capture_output=True, text=True, timeout=60)
        assert (ended.returncode, "if it is damaged" in ended.stderr) == (2, True), name


def test_a_mat_file_that_expands_past_the_limit_is_refused(table, monkeypatch):
    savemat(stream := io.BytesIO(), dict.fromkeys("xy", np.zeros(1000)), do_compression=True)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match=r"expands to more than .* -v7.3"):
        table(stream.getvalue())
