"""Groups and slices."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from nlsq_cli.batch import tasks


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(tasks.Sizes, "of", lambda _: tasks.Sizes(4, 5))


def test_groups_come_in_order_of_appearance_and_agree_with_where(batch, decays, as_alone):
    labels = ["B2", "A1", "-5", "C", "D", "E", "F"]
    rows = batch("decay.toml", decays.groups(labels), "--by", "well")
    assert [row["group"] for row in rows] == labels
    for row in rows[::3]:
        as_alone(row, "decay.toml", "groups.csv", "--where", f"well == '{row['group']}'")


def test_a_group_with_nothing_but_gaps(batch, decays, write):
    text = Path(decays.groups("AB")).read_text()
    write("groups.csv", text.replace("well,t,y\n", "well,t,y\nZ,1,\nZ,2,NA\n"))
    rows = batch("decay.toml", "groups.csv", "--by", "well", code=1)
    assert [row["status"] for row in rows] == ["bad-data", "converged", "converged"]
    assert "every row has a gap" in rows[0]["message"]


def test_rows_in_no_group_are_dropped_with_a_warning(nlsq, decays, write):
    write("groups.csv", Path(decays.groups("AB")).read_text() + ",1,2\n")
    call = nlsq("batch", "decay.toml", "groups.csv", "--by", "well", "--strict")
    assert (call.code, call.out.count("converged")) == (3, 2)
    assert "line 44: dropped 1 row with no value for well" in call.err


def test_many_files_of_groups_give_the_rows_of_each(batch, decays):
    name = decays.groups("ABCDEFG")
    assert batch("decay.toml", *[name] * 33, "--by", "well") == batch("decay.toml", name, "--by", "well") * 33


def test_where_may_compare_text(batch, decays, as_alone):
    args = "decay.toml", decays.groups("AB"), "--where", "well == 'B' and t > 0"
    as_alone(batch(*args)[0], *args)


@pytest.mark.parametrize(
    ("shape", "along"), [((12,), 1), ((12,), 0), ((3, 4), 2), ((3, 4), 1), ((2, 1, 6), -1)]
)
def test_slices_count_over_the_other_axes(batch, decays, shape, along):
    expected = batch("decay.toml", decays.array(12), "--along", 1)
    assert [row["index"] for row in expected] == list(map(str, range(12)))
    assert [float(row["tau"]) for row in expected] == pytest.approx(1.5 + 0.01 * np.arange(12), abs=0.04)
    with h5py.File("runs.h5", "w") as file:
        file["t"], file["y"] = decays.t, np.moveaxis(decays.values(12).reshape(*shape, 21), -1, along)
    assert batch("decay.toml", "runs.h5", "--along", along) == expected


def test_slices_with_fill_values_packing_scalars_and_a_value_for_each(batch, decays, as_alone):
    stored = np.round(decays.values(7) * 1000).astype("i2")
    stored[1, 4], stored[2] = -1, -1
    with h5py.File("runs.h5", "w") as file:
        file["t"], file["raw"], file["noise"] = decays.t, stored, np.linspace(0.02, 0.2, 7)
        file["raw"].attrs.update({"_FillValue": np.int16(-1), "scale_factor": 0.001})
        file.attrs["gain"] = 2.0
    args = "y = gain*a*exp(-t/tau) + c", "runs.h5", "--sigma", "s"
    rows = batch(*args, "--along", 1, "--column", "y=raw", "--column", "s=noise[:, None]", code=1)
    assert rows[2]["status"] == "bad-data"
    for index in (0, 1, 6):
        as_alone(rows[index], *args, "--column", f"y=raw[{index}]", "--column", f"s=noise[{index}]")


def test_a_part_of_an_array(batch, decays):
    whole = batch("decay.toml", decays.array(12), "--along", 1)
    part = batch("decay.toml", "runs.h5", "--along", 1, "--column", "y=y[1::2]")
    assert [row["tau"] for row in part] == [row["tau"] for row in whole[1::2]]


@pytest.mark.parametrize(("along", "message"), [(0, "the columns differ in size"), (2, "axes count from 0")])
def test_the_wrong_axis(nlsq, decays, along, message):
    call = nlsq("batch", "decay.toml", decays.array(3), "--along", along)
    assert call.code == 2
    assert message in call.err
