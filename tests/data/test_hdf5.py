"""HDF5 files written by h5py."""

import sys

import h5py
import hdf5plugin
import numpy as np
import pytest

from engine.errors import InputError
from nlsq_cli.data.hdf5.slices import Slices

IMAGE = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w", userblock_size=1024) as file:
        yield file


@pytest.fixture
def saved(file, opened, tmp_path):
    def close_and_open(**keys):
        file.close()
        return opened(tmp_path / "data.h5", **keys)

    return close_and_open


def virtual(file, name, source_file, source_name):
    """A virtual dataset of 3 values, of which the first 2 have a source."""
    layout = h5py.VirtualLayout((3,), "f8")
    layout[:2] = h5py.VirtualSource(source_file, source_name, shape=(2,))
    file.create_virtual_dataset(name, layout)


@pytest.mark.parametrize("dtype", ["u1", ">i2", "<u8", "f2", ">f4", "g", "?", "S3"])
@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3)])
def test_vectors_of_any_type_become_doubles(file, saved, dtype, shape):
    file["x"], file["y"] = np.array([1, 0, 1]).astype(dtype).reshape(shape), [4, 5, 6]
    values = saved().read(["x", "y"]).values["x"]
    assert (values.dtype, values.tolist()) == (np.float64, [1, 0, 1])


@pytest.mark.parametrize(
    "dtype", ["c8", ">c16", [("real", "f8"), ("imag", "f8")], [("re", ">i2"), ("im", ">i2")]]
)
def test_complex_numbers_however_they_are_stored(file, saved, columns, dtype):
    pairs = np.array([[(1, -2), (3, 4)], [(5, 6), (7, -999)]])
    is_compound = isinstance(dtype, list)
    file["z"] = (
        pairs.astype(dtype[0][1]).view(dtype)[..., 0] if is_compound else (pairs @ [1, 1j]).astype(dtype)
    )
    file["one"] = file["z"][0, 0]
    table = saved(na=("-999",))
    assert columns(table, "z", "one") == [[1 - 2j, 3 + 4j, 5 + 6j, None], [1 - 2j]]
    gappy = table.between(1, 2).read(["z[:, 1]"]).values["z[:, 1]"]
    assert gappy.dtype == np.complex128
    assert np.isnan([gappy.real, gappy.imag]).tolist() == [True, True]
    assert Slices(table, ["z"], (0,)).read(range(1), ())["z"].tolist() == [[1 - 2j, 5 + 6j]]
    if is_compound:
        assert columns(table, f"z/{dtype[0][0]}") == [[1, 3, 5, 7]]


def test_complex_numbers_have_fill_values_and_scales(file, saved, columns):
    file["z"] = [1 + 2j, -9 - 9j]
    file["z"].attrs.update(_FillValue=-9 - 9j, scale_factor=0.5)
    assert columns(saved(), "z") == [[0.5 + 1j, None]]


def test_scalars_and_attributes_are_constants(file, saved):
    file["x"], file["t0"] = [1, 2], 0.5
    file.attrs.update(gain=3, title="text", pair=[1, 2])
    file["x"].attrs["step"] = 7
    table = saved()
    assert table.headers == ["t0", "x", "gain"]
    read = table.read(["t0", "gain", "/x@step"])
    assert (read.rows, [value.tolist() for value in read.values.values()]) == (0, [0.5, 3, 7])


@pytest.mark.parametrize(
    ("group", "selector", "expected"),
    [
        (None, "/run/t", [7, 8]),
        (None, "run/t", [7, 8]),
        ("run", "t", [7, 8]),
        ("run", "/table/b", [2, 4]),
        ("table", "b", [2, 4]),
        (None, "image[:, 1]", [2, 5]),
        (None, "/image[-1, 1:]", [5, 6]),
        ("image", 3, [3, 6]),
        ("image", "col1", [1, 4]),
    ],
)
def test_selectors(file, saved, columns, group, selector, expected):
    file["run/t"], file["image"] = [7, 8], IMAGE
    file["table"] = np.array([(1, 2), (3, 4)], dtype=[("a", "i4"), ("b", ">f8")])
    assert columns(saved(group=group), selector) == [expected]


@pytest.mark.parametrize(
    ("selectors", "message"),
    [
        (["/run/cuonts"], "did you mean '/run/counts'"),
        (["counts"], "did you mean '/run/counts'"),
        (["/rnu/count"], "did you mean '/run/counts'"),
        (["/run"], "is a group; the names in it are counts"),
        (["image[:, 3]"], "indices count from 0"),
        (["image[1 2]"], "is not an index"),
        (["/run/counts", "short"], "differ in size: '/run/counts' is 3 and 'short' is 2"),
        (["short", "growing"], "differ in size"),
        (["opaque"], "holds values of type"),
        (["unwritten"], "never written"),
        (["huge"], "more than the limit"),
        (["link"], "link to gone.h5:/y"),
    ],
)
def test_refusals(file, saved, selectors, message):
    file.update({"run/counts": [1, 2, 3], "short": [1, 2], "image": IMAGE, "opaque": np.void(b"ab")})
    file["link"] = h5py.ExternalLink("gone.h5", "/y")
    file.create_dataset("growing", data=[1], maxshape=(None,))
    file.create_dataset("unwritten", (3,), "f8")
    file.create_dataset("huge", (10**12,), "f8", chunks=(10,))
    with pytest.raises(InputError, match=f"data.h5: .*{message}"):
        saved().read(selectors)


def test_a_wrong_group_lists_the_near_ones(file, saved):
    file["scan1/x"] = [1, 2]
    with pytest.raises(InputError, match=r"`group`: .*did you mean '/scan1'"):
        saved(group="/scan2")


def test_an_image_is_flattened_with_its_axes(file, saved, columns):
    file["z"], file["u"], file["v"] = IMAGE, [1, 2, 3], [10, 20]
    table = saved()
    assert columns(table, "z", "u", "v") == [[1, 2, 3, 4, 5, 6], [1, 2, 3] * 2, [10] * 3 + [20] * 3]
    read = table.read(["z", "u"])
    assert (read.shape, read.locate([4])) == ((2, 3), "element [1, 1]")


def test_the_axis_of_a_square_image_must_be_stated(file, saved, columns):
    file["z"], file["u"] = np.eye(2), [1, 2]
    with pytest.raises(InputError, match=r"u\[:, None\]"):
        saved().read(["z", "u"])
    assert columns(saved(), "z", "u[:, None]", "u[None, :]")[1:] == [[1, 1, 2, 2], [1, 2, 1, 2]]
    assert columns(saved(along=1), "z", "u")[1] == [1, 2, 1, 2]


def test_unsigned_bytes_missing_values_and_na(file, saved, columns):
    file["a"], file["b"] = np.array([-2, -1, 3], "i1"), np.array([-999.9, 1e20, 1], "f4")
    file["a"].attrs.update(_Unsigned="true", _FillValue=np.int8(-1))
    file["b"].attrs["missing_value"] = 1e20
    assert columns(saved(na=("-999.9",)), "a", "b") == [[254, None, 3], [None, None, 1]]


def test_labels(file, saved, columns):
    file["well"], file["dose"] = ["A1 ", "µ", ""], [1.0, 0.5, np.nan]
    assert columns(saved(), "well", "dose", as_text=["well", "dose"]) == [["A1", "µ", ""], ["1", "0.5", ""]]


def test_a_virtual_dataset_has_gaps_where_it_has_no_source(file, saved, columns, tmp_path):
    with h5py.File(tmp_path / "part.h5", "w") as part:
        part["y"] = [0.0, 2.0]
    virtual(file, "y", "part.h5", "y")
    assert columns(saved(), "y") == [[0, 2, None]]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (("gone.h5", "y"), "gone.h5:y: the file is missing"),
        ((".", "z"), "dataset is missing"),
        ((".", "y"), "without end"),
    ],
)
def test_a_missing_virtual_source_is_refused(file, saved, source, message):
    virtual(file, "y", *source)
    with pytest.raises(InputError, match=message):
        saved().read(["y"])


def test_a_plugin_filter_is_loaded_or_named(file, saved, columns, monkeypatch):
    file.create_dataset("y", data=np.arange(500.0), **hdf5plugin.Zstd())
    table = saved()
    assert columns(table, "y") == [list(range(500))]
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda code: False)
    with pytest.raises(InputError, match=r"(?i)filter .*z.*\(32015\), which hdf5plugin lacks"):
        table.read(["y"])
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    with pytest.raises(InputError, match=r'\(32015\) needs hdf5plugin.*pip install ".\[filters\]"'):
        table.read(["y"])


def test_a_pickle_is_never_run(file, saved, tmp_path):
    series = file.create_group("series")
    series.attrs["pandas_type"], series["index"] = "series", [0]
    pickled = np.frombuffer(f"(lcos\nmkdir\n(V{tmp_path / 'ran'}\ntRa.".encode(), "u1")
    series.create_dataset("values", (1,), h5py.vlen_dtype("u1"))[0] = pickled
    series["values"].attrs["PSEUDOATOM"] = "object"
    with pytest.raises(InputError, match="pickled Python objects"):
        saved().read(["values"])
    assert not (tmp_path / "ran").exists()
