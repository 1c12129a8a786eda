"""Axes, bins and scaling in NeXus files, as the manual's NXdata describes them."""

import re
import shlex

import h5py
import numpy as np
import pytest

from nlsq_cli.data.hdf5.slices import Slices

X = np.arange(1.0, 6.0)
RAW = np.array([2, 14, 26, 38, 50])
"""With 10 added, and divided by 4, these are 3*X."""


@pytest.fixture
def nexus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write_file(fields, name="d.nxs", **attributes):
        with h5py.File(name, "w") as file:
            group = file.create_group("entry/data")
            group.update(fields)
            group.attrs.update({"NX_class": "NXdata", "signal": "y"} | attributes)
        return name

    return write_file


@pytest.mark.parametrize("indices", [[1, 0], "1,0"])
def test_stated_indices_come_before_the_shape(nexus, opened, columns, indices):
    table = opened(nexus({"x": [[1, 3], [2, 4]], "y": [[10, 20], [30, 40]]}, x_indices=indices))
    assert columns(table, "x", "y") == [[1, 2, 3, 4], [10, 20, 30, 40]]
    assert Slices(table, ["x", "y"], (1,)).read(range(2), ())["x"].tolist() == [[1, 2], [3, 4]]


def test_edges_become_centres_beside_the_signal_only(nexus, opened, columns):
    table = opened(nexus({"x": np.array([0, 200, 250], "u1"), "y": [7, 8]}, axes="x"))
    assert columns(table, "x", "y") == [[100, 225], [7, 8]]
    assert "centres" in table.read(["x", "y"]).notes[0]
    assert columns(table, "x") + columns(table, "x[:-1]", "y") == [[0, 200, 250], [0, 200], [7, 8]]


def test_the_edges_of_an_image_that_is_in_another_file(nexus, opened, columns):
    with h5py.File("frames.h5", "w") as file:
        file["counts"] = [[1, 2], [3, 4]]
    fields = {"y": h5py.ExternalLink("frames.h5", "counts"), "u": [0, 2, 6], "v": [10, 20]}
    table = opened(nexus(fields, axes=["v", "u"]))
    assert columns(table, "u", "v", "y") == [[1, 4, 1, 4], [10, 10, 20, 20], [1, 2, 3, 4]]
    read = Slices(table, ["u", "v", "y"], (1,)).read(range(2), ())
    assert [each.tolist() for each in read.values()] == [[[1, 4]], [[10, 10], [20, 20]], [[1, 2], [3, 4]]]


@pytest.mark.parametrize("prefix", ["y_", ""])
def test_raw_values_are_refused_with_advice_that_works(nlsq, nexus, prefix):
    file = nexus({"x": X, "y": RAW, f"{prefix}offset": 10, f"{prefix}scaling_factor": 0.25})
    refusal = nlsq("fit", "y = a*x", file)
    assert refusal.code == 2
    formula, flag = re.search(r"true values are (.*?);.* with (--column \S+)", refusal.err).groups()
    for call in [f"{formula} = a*x"], ["(y + 10)/4 = a*x", *shlex.split(flag)]:
        result = nlsq("fit", *call, file, "--json").json
        assert result["parameters"]["a"]["value"] == pytest.approx(3)
        assert not [each for each in result["warnings"] if "raw" in each["message"]]


def test_half_a_correction_is_pointed_out_and_none_is_no_matter(nlsq, nexus):
    file = nexus({"x": X, "y": RAW, "y_offset": 10, "y_scaling_factor": 0.25, "x_scaling_factor": 1})
    call = nlsq("fit", "y*y_scaling_factor = a*x + b", file, "--json")
    assert call.json["parameters"]["b"]["value"] == pytest.approx(-2.5)
    assert "does not use y_offset" in call.err


@pytest.mark.parametrize("split", [[], ["--along", "1"]])
def test_a_batch_corrects_once_or_refuses(nlsq, nexus, split):
    fields = {"x": X, "y": [RAW, RAW], "y_offset": 10, "y_scaling_factor": 0.25}
    files = [nexus(fields, name, axes=[".", "x"]) for name in ("a.nxs", "b.nxs")]
    assert nlsq("batch", "y = a*x", *files, *split).code == 2
    header, *rows = nlsq("batch", "(y + y_offset)*y_scaling_factor = a*x", *files, *split).out.splitlines()
    values = [float(row.split(",")[header.split(",").index("a")]) for row in rows]
    assert values == pytest.approx([3] * (4 if split else 2))


@pytest.mark.parametrize(
    "problem", ['model = "y = a*x*4 - 10"', 'model = "(y + c)*g = a*x"\nconstants = { c = 10, g = 0.25 }']
)
def test_a_correction_that_was_typed_in_is_made_once(nlsq, nexus, tmp_path, problem):
    file = nexus({"x": X, "y": RAW, "y_offset": 10, "y_scaling_factor": 0.25})
    (tmp_path / "p.toml").write_text(f'{problem}\ndata = "{file}"')
    call = nlsq("fit", "p.toml", "--json")
    assert call.json["parameters"]["a"]["value"] == pytest.approx(3)
    assert "check that it corrects them" in call.err
