import numpy as np
import pytest

from nlsq_cli.running.fit import prepare
from nlsq_cli.spec.flags import Flags


@pytest.fixture
def table(write):
    """Writes columns as CSV, with an empty cell for NaN."""

    def write_table(name="data.csv", **columns):
        rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
        lines = [",".join(str(cell).replace("nan", "") for cell in row) for row in rows]
        return write(name, "\n".join([",".join(columns), *lines, ""]))

    return write_table


@pytest.fixture
def compiled():
    def compile_formula(model, data, values, **flags):
        starts = [f"{name}={value}" for name, value in values.items()]
        return prepare(model, Flags(data, starts, **flags)).problem

    return compile_formula
