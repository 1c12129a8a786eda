from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

T = np.arange(8.0)
Y = np.array([1.1, 2.9, 5.2, 6.8, 9.1, 11.0, 12.7, 15.2])
DY = np.array([0.1, 0.1, 0.2, 0.2, 0.1, 0.3, 0.2, 0.4])


class Line(NamedTuple):
    """The columns of line.csv, which also has a text column `batch` of A, B, A, ..."""

    t: np.ndarray = T
    y: np.ndarray = Y
    dy: np.ndarray = DY

    def text(self, header="t,y,dy,batch"):
        rows = (f"{t},{y},{dy},{'AB'[int(t) % 2]}" for t, y, dy in zip(*self, strict=True))
        return "\n".join([header, *rows, ""])


@pytest.fixture(autouse=True)
def line(write):
    """Every test runs in a folder of its own, with line.csv and line.toml."""
    write("line.csv", Line().text())
    write("line.toml", 'model = "y = a*t + b"\ndata = "line.csv"\n[parameters]\na = 1\nb = 0\n')
    return Line()


@pytest.fixture
def problem(write):
    """Writes p.toml: line.toml with keys added at the top level, and tables at the end."""

    def write_problem(top="", tables="", model="y = a*t + b", parameters="a = 1\nb = 0"):
        data = "" if "[data]" in tables or "data =" in top else 'data = "line.csv"'
        return write("p.toml", f'model = "{model}"\n{data}\n{top}\n[parameters]\n{parameters}\n{tables}\n')

    return write_problem


@pytest.fixture
def fit(nlsq):
    """The result of a fit that must succeed."""

    def result(*args):
        call = nlsq("fit", *args, "--json")
        assert call.code == 0, call.err
        return call.json

    return result


@pytest.fixture
def files():
    """Everything in the working folder, hidden files too."""
    return lambda: {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refused(nlsq, files):
    """The message of a call that must be refused as bad input, and leave the folder as it was."""

    def message(*args):
        before = files()
        call = nlsq(*args)
        assert (call.code, call.out) == (2, ""), call.err
        first, *rest = call.err.splitlines()
        assert first.startswith("nlsq: ")
        assert len(rest) in (0, 2), "one line, or with it the expression and its marks"
        assert len(call.err) < 1200
        assert files() == before
        return call.err

    return message
