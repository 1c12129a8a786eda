import csv
import io
from pathlib import Path

import h5py
import numpy as np
import pytest

T = np.linspace(0, 10, 21)
DECAY = 'model = "y = a*exp(-t/tau) + c"\n{top}\n[parameters]\na = 5\ntau = 2\nc = 1\n{tables}\n'


class Decays:
    """Noisy decays whose time constants are 1.5, 1.51, ..., 2.49, and so again."""

    t = T

    def __init__(self, write):
        self._write = write

    def values(self, count, seed=0):
        taus = 1.5 + 0.01 * (np.arange(count)[:, None] % 100)
        return np.round(
            5 * np.exp(-T / taus) + 1 + np.random.default_rng(seed).normal(0, 0.02, (count, 21)), 4
        )

    def text(self, y, header="t,y"):
        return header + "\n" + "".join(f"{t},{value}\n" for t, value in zip(T, y, strict=False))

    def files(self, count):
        return [self._write(f"runs/{k:03}.csv", self.text(y)) for k, y in enumerate(self.values(count))]

    def array(self, count, name="runs.h5"):
        with h5py.File(name, "w") as file:
            file["t"], file["y"] = T, self.values(count)
        return name

    def groups(self, labels):
        rows = (
            f"{label},{t},{y}\n"
            for t, own in zip(T, self.values(len(labels)).T, strict=True)
            for label, y in zip(labels, own, strict=True)
        )
        return self._write("groups.csv", "well,t,y\n" + "".join(rows))

    def problem(self, top="", tables=""):
        return self._write("decay.toml", DECAY.format(top=top, tables=tables))


@pytest.fixture(autouse=True)
def decays(write):
    """Every test runs in a folder of its own, with decay.toml."""
    made = Decays(write)
    made.problem()
    return made


@pytest.fixture
def batch(nlsq):
    """The rows of a batch that must end with this code."""

    def rows(*args, code=0):
        call = nlsq("batch", *args)
        assert call.code == code, call.err
        return list(csv.DictReader(io.StringIO(call.out)))

    return rows


@pytest.fixture
def table(nlsq):
    """The bytes of the table of a batch that must succeed."""

    def written(*args, name="whole.csv"):
        call = nlsq("batch", *args, "-o", name)
        assert call.code == 0, call.err
        return Path(name).read_bytes()

    return written


@pytest.fixture
def as_alone(nlsq):
    """Checks a row against the fit that these arguments make."""

    def check(row, *args):
        result = nlsq("fit", *args, "--json").json
        assert (row["status"], int(row["rows"])) == (result["status"], result["statistics"]["rows"])
        assert float(row["rss"]) == pytest.approx(result["statistics"]["rss"], rel=1e-9)
        codes = sorted({each["code"] for each in result["warnings"]})
        assert row["message"].partition("warnings: ")[2] == ", ".join(codes)
        for name, each in (result["parameters"] | result["derived"]).items():
            # Far inside the error: the stack stops at a relative offset of 1e-7.
            assert float(row[name]) == pytest.approx(
                each["value"], rel=1e-12, abs=1e-5 * (each["stderr"] or 0)
            )
            stderr = float(row[f"{name}_stderr"]) if row[f"{name}_stderr"] else None
            assert stderr == (each["stderr"] and pytest.approx(each["stderr"], rel=1e-6))

    return check
