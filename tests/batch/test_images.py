"""`--along 1,2`: a fit for each image of a stack."""

import h5py
import numpy as np
import pytest

SPOT = "counts = a*exp(-((x - x0)^2 + (y - y0)^2)/4) + b"
STARTS = "-p", "a=40", "-p", "x0=3", "-p", "y0=3", "-p", "b=0"
X0, Y0 = np.array([2.5, 3.25, 3.5]), np.array([3.5, 2.75, 2.0])


def spots(rows=7, columns=7):
    y, x = np.mgrid[:rows, :columns]
    return 50 * np.exp(-((x - X0[:, None, None]) ** 2 + (y - Y0[:, None, None]) ** 2) / 4) + 3


def saved(**arrays):
    with h5py.File("spots.h5", "w") as file:
        file.update(arrays)
    return "spots.h5"


def centres(rows, names=("x0", "y0")):
    return pytest.approx(np.array([[float(row[name]) for row in rows] for name in names]))


@pytest.mark.parametrize(
    ("order", "along"), [((0, 1, 2), "1,2"), ((0, 1, 2), "-1,-2"), ((1, 2, 0), "0,1"), ((1, 0, 2), "0,2")]
)
def test_x_and_y_are_the_column_and_row_of_a_pixel(batch, order, along):
    rows = batch(SPOT, saved(counts=spots(6, 8).transpose(order)), f"--along={along}", *STARTS)
    assert centres(rows) == np.array([X0, Y0])
    assert [(row["index"], row["rows"]) for row in rows] == [("0", "48"), ("1", "48"), ("2", "48")]


@pytest.mark.parametrize(
    ("shape", "x", "y", "flags"),
    [
        ((7, 7), np.arange(7.0) + 1, np.arange(7.0), []),
        ((7, 7), *np.meshgrid(np.arange(7.0) + 1, np.arange(7.0)), []),
        ((6, 8), np.arange(8.0) + 1, np.arange(6.0), []),
        (
            (7, 7),
            np.arange(7.0) + 1,
            np.arange(7.0),
            ["--column", "x=x[None, :]", "--column", "y=y[:, None]"],
        ),
    ],
)
def test_a_files_own_coordinates_come_first(batch, shape, x, y, flags):
    rows = batch(SPOT, saved(counts=spots(*shape), x=x, y=y), "--along", "1,2", *STARTS, *flags)
    assert centres(rows) == np.array([X0 + 1, Y0])


def test_x_and_y_may_be_the_position_instead(batch):
    formula = "counts = gain*a*exp(-((axis2 - x)^2 + (axis1 - y)^2)/4) + gain*b"
    gain = np.array([1.0, 2.0, 4.0])
    rows = batch(formula, saved(counts=spots() * gain[:, None, None], gain=gain), "--along", "1,2")
    assert centres(rows, "xya") == np.array([X0, Y0, [50] * 3])


def test_counts_with_a_dead_pixel_are_fitted_as_they_are_alone(batch, as_alone):
    counts = np.random.default_rng(0).poisson(spots()).astype(float)
    counts[1, 2, 5] = np.nan
    y, x = np.mgrid[:7, :7]
    file = saved(counts=counts, px=x, py=y)
    for k, row in enumerate(batch(SPOT, file, "--along", "1,2", "--loss", "poisson", *STARTS)):
        names = "--column", f"counts=counts[{k}]", "--column", "x=px", "--column", "y=py"
        as_alone(row, SPOT, file, "--loss", "poisson", *STARTS, *names)
    strict = batch(SPOT, file, "--along", "1,2", "-D", "missing=error", *STARTS, code=1)
    assert "pixel [2, 5]" in strict[1]["message"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--along", "1,3"], "the shape (3, 7, 7)"),
        (["--along", "2,-1"], "an axis is named twice"),
        (["--along", "rows"], "as in --along 1,2"),
        (["--along", "1,2", "--column", "x=axis0"], "axis0: this is not an axis of --along 1,2"),
        (["--along", "1,2", "--column", "x=u"], "'u' could lie along more than one axis"),
    ],
)
def test_misuse(nlsq, flags, message):
    call = nlsq("batch", SPOT, saved(counts=spots(), u=np.arange(7)), *flags)
    assert (call.code, call.out) == (2, "")
    assert message in call.err
