import csv
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest


class Table(NamedTuple):
    rows: list
    err: str

    def __call__(self, name):
        return np.array([float(row[name] or "nan") for row in self.rows])

    def half(self, band):
        return (self(f"{band}_high") - self(f"{band}_low")) / 2


@pytest.fixture(autouse=True)
def table(write):
    """Writes columns as data.csv. Every test starts with five points near the line y = x."""

    def write_columns(name="data.csv", **columns):
        rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
        return write(name, "\n".join([",".join(columns), *rows, ""]))

    write_columns(x=range(5), y=[0, 1.1, 1.9, 3.2, 3.8], dy=[0.1, 0.1, 0.2, 0.2, 0.4])
    return write_columns


@pytest.fixture
def fit(nlsq, write):
    """Writes r.json, and then removes the data, which a prediction must not need."""

    def result(spec, *args, output="r.json", keep=False):
        given = [write("p.toml", spec)] if "\n" in spec else [spec, "data.csv"]
        call = nlsq("fit", *given, *args, "-o", output, "--json")
        assert call.code == 0, call.err
        if not keep:
            Path("data.csv").unlink()
        return call.json

    return result


@pytest.fixture
def predict(nlsq):
    def predicted(*args, result="r.json"):
        call = nlsq("predict", result, *args)
        assert call.code == 0, call.err
        return Table(list(csv.DictReader(io.StringIO(call.out))), call.err)

    return predicted


@pytest.fixture
def refused(nlsq):
    def message(*args, result="r.json"):
        call = nlsq("predict", result, *args)
        assert (call.code, call.out) == (2, ""), call.err
        assert call.err.startswith("nlsq: ")
        assert len(call.err.splitlines()) in (1, 3)
        return call.err

    return message
