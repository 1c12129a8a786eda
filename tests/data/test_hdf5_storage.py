"""What an HDF5 file does not hold is never taken for zeros.

No value that these tests write is 0, so the library's own zeros show where the gaps must be.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from h5py import h5d, h5p, h5s, h5t

from engine.errors import InputError
from nlsq_cli.data.hdf5.slices import Slices

ENDLESS = h5s.UNLIMITED


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def random_index(random, shape):
    ends = (np.sort(random.choice(length + 1, 2, replace=False)) for length in shape)
    return tuple(slice(int(first), int(stop), int(random.integers(1, 3))) for first, stop in ends)


def partly_written(random, file, shape):
    growth = [None if random.random() < 0.5 else length for length in shape]
    chunks = tuple(int(random.integers(1, min(length, 3) + 1)) for length in shape)
    compression = random.choice([None, "gzip"])
    dataset = file.create_dataset("y", shape, "i4", chunks=chunks, maxshape=growth, compression=compression)
    for number, chunk in enumerate(dataset.iter_chunks()):
        if not number or random.random() < 0.6:
            dataset[chunk] = number + 1


def assert_gaps_for_zeros(random, table):
    with h5py.File(table.label) as file:
        expected = np.where(file["y"][()] == 0, np.nan, file["y"][()])
    np.testing.assert_array_equal(table.read(["y"]).values["y"], expected.ravel())
    index = random_index(random, expected.shape)
    name = "y[" + ",".join(f"{each.start}:{each.stop}:{each.step}" for each in index) + "]"
    np.testing.assert_array_equal(table.read([name]).values[name].ravel(), expected[index].ravel())


@pytest.mark.parametrize("layout", ["earliest", "latest"])
def test_unwritten_chunks_are_gaps(opened, layout):
    random = np.random.default_rng(1)
    for _ in range(30):
        with h5py.File("d.h5", "w", libver=layout) as file:
            partly_written(random, file, tuple(random.integers(2, 7, random.integers(1, 4))))
        assert_gaps_for_zeros(random, opened("d.h5"))


def test_gaps_come_through_every_level_of_virtual_datasets(opened):
    random = np.random.default_rng(2)
    for _ in range(30):
        with h5py.File("0.h5", "w") as file:
            partly_written(random, file, shape := (5, 6))
        for level in (1, 2):
            source = h5py.VirtualSource(f"{level - 1}.h5", "y", shape)[(index := random_index(random, shape))]
            own = np.empty(shape)[index].shape
            own = [own, (1, *own), (int(np.prod(own)),), own[::-1]][random.integers(4)]
            layout = h5py.VirtualLayout(shape := tuple(2 * length + 1 for length in own), "i4")
            layout[tuple(slice(1, None, 2) if random.random() < 0.5 else slice(n) for n in own)] = source
            with h5py.File(f"{level}.h5", "w") as file:
                file.create_virtual_dataset("y", layout)
        assert_gaps_for_zeros(random, table := opened("2.h5"))
        assert table.linked_files == ["0.h5", "1.h5"]


def test_an_unwritten_frame_is_all_gaps_in_slices_and_windows(opened, columns):
    with h5py.File("d.h5", "w") as file:
        file.create_dataset("y", (3, 2), "u2", chunks=(1, 2))[::2] = [[0, 0], [1, 2]]
        rows = file.create_dataset("rows", (4,), [("a", "i8"), ("b", "S2"), ("c", "f8", 2)], chunks=(2,))
        rows[:2] = np.array([(2**60, b"A", (0, 1)), (2**60 + 1, b"B", (2, 3))], rows.dtype)
    table = opened("d.h5")
    np.testing.assert_array_equal(
        Slices(table, ["y"], (1,)).read(range(3), ())["y"], [[0, 0], [np.nan] * 2, [1, 2]]
    )
    assert columns(table.between(1, 3), "y[:, 1]") == [[None, 2]]
    labels = [[str(2**60), str(2**60 + 1), "", ""], ["A", "B", "", ""]]
    assert columns(table, "rows/a", "rows/b", as_text=["rows/a", "rows/b"]) == labels
    assert columns(table, "rows/a", "rows/c[:, 0]") == [[2**60, 2**60, None, None], [0, 2, None, None]]


def test_what_lies_beyond_a_raw_file_is_a_gap(opened, columns):
    Path("a.raw").write_bytes(b"skip" + np.array([0.0, 1.0]).tobytes()[:-1])
    Path("b.raw").write_bytes(np.array([3.0]).tobytes())
    with h5py.File("d.h5", "w") as file:
        file.create_dataset("y", (5,), "f8", external=[("a.raw", 4, 24), ("b.raw", 0, h5py.h5f.UNLIMITED)])
    table = opened("d.h5")
    assert columns(table, "y") == [[0, None, None, 3, None]]
    assert table.linked_files == ["a.raw", "b.raw"]
    Path("b.raw").unlink()
    with pytest.raises(InputError, match=r"raw file b.raw is missing"):
        table.read(["y"])


def growable(sources, **files):
    """Blocks of two values from each source in turn, with room for one more source."""
    for name, values in files.items():
        with h5py.File(f"{name}.h5", "w") as file:
            file.create_dataset("y", data=values, maxshape=(None,), chunks=(1,))
    properties = h5p.create(h5p.DATASET_CREATE)
    for number, name in enumerate(sources):
        target, source = h5s.create_simple((0,), (ENDLESS,)), h5s.create_simple((2,), (ENDLESS,))
        target.select_hyperslab((2 * number,), (ENDLESS,), (2 * len(sources),), (2,))
        source.select_hyperslab((0,), (1,), (1,), (2 if "%b" in name else ENDLESS,))
        properties.set_virtual(target, name.encode(), b"y", source)
    with h5py.File("d.h5", "w") as file:
        h5d.create(file.id, b"y", h5t.NATIVE_DOUBLE, h5s.create_simple((0,), (ENDLESS,)), dcpl=properties)


def test_a_growable_virtual_dataset_has_gaps_where_a_source_lags(opened, columns):
    growable(["a.h5", "b.h5"], a=[1, 2, 5, 6, 9], b=[3, 0, 7])
    assert columns(opened("d.h5"), "y") == [[1, 2, 3, 0, 5, 6, 7, None, 9]]


def test_every_member_of_a_numbered_series_must_be_there(opened, columns):
    growable(["a%b.h5", "b%b.h5"], a0=[1, 2], b0=[3, 4], a1=[5, 6])
    table = opened("d.h5")
    assert columns(table, "y") == [[1, 2, 3, 4, 5, 6]]
    assert table.linked_files == ["a0.h5", "a1.h5", "b0.h5"]
    Path("b0.h5").unlink()
    with pytest.raises(InputError, match=r"b0.h5:y: the file is missing"):
        table.read(["y"])


def test_a_source_that_is_shorter_than_was_planned(opened, columns):
    layout = h5py.VirtualLayout((4,), "f8")
    layout[:] = h5py.VirtualSource(".", "part", (5,))[1:]
    with h5py.File("d.h5", "w") as file:
        file.create_dataset("part", data=[1, 2, 3], maxshape=(None,), chunks=(8,))
        file.create_virtual_dataset("y", layout)
    assert columns(opened("d.h5"), "y") == [[2, 3, None, None]]


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_file_that_another_program_is_writing(opened, monkeypatch, is_shared):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    script = (
        "import h5py; file = h5py.File('d.h5', 'w', libver='latest');"
        "y = file.create_dataset('y', (0,), 'f8', maxshape=(None,), chunks=(500,));"
        + "file.swmr_mode = True;" * is_shared
        + "y.resize((1000,)); y[:] = range(1, 1001); y.flush(); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        shutil.copy("d.h5", "left.h5")
        try:
            if is_shared:
                read = opened("d.h5").read(["y"])
                assert read.values["y"].tolist() == list(range(1, 1001))
                assert "has not closed it" in read.warnings[0]
            else:
                with pytest.raises(InputError, match="another program is writing it"):
                    opened("d.h5")
        finally:
            writer.communicate(b"\n")
    if is_shared:
        Path("left.h5").write_bytes(Path("left.h5").read_bytes()[:-9])
        with pytest.raises(InputError, match="cut short"):
            opened("left.h5").read(["y"])
    else:
        with pytest.raises(InputError, match="h5clear -s"):
            opened("left.h5")
