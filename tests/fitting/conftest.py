import numpy as np
import pytest


@pytest.fixture
def table(write):
    """Writes columns as data.csv, or under another name."""

    def write_table(name="data.csv", **columns):
        rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
        return write(name, "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows), ""]))

    return write_table


class Fitted(dict):
    def of(self, key):
        return {name: fields[key] for name, fields in (self["parameters"] | self["derived"]).items()}

    def array(self, key):
        return np.array([fields[key] for fields in self["parameters"].values()], dtype=float)

    @property
    def codes(self):
        return [warning["code"] for warning in self["warnings"]]


@pytest.fixture
def fit(nlsq, write):
    """Fits a formula to data.csv, or the text of a problem file."""

    def call(spec, *flags, code=0):
        args = (write("problem.toml", spec),) if "\n" in spec else (spec, "data.csv")
        done = nlsq("fit", *args, "--json", *flags)
        assert done.code == code, done.err
        return done.err if code == 2 else Fitted(done.json)

    return call
